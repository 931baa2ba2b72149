"""The verification report: one HTML file that needs nothing else. Ten points print on one A4 or Letter page."""

import io
import json
import re
from collections.abc import Iterable, Sequence
from html import escape, unescape
from pathlib import Path
from typing import Any

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import degrees_per_kelvin, difference_unit, from_celsius, symbol
from rtdtx_tools.metrology.effect import CURVE, LEADS
from rtdtx_tools.metrology.record import JSON_FORMAT, Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, COVERAGE_FACTOR, Check, Judge, deciding

_STYLE = """
@page { margin: 10mm 14mm 12mm; @top-left { content: "" } @bottom-left { content: "" }
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt system-ui, sans-serif } }
body { font: 8.5pt/1.2 system-ui, sans-serif; color: #111; max-width: 182mm; margin: 1.5em auto; padding: 0 1em }
@media print { body { margin: 0 auto; padding: 0 } }
header { display: flex; gap: 1.5em; align-items: center; border-bottom: 2px solid #111; padding-bottom: .4em }
h1 { font-size: 16pt; margin: 0 auto 0 0 } h2 { font-size: 10pt; margin: .8em 0 .2em; break-after: avoid }
.verdict { font-size: 14pt; font-weight: bold; border: 2px solid; padding: 0 .7em }
.pass { color: #14692e; font-weight: bold } .fail { color: #b3121b; font-weight: bold }
.reserved { color: #8a5200; font-weight: bold } .verdict.reserved { font-size: 10pt; padding: .3em .7em }
.simulated { border: 2px dashed; padding: .2em; text-align: center; font-weight: bold }
.summary th, .summary td { text-align: left; padding-left: .5em } .summary td { overflow-wrap: break-word }
article { break-before: page } @media screen { article { margin-top: 4em } }
.stages { display: flex; gap: 1.5em } .stages > section { flex: 1; min-width: 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
.both table { font-size: 7.5pt } .both th { font-size: 6.5pt } .both th, .both td { padding: .15em .25em }
th, td { text-align: right; padding: .1em .5em; border-bottom: 1px solid #ccc; vertical-align: bottom }
th:last-child, td:last-child { text-align: left; padding-left: 1.2em }
dl { columns: 2; margin: .5em 0 } dl div { display: flex; gap: .6em; break-inside: avoid }
dt { color: #555; flex: 0 0 11.5em } dd { margin: 0; overflow-wrap: anywhere }
p { margin: .3em 0; overflow-wrap: anywhere } .small { font-size: 7pt; color: #333 }
.notice { border-left: 3px solid #b26a00; padding-left: .5em } .notice.fail { border-color: #b3121b }
svg { width: 100%; height: auto; margin-top: .5em } tr, svg, footer { break-inside: avoid }
footer { margin-top: 3em; display: flex; gap: 3em } footer div { overflow-wrap: anywhere; flex: 1;
  border-top: 1px solid; color: #555 }
"""
# A fact's name is also its key in the JSON, and so stays; these are shown otherwise.
_LABELS = {"Standard uncertainty": f"Standard's U (k = {COVERAGE_FACTOR})", "Date": "Date of readings"}
_NOT_LISTED = ("Class standard", "Standard sensor", "Approver")  # they have places of their own
_SIMULATED = '<p class="simulated">SIMULATED: made on the simulator. No real instrument was checked.</p>'
_MOST_BYTES = 50_000_000  # the report of a whole bus is far larger than any table
_EMBEDDED = re.compile(r'<meta name="rtdtx-record" content="([^"]*)">')


def render(judge: Judge, checks: list[Check], facts: dict[str, str], settings: dict[str, str], complete: bool) -> str:
    return to_html(Record(judge, checks, facts, settings, complete))


def to_json(record: Record) -> str:
    return json.dumps(record.as_json(), indent=2) + "\n"


def all_to_json(records: Sequence[Record]) -> str:
    """As `to_json`, if there is only one."""
    return to_json(records[0]) if len(records) == 1 else json.dumps(_together(records), indent=2) + "\n"


