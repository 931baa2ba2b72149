"""One snapshot of the readings, decoded and put into words."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from rtdtx.console.reports import names_of_bits
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.scans import IS_TORN
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import to_celsius

TORN = "the process value is of an earlier scan than the sensors; `rtdtx deploy` or a longer period mends that"
_UNSTEADY = codes.SENSOR_DIAGNOSTICS[codes.UNSTEADY.bit_length() - 1]
_DETAILS = ("unit", "health", "health_name", "diagnostics", "minimum", "maximum", "lead_ohms")


@dataclass(frozen=True)
class SensorReading:
    number: int
    temperature: float | None  # None on a fault, whatever on_fault shows
    ohms: float
    code: int
    tolerance_k: float | None
    fault: int
    fault_name: str
    advice: str
    bad_samples: int
    # Firmware 1.0.0 has none of the rest.
    name: str = ""
    unit: str | None = None
    health: int | None = None
    health_name: str | None = None
    diagnostics: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    minimum: float | None = None
    maximum: float | None = None
    lead_ohms: float | None = None  # one lead of three

    def lines(self, with_details: bool = False) -> list[str]:
        start = f"sensor {self.number}" + (f" ({self.name})" if self.name else "")
        if self.temperature is None:
            lines = [f"{start}: fault {self.fault}, {self.fault_name}; {self.advice}"]
        else:
            value = f"{self.temperature:.3f}{_plus_minus(self.tolerance_k)}"
            lines = [f"{start}: {value}, {self.ohms:.3f} ohm, code {self.code}"]
        lines += [f"  alarm: {name}" for name in self.alarms]
        # The unit's own diagnostics say enough about the first two, unless one is unsteady.
        needs_telling = with_details or self.number > len(addresses.SENSOR_BLOCKS) or _UNSTEADY in self.diagnostics
        if self.health and not self.fault and needs_telling:
            lines += [f"  health {self.health}: {self.health_name}", *(f"  because {why}" for why in self.diagnostics)]
        if with_details and self.minimum is not None and self.maximum is not None:
            lead = f", each lead {self.lead_ohms:.2f} ohm" if self.lead_ohms else ""
            lines.append(f"  minimum {self.minimum:.3f}, maximum {self.maximum:.3f} {self.unit}{lead}")
        return lines


@dataclass(frozen=True)
class LastTrip:
    cause: str
    sensor: int | None  # None for the process value
    peak: float | None  # the furthest value, or the last before a failure; in that sensor's unit
    unit: str
    is_latched: bool

    def __str__(self) -> str:
        return self.told("" if self.peak is None else f"{self.peak:.3f} {self.unit}")

    def told(self, peak: str) -> str:
        """The limit is not called the sensor's, since it may be that of the process value."""
        is_failure = self.cause == codes.TRIP_CAUSES[codes.TRIPPED_FAILURE]
        link, word = ("of", "last value") if is_failure else ("passed by", "peak")
        return f"{self.cause} {link} {source_name(self.sensor)}" + f", {word} {peak}" * bool(peak)


def source_name(sensor: int | None) -> str:
    return f"sensor {sensor}" if sensor else "the process value"


