"""The MAX31865 at register level, with the datasheet's worst-case timing."""

import random
from collections.abc import Callable

from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.front_end import FORCE_P, RTDIN_N, FrontEnd
from rtdtx_tools.sim.netlist import BIAS_VOLTS
from rtdtx_tools.sim.probe import Probe

BIAS, AUTO, ONE_SHOT, THREE_WIRE, CYCLE, CLEAR, NOTCH_50HZ = 0x80, 0x40, 0x20, 0x10, 0x0C, 0x02, 0x01
DATASHEET_NOISE_VOLTS = 150e-6
_POWER_ON = bytes([0, 0, 0, 0xFF, 0xFF, 0, 0, 0])
_COMPARATOR_VOLTS = 0.85 * BIAS_VOLTS
_NOTHING_VOLTS = 1e-3
_CYCLE_DELAY_US = 100
_CYCLE_US = 600


class Chip:
    def __init__(self, clock: Clock, probe: Probe, rref_ohms: float = 430, filter_nf: float = 100) -> None:
        self.front_end = FrontEnd(clock, probe, rref_ohms, filter_nf)
        self.noise_lsb = 0.0
        self.noise_volts = 0.0  # rms at the input; the two noises add
        self.one_shot_us: float | None = None  # the datasheet's maximum unless set
        self.continuous_us: float | None = None  # likewise
        self.registers = bytearray(_POWER_ON)
        self.drdy = 1
        self.on_drdy: Callable[[], None] = lambda: None
        self.spi_mode = 1
        # Ways to fail.
        self.drdy_wired = True
        self.frozen = False  # answers SPI, but converts nothing
        self.thresholds_latch = True  # or else status bits 7 and 6 never show
        self.holds_sdo: int | None = None  # drives this level, selected or not
        self.miso: Callable[[int, int], int] | None = None  # (address, true byte) to the byte read
        self.forced_codes: list[int] = []
        # What tests look at.
        self.conversions = 0
        self.unread_conversions = 0
        self.misuse: list[str] = []
        self._clock = clock
        self._random = random.Random(31865)
        self._address: int | None = None
        self._is_selected = False
        self._written_config: int | None = None
        self._conversion = 0  # counts starts and stops, which voids an earlier one's event
        self._is_held_open = False  # between the steps of a manual cycle
        self._cycle_bits = 0
        self._settling_since_us = 0.0
        self._bias_us = 0.0
        self._accounted_us = 0.0

    @property
    def probe(self) -> Probe:
        return self.front_end.probe

    @probe.setter
    def probe(self, probe: Probe) -> None:
        self.front_end.before_change()
        self.front_end.probe = probe
        probe.connect(self._clock.now_us, self.front_end.before_change)

    @property
    def rref_ohms(self) -> float:
        return self.front_end.rref_ohms

    @rref_ohms.setter
    def rref_ohms(self, ohms: float) -> None:
        self.front_end.before_change()
        self.front_end.rref_ohms = ohms

    @property
    def filter_nf(self) -> float:
        return self.front_end.filter_nf

    @filter_nf.setter
    def filter_nf(self, nanofarads: float) -> None:
        self.front_end.before_change()
        self.front_end.filter_nf = nanofarads

    @property
    def bias_on_us(self) -> float:
        self._account()
        return self._bias_us

    @property
    def drdy_pin(self) -> int:
        return self.drdy if self.drdy_wired else 1

    def reset(self) -> None:
        self._account()
        self.registers[:] = _POWER_ON
        self._conversion += 1
        self._written_config = None
        self._is_held_open = False
        self._switch(False)
        self._note_voltage()
        self.registers[7] = 0
        self._set_drdy(1)

    def select(self, is_selected: bool) -> None:
        self._is_selected = is_selected
        self._address = None
        if not is_selected and self._written_config is not None:
            config, self._written_config = self._written_config, None
            self._apply(config)

    def exchange(self, sent: int) -> int:
        floating = 0 if self.holds_sdo == 0 else 0xFF
        if not self._is_selected:
            return floating
        address = self._address
        if address is None:
            self._address = sent
            return floating
        self._address = address & 0x80 | (address + 1) & 0x7F
        if address & 0x80:
            if address == 0x80:
                self._written_config = sent
            elif 0x83 <= address <= 0x86:
                self.registers[address & 0x7F] = sent
            return floating
        value = self._read(address)
        if self.holds_sdo is not None:
            return floating
        if not self.spi_mode & 1:  # sampled on the wrong edge
            value = value >> 1 | 0x80
        return self.miso(address, value) if self.miso else value

    def transfer(self, sent: bytes | bytearray) -> bytes:
        if self.holds_sdo is None and not self._is_selected:  # the two commonest transfers, made quick
            if len(sent) == 2 and sent[0] == 0x80:
                self._apply(sent[1])
                return b"\xff\xff"
            if len(sent) == 9 and sent[0] == 0 and self.spi_mode & 1 and not self.miso:
                result_lsb = self._read(2)
                return bytes((0xFF, *self.registers[:2], result_lsb, *self.registers[3:]))
        self.select(True)
        received = bytes(map(self.exchange, sent))
        self.select(False)
        return received

    def _read(self, address: int) -> int:
        registers = self.registers
        if self.front_end.may_trip and address in (2, 7):
            self._note_voltage()
        if address in (1, 2):
            self._set_drdy(1)
        if address == 2:
            return registers[2] & 0xFE | bool(registers[7])
        return registers[address] if address < 8 else 0xFF

    def _apply(self, config: int) -> None:
        self._account()
        before = self.registers[0]
        if before & AUTO and (before ^ config) & NOTCH_50HZ:
            self.misuse.append("notch changed during continuous conversion")
        if config & ONE_SHOT and config & CYCLE:
            self.misuse.append("one-shot and fault cycle in one write")
            config &= ~(ONE_SHOT | CYCLE)
        if config & CLEAR and not config & (ONE_SHOT | CYCLE):
            self._note_voltage()
            self.registers[7] = 0
        if config & BIAS and not before & BIAS:
            self._settling_since_us = self._clock.now_us()
        if config & CYCLE:
            config &= ~AUTO
        elif self._is_held_open:
            config |= 0x08  # step 1 stays until step 2
        self.registers[0] = config & ~CLEAR
        self._switch(self._is_held_open)
        if config & CYCLE and not (config & CYCLE == 0x08 and self._is_held_open):
            self._conversion += 1
            self._start_cycle(config & CYCLE)
        elif config & ONE_SHOT or config & ~before & AUTO:
            self._start_conversion()
        elif before & AUTO and not config & AUTO:
            self._conversion += 1

    def _switch(self, is_force_open: bool) -> None:
        self.front_end.switch(bool(self.registers[0] & BIAS), is_force_open)

    def _note_voltage(self) -> None:
        front_end = self.front_end
        if self._is_cut_off() or front_end.has_tripped:
            self.registers[7] |= 0x04
            front_end.has_tripped = False

    def _start_cycle(self, kind: int) -> None:
        self._cycle_bits = 0
        if kind == 0x08:
            self._test_closed()
            self.registers[7] |= self._cycle_bits
            self._is_held_open = True
            return
        if kind == 0x0C and self._is_held_open:
            self._is_held_open = False
            self._test_open()
        else:
            self._later(_CYCLE_DELAY_US, self._test_closed)
            self._later(2 * _CYCLE_DELAY_US, self._test_open)
        self._later(_CYCLE_US, self._end_cycle)

    def _test_closed(self) -> None:
        if self.front_end.volts(FORCE_P) > _COMPARATOR_VOLTS and not self._is_cut_off():
            self._cycle_bits |= 0x20
        self._switch(True)

    def _test_open(self) -> None:
        volts = self.front_end.volts
        if not self._is_cut_off():
            self._cycle_bits |= 0x10 * (volts(FORCE_P) < _COMPARATOR_VOLTS) | 0x08 * (
                volts(RTDIN_N) < _COMPARATOR_VOLTS
            )

    def _is_cut_off(self) -> bool:
        return self.front_end.may_trip and self.front_end.is_protecting

    def _end_cycle(self) -> None:
        self.registers[7] |= self._cycle_bits
        self.registers[0] &= ~CYCLE
        self._switch(self._is_held_open)
        self._settling_since_us = self._clock.now_us()

    def _later(self, delay_us: float, action: Callable[[], None]) -> None:
        conversion = self._conversion
        self._clock.call_later(delay_us, lambda: action() if conversion == self._conversion else None)

    def _start_conversion(self) -> None:
        self._conversion += 1
        settled_us = self._clock.now_us() - self._settling_since_us
        if settled_us < 10.5 * self.rref_ohms * self.filter_nf / 1000 + 1000:
            self.misuse.append("conversion started before the input had settled")
        self.front_end.start_window()
        longest_us = 66_000 if self.registers[0] & NOTCH_50HZ else 55_000
        self._later(self.one_shot_us or longest_us, self._end_conversion)

    def _end_conversion(self) -> None:
        registers = self.registers
        registers[0] &= ~ONE_SHOT
        input_volts, reference_volts = self.front_end.end_window(bool(registers[0] & THREE_WIRE))
        if registers[0] & AUTO:
            self.front_end.start_window()
            longest_us = 21_000 if registers[0] & NOTCH_50HZ else 17_600
            self._later(self.continuous_us or longest_us, self._end_conversion)
        self._note_voltage()
        if self._is_cut_off() or self.frozen or registers[0] & (AUTO | BIAS) == AUTO:
            return
        code = self.forced_codes.pop(0) if self.forced_codes else self._code(input_volts, reference_volts)
        registers[1:3] = (code << 1).to_bytes(2)
        if self.thresholds_latch:
            if code >= int.from_bytes(registers[3:5]) >> 1:
                registers[7] |= 0x80
            if code <= int.from_bytes(registers[5:7]) >> 1:
                registers[7] |= 0x40
        self.conversions += 1
        self.unread_conversions += not self.drdy
        self._set_drdy(0)

    def _code(self, input_volts: float, reference_volts: float) -> int:
        if self.noise_volts:
            input_volts += self._random.gauss(0, self.noise_volts)
        if reference_volts < _NOTHING_VOLTS:
            if abs(input_volts) < _NOTHING_VOLTS:  # no current: nothing over nothing
                return self._random.randrange(4000, 28_000)
            return 32767 if input_volts > 0 else 0
        code = 32768 * input_volts / reference_volts
        if self.noise_lsb:
            code += self._random.gauss(0, self.noise_lsb)
        return min(max(round(code), 0), 32767)

    def _account(self) -> None:
        now_us = self._clock.now_us()
        if self.registers[0] & BIAS:
            self._bias_us += now_us - self._accounted_us
        self._accounted_us = now_us

    def _set_drdy(self, level: int) -> None:
        if level != self.drdy:
            self.drdy = level
            self.on_drdy()
