"""A running `rtdtx ui`, and a person in front of it."""

import contextlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE_MS = 90_000  # only a test that fails waits this long


@dataclass
class Served:
    process: subprocess.Popen
    address: str
    rs485: str

    @property
    def host(self):
        return urlsplit(self.address).netloc

    @property
    def key(self):
        return self.address.rpartition("=")[2]


@contextlib.contextmanager
def running_ui(folder, *options, **more_env):
    """It sees no real drive or port. Anything that it logs is an error."""
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST", "RTDTX"))}
    env["RTDTX_ANSWERS"] = str(folder / "answers")
    env |= {"RTDTX_JOURNAL": str(folder / "journal"), "RTDTX_SIMULATIONS": str(folder / "simulations"), **more_env}
    command = [sys.executable, Path(__file__).with_name("ui_on_mocks.py"), "ui", "--no-browser", *map(str, options)]
    with (
        (folder / "stderr").open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=env, cwd=folder) as process,
    ):
        try:
            address = process.stdout.readline().strip()
            assert address, (folder / "stderr").read_text()
            yield Served(process, address, process.stdout.readline().split()[1] if "--sim" in options else "")
        finally:
            was_running = process.poll() is None
            process.terminate()
            status = process.wait(90)
    if was_running:
        assert (status, (folder / "stderr").read_text().splitlines()[1:]) == (0, [])


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        # Playwright passes --no-sandbox unless told otherwise, and only root needs that.
        frugal = ["--disable-gpu", "--disable-software-rasterizer", "--disable-smooth-scrolling"]
        browser = playwright.chromium.launch(executable_path=path, chromium_sandbox=os.geteuid() != 0, args=frugal)
        yield browser
        browser.close()


class Person:
    """Finds things by their words, as on the screen."""

    def __init__(self, browser, address):
        self.page = page = browser.new_page(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")
        self.requests, self.errors = [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("console", lambda message: "Content Security" in message.text and self.errors.append(message.text))
        page.goto(address)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def press_in(self, place, name):
        self.page.locator(place).get_by_role("button", name=name, exact=True).click()

    def open(self, view):
        self.press_in("header", view)
        self.page.locator("header [aria-current=page]", has_text=view).wait_for()

    def tile(self, words):
        self.page.locator(".tile", has_text=words).click()

    def field(self, label):
        return self.page.locator(".q-field", has=self.page.get_by_text(label, exact=True))

    def type(self, label, text, then="Tab"):
        self.page.locator(".q-dialog__backdrop").wait_for(state="detached")  # a dialog that closes moves the focus
        entry = self.field(label).locator("input")
        entry.fill(text)
        entry.press(then)

    def typed(self, label):
        return self.field(label).locator("input").input_value()

    def cell(self, label):
        return self.page.locator(".q-field", has=self.page.get_by_label(label, exact=True))

    def choose(self, label, option):
        self._pick(self.field(label), option)

    def choose_cell(self, label, option):
        self._pick(self.cell(label), option)

    def _pick(self, field, option):
        field.click()
        self.page.get_by_role("option", name=option, exact=True).click()
        self.page.get_by_role("listbox").wait_for(state="detached")

    def drop(self, path):
        self.page.locator("input[type=file]").set_input_files(path)

    def download(self, name):
        with self.page.expect_download() as started:
            self.page.get_by_text(name, exact=True).click()
        return started.value.path().read_text(encoding="utf-8")

    def simulate(self, item):
        self.press("More")
        self.page.locator(".q-menu").get_by_text(item, exact=True).click()
        self.page.locator(".q-menu").wait_for(state="detached")

    def sees(self, words, within="body"):
        from playwright.sync_api import expect

        expect(self.page.locator(within)).to_contain_text(words, use_inner_text=True)

    def sees_no(self, words, within="body"):
        from playwright.sync_api import expect

        expect(self.page.locator(within)).not_to_contain_text(words, use_inner_text=True)

    def write(self):
        self.press("Write to the transmitter")
        self.button("Write to the transmitter").wait_for(state="detached")
        self.sees("Written, saved and read back")
