"""What must be settled before a file's recorded readings are judged."""

import re
from collections.abc import Collection
from dataclasses import replace

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import numbers
from rtdtx_tools.files.readers.headings import words_of
from rtdtx_tools.files.readers.layout import Choices, Layout, Question
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.metrology.effect import Response
from rtdtx_tools.metrology.verification import Entry, Judge


def check_whose(layout: Layout, choices: Choices, serial: str, names: Collection[str]) -> None:
    """`serial` is the connected transmitter's, and `names` are its tag and its sensor's name."""
    its_serial, its_tag = layout.facts.get("serial", "").lower(), layout.facts.get("tag", "")
    known = [name for name in names if name]
    if re.fullmatch(r"[0-9a-f]{16}", its_serial):  # any other is a probe's
        theirs, ours = (its_serial, serial) if its_serial != serial else ("", "")
    elif known and {*map(words_of, known)}.isdisjoint(map(words_of, its_tag.split(" / "))):
        theirs, ours = its_tag, known[0]
    else:
        return
    if theirs and choices.recorded_on != "this-unit":
        why = f"the file is about {theirs}, and this transmitter is {ours}; to judge the file alone, give --sensor"
        with layout.shown_with_questions():
            raise Question(
                f"{why} and a class or limit. Or were the readings taken on this one?", "recorded-on", ["this-unit"]
            )


def check_limit_unit(entries: list[Entry], criteria: Criteria, chosen: dict[str, int], prefix: str) -> None:
    """A bare limit is in K, but beside a file in F it may be meant in F."""
    limit = criteria.limit
    is_bare = limit and not numbers.split_unit(limit)[1].strip("°")
    if is_bare and criteria.unit != "F" and any(entry.unit == "F" for entry in entries):
        in_fahrenheit = replace(criteria, limit=limit.rstrip("° ") + "F")
        if _passes(entries, criteria.judge(chosen, prefix)) != _passes(entries, in_fahrenheit.judge(chosen, prefix)):
            raise UserError(
                f"the file is in F, and the limit gives no unit; write --limit {limit}F or --limit {limit}K"
            )


def check_trim(entries: list[Entry], judge: Judge, response: Response) -> None:
    """Of a check with a box, on a transmitter that has a trim."""
    untrimmed = [
        replace(each, reading_c=each.reading_c - response.trim_k(each.reading_c))
        for each in entries
        if each.reading_c is not None
    ]
    if _passes(entries, judge) != _passes(untrimmed, judge):
        raise UserError(
            "the transmitter has a trim, which a box check leaves out, and recorded readings may include it; "
            "measure the points, or judge the file alone with --sensor"
        )


def _passes(entries: list[Entry], judge: Judge) -> list[bool]:
    return [judge.check_entry(entry).passed for entry in entries]
