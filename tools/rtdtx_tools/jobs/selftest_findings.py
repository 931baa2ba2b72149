"""What the evidence of a self-test means, and what to do about it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from rtdtx.board import resets
from rtdtx.console.reports import names_of_bits
from rtdtx.curves import sensors
from rtdtx.registers import addresses
from rtdtx.sampling import chip_registers, codes, max31865
from rtdtx_tools.device.steadiness import Series
from rtdtx_tools.metrology.curves import Element

PASS, WARNING, FAIL, SKIPPED = "pass", "warning", "fail", "skipped"
FEWEST_SAMPLES = 8

_LONGEST_CONVERSION_MS = {50: 66, 60: 55}  # the datasheet's, by mains frequency
_POLLING_MS = 3
_SLICES_MS = 1  # that each converter adds, since all are timed at once
_NOISY_CODES = 6  # twice the datasheet's
_SAME_CODES = 24  # two conversions of one resistance differ by less
_LONGEST_LEAD_OHMS = 50  # the datasheet's
_LONGEST_SLICE_US = 2500  # what the loop allows for one
_FEW_LATE_REPLIES = 10  # as setting a unit up over RS-485 leaves
_CYCLE_BITS = chip_registers.CYCLE_BITS
_REPORT = "attach the output of `rtdtx selftest --json` to a bug report"

_Result = tuple[str, str, str]  # result, what was found, what to do


@dataclass(frozen=True)
class Finding:
    check: str
    sensor: int | None
    result: str
    found: str
    advice: str


@dataclass(frozen=True)
class Evidence:
    """Registers by name."""

    settings: dict[str, int]
    converters: int
    obstacle: str  # why the command self-test was not given
    first: dict[str, Any]
    tested: dict[str, Any]  # just after it
    samples: list[dict[str, Any]]
    last: dict[str, Any]

    @property
    def has_restarted(self) -> bool:
        uptimes = [each["uptime_s"] for each in (self.first, self.tested, *self.samples, self.last)]
        return uptimes != sorted(uptimes) or self.last["reset_history"] != self.first["reset_history"]


def judge(evidence: Evidence) -> list[Finding]:
    findings = [each for number in range(1, evidence.converters + 1) for each in _Sensor(evidence, number).findings()]
    checks = (("longest slice", _slice), ("late replies", _replies), ("save", _save), ("reset cause", _reset))
    outputs = (("relays", _relays, addresses.HAS_RELAYS), ("current loop", _current_loop, addresses.HAS_CURRENT))
    fitted = [(name, check) for name, check, bits in outputs if evidence.last.get("board_features", 0) & bits]
    return findings + [Finding(name, None, *check(evidence)) for name, check in (*checks, *fitted, ("access", _access))]


def _skipped(why: str) -> _Result:
    return SKIPPED, why, ""


class _Sensor:
    def __init__(self, evidence: Evidence, number: int) -> None:
        self._evidence = evidence
        self._number = number
        self._prefix = prefix = f"ch{number}."

        def own(registers: dict[str, Any]) -> dict[str, Any]:
            return {name.removeprefix(prefix): value for name, value in registers.items() if name.startswith(prefix)}

        self._settings, self._first = own(evidence.settings), own(evidence.first)
        self._tested, self._last = own(evidence.tested), own(evidence.last)
        self._samples = [own(each) for each in evidence.samples]
        is_erring = self._last["fault"] == codes.CONVERTER or self._rise("converter_errors")
        self._failed_check = (self._last.get("failed_check") or codes.READ_BACK) if is_erring else 0

    def _rise(self, counter: str) -> int:
        return int(self._last[counter] - (0 if self._evidence.has_restarted else self._first[counter])) & 0xFFFF

    def findings(self) -> Iterator[Finding]:
        """Each check needs those before it, so a defect is reported once."""
        is_lost = self._last["fault"] == codes.NO_SAMPLE and self._evidence.last["diagnostics"] & codes.SETTINGS_LOST
        if self._settings["sensor"] == sensors.NONE or is_lost:
            why = "its settings are lost" if is_lost else f"{self._prefix}sensor is none"
            yield Finding("converter", self._number, *_skipped(why))
            return
        checks: tuple[tuple[str, Callable[[], _Result]], ...] = (
            ("SPI read-back", self._read_back),
            ("conversion time", self._conversion),
            ("DRDY", self._drdy),
            ("fault cycle", self._fault_cycle),
            ("reading", self._reading),
            ("noise", self._noise),
            ("jumpers", self._jumpers),
            ("lead resistance", self._leads),
        )
        failed = ""
        for name, check in checks:
            finding = Finding(name, self._number, *(_skipped(f"the {failed} has failed") if failed else check()))
            if finding.result == FAIL and name != "DRDY":  # the driver does without it
                failed = name
            yield finding

    def _read_back(self) -> _Result:
        if self._failed_check in (codes.READ_BACK, codes.READS_DIFFER):
            found, _, advice = codes.CONVERTER_CHECKS[self._failed_check].partition("; ")
            if self._evidence.last["diagnostics"] & codes.SDO_HELD:
                return FAIL, codes.DIAGNOSTICS[-1], "check SCK, SDI and SDO, then take the converters off one by one"
            return FAIL, found, advice
        if (errors := self._last["converter_errors"]) and not self._failed_check:
            return WARNING, f"sound now, but {errors} samples failed earlier", "look for a loose SPI or supply wire"
        return PASS, "every register reads back", ""

    def _untested(self) -> str:
        is_done = self._tested.get("self_tests") != self._first.get("self_tests")
        return self._evidence.obstacle or ("" if is_done else "the converter's test did not finish")

    def _conversion(self) -> _Result:
        if self._failed_check == codes.NO_CONVERSION:
            found, _, advice = codes.CONVERTER_CHECKS[codes.NO_CONVERSION].partition("; ")
            return FAIL, found, advice
        is_stopped = self._tested["fault"] in (codes.VOLTAGE, codes.CONVERTER) or self._failed_check
        if self._untested() or is_stopped or not self._tested["conversion_ms_x10"]:
            return _skipped(self._untested() or "a fault stops the conversion")
        time_ms = self._tested["conversion_ms_x10"] / 10
        longest_ms = _LONGEST_CONVERSION_MS[self._evidence.settings["mains_hz"]]
        found = f"{time_ms:.1f} ms with polling; the chip may take {longest_ms}"
        if time_ms > longest_ms + _POLLING_MS + _SLICES_MS * self._evidence.converters:
            return WARNING, found, "its clock is slow, so it rejects less hum; check its supply, or replace it"
        if time_ms < 0.8 * longest_ms:
            return (
                WARNING,
                f"{time_ms:.1f} ms or less, far below the datasheet's {longest_ms}",
                "is it a real MAX31865?",
            )
        return PASS, found, ""

    def _drdy(self) -> _Result:
        if "notices" not in self._last:
            return _skipped(self._evidence.obstacle)
        if not self._last["notices"] & addresses.HAS_DRDY:
            return _skipped("the board file declares none")
        if self._last["diagnostics"] & codes.DRDY_MISSING:
            return FAIL, "it does not follow the conversions", "check the RDY wire, or take drdy out of the board file"
        if self._last["fault"] in (codes.VOLTAGE, codes.CONVERTER):
            return _skipped("a fault stops the conversion")
        return PASS, "it follows the conversions", ""

    def _fault_cycle(self) -> _Result:
        if self._failed_check == codes.FAULT_CYCLE:
            found, _, advice = codes.CONVERTER_CHECKS[codes.FAULT_CYCLE].partition("; ")
            return FAIL, found, advice
        status = self._last["chip_status"]
        if self._last["fault"] and status & (_CYCLE_BITS | chip_registers.VOLTAGE):
            name, advice = codes.FAULTS[self._last["fault"]]
            return FAIL, f"it finds a fault: {name} (status {status:02X})", advice
        cable_us = self._tested.get("cable_us")
        return PASS, "it ends, and finds nothing" + (f"; the cable adds {cable_us} us" if cable_us else ""), ""

    def _reading(self) -> _Result:
        if fault := self._last["fault"]:
            name, advice = codes.explain(fault, self._last.get("diagnostics", 0), 0)
            jumpers = ", and that the board has the 3-wire jumpers" * (self._settings["wires"] == 3)
            return FAIL, f"fault {fault}, {name}", advice + jumpers
        if bad := self._rise("bad_samples"):
            return FAIL, f"{bad} samples were faulty during the test", "check the terminals, the shield and the cable"
        unit = addresses.UNIT_NAMES[self._last.get("reading_unit", self._evidence.last["reading_unit"])]
        return (
            PASS,
            f"{self._last['temperature_x1000'] / 1000:.3f} {unit}, {self._last['milliohms'] / 1000:.3f} ohm",
            "",
        )

    def _noise(self) -> _Result:
        series = Series()
        for at, sample in enumerate(each for each in self._samples if not each["fault"]):
            series.add(at, sample["code"])
        if len(series) < FEWEST_SAMPLES:
            return _skipped("too few samples come; try a shorter period_ms")
        noise = series.line(0, len(series)).noise
        element = Element.from_settings(self._evidence.settings, self._prefix)
        ohms_per_k = element.ohms_per_k(element.celsius(self._last["milliohms"] / 1000))
        unit = "ohm" if self._settings["sensor"] == sensors.OHMS else "K"
        found = (
            f"{noise:.1f} codes, or {noise * self._ohms_per_code / ohms_per_k:.3f} {unit} rms, in {len(series)} samples"
        )
        if spikes := self._rise("spikes"):
            found += f", and {spikes} spikes"
        if self._last.get("diagnostics", 0) & codes.UNSTEADY:
            return WARNING, found + "; it is unsteady", "check the shield, the cable's route and the terminals"
        if noise > _NOISY_CODES or spikes:
            return WARNING, found, "hold the temperature still; check mains_hz, the shield and the cable's route"
        return PASS, found, ""

    @property
    def _ohms_per_code(self) -> float:
        return float(self._settings["rref_ohms"]) / 1e4 / (max31865.FULL_SCALE + 1)

    def _jumpers(self) -> _Result:
        """The 3-wire bit doubles the code where FORCE2 is grounded, and takes a lead off where it is not."""
        if self._untested() or self._tested["other_mode_code"] < 0:
            return _skipped(self._untested() or "the other wiring mode gave no sound conversion")
        wires, code, other = self._settings["wires"], self._tested["code"], self._tested["other_mode_code"]
        if wires != 3 and other == max31865.FULL_SCALE and code > other - _SAME_CODES:
            return _skipped("the reading is too near full scale")
        is_doubled = other >= min(1.5 * code, max31865.FULL_SCALE)
        are_for_three = other > 0.75 * code if wires == 3 else not is_doubled
        found = f"they seem set for {'3' if are_for_three else '2 or 4'} wires"
        if are_for_three != (wires == 3):
            advice = f"the reading is wrong until the solder jumpers and {self._prefix}wires match the probe"
            return WARNING, f"{found}, but {self._prefix}wires is {wires}", advice
        return PASS, found, ""

    def _leads(self) -> _Result:
        if self._settings["wires"] != 3:
            return _skipped("only 3 wires can tell")
        if "notices" not in self._last:  # firmware without the block leaves the register 0
            return _skipped(self._evidence.obstacle)
        if self._jumpers()[0] == WARNING:
            return _skipped("the jumpers do not match")
        ohms = self._last["lead_milliohms"] / 1000
        has_limit = self._settings["lead_limit_ohms"] != codes.UNSET
        limit_ohms = self._settings["lead_limit_ohms"] / 1e4 if has_limit else _LONGEST_LEAD_OHMS
        if ohms > limit_ohms:
            return WARNING, f"{ohms:.2f} ohm each, above {limit_ohms:g}", "check the terminals, or use thicker leads"
        return PASS, f"{ohms:.2f} ohm each", ""


def _slice(evidence: Evidence) -> _Result:
    if "longest_slice_us" not in evidence.last:
        return _skipped(evidence.obstacle)
    longest_us = evidence.last["longest_slice_us"]
    found = f"{longest_us} us since the start; the loop allows {_LONGEST_SLICE_US}"
    if longest_us > _LONGEST_SLICE_US:
        return WARNING, found, f"a reply may start late, or DE fall late; {_REPORT}"
    return PASS, found, ""


def _replies(evidence: Evidence) -> _Result:
    last = evidence.last
    if "late_replies" not in last:
        return _skipped(evidence.obstacle)
    if not last["board_features"] & 1:
        return _skipped("the board has no RS-485")
    found = f"{last['late_replies']} since the start; the worst delay was {last['worst_reply_us']} us"
    meanwhile = last["late_replies"] - evidence.tested["late_replies"]
    if meanwhile > 0 or last["late_replies"] > _FEW_LATE_REPLIES:
        return WARNING, found, f"a request during a change of settings is answered late; if that is not it, {_REPORT}"
    return PASS, found + (", as around a change of settings" if last["late_replies"] else ""), ""


def _save(evidence: Evidence) -> _Result:
    diagnostics = evidence.last["diagnostics"]
    if diagnostics & codes.FLASH_TROUBLE:
        return FAIL, "the flash could not be written", "export the settings; check the supply, or replace the board"
    if diagnostics & codes.SETTINGS_LOST:
        return (
            FAIL,
            "the stored settings are lost",
            "run `rtdtx config restore` or `import`, or `rtdtx command confirm`",
        )
    if evidence.obstacle:
        return _skipped(evidence.obstacle)
    if evidence.last["saves"] == evidence.first["saves"]:
        return WARNING, "none was made", "after many tests in a row it spares the flash; try again in a minute"
    return PASS, "both copies were written and read back", ""


def _reset(evidence: Evidence) -> _Result:
    last = evidence.last
    cause = resets.CAUSES[last["reset_cause"]] if last["reset_cause"] < len(resets.CAUSES) else "unknown"
    advice = "check the supply" if last["reset_cause"] == resets.POWER_ON else _REPORT
    if evidence.has_restarted:
        return FAIL, f"it restarted during the test: {cause}", advice
    found = f"{cause}, {last['uptime_s']} s ago"
    if last["watchdog_resets"] or last["crashes"]:
        counts = f"since power-on: watchdog resets {last['watchdog_resets']}, crashes {last['crashes']}"
        return WARNING, f"{found}; {counts}", _REPORT
    return PASS, found, ""


def _relays(evidence: Evidence) -> _Result:
    if acting := names_of_bits(evidence.last["acting"], codes.PROTECTIONS):
        return WARNING, f"acting: {', '.join(acting)}", "`rtdtx read` says why"
    return PASS, "none is dropped; `rtdtx command test-relays` drops each in turn", ""


def _current_loop(evidence: Evidence) -> _Result:
    troubles = evidence.last["more_diagnostics"] << 16
    if troubles & codes.DAC_MISSING:
        advice = "it lives on the loop, so check that the loop is closed and has its supply; then check its SPI wires"
        return FAIL, "the converter does not answer", advice
    if troubles & codes.LOOP_OPEN:
        return FAIL, "the loop cannot carry the current", "look for a break, too low a supply, or too large a load"
    return PASS, f"{evidence.last['loop_ua'] / 1000:.3f} mA, and the converter reads back", ""


def _access(evidence: Evidence) -> _Result:
    """An open unit passes, since it is commissioned that way."""
    status = evidence.last["status"]
    for bit in (addresses.WRITE_PROTECTED, addresses.READ_ONLY, addresses.OPERATE_ONLY):
        if status & bit:
            return PASS, addresses.STATUS_BITS[bit.bit_length() - 1], ""
    if not evidence.last.get("board_features", 1) & 1:
        return _skipped("the board has no RS-485")
    choice = "operate" if "board_features" in evidence.last else "read-only"
    advice = f"once it is commissioned, run `rtdtx config set modbus_access {choice}` over USB"
    return PASS, "it is open to every write: any master on the bus can change its calibration or address", advice
