"""The fields of a record that a person fills in, and the file that saves typing them each time."""

import re
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

from rtdtx_tools.files.readers.headings import words_of
from rtdtx_tools.files.toml import read_entries

# What a details file may also hold: the names of options, for how to judge.
RULES = ("class", "limit", "uncertainty", "decision_rule", "unit")
# How their names begin in English, German and French, without accents.
_MONTHS = "jan feb|fev mar|mrz|maer apr|avr may|mai jun|juin jul|juil aug|aou sep oct|okt nov dec|dez".split()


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
    laboratory: str = ""
    procedure: str = ""
    traceability: str = ""
    approver: str = ""
    readings_date: str = ""  # of recorded readings

    def is_standard_overdue(self, today: date) -> bool:
        """On the day of the readings, or else today. Where day and month could be either way round, both ways."""
        dates = possible_dates(self.standard_due)
        used_on = min(possible_dates(self.readings_date), default=(today.year, today.month, today.day))
        return bool(dates) and max(dates) < used_on


NAMES = tuple(each.name for each in fields(Details))


def possible_dates(text: str) -> list[tuple[int, int, int]]:
    """Each year, month and day that it may mean. Without a day, it lasts to the month's end."""
    words = words_of(text)
    numbers = [int(each) for each in re.findall(r"\d{1,9}", words)]
    months = [month for month, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])(?:{name})", words)]
    if not numbers or len(numbers) + len(months) not in (2, 3):
        return []
    is_year_first = numbers[0] > 31
    year = numbers.pop(0 if is_year_first else -1)
    parts = [*months, *numbers, 31][:2]
    if months or is_year_first or len(numbers) == 1:
        orders = [parts]
    else:
        orders = [parts[::-1]] if "." in text else [parts, parts[::-1]]
    year += 2000 * (year < 100)
    return [(year, month, day) for month, day in orders if 1 <= month <= 12 and day <= 31]


def read_details(path: Path) -> dict[str, str]:
    """By the names in NAMES and RULES. The file may spell them as the options do, with hyphens."""
    names = (*NAMES, *RULES, "equipment")
    entries = read_entries(path, {*names, *(name.replace("_", "-") for name in names)})
    return {name.replace("-", "_").replace("equipment", "standard"): each.text for name, each in entries.items()}
