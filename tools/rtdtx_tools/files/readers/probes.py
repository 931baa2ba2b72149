"""Whose a file's numbers are. A result is one probe's, so of several the user chooses one."""

import re
from dataclasses import replace
from itertools import groupby

from rtdtx_tools.files.readers.headings import is_quantity, meaning, own_words, words_of
from rtdtx_tools.files.readers.layout import Choices, Layout, Question, Role
from rtdtx_tools.files.readers.table import Column, Document, Table

_OWNER = r"(?:(?:probe|sensor|uut|dut|transmitter) )?"
_NAMES = {
    "serial": _OWNER + r"(?:s[/ ]?n|serial(?: n\w*\.?)?|serien\w*\.?|n\S* de s[ée]rie)",
    "probe": r"(?:probe|sensor)(?: id| no\.?)?(?= ?[:;,])",
    "tag": _OWNER + r"tag(?: n\w*\.?)?",
}
_HEADS_NAMES = re.compile(r"(probe|sensor|sonde|fuhler|uut|dut|channel|kanal|voie)( (id|no|nr|number|name))?")
# What differs between one probe's as found and its as left.
_VARIES = re.compile(r"dat[eu]|time|zeit|ambi|umgebung|humid|feucht|techni|operator|result|(sheet|tabelle|feuil)\d")
_DATED = re.compile(
    r"(?i)(?:(?:calibration|test) date|date(?: of (?:calibration|test))?|(?:kalibrier|prüf)?datum)[\s:;,=]+"
    r"(\d{1,4}(?:[-./]\d\d?[-./]|\.?[- ]\w{3,9}[- ])\d{2,4})"
)
_Place = tuple[str, int]  # a sheet's name, and a line


def one_probe(document: Document, choices: Choices, layout: Layout) -> Document:
    """With a table for each probe, or without the rows of all but the chosen one. Its names go into `layout`."""
    owners = {kind: _by_title(document, pattern) for kind, pattern in _NAMES.items()}
    tables = []
    for table in document.tables:
        column = _naming_column(table, choices)
        if column and not table.is_hidden:
            kind = "tag" if re.fullmatch(_NAMES["tag"], words_of(column.title)) else "serial"
            titles = {(sheet, row.line) for sheet, row in document.outside if sheet == table.sheet}
            owners[kind] = {place: name for place, name in owners[kind].items() if place not in titles}
            owners[kind] |= {(table.sheet, line): name for line, name in zip(column.lines, column.labels, strict=True)}
        tables += table.split_by(column.labels) if column and len(set(column.labels)) > 1 else [table]
    others: set[_Place] = set()
    for kind, by_place in sorted(owners.items(), key=lambda each: not _called(choices.probe, each[1])):
        by_place = {place: name for place, name in by_place.items() if place not in others}
        names = list(dict.fromkeys(name for name in by_place.values() if name))
        if len(names) > 1 and (choices.probe or not choices.table):
            wanted = _called(choices.probe, by_place)
            if len(wanted) != 1:
                problem = f"has no probe {choices.probe[:40]!r}" if choices.probe else "holds several probes"
                raise Question(f"{document.path} {problem}", "probe-serial", names)
            others |= {place for place, name in by_place.items() if name not in wanted}
            layout.left_out += [f"the probe {name[:40]!r}" for name in names if name not in wanted]
            names = wanted
        if len(names) == 1:
            layout.facts[kind] = names[0][:40]
        layout.has_several_probes |= len(names) > 1
    tables = [table for table in tables if (table.sheet, table.columns[0].lines[0]) not in others]
    sheets = [replace(s, rows=[row for row in s.rows if (s.name, row.line) not in others]) for s in document.sheets]
    outside = [(s, row) for s, row in document.outside if (s, row.line) not in others or row.line in choices.exclude]
    dates = {found[1] for _, row in outside if (found := _DATED.match(row.text))}
    layout.facts |= {"date": dates.pop()} if len(dates) == 1 else {}
    named = [table for table in tables if is_named(choices.probe, table.sheet) or is_named(choices.probe, table.title)]
    layout.left_out += [f"the table at {table}" for table in tables if named and table not in named]
    return replace(document, sheets=sheets, tables=named or tables, outside=outside)


