"""The fields of a record that a person fills in, and the file that saves typing them each time."""

import re
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

from rtdtx_tools.files.toml import read_entries

# What a details file may also hold: the names of options, for how to judge.
RULES = ("class", "limit", "uncertainty", "decision_rule", "unit")


@dataclass(frozen=True)
class Details:
    """All are text, and are shown as typed."""

    tag: str = ""  # default: the transmitter's
    report_number: str = ""
    technician: str = ""
    probe_serial: str = ""
    ambient: str = ""
    next_due: str = ""
    standard: str = ""  # the box or thermometer used
    standard_certificate: str = ""
    standard_due: str = ""
    remarks: str = ""

    def is_standard_overdue(self, today: date) -> bool:
        """For 2027-03-31, 2027-03, 31.03.2027, and 31/03/2027 or 03/31/2027 if it is past either way."""
        text = self.standard_due.strip()
        if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?", text):
            dates = [(int(match[1]), int(match[2]), int(match[3] or 31))]
        elif match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})", text):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            dates = [(year, second, first)] + ([(year, first, second)] if match[2] != "." else [])
        else:
            return False
        possible = [each for each in dates if each[1] <= 12]
        return bool(possible) and max(possible) < (today.year, today.month, today.day)


NAMES = tuple(each.name for each in fields(Details))


def read_details(path: Path) -> dict[str, str]:
    """By the names in NAMES and RULES. The file may spell them as the options do, with hyphens."""
    names = (*NAMES, *RULES, "equipment")
    entries = read_entries(path, {*names, *(name.replace("_", "-") for name in names)})
    return {name.replace("-", "_").replace("equipment", "standard"): each.text for name, each in entries.items()}
