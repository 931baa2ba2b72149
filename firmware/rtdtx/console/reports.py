"""The text of `read` and `status`. No line of it may be a command, in case the terminal echoes."""

import binascii

from rtdtx import VERSION
from rtdtx.board import resets
from rtdtx.console.stream import thousandths
from rtdtx.modbus import diagnostics
from rtdtx.registers import addresses
from rtdtx.registers.snapshot import in_unit
from rtdtx.sampling import codes, history
from rtdtx.settings import schema, validator
from rtdtx.support.compat import TYPE_CHECKING
from rtdtx.support.decimals import show_fixed

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.loop.measurement import Measurement
    from rtdtx.process.channel import Channel
    from rtdtx.settings.keeper import Keeper


def names_of_bits(bits: int, names: "tuple[str, ...]") -> "list[str]":
    return [name for bit, name in enumerate(names) if bits >> bit & 1]


class Reports:
    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        measurement: "Measurement",
        port: diagnostics.Diagnostics,
        history: resets.Resets,
    ) -> None:
        self._hardware = hardware
        self._keeper = keeper
        self._measurement = measurement
        self._port = port
        self._resets = history

    def reading(self) -> "list[str]":
        """A list, not a generator, so that every line is of the same sample."""
        snapshot = self._measurement.snapshot
        snapshot.refresh(self._hardware.ticks_ms())
        image = snapshot.image
        health = image[addresses.HEALTH]
        value = "--" if health == codes.FAILURE else show_fixed(thousandths(snapshot, 0), 3)
        lines = [
            "temperature %s %s" % (value, addresses.UNIT_NAMES[image[addresses.UNIT]]),
            "health %d %s" % (health, codes.HEALTH_NAMES[health]),
        ]
        lines += ["because " + why for why in names_of_bits(image[addresses.DIAGNOSTICS], codes.DIAGNOSTICS)]
        lines += ["alarm " + name for name in names_of_bits(image[addresses.ALARMS], codes.ALARMS)]
        for channel in self._fitted():
            block = addresses.SENSOR_BLOCKS[channel.index]
            fault = image[block + addresses.FAULT]
            if fault:
                name, advice = codes.FAULTS[fault]
                if fault == codes.CONVERTER:
                    advice = codes.CONVERTER_CHECKS[channel.failed_check]
                text = "fault %d %s: %s" % (fault, name, advice)
            else:
                unit = addresses.UNIT_NAMES[snapshot.units[channel.index]]
                value = show_fixed(thousandths(snapshot, block), 3)
                text = "%s %s, %s ohm" % (value, unit, show_fixed(channel.milliohms, 3))
                if channel.tolerance_mk:
                    text += ", tolerance %s K" % show_fixed(channel.tolerance_mk, 3)
            lines.append("ch%d %s" % (channel.index + 1, text))
        return lines

    def status(self) -> "Iterator[str]":
        measurement = self._measurement
        serial = binascii.hexlify(self._hardware.serial).decode()
        yield "rtdtx %s, serial %s, uptime %d s" % (VERSION, serial, measurement.history.uptime_s)
        yield from self.reading()
        for notice in names_of_bits(measurement.snapshot.status, addresses.STATUS_BITS):
            yield "notice: " + notice
        for channel in self._fitted():
            yield from self._sensor(channel)
        yield from self._bus()
        yield from self._starts()
        field = measurement.history.field
        for age in range(min(measurement.history.total, history.LENGTH)):
            yield "history: at %d s ch%d %s, chip status %02X, code %d" % (
                field(age, 0), field(age, 1), codes.FAULTS[field(age, 2)][0], field(age, 3), field(age, 4),
            )  # fmt: skip

    def warnings(self, prefix: str) -> "Iterator[str]":
        channel = self._measurement.channels[schema.PREFIXES.index(prefix)]
        if not channel.sensor:
            return
        for warning in validator.warnings(self._keeper.values, prefix):
            yield "warning: " + warning
        if channel.cut_short:
            yield "warning: the reference resistor cuts the range short" + self._range(channel)

    def _fitted(self) -> "list[Channel]":
        return [channel for channel in self._measurement.channels if channel.sensor]

    def _range(self, channel: "Channel") -> str:
        if not channel.has_table:
            return ""
        unit = self._measurement.snapshot.units[channel.index]
        low, high = [show_fixed(in_unit(end_mc, unit), 3) for end_mc in (channel.low_mc, channel.top_mc())]
        return ", %s to %s %s" % (low, high, addresses.UNIT_NAMES[unit])

    def _sensor(self, channel: "Channel") -> "Iterator[str]":
        values = self._keeper.values
        name = channel.prefix[:3]
        sensor = schema.BY_NAME["ch1.sensor"].show(values[channel.prefix + "sensor"])
        yield "%s %s, %d wires%s" % (name, sensor, values[channel.prefix + "wires"], self._range(channel))
        yield "%s code %d, chip status %02X, bad samples %d, spikes %d, converter errors %d" % (
            name, channel.code, channel.chip_status, channel.bad_samples, channel.spikes, channel.converter_errors,
        )  # fmt: skip
        yield from self.warnings(channel.prefix)

    def _bus(self) -> "Iterator[str]":
        settings = zip(schema.BUS, self._keeper.bus.in_force())
        yield "bus " + ", ".join([setting.name + " " + setting.show(value) for setting, value in settings])
        counters = self._port.counters
        yield "bus messages %d, for us %d, errors %d, exceptions %d, unanswered %d, overruns %d%s" % (
            counters[diagnostics.BUS_MESSAGES],
            counters[diagnostics.SERVER_MESSAGES],
            counters[diagnostics.ERRORS],
            counters[diagnostics.EXCEPTIONS],
            counters[diagnostics.UNANSWERED],
            counters[diagnostics.OVERRUNS],
            ", listen-only" if self._port.listen_only else "",
        )

    def _starts(self) -> "Iterator[str]":
        starts = self._resets
        yield "reset cause " + resets.CAUSES[starts.cause]
        if starts.cause != resets.POWER_ON:
            earlier = [resets.CAUSES[starts.history >> shift & 15] for shift in (4, 8, 12)]
            yield "earlier resets: " + ", ".join([cause for cause in earlier if cause])
        for count, name in ((starts.watchdog_resets, "watchdog resets"), (starts.crashes, "crashes")):
            if count:
                yield "%s %d" % (name, count)
        try:
            record = self._hardware.files.read(resets.CRASH_FILE)
        except OSError:
            return
        for line in bytes([byte if byte < 127 else 63 for byte in record]).decode().strip().split("\n"):
            yield "last exception: " + line
