"""The firmware's measuring side on the simulated circuit, with no bus, console or flash, and so much quicker.

It looks at each state of the registers as it begins and as it ends, as a PLC that never missed a scan would.
"""

from functools import cache
from types import SimpleNamespace

from rtdtx.loop.measurement import Measurement
from rtdtx.settings.values import defaults
from rtdtx_tools.files import board
from rtdtx_tools.metrology.curves import Element
from rtdtx_tools.sim.chip import DATASHEET_NOISE_VOLTS, Chip
from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.sim.probe import Probe

BOARDS = {"pt100": (430, 100), "pt1000": (4300, 10), "pt1000, 100 nF": (4300, 100)}  # Rref, and the filter in nF
GOOD, MAINTENANCE, UNSTEADY, FAILURE = 0, 1, 2, 4
NO_SAMPLE = 1
_HEALTH, _THOUSANDTHS, _SAMPLE, _FAULT = 1, 4, 8, 33
_TICKS_MASK = (1 << 30) - 1
_TICK_US = 250_000
_SLICE_US = 50


@cache
def _values(text, count):
    values = board.load("pico-dual" if count == 2 else "pico").settings(settings(text))
    return defaults(values, count), Element.from_settings(values)


def converter_on(chip):
    def write_readinto(sent, received):
        received[:] = chip.transfer(sent)

    spi = SimpleNamespace(write_readinto=write_readinto)
    return SimpleNamespace(spi=spi, cs=int, drdy=lambda: chip.drdy, filter_nf=chip.filter_nf)


class MeasuringRig:
    """Powered on at time 0. `on_look(time_s, health, fault, celsius)` gets what the registers show.

    `more` holds further settings. If they name an output, a second, sound sensor sits beside the first.
    """

    def __init__(self, board_name, period_ms, mains_hz, on_look, more="", **probe):
        rref_ohms, filter_nf = BOARDS[board_name]
        count = 2 if "output=" in more else 1
        own = f"sensor={board_name.split(',')[0]} rref_ohms={rref_ohms} wires={probe['wires']}"
        if probe["wires"] == 2:
            own += f" lead_ohms={2 * probe.get('lead_ohms', 0)}"
        text = " ".join(f"ch{number + 1}.{pair}" for number in range(count) for pair in own.split())
        values, element = _values(f"period_ms={period_ms} mains_hz={mains_hz} {text} {more}", count)
        self.clock = clock = Clock()
        self.chips = [Chip(clock, Probe(element=element, **probe), rref_ohms, filter_nf) for _ in range(count)]
        for chip in self.chips:
            chip.noise_volts = DATASHEET_NOISE_VOLTS
        self.chip, self.probe = self.chips[0], self.chips[0].probe
        self._on_look = on_look
        hardware = SimpleNamespace(
            converters=[converter_on(chip) for chip in self.chips],
            ticks_us=lambda: int(clock.now_us()) & _TICKS_MASK,
            ticks_ms=lambda: int(clock.now_us()) // 1000 & _TICKS_MASK,
        )
        self._measurement = Measurement(hardware)
        self._measurement.configure(values, [])
        self.registers = self._measurement.snapshot.image
        self._now_us = self._tick_us = 0
        self._shown = (FAILURE, NO_SAMPLE, 0.0)

    def clear_latches(self):
        self._measurement.channels[0].judge.forgive()

    def at(self, time_s, **fields):
        """Plan a change to the probe."""
        self.clock.call_at(1e6 * time_s, lambda: [setattr(self.probe, *field) for field in fields.items()])

    def run_until(self, time_s):
        """As the firmware's loop does, it sleeps in whole milliseconds and keeps house four times a second."""
        measurement, registers, run_clock = self._measurement, self.registers, self.clock.run_until
        now_us, tick_us, end_us = self._now_us, self._tick_us, 1e6 * time_s
        while now_us < end_us:
            wait_us = (measurement.due_us - now_us) & _TICKS_MASK
            if now_us >= tick_us:
                now_ms = now_us // 1000 & _TICKS_MASK
                measurement.tick(now_ms, _TICK_US // 1000)
                measurement.snapshot.refresh(now_ms)
                tick_us += _TICK_US
                if registers[_HEALTH] != self._shown[0]:
                    self._look(now_us)
                continue
            if 0 < wait_us <= _TICKS_MASK >> 1:
                now_us = min(now_us + (wait_us + 999) // 1000 * 1000, tick_us)
            else:
                shown = registers[_SAMPLE], registers[_HEALTH]
                measurement.step(now_us & _TICKS_MASK)
                if shown != (registers[_SAMPLE], registers[_HEALTH]):
                    self._look(now_us)
                now_us += _SLICE_US
            run_clock(now_us)
        self._now_us, self._tick_us = now_us, tick_us
        self._on_look(now_us / 1e6, *self._shown)

    def _look(self, now_us):
        registers = self.registers
        thousandths = (registers[_THOUSANDTHS] ^ 0x8000) - 0x8000 << 16 | registers[_THOUSANDTHS + 1]
        self._on_look((now_us - 1) / 1e6, *self._shown)
        self._shown = registers[_HEALTH], registers[_FAULT], thousandths / 1000
        self._on_look(now_us / 1e6, *self._shown)
