"""What every client's configuration is made from."""

import json
import math
import zlib
from dataclasses import dataclass, replace

from rtdtx.curves import sensors
from rtdtx.process import output
from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device import ports
from rtdtx_tools.device.links import Bus
from rtdtx_tools.errors import UserError

POLL_S = 2
STALE_S = 3 * POLL_S
UNIT_SYMBOLS = ("°C", "°F", "K", "Ω")
# The first read holds the process value, its health and unit, and the test value that shows the word order.
PROCESS_COUNT = addresses.UNIT + 1
TEST_BYTE = 0x42  # the first of 123.456, and like no other in it
# A counter may stand still for this many periods, or for STILL_MS if that is longer. Then the reply is an old one.
STILL_PERIODS = 3
STILL_MS = 3000
PERIOD = schema.BY_NAME["period_ms"].address  # clients read it, so that a longer one makes no gaps
_PAUSE_MS = 100  # the longest that a client leaves between two requests


@dataclass(frozen=True)
class Point:
    """One temperature, and the addresses of its registers."""

    key: str
    label: str
    unit: int
    is_difference: bool
    health: int
    float32: int
    x1000: int
    alarms: int = addresses.ALARMS

    @property
    def symbol(self) -> str:
        return UNIT_SYMBOLS[self.unit]

    @property
    def is_temperature(self) -> bool:
        """A client may convert such a value between units."""
        return self.unit != addresses.OHM_UNIT and not self.is_difference


@dataclass(frozen=True)
class Block:
    """One request. A value, its health, its alarms and their counter always come in the same one."""

    key: str
    start: int
    count: int
    counter: int
    points: list[Point]


@dataclass(frozen=True)
class Installation:
    """The unit at the address in `values`. Units at all of `shared_by` have its port and its other settings."""

    board_name: str
    port: str
    values: dict[str, int]
    shared_by: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        ports.check_scheme(self.port)
        if not self.port.isprintable() or not self.port.strip() or ("://" in self.port and not self.is_network):
            raise UserError(f"a client cannot use the port {self.port[:80]!r}; give a serial port, tcp:// or socket://")

    @property
    def transmitters(self) -> list["Installation"]:
        """One for each address on the port."""
        return [replace(self, values=self.values | {"address": each}) for each in self.shared_by] or [self]

    @property
    def bus(self) -> Bus:
        return Bus.from_settings(self.values)

    @property
    def is_network(self) -> bool:
        return ports.is_network(self.port)

    @property
    def is_modbus_tcp(self) -> bool:
        return ports.is_modbus_tcp(self.port)

    @property
    def bus_id(self) -> str:
        """Differs from port to port, so that several files can be used side by side."""
        return f"rtdtx_{zlib.crc32(self.port.encode()):08x}"

    @property
    def unit_id(self) -> str:
        return f"{self.bus_id}_{self.bus.address}"

    @property
    def process(self) -> Point:
        registers = addresses.HEALTH, addresses.FLOAT, addresses.X1000
        is_difference = self.values["output"] == output.DIFFERENCE
        return Point("process", self._title, process_unit(self.values), is_difference, *registers)

    @property
    def sensors(self) -> list[Point]:
        """Empty where the process value says it all: with one sensor that has no limits of its own."""
        points = [
            Point(
                prefix[:-1],
                f"{self._title} {prefix[:-1]} {self.shown(prefix + 'name')}".rstrip(),  # two names may be alike
                sensor_unit(self.values, prefix),
                False,
                *(addresses.SCAN_HEALTH + index, addresses.SCAN_FLOAT + 2 * index, addresses.SCAN_X1000 + 2 * index),
                addresses.SCAN_ALARMS + index,
            )
            for index, prefix in enumerate(schema.PREFIXES)
            if self.values[prefix + "sensor"] != sensors.NONE
        ]
        limits = [self.values[f"{each.key}.alarm.{alarm}_c"] for each in points for alarm in codes.ALARMS]
        return points if len(points) > 1 or any(limit != codes.UNSET for limit in limits) else []

    @property
    def blocks(self) -> list[Block]:
        scan_count = addresses.SCAN + 1 - addresses.SCAN_HEALTH
        process = Block("process", 0, PROCESS_COUNT, addresses.SAMPLE, [self.process])
        scan = Block("sensors", addresses.SCAN_HEALTH, scan_count, addresses.SCAN, self.sensors)
        return [process, scan] if scan.points else [process]

    @property
    def reads(self) -> list[tuple[int, int]]:
        """The start and count of each request. The period is first, or a new, longer one would begin with a gap."""
        return [(PERIOD, 1), *((each.start, each.count) for each in self.blocks)]

    @property
    def timeout_ms(self) -> int:
        """Enough for the longest reply."""
        line_ms = 11_000 * (5 + 2 * max(count for _, count in self.reads)) // self.bus.baud
        return 250 + line_ms + self.values["reply_delay_ms"]

    @property
    def frame_pause_ms(self) -> int:
        """More than t3.5."""
        return max(5, 50_000 // self.bus.baud)

    @property
    def turn_s(self) -> int:
        """Enough for one unit's requests, even if none is answered, so that a silent unit starves no other."""
        return max(POLL_S, math.ceil(len(self.reads) * (self.timeout_ms + _PAUSE_MS) / 1000))

    @property
    def poll_s(self) -> int:
        return self.turn_s * len(self.transmitters)

    @property
    def stale_s(self) -> int:
        """So long without a reply is silence."""
        return STALE_S * self.poll_s // POLL_S

    @property
    def title(self) -> str:
        noun = "addresses" if len(self.shared_by) > 1 else "address"
        return f"rtdtx on a {quoted(self.board_name)} board, at Modbus {noun} {self.address_list}"

    @property
    def address_list(self) -> str:
        return ", ".join(str(each.bus.address) for each in self.transmitters)

    @property
    def unit_check(self) -> str:
        return f"Made for unit {self.shown('unit')}; in another, every value is unavailable."

    @property
    def _title(self) -> str:
        """A tag needs the address only to tell several units apart."""
        tag = self.shown("tag").strip()
        return tag if tag and len(self.shared_by) < 2 else f"{tag or 'rtdtx'} {self.bus.address}"

    def shown(self, name: str) -> str:
        return schema.BY_NAME[name].show(self.values[name])


def sensor_unit(values: dict[str, int], prefix: str) -> int:
    return addresses.OHM_UNIT if values[prefix + "sensor"] == sensors.OHMS else values["unit"]


def process_unit(values: dict[str, int]) -> int:
    """The sensors behind the process value all have the same."""
    first = next(each for at, each in enumerate(schema.PREFIXES) if output.chosen_sensors(values, 1) >> at & 1)
    return sensor_unit(values, first)


def quoted(text: str) -> str:
    """As a string of JSON, YAML, TOML or JavaScript."""
    return json.dumps(text, ensure_ascii=False)
