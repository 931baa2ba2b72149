"""Takes a point: one wait for all the sensors, then the standard's reading, both of one moment.

A reading of the standard is of the moment at which it is given. It is paired only with steady readings that agree
with the samples taken right then. Verifying and trimming both take their points in this way, whoever shows them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.settling import DEFAULT_WINDOW_S, SensorFault, Steady
from rtdtx_tools.device.waiting import Moment, Watcher, wait_for_all
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.numbers import from_celsius
from rtdtx_tools.jobs import sensor_state

# Where a point's reference came from.
TYPED, TYPED_EARLY, SET_POINT, SENSOR, FUNCTION, BOX = "typed", "typed-early", "set-point", "sensor", "function", "box"
_OFF_SET_POINT_K = 5  # further off, it is a typo or another bath
_FUNCTION_TRIES = 3
Standard = Sensor | Callable[[], float] | None  # None: a person reads it


@dataclass(frozen=True)
class Point:
    set_point_c: float | None
    moment: Moment
    reference_c: float | None  # while it is pending: what is offered
    source: str
    standard_k: float = 0  # the standard uncertainty of the reference's resolution and scatter, where that is known
    is_measured_again: bool = False  # because the bath was moving when the standard was read


class BathJob(ABC):
    """Call `measure`. While that leaves a point `pending`, call `give`, or with nobody to ask `assume`."""

    is_bath = True  # a decade box is its own standard
    unit = "C"  # of what is typed and shown

    def __init__(self, sensors: Sequence[Sensor], standard: Standard) -> None:
        self.sensors = list(sensors)
        self.standard = standard
        self.settle_s: float = DEFAULT_WINDOW_S
        self.pending: Point | None = None
        self.left_out: dict[Sensor, str] = {}  # and why; the others go on
        self._standard_sensor = standard if isinstance(standard, Sensor) else None
        self._standard_values = standard.device.settings() if isinstance(standard, Sensor) else {}

    @abstractmethod
    def parse(self, typed: str) -> float:
        """A reading of the standard, in C."""

    @abstractmethod
    def _prepare(self, sensor: Sensor, near_c: float) -> Steady:
        """What counts as steady. Raises if the sensor cannot be measured."""

    @abstractmethod
    def _check(self, sensor: Sensor, moment: Moment) -> None:
        """Raises if the wait has given nothing of use for this sensor."""

    @abstractmethod
    def _keep(self, point: Point, reference_c: float) -> None: ...

    def measure(self, set_point_c: float | None, typed: str, watcher: Watcher) -> None:
        """`typed` is a reading of the standard that is given now, before the wait."""
        typed_c = self._checked(self.parse(typed), set_point_c) if typed.strip() else None
        if typed_c is not None and self.standard:
            raise UserError(f"rtdtx reads the standard itself, so there is no use for {typed.strip()[:40]!r}")
        self.pending = None
        offer_c, source = (set_point_c, SET_POINT) if typed_c is None else (typed_c, TYPED_EARLY)
        point = Point(set_point_c, self._wait(offer_c, watcher), offer_c, source)
        if isinstance(self.standard, Sensor):
            settled = point.moment.settled[self.standard]
            self._finish(replace(point, reference_c=settled.celsius, source=SENSOR, standard_k=settled.uncertainty_k))
        elif self.standard:
            self._read_function(self.standard, point, watcher)
        elif not self.is_bath:
            self._finish(replace(point, source=BOX))
        elif typed_c is not None and point.moment.is_as_it_began:
            self._finish(replace(point, source=TYPED))
        else:
            self.pending = point

    def give(self, typed: str, watcher: Watcher) -> None:
        """The standard's reading now; nothing takes the offer. The point stays pending if the bath was moving."""
        point = self._pending()
        if typed.strip() or point.reference_c is None:
            point = replace(point, reference_c=self._checked(self.parse(typed), point.set_point_c), source=TYPED_EARLY)
        self.pending = point  # so that what was typed is offered again, however the wait ends
        moment = self._wait(point.reference_c, watcher, point.moment)
        self._check_still_there(point, moment)
        self.pending = point = replace(point, moment=moment, is_measured_again=not moment.is_as_it_began)
        if moment.is_as_it_began:
            self._finish(point if point.source == SET_POINT else replace(point, source=TYPED))

    def assume(self) -> None:
        """Takes the offer unconfirmed, and says so in the point's source."""
        self._finish(self._pending())

    def temperature(self, celsius: float) -> str:
        return f"{from_celsius(celsius, self.unit):z.3f} {self.unit}"

    def in_use(self) -> list[Sensor]:
        return [each for each in self.sensors if each not in self.left_out]

    def for_each(self, step: Callable[[Sensor], object]) -> None:
        """A sensor for which `step` raises is left out. If that would leave none, it raises, and none is."""
        if not self.in_use():
            raise UserError(next(iter(self.left_out.values()), "there is no transmitter to measure with"))
        errors = {}
        for sensor in self.in_use():
            try:
                step(sensor)
            except UserError as error:
                errors[sensor] = error
        if len(errors) == len(self.in_use()):
            raise next(iter(errors.values()))
        self.left_out |= {sensor: str(error) for sensor, error in errors.items()}

    def check_standard(self) -> None:
        if sensor := self._standard_sensor:
            sensor_state.check_unchanged(sensor.device, sensor.number, self._standard_values)

    def standard_text(self) -> str:
        """Which of the transmitters' sensors is the standard, with its calibration."""
        if not (sensor := self._standard_sensor):
            return ""
        name = sensor_state.shown(self._standard_values, f"ch{sensor.number}.name")
        calibration = sensor_state.calibration_text(self._standard_values, sensor.number)
        return f"Sensor {sensor.number}{name and f' ({name})'} of {sensor.device.serial}: {calibration}"

    def _pending(self) -> Point:
        if not self.pending:
            raise UserError("no point waits for the standard's reading")
        return self.pending

    def _wait(self, near_c: float | None, watcher: Watcher, earlier: Moment | None = None) -> Moment:
        steadies: dict[Sensor, Steady] = {}
        self.for_each(lambda sensor: steadies.update({sensor: self._prepare(sensor, near_c or 0)}))
        self.check_standard()
        if self._standard_sensor:
            strictest = min(steadies.values(), key=lambda each: each.k_per_min)
            steadies[self._standard_sensor] = replace(strictest, filtered=True)
        try:
            moment = wait_for_all(steadies, watcher, self._standard_sensor, earlier)
        except SensorFault as error:
            raise UserError(f"the standard has failed: {error}") from error
        self.check_standard()
        self.for_each(lambda sensor: self._check(sensor, moment))
        return moment

    def _check_still_there(self, point: Point, now: Moment) -> None:
        """Probes that have all gone far from the standard's reading were moved on too soon, and do not fail."""
        true_c = point.reference_c or 0
        pairs = [(point.moment.settled[sensor].celsius, each.celsius) for sensor, each in now.settled.items()]
        known = [(then_c, now_c) for then_c, now_c in pairs if then_c is not None and now_c is not None]
        if known and all(abs(now_c - true_c) > abs(then_c - true_c) + _OFF_SET_POINT_K for then_c, now_c in known):
            raise UserError(
                f"the reading went to {self.temperature(known[0][1])} before this point was finished; "
                f"go back to {self.temperature(true_c)}, and read the standard again"
            )

    def _read_function(self, standard: Callable[[], float], point: Point, watcher: Watcher) -> None:
        for _ in range(_FUNCTION_TRIES):
            value: object = standard()
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise UserError(f"the standard's function must return a temperature in C, not {value!r:.40}")
            moment = self._wait(float(value), watcher, point.moment)
            point = replace(point, moment=moment, reference_c=float(value), source=FUNCTION)
            if moment.is_as_it_began:
                return self._finish(point)
        raise UserError("the bath moves each time that the standard is read")

    def _finish(self, point: Point) -> None:
        if point.reference_c is None:
            raise UserError("the standard's reading is missing")
        self._keep(point, self._checked(point.reference_c, point.set_point_c))
        self.pending = None

    def _checked(self, reference_c: float, set_point_c: float | None) -> float:
        if set_point_c is not None and abs(reference_c - set_point_c) > _OFF_SET_POINT_K:
            raise UserError(
                f"the standard's {self.temperature(reference_c)} is more than {_OFF_SET_POINT_K} K from this point, "
                f"{self.temperature(set_point_c)}; check the number and the bath"
            )
        return reference_c
