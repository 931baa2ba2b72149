"""Runs the whole fault matrix, and writes its results into docs/fault-coverage.md."""

import re
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import chatter_matrix
import fault_matrix
from fault_matrix import LASTING, PERIODS_MS, WRONG_K
from paths import DOCS
from rtdtx_tools.generators.reference_pages import table

PAGE = DOCS / "fault-coverage.md"
_GENERATED = re.compile(r"(?s)(<!-- Written by `make fault-coverage`\. -->\n).*(<!-- End\. -->)")
_KINDS = (
    "Element open, or probe unplugged",
    "A lead that carries current breaks",
    "Element shorted, or leads from opposite ends touch",
    "A lead touches ground",
    "A lead touches 3.3 V",
    "A lead touches +24 or -24 V",
    "A sense lead breaks, with its 10 Mohm",
    "The same without, bias off",
    "The same without, bias on",
    "Leads from the same end touch",
)
_UNBOUNDED = 8  # these are not watched for long


def _kind(cell, outcome):
    fault = cell.fault
    if fault_matrix.floats_an_input(cell.wires, fault):
        return 6 if fault_matrix.is_pulled_up(cell) else 8 if outcome.broke_under_bias else 7
    if fault in fault_matrix.SAME_END:
        return 9
    words = {"open": 0, "unplugged": 0, "broken": 1, "short": 2, "touches": 2, "low": 3, "high": 4, "voltage": 5}
    return next(kind for word, kind in words.items() if word in fault)


def _worst(values):
    values = [value for value in values if value is not None]
    return f"{max(values):.2f}" if values else "never"


def summary(results):
    by_kind = defaultdict(list)
    for cell, outcome in results:
        by_kind[_kind(cell, outcome)].append((cell, outcome))
    coverage, times = [], []
    for kind, own in sorted(by_kind.items()):
        lasting = [(cell, outcome) for cell, outcome in own if cell.lasts_s == LASTING]
        detected = sum(outcome.detected_s is not None for _, outcome in lasting)
        errors_k = [outcome.error_k for _, outcome in own]
        wrong = sum(error_k > WRONG_K for error_k in errors_k)
        coverage.append(
            (
                _KINDS[kind],
                f"{len(own):,}",
                f"{wrong:,}",
                f"{max(errors_k):.1f}" if kind != _UNBOUNDED else "any",
                f"{detected:,} of {len(lasting):,}",
            )
        )
        if detected == len(lasting):
            worst = [_worst(each.detected_s for cell, each in lasting if cell.period_ms == ms) for ms in PERIODS_MS]
            times.append((_KINDS[kind], *worst))
    recovery = [_worst(each.recovered_s for cell, each in results if cell.period_ms == ms) for ms in PERIODS_MS]
    wrong = [(cell, outcome) for cell, outcome in results if outcome.error_k > WRONG_K]
    latched = sum(outcome.recovered_s is None for _, outcome in results)
    named = sum(bool(fault_matrix.blind_spot(*each)) for each in wrong)
    return f"""
Of {len(results):,} cells, {len(wrong):,} showed a value more than {WRONG_K} K wrong with health 0 or 1, and
{"all" if named == len(wrong) else f"{named:,}"} of those are [blind spots](#blind-spots).

{table(("Fault", "Cells", "Wrong", "Worst error, K", "Lasting ones that end in failure"), coverage)}

The worst time from a lasting fault's onset to a failure that stays, in seconds, for each period:

{table(("Fault", *(f"{ms:,} ms" for ms in PERIODS_MS)), [*times, ("From any mend back to health 0", *recovery)])}

In {latched:,} cells the failure outlasted the mend, until `clear-latches`. A sense lead without its 10 Mohm had crept
into the range, and its mend could not be told from more creeping.
"""


def varied_summary(results):
    rows = []
    for name, is_own in (
        ("With other settings", lambda cell: cell.more),
        ("After another fault", lambda cell: cell.earlier),
    ):
        own = [(cell, outcome) for cell, outcome in results if is_own(cell)]
        wrong = [each for each in own if each[1].error_k > fault_matrix.allowed_k(each[0])]
        rows.append((name, f"{len(own):,}", len(wrong), sum(bool(fault_matrix.blind_spot(*each)) for each in wrong)))
    return f"\n{table(('The same faults', 'Cells', 'Wrong', 'Of those, in a blind spot'), rows)}\n"


def chatter_summary(results):
    rows = []
    for name, is_random in (("Periodic", False), ("Random", True)):
        own = [outcome for cell, outcome in results if cell.chatter.is_random == is_random]
        wrong = [each for each in own if each.error_k > WRONG_K]
        counts = [sum(each.worst_health == health for each in own if each not in wrong) for health in (4, 2)]
        harmless = len(own) - len(wrong) - sum(counts)
        worst_k = max((each.error_k for each in wrong), default=0)
        rows.append((name, f"{len(own):,}", *counts, harmless, len(wrong), f"{worst_k:.0f}"))
    signs = [outcome.signs for _, outcome in results if outcome.error_k > WRONG_K]
    waits_s = [outcome.recovered_s or 0 for cell, outcome in results if cell.cell.period_ms >= 1000]
    return f"""
{table(("Chatter", "Cells", "Failure", "Unsteady", f"Within {WRONG_K} K", "Wrong", "Worst error, K"), rows)}

In {signs.count(0)} of those {len(signs)} wrong cells the chip gave no sign at all in the minute before. In the others
it gave one in at most {max(signs, default=0)} seconds of that minute. Health 0 came back within {max(waits_s):.0f} s
of the mend.

"""


def write(text):
    PAGE.write_text(_GENERATED.sub(lambda match: match[1] + text + match[2], PAGE.read_text()))


def main():
    with ProcessPoolExecutor() as pool:
        single, varied = (
            [each for part in pool.map(run, fault_matrix.groups(), chunksize=12) for each in part]
            for run in (fault_matrix.run_group, fault_matrix.run_varied)
        )
        chatter = list(pool.map(chatter_matrix.run_one, chatter_matrix.cells(), chunksize=4))
    complaints = [(fault_matrix.complaint(cell, outcome), cell) for cell, outcome in single + varied]
    complaints += [(chatter_matrix.complaint(outcome), cell) for cell, outcome in chatter]
    print(*(f"{text}: {cell}" for text, cell in complaints if text), sep="\n")
    write(summary(single) + varied_summary(varied) + chatter_summary(chatter))
    return any(text for text, _ in complaints)


if __name__ == "__main__":
    sys.exit(main())
