"""Trims one sensor or many, at one point or two. It ends in a proposal for each unit, and writes nothing."""

from collections.abc import Sequence

from rtdtx.curves.sensors import OHMS
from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.settling import Steady
from rtdtx_tools.device.waiting import Moment
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import parse_ohms, parse_temperature
from rtdtx_tools.jobs import adjust, sensor_state
from rtdtx_tools.jobs.bath import BathJob, Point, Standard
from rtdtx_tools.jobs.calibrate import Trim
from rtdtx_tools.jobs.change import Proposal


class TrimRun(BathJob):
    def __init__(self, sensors: Sequence[Sensor], standard: Standard = None) -> None:
        super().__init__(sensors, standard)
        self.trims = {sensor: Trim(sensor.device, sensor.number) for sensor in sensors}
        self.points: list[Point] = []
        self._values = {sensor: sensor.device.settings() for sensor in sensors}
        in_ohms = {values[f"ch{sensor.number}.sensor"] == OHMS for sensor, values in self._values.items()}
        self.reads_ohms = True in in_ohms
        if self.reads_ohms and (False in in_ohms or standard):
            raise UserError("a sensor that reads ohms cannot be trimmed together with thermometers")

    def parse(self, typed: str) -> float:
        if self.reads_ohms:
            return parse_ohms(typed, "the true resistance")
        return parse_temperature(typed, "the true temperature", self.unit)

    def propose(self) -> list[adjust.Adjustment]:
        proposals: dict[Sensor, Proposal] = {}
        self.for_each(lambda sensor: proposals.update({sensor: self.trims[sensor].propose()}))
        return adjust.by_unit(proposals)

    def _prepare(self, sensor: Sensor, near_c: float) -> Steady:
        sensor_state.check_unchanged(sensor.device, sensor.number, self._values[sensor])
        return self.trims[sensor].steady(self.settle_s)

    def _check(self, sensor: Sensor, moment: Moment) -> None:
        if sensor in moment.failed:
            raise moment.failed[sensor]
        self.trims[sensor].check_reading(moment.settled[sensor])

    def _keep(self, point: Point, reference_c: float) -> None:
        self.for_each(lambda sensor: self.trims[sensor].add(point.moment.settled[sensor], reference_c))
        self.points.append(point)
