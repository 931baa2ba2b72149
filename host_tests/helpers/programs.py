"""Running `rtdtx` and other programs as a user would."""

import contextlib
import functools
import io
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from unittest import mock

import pytest
import typer.main

from rtdtx_tools import cli

_get_command = functools.cache(typer.main.get_command)  # building it takes longer than most commands do


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one line of a refusal."""
        assert self.status == 1 and self.err.count("\n") == 1 and self.err.startswith("error: "), self
        return self.err

    @property
    def ok(self):
        assert self.status == 0, self
        return self.out


def rtdtx(*arguments, typed=""):
    """In this process, which is many times faster."""
    out, err = io.StringIO(), io.StringIO()
    status = 0
    with (
        mock.patch.multiple(sys, argv=["rtdtx", *map(str, arguments)], stdin=io.StringIO(typed)),
        mock.patch.object(typer.main, "get_command", _get_command),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as exit_:
            status = exit_.code or 0
    if isinstance(status, str):
        return Result(1, out.getvalue(), err.getvalue().lstrip("\n") + status + "\n")
    return Result(status, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def running_sim(*options, command=(sys.executable, "-m", "rtdtx_tools"), **popen):
    with subprocess.Popen(
        [*command, "sim", *options], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **popen
    ) as process:
        try:
            lines = (line.split() for line in process.stdout if line.startswith(("RS-485:", "USB:")))
            yield process, next(lines)[1], next(lines)[1]
        finally:
            process.terminate()
            assert process.wait(20) == 0


def mbpoll(port, *options):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    result = subprocess.run(["mbpoll", "-m", "rtu", "-1", *options, port], capture_output=True, text=True, timeout=30)
    assert result.returncode == 0, result.stdout + result.stderr
    return float(re.search(r"^\[\d+\]:.*?(-?[\d.]+)\)?$", result.stdout, re.MULTILINE)[1])
