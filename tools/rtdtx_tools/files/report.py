"""The verification report: one HTML file that needs nothing else. Ten points print on one A4 or Letter page."""

import io
import json
import re
from collections.abc import Iterable
from html import escape, unescape
from pathlib import Path
from typing import Any

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import from_celsius
from rtdtx_tools.files.text import read_bytes
from rtdtx_tools.metrology.record import JSON_FORMAT, Record
from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Judge

_STYLE = """
@page { margin: 12mm 14mm }
body { font: 9pt/1.25 system-ui, sans-serif; color: #111; max-width: 182mm; margin: 1.5em auto; padding: 0 1em }
@media print { body { margin: 0 auto; padding: 0 } }
header { display: flex; gap: 1.5em; align-items: center; border-bottom: 2px solid #111; padding-bottom: .4em }
h1 { font-size: 16pt; margin: 0 auto 0 0 } h2 { font-size: 10pt; margin: .8em 0 .2em; break-after: avoid }
.verdict { font-size: 14pt; font-weight: bold; border: 2px solid; padding: 0 .7em }
.pass { color: #14692e; font-weight: bold } .fail { color: #b3121b; font-weight: bold }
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
footer { margin-top: 3em; display: flex; gap: 3em } footer div { flex: 1; border-top: 1px solid; color: #555 }
"""
_EMBEDDED = re.compile(r'<meta name="rtdtx-record" content="([^"]*)">')


def render(judge: Judge, checks: list[Check], facts: dict[str, str], settings: dict[str, str], complete: bool) -> str:
    return to_html(Record(judge, checks, facts, settings, complete))


def to_json(record: Record) -> str:
    return json.dumps(record.as_json(), indent=2) + "\n"


def to_html(record: Record) -> str:
    verdicts = record.stage_verdicts()
    summary = "".join(f"<span>As {stage}: {_mark(verdict)}</span>" for stage, verdict in verdicts.items())
    remarks = list(dict.fromkeys(check.why for check in record.checks if check.why))
    is_pair = len(verdicts) > 1
    stages = "".join(_stage(record, stage, remarks if is_pair else None) for stage in verdicts)
    footnotes = "; ".join(f"({number}) {escape(remark)}" for number, remark in enumerate(remarks, 1)) * is_pair
    notices = [f'<p class="notice fail">{escape(each)}</p>' for each in map(_sentence, record.objections)]
    notices += [f'<p class="notice">{escape(each)}</p>' for each in map(_sentence, record.notices)]
    settings = [f"{name} {value}" for name, value in record.settings.items()]
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Verification report {escape(record.facts.get("Tag", ""))}</title><style>{_STYLE}</style></head><body>
<header><h1>Verification report</h1>{summary if is_pair else ""}
<span class="verdict {record.verdict}">{record.verdict.upper()}</span></header>
<dl>{_definitions(record.facts.items())}</dl>
{"".join(notices)}
<div class="stages{" both" if is_pair else ""}">{stages}</div>
<p>{footnotes}</p>
{_plot(record) if record.checks else ""}
<p>{escape(record.rule)} The error is the reading minus the reference.</p>
{_small("Read from the file", record.columns)}{_small("Settings", settings)}
<footer><div>Signature</div><div>Date</div></footer>
<meta name="rtdtx-record" content="{escape(json.dumps(record.as_json()))}">
</body></html>
"""


def read_record(path: Path) -> dict[str, Any]:
    """What `to_json` wrote, from that file or from the report, which holds it too."""
    text = read_bytes(path).decode("utf-8-sig", errors="replace")
    embedded = _EMBEDDED.search(text)
    try:
        record = json.loads(unescape(embedded[1]) if embedded else text)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or "points" not in record:
        raise UserError(f"{path} is not a record that rtdtx 1.1 or later has written")
    if record.get("format") != JSON_FORMAT:
        raise UserError(f"{path}: its format is not known to this rtdtx; update it")
    return record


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
    return ("°F", "°F", 1.8) if record.unit == "F" else ("K" if record.unit == "K" else "°C", "K", 1)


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
    if any(each.uncertainty_k for each in checks):
        heading = f"{'Uncertainty' if footnotes is None else 'Unc.'}, {difference}"
        columns[heading] = [f"{scale * each.uncertainty_k:.3f}" if each.uncertainty_k else "" for each in checks]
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
        figure = Figure(figsize=(7.5, 2))
        axes = figure.add_axes((0.08, 0.2, 0.74, 0.77))
        axes.fill_between(span, -limits, limits, facecolor="#e3f1e6", edgecolor="#14692e", label="Limit")
        axes.axhline(0, color="#888", linewidth=0.6)
        is_pair = len(record.stage_verdicts()) > 1
        for stage in (AS_FOUND, AS_LEFT):
            for passed, marker, colour in ((True, "o", "#111"), (False, "X", "#b3121b")):
                shown = [each for each in record.stage(stage) if each.passed == passed and each.error_k is not None]
                if shown:
                    bars = [scale * (each.uncertainty_k or 0) for each in shown]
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