@dataclass(frozen=True)
class Reading:
    temperature: float | None
    unit: str
    tolerance_k: float | None
    health: int
    health_name: str
    diagnostics: list[str]
    alarms: list[str]
    notices: list[str]
    sample: int
    age_ms: int
    sensors: list[SensorReading]
    tag: str = ""
    acting: list[str] = field(default_factory=list)  # of alarm, trip and fault
    last_trip: LastTrip | None = None
    relays: list[str] = field(default_factory=list)  # those that the board has; each is dropped while it acts
    loop_ma: float | None = None  # on a board with a current loop; 0 if that has failed

    @classmethod
    def from_registers(cls, values: dict[str, Any]) -> "Reading":
        faults = {number: values.get(f"{prefix}fault") for number, prefix in enumerate(schema.PREFIXES, 1)}
        sensors = [_sensor(values, number) for number in faults if faults[number] not in (None, codes.NOT_FITTED)]
        health = values["health"]
        tolerances = [each.tolerance_k for each in sensors if values["sources"] >> (each.number - 1) & 1]
        known = [each for each in tolerances if each]
        features = values.get("board_features", 0)
        return cls(
            temperature=None if health == codes.FAILURE else values["temperature_x1000"] / 1000,
            unit=addresses.UNIT_NAMES[values["reading_unit"]],
            tolerance_k=known[0] if len(tolerances) == 1 and known and health < codes.FUNCTION_CHECK else None,
            health=health,
            health_name=codes.HEALTH_NAMES[health],
            diagnostics=names_of_bits(values["diagnostics"], codes.DIAGNOSTICS)
            + names_of_bits(values.get("more_diagnostics", 0), codes.MORE_DIAGNOSTICS),
            alarms=names_of_bits(values["alarms"], codes.ALARMS),
            notices=names_of_bits(values["status"], addresses.STATUS_BITS) + [TORN] * values.get(IS_TORN, False),
            sample=values["sample"],
            age_ms=values["age_ms"],
            sensors=sensors,
            tag=schema.BY_NAME["tag"].show(values.get("tag", 0)),
            acting=names_of_bits(values.get("acting", 0), codes.PROTECTIONS),
            last_trip=_last_trip(values),
            relays=names_of_bits(features >> 1, codes.PROTECTIONS),
            loop_ma=values["loop_ua"] / 1000 if features & addresses.HAS_CURRENT else None,
        )

    def sensor(self, number: int) -> SensorReading:
        for each in self.sensors:
            if each.number == number:
                return each
        raise UserError(f"sensor {number} is not fitted")

    def as_dict(self, with_details: bool = False) -> dict[str, Any]:
        """For JSON. Without the details it has the keys of 1.0.0, and of the later ones those with news."""
        found = asdict(self)
        if not with_details:
            for key in ("acting", "last_trip", "relays", "loop_ma"):
                if found[key] in (None, []):
                    del found[key]
            for each, optional in [(found, ("tag",)), *((each, ("name", "alarms")) for each in found["sensors"])]:
                for key in optional:
                    if not each[key]:
                        del each[key]
            for each in found["sensors"]:
                for key in _DETAILS:
                    del each[key]
        return found

    def lines(self, with_details: bool = False) -> list[str]:
        value = "no valid reading" if self.temperature is None else f"{self.temperature:.3f} {self.unit}"
        lines = [f"{value}{_plus_minus(self.tolerance_k)}, health {self.health}: {self.health_name}"]
        lines += [f"  because {why}" for why in self.diagnostics]
        lines += [f"  alarm: {name}" for name in self.alarms]
        lines += [f"  {line}" for line in self._protection_lines()]
        lines += [f"  tag: {self.tag}"] if self.tag else []
        lines += [f"  {line}" for each in self.sensors for line in each.lines(with_details)]
        return lines + [f"  notice: {notice}" for notice in self.notices]

    def _protection_lines(self) -> list[str]:
        lines = [f"acting: {', '.join(self.acting)}"] if self.acting else []
        if self.last_trip:
            latch = "; it is latched until `rtdtx command reset-trip`" if self.last_trip.is_latched else ""
            lines.append(f"last trip: {self.last_trip}{latch}")
        if self.loop_ma is not None:
            lines.append(f"loop current: {self.loop_ma:.3f} mA" if self.loop_ma else "loop current: failed")
        return lines


def sensor_celsius(sensor: SensorReading, unit: str) -> float | None:
    return None if sensor.temperature is None else to_celsius(sensor.temperature, unit)


def _plus_minus(tolerance_k: float | None) -> str:
    return f" (class tolerance +-{tolerance_k:.3f} K)" if tolerance_k else ""


def _sensor(values: dict[str, Any], number: int) -> SensorReading:
    prefix = f"ch{number}."
    own = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
    has_block = "health" in own
    fault_name, advice = codes.explain(own["fault"], own.get("diagnostics", 0), own.get("failed_check", 0))
    return SensorReading(
        number=number,
        temperature=None if own["fault"] else own["temperature_x1000"] / 1000,
        ohms=own["milliohms"] / 1000,
        code=own["code"],
        tolerance_k=own["tolerance_mk"] / 1000 or None,
        fault=own["fault"],
        fault_name=fault_name,
        advice=advice,
        bad_samples=own["bad_samples"],
        name=schema.BY_NAME[prefix + "name"].show(own.get("name", 0)),
        unit=addresses.UNIT_NAMES[own["reading_unit"]] if has_block else None,
        health=own.get("health"),
        health_name=codes.HEALTH_NAMES[own["health"]] if has_block else None,
        diagnostics=[why for why in names_of_bits(own.get("diagnostics", 0), codes.SENSOR_DIAGNOSTICS) if why],
        alarms=names_of_bits(own.get("alarms", 0), codes.ALARMS),
        minimum=_extreme(own.get("minimum", math.nan)),
        maximum=_extreme(own.get("maximum", math.nan)),
        lead_ohms=own.get("lead_milliohms", 0) / 1000 or None,
    )


def _last_trip(values: dict[str, Any]) -> LastTrip | None:
    if not values.get("last_trip.cause"):
        return None
    sensor = values["last_trip.sensor"]
    unit = addresses.UNIT_NAMES[values.get(f"ch{sensor}.reading_unit", values["reading_unit"])]
    cause = codes.TRIP_CAUSES[values["last_trip.cause"]]
    return LastTrip(cause, sensor or None, _extreme(values["last_trip.peak"]), unit, bool(values["last_trip.latched"]))


def _extreme(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 3)
