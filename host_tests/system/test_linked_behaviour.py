"""The firmware's behaviour tests again, on the linker's output under CPython."""

import os
import re
import subprocess
import sys

import pytest

from paths import ROOT
from support import sized

QUICK = ["modbus/test_modbus_functions.py", "console/test_console.py", "process/test_measuring.py"]
SLOW = "not megabyte"


@pytest.mark.soak
def test_the_linked_firmware_passes_the_behaviour_tests():
    paths = sized([f"host_tests/firmware/{name}" for name in QUICK], ["host_tests/firmware"])
    options = ["-p", "linked_firmware", "-p", "no:cacheprovider", "-q", "-m", "not emulated", "-k", sized(SLOW, "")]
    # At their quick sizes, and apart from the run that this is part of.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST_", "RTDTX_SOAK"))}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *paths], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-8000:] + result.stderr
    assert int(re.search(r"(\d+) passed", result.stdout)[1]) > 100
    print(result.stdout.splitlines()[-1])
