"""The text of `read` and `status`. No line of it may be a command, in case the terminal echoes."""

import binascii

from rtdtx import VERSION
from rtdtx.board import resets
from rtdtx.console.stream import thousandths
from rtdtx.curves import sensors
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
    from rtdtx.process.channel import Channel
    from rtdtx.registers.readings import Readings
    from rtdtx.settings.keeper import Keeper


def names_of_bits(bits: int, names: "tuple[str, ...]") -> "list[str]":
    return [name for bit, name in enumerate(names) if bits >> bit & 1]


def source_name(number: int) -> str:
    return "ch%d" % number if number else "the process value"


def quoted(text: str) -> str:
    """As `set` takes it."""
    return '"' + text.replace('"', '""') + '"'


class Reports:
    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        measurement: "Readings",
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
        reasons = image[addresses.DIAGNOSTICS] | image[addresses.MORE_DIAGNOSTICS] << 16
        lines += ["because " + why for why in names_of_bits(reasons, codes.DIAGNOSTICS + codes.MORE_DIAGNOSTICS)]
        outvoted = image[addresses.OUTVOTED]
        lines += ["because the others outvote ch%d" % (index + 1) for index in range(8) if outvoted >> index & 1]
        lines += ["alarm " + name for name in names_of_bits(image[addresses.ALARMS], codes.ALARMS)]
        for channel in self._fitted():
            block = addresses.block_of(channel.index + 1)
            fault = image[block + addresses.FAULT]
            troubles = image[block + addresses.SENSOR_DIAGNOSTICS]
            if fault:
                name, advice = codes.explain(fault, troubles, channel.tally.failed_check)
                text = "fault %d %s: %s" % (fault, name, advice)
            else:
                unit = addresses.UNIT_NAMES[snapshot.units[channel.index]]
                value = show_fixed(thousandths(snapshot, block), 3)
                text = "%s %s, %s ohm" % (value, unit, show_fixed(channel.scale.element_milliohms(channel.code), 3))
                if image[block + addresses.TOLERANCE_MK]:
                    text += ", tolerance %s K" % show_fixed(image[block + addresses.TOLERANCE_MK], 3)
            for name in names_of_bits(image[block + addresses.SENSOR_ALARMS], codes.ALARMS):
                text += ", alarm " + name
            lines.append("ch%d %s%s" % (channel.index + 1, text, self._named(channel.prefix + "name")))
            for why in () if fault else names_of_bits(troubles & codes.UNSTEADY, codes.SENSOR_DIAGNOSTICS):
                lines.append("notice: ch%d: %s" % (channel.index + 1, why))
        return lines + self._protection()

    def _protection(self) -> "list[str]":
        snapshot = self._measurement.snapshot
        image = snapshot.image
        lines = ["acting: " + name for name in names_of_bits(image[addresses.ACTING], codes.PROTECTIONS)]
        trip = self._measurement.protection.trip
        if trip.cause:
            text = "last trip: %s of %s" % (codes.TRIP_CAUSES[trip.cause], source_name(trip.sensor))
            if snapshot.trip_peak != codes.UNSET:
                unit = addresses.UNIT_NAMES[snapshot.unit_of(trip.sensor)]
                text += ", peak %s %s" % (show_fixed(snapshot.trip_peak, 3), unit)
            lines.append(text + ", latched until reset-trip" * trip.is_latched)
        if image[addresses.BOARD_FEATURES] & addresses.HAS_CURRENT:
            lines.append("current %s mA" % show_fixed(image[addresses.LOOP_UA], 3))
        return lines

    def status(self) -> "Iterator[str]":
        measurement = self._measurement
        serial = binascii.hexlify(self._hardware.serial).decode()
        yield "rtdtx %s, serial %s, uptime %d s%s" % (VERSION, serial, measurement.history.uptime_s, self._named("tag"))
        yield from self.reading()
        for notice in names_of_bits(measurement.snapshot.image[addresses.STATUS], addresses.STATUS_BITS):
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
        events = measurement.protection.events
        for age in range(min(events.total, history.LENGTH)):
            event = events.field(age, 2)
            source = "" if event == codes.EVENT_RESET else " of " + source_name(events.field(age, 1))
            yield "history: at %d s %s%s" % (events.field(age, 0), codes.EVENTS[event], source)

    def warnings(self, prefix: str) -> "Iterator[str]":
        """Of that sensor; or of the unit, for ""."""
        channel = self._measurement.channels[schema.PREFIXES.index(prefix)] if prefix else None
        if channel and not channel.scale.sensor:
            return
        for warning in validator.warnings(self._keeper.values, prefix):
            yield "warning: " + warning
        if channel and channel.scale.cut_short:
            yield "warning: the reference resistor cuts the range short" + self._range(channel)

    def _named(self, name: str) -> str:
        setting = schema.find(name)[1]
        value = self._keeper.values[name]
        return ", %s %s" % (setting.key, quoted(setting.show(value))) if setting and value else ""

    def _fitted(self) -> "list[Channel]":
        return [channel for channel in self._measurement.channels if channel.scale.sensor]

    def _range(self, channel: "Channel") -> str:
        scale = channel.scale
        return ", " + self._span(channel, scale.low_mc, scale.top_mc()) if scale.has_table else ""

    def _span(self, channel: "Channel", low_mc: int, high_mc: int) -> str:
        unit = self._measurement.snapshot.units[channel.index]
        low, high = [show_fixed(in_unit(end_mc, unit), 3) for end_mc in (low_mc, high_mc)]
        return "%s to %s %s" % (low, high, addresses.UNIT_NAMES[unit])

    def _sensor(self, channel: "Channel") -> "Iterator[str]":
        own = self._keeper.values.groups[channel.index + 1]
        name = "ch%d" % (channel.index + 1)
        lead = ", each lead %s ohm" % show_fixed(channel.standing.lead_milliohms, 3) if own["wires"] == 3 else ""
        yield "%s %s, %d wires%s%s" % (name, sensors.NAMES[own["sensor"]], own["wires"], self._range(channel), lead)
        if channel.standing.minimum_mc != codes.UNSET:
            why = "".join(["; " + each for each in names_of_bits(channel.standing.troubles, codes.SENSOR_DIAGNOSTICS)])
            extremes = self._span(channel, channel.standing.minimum_mc, channel.standing.maximum_mc)
            yield "%s has read %s, health %d%s" % (name, extremes, channel.standing.health, why)
        tally = channel.tally
        yield "%s code %d, chip status %02X, bad samples %d, spikes %d, converter errors %d" % (
            name, channel.code, channel.chip_status, tally.bad_samples, tally.spikes, tally.converter_errors,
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
        for line in record.strip().split(b"\n"):
            yield "last exception: " + bytes(byte if byte < 127 else 63 for byte in line).decode()
