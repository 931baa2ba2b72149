"""The figures of `rtdtx ui`, in headless Chromium on this computer."""

import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from figures import Figure, at_most

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

    from rtdtx_tools.device.reading import Reading
    from rtdtx_tools.ui.trend import Trend

_HAS_READING = "() => /\\d/.test(document.querySelector('.process .figure')?.innerText ?? '')"
_POINTS = "() => JSON.parse(getElement(document.querySelector('.trend')).options).series.flatMap(s => s.data).length"
_WATCH_FRAMES = """() => {
  window.pauses = [];
  let last = performance.now();
  function frame() {
    pauses.push(performance.now() - last);
    last = performance.now();
    requestAnimationFrame(frame);
  }
  frame();
}"""
_REDRAW = """async (times) => {
  while (times--) {
    getElement(document.querySelector('.trend')).draw();
    await new Promise((resolve) => setTimeout(resolve));
  }
}"""
_WATCHED_S = 30
_REDRAWS = 300


def figures() -> list[Figure]:
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        return [Figure("Page", "skipped: no Chromium on the PATH")]
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, chromium_sandbox=os.geteuid() != 0)
        first_s = statistics.median(_first_reading_s(browser) for _ in range(3))
        return [at_most("Page: command to first reading", first_s, "s", 3, 1), *_with_a_day(browser)]


@contextmanager
def _running(*arguments: str) -> Iterator["subprocess.Popen[str]"]:
    with tempfile.TemporaryDirectory() as folder:
        env = {name: value for name, value in os.environ.items() if name != "RTDTX_PORT"}
        env |= {"RTDTX_JOURNAL": folder, "RTDTX_SIMULATIONS": folder}
        pipe, command = subprocess.PIPE, [sys.executable, *arguments]
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True, env=env
        ) as process:
            try:
                yield process
            finally:
                process.terminate()


def _answer(process: "subprocess.Popen[str]", request: str = "") -> str:
    assert process.stdin and process.stdout
    if request:
        print(request, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def _first_reading_s(browser: "Browser") -> float:
    """The browser is open already, with an empty cache."""
    with browser.new_page() as page:
        start_s = time.monotonic()
        with _running("-m", "rtdtx_tools", "ui", "--sim", "--no-browser") as process:
            page.goto(_answer(process), wait_until="commit")
            page.wait_for_function(_HAS_READING)
            return time.monotonic() - start_s


def _heap_mb(page: "Page") -> float:
    """The least of three, since an update may come between a collection and the count."""
    session, sizes = page.context.new_cdp_session(page), []
    for _ in range(3):
        session.send("HeapProfiler.collectGarbage")
        sizes.append(float(session.send("Runtime.getHeapUsage")["usedSize"]))
    return min(sizes) / 1e6


def _with_a_day(browser: "Browser") -> list[Figure]:
    with _running(__file__) as process, browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        page.goto(_answer(process))
        page.locator(".q-select", has_text="5 minutes").click()
        page.get_by_role("option", name="24 hours").click()
        page.wait_for_timeout(6000)
        page.evaluate(_REDRAW, _REDRAWS // 5)  # until the browser has compiled its code
        heap_mb, server_mb = _heap_mb(page), float(_answer(process, "memory"))
        page.evaluate(_WATCH_FRAMES)
        page.wait_for_timeout(1000 * _WATCHED_S)
        pause_ms, is_whole = max(page.evaluate("pauses")), page.evaluate(_POINTS) > 9 * 500
        page.evaluate(_REDRAW, _REDRAWS)
        grown_mb = _heap_mb(page) - heap_mb
        return [
            at_most("Page: a day of 8 sensors, longest frame", pause_ms, "ms", 100, sound=is_whole),
            at_most(f"Page: browser's growth in {_REDRAWS} redraws", grown_mb, "MB", 2, 1),
            at_most("Page: server's memory with a day", server_mb, "MB", None),
            at_most("Page: its growth with a second day", float(_answer(process, "day")) - server_mb, "MB", 5, 1),
        ]


def _add_a_day(trend: "Trend", pattern: "Reading", step_s: float) -> None:
    """It ends now. Every sensor wanders, and fails now and then."""
    from rtdtx_tools.ui.trend import DAY_ROWS

    end_s = time.time()
    for row in range(DAY_ROWS):
        values = [10 * n + 3 * math.sin(row / 900 / n) + (row * n % 7) / 10 for n in range(1, 9)]
        sensors = [
            replace(each, temperature=None if (row + 999 * each.number) % 20_000 < 60 else value)
            for each, value in zip(pattern.sensors, values, strict=True)
        ]
        trend.add(
            end_s - step_s * (DAY_ROWS - row), replace(pattern, temperature=values[0], tolerance_k=0.2, sensors=sensors)
        )


def _serve_with_a_day() -> None:
    """As `rtdtx ui --sim --board pico-octo` after a day. It answers each line of input with its resident MB."""
    from rtdtx_tools.device.transmitter import Target
    from rtdtx_tools.ui import guard, port_worker, server, shared_state, trend, virtual

    def answer() -> None:
        for line in sys.stdin:
            if line.strip() == "day":
                _add_a_day(running.trend, pattern, 0)
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            print(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, flush=True)

    with (
        virtual.start("pico-octo", None) as simulation,
        port_worker.PortWorker() as running,
        guard.Listener() as listener,
    ):
        running.begin(Target(simulation.usb)).result()
        assert running.sample
        pattern, filled = running.sample.reading, trend.Trend()
        _add_a_day(filled, pattern, 1)
        running.trend = filled
        threading.Thread(target=answer, daemon=True).start()
        print(listener.address, flush=True)
        with shared_state.SharedState(running, f"/{listener.key}", Target(), simulation) as shared:
            server.run(listener, shared)


if __name__ == "__main__":
    import signal

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _serve_with_a_day()
