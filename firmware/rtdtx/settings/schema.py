"""Every setting, declared once. Addresses and choice codes are fixed: add, never move.

Bounds and defaults are scaled integers, as in the registers. A name's suffix is its unit.
Temperatures are in Celsius whatever `unit` says, so that changing the unit moves no limit.
"""

from rtdtx.curves import sensors, tolerance
from rtdtx.process import output
from rtdtx.process.filters import MAX_AVERAGING
from rtdtx.sampling.codes import UNSET
from rtdtx.settings.setting import Choice, Decimal, Setting, Whole

UNITS = ("C", "F", "K")
PREFIXES = ("ch1.", "ch2.")
_BAUDS = (12, 24, 48, 96, 192, 384, 576, 1152)
_COLDEST = -1_100_000  # a difference can be this low
_HOTTEST = 10_000_000  # the sensor `ohms` can read this high

# fmt: off
BUS = (
    Whole(220, "address", 1, 247, 1, help="Modbus address"),
    Choice(221, "baud", tuple(str(100 * code) for code in _BAUDS), "19200", _BAUDS, help="Baud rate"),
    Choice(222, "parity", ("none", "even", "odd"), "even", help="Parity"),
    Choice(223, "stop_bits", ("auto", "1", "2"), "auto", help="auto is 1 with parity and 2 without"),
    Whole(224, "reply_delay_ms", 0, 250, 0, help="Added before each reply"),
    Whole(225, "frame_gap_ms", 0, 250, 0, help="Longest gap allowed within a frame; 0 is the standard's t1.5"),
)

GENERAL = (
    Choice(230, "modbus_access", ("read-write", "read-only"), "read-write", help="Only USB can change this"),
    Choice(240, "unit", UNITS, "C", help="Unit of the readings"),
    Choice(241, "word_order", ("abcd", "cdab", "badc", "dcba"), "abcd", help="Byte order of every 32-bit value"),
    Choice(242, "on_fault", output.ON_FAULT, "high", help="What the temperature registers show on failure"),
    Whole(243, "period_ms", 20, 60_000, 1000, help="Time between samples"),
    Choice(244, "mains_hz", ("50", "60"), "50", (50, 60), help="Mains frequency to reject"),
    Choice(245, "output", output.MODES, "ch1", help="Where the process value comes from"),
    Decimal(246, "damping_s", 3, 0, 120_000, 0, help="Time constant of the first-order damping"),
    Decimal(248, "drift_k", 3, 1, 1_000_000, UNSET, "off", help="Largest allowed difference between the sensors"),
    Decimal(250, "drift_delay_s", 3, 0, 3_600_000, 10_000, help="How long that difference may last"),
    Whole(252, "simulate_timeout_s", 1, 7200, 600, help="A simulated value ends after this time"),
    Decimal(270, "alarm.low_low_c", 3, _COLDEST, _HOTTEST, UNSET, "off", help="Low-low limit"),
    Decimal(272, "alarm.low_c", 3, _COLDEST, _HOTTEST, UNSET, "off", help="Low limit"),
    Decimal(274, "alarm.high_c", 3, _COLDEST, _HOTTEST, UNSET, "off", help="High limit"),
    Decimal(276, "alarm.high_high_c", 3, _COLDEST, _HOTTEST, UNSET, "off", help="High-high limit"),
    Decimal(278, "alarm.hysteresis_k", 3, 0, 100_000, 500, help="How far back inside a limit its alarm clears"),
    Decimal(280, "alarm.delay_s", 3, 0, 3_600_000, 0, help="How long a limit must be passed before its alarm"),
)


def _channel(at: int, ch: str) -> "tuple[Setting, ...]":
    return (
        Choice(at, ch + "sensor", sensors.NAMES, "pt100", help="Sensor type"),
        Whole(at + 1, ch + "wires", 2, 4, 4, help="Must match the board's jumpers"),
        Decimal(at + 2, ch + "rref_ohms", 4, 3_500_000, 100_000_000, 4_300_000, help="Reference resistor"),
        Decimal(at + 4, ch + "r0_ohms", 4, 50_000, 100_000_000, 1_000_000, help="R0 of the sensors pt and custom"),
        Decimal(at + 6, ch + "a", 10, 30_000_000, 50_000_000, 39_083_000, help="Coefficient A of custom"),
        Decimal(at + 8, ch + "b", 14, -300_000_000, 0, -57_750_000, help="Coefficient B of custom; mind the sign"),
        Decimal(at + 10, ch + "c", 18, -50_000_000, 50_000_000, -4_183_000, help="Coefficient C of custom"),
        Decimal(at + 12, ch + "lead_ohms", 4, 0, 1_000_000, 0, help="2-wire: both leads together, at 20 C"),
        Decimal(at + 14, ch + "cable_c", 3, -100_000, 250_000, 20_000, help="2-wire: temperature of the copper leads"),
        Decimal(at + 16, ch + "imbalance_ohms", 4, -100_000, 100_000, 0, help="3-wire: what unequal leads add"),
        Decimal(at + 18, ch + "trim_point_c", 3, _COLDEST, _HOTTEST, 0, help="Untrimmed reading at the first point"),
        Decimal(at + 20, ch + "trim_offset_k", 3, -20_000, 20_000, 0, help="Correction at that point"),
        Decimal(at + 22, ch + "trim_slope", 7, -500_000, 500_000, 0, help="Further correction per kelvin from it"),
        Choice(at + 24, ch + "class", tolerance.NAMES, "none", help="Tolerance class"),
        Choice(at + 25, ch + "construction", ("wound", "film"), "wound", help="Sets the range of classes AA to C"),
        Decimal(at + 26, ch + "class_min_c", 3, -273_000, 1_000_000, UNSET, "auto", help="Bottom of the class's range"),
        Decimal(at + 28, ch + "class_max_c", 3, -273_000, 1_000_000, UNSET, "auto", help="Top of the class's range"),
        Decimal(at + 30, ch + "spike_k", 3, 0, 1_000_000, 0, help="A larger jump waits for a second sample; 0 is off"),
        Whole(at + 32, ch + "averaging", 1, MAX_AVERAGING, 1, help="Number of samples averaged"),
    )


# What the device itself must remember. Stored with the settings, but not in the register map.
STATE = (
    Whole(1, "ch1.class_void", 0, 1, 0, help="The class no longer holds"),
    Whole(2, "ch2.class_void", 0, 1, 0, help="The class no longer holds"),
    Whole(3, "lost", 0, 1, 0, help="These are defaults that nobody has confirmed"),
)
# fmt: on

SETTINGS = BUS + GENERAL + _channel(300, "ch1.") + _channel(350, "ch2.")
BY_NAME = {setting.name: setting for setting in SETTINGS}
BUS_NAMES = tuple(setting.name for setting in BUS)


def defaults(from_board: "dict[str, int]") -> "dict[str, int]":
    values = {setting.name: setting.default for setting in SETTINGS + STATE}
    values.update(from_board)
    return values