def all_to_html(records: Sequence[Record]) -> str:
    """The summary, and then each record on a page of its own. As `to_html`, if there is only one."""
    if len(records) == 1:
        return to_html(records[0])
    pages = "".join(f"<article>{_sheet(each)}</article>" for each in records)
    return _document("Verification summary", _summary(records) + pages, _together(records))


def to_html(record: Record) -> str:
    return _document(f"Verification report {record.facts.get('Tag', '')}", _sheet(record), record.as_json())


def read_records(path: Path) -> list[dict[str, Any]]:
    """What `all_to_json` wrote, from that file or from the report, which holds it too."""
    text = _read_text(path)
    embedded = _EMBEDDED.search(text)
    try:
        found = json.loads(unescape(embedded[1]) if embedded else text)
    except (ValueError, RecursionError):
        found = None
    records = found.get("records", [found]) if isinstance(found, dict) else None
    if not (records and isinstance(records, list) and all(isinstance(r, dict) and "points" in r for r in records)):
        raise UserError(f"{path} is not a record that rtdtx 1.1 or later has written")
    if any(record.get("format") != JSON_FORMAT for record in records):
        raise UserError(f"{path}: its format is not known to this rtdtx; update it")
    return records


def read_record(path: Path) -> dict[str, Any]:
    first, *others = read_records(path)
    if others:
        raise UserError(f"{path} holds the records of {1 + len(others)} sensors")
    return first


def summary_rows(records: Sequence[Record]) -> list[tuple[str, ...]]:
    """The headings, and a row for each record that ends in its verdict."""
    _, difference, scale = _units(records[0])
    rows: list[tuple[str, ...]] = [("Unit", "Sensor", "As found", "As left", f"Largest error, {difference}", "Result")]
    for record in records:
        facts, verdicts = record.facts, record.stage_verdicts()
        errors_k = [each.error_k for each in deciding(record.checks) if each.error_k is not None]
        sensor = " ".join(filter(None, (facts.get(name) for name in ("Channel", "Sensor name", "Probe serial"))))
        stages = (verdicts.get(stage, "") for stage in (AS_FOUND, AS_LEFT))
        largest = f"{scale * max(errors_k, key=abs):+z.3f}" if errors_k else ""
        unit = " ".join(filter(None, (facts.get("Tag"), facts.get("Serial"))))
        rows.append((unit, sensor, *stages, largest, record.headline))
    return rows


def drift_sentence(record: Record) -> str:
    if not record.drift:
        return ""
    _, difference, scale = _units(record)
    changes = ", ".join(
        f"{scale * kelvin:+z.3f} {difference} at {from_celsius(celsius, record.unit):z.0f} {record.unit}"
        for celsius, kelvin in record.drift.points
    )
    return f"Drift since {record.drift.since}: {changes}{record.drift.remark and f' ({record.drift.remark})'}."


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES).decode("utf-8-sig", errors="replace")
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def _together(records: Sequence[Record]) -> dict[str, object]:
    return {"records": [each.as_json() for each in records]}


def _document(title: str, body: str, embedded: dict[str, object]) -> str:
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
{body}
<meta name="rtdtx-record" content="{escape(json.dumps(embedded))}">
</body></html>
"""


def _summary(records: Sequence[Record]) -> str:
    headings, *rows = summary_rows(records)
    shared = [(name, text) for name, text in _facts(records[0]) if all((name, text) in _facts(r) for r in records)]
    lines = "".join(
        "<tr>"
        + "".join(f"<td>{escape(cell)}</td>" for cell in row[:-1])
        + f'<td class="{_tone(record)}">{row[-1]}</td></tr>'
        for record, row in zip(records, rows, strict=True)
    )
    reserved = dict.fromkeys(each for record in records for each in record.reservations)
    reservations = "".join(f'<p class="notice reserved">{escape(_sentence(each))}</p>' for each in reserved)
    passed = sum(each.verdict == "pass" for each in records)
    return f"""<header><h1>Verification summary</h1>
