"""Finds the tables among a sheet's rows: past title blocks and footers, under split headings, or on their side."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import takewhile

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.readers.headings import Word, meaning, stage_of, unit_of, words_of
from rtdtx_tools.files.readers.sheets import Row, Sheet, is_date, is_lost, is_number
from rtdtx_tools.metrology.its90 import fixed_point_c

_SUMMARY = re.compile(r"mean|average|avg|mittel(wert)?|moyenne|total|summe")
_RANGE = re.compile(r"\b(range|\w*bereich|plage|etendue)\b")
_NAMES_A_POINT = re.compile(r"^(low|high|min|max)\w*$|point|punkt|bath|room temp\w*$")
_CONSTANT = re.compile(r"(r ?[0o]|r ?tpw?|[abc] ?\d*|alpha|delta|beta|[αδβ])( |$)")


@dataclass
class Block:
    headings: list[str]
    title: str
    rows: list[Row] = field(default_factory=list)
    above: list[Row] = field(default_factory=list)  # the rows that gave the headings
    is_aligned: bool = True  # False where spaces leave open which heading is whose
    is_transposed: bool = False
    turned_lines: list[int] = field(default_factory=list)  # of a table on its side: each column's

    @property
    def is_recognised(self) -> bool:
        return any(_measures(self.headings[at]) for at in self.rows[0].numeric if at < len(self.headings))

    @property
    def may_be_title_block(self) -> bool:
        """Such as "Range, 0, 100" with the lines that follow it."""
        is_short = sum(not _is_labelled(row) for row in self.rows) <= 2
        return is_short and not self.is_recognised and not any(is_number(row.filled[0]) for row in self.rows)


def find_blocks(sheet: Sheet, where: str, exclude: Collection[int]) -> tuple[list[Block], list[Row]]:
    """The tables, and the rows outside them. Excluded rows are among those."""
    turned, rows = _transposed(sheet.rows, is_whole_file=not sheet.name)
    outside = [row for row in rows if row.line in exclude]
    blocks = _upright([row for row in rows if row.line not in exclude], sheet.delimiter, where, outside)
    for block in turned:
        outside += [row for row in block.rows if row.line in exclude]
        block.rows = [row for row in block.rows if row.line not in exclude]
    blocks = [block for block in turned + blocks if block.rows]
    return blocks, outside


def _measures(heading: str) -> bool:
    said = meaning(heading)
    return said.word != Word.ASIDE and (said.word != Word.UNKNOWN or bool(said.kind)) and not is_lost(heading)


def _is_labelled(row: Row) -> bool:
    """Each number follows its own label, as in a title block."""
    cells = [cell for cell in row.filled if not unit_of(cell) or cell is row.filled[0]]
    return all(at and not is_number(cells[at - 1]) for at, cell in enumerate(cells) if is_number(cell))


def _is_title(row: Row) -> bool:
    return (
        len(row.filled) == 1 and bool(re.search(r"[^\W\d]{3}|^[^\W\d]+-\d", row.text)) and not row.text.startswith("#")
    )


def _is_heading(row: Row, least: int) -> bool:
    return not row.numeric and len(row.filled) >= least and any(map(_measures, row.filled))


def _is_footer(row: Row, block: Block) -> bool:
    label = row.filled[0]
    if is_number(label) or fixed_point_c(label) is not None or not re.match(r"[^\W\d]", label):
        return False
    words, last = words_of(label), block.rows[-1]
    if _SUMMARY.fullmatch(words):
        return True
    is_known = label.endswith((":", "=")) or meaning(label).word != Word.UNKNOWN or bool(_RANGE.search(words))
    is_known = is_known or bool(_CONSTANT.match(words) and (len(row.numeric) < 2 or re.search("(?i)^r|e-", row.text)))
    if row.cells.index(label) not in last.numeric:  # every row has a label there
        is_point = stage_of(label) or _NAMES_A_POINT.search(words)
        return is_known and len(row.numeric) < len(last.numeric) and not is_point
    is_other = len(row.filled) > len(last.filled) or (row.line > last.line + 1 and len(row.filled) < len(last.filled))
    is_apart = is_other and _is_labelled(row)
    return (is_known and not _NAMES_A_POINT.search(words)) or is_apart


def _upright(rows: list[Row], delimiter: str, where: str, outside: list[Row]) -> list[Block]:
    least = 2 if any(len(row.numeric) >= 2 and not _is_labelled(row) for row in rows) else 1
    blocks: list[Block] = []
    pending: list[Row] = []
    for at, row in enumerate(rows):
        headed = bool(pending) and _is_heading(pending[-1], least)
        if not row.numeric:
            is_data = False
        elif blocks and not headed:
            is_data = not _is_footer(row, blocks[-1]) and not (pending and _is_labelled(row))
        elif _is_labelled(row):
            is_data = headed and all(_measures(pending[-1].cell(each)) for each in row.numeric)
            is_data = is_data and (least == 1 or any(len(each.numeric) >= 2 for each in rows[at + 1 : at + 4]))
        else:
            is_data = len(row.numeric) >= least or any(len(each.numeric) >= least for each in rows[at + 1 : at + 2])
        if not is_data:
            pending.append(row)
            continue
        if blocks and [each.cells for each in pending] in ([], *_tails(blocks[-1].above)):
            pass  # perhaps with the headings once more, after a page break
        elif not blocks or _ends_table(pending, blocks[-1]):
            blocks.append(_open(pending, row, blocks, least, delimiter, where))
            outside += [each for each in pending if each not in blocks[-1].above + blocks[-1].rows]
        else:
            blocks[-1].rows += pending  # text within a table may be a value gone wrong
        blocks[-1].rows.append(row)
        pending = []
    if blocks and pending and _is_damaged(pending[0], blocks[-1]):
        blocks[-1].rows.append(pending.pop(0))
    outside += pending
    return blocks


def _ends_table(between: list[Row], block: Block) -> bool:
    is_apart = between[0].line > block.rows[-1].line + 1 and bool(re.search(r"[^\W\d]{3}", between[-1].text))
    return any(_is_heading(row, 1) or _is_title(row) for row in between) or (is_apart and not between[-1].numeric)


def _tails(rows: list[Row]) -> list[list[list[str]]]:
    return [[row.cells for row in rows[at:]] for at in range(len(rows))]


def _is_damaged(row: Row, block: Block) -> bool:
    """A last row in which no value can be read, such as (80.012), 1OO or #REF!."""
    if any(is_lost(row.cell(at)) for at in block.rows[-1].numeric[:1]):
        return not _is_footer(row, block)
    cells = [row.cell(at) for at in block.rows[-1].numeric]
    is_in_line = len(cells) > 1 and all(re.match(r"\W?[+-]?\d*[.,]?\d+( |$)", cell) for cell in cells)
    is_mistyped = any(re.fullmatch(r"\W?[+-]?\d[\dOolI.,]*\W?", cell) and not is_date(cell) for cell in cells)
    return not row.numeric and (is_in_line or is_mistyped)


