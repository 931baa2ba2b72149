"""Every setting, declared once. Addresses and choice codes are fixed: add, never move.

Bounds and defaults are scaled integers, as in the registers. A name's suffix is its unit.
Temperatures are in Celsius whatever `unit` says, so that changing the unit moves no limit.
"""

from rtdtx.curves import sensors, tolerance
from rtdtx.process import output
from rtdtx.process.alarms import LIMIT_KEYS, ON_FAULT
from rtdtx.process.filters import MAX_AVERAGING
from rtdtx.sampling.codes import UNSET
from rtdtx.settings import setting as facts
from rtdtx.settings.setting import Choice, Decimal, Latch, SensorSet, Setting, Text, Whole
from rtdtx.support.compat import const

UNITS = ("C", "F", "K")
PREFIXES = ("ch1.", "ch2.", "ch3.", "ch4.", "ch5.", "ch6.", "ch7.", "ch8.")
READ_ONLY = const(1)  # choices of modbus_access
OPERATE = const(2)
_BAUDS = (12, 24, 48, 96, 192, 384, 576, 1152)
_LIMIT_HELP = ("Low-low limit", "Low limit", "High limit", "High-high limit")
_COLDEST = -1_100_000  # a difference can be this low
_HOTTEST = 10_000_000  # the sensor `ohms` can read this high

_NEW_SENSOR = facts.NEW_SENSOR | facts.CIRCUIT | facts.PROCESSING | facts.LIMITS | facts.PACE | facts.OUTPUT
_CURVE = _NEW_SENSOR | facts.CALIBRATION
_RESISTANCE = facts.CIRCUIT | facts.PROCESSING | facts.RECALCULATE | facts.CALIBRATION
_TRIM = facts.PROCESSING | facts.RECALCULATE | facts.CALIBRATION
_ALARM = facts.LIMITS | facts.UNIT_LIMITS | facts.OPERABLE
_FILTER = facts.PROCESSING


def _limits(at: int, disturbs: int) -> "tuple[Setting, ...]":
    return tuple(
        [
            Decimal(at + 2 * index, key, 3, _COLDEST, _HOTTEST, UNSET, "off", help=_LIMIT_HELP[index]).that(
                disturbs | facts.OPERABLE | facts.VIEWED
            )
            for index, key in enumerate(LIMIT_KEYS)
        ]
    )


def _marks(at: int) -> "tuple[Setting, ...]":
    """For each limit, of the latest write whose views of it disagreed."""
    keys = ("mark.low_low", "mark.low", "mark.high", "mark.high_high")
    marks = [Whole(at + index, key, 0, 0x3FFFFFFF, 0) for index, key in enumerate(keys)]
    return tuple([each.that(facts.INTERNAL | facts.OPERABLE) for each in marks])


# fmt: off
BUS = (
    Whole(220, "address", 1, 247, 1, help="Modbus address"),
    Choice(221, "baud", tuple(str(100 * code) for code in _BAUDS), "19200", _BAUDS, help="Baud rate"),
    Choice(222, "parity", ("none", "even", "odd"), "even", help="Parity"),
    Choice(223, "stop_bits", ("auto", "1", "2"), "auto", help="auto is 1 with parity and 2 without"),
    Whole(224, "reply_delay_ms", 0, 250, 0, help="Added before each reply"),
    Whole(225, "frame_gap_ms", 0, 250, 0, help="Longest gap allowed within a frame; 0 is the standard's t1.5"),
)