def titles_differ(document: Document, tables: list[Table]) -> bool:
    """Whether each of two tables has a word above it that the other has not, which may be a probe's name."""
    words = {(each.sheet, each.columns[0].lines[0]): set(own_words(each.sheet)) for each in tables}
    for sheet, row in document.outside:
        start = min((each for each in words if each[0] == sheet and each[1] > row.line), default=None)
        if start and not _VARIES.match(words_of(row.text)):
            words[start] |= own_words(row.text)
    words = {start: {word for word in each if not _VARIES.match(word)} for start, each in words.items()}
    return any(ours - theirs and theirs - ours for ours in words.values() for theirs in words.values())


def is_named(probe: str, text: str) -> bool:
    return bool(words_of(probe)) and f" {words_of(probe)} " in f" {words_of(text)} "


def may_name_probes(column: Column) -> bool:
    """Its heading does not say so, but its labels part the rows into groups."""
    labels = set(column.labels)
    is_measured = column.kind or (column.has_numbers and is_quantity(column.title)) or _VARIES.match(column.heading)
    are_dates = any(re.match(r"(\d\d|\d{4})[-/:.]\d\d?[-/:.](\d\d|\d{4})\b", label) for label in labels)
    are_known = all(meaning(label).is_aside for label in labels)  # such as "pass" and "fail"
    counts_rows = column.labels == [str(at) for at in range(1, len(column.labels) + 1)]
    return len(labels) > 1 and "" not in labels and not (is_measured or are_dates or are_known or counts_rows)


def _called(probe: str, by_place: dict[_Place, str]) -> list[str]:
    names = set(by_place.values()) if probe else ()
    return [name for name in names if words_of(probe) in map(words_of, (name, *name.split(" / ")))]


def _naming_column(table: Table, choices: Choices) -> Column | None:
    for use in Layout().chosen(table, choices):
        column, words = use.column, words_of(use.column.title)
        is_serial = any(re.fullmatch(pattern, words) for pattern in _NAMES.values())
        # Under "Probe" or "Sensor", numbers are its readings, unless they are whole and come again.
        is_repeated = all(map(str.isdigit, column.labels)) and 1 < len(set(column.labels)) <= len(column.cells) / 2
        are_names = not column.has_numbers or is_repeated or column.meaning.is_aside
        is_headed = is_serial or (_HEADS_NAMES.fullmatch(words) and are_names)
        if use.role == Role.PROBE or (is_headed and not use.is_chosen and column.at >= 0):
            return column
    return None


def _by_title(document: Document, pattern: str) -> dict[_Place, str]:
    """A line such as "Serial: K-11" names what follows it, or the whole sheet if no other line differs."""
    label = re.compile(rf"(?:^|[;,\t] ?)(?:{pattern})[\s:;,=]+([^;,\t]+)", re.IGNORECASE)
    in_tables = {(table.sheet, line) for table in document.tables for line in table.columns[0].lines}
    owners: dict[_Place, str] = {}
    for sheet in (each for each in document.sheets if not each.is_hidden):
        found = ((row.line, label.search(row.text)) for name, row in document.outside if name == sheet.name)
        names = {
            line: match[1].strip('" ')
            for line, match in found
            if match and not meaning(match.string[: match.start()]).names_standard
        }
        # Lines with no results between them are one title block, which may name the standard too.
        marks = [
            row.line
            for row in sheet.rows
            if row.line in names or (sheet.name, row.line) in in_tables or re.search(r"\d[eE]-\d|0[.,]00\d", row.text)
        ]
        runs = [list(run) for is_name, run in groupby(marks, names.__contains__) if is_name]
        if runs[1:] and marks[0] in names and marks[-1] in names:
            runs.pop()  # a footer's, with no results of its own
        starts = {run[0]: " / ".join(dict.fromkeys(names[line] for line in run)) for run in runs}
        name = next(iter(starts.values()), "")
        lines = {row.line for each, row in document.outside if each == sheet.name} | set(marks)
        for line in sorted(lines) if starts else ():
            owners[sheet.name, line] = name = starts.get(line, name)
    return owners
