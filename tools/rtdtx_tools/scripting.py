"""A transmitter for a Python program: settings by name and in their own units, as on the command line."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdtx.settings import commands, schema
from rtdtx.settings.setting import Choice, Setting, Whole
from rtdtx_tools.device import transmitter
from rtdtx_tools.device.links import Bus
from rtdtx_tools.device.reading import Reading
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.files.toml import suggestion
from rtdtx_tools.jobs import change, operate

if TYPE_CHECKING:
    from rtdtx_tools.sim.realtime import Simulation

Value = str | int | float


def connect(
    port: str | os.PathLike[str] | None = None,
    *,
    address: int = 1,
    baud: int = 19200,
    parity: str = "even",
    stop_bits: int | str = "auto",
    via: str = "auto",
    timeout_s: float = 1.0,
) -> "Connection":
    """Without `port`, that of RTDTX_PORT, or else the only one there is."""
    if via not in ("auto", "usb", "modbus"):
        raise UserError("via must be usb, modbus or auto")
    if not 0 < timeout_s <= 600:
        raise UserError("timeout_s must be above 0, and 600 at most")
    bus = Bus.from_settings(_parsed({"address": address, "baud": baud, "parity": parity, "stop_bits": stop_bits}))
    name = os.fspath(port) if port else os.environ.get("RTDTX_PORT")
    return Connection(transmitter.connect(transmitter.Target(name, via, bus, timeout_s)))


class Connection:
    def __init__(self, device: transmitter.Transmitter) -> None:
        self.serial = device.serial
        self.firmware = device.firmware
        self.converters = device.converters
        self._device = device

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._device.link.close()

    def read(self, fresh: bool = False) -> Reading:
        """The latest reading; or, if `fresh`, one whose conversion began after this call did."""
        reading = self._device.reading()
        if not fresh:
            return reading
        clock = self._device.clock
        period_s = self._device.settings()["period_ms"] / 1000
        deadline_s = clock.now_s() + 2 * period_s + 10
        samples = {reading.sample}
        while len(samples) < 3:  # the next one may be under way already
            if clock.now_s() > deadline_s:
                raise UserError("no new sample came; see `rtdtx read`")
            clock.sleep(min(period_s / 4, 0.1))
            reading = self._device.reading()
            samples.add(reading.sample)
        return reading

    def settings(self) -> dict[str, Value]:
        values = self._device.own(self._device.settings_in_force())
        return {each.name: _value(each, values[each.name]) for each in settings_text.shown(values, self.converters)}

    def set(self, changes: Mapping[str, Value], confirm: bool = False) -> list[str]:
        """Check them together, write, save and read back. Returns warnings.

        A change that looks like a slip is refused, unless `confirm`.
        """
        proposal = operate.propose_settings(self._device, _parsed(changes, self.converters), "Python")
        try:
            outcome = change.commit(self._device, proposal, confirm)
        except change.Unconfirmed as doubt:
            raise UserError(f"{doubt}; if it is meant, pass confirm=True") from doubt
        return [*proposal.doubts, *proposal.notes, *outcome.warnings]

    def command(self, name: str, celsius: float | None = None, *, milliamps: float | None = None) -> list[str]:
        """One of those of `rtdtx command`. Returns warnings."""
        rows = [row for row in commands.COMMANDS if "SENSOR" not in row[2] and row[0] != commands.APPLY_BUS]
        codes = {row[1]: row[0] for row in rows}
        if name not in codes:
            raise UserError(f"unknown command {name[:40]}{suggestion(name, codes) or '; try ' + ', '.join(codes)}")
        code = codes[name]
        for taker, what, value in (
            (commands.SIMULATE, "a temperature", celsius),
            (commands.TEST_CURRENT, "milliamps", milliamps),
        ):
            if code == taker and (value is None or value != value):
                raise UserError(f"{name} takes {what}" + (", not NaN" if value else ""))
            if code != taker and value is not None:
                raise UserError(f"{name} does not take {what}")
        return operate.run_command(self._device, code, celsius or milliamps or 0)

    def verify(
        self,
        points_c: Sequence[float],
        standard: Callable[[], float] | int | str,
        set_bath: Callable[[float], object],
        *,
        channels: int | str = 1,
        addresses: Sequence[int] = (),
        adjust: str = "",
        settle_s: float = 10,
        report: str | os.PathLike[str] | None = None,
        **fields: Value,
    ) -> list[dict[str, Any]]:
        """A run in a bath. Returns each sensor's record, as its JSON has it. `fields` are those of a details file."""
        from rtdtx_tools.files.report import all_to_html, to_json
        from rtdtx_tools.jobs import verify_unattended

        if report and (Path(report).exists() or not Path(report).parent.is_dir()):
            raise UserError(f"cannot write {report}; give a new file's name in a folder that exists")
        texts = {name: str(value) for name, value in fields.items()}
        run = verify_unattended.plan(self._device, points_c, standard, str(channels), addresses, settle_s, texts)
        if adjust:
            run.plan_adjustment(adjust)
        verify_unattended.go_through(run, set_bath)
        records = run.records()
        if report:
            Path(report).write_text(all_to_html(records), encoding="utf-8")
        return [json.loads(to_json(each)) for each in records]


class VirtualUnit:
    def __init__(self, simulation: "Simulation") -> None:
        self.rs485: str = simulation.rs485
        self.usb: str = simulation.usb
        self._simulation: Simulation | None = simulation

    def control(self, line: str) -> str:
        """A line as typed into `rtdtx sim`, such as "temp 80" or "ch2 break"."""
        if not self._simulation:
            raise UserError("this virtual transmitter has ended")
        if line.strip().lower() in ("quit", "exit"):
            raise UserError("a virtual transmitter ends with its `with` block")
        answer = self._simulation.control(line)
        if answer.startswith("error: "):
            raise UserError(answer.removeprefix("error: "))
        return answer


@contextmanager
def virtual_transmitter(
    board: str | os.PathLike[str] = "pico", settings: Mapping[str, Value] | None = None, celsius: float = 25
) -> Iterator[VirtualUnit]:
    """Runs in a thread for as long as the `with` block, with the probes that the settings name."""
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.sim import plant
    from rtdtx_tools.sim.realtime import Simulation

    loaded = boards.load(os.fspath(board))
    changes = _parsed(settings or {}, loaded.converters)
    (rig,) = plant.build(loaded, changes)
    plant.fit_probes([rig], changes, _text("celsius", celsius))
    rig.clock.run(1)
    with Simulation(rig).in_background() as simulation:
        unit = VirtualUnit(simulation)
        try:
            yield unit
        finally:
            unit._simulation = None


def _parsed(values: Mapping[str, Value], converters: int = len(schema.PREFIXES)) -> dict[str, int]:
    return settings_text.parse_pairs(((name, _text(name, value)) for name, value in values.items()), converters)


def _text(name: str, value: Value) -> str:
    if isinstance(value, bool) or value is None:
        raise UserError(f"{name} takes a number or a word, not {value}")
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.15e}"  # the point of 1.234 separates no thousands
    return str(value)


def _value(setting: Setting, stored: int) -> Value:
    text = setting.show(stored)
    if isinstance(setting, Whole) and text != setting.unset:
        return float(text) if setting.decimals else int(text)
    return int(text) if isinstance(setting, Choice) and text.isdigit() else text
