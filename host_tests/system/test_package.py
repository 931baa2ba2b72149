"""The package as it is installed, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from paths import ROOT
from programs import running_sim
from rtdtx_tools.image import runtime


def test_the_wheel_carries_the_firmware_the_boards_and_the_page(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    page = ["ui/static/page.js", "ui/static/page.css", "ui/parts/chart.js"]
    page += [f"data/docs/wiring-{wires}.svg" for wires in (2, 3, 4)] + ["data/docs/ui.md", "data/docs/live.png"]
    assert [name for name in page if not (site / "rtdtx_tools" / name).is_file()] == []
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True, **away).stdout

    where = "from rtdtx_tools import resources as r; print(r.PACKAGE, r.BOARDS, r.DOCS, r.STARTUP, sep='\\n')"
    assert all(Path(line).is_relative_to(site) for line in python("-c", where).splitlines())
    with running_sim("--board", "pico-dual", **away) as (_, rs485, _):
        assert python("-m", "rtdtx_tools", "read", "--port", rs485).startswith("24.990 C")
    if runtime.on_disk():
        assert "Wrote rtdtx-pico.uf2" in python("-m", "rtdtx_tools", "build")


def test_nothing_posix_only_is_imported_at_the_top_or_outside_sim():
    for path in (ROOT / "tools").rglob("*.py"):
        for line in path.read_text(encoding="utf-8").splitlines():
            words = line.replace(",", " ").split()
            if words[:1] in (["import"], ["from"]) and {
                "fcntl",
                "termios",
                "tty",
                "pty",
                "pwd",
                "grp",
                "resource",
            } & set(words):
                assert path.parent.name == "sim" and line.startswith(" "), path


def test_help_and_convert_load_no_heavy_library():
    script = "import sys; from rtdtx_tools import cli; "
    script += "cli.app(['convert', '--ohms', '100'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert "typer" in loaded and not {"numpy", "matplotlib", "pymodbus", "rp2040py", "littlefs"} & set(loaded)
