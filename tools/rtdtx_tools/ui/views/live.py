"""Live: the process value, each sensor, the trend and the fault history."""

from datetime import datetime
from functools import partial

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.device.reading import Reading, SensorReading
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.observation import Sample
from rtdtx_tools.ui.parts.health import Health
from rtdtx_tools.ui.parts.widgets import Redrawn, box, card, notice, table, text
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.live_protection import ProtectionCard, draw_events
from rtdtx_tools.ui.views.live_trend import TrendCard

_FURTHER = codes.DIAGNOSTICS[codes.FURTHER_SENSOR.bit_length() - 1]
_NO_VALUE = "– – –"
_SHOWN_ON_FAULT = {"high": "upscale", "low": "downscale", "nan": "NaN", "hold": "the last good value"}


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
                self._alarms = text("", "alarm")
                self._reasons = text("", "reasons")
                self._details = text("", "muted details")

    def show(
        self,
        value: float | None,
        unit: str,
        health: int | None,
        alarms: list[str],
        reasons: list[str],
        details: list[str],
    ) -> None:
        self._value.text = _NO_VALUE if value is None else wording.figure(value)
        self._unit.text = "" if value is None else wording.symbol(unit)
        self._health.show(health, "No reading" if value is None else "No fault")
        self._card.props(f"data-health={health}")
        self._alarms.text = "Alarm: " + ", ".join(alarms).replace("_", "-") if alarms else ""
        self._reasons.text = "\n".join(map(wording.sentence, reasons))
        self._details.text = "\n".join(filter(None, details))

    def blank(self) -> None:
        self.show(None, "", None, [], [], [])


class Live(View):
    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        self._titles: dict[int, str] = {}
        self._gauges: dict[int, _Gauge] = {}
        self._notices: list[str] = []
        self._protection = ProtectionCard(tab)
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
        sensors = {each.number: each for each in sample.reading.sensors} if sample else {}
        for number, gauge in self._gauges.items():
            if sample and not number:
                _show_process_value(gauge, sample, wording.text_of(unit, "output"), wording.text_of(unit, "on_fault"))
            elif sample and number in sensors:
                _show_sensor(gauge, sensors[number], sample)
            else:
                gauge.blank()
        self._notices = sample.reading.notices if sample else []
        self._notice_place.show(self._notices)
        self._history.show([(each.sensor, each.fault, each.began_s // 5) for each in self.worker.faults])
        self._protection.show(sample.reading if sample else None)
        self._events.show([(each.sensor, each.event, each.began_s // 5) for each in self.worker.events])
        self._trend.tick()

    def _draw_gauges(self) -> None:
        with box(f"gauges of-{len(self._titles)}"):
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


def _tolerance(tolerance_k: float | None) -> str:
    return f"±{tolerance_k:.2f} K" if tolerance_k else ""


def _show_process_value(gauge: _Gauge, sample: Sample, mode: str, on_fault: str) -> None:
    reading = sample.reading
    sources = [str(each.number) for each in reading.sensors if sample.registers["sources"] >> each.number - 1 & 1]
    details = [f"The PLC reads {_SHOWN_ON_FAULT[on_fault]}."]
    if sample.is_loop_check:
        details = []
    elif reading.temperature is not None:
        origin = f"From sensor{'s' * (len(sources) > 1)} {', '.join(sources)}"
        tolerance = _tolerance(reading.tolerance_k)
        details = [
            origin if mode.startswith("ch") else f"{origin} ({mode})",
            tolerance and f"Class tolerance {tolerance}",
        ]
        details.append(f"Sampled {reading.age_ms // 1000} s ago" if reading.age_ms >= 3000 else "")
    gauge.show(reading.temperature, reading.unit, reading.health, reading.alarms, _reasons(reading), details)


def _reasons(reading: Reading) -> list[str]:
    """One bit stands for all the further sensors, but their own registers tell which is meant."""
    further = [
        f"sensor {each.number} {why.removeprefix('it ')}"
        for each in reading.sensors
        for why in each.diagnostics
        if each.number > len(addresses.SENSOR_BLOCKS) and why.startswith("it has")
    ]
    return [line for why in reading.diagnostics for line in (further if why == _FURTHER and further else [why])]


def _show_sensor(gauge: _Gauge, sensor: SensorReading, sample: Sample) -> None:
    reasons, details, health = sensor.diagnostics, [], sensor.health
    if sensor.fault:
        advice = sensor.advice
        if sensor.fault == codes.NO_SAMPLE and sample.has_lost_settings:
            advice = "it does not measure until its settings are restored or confirmed"
        reasons, health = [f"{sensor.fault_name.capitalize()}: {advice}"], codes.FAILURE
    else:
        lead = f"lead {sensor.lead_ohms:.2f} Ω" if sensor.lead_ohms else ""
        details = [" · ".join(filter(None, (f"{sensor.ohms:.3f} Ω", _tolerance(sensor.tolerance_k), lead)))]
        if sensor.minimum is not None and sensor.maximum is not None:
            details.append(f"min {wording.figure(sensor.minimum)} · max {wording.figure(sensor.maximum)}")
    gauge.show(sensor.temperature, sensor.unit or sample.reading.unit, health, sensor.alarms, reasons, details)
