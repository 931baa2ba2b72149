"""One wait for several sensors, which ends when all are steady together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from rtdtx.registers import addresses
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.device.sensors import Sensor
from rtdtx_tools.device.settling import Cancelled, Progress, Settled, Settler, Steady
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError

_UNDER_WAY = 2  # the first samples of a wait may still show the temperature from before it


@dataclass(frozen=True)
class Watcher:
    """Whoever looks on: shown the sensor that is waited for, and asked at least twice a second whether to stop."""

    on_progress: Callable[[Progress], object] = lambda progress: None
    is_cancelled: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class Moment:
    settled: dict[Sensor, Settled]
    failed: dict[Sensor, UserError]
    is_as_it_began: bool  # these readings also hold for the moment at which the wait began


def wait_for_all(
    steadies: Mapping[Sensor, Steady], watcher: Watcher, needed: Sensor | None = None, earlier: Moment | None = None
) -> Moment:
    """A sensor that fails drops out, unless it is `needed`. `earlier` ends the wait at once if it still holds."""
    wait = _Wait(steadies, needed, earlier)
    while wait.settlers:
        if watcher.is_cancelled():
            raise Cancelled("stopped by the user")
        if wait.poll():
            watcher.on_progress(wait.shown())
            if moment := wait.result():
                return moment
        for sensor, settler in list(wait.settlers.items())[:1]:
            sensor.device.clock.sleep(settler.nap_s)
    return Moment({}, wait.failed, True)


class _Wait:
    def __init__(self, steadies: Mapping[Sensor, Steady], needed: Sensor | None, earlier: Moment | None) -> None:
        self.settlers: dict[Sensor, Settler] = {}
        self.failed = dict(earlier.failed) if earlier else {}
        self._needed = needed
        self._earlier = earlier
        self._latest: dict[Sensor, Progress] = {}
        self._codes: dict[Sensor, list[int]] = {sensor: [] for sensor in steadies}
        self._counts: dict[Transmitter, int] = {}
        for sensor, steady in steadies.items():
            if sensor not in self.failed:
                with self._dropping(sensor):
                    self.settlers[sensor] = Settler(sensor.device, sensor.number, steady)

    def poll(self) -> bool:
        """Reads each unit once. Returns whether there is a new sample."""
        is_new = False
        for device in dict.fromkeys(each.device for each in self.settlers):
            own = [each for each in self.settlers if each.device is device]
            with self._dropping(*own):
                reading = self._read(device, own)
                for sensor in own:
                    with self._dropping(sensor):
                        if progress := self.settlers[sensor].take(reading):
                            self._latest[sensor], is_new = progress, True
                            self._codes[sensor].append(progress.code)
        return is_new and bool(self._latest)

    def shown(self) -> Progress:
        moving = [sensor for sensor, progress in self._latest.items() if not progress.settled]
        sensor = (moving or list(self._latest))[0]
        progress = replace(self._latest[sensor], left_s=self._left_s())
        if len(self._codes) == 1:
            return progress
        tally = f"{len(self._latest) - len(moving)} of {len(self.settlers)} steady"
        return replace(progress, sensor=str(sensor), tally=tally)

    def _left_s(self) -> float:
        """A few samples will do, if they agree with the earlier ones."""
        if self._earlier:
            needed = _UNDER_WAY + max(self._earlier.settled[each].samples_to_compare for each in self._latest)
            taken = min(len(self._codes[each]) for each in self._latest)
            if taken < needed:
                return (needed / taken - 1) * max(each.elapsed_s for each in self._latest.values())
        return max(each.left_s for each in self._latest.values())

    def result(self) -> Moment | None:
        if self._earlier:
            before = {sensor: self._earlier.settled[sensor] for sensor in self.settlers}
            if any(len(self._codes[each]) < _UNDER_WAY + before[each].samples_to_compare for each in before):
                return None
            if self._began_at(before) and not any(each.fault for each in self._latest.values()):
                return Moment(before, self.failed, True)
        settled = {sensor: each.settled for sensor, each in self._latest.items() if each.settled}
        return Moment(settled, self.failed, self._began_at(settled)) if len(settled) == len(self.settlers) else None

    def _began_at(self, settled: Mapping[Sensor, Settled]) -> bool:
        return all(
            each.agrees_with(self._codes[sensor][_UNDER_WAY : _UNDER_WAY + each.samples_to_compare])
            for sensor, each in settled.items()
        )

    def _read(self, device: Transmitter, own: list[Sensor]) -> Reading | None:
        if device.registers.word(addresses.SAMPLE) == self._counts.get(device):
            return None
        reading = Reading.from_registers(device.readings(own[0].number if len(own) == 1 else None))
        self._counts[device] = reading.sample
        return reading

    @contextmanager
    def _dropping(self, *sensors: Sensor) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            if self._needed in sensors:
                raise
            for sensor in sensors:
                self.failed[sensor] = error
                self.settlers.pop(sensor, None)
                self._latest.pop(sensor, None)
