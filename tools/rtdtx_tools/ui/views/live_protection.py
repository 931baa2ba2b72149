"""The part of Live that shows the alarm, the trip and the fault, the loop current, and their history."""

from datetime import datetime

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.device.reading import Reading, source_name
from rtdtx_tools.ui import wording
from rtdtx_tools.ui.parts.widgets import Redrawn, box, card, table, text
from rtdtx_tools.ui.tab import Tab

_UNDER_TEST = addresses.STATUS_BITS[addresses.OUTPUT_TEST.bit_length() - 1]


class ProtectionCard:
    """On a board without outputs it shows only once there is something to tell."""

    def __init__(self) -> None:
        self._reading: Reading | None = None
        with card("", "protection") as self._card, box("card-head"):
            self._states = Redrawn(self._draw_states, "actions")
            self._current = text("", "loop-current")
            self._trip = text("")

    def show(self, reading: Reading | None) -> None:
        self._reading = reading
        has_news = reading and (reading.last_trip or reading.relays or reading.loop_ma is not None)
        self._card.set_visibility(bool(has_news))
        if not reading:
            return
        self._states.show((reading.acting, reading.relays, _UNDER_TEST in reading.notices))
        current = f"Loop current {reading.loop_ma:.2f} mA" if reading.loop_ma else "The current loop has failed"
        self._current.text = "" if reading.loop_ma is None else current
        self._trip.text = f"Last trip: {wording.trip_cause(reading.last_trip)}" if reading.last_trip else ""

    def _draw_states(self) -> None:
        for name in codes.PROTECTIONS if self._reading else ():
            assert self._reading
            acts, has_relay = name in self._reading.acting, name in self._reading.relays
            words = name.upper() if acts else f"No {name}"
            state = "dropped" if acts else "under test" if _UNDER_TEST in self._reading.notices else "energised"
            relay = f": relay {state}" if has_relay else ""
            text(words + relay, "state acts" if acts else "state")


def draw_events(tab: Tab) -> None:
    rows = [
        (
            f"{datetime.fromtimestamp(each.began_s):%Y-%m-%d %H:%M:%S}",
            codes.EVENTS[each.event].capitalize(),
            "" if each.event == codes.EVENT_RESET else source_name(each.sensor).capitalize(),
        )
        for each in tab.worker.events
    ]
    if rows:
        table(("When", "What", "Of"), rows)
    else:
        text("No alarm or trip since the transmitter started.", "muted")
