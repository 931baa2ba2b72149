"""The rule for buttons, in the moments that are too short to hit from a browser."""

import asyncio
import re
from types import SimpleNamespace

import pytest
from nicegui import Client, ui

from paths import ROOT
from rtdtx_tools.errors import UserError
from rtdtx_tools.ui.tab import Tab
from rtdtx_tools.ui.tab_memory import TabMemory


@pytest.fixture
def tab():
    """Whatever is put into its `outdated` is drawn anew at the next look."""

    def refresh():
        while tab.outdated:
            tab.outdated.pop().delete()

    shared = SimpleNamespace(worker=SimpleNamespace(unit=None), without_folder=str)
    with Client(ui.page("/unused")) as client:
        tab = Tab(shared, TabMemory(), print, refresh)
        tab.outdated, tab.controls = [], [ui.element() for _ in range(3)]
    yield tab
    client.delete()


def test_a_button_that_was_drawn_for_what_has_since_changed_does_nothing_and_says_so(tab):
    done = []
    tab.outdated.append(tab.controls[0])
    asyncio.run(tab.press(tab.controls[0], lambda: done.append(1)))
    assert not done and "out of date, so nothing was done" in tab.memory.reports[0].text


def test_during_an_action_only_a_free_button_acts_and_the_failure_is_reported_last(tab):
    write, cancel, stop = tab.controls
    done = []

    async def writing():
        done.append("write")
        await tab.press(write, writing)
        assert not tab.memory.reports
        await tab.press(cancel, lambda: done.append("cancel"))
        assert "did nothing" in tab.memory.reports[0].text
        await tab.press(stop, lambda: done.append("stop"), is_free=True)
        raise UserError("it was refused")

    asyncio.run(tab.press(write, writing))
    assert done == ["write", "stop"] and tab.memory.reports == (("It was refused.", "error"),)


def test_no_view_makes_a_button_or_a_dialog_of_its_own():
    own = r"ui\.(button|dialog|notify|upload)\(|on_click|\.on\(\"(click|keydown)"
    folder = ROOT / "tools/rtdtx_tools/ui"
    makers = {path.name for path in folder.rglob("*.py") if re.search(own, path.read_text(encoding="utf-8"))}
    assert makers == {"tab.py", "widgets.py", "upload.py", "simulator.py"}
