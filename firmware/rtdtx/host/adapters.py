"""Keeps the calls of releases 1.0.0 and 1.1.0 working, by adding to today's modules as CPython imports them.

Each function here is given the module that it is registered for. An adapter only translates
arguments and names; the work is always done by today's code.
"""

from collections.abc import Callable, Iterator
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

ADAPTERS: dict[str, Callable[[Any], None]] = {}


def _adapts(module: str) -> Callable[[Callable[[Any], None]], None]:
    return lambda adapter: ADAPTERS.update({f"rtdtx.{module}": adapter})


def _on(owner: Any) -> Callable[[Callable[..., Any]], None]:
    """Puts a function into a class or module, under its own name."""
    return lambda function: setattr(owner, function.__name__, function)


def _moved(owner: type, **paths: str) -> None:
    """Attributes and methods that now belong to a part."""
    for name, path in paths.items():
        part, _, last = path.rpartition(".")

        def assign(self: Any, value: Any, part: str = part, last: str = last) -> None:
            setattr(attrgetter(part)(self) if part else self, last, value)

        setattr(owner, name, property(attrgetter(path), assign))


def _no_referee(chip: Any) -> int:
    return 0  # one conversion is enough


def _grouped(values: Any) -> Any:
    from rtdtx.host.flat import grouped

    return grouped(values)


def _like(given: Any, values: Any) -> Any:
    """Flat for a caller who has given a flat dict."""
    from rtdtx.host.flat import flat

    return flat(values) if isinstance(given, dict) and values else values


def _own(values: Any, channel: Any) -> Any:
    """A sensor's own settings, from those or from all by their full names."""
    return values if "sensor" in values else _grouped(values).groups[channel.index + 1]


def _as_changes(values: Any, changed: Any, count: int) -> Any:
    """A set of names disturbs everything."""
    from rtdtx.settings import schema

    if isinstance(changed, list):
        return changed
    return [
        (n, each, own[each.key]) for n, own in enumerate(values.groups[: count + 1]) for each in schema.declared_for(n)
    ]


class _EarlierHardware:
    """A board that was written for an earlier release. It keeps what a wait has seen in itself."""

    _DEFAULTS: dict[str, Any] = {"has_rs485": True, "free_heap_bytes": int, "tidy_heap": lambda is_continued: False}
    _DEFAULTS |= {"relays": [None] * 3, "reset_button": None, "dac": None}

    def __init__(self, hardware: Any) -> None:
        self.wake = hardware

    def __getattr__(self, name: str) -> Any:
        return getattr(self.wake, name, *([self._DEFAULTS[name]] if name in self._DEFAULTS else []))

    def watch(self, until_us: int, expected_count: int) -> None:
        self.wake.expected_count = expected_count
        self.wake.watch(until_us)


