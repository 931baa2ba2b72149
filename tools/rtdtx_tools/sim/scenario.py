"""Scenario files: a time and a control on each line."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_number
from rtdtx_tools.files.text import read_lines
from rtdtx_tools.sim.plant import Plant

_LONGEST_S = 366 * 86400
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 0.001, "min": 60, "minutes": 60, "h": 3600}
_TIME = rf"[\d:]*\d(?:[.,]\d+)?(?: ?(?:{'|'.join(filter(None, _SECONDS))})\b)?"
_LINE = re.compile(rf"(?:at )?({_TIME})[ ,;:|]+([a-z].*)")
_HEADING = re.compile(r"(sep=|(t|time|seconds)(?![a-z]))\D*")
_OTHER_UNIT = re.compile(r"(?<![a-z])(ms|m|min|mins|minutes|milliseconds|h|hr|hours)(?![a-z])")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but #DIV/0! is a lost value
_ENDINGS = ("quit", "exit", "repeat")
_OF_THE_PORTS = ("plug", "unplug")


@dataclass(frozen=True)
class Step:
    time_s: float
    control: str


def read(path: Path, rehearsal: Plant) -> list[Step]:
    """Every control is tried on `rehearsal` first, so that an unattended run cannot stop at a slip."""
    steps: list[Step] = []
    for number, line in enumerate(read_lines(path), 1):
        text = " ".join(_COMMENT.sub("", line).replace('"', " ").lower().split()).strip(" ,;|")
        if not steps and _HEADING.fullmatch(text):
            if _OTHER_UNIT.search(text):
                raise UserError(f"{path}, line {number}: a bare time is in seconds; write the unit with each, as 5min")
        elif text:
            try:
                steps.append(_parse(text, steps[-1] if steps else Step(0, ""), rehearsal))
            except UserError as error:
                raise UserError(f"{path}, line {number}: {error}") from error
    if not steps:
        raise UserError(f"{path} holds no steps; each needs a line such as: 10 temp 80")
    return steps


def _parse(text: str, before: Step, rehearsal: Plant) -> Step:
    match = _LINE.fullmatch(text)
    if not match:
        raise UserError(f"cannot read {text[:40]!r}; write a time and a control, such as: 10 temp 80")
    step = Step(_parse_seconds(match[1]), re.sub(r" ?[;|] ?|(?<=[a-z]),(?=[-+\d])", " ", match[2]))
    if before.control in _ENDINGS:
        raise UserError(f"nothing can follow {before.control}")
    if step.time_s < before.time_s:
        raise UserError(f"{step.time_s:g} s comes before the line above; times count from the start")
    if step.control == "repeat" and step.time_s < 0.1:
        raise UserError("a scenario that repeats must last 0.1 s or more")
    if step.control not in _ENDINGS + _OF_THE_PORTS and rehearsal.apply(step.control) != "ok":
        raise UserError(f"{step.control[:40]!r} does nothing; add a control")
    return step


def _parse_seconds(text: str) -> float:
    """Such as 90, 1.5 min, 1:30 or 0:01:30."""
    match = re.fullmatch(r"((?:\d{1,4}:){0,2})([\d.,]+) ?([a-z]*)", text.strip().lower())
    if not match or match[3] not in _SECONDS or (match[1] and match[3]):
        raise UserError(f"{text.strip()[:20]!r} is not a time; write 90, 90s, 1.5min or 1:30")
    minutes = sum(int(part) * 60**at for at, part in enumerate(reversed(match[1].split(":")[:-1])))
    seconds = float(60 * minutes + float(parse_number(match[2], "the time")) * _SECONDS[match[3]])
    if seconds > _LONGEST_S:
        raise UserError(f"{text.strip()[:20]!r} is longer than the limit of a year")
    return seconds


def set_the_scene(steps: Sequence[Step], plant: Plant) -> None:
    """The probes' state at time 0, before the first sample, or that one could raise a false alarm."""
    for step in steps:
        if not step.time_s and step.control not in _ENDINGS + _OF_THE_PORTS and "ramp" not in step.control:
            plant.apply(step.control)


def in_order(steps: Sequence[Step]) -> Iterator[Step]:
    """With `repeat` unrolled."""
    if not steps or steps[-1].control != "repeat":
        return iter(steps)
    rounds = itertools.count(0, steps[-1].time_s) if steps[:-1] else ()
    return (Step(began_s + step.time_s, step.control) for began_s in rounds for step in steps[:-1])