UNIT_LIMITS = _limits(270, facts.UNIT_LIMITS)
UNIT_MARKS = _marks(2001)
GENERAL = (
    Choice(230, "modbus_access", ("read-write", "read-only", "operate"), "read-write",
           help="operate allows only limits, cable_c and loop checks. Only USB can change this"),
    Choice(240, "unit", UNITS, "C", help="Unit of the readings").that(facts.DISPLAY),
    Choice(241, "word_order", ("abcd", "cdab", "badc", "dcba"), "abcd", help="Byte order of every 32-bit value"),
    Choice(242, "on_fault", ON_FAULT, "high",
           help="What the temperature registers show on failure").that(facts.DISPLAY | facts.LIMITS),
    Whole(243, "period_ms", 20, 60_000, 1000, help="Time between samples").that(facts.PACE | _FILTER),
    Choice(244, "mains_hz", ("50", "60"), "50", (50, 60), help="Mains frequency to reject").that(facts.PACE),
    Choice(245, "output", output.MODES, "ch1", help="Where the process value comes from").that(facts.OUTPUT),
    Decimal(246, "damping_s", 3, 0, 120_000, 0, help="Time constant of the first-order damping").that(_FILTER),
    Decimal(248, "drift_k", 3, 1, 1_000_000, UNSET, "off",
            help="Largest allowed difference between the sensors").that(facts.OUTPUT),
    Decimal(250, "drift_delay_s", 3, 0, 3_600_000, 10_000, help="How long that difference may last").that(facts.OUTPUT),
    Whole(252, "simulate_timeout_s", 1, 7200, 600, help="A simulated value ends after this time").that(facts.OPERABLE),
) + UNIT_LIMITS + (
    Decimal(278, "alarm.hysteresis_k", 3, 0, 100_000, 500,
            help="How far back inside a limit its alarm clears").that(_ALARM),
    Decimal(280, "alarm.delay_s", 3, 0, 3_600_000, 0,
            help="How long a limit must be passed before its alarm").that(_ALARM),
    Text(1000, "tag", 0, help="The unit's tag"),
    SensorSet(1008, "output_sensors", 0, help="The sensors of the outputs for a set").that(facts.OUTPUT),
    Whole(1010, "trip.votes", 1, 8, 1, help="How many sensors must vote for a trip").that(facts.OUTPUT),
    Choice(1011, "trip.latch", ("off", "on"), "on", help="A trip lasts until reset-trip").that(facts.OUTPUT),
    Decimal(1012, "current.low_c", 3, _COLDEST, _HOTTEST, 0, help="The process value at 4 mA").that(facts.OUTPUT),
    Decimal(1014, "current.high_c", 3, _COLDEST, _HOTTEST, 100_000,
            help="The process value at 20 mA").that(facts.OUTPUT),
    Decimal(1016, "current.trim_4_ma", 3, 3700, 4300, 4000,
            help="What the untrimmed loop carries for 4 mA").that(facts.OUTPUT | facts.CALIBRATION),
    Decimal(1018, "current.trim_20_ma", 3, 19_000, 21_000, 20_000,
            help="What it carries for 20 mA").that(facts.OUTPUT | facts.CALIBRATION),
)


def _of_sensor() -> "tuple[Setting, ...]":
    """Each address here is an offset into the sensor's block."""
    return (
        Choice(34, "sensor", sensors.NAMES, "pt100",
               help="Sensor type").that(_NEW_SENSOR | facts.OTHER_PROBE | facts.FROM_BOARD),
        Whole(35, "wires", 2, 4, 4, help="Must match the board's jumpers").that(_NEW_SENSOR | facts.FROM_BOARD),
        Decimal(36, "rref_ohms", 4, 3_500_000, 100_000_000, 4_300_000,
                help="Reference resistor").that(_RESISTANCE | facts.PACE | facts.FROM_BOARD),
        Decimal(38, "r0_ohms", 4, 50_000, 100_000_000, 1_000_000, help="R0 of the sensors pt and custom").that(_CURVE),
        Decimal(40, "a", 10, 30_000_000, 50_000_000, 39_083_000, help="Coefficient A of custom").that(_CURVE),
        Decimal(42, "b", 14, -300_000_000, 0, -57_750_000, help="Coefficient B of custom; mind the sign").that(_CURVE),
        Decimal(44, "c", 18, -50_000_000, 50_000_000, -4_183_000, help="Coefficient C of custom").that(_CURVE),
        Decimal(46, "lead_ohms", 4, 0, 1_000_000, 0, help="2-wire: both leads together, at 20 C").that(_RESISTANCE),
        Decimal(48, "cable_c", 3, -100_000, 250_000, 20_000,
                help="2-wire: temperature of the copper leads").that(facts.CIRCUIT | facts.OPERABLE),
        Decimal(50, "imbalance_ohms", 4, -100_000, 100_000, 0, help="3-wire: what unequal leads add").that(_RESISTANCE),
        Decimal(52, "trim_point_c", 3, _COLDEST, _HOTTEST, 0, help="Untrimmed reading at the first point").that(_TRIM),
        Decimal(54, "trim_offset_k", 3, -20_000, 20_000, 0, help="Correction at that point").that(_TRIM),
        Decimal(56, "trim_slope", 7, -500_000, 500_000, 0, help="Further correction per kelvin from it").that(_TRIM),
        Choice(58, "class", tolerance.NAMES, "none", help="Tolerance class").that(_FILTER),
        Choice(59, "construction", ("wound", "film"), "wound", help="Sets the range of classes AA to C").that(_FILTER),
        Decimal(60, "class_min_c", 3, -273_000, 1_000_000, UNSET, "auto",
                help="Bottom of the class's range").that(_FILTER),
        Decimal(62, "class_max_c", 3, -273_000, 1_000_000, UNSET, "auto",
                help="Top of the class's range").that(_FILTER),
        Decimal(64, "spike_k", 3, 0, 1_000_000, 0,
                help="A larger jump waits for a second sample; 0 is off").that(_FILTER),
        Whole(66, "averaging", 1, MAX_AVERAGING, 1, help="Number of samples averaged").that(_FILTER),
        Decimal(68, "confirm_k", 3, 500, 1_000_000, 2000,
                help="A jump of three quarters of this needs confirming; with 3 or 4 wires, 2 at most").that(_FILTER),
        Decimal(70, "lead_limit_ohms", 4, 1000, 1_000_000, UNSET, "off",
                help="3-wire: a lead above this gives health 1").that(facts.LIMITS),
    ) + _limits(72, facts.LIMITS) + (
        Text(80, "name", 0, help="The sensor's name"),
        # What the device itself must remember.
        Latch(2000, "class_void", 0, 1, 0, help="The class no longer holds").that(facts.INTERNAL | facts.LATCH),
        Whole(2001, "confirmed", 0, 1, 0, help="Set up since the settings were lost").that(facts.INTERNAL | facts.PACE),
        Whole(2002, "held", 0, 0x3FFFFFFF, 0, help="The command that a PLC holds").that(facts.INTERNAL | facts.LASTING),
    ) + _marks(2003)


