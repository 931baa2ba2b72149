"""The record of one verification: what was checked, how, and the verdict."""

from dataclasses import dataclass, field

from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, COVERAGE_FACTOR, Check, Judge, deciding

JSON_FORMAT = 1
PASS, FAIL, INCOMPLETE = "pass", "fail", "incomplete"


@dataclass(frozen=True)
class Drift:
    """How the errors have changed from the last check, as it was left, to this one, as it was found."""

    since: str  # that check's date
    points: tuple[tuple[float, float], ...]  # each reference in C, and the change in K
    remark: str = ""  # what else has changed


@dataclass(frozen=True)
class Record:
    judge: Judge
    checks: list[Check]
    facts: dict[str, str]  # by their labels; empty ones are not shown
    settings: dict[str, str] = field(default_factory=dict)
    complete: bool = True
    unit: str = "C"  # in which it is shown
    objections: tuple[str, ...] = ()  # why it fails whatever its points say
    notices: tuple[str, ...] = ()  # what whoever signs it should know
    columns: tuple[str, ...] = ()  # what was taken for what in the file
    reservations: tuple[str, ...] = ()  # why a pass cannot be relied on, although the sensor is not to blame
    is_simulated: bool = False
    drift: Drift | None = None

    def stage(self, stage: str) -> list[Check]:
        return [check for check in self.checks if check.stage == stage]

    def stage_verdicts(self) -> dict[str, str]:
        stages = {stage: self.stage(stage) for stage in (AS_FOUND, AS_LEFT)}
        return {
            stage: PASS if all(each.passed for each in checks) else FAIL for stage, checks in stages.items() if checks
        }

    @property
    def verdict(self) -> str:
        if self.objections or not all(check.passed for check in deciding(self.checks)):
            return FAIL
        return PASS if self.complete and self.checks else INCOMPLETE

    @property
    def has_reservations(self) -> bool:
        return self.verdict == PASS and bool(self.reservations)

    @property
    def headline(self) -> str:
        return "PASS WITH RESERVATION" if self.has_reservations else self.verdict.upper()

    @property
    def uncertainty_statement(self) -> str:
        start = f"U is the expanded uncertainty (k = {COVERAGE_FACTOR}, about 95 %)"
        if all(each.measuring_k is None for each in self.checks):
            is_given = any(each.uncertainty_k for each in self.checks)
            return f"{start} that was given for the readings." if is_given else "No uncertainty was given."
        if all(each.uncertainty_k for each in self.checks):
            return f"{start} from the standard, the resolution and the scatter."
        return f"{start} from the resolution and the scatter. It leaves out the standard's where that was not given."

    @property
    def rule(self) -> str:
        if self.judge.guard_band:
            return "Guard band: a point passes if its error is within the limit less the standard's uncertainty."
        return "Simple acceptance: a point passes if its error is within the limit; the uncertainty is not taken off."

    def as_json(self) -> dict[str, object]:
        """Always in Celsius and kelvin."""
        verdicts = self.stage_verdicts()
        return {
            "format": JSON_FORMAT,
            "verdict": self.verdict,
            "as_found": verdicts.get(AS_FOUND),
            "as_left": verdicts.get(AS_LEFT),
            "complete": self.complete,
            "decision_rule": "guard-band" if self.judge.guard_band else "simple",
            "unit": self.unit,
            **{label.lower().replace(" ", "_"): text or None for label, text in self.facts.items()},
            "objections": self.objections,
            "notices": self.notices,
            "reservations": self.reservations,
            "simulated": self.is_simulated,
            "coverage_factor": COVERAGE_FACTOR,
            "drift": _drift(self.drift) if self.drift else None,
            "points": [_point(check) for check in self.checks],
            "columns": self.columns,
            "settings": self.settings,
        }


def _point(check: Check) -> dict[str, object]:
    names = ("reference_c", "reference_ohms", "reading_c", "error_k", "limit_k", "uncertainty_k", "guard_k")
    more = ("expanded_uncertainty_k", "set_point_c")
    figures = {name: None if (value := getattr(check, name)) is None else round(value, 6) for name in names + more}
    verdict = {"passed": check.passed, "remark": check.remark}
    return {"stage": check.stage, **figures, "reference_source": check.source or None, **verdict}


def _drift(drift: Drift) -> dict[str, object]:
    points = [{"reference_c": round(celsius, 6), "drift_k": round(kelvin, 6)} for celsius, kelvin in drift.points]
    return {"since": drift.since, "points": points, "remark": drift.remark}
