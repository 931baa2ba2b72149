"""Keeps a file's readings out of the record of a transmitter that they were not taken on."""

import re
from collections.abc import Collection

from rtdtx_tools.files.readers.headings import words_of
from rtdtx_tools.files.readers.layout import Choices, Layout, Question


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