OF_UNIT = BUS + GENERAL + (
    Whole(3, "lost", 0, 1, 0, help="Defaults that nobody has confirmed").that(facts.INTERNAL | facts.PACE),
    Whole(2000, "held", 0, 0x3FFFFFFF, 0, help="The command that a PLC holds").that(facts.INTERNAL | facts.LASTING),
    Whole(2011, "tripped", 0, 1, 0, help="The trip is latched").that(facts.INTERNAL | facts.LASTING),
    Whole(2012, "trip_cause", 0, 3, 0, help="Of the latest trip").that(facts.INTERNAL | facts.LASTING),
    Whole(2013, "trip_sensor", 0, 8, 0, help="The same").that(facts.INTERNAL | facts.LASTING),
    Whole(2014, "trip_peak", UNSET, -UNSET, UNSET, help="The same").that(facts.INTERNAL | facts.LASTING),
    Whole(2015, "reset_held", 0, 1, 0, help="A PLC last wrote reset-trip").that(facts.INTERNAL | facts.LASTING),
) + UNIT_MARKS
# fmt: on

# The device keeps these, one declaration for all the sensors.
OF_SENSOR = _of_sensor()
SENSOR_LIMITS = tuple([each for each in OF_SENSOR if each.key in LIMIT_KEYS])
SENSOR_MARKS = OF_SENSOR[-4:]
BUS_NAMES = tuple(setting.name for setting in BUS)
_BY_KEY = ({each.key: each for each in OF_UNIT}, {each.key: each for each in OF_SENSOR})
_BY_ADDRESS = ({each.address: each for each in OF_UNIT}, {each.address: each for each in OF_SENSOR})


def prefix_of(number: int) -> str:
    return "ch%d." % number if number else ""


def declared_for(number: int) -> "tuple[Setting, ...]":
    return OF_SENSOR if number else OF_UNIT


def find(name: str) -> "tuple[int, Setting | None]":
    """The sensor's number or 0, and the declaration."""
    setting = _BY_KEY[0].get(name)
    if not setting:
        for index, prefix in enumerate(PREFIXES):
            if name.startswith(prefix):
                return index + 1, _BY_KEY[1].get(name[len(prefix) :])
    return 0, setting


def sensor_at(address: int) -> int:
    return address // 100 - 10 if address >= 1100 else address // 50 - 5 if 300 <= address < 400 else 0


def setting_at(address: int, number: int) -> "Setting | None":
    """The one that starts at this register, which is of that sensor."""
    offset = address if not number else address % 50 + facts.FIRST_OFFSET if address < 400 else address % 100
    setting = _BY_ADDRESS[1 if number else 0].get(offset)
    return setting if setting and setting.address_for(number) == address else None


# The rest is for the host, where each sensor's settings are objects of their own, with full names.


def _bound(number: int) -> "tuple[Setting, ...]":
    settings = _of_sensor()
    for each in settings:
        each.bind(number)
    if number > 2:
        settings[0].default = sensors.NONE  # unless the board has it
    return settings


