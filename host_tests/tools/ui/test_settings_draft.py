import pytest

from rtdtx.sampling.codes import UNSET
from rtdtx.settings import schema
from rtdtx_tools.files import board
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.ui import form_plan, setting_words, wording
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.settings_draft import Draft


def unit(text=""):
    values = board.load("pico-octo").settings(settings(text))
    return Unit("1", "1.1.0", 8, "", True, values, frozenset(schema.BY_NAME), "", False)


def drafted(unit, *typed):
    draft = Draft()
    draft.judge(unit)
    for name, text in typed:
        draft.type(unit, schema.BY_NAME[name], text)
        draft.judge(unit)
    return draft


def test_every_declared_setting_has_one_field_with_a_label_of_its_own():
    keys = [(number, key) for number in range(9) for keys in form_plan.groups(bool(number)).values() for key in keys]
    assert sorted(schema.prefix_of(number) + key for number, key in keys) == sorted(schema.BY_NAME)
    assert len(set(map(setting_words.full_label, schema.SETTINGS))) == len(keys)


def test_no_choice_is_a_bare_code_and_no_words_are_for_a_choice_that_has_gone():
    for setting in schema.SETTINGS:
        options = setting_words.options(setting)
        assert not [each for each in options.values() if each[0].islower()]
        assert len(set(options.values())) == len(options)
        assert schema.CHOICE_LABELS.get(setting.key, {}).keys() <= options.keys()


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
    typed = [("ch1.wires", "2"), ("ch1.lead_ohms", "0,5"), ("ch1.imbalance_ohms", "junk")]
    assert drafted(unit(), *typed).changes == {"ch1.wires": 2, "ch1.lead_ohms": 5000}
    draft = drafted(unit(), *typed, ("ch1.wires", "4"))
    assert (draft.changes, draft.errors) == ({}, {})


def test_a_clash_is_laid_at_the_field_that_can_mend_it_even_one_that_was_hidden():
    before, typed = unit("ch3.class=A"), ("ch3.sensor", "ohms")
    assert list(drafted(before, typed).errors) == ["ch3.class"]
    assert drafted(before, typed, ("ch3.class", "none")).changes == settings("ch3.sensor=ohms ch3.class=none")


@pytest.mark.parametrize(
    ("present", "name", "text", "stored", "shown"),
    [
        ("unit=F", "alarm.high_c", "180", 82_222, "180 °F"),
        ("unit=F", "alarm.high_c", "100 C", 100_000, "212 °F"),
        ("unit=F", "alarm.hysteresis_k", "1", 556, "1 °F"),
        ("unit=F output=difference", "alarm.high_c", "18", 10_000, "18 °F"),
        ("unit=F output=difference", "ch2.alarm.high_c", "18", -7778, "18 °F"),
        ("unit=F ch2.sensor=ohms", "ch2.alarm.high_c", "180", 180_000, "180 Ω"),
        ("unit=K", "ch1.alarm.low_c", "273,15", 0, "273.15 K"),
        ("unit=K", "ch1.spike_k", "2", 2000, "2 K"),
        ("unit=F alarm.low_c=5", "alarm.low_c", "", UNSET, "off"),
    ],
)
def test_a_setting_is_typed_and_shown_in_the_transmitters_unit(present, name, text, stored, shown):
    draft = drafted(unit(present), (name, text))
    assert (draft.changes, setting_words.shown(schema.BY_NAME[name], draft.values)) == ({name: stored}, shown)


def test_another_unit_moves_no_limit_that_was_typed_before_it_and_bounds_are_given_in_it():
    draft = drafted(unit(), ("alarm.high_c", "80"), ("unit", "F"), ("ch1.class", "A"), ("ch1.class_max_c", "2000"))
    assert (draft.changes["alarm.high_c"], draft.text(schema.BY_NAME["alarm.high_c"])) == (80_000, "176")
    assert draft.errors == {"ch1.class_max_c": "must be from -459.4 to 1832 °F, or auto"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ch1.wires is 4", "“Wires” of sensor 1 is 4."),
        ("check rref_ohms; it gives health 1", "Check “Reference resistor”; it gives “Maintenance required”."),
        ("commands over RS-485 need --address 17 --baud 9600.", "It answers over RS-485 with address 17, baud 9600."),
        ("it moves by +0.50 K at 100 C, from -40 to 0.5 C", "It moves by +0.90 °F at 212 °F, from -40 to 32.9 °F."),
        ("run `rtdtx config get ch1.cable_c`", "Run `rtdtx config get ch1.cable_c`."),
        ("a.csv, line 2: 100 C is no cable_c", "a.csv, line 2: 100 C is no cable_c."),
        ("the point '25 C x' is not a number", "The point '25 C x' is not a number."),
        ("probe.csv, line 3: out of line; add --exclude 3", "probe.csv, line 3: out of line; leave out line 3."),
        ("no reply; check the power, or try `rtdtx scan`", "No reply; check the power, or scan under Connect."),
    ],
)
def test_a_message_names_the_page_and_not_the_command(text, expected):
    assert wording.sentence(text, "F") == expected


@pytest.mark.parametrize(("output", "expected"), [("ch1", 50), ("difference", 18)])
def test_a_limit_is_plotted_in_the_unit_shown(output, expected):
    assert unit(f"unit=F output={output} alarm.high_c=10").limits(0) == {"high": expected}
