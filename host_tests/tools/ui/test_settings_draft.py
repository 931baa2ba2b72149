import pytest

from rtdtx.settings import schema
from rtdtx_tools.files import board
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.ui import form_plan, wording
from rtdtx_tools.ui.observation import Unit


def unit(text=""):
    values = board.load("pico-octo").settings(settings(text))
    return Unit("1", "1.1.0", 8, "", True, values, frozenset(schema.BY_NAME), "", False)


def test_every_declared_setting_has_one_field_with_a_label_of_its_own():
    fields = [each for number in range(9) for group in form_plan.groups(number, unit().own).values() for each in group]
    assert sorted(each.name for each in fields) == sorted(schema.BY_NAME)
    assert len(set(map(form_plan.full_label, fields))) == len(fields)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ch7.wires=4", ""),
        ("ch7.wires=3", "imbalance_ohms lead_limit_ohms"),
        ("ch7.wires=2", "lead_ohms cable_c"),
        ("ch7.wires=4 ch7.sensor=pt", "r0_ohms"),
        ("ch7.wires=4 ch7.sensor=custom", "r0_ohms a"),
        ("ch7.wires=2 ch7.sensor=none", ""),
    ],
)
def test_only_what_applies_is_shown(text, shown):
    keys = ("r0_ohms", "a", "lead_ohms", "cable_c", "imbalance_ohms", "lead_limit_ohms")
    values = unit(text).settings
    assert [key for key in keys if form_plan.applies(schema.BY_NAME[f"ch7.{key}"], values, 8)] == shown.split()


def test_what_was_typed_into_a_field_that_has_gone_is_not_written():
    typed = {"ch1.wires": "2", "ch1.lead_ohms": "0,5", "ch1.imbalance_ohms": "junk"}
    assert form_plan.judge(unit(), typed).changes == {"ch1.wires": 2, "ch1.lead_ohms": 5000}
    draft = form_plan.judge(unit(), typed | {"ch1.wires": "4"})
    assert (draft.changes, draft.errors) == ({}, {})


def test_a_clash_is_laid_at_the_field_that_can_mend_it_even_one_that_was_hidden():
    before, typed = unit("ch3.class=A"), {"ch3.sensor": "ohms"}
    assert list(form_plan.judge(before, typed).errors) == ["ch3.class"]
    assert not form_plan.judge(before, typed | {"ch3.class": "none"}, {"ch3.class"}).errors


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ch1.wires is 4", "ch1.wires is 4."),
        ("probe.csv, line 3: out of line; add --exclude 3", "probe.csv, line 3: out of line; leave out line 3."),
        ("no reply; check the power, or try `rtdtx scan`", "No reply; check the power, or scan under Connect."),
    ],
)
def test_a_message_names_the_page_and_not_the_command(text, expected):
    assert wording.sentence(text) == expected


@pytest.mark.parametrize(("output", "expected"), [("ch1", 50), ("difference", 18)])
def test_a_limit_is_plotted_in_the_unit_shown(output, expected):
    assert unit(f"output={output} alarm.high_c=10").limits(0, "F") == {"high": expected}
