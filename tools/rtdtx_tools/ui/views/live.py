"""Live: the process value, each sensor, the trend and the fault history."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import Reading, SensorReading
from rtdtx_tools.ui import setting_words, wording
from rtdtx_tools.ui.observation import Sample, Unit
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.widgets import Redrawn, box, card, notice, table, text
from rtdtx_tools.ui.scales import Scale
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.live_protection import ProtectionCard, draw_events
from rtdtx_tools.ui.views.live_trend import TrendCard

_FURTHER = codes.DIAGNOSTICS[codes.FURTHER_SENSOR.bit_length() - 1]
_NO_VALUE = "– – –"


@dataclass(frozen=True)
class _Face:
    """What a gauge shows."""

    value: float | None = None
    unit: str = ""
    health: int | None = None
    alarms: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)


class _Gauge:
    """One value with its health. Without a live, valid reading it shows no number at all."""

    def __init__(self, title: str, classes: str) -> None:
        with card(title, f"gauge {classes}") as self._card:
            text(_NO_VALUE, "value when-stale")
            with box("live"):
                with box("value"):
                    self._value = text("", "figure", "span")
                    self._unit = text("", "unit", "span")
                self._health = Health()
                self._alarms = text("", "alarm-name")
                self._reasons = text("", "reasons")
                self._details = text("", "muted details")

    def show(self, face: _Face) -> None:
        value, health = face.value, face.health
        alarm = wording.alarms(face.alarms)
        self._value.text = _NO_VALUE if value is None else wording.figure(value)
        self._unit.text = "" if value is None else wording.symbol(face.unit)
        self._health.show(health, "No reading" if value is None else "No fault", alarm)
        self._card.props(f"data-health={health} data-alarm={'yes' if alarm else 'no'}")
        self._alarms.text = alarm if health else ""  # otherwise it stands in the health's place
        self._reasons.text = "\n".join(map(wording.sentence, face.reasons))
        self._details.text = "\n".join(filter(None, face.details))


class Live(View):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        self._titles: dict[int, str] = {}
        self._gauges: dict[int, _Gauge] = {}
        self._notices: list[str] = []
        self._protection = ProtectionCard()
        self._place = Redrawn(self._draw_gauges, "")
        self._trend = TrendCard(tab)
        self._notice_place = Redrawn(self._draw_notices)
        with card("Alarms and trips"):
            self._events = Redrawn(partial(draw_events, tab))
        with card("Fault history"):
            self._history = Redrawn(self._draw_history)

    def tick(self) -> None:
        unit, sample = self.worker.unit, self.worker.live()
        if not unit:
            return
        self._titles = wording.fitted_sensors(unit)
        self._place.show(self._titles)
        is_alone = len(self._titles) == 1
        sensors = {each.number: each for each in sample.reading.sensors} if sample else {}
        for number, gauge in self._gauges.items():
            if sample and not number:
                alone = next(iter(sensors.values()), None) if is_alone else None
                gauge.show(_with_its_sensor(sample, unit, alone) if alone else _of_process_value(sample, unit))
            elif sample and number in sensors:
                gauge.show(_of_sensor(sensors[number], sample))
            else:
                gauge.show(_Face())
        self._notices = sample.reading.notices if sample else []
        self._notice_place.show(self._notices)
        self._history.show([(each.sensor, each.fault, each.began_s // 5) for each in self.worker.faults])
        self._protection.show(sample.reading if sample else None)
        self._events.show([(each.sensor, each.event, each.began_s // 5) for each in self.worker.events])
        self._trend.tick()

    def _draw_gauges(self) -> None:
        with box(f"gauges of-{len(self._titles)}"):
            if len(self._titles) == 1:  # whose value is the process value
                self._gauges = {0: _Gauge(self._titles[1], "process sensor-1")}
                return
            self._gauges = {0: _Gauge("Process value", "process")}
            with box("sensors"):
                self._gauges |= {number: _Gauge(title, f"sensor-{number}") for number, title in self._titles.items()}

    def _draw_notices(self) -> None:
        for each in self._notices:
            notice(wording.sentence(each))

    def _draw_history(self) -> None:
        rows = []
        for each in self.worker.faults:
            name, advice = codes.FAULTS[each.fault]
            began = f"{datetime.fromtimestamp(each.began_s):%Y-%m-%d %H:%M:%S}"
            rows.append(
                (began, self._titles.get(each.sensor, str(each.sensor)), name.capitalize(), wording.sentence(advice))
            )
        if rows:
            table(("Began", "Sensor", "Fault", "What to do"), rows)
        else:
            text("No fault since the transmitter started.", "muted")


def _tolerance(tolerance_k: float | None, unit: str) -> str:
    steps = Scale(unit).differences()
    return f"±{steps.shown(tolerance_k):.2f} {steps.symbol}" if tolerance_k else ""


def _of_process_value(sample: Sample, unit: Unit) -> _Face:
    reading = sample.reading
    if sample.is_loop_check:
        details = []
    elif reading.temperature is None:
        details = [f"The PLC reads: {setting_words.shown(schema.BY_NAME['on_fault'], unit.settings)}."]
    else:
        sources = [each.number for each in reading.sensors if sample.registers["sources"] >> each.number - 1 & 1]
        origin = f"From {setting_words.sensors_named(sources)}" if sources else ""
        is_plain = wording.text_of(unit, "output").startswith("ch")
        tolerance = _tolerance(reading.tolerance_k, reading.unit)
        details = [
            "" if is_plain else setting_words.shown(schema.BY_NAME["output"], unit.settings),
            origin,
            tolerance and f"Class tolerance {tolerance}",
            _age(reading),
        ]
    return _Face(reading.temperature, reading.unit, reading.health, reading.alarms, _reasons(reading), details)


def _with_its_sensor(sample: Sample, unit: Unit, sensor: SensorReading) -> _Face:
    """The process value of a transmitter that has one sensor."""
    process, own = _of_process_value(sample, unit), _of_sensor(sensor, sample)
    details = [*own.details, _age(sample.reading)] if process.value is not None else process.details
    if sample.is_loop_check and own.value is not None:
        details = [f"The sensor measures {wording.value(own.value, own.unit)}."]
    reasons = (own.reasons if sensor.fault else []) + [each for each in process.reasons if each != codes.DIAGNOSTICS[0]]
    return replace(process, alarms=process.alarms + own.alarms, reasons=reasons, details=details)


def _age(reading: Reading) -> str:
    return f"Sampled {reading.age_ms // 1000} s ago" if reading.age_ms >= 3000 else ""


def _reasons(reading: Reading) -> list[str]:
    """One bit stands for all the further sensors, but their own registers tell which is meant."""
    further = [
        f"sensor {each.number} {why.removeprefix('it ')}"
        for each in reading.sensors
        for why in each.diagnostics
        if each.number > len(addresses.SENSOR_BLOCKS) and why.startswith("it has")
    ]
    return [line for why in reading.diagnostics for line in (further if why == _FURTHER and further else [why])]


def _of_sensor(sensor: SensorReading, sample: Sample) -> _Face:
    unit = sensor.unit or sample.reading.unit
    reasons, details, health = sensor.diagnostics, [], sensor.health
    if sensor.fault:
        advice = sensor.advice
        if sensor.fault == codes.NO_SAMPLE and sample.has_lost_settings:
            advice = "it does not measure until its settings are restored or confirmed"
        reasons, health = [f"{sensor.fault_name.capitalize()}: {advice}"], codes.FAILURE
    else:
        lead = f"lead {sensor.lead_ohms:.2f} Ω" if sensor.lead_ohms else ""
        details = [" · ".join(filter(None, (f"{sensor.ohms:.3f} Ω", _tolerance(sensor.tolerance_k, unit), lead)))]
        if sensor.minimum is not None and sensor.maximum is not None:
            details.append(f"min {wording.figure(sensor.minimum)} · max {wording.figure(sensor.maximum)}")
    return _Face(sensor.temperature, unit, health, sensor.alarms, reasons, details)
