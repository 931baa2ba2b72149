import shutil
import signal

import pytest
from hypothesis import settings

import support
from rtdtx_tools.image import runtime

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
HAS_CHROMIUM = bool(shutil.which("chromium") or shutil.which("chromium-browser"))


def pytest_configure(config):
    # A shell starts background jobs with Ctrl-C ignored, and tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.addinivalue_line("markers", "emulated: needs the stock MicroPython runtime")
    config.addinivalue_line("markers", "browser: needs Chromium")
    config.addinivalue_line("markers", "soak: runs at full size in `make soak`")
    config.addinivalue_line("markers", "crashes: the firmware is meant to crash")


def pytest_collection_modifyitems(items):
    # The long ones first.
    items.sort(key=lambda item: not (item.get_closest_marker("emulated") or item.get_closest_marker("browser")))
    for item in items:
        if item.get_closest_marker("emulated") and not runtime.on_disk():
            item.add_marker(pytest.mark.skip(reason="no MicroPython runtime"))
        if item.get_closest_marker("browser") and not HAS_CHROMIUM:
            item.add_marker(pytest.mark.skip(reason="no Chromium"))


def pytest_terminal_summary(terminalreporter):
    if not HAS_CHROMIUM:
        terminalreporter.write_sep("!", "the browser tests were SKIPPED", yellow=True)
        terminalreporter.write_line("To enable them, put Chromium on the PATH: `apt install chromium`")
    if not runtime.on_disk():
        terminalreporter.write_sep("!", "the tests on the emulated RP2040 were SKIPPED", yellow=True)
        terminalreporter.write_line(f"To enable them, run `make uf2` while online, or get {runtime.URL}")
        terminalreporter.write_line(f"and save it as {runtime.cache_path()}")


@pytest.fixture(autouse=True)
def no_hidden_crash(request, monkeypatch, tmp_path):
    """The firmware restarts after an exception, which could let a test pass over one."""
    monkeypatch.setenv("RTDTX_SIMULATIONS", str(tmp_path / "simulations"))
    monkeypatch.setenv("RTDTX_JOURNAL", str(tmp_path / "journal"))
    monkeypatch.setenv("RTDTX_ANSWERS", str(tmp_path / "answers"))
    monkeypatch.delenv("RTDTX_PORT", raising=False)
    support.started.clear()
    yield
    for rig in support.started:
        if rig.exceptions and not request.node.get_closest_marker("crashes"):
            raise rig.exceptions[0]
        assert not [misuse for chip in rig.chips for misuse in chip.misuse]


@pytest.fixture
def plc():
    return support.start()
