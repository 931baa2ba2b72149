import pytest

from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board
from rtdtx_tools.sim import controls
from rtdtx_tools.sim.virtual import VirtualTransmitter


@pytest.fixture
def rig():
    return VirtualTransmitter(board.load("pico-dual"))


def test_the_circuits_parts_can_be_typed_with_or_without_units(rig):
    for line in ("cable 300 m", "leakage -5nA", "lag 2,5", "pull-up on", "fault RTDIN- touches force+"):
        assert controls.apply(rig, "ch2 " + line) == "ok"
    first, second = rig.probes
    assert (second.cable_m, second.leakage_na, second.lag_s, second.has_sense_pull_up) == (300, -5, 2.5, True)
    assert (second.fault, first.fault, first.cable_m) == ("rtdin- touches force+", None, 0)


def test_chatter_lasts_as_long_as_its_fault_and_noise_is_given_in_kelvin(rig):
    for line in ("short", "chatter 50 Hz 10% random", "ch2 noise 2K"):
        assert controls.apply(rig, line) == "ok"
    assert rig.probes[0].chatter[:3] == (50, 0.1, True)
    assert [chip.noise_lsb for chip in rig.chips] == [0, pytest.approx(2 * 0.3908 / 430 * 32768, rel=0.001)]
    controls.apply(rig, "break")
    assert rig.probes[0].chatter is None


@pytest.mark.parametrize(
    ("lines", "celsius"),
    [
        (["ramp 2"], 45),
        (["ramp -2 K/s"], 5),
        (["ramp 20 to 212F"], 100),
        (["ramp 2 to 20"], 20),
        (["ramp 2 to 30", "ramp 2"], 45),
        (["ramp 2", "ramp 0"], 25),
        (["ramp 2", "temp 60"], 60),
        (["ramp -1000"], -240),
    ],
)
def test_where_a_ramp_is_after_10_s(rig, lines, celsius):
    for line in lines:
        controls.apply(rig, line)
    rig.clock.run(10)
    assert rig.probes[0].celsius == pytest.approx(celsius)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("cable -1", "cable must be from 0 to 10000 m"),
        ("cable 1,000", "ambiguous"),
        ("cable 30 ft", "cable"),
        ("lag nan", "lag"),
        ("ramp", "ramp"),
        ("ramp 2 to 2000", "from -240 to 1500"),
        ("pull-up", "on, both or off"),
        ("chatter 50 10", "set a fault first"),
        ("chatter 50", "a rate in Hz and a share in %"),
        ("noise -1", "noise must be from 0"),
        ("ch3 temp 5", "has 2 sensors; start with --board pico-quad"),
        ("ch8 fix", "pico-octo"),
        ("ch0 fix", "ch1 to ch8"),
        ("ch9 fix", "ch1 to ch8"),
        ("fault", "4-wire sensor are: open; short"),
    ],
)
def test_a_bad_control_says_why_and_changes_nothing(rig, line, complaint):
    before = repr(rig.probes)
    with pytest.raises(UserError, match=complaint):
        controls.apply(rig, line)
    assert repr(rig.probes) == before