def _open(pending: list[Row], first: Row, earlier: list[Block], least: int, delimiter: str, where: str) -> Block:
    above = list(pending)
    titles = []
    if delimiter == "," and len(first.cells) == 2 and above and len(above[-1].cells) == 1:
        said = meaning(above[-1].text)
        if said.kind and not said.stage and not re.search(r"\.", first.text):  # one column, with decimal commas
            return Block(above[-1].cells, "", [], above[-1:])
    while above and least > 1 and not _is_units(above[-1]) and _is_section(above[-1], delimiter):
        titles.append(above.pop())
    start = above[-1].filled[0] if above else ""
    if (is_lost(start) or re.match(r"\W?[+-]?\d", start)) and not _is_heading(above[-1], 1):
        if len(above[-1].filled) >= len(first.filled) and (len(above) > 1 or above[-1].numeric):
            return _with_bad_first_row(above, first, earlier, least, delimiter, where)
    if above and above[-1].numeric:
        if not titles and len(above[-1].filled) == len(first.filled) and not _is_labelled_fact(above[-1]):
            return _with_bad_first_row(above, first, earlier, least, delimiter, where)
        above = []
    if titles and above and not (_is_heading(above[-1], 2) or _is_units(above[-1])):
        above = []
    if not above and earlier:
        return Block(earlier[-1].headings, titles[0].text.strip(",;\t") if titles else "", [], earlier[-1].above)
    width = len(first.filled)
    if delimiter == " ":
        above = [_respaced(row, width) for row in above]
    used, headings = _headings(above)
    titles += [row for row in reversed(above[: len(above) - used][-2:]) if _is_section(row, delimiter)]
    title = next((row for row in titles if stage_of(row.text)), titles[0] if titles else None)
    if sum(map(bool, headings)) < least:
        used, headings = 0, []
    is_aligned = delimiter != " " or all(meaning(each).word == Word.ASIDE for each in headings[width:])
    lines = {row.line for row in above[len(above) - used :]}
    used_rows = [row for row in pending if row.line in lines]
    return Block(headings, title.text.strip(",;\t") if title else "", [], used_rows, is_aligned)


def _with_bad_first_row(
    above: list[Row], first: Row, earlier: list[Block], least: int, delimiter: str, where: str
) -> Block:
    """Keeps the row in the table, so that the refusal names its line and value."""
    block = _open(above[:-1], first, earlier, least, delimiter, where)
    if not block.headings:
        line = above[-1].line
        raise UserError(
            f"{where}, line {line}: a value is missing or is not a number; mend it, or add --exclude {line}"
        )
    block.rows.append(above[-1])
    return block


def _is_labelled_fact(row: Row) -> bool:
    label = row.filled[0]
    return label.endswith(":") or meaning(label).word == Word.ASIDE


def _is_section(row: Row, delimiter: str) -> bool:
    return _is_title(row) or (delimiter == " " and bool(stage_of(row.text)) and not _is_heading_of_several(row))


