"""Guide: from a unit that has just been built to one that is set up, checked and locked."""

from functools import partial

from rtdtx.process.alarms import LIMIT_KEYS
from rtdtx.settings import schema
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs import selftest_findings
from rtdtx_tools.jobs.operate import propose_settings
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts import review
from rtdtx_tools.ui.parts.settings_form import ALL_SENSORS, SettingsForm
from rtdtx_tools.ui.parts.widgets import box, button, card, card_with_help, notice, steps, text
from rtdtx_tools.ui.tab import Tab, View
from rtdtx_tools.ui.views.loop_check import LoopCheck
from rtdtx_tools.ui.views.selftest import SelfTest, Testing


class Guide(View):
    """Each step is a part of another view, so nothing is done here in a way of its own."""

    def __init__(self, tab: Tab) -> None:
        super().__init__(tab)
        self._steps = {
            "Probe": self._draw_probe,
            "Self-test": self._draw_self_test,
            "Address": self._draw_address,
            "Limits": self._draw_limits,
            "Check": self._draw_check,
            "Lock": self._draw_lock,
        }
        self._place = tab.form("place in the guide")
        self._place.setdefault("step", "0")
        self._inner: View | None = None
        with box("stack column-view guide"):
            self._form = SettingsForm(tab, self._draw_step)

    def tick(self) -> None:
        unit = self.worker.unit
        is_last = int(self._place["step"]) == len(self._steps) - 1
        self._form.show((self._place["step"], unit and unit.settings["modbus_access"], is_last and self._doubts()))
        if self._inner:
            self._inner.tick()

    def _draw_step(self) -> None:
        at, self._inner = int(self._place["step"]), None
        steps(list(self._steps), at)
        list(self._steps.values())[at]()
        with box("actions"):
            if at + 1 < len(self._steps):
                button("Next step", partial(self._go_on, at + 1), "main")
            if at:
                button("Back", partial(self._place.update, step=str(at - 1)), "quiet", is_free=True)

    def _go_on(self, at: int) -> None:
        self._check_is_written()
        self._place["step"] = str(at)
        self.tab.client.run_javascript("scrollTo(0, 0)")

    def _check_is_written(self) -> None:
        if self._form.draft.changes or self._form.draft.errors:
            raise UserError("your changes are not written yet; choose Review the changes, or Discard")

    def _draw_probe(self) -> None:
        with card_with_help("Which probe is connected?", "wiring.md"):
            text("Choose the type of the probe, and its number of wires. The jumpers on the board must match.")
            text("The reference resistor is usually 430 Ω for a Pt100, and 4300 Ω for a Pt1000.", "muted")
            if self._form.unit.converters > 1:
                self._form.draw_table(("name", "sensor", "wires", "rref_ohms", "class"))
                self._form.draw_wiring(ALL_SENSORS)
        if self._form.unit.converters == 1:
            self._form.draw_card("", ("sensor", "wires", "rref_ohms", "r0_ohms", "class"), 1, with_wiring=True)

    def _draw_self_test(self) -> None:
        self._inner = SelfTest(self.tab)

    def _draw_address(self) -> None:
        with card_with_help("How does the PLC reach it?", "plc.md"):
            text("Each unit on a bus needs its own address. The baud rate and the parity must be those of the PLC.")
            text("If you use USB alone, you can go to the next step.", "muted")
        self._form.draw_card("", ("tag", "address", "baud", "parity"))

    def _draw_limits(self) -> None:
        with card_with_help("When should it raise an alarm?", "protection.md"):
            text("A low or high limit raises an alarm. A low-low or high-high limit also trips. Each can stay off.")
        self._form.draw_card("Unit and process value", ("unit", "output", "output_sensors"))
        self._form.draw_card("Limits of the process value", LIMIT_KEYS)
        if self._form.unit.converters > 1:
            with card("Limits of the sensors"):
                self._form.draw_table(LIMIT_KEYS)

    def _draw_check(self) -> None:
        with card_with_help("Is the reading right?", "verification.md"):
            text("Compare the reading with a thermometer that you trust. Verify does this, and gives you a record.")
            with box("actions"):
                button("Open Verify", partial(self.tab.go, "verify"))
        self._inner = LoopCheck(self.tab)

    def _draw_lock(self) -> None:
        unit = self._form.unit
        with card_with_help("Protect it from the bus", "commissioning.md"):
            access = wording.text_of(unit, "modbus_access")
            if access == "read-only":
                text("It is read-only, so a PLC can change nothing. Only USB can unlock it, under Settings.")
            else:
                text("Once it is locked, a PLC can still set limits, run a loop check and reset a trip.")
                text("It cannot change the calibration or the other settings. Only USB can unlock it, under Settings.")
            if access != "read-write":
                if doubts := self._doubts():
                    notice(
                        f"The transmitter is locked. Before you use it, see to this: {'; '.join(doubts)}.", "warning"
                    )
                else:
                    notice("The transmitter is locked, and ready for use.", "good")
                with box("actions"):
                    button("Get the tag list and the set-ups", partial(self.tab.go, "files"), "main")
            elif not unit.is_over_usb:
                notice("To lock it, connect it with its USB cable.", "warning")
            else:
                with box("actions"):
                    button("Lock it", self._lock, "main")

    def _doubts(self) -> list[str]:
        """What speaks against putting it to use."""
        sample, report = self.worker.live(), self.tab.shared.task(Testing).report
        if not sample:
            return ["it does not answer"]
        reading = sample.reading
        found = [f"its health is “{reading.health_name.capitalize()}”"] if reading.health else []
        found += [f"its {name} is acting" for name in reading.acting]
        if not report:
            found.append("the self-test has not been run here")
        elif report.verdict == selftest_findings.FAIL:
            found.append("the self-test has failed")
        return found

    async def _lock(self) -> None:
        self._check_is_written()
        await review.in_dialog(
            self.tab, "Lock it", partial(propose_settings, changes={"modbus_access": schema.OPERATE})
        )
