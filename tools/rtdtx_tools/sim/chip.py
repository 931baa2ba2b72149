"""The MAX31865 at register level, with the datasheet's worst-case timing."""

import math
import random
from collections.abc import Callable

from rtdtx_tools.sim import probe as wiring
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.probe import Probe

BIAS, AUTO, ONE_SHOT, THREE_WIRE, CYCLE, CLEAR, NOTCH_50HZ = 0x80, 0x40, 0x20, 0x10, 0x0C, 0x02, 0x01
_POWER_ON = bytes([0, 0, 0, 0xFF, 0xFF, 0, 0, 0])
_BIAS_VOLTS = 2.0
_CYCLE_US = 600


class Chip:
    def __init__(self, clock: Clock, probe: Probe, rref_ohms: float = 430, filter_nf: float = 100) -> None:
        self.probe = probe
        self.rref_ohms = rref_ohms
        self.filter_nf = filter_nf
        self.noise_lsb = 0.0
        self.continuous_us: float | None = None  # the datasheet's maximum unless set
        self.registers = bytearray(_POWER_ON)
        self.drdy = 1
        self.on_drdy: Callable[[], None] = lambda: None
        self.spi_mode = 1
        # Ways to fail.
        self.drdy_wired = True
        self.frozen = False  # answers SPI, but converts nothing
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
        self._force_open_since_us: float | None = None
        self._settling_since_us = 0.0
        self._settling_error = 0.0
        self._bias_us = 0.0
        self._warming_k = 0.0
        self._accounted_us = 0.0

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
        self._force_open_since_us = self._written_config = None
        self._set_drdy(1)

    def select(self, is_selected: bool) -> None:
        self._is_selected = is_selected
        self._address = None
        if not is_selected and self._written_config is not None:
            config, self._written_config = self._written_config, None
            self._apply(config)

    def exchange(self, sent: int) -> int:
        if not self._is_selected:
            return 0xFF
        address = self._address
        if address is None:
            self._address = sent
            return 0xFF
        self._address = address & 0x80 | (address + 1) & 0x7F
        if address & 0x80:
            if address == 0x80:
                self._written_config = sent
            elif 0x83 <= address <= 0x86:
                self.registers[address & 0x7F] = sent
            return 0xFF
        value = self._read(address)
        if not self.spi_mode & 1:  # sampled on the wrong edge
            value = value >> 1 | 0x80
        return self.miso(address, value) if self.miso else value

    def transfer(self, sent: bytes | bytearray) -> bytes:
        self.select(True)
        received = bytes(self.exchange(byte) for byte in sent)
        self.select(False)
        return received

    def _read(self, address: int) -> int:
        registers = self.registers
        if self.probe.fault == "overvoltage":
            registers[7] |= 0x04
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
            self.registers[7] = 0
        if config & BIAS and not before & BIAS:
            self._settling_since_us = self._clock.now_us()
        if config & CYCLE:
            config &= ~AUTO
        elif self._force_open_since_us is not None:
            config |= 0x08  # step 1 stays until step 2
        self.registers[0] = config & ~CLEAR
        if config & CYCLE and not (config & CYCLE == 0x08 and self._force_open_since_us is not None):
            self._conversion += 1
            self._start_cycle(config & CYCLE)
        elif config & ONE_SHOT or config & ~before & AUTO:
            self._start_conversion()
        elif before & AUTO and not config & AUTO:
            self._conversion += 1

    def _tau_us(self) -> float:
        return max(self.rref_ohms * self.filter_nf / 1000, 1e-3)

    def _start_cycle(self, kind: int) -> None:
        bits, _ = self.probe.symptoms()
        if self.probe.element_ohms(0) > 5.67 * self.rref_ohms:
            bits |= 0x20
        if kind == 0x08:
            self.registers[7] |= bits & 0x20
            self._force_open_since_us = self._clock.now_us()
            return
        if self._force_open_since_us is None or kind == 0x04:
            unsettled = self._tau_us() > 100
        else:
            unsettled = self._clock.now_us() - self._force_open_since_us < 5 * self._tau_us()
            bits &= 0x18
        if kind == 0x0C:
            self._force_open_since_us = None
        # An input that has not risen by the time it is tested looks like a grounded one.
        self._later(_CYCLE_US, lambda: self._end_cycle(bits | (0x18 if unsettled else 0)))

    def _end_cycle(self, bits: int) -> None:
        self.registers[7] |= bits
        self.registers[0] &= ~CYCLE
        self._settling_since_us = self._clock.now_us()

    def _later(self, delay_us: float, action: Callable[[], None]) -> None:
        conversion = self._conversion
        self._clock.call_later(delay_us, lambda: action() if conversion == self._conversion else None)

    def _start_conversion(self) -> None:
        self._conversion += 1
        settled_us = self._clock.now_us() - self._settling_since_us
        if settled_us < 10.5 * self._tau_us() + 1000:
            self.misuse.append("conversion started before the input had settled")
        self._settling_error = math.exp(-max(settled_us - 1000, 0) / self._tau_us())
        self._later(66_000 if self.registers[0] & NOTCH_50HZ else 55_000, self._end_conversion)

    def _end_conversion(self) -> None:
        registers = self.registers
        registers[0] &= ~ONE_SHOT
        if registers[0] & AUTO:
            longest_us = 21_000 if registers[0] & NOTCH_50HZ else 17_600
            self._later(self.continuous_us or longest_us, self._end_conversion)
        if self.probe.fault == "overvoltage":
            registers[7] |= 0x04
            return
        if self.frozen or registers[0] & (AUTO | BIAS) == AUTO:
            return
        code = self.forced_codes.pop(0) if self.forced_codes else self._code()
        self._settling_error = 0
        registers[1:3] = (code << 1).to_bytes(2)
        if code >= int.from_bytes(registers[3:5]) >> 1:
            registers[7] |= 0x80
        if code <= int.from_bytes(registers[5:7]) >> 1:
            registers[7] |= 0x40
        self.conversions += 1
        self.unread_conversions += not self.drdy
        self._set_drdy(0)

    def _code(self) -> int:
        self._account()
        _, data = self.probe.symptoms()
        if data == wiring.ERRATIC or not self.registers[0] & BIAS or self._force_open_since_us is not None:
            return self._random.randrange(4000, 28_000)
        if data == wiring.FULL_SCALE:
            return 32767
        ohms = self.probe.sensed_ohms(self._warming_k, bool(self.registers[0] & THREE_WIRE))
        if data == wiring.ZERO:
            ohms = 0.5 + (2 * self.probe.lead_ohms if self.probe.wires == 2 else 0)
        code = 32768 * ohms / self.rref_ohms * (1 - self._settling_error)
        if self.noise_lsb:
            code += self._random.gauss(0, self.noise_lsb)
        return min(max(round(code), 0), 32767)

    def _account(self) -> None:
        """Bring the bias time and the element's self-heating up to now."""
        elapsed_us = self._clock.now_us() - self._accounted_us
        self._accounted_us += elapsed_us
        probe = self.probe
        is_biased = bool(self.registers[0] & BIAS)
        self._bias_us += elapsed_us * is_biased
        if probe.self_heating_k_per_mw:
            ohms = probe.element_ohms(0)
            milliwatts = 1000 * ohms * (_BIAS_VOLTS / (ohms + self.rref_ohms)) ** 2 * is_biased
            final_k = milliwatts * probe.self_heating_k_per_mw
            self._warming_k += (final_k - self._warming_k) * -math.expm1(-elapsed_us / 1e6 / probe.time_constant_s)

    def _set_drdy(self, level: int) -> None:
        if level != self.drdy:
            self.drdy = level
            self.on_drdy()
