"""What belongs to one browser tab alone: what was typed there, and the report of its latest button."""

import secrets
from copy import deepcopy
from typing import NamedTuple

from rtdtx_tools.ui.settings_draft import Draft

Form = dict[str, str]  # each field's text


class Report(NamedTuple):
    text: str
    kind: str  # good, info, warning or error


class TabMemory:
    """A page that loads gets a copy of the one that its address names. So a reload loses nothing, and a duplicated
    tab shares nothing."""

    def __init__(self) -> None:
        self.id = secrets.token_hex(6)
        self.drafts: dict[str, Draft] = {}  # by serial number
        self.reports: tuple[Report, ...] = ()
        self.is_awaiting_report = False
        self._forms: dict[str, tuple[object, Form]] = {}
        self._heirs: list[TabMemory] = []

    def form(self, name: str, about: object = None) -> Form:
        """It is empty again once it is `about` something else, so that no text waits for the next probe or point."""
        if name not in self._forms or self._forms[name][0] != about:
            self._forms[name] = (about, {})
        return self._forms[name][1]

    def would_lose_text(self, name: str, about: object) -> bool:
        was_about, form = self._forms.get(name, (about, {}))
        return was_about != about and any(form.values())

    def report(self, *reports: Report) -> None:
        self.reports = reports
        for heir in self._heirs:
            heir.report(*reports)

    def await_report(self, is_awaiting: bool) -> None:
        self.is_awaiting_report, self._heirs = is_awaiting, []

    def copy(self) -> "TabMemory":
        """One that is made during an action gets that action's report too."""
        heir = TabMemory()
        heir.drafts, heir.reports = deepcopy(self.drafts), self.reports
        heir._forms = {name: (about, dict(form)) for name, (about, form) in self._forms.items()}
        if self.is_awaiting_report:
            self._heirs.append(heir)
        return heir
