"""The verification report: one HTML file that needs nothing else, and prints on one or two pages."""

import io
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from rtdtx_tools.metrology.verification import Check, Judge

_STYLE = """
@page { margin: 15mm }
body { font: 10.5pt/1.4 system-ui, sans-serif; color: #111; max-width: 180mm; margin: 1.5em auto; padding: 0 1em }
header { display: flex; justify-content: space-between; align-items: center; border-bottom: 2px solid #111 }
h1 { font-size: 17pt; margin: .4em 0 } h2 { font-size: 11.5pt; margin: 1.2em 0 .3em; break-after: avoid }
.verdict { font-size: 15pt; border: 2px solid; padding: 0 .7em }
.pass { color: #14692e; font-weight: bold } .fail { color: #b3121b; font-weight: bold }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .15em .5em; border-bottom: 1px solid #ccc }
th:last-child, td:last-child { text-align: left; padding-left: 1.5em }
dl { columns: 2; margin: .6em 0 } dl.small { columns: 3; font-size: 8.5pt }
dl div { display: flex; gap: .6em; break-inside: avoid } dt { color: #555 } dd { margin: 0; overflow-wrap: anywhere }
svg { width: 100%; height: auto } tr, svg { break-inside: avoid }
footer { margin-top: 2.5em; display: flex; gap: 3em } footer div { flex: 1; border-top: 1px solid; color: #555 }
"""


def _plot(judge: Judge, checks: list[Check]) -> str:
    references = [check.reference_c for check in checks]
    margin_k = max(10, (max(references) - min(references)) / 20)
    span = np.linspace(min(references) - margin_k, max(references) + margin_k, 300)
    limits = np.array([judge.limit_k(celsius) for celsius in span])
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(span, -limits, limits, facecolor="#e3f1e6", edgecolor="#14692e", label="Tolerance")
    axes.axhline(0, color="#888", linewidth=0.6)
    for passed, marker, colour, label in ((True, "o", "#111", "Pass"), (False, "X", "#b3121b", "Fail")):
        shown = [
            (each.reference_c, each.error_k) for each in checks if each.passed == passed and each.error_k is not None
        ]
        if shown:
            axes.scatter(*zip(*shown, strict=True), marker=marker, color=colour, label=label, zorder=3)
    axes.set(xlabel="Reference, °C", ylabel="Error, K", xlim=(span[0], span[-1]))
    figure.legend(loc="outside right upper", frameon=False)
    text = io.StringIO()
    with rc_context({"svg.fonttype": "path"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]


def _definitions(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in pairs if value)


def _row(check: Check) -> str:
    found = ("", "") if check.error_k is None else (f"{check.reading_c:z.3f}", f"{check.error_k:+z.3f}")
    cells = (f"{check.reference_c:z.3f}", f"{check.reference_ohms:.3f}", *found, f"±{check.limit_k:.3f}")
    verdict = "pass" if check.passed else "fail"
    result = f'<td><span class="{verdict}">{verdict.upper()}</span> {escape(check.remark)}</td>'
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + result + "</tr>"


def render(judge: Judge, checks: list[Check], facts: dict[str, str], settings: dict[str, str], complete: bool) -> str:
    verdict = "fail" if not all(check.passed for check in checks) else "pass" if complete else "incomplete"
    rows = "\n".join(map(_row, checks))
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Verification report {escape(facts.get("Tag", ""))}</title><style>{_STYLE}</style></head><body>
<header><h1>Verification report</h1><span class="verdict {verdict}">{verdict.upper()}</span></header>
<dl>{_definitions(facts.items())}</dl>
<h2>As found</h2>
<table><thead><tr><th>Reference, °C</th><th>Nominal, Ω</th><th>Reading, °C</th><th>Error, K</th><th>Limit, K</th>
<th>Result</th></tr></thead><tbody>
{rows}
</tbody></table>
<h2>Error against the tolerance</h2>
{_plot(judge, checks)}
<p>A point passes if its error is within the limit. The reference is taken as exact.</p>
<h2>Settings</h2>
<dl class="small">{_definitions(settings.items())}</dl>
<footer><div>Signature</div><div>Date</div></footer>
</body></html>
"""