_ALL = OF_UNIT + tuple([each for number in range(len(PREFIXES)) for each in _bound(number + 1)])
SETTINGS = tuple([each for each in _ALL if not each.facts & facts.INTERNAL])
STATE = tuple(sorted([each for each in _ALL if each.facts & facts.INTERNAL], key=lambda each: each.address))
BY_NAME = {setting.name: setting for setting in SETTINGS}


def defaults(from_board: "dict[str, int]") -> "dict[str, int]":
    values = {setting.name: setting.default for setting in _ALL}
    for prefix in PREFIXES:
        if prefix + "wires" in from_board:
            values[prefix + "sensor"] = OF_SENSOR[0].default
    values.update(from_board)
    return values


# People's words for each setting, by its key.
LABELS = {
    "address": "Address",
    "baud": "Baud rate",
    "parity": "Parity",
    "stop_bits": "Stop bits",
    "reply_delay_ms": "Reply delay",
    "frame_gap_ms": "Gap within a frame",
    "modbus_access": "Modbus access",
    "unit": "Unit",
    "word_order": "Byte order",
    "on_fault": "Value on failure",
    "period_ms": "Sample period",
    "mains_hz": "Mains frequency",
    "output": "Process value from",
    "damping_s": "Damping",
    "drift_k": "Drift limit",
    "drift_delay_s": "Drift delay",
    "simulate_timeout_s": "Loop check time",
    "alarm.low_low_c": "Low-low limit",
    "alarm.low_c": "Low limit",
    "alarm.high_c": "High limit",
    "alarm.high_high_c": "High-high limit",
    "alarm.hysteresis_k": "Alarm hysteresis",
    "alarm.delay_s": "Alarm delay",
    "tag": "Tag",
    "output_sensors": "Sensors in the set",
    "trip.votes": "Votes for a trip",
    "trip.latch": "Trip latch",
    "current.low_c": "Value at 4 mA",
    "current.high_c": "Value at 20 mA",
    "current.trim_4_ma": "Trim at 4 mA",
    "current.trim_20_ma": "Trim at 20 mA",
    "sensor": "Sensor type",
    "wires": "Wires",
    "rref_ohms": "Reference resistor",
    "r0_ohms": "R0",
    "a": "Coefficient A",
    "b": "Coefficient B",
    "c": "Coefficient C",
    "lead_ohms": "Lead resistance",
    "cable_c": "Cable temperature",
    "imbalance_ohms": "Lead imbalance",
    "trim_point_c": "Trim point",
    "trim_offset_k": "Trim offset",
    "trim_slope": "Trim slope",
    "class": "Class",
    "construction": "Element",
    "class_min_c": "Class valid from",
    "class_max_c": "Class valid up to",
    "spike_k": "Spike filter",
    "averaging": "Averaging",
    "confirm_k": "Jump to confirm",
    "lead_limit_ohms": "Lead resistance limit",
    "name": "Name",
}

# The same for the choices that do not speak for themselves. The host's table of curves has the sensor types.
CHOICE_LABELS = {
    "parity": {"none": "None", "even": "Even", "odd": "Odd"},
    "stop_bits": {"auto": "Automatic"},
    "modbus_access": {
        "read-write": "Read and write",
        "read-only": "Read only",
        "operate": "Operate: limits and loop checks",
    },
    "unit": {"C": "Celsius, °C", "F": "Fahrenheit, °F", "K": "Kelvin, K"},
    "word_order": {
        "abcd": "ABCD, high word first",
        "cdab": "CDAB, low word first",
        "badc": "BADC, bytes swapped",
        "dcba": "DCBA, all reversed",
    },
    "on_fault": {
        "high": "A very high value",
        "low": "A very low value",
        "nan": "Not a number (NaN)",
        "hold": "The last good value",
    },
    "output": {
        "ch1": "Sensor 1",
        "ch2": "Sensor 2",
        "average": "Average of sensors 1 and 2",
        "difference": "Sensor 1 minus sensor 2",
        "lower": "Lower of sensors 1 and 2",
        "higher": "Higher of sensors 1 and 2",
        "backup": "Sensor 1, or sensor 2 if 1 fails",
        "highest": "Highest of the set",
        "lowest": "Lowest of the set",
        "mean": "Average of the set",
        "median": "Median of the set",
        "highest-working": "Highest working sensor of the set",
        "lowest-working": "Lowest working sensor of the set",
    },
    "trip.latch": {"off": "Off: it ends by itself", "on": "On: it lasts until reset"},
    "class": {"none": "No class", "standard": "SAMA standard", "special": "SAMA special"},
    "construction": {"wound": "Wire-wound", "film": "Thin film"},
}