<span class="verdict">{passed} of {len(records)} pass</span></header>
{_SIMULATED * any(each.is_simulated for each in records)}<dl>{_definitions(shared)}</dl>
<table class="summary"><thead><tr>{"".join(f"<th>{each}</th>" for each in headings)}</tr></thead>{lines}</table>
<p>The largest error is that of the state in which the sensor was left. Each sensor's record follows.</p>
{reservations}{_standard_sensor(records[0])}{_signatures(records[0])}"""


def _sheet(record: Record) -> str:
    verdicts = record.stage_verdicts()
    summary = "".join(f"<span>As {stage}: {_mark(verdict)}</span>" for stage, verdict in verdicts.items())
    remarks = list(dict.fromkeys(check.why for check in record.checks if check.why))
    is_pair = len(verdicts) > 1
    stages = "".join(_stage(record, stage, remarks if is_pair else None) for stage in verdicts)
    footnotes = "; ".join(f"({number}) {escape(remark)}" for number, remark in enumerate(remarks, 1)) * is_pair
    notices = [f'<p class="notice fail">{escape(each)}</p>' for each in map(_sentence, record.objections)]
    notices += [
        f'<p class="notice{" reserved" * (each in record.reservations)}">{escape(_sentence(each))}</p>'
        for each in record.notices
    ]
    return f"""<header><h1>Verification report</h1>{summary if is_pair else ""}
<span class="verdict {_tone(record)}">{record.headline}</span></header>
{_SIMULATED * record.is_simulated}<dl>{_definitions(_facts(record))}</dl>
{"".join(notices)}
<div class="stages{" both" if is_pair else ""}">{stages}</div>
<p>{footnotes}</p><p>{escape(drift_sentence(record))}</p>
{_plot(record) if record.checks else ""}
<p>{escape(record.rule)} The error is the reading minus the reference. {record.uncertainty_statement}</p>
{_standard_sensor(record)}
{_small("Read from the file", record.columns)}{_small("Calibration in force", _calibration(record))}
{_signatures(record)}"""


def _tone(record: Record) -> str:
    return "reserved" if record.has_reservations else record.verdict


def _facts(record: Record) -> list[tuple[str, str]]:
    facts = dict(record.facts)
    if facts.get("Class standard"):
        facts["Class"] += f" ({facts['Class standard']})"
    if "Date" in facts:
        facts["Date"] = facts["Date"] or "not stated"
    return [(_LABELS.get(name, name), text) for name, text in facts.items() if name not in _NOT_LISTED]


def _standard_sensor(record: Record) -> str:
    return _small("The standard", [record.facts.get("Standard sensor", "")])


def _calibration(record: Record) -> list[str]:
    """Only the settings that shape this sensor's reading. The trim is among the facts, and the JSON has them all."""
    own = {name.partition(".")[2]: text for name, text in record.settings.items() if name.startswith("ch")}
    curve = CURVE if own.get("sensor") == "custom" else CURVE[:2] if own.get("sensor") == "pt" else CURVE[:1]
    leads = {"2": LEADS[:3], "3": ("wires", "imbalance_ohms")}.get(own.get("wires", ""), LEADS[:1])
    return [f"{key} {own[key]}" for key in (*curve, *leads, "rref_ohms") if key in own]


def _signatures(record: Record) -> str:
    roles = (("Checked by", "Technician"), ("Approved by", "Approver"))
    lines = (f"{role} {escape(record.facts.get(name, ''))}<br>Signature and date" for role, name in roles)
    return f"<footer>{''.join(f'<div>{line}</div>' for line in lines)}</footer>"


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _mark(verdict: str) -> str:
    return f'<span class="{verdict}">{verdict.upper()}</span>'


def _definitions(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in pairs if value)


def _small(heading: str, items: Iterable[str]) -> str:
    text = " · ".join(map(escape, items))
    return f'<p class="small"><b>{heading}:</b> {text}</p>' if text else ""


