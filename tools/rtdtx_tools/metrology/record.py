"""The record of one verification: what was checked, how, and the verdict."""

from dataclasses import dataclass, field

from rtdtx_tools.metrology.verification import AS_FOUND, AS_LEFT, Check, Judge, deciding

JSON_FORMAT = 1
PASS, FAIL, INCOMPLETE = "pass", "fail", "incomplete"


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
    def rule(self) -> str:
        if self.judge.guard_band:
            return "Guard band: a point passes if its error is within the limit less the uncertainty."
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
            "points": [_point(check) for check in self.checks],
            "columns": self.columns,
            "settings": self.settings,
        }


def _point(check: Check) -> dict[str, object]:
    names = ("reference_c", "reference_ohms", "reading_c", "error_k", "limit_k", "uncertainty_k", "guard_k")
    figures = {name: None if (value := getattr(check, name)) is None else round(value, 6) for name in names}
    return {"stage": check.stage, **figures, "passed": check.passed, "remark": check.remark}
