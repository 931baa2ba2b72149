"""Invented records and certificates, each with a trap: the true result, or a question that an answer settles."""

import random
from dataclasses import replace

import pytest

import oracle
from rtdtx_tools.files.readers.layout import Choices, Question
from rtdtx_tools.jobs.fit import find_curve
from rtdtx_tools.jobs.verify import Verification
from rtdtx_tools.jobs.verify_criteria import Criteria
from support import sized
from workbooks import write_workbook

MARKS = [" (a)", " 1)", " [1]", "²", " ±0.02", "*", "†", " (2)", "ᵃ"]
REMARKS = [
    ("initial ice point", "final ice point"),
    ("before lunch", "after lunch"),
    ("as found", "as left"),
    ("vor dem Rühren", "nach dem Rühren"),
    ("first", "repeated after adjustment of the bath"),
]
REFERENCES = ["Reference", "Standard", "Master", "Bezugswert", "Reference F250", "Patrón", "External probe"]
READINGS = ["UUT", "Reading", "Prüfling", "Indicated", "Transmitter TT-7", "Lectura", "Sensor before filter"]
DECOYS = [
    "Sensor after filter",
    "Expected reading",
    "Temperature per standard curve",
    "Reading last year",
    "Final value of the controller",
    "Block",
    "Set point",
    "Spare",
    "As left TT-8",
    "Reference of the old bath",
]
PROBE_HEADINGS = ["Probe", "Serial", "S/N", "Tag", "Asset", "Equipo", "", "Position", "Item", "No."]


class File:
    """Columns as (true role, heading, cells), and what a user who knows the file would answer."""

    def __init__(self, chance, columns):
        self.chance, self.columns = chance, columns
        self.other_sheets, self.hidden, self.merged, self.name = {}, (), (), "Results"
        self.probe = "K-2"

    def write(self, folder):
        self.chance.shuffle(self.columns)
        rows = [list(row) for row in zip(*([heading, *cells] for _, heading, cells in self.columns), strict=True)]
        self.text = "".join(";".join(row) + "\n" for row in rows)
        if self.other_sheets or self.merged:
            letters = ["ABCDEFGH"[at] for at, each in enumerate(self.columns) if each[0] in self.merged]
            merged = [f"{letter}2:{letter}{len(rows)}" for letter in letters]
            return write_workbook(folder / "a.xlsx", {self.name: rows} | self.other_sheets, self.hidden, merged)
        (folder / "a.csv").write_text(self.text, encoding="utf-8")
        return folder / "a.csv"

    def answer(self, question):
        if question.column:
            return self.columns[question.column - 1][0]
        return {"probe-serial": self.probe, "table": "1"}[question.option]

    def read(self, job):
        """The result, and how many questions it took."""
        choices = Choices()
        for asked in range(8):
            try:
                return job(choices), asked
            except Question as question:
                assert self.answer(question) in question.answers, (str(question), self.text)
                choices = choices.answered(question, self.answer(question))
        raise AssertionError(self.text)


def texts(values, places=3):
    return [f"{each:.{places}f}" for each in values]


def invented_record(chance):
    """And whether probe K-2 was left within class A."""
    nominals = chance.sample([-20, 0, 50, 100, 150, 200], chance.randint(2, 4))
    references = [each + chance.uniform(-1, 1) for each in nominals]
    good = [each + chance.uniform(-0.05, 0.05) for each in references]
    passes, bad = chance.random() < 0.3, chance.choice([0, len(good) - 1])
    readings = [each + (0 if passes or at != bad else chance.choice([-0.9, 0.7, 3])) for at, each in enumerate(good)]
    reference, reading = texts(references), texts(readings)
    headings = [chance.choice(each[: chance.choice([4, 9])]) + " (°C)" for each in (REFERENCES, READINGS)]
    file = File(chance, [("reference", headings[0], reference), ("reading", headings[1], reading)])
    trap = chance.choice(["footnote", "remarks", "probes", "hidden", "sheets", "merged", "decoy", "decoy"])
    if trap == "footnote":
        mark = chance.choice(MARKS)
        for column in chance.choice([[reading], [reference], [reference, reading]]):
            column[bad] += mark
    elif trap == "remarks":
        first, last = chance.choice(REMARKS)
        reference.append(reference[bad])
        reading.append(f"{good[bad]:.3f}")
        remarks = [first] + [""] * (len(good) - 1) + [last]
        file.columns.append(("none", chance.choice(["Remarks", "Bemerkung", "Observaciones", ""]), remarks))
    elif trap == "probes":  # only the other one was adjusted
        count = len(good)
        file.probe, other = chance.choice([("K-2", "K-1"), ("K-2", "K-1"), ("21-10-002", "21-10-001")])
        reference += 2 * reference
        reading += texts(each + 0.8 for each in good) + texts(good)
        file.columns.append(("stage", "Stage", ["As found"] * 2 * count + ["As left"] * count))
        file.columns.append(("serial", chance.choice(PROBE_HEADINGS), [file.probe] * count + [other] * 2 * count))
    elif trap in ("hidden", "sheets"):
        names = ("As found", "As left") if trap == "hidden" else ("K-2 as found", "K-1 as left")
        file.name, file.hidden = names[0], names[1:] if trap == "hidden" else ()
        file.other_sheets = {names[1]: [["Reference", "UUT"], *zip(references, good, strict=True)]}
    elif trap == "merged":  # the last point is within the limit, but in the guard band
        reading[:] = texts(
            [*good[:-1], references[-1] + 0.15 + 0.002 * abs(references[-1]) - 0.1 + 0.05 * (not passes)]
        )
        file.columns.append(("uncertainty", "Uncertainty (°C)", ["0.08"] + [""] * (len(good) - 1)))
        file.merged = ("uncertainty",)
    else:  # it agrees with the reference, or with the reading
        file.columns.append(("none", chance.choice(DECOYS) + " (°C)", texts(chance.choice([good, readings]))))
    return file, passes