def _units(record: Record) -> tuple[str, str, float]:
    """That of a temperature, that of a difference, and how many of the latter make a kelvin."""
    return symbol(record.unit), symbol(difference_unit(record.unit)), degrees_per_kelvin(record.unit)


def _stage(record: Record, stage: str, footnotes: list[str] | None) -> str:
    checks = record.stage(stage)
    degrees, difference, scale = _units(record)
    columns = {f"Reference, {degrees}": [f"{from_celsius(each.reference_c, record.unit):z.3f}" for each in checks]}
    if footnotes is None or not record.judge.with_probe:
        columns["Nominal, Ω"] = [f"{each.reference_ohms:.3f}" for each in checks]
    columns[f"Reading, {degrees}"] = [
        "" if each.reading_c is None else f"{from_celsius(each.reading_c, record.unit):z.3f}" for each in checks
    ]
    columns[f"Error, {difference}"] = [
        "" if each.error_k is None else f"{scale * each.error_k:+z.3f}" for each in checks
    ]
    columns[f"Limit, {difference}"] = [f"±{scale * each.limit_k:.3f}" for each in checks]
    uncertainties_k = [each.expanded_uncertainty_k for each in checks]
    if any(uncertainties_k):
        heading = f"U (k&nbsp;=&nbsp;{COVERAGE_FACTOR}), {difference}"
        columns[heading] = [f"{scale * each:.3f}" if each else "" for each in uncertainties_k]
    columns["Result"] = [
        f"{_mark('pass' if each.passed else 'fail')}&nbsp;"
        + (f"({footnotes.index(each.why) + 1})" if footnotes and each.why else escape(each.why))
        for each in checks
    ]
    headings = "".join(f"<th>{name if footnotes is None else name.replace(', ', '<br>')}</th>" for name in columns)
    rows = "\n".join(
        "<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in zip(*columns.values(), strict=True)
    )
    table = f"<table><thead><tr>{headings}</tr></thead><tbody>\n{rows}\n</tbody></table>"
    return f"<section><h2>As {stage}</h2>{table}</section>"


def _plot(record: Record) -> str:
    import numpy as np
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    degrees, difference, scale = _units(record)
    references = [check.reference_c for check in record.checks]
    margin_k = max(10, (max(references) - min(references)) / 20)
    span_c = np.linspace(min(references) - margin_k, max(references) + margin_k, 300)
    span = [from_celsius(celsius, record.unit) for celsius in span_c]
    limits = scale * np.array([record.judge.limit_k(celsius) for celsius in span_c])
    text = io.StringIO()
    with rc_context({"svg.fonttype": "path", "font.size": 8}):
        figure = Figure(figsize=(7.5, 1.7))
        axes = figure.add_axes((0.08, 0.23, 0.74, 0.74))
        axes.fill_between(span, -limits, limits, facecolor="#e3f1e6", edgecolor="#14692e", label="Limit")
        axes.axhline(0, color="#888", linewidth=0.6)
        is_pair = len(record.stage_verdicts()) > 1
        for stage in (AS_FOUND, AS_LEFT):
            for passed, marker, colour in ((True, "o", "#111"), (False, "X", "#b3121b")):
                shown = [each for each in record.stage(stage) if each.passed == passed and each.error_k is not None]
                if shown:
                    bars = [scale * (each.expanded_uncertainty_k or 0) for each in shown]
                    axes.errorbar(
                        [from_celsius(each.reference_c, record.unit) for each in shown],
                        [scale * (each.error_k or 0) for each in shown],
                        bars if any(bars) else None,
                        fmt=marker,
                        color=colour,
                        markerfacecolor="white" if is_pair and stage == AS_FOUND else colour,
                        markersize=5,
                        linewidth=0.8,
                        label=f"As {stage}, {'pass' if passed else 'fail'}",
                    )
        axes.set(xlabel=f"Reference, {degrees}", ylabel=f"Error, {difference}", xlim=(span[0], span[-1]))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]