def _is_heading_of_several(row: Row) -> bool:
    return len({meaning(cell).word for cell in row.filled if _measures(cell)}) > 1


def _is_units(row: Row) -> bool:
    return any(map(unit_of, row.filled)) and all(unit_of(cell) or not words_of(cell) for cell in row.filled)


def _respaced(row: Row, width: int) -> Row:
    """Headings of several words, where wider gaps set them apart."""
    wide = re.split(r"\s{2,}", row.text)
    return Row(row.line, wide, row.text) if len(wide) == width else row


def _headings(above: list[Row]) -> tuple[int, list[str]]:
    """How many rows they take: the names, perhaps with units below and groups above."""
    if not above:
        return 0, []
    used, cells = 1, above[-1].cells
    if len(above) > 1 and _is_units(above[-1]) and not above[-2].numeric:
        names = above[-2]
        is_title = len(names.filled) == 1 and meaning(names.text).word in (Word.UNKNOWN, Word.ASIDE, Word.DEVICE)
        if (len(names.cells) == len(cells) and not is_title) or (
            len(names.filled) > 1 and len(names.cells) > len(cells) and "" in cells
        ):
            used, cells = 2, [f"{name} {above[-1].cell(at)}".strip() for at, name in enumerate(names.cells)]
    if len(above) > used and above[-used - 1].line == above[-used].line - 1 and _is_groups(above[-used - 1], cells):
        groups = above[-used - 1]
        names_repeat = len(set(filter(None, cells))) < sum(map(bool, cells))
        joined, group = [], ""
        for at in range(max(len(cells), len(groups.cells))):
            name = cells[at] if at < len(cells) else ""
            spans = name and (names_repeat or stage_of(group))  # a merged cell has its text in its first column
            group = groups.cell(at) or (group if spans else "")
            joined.append(f"{group} {name}".strip())
        used, cells = used + 1, joined
    return used, cells


def _is_groups(row: Row, names: list[str]) -> bool:
    if row.numeric or (len(row.filled) == 1 and row.cells[0]) or row.filled[0].endswith(":"):
        return False
    fills_a_gap = any(cell and (at >= len(names) or not names[at]) for at, cell in enumerate(row.cells))
    known = [meaning(cell).word != Word.UNKNOWN for cell in row.filled]
    return any(map(_measures, row.filled)) and (all(known) or (fills_a_gap and 2 * sum(known) > len(known)))


def _label(row: Row) -> str:
    """The text before the numbers of a row that has nothing else after it."""
    numeric = row.numeric
    return " ".join(filter(None, row.cells[: numeric[0]])) if numeric else ""


def _transposed(rows: list[Row], is_whole_file: bool) -> tuple[list[Block], list[Row]]:
    """The tables that have a row for each quantity, turned upright; and the other rows."""
    blocks: list[Block] = []
    rest: list[Row] = []
    is_one_point = is_whole_file and all(len(row.numeric) <= 1 for row in rows)
    least = 1 if is_one_point else 2

    def is_series(row: Row) -> bool:
        return len(row.numeric) >= least and (is_one_point or not _is_labelled(row))

    at = 0
    while at < len(rows):
        run = list(takewhile(is_series, (rows[each] for each in range(at, len(rows)))))
        is_headed = bool(rest and run) and sum(_measures(rest[-1].cell(each)) for each in run[0].numeric) >= least
        sorts = {(said.word, said.kind) for said in (meaning(_label(row)) for row in run if _measures(_label(row)))}
        is_turned = len(sorts) > 1 or (len(run) == len(sorts) == 1 and len(rows) <= 2 and not is_one_point)
        if is_one_point and not {Word.STANDARD, Word.SOURCE, Word.ACTUAL} & {word for word, _ in sorts}:
            is_turned = False
        if not is_turned or is_headed or sum(not _label(row) for row in run) > 1:
            rest += run or [rows[at]]
            at += len(run) or 1
            continue
        for row in rows[at + len(run) :]:  # one of text, or with gaps, does not end the table
            if row.line > run[-1].line + 1 or len(row.filled) < 2 or any(row.cells[len(run[0].cells) :]):
                break
            run.append(row)
        blocks.append(_turned(run, rest[-1].text.strip(",;\t") if rest and _is_title(rest[-1]) else ""))
        at += len(run)
    return blocks, rest


def _turned(rows: list[Row], title: str) -> Block:
    start = min(row.numeric[0] for row in rows if row.numeric)
    headings = [" ".join(filter(None, row.cells[:start])) for row in rows]
    points = [[row.cell(at) for row in rows] for at in range(start, max(len(row.cells) for row in rows))]
    turned = [Row(at, cells, "; ".join(cells)) for at, cells in enumerate(points, start + 1) if any(cells)]
    if _is_units(turned[-1]):
        headings = [f"{name} {unit}".strip() for name, unit in zip(headings, turned.pop().cells, strict=True)]
    return Block(headings, title, turned, is_transposed=True, turned_lines=[row.line for row in rows])