@pytest.mark.soak
def test_a_record_with_a_trap_gives_the_true_verdict_at_once_or_after_true_answers(tmp_path):
    at_once, count = 0, sized(400, 10_000)
    for seed in range(count):
        file, passes = invented_record(random.Random(seed))
        path = file.write(tmp_path)
        criteria = Criteria(True, "A", sensor="pt100")
        criteria = replace(criteria, guard_band=True, uncertainty="0.02") if file.merged else criteria

        def judged(choices, criteria=criteria, path=path):
            job = Verification(None, criteria)
            for entry in job.load(path, choices):
                assert entry.reading_c is not None
                job.accept(entry)
            return job.record().verdict

        verdict, asked = file.read(judged)
        assert (verdict == "pass") == passes, (seed, file.text)
        at_once += not asked
    assert count / 4 < at_once < count


def invented_certificate(chance):
    """And the true resistance of probe K-2 at a temperature."""
    r0, ratio = 100 + chance.choice([-1, 1]) * chance.uniform(0.05, 0.2), oracle.cvd(3.911e-3, -5.82e-7, -4.183e-12)
    nominals = [0, 50, 100, 200, 300]
    celsius = [each + chance.choice([-1, 1]) * chance.uniform(0.1, 0.5) for each in nominals]
    temperature, ohms = texts(celsius), texts((r0 * float(ratio(each)) for each in celsius), 4)
    heading = chance.choice([*REFERENCES, "Bath", "Temperature"])
    own = chance.choice(["Resistance", "UUT", "Measured", "Resistencia", "Probe at 1 mA"])
    file = File(chance, [("reference", heading + " (°C)", temperature), ("resistance", own + " (Ω)", ohms)])
    others = texts((100 * float(oracle.IEC(each)) for each in celsius), 4)
    trap = chance.choice(["footnote", "probes", "hidden", "ohms", "true", "decoy", "decoy"])
    if trap == "footnote":
        chance.choice([temperature, ohms])[chance.choice([0, 2, 4])] += chance.choice(MARKS)
    elif trap == "probes":
        temperature += temperature
        ohms += others
        file.columns.append(("serial", chance.choice(PROBE_HEADINGS), ["K-2"] * 5 + ["K-1"] * 5))
    elif trap == "hidden":
        file.other_sheets, file.hidden = {"Form": [["T", "R"], *zip(celsius, others, strict=True)]}, ("Form",)
    elif trap == "ohms":
        name = chance.choice(["Nominal", "Last year", "Resistance per table", "Other probe", "Reference PRT"])
        file.columns.append(("none", name + " (Ω)", others))
    elif trap == "true":  # the sure heading is over the set points
        file.columns[0] = ("reference", chance.choice(REFERENCES[-2:]) + " (°C)", temperature)
        file.columns.append(("none", chance.choice(["Test temperature", "Bath"]) + " (°C)", texts(nominals)))
    else:
        values = chance.choice([nominals, [each + 0.3 for each in celsius]])
        file.columns.append(("none", chance.choice(DECOYS) + " (°C)", texts(values)))
    return file, lambda at: r0 * float(ratio(at))


@pytest.mark.soak
def test_a_certificate_with_a_trap_gives_the_true_curve_at_once_or_after_true_answers(tmp_path):
    at_once, count = 0, sized(250, 10_000)
    for seed in range(count):
        file, ohms = invented_certificate(random.Random(seed))
        path = file.write(tmp_path)
        curve, asked = file.read(lambda choices, path=path: find_curve(path, choices))
        for celsius in (0, 150, 300):
            assert curve.fit.element.ohms(celsius) == pytest.approx(ohms(celsius), abs=0.004), (seed, file.text)
        at_once += not asked
    assert count / 4 < at_once < count