class _EarlierFiles:
    """Those of such a board take a file only whole."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def write_pieces(self, path: str, pieces: list[bytes]) -> None:
        self._files.write(path, b"".join(pieces))

    def holds(self, path: str, pieces: list[bytes]) -> bool:
        return bool(self._files.read(path) == b"".join(pieces))


def _completed(hardware: Any) -> Any:
    return hardware if hasattr(hardware, "wake") else _EarlierHardware(hardware)


@_adapts("sampling.max31865")
def _driver(module: Any) -> None:
    chip_class = module.Max31865
    module.SAMPLE_READY = chip_class.other_mode_code = -1
    for name in ("HIGH_THRESHOLD", "LOW_THRESHOLD", "REFIN_HIGH", "REFIN_LOW", "RTDIN_LOW", "VOLTAGE"):
        setattr(module, name, getattr(module.chip_registers, name))
    chip_class.referee = staticmethod(_no_referee)
    chip_class.limits = (0, module.FULL_SCALE)
    chip_class.responding = False
    chip_class.wants_timing = property(lambda self: self.timed_us < 0, lambda self, wants: wants and self.time_next())
    _moved(chip_class, cable_us="cycle.cable_us", drdy_works="_drdy_works")

    @_on(chip_class)
    def set_limits(self: Any, low_code: int, high_code: int) -> None:
        self.limits = (low_code, high_code)

    @_on(chip_class)
    def samples(self: Any) -> Iterator[int]:
        while True:
            request = module.FIRST
            while request:
                sample = self.code, self.status, self.failed_check
                yield from iter(self.steps(request, 0).__next__, 0)
                self.responding = request == module.OTHER_MODE or not self.failed_check
                if request == module.OTHER_MODE:
                    self.other_mode_code = -1 if self.status or self.failed_check else self.code
                    self.code, self.status, self.failed_check = sample
                    break
                request = self.referee(self)
            self.end(not (self.status or self.failed_check))
            low_code, high_code = self.limits
            self.status |= module.LOW_THRESHOLD * (self.code <= low_code)
            self.status |= module.HIGH_THRESHOLD * (self.code >= high_code)
            yield module.SAMPLE_READY


@_adapts("sampling.judge")
def _judge(module: Any) -> None:
    from rtdtx.sampling import codes, jumps

    judge_class = module.Judge
    module.NOISE_CODES = jumps.NOISE_CODES
    module.STARTING, module.TRUSTING, module.BRIDGING, module.FAILED = range(4)
    _moved(judge_class, wild_code="verdict.wild_code", rise_codes="verdict.rise_codes")
    judge_class.finding = property(lambda self: self.verdict.finding * (self.verdict.finding != codes.NO_SAMPLE))

    _moved(judge_class, **{name: f"_soundness.{name}" for name in ("short_code", "first_code", "last_code", "wires")})
    _moved(judge_class, agreement_mk="_jumps._bend_mk", jump_mk="_jumps._jump_mk", wants_other_mode="_wants_other_mode")
    judge_class.state, judge_class.has_other_mode = module.STARTING, False
    today = judge_class.weigh

    @_on(judge_class)
    def weigh(self: Any, chip: Any, now_ms: int) -> Any:
        if not hasattr(chip, "cycle"):  # the caller's own object, with what 1.1.0 asked of a chip
            status, failed_check = chip.status & 0x3C, 0 if chip.responding else codes.READ_BACK
            facts = {"code": chip.code, "status": status, "failed_check": failed_check, "checked": chip.checked}
            chip = SimpleNamespace(**facts, drdy_missing=False, was_touched=False)
        request = today(self, chip, now_ms)
        if request != module.max31865.AGAIN:
            self.has_other_mode = request == module.max31865.OTHER_MODE
            after_bad = module.BRIDGING if self.state == module.TRUSTING else module.FAILED
            self.state = after_bad if self.verdict.finding else module.TRUSTING
        return request

    @_on(judge_class)
    def diagnose(self: Any, code: int, status: int) -> Any:
        return self._soundness.diagnose(code, status & 0x3C, self.verdict.finding)


@_adapts("process.alarms")
def _alarms(module: Any) -> None:
    @_on(module.Limits)
    def update(self: Any, value: int, has_failed: bool, holds: bool, elapsed_ms: int) -> Any:
        if has_failed:
            return self.judge(-module.BEYOND, module.BEYOND, elapsed_ms) | self.on_failure(holds, value)
        return self.judge(value, value, elapsed_ms)

    @_on(module.Alarm)
    def edge(self: Any, value: int) -> Any:
        """The nearest value at which something would change; `value` itself while the delay runs."""
        if not self.active:
            return self.limit if self._past_ms < 0 else value
        return (min if self._direction > 0 else max)(value, self.limit - self._direction * self._hysteresis)


@_adapts("process.channel")
def _channel(module: Any) -> None:
    from rtdtx.process import records
    from rtdtx.sampling import chip_registers, max31865

    channel_class = module.Channel
    today = dict(vars(channel_class))
    module.STEADY_SPREAD = records.STEADY_SPREAD
    for name in ("sensor", "nodes", "has_table", "is_ohms", "low_mc", "first_code", "last_code", "cut_short"):
        _moved(channel_class, **{name: f"scale.{name}"})
    for name in ("bad_samples", "spikes", "converter_errors", "failed_check"):
        _moved(channel_class, **{name: f"tally.{name}"})
    _moved(channel_class, class_void="ranges.class_void", finding="judge.finding")
    channel_class.milliohms = property(lambda self: self.scale.element_milliohms(self.code))
    channel_class.tolerance_mk = property(lambda self: 0 if self.fault else self.ranges.tolerance_mk)

    @_on(channel_class)
    def set_sensor(self: Any, values: Any, sensor: Any = None, others: Any = ()) -> None:
        own = _own(values, self)
        is_fitted = own["sensor"] != module.sensors.NONE
        today["set_sensor"](self, own, sensor or module.sensors.Sensor(own, "") if is_fitted else None, others)

    @_on(channel_class)
    def set_circuit(self: Any, values: Any) -> None:
        if self.scale.sensor:
            today["set_circuit"](self, _own(values, self))

    @_on(channel_class)
    def set_processing(self: Any, values: Any, unit: Any = None) -> None:
        today["set_processing"](self, _own(values, self), unit or values)

    @_on(channel_class)
    def accept(self: Any, chip: Any, now_ms: int, elapsed_ms: int) -> None:
        verdict = self.judge.verdict
        if chip is not verdict:
            chip.status &= ~(chip_registers.HIGH_THRESHOLD | chip_registers.LOW_THRESHOLD)
            if (
                getattr(chip, "referee", _no_referee) is _no_referee
            ):  # as in 1.0.0, the one conversion is its own witness
                while self.judge.weigh(chip, now_ms) == max31865.AGAIN:
                    pass
            self.record(verdict)
            if self.judge.has_other_mode:
                self.note_other_mode(getattr(chip, "other_mode_code", -1))
        today["accept"](self, verdict, now_ms, elapsed_ms)

    @_on(channel_class)
    def note_asides(self: Any, chip: Any) -> None:
        if self.judge.wild_code >= 0:
            self.tally.note_spike(self.judge.wild_code, 0)
        if self.judge.has_other_mode:
            self.note_other_mode(chip.other_mode_code)

    @_on(channel_class)
    def top_mc(self: Any) -> Any:
        return self.scale.top_mc()

    @_on(channel_class)
    def untrimmed_mc(self: Any, code: int) -> Any:
        return self.scale.untrimmed_mc(code)

    @_on(channel_class)
    def steady_code_x8(self: Any) -> Any:
        return self.steadiness.code_x8()


@_adapts("process.output")
def _output(module: Any) -> None:
    output_class = module.Output
    today = output_class.select
    output_class.device_diagnostics = 0

    @_on(output_class)
    def select(self: Any, diagnostics: int = 0) -> None:
        today(self, diagnostics | self.device_diagnostics)

    @_on(output_class)
    def update(self: Any, elapsed_ms: int) -> None:
        self.select()
        self.conclude(elapsed_ms)


@_adapts("settings.values")
def _values(module: Any) -> None:
    values_class = module.Values
    module.flat = lambda values: _like({}, values)
    module.grouped = _grouped
    values_class.__iter__ = lambda self: iter(module.flat(self))
    values_class.keys = lambda self: iter(self)
    values_class.items = lambda self: module.flat(self).items()
    values_class.__eq__ = lambda self, other: (
        module.flat(self) == (module.flat(other) if isinstance(other, values_class) else other)
    )


@_adapts("settings.validator")
def _validator(module: Any) -> None:
    today = module.warnings
    module.class_spoilt_by_leads = module.tolerance.class_spoilt_by_leads
    module.warnings = lambda values, prefix: today(_grouped(values), prefix)
    module.check = lambda values, changed, converters: module.check_whole(_grouped(values), converters)


@_adapts("settings.calibration")
def _calibration(module: Any) -> None:
    today = module.correct_reference
    module.correct_reference = lambda channel, values, known: today(channel, _grouped(values), known)


@_adapts("settings.store")
def _store(module: Any) -> None:
    today = vars(module) | vars(module.Store)
    module._pieces = lambda values, *rest: today["_pieces"](_grouped(values), *rest)

    @_on(module)
    def decode(data: bytes, defaults: Any) -> Any:
        save_number, values = today["decode"](data, _grouped(defaults))
        return save_number, _like(defaults, values)

    @_on(module.Store)
    def __init__(self: Any, files: Any) -> None:
        today["__init__"](self, files if hasattr(files, "holds") else _EarlierFiles(files))

    @_on(module.Store)
    def load(self: Any, defaults: Any, is_sound: Any) -> Any:
        return _like(
            defaults, today["load"](self, _grouped(defaults), lambda values: is_sound(_like(defaults, values)))
        )

    @_on(module.Store)
    def save(self: Any, values: Any) -> None:
        list(self.save_in_parts(values))


@_adapts("settings.keeper")
def _keeper(module: Any) -> None:
    module.Keeper.defaults = lambda self: _like({}, self.default_values())


def _configure_from_flat(owner: Any, channels: str) -> None:
    today = owner.configure

    @_on(owner)
    def configure(self: Any, values: Any, changed: Any) -> None:
        values = _grouped(values)
        today(self, values, _as_changes(values, changed, len(attrgetter(channels)(self))))


@_adapts("modbus.link")
def _link(module: Any) -> None:
    today = module.Link.__init__

    @_on(module.Link)
    def __init__(self: Any, hardware: Any, server: Any) -> None:
        today(self, _completed(hardware), server)


@_adapts("registers.snapshot")
def _snapshot(module: Any) -> None:
    today = module.Snapshot.draft_self_test
    module.Snapshot.draft_details = module.Snapshot.draft_sensor

    @_on(module.Snapshot)
    def draft_self_test(self: Any, channel: Any, chip: Any, other_mode_code: int | None = None) -> None:
        today(self, channel, chip, chip.other_mode_code if other_mode_code is None else other_mode_code)


@_adapts("registers.register_map")
def _register_map(module: Any) -> None:
    today = module.RegisterMap.__init__
    _configure_from_flat(module.RegisterMap, "_snapshot.units")

    @_on(module.RegisterMap)
    def __init__(
        self: Any, hardware: Any, keeper: Any, measurement: Any, commands: Any, resets: Any, garbage: Any = None
    ) -> None:
        today(self, hardware, keeper, measurement, commands, resets)


@_adapts("console.stream")
def _stream(module: Any) -> None:
    today = module.put_line

    @_on(module)
    def put_line(target: bytearray, at: int, snapshot: Any, pieces: Any) -> Any:
        return today(
            target, at, snapshot, pieces if isinstance(pieces, bytes) else module.layout(pieces, len(snapshot.units))
        )


@_adapts("loop.acquisition")
def _acquisition(module: Any) -> None:
    from rtdtx.loop.grid import Grid
    from rtdtx.support.compat import ticks_add

    acquisition_class = module.Acquisition
    today = acquisition_class.__init__
    acquisition_class.is_fresh = False
    acquisition_class.set_limits = lambda self: None  # the judge has them from the channel
    _moved(acquisition_class, sampled_at_ms="shown_at_ms")

    @_on(acquisition_class)
    def __init__(self: Any, hardware: Any, channel: Any, grid: Any = None, on_shown: Any = None) -> None:
        today(self, hardware, channel, grid or Grid(1), on_shown or (lambda _: setattr(self, "is_fresh", True)))

    @_on(acquisition_class)
    def start(self: Any, values: Any, measuring: bool, now_us: int, own: Any = None) -> None:
        self._grid.start(values["period_ms"], now_us)
        self.restart(own or _own(values, self.channel), values, measuring)
        self.due_us = now_us

    @_on(acquisition_class)
    def step(self: Any) -> None:
        self._grid.tick(self._ticks_us(), 0)
        wait_us = next(self.steps)
        self.due_us = ticks_add(self._ticks_us(), wait_us)


@_adapts("loop.measurement")
def _measurement(module: Any) -> None:
    _configure_from_flat(module.Measurement, "channels")
    _moved(module.Measurement, status="snapshot._sensors_status")
    module.Measurement.is_ready = property(module.Measurement.has_first_samples)
    module.Measurement.publish_now = lambda self: self.publisher.finish()


@_adapts("loop.garbage")
def _garbage(module: Any) -> None:
    today = module.Garbage.__init__

    @_on(module.Garbage)
    def __init__(self: Any, collect: Any, measure_free_bytes: Any = None) -> None:
        today(self, collect, measure_free_bytes or int)


@_adapts("loop.housekeeping")
def _housekeeping(module: Any) -> None:
    today = module.Housekeeping.__init__

    @_on(module.Housekeeping)
    def __init__(self: Any, hardware: Any, keeper: Any, measurement: Any, link: Any, resets: Any) -> None:
        today(self, _completed(hardware), keeper, measurement, link, resets)


@_adapts("loop.transmitter")
def _transmitter(module: Any) -> None:
    today = module.Transmitter.__init__

    @_on(module.Transmitter)
    def __init__(self: Any, hardware: Any, history: Any) -> None:
        today(self, _completed(hardware), history)
