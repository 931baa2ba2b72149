"""One snapshot of the readings, decoded and put into words."""

from dataclasses import dataclass
from typing import Any

from rtdtx.console.reports import names_of_bits
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import to_celsius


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

    @classmethod
    def from_registers(cls, values: dict[str, Any]) -> "Reading":
        sensors = [_sensor(values, number) for number in (1, 2) if values[f"ch{number}.fault"] != codes.NOT_FITTED]
        health = values["health"]
        tolerances = [each.tolerance_k for each in sensors if values["sources"] >> (each.number - 1) & 1]
        known = [each for each in tolerances if each]
        return cls(
            temperature=None if health == codes.FAILURE else values["temperature_x1000"] / 1000,
            unit=addresses.UNIT_NAMES[values["reading_unit"]],
            tolerance_k=known[0] if len(tolerances) == 1 and known and health < codes.FUNCTION_CHECK else None,
            health=health,
            health_name=codes.HEALTH_NAMES[health],
            diagnostics=names_of_bits(values["diagnostics"], codes.DIAGNOSTICS),
            alarms=names_of_bits(values["alarms"], codes.ALARMS),
            notices=names_of_bits(values["status"], addresses.STATUS_BITS),
            sample=values["sample"],
            age_ms=values["age_ms"],
            sensors=sensors,
        )

    def sensor(self, number: int) -> SensorReading:
        for each in self.sensors:
            if each.number == number:
                return each
        raise UserError(f"sensor {number} is not fitted")

    def lines(self) -> list[str]:
        value = "no valid reading" if self.temperature is None else f"{self.temperature:.3f} {self.unit}"
        lines = [f"{value}{_plus_minus(self.tolerance_k)}, health {self.health}: {self.health_name}"]
        lines += [f"  because {why}" for why in self.diagnostics]
        lines += [f"  alarm: {name}" for name in self.alarms]
        for each in self.sensors:
            if each.temperature is None:
                lines.append(f"  sensor {each.number}: fault {each.fault}, {each.fault_name}; {each.advice}")
            else:
                value = f"{each.temperature:.3f}{_plus_minus(each.tolerance_k)}"
                lines.append(f"  sensor {each.number}: {value}, {each.ohms:.3f} ohm, code {each.code}")
        return lines + [f"  notice: {notice}" for notice in self.notices]


def sensor_celsius(sensor: SensorReading, unit: str) -> float | None:
    return None if sensor.temperature is None else to_celsius(sensor.temperature, unit)


def _plus_minus(tolerance_k: float | None) -> str:
    return f" (class tolerance +-{tolerance_k:.3f} K)" if tolerance_k else ""


def _sensor(values: dict[str, Any], number: int) -> SensorReading:
    own = {name[4:]: value for name, value in values.items() if name.startswith(f"ch{number}.")}
    fault_name, advice = codes.FAULTS[own["fault"]]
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
    )
