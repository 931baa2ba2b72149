"""Programs that build the parts by hand, as releases 1.0.0 and 1.1.0 let them."""

import struct
from types import SimpleNamespace

import pytest
from rtdtx.measure import alarms, channel, history

from measuring_rig import converter_on
from on_device import whole_firmware
from rtdtx import acquisition, garbage, max31865, measurement, resets, transmitter
from rtdtx.console import stream
from rtdtx.sampling import judge
from rtdtx.settings import schema, store, validator, values
from rtdtx.support.refusal import Refused
from rtdtx_tools.files import constants, table
from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.probe import Probe
from support import R

FLAT = schema.defaults({"ch2.sensor": 0, "ch1.trim_offset_k": 1000})
CODE_25_C, TRIMMED_MC = 8362, 25_990


@pytest.fixture
def board():
    clock = Clock()
    chip = Chip(clock, Probe())
    ticks = {"ticks_us": lambda: int(clock.now_us()), "ticks_ms": lambda: int(clock.now_us()) // 1000}
    return SimpleNamespace(converters=[converter_on(chip)], clock=clock, probe=chip.probe, **ticks)


def set_up_channel():
    sensor = channel.Channel(0, history.History())
    for method in (sensor.set_sensor, sensor.set_circuit, sensor.set_processing):
        method(FLAT)
    return sensor


def next_sample(board, samples):
    for wait_us in iter(samples.__next__, max31865.SAMPLE_READY):
        board.clock.run(wait_us / 1e6)


@pytest.mark.parametrize("has_referee", [False, True])
def test_a_driver_and_a_channel_joined_by_hand(board, has_referee):
    sensor, chip = set_up_channel(), max31865.Max31865(board.converters[0], board.ticks_us)
    chip.configure(4, 50, 430, 1_000_000)
    chip.set_limits(sensor.first_code - 1, sensor.last_code + 1)
    if has_referee:
        chip.referee = lambda chip: sensor.judge.weigh(chip, board.ticks_ms())
    samples, chip.wants_timing = chip.samples(), True
    next_sample(board, samples)
    assert (chip.code, chip.status, chip.responding) == (CODE_25_C, 0, True) and 66_000 <= chip.timed_us < 68_000
    sensor.accept(chip, board.ticks_ms(), 1000)
    assert (sensor.temperature_mc, sensor.fault, sensor.milliohms) == (TRIMMED_MC, 0, 109_731)
    assert (sensor.untrimmed_mc(CODE_25_C), sensor.top_mc(), sensor.steady_code_x8()) == (24_990, 850_000, -1)
    board.probe.fault, states = "open", []
    for _ in range(2):
        next_sample(board, samples)
        assert chip.status & max31865.HIGH_THRESHOLD and chip.status & max31865.REFIN_HIGH
        sensor.accept(chip, board.ticks_ms(), 1000)
        sensor.note_asides(chip)
        states.append(sensor.judge.state)
    assert (sensor.fault, sensor.finding, sensor.bad_samples, states) == (2, 2, 2, [judge.BRIDGING, judge.FAILED])
    sensor.bad_samples = 0
    assert sensor.tally.bad_samples == 0


def test_a_judge_that_is_set_up_through_its_attributes(board):
    alone = judge.Judge(set_up_channel().untrimmed_mc)
    alone.short_code, alone.first_code, alone.last_code, alone.wires = 600, 1247, 29_867, 4
    alone.agreement_mk, alone.jump_mk = 2000, 1500
    assert [alone.diagnose(*each) for each in ((38, 0x40), (CODE_25_C, 0), (CODE_25_C, 0x18))] == [3, 0, 4]
    chip = SimpleNamespace(code=CODE_25_C, status=0, responding=True, checked=True)
    assert [alone.weigh(chip, 70 * number) for number in range(3)] == [max31865.AGAIN] * 2 + [max31865.ENOUGH]
    assert (alone.state, alone.finding) == (judge.TRUSTING, 0)


def test_an_acquisition_by_itself(board):
    sensor = set_up_channel()
    alone = acquisition.Acquisition(board, sensor)
    alone.start(FLAT, True, board.ticks_us())
    alone.set_limits()
    times_s = []
    while len(times_s) < 3:
        board.clock.run_until(alone.due_us)
        alone.step()
        times_s += [board.ticks_ms() / 1000] * alone.is_fresh
        alone.is_fresh = False
    assert sensor.temperature_mc == TRIMMED_MC and times_s[2] - times_s[1] == pytest.approx(1, abs=0.01)


def test_the_measuring_side_takes_a_flat_dict_and_a_set_of_names(board):
    side = measurement.Measurement(board)
    side.configure(FLAT, set(FLAT))
    while not side.is_ready:
        board.clock.run_until(side.due_us)
        side.step(board.ticks_us())
    assert side.snapshot.image[0] == 260
    side.configure(FLAT | {"unit": 2}, {"unit"})
    side.publish_now()
    side.output.update(0)
    assert side.snapshot.image[19] == 2
    line = bytearray(200)
    assert b",K," in line[: stream.put_line(line, 0, side.snapshot, stream.FORMATS["csv"])]


def test_a_board_of_1_0_0_still_runs_the_transmitter():
    class Earlier(whole_firmware.Board):
        def __getattribute__(self, name):
            if name in ("wake", "has_rs485", "free_heap_bytes", "tidy_heap"):
                raise AttributeError(name)
            return super().__getattribute__(name)

        def watch(self, until_us):
            self.spin_until(until_us)

    board = Earlier(FLAT)
    files = board.files
    board.files = SimpleNamespace(
        read=files.read, write=files.contents.__setitem__, rename=files.rename, mkdir=files.mkdir
    )
    unit = transmitter.Transmitter(board, resets.Resets(board))
    for step in range(3000):
        board.arriving = R * (step == 2000)
        unit.step()
    assert board.replies == 1 and unit.measurement.snapshot.image[1] == 0
    assert unit.keeper.defaults()["ch1.wires"] == 4 and dict(unit.keeper.values)["ch1.trim_offset_k"] == 1000
    unit.keeper.change({"period_ms": 750}, True)
    assert struct.pack("<Hi", 243, 750) in files.contents["/a/settings.bin"]


def test_settings_as_flat_dicts():
    files = whole_firmware.Files(b"")
    store.Store(files).save(FLAT)
    assert store.Store(files).load(schema.defaults({}), lambda flat: flat["period_ms"] == 1000).items() >= {
        ("ch1.trim_offset_k", 1000)
    }
    assert store.decode(store.encode(FLAT, 7), FLAT) == (7, FLAT) and values.flat(values.grouped(FLAT)) == FLAT
    assert validator.warnings(FLAT | {"ch1.lead_ohms": 5}, "ch1.") == ["ch1.lead_ohms is used only with 2 wires"]
    with pytest.raises(Refused, match="ch1.wires"):
        validator.check(FLAT | {"ch1.wires": 5}, ["ch1.wires"], 1)


def test_the_small_parts():
    alarm = alarms.Alarm(1)
    alarm.configure(100, 10, 0)
    assert (alarm.edge(50), alarm.update(120, 0), alarm.edge(120), alarm.edge(80)) == (100, True, 90, 80)
    assert not garbage.Garbage(print).is_due(True, False)


def test_a_certificates_conflicts_are_text_and_only_decimals_passes_over_a_bare_label(tmp_path):
    (path := tmp_path / "certificate.txt").write_text("R0 = 100.02\nR0 = 100.05\nC = see overleaf\n")
    document = table.read_document(path)
    found = constants.read_constants(document)
    assert "100.05" in found.conflicts["r0"]
    assert "line 3" in constants.may_hold("c", document, found, ())
    assert not constants.may_hold("c", document, found, (), only_decimals=True)
