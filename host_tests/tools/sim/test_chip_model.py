"""The model, judged by a driver that was written against the real chip."""

from types import SimpleNamespace

import adafruit_max31865
import pytest

from rtdtx_tools.sim.chip import Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.probe import Probe


class Wires:
    """Stands for both CircuitPython's SPI and its chip-select pin."""

    def __init__(self, chip):
        self.chip = chip

    value = property(None, lambda self, level: self.chip.select(not level))

    def switch_to_output(self, value):
        self.value = value

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def configure(self, baudrate, polarity, phase):
        self.chip.spi_mode = 2 * polarity + phase

    def write(self, buffer, end):
        for byte in buffer[:end]:
            self.chip.exchange(byte)

    def readinto(self, buffer, end):
        buffer[:end] = [self.chip.exchange(0) for _ in range(end)]


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(adafruit_max31865, "time", SimpleNamespace(sleep=clock.run))
    return clock


def adafruit(chip, **options):
    return adafruit_max31865.MAX31865(Wires(chip), Wires(chip), **options)


@pytest.mark.parametrize("wires", [2, 3, 4])
@pytest.mark.parametrize("celsius", [-200, -40, 0, 25, 420, 850])
def test_adafruits_driver_reads_the_applied_temperature(clock, wires, celsius):
    chip = Chip(clock, Probe(wires, celsius=celsius, lead_ohms=0 if wires == 2 else 3))
    driver = adafruit(chip, wires=wires)
    assert driver.temperature == pytest.approx(celsius, abs=0.025)
    assert not any(driver.fault) and not chip.misuse


@pytest.mark.parametrize(("celsius", "code"), [(-200, 1517), (-100, 4936), (0, 8192), (100, 11346), (550, 24370)])
def test_codes_are_those_of_the_datasheets_table_9(clock, celsius, code):
    assert adafruit(Chip(clock, Probe(celsius=celsius), 400)).read_rtd() == code


def test_adafruits_driver_sees_an_open_element_and_its_latch(clock):
    chip = Chip(clock, Probe(fault="open"))
    driver = adafruit(chip)
    assert driver.temperature == pytest.approx(988.79, abs=0.01)
    chip.probe.fault = None
    assert driver.fault == (True, False, False, False, False, False)
    driver.clear_faults()
    assert not any(driver.fault)


def test_adafruits_65_ms_is_too_short_for_the_worst_case_at_50_hz(clock):
    assert adafruit(Chip(clock, Probe()), filter_frequency=50).read_rtd() == 0


def test_continuous_conversion_follows_the_input_but_not_without_the_bias_bit(clock):
    chip = Chip(clock, Probe())
    driver = adafruit(chip)
    driver.auto_convert = True
    clock.run(0.06)
    chip.probe.celsius = 80
    clock.run(0.036)  # the conversion under way, and one more
    assert driver.temperature == pytest.approx(80, abs=0.02)
    chip.transfer(b"\x80\x40")
    chip.probe.celsius = 20
    clock.run(1)
    assert driver.temperature == pytest.approx(80, abs=0.02)


def test_a_grounded_lead_shows_only_after_a_fault_cycle(clock):
    chip = Chip(clock, Probe(fault="rtdin- low"))
    driver = adafruit(chip)
    assert driver.temperature == pytest.approx(25, abs=0.02) and not any(driver.fault)
    chip.transfer(b"\x80\x84")
    clock.run(0.0006)
    assert driver.fault == (False, False, False, True, True, False)


def test_noise_has_the_asked_spread(clock):
    chip = Chip(clock, Probe())
    chip.noise_lsb = 3
    driver = adafruit(chip)
    deviations = [driver.read_rtd() - 8362.3 for _ in range(400)]
    assert (sum(each**2 for each in deviations) / 400) ** 0.5 == pytest.approx(3, rel=0.15)
