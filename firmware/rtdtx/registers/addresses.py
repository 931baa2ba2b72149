"""Every register that is not a setting, declared once. Addresses are fixed: add, never move."""

from rtdtx.sampling import codes, history
from rtdtx.support.compat import const

MAP_VERSION = const(1)
PRODUCT_ID = const(0x5254)  # "RT"

READINGS_END = const(96)
INFORMATION_END = const(128)
EVENTS_START = const(128)
EVENTS_STRIDE = const(4)
SETTINGS_START = const(200)
HISTORY_START = const(400)
HISTORY_STRIDE = const(8)
END = HISTORY_START + HISTORY_STRIDE * history.LENGTH
SENSOR_BLOCKS = (32, 64)  # the first registers of sensors 1 and 2 show here too
LOW_END = const(700)
UNIT_BLOCK = const(1000)
FIRST_SENSOR = const(1100)
SENSOR_STRIDE = const(100)
SENSOR_WORDS = const(34)  # of readings; the sensor's settings follow
MOST_SENSORS = const(8)
RECEIPTED_READ = const(9000)
RECEIPTED_WRITE = const(9001)
DRAFT = const(10_000)  # a setting written this much higher waits for DRAFT_COMMIT

# Rows of (address, name, type, help). In SENSOR, HISTORY and EVENTS, the address is an offset into a block.
DEVICE: "list[tuple[int, str, str, str]]" = []
SENSOR: "list[tuple[int, str, str, str]]" = []
HISTORY: "list[tuple[int, str, str, str]]" = []
EVENTS: "list[tuple[int, str, str, str]]" = []
SCANNED: "list[tuple[int, str, str, str]]" = []  # of sensor 1; the other sensors follow it


def _add(rows: "list[tuple[int, str, str, str]]", address: int, name: str, kind: str, help: str) -> int:
    rows.append((address, name, kind, help))
    return address


# fmt: off
# The process value and each sensor share this shape, so one routine writes all three.
X10 = _add(DEVICE, 0, "temperature_x10", "int16", "Temperature x 10")
HEALTH = _add(DEVICE, 1, "health", "uint16", "0 good to 4 failure")
FLOAT = _add(DEVICE, 2, "temperature", "float32", "Temperature")
X1000 = _add(DEVICE, 4, "temperature_x1000", "int32", "Temperature x 1000")
DIAGNOSTICS = _add(DEVICE, 6, "diagnostics", "uint16", "Bits: why health is not 0")
ALARMS = _add(DEVICE, 7, "alarms", "uint16", "Bits: 0 low-low, 1 low, 2 high, 3 high-high")
SAMPLE = _add(DEVICE, 8, "sample", "uint16", "Sample counter; wraps")
AGE_MS = _add(DEVICE, 9, "age_ms", "uint16", "Age of the last good sample; saturates")
MINIMUM = _add(DEVICE, 10, "minimum", "float32", "Lowest since cleared; NaN before a sample")
MAXIMUM = _add(DEVICE, 12, "maximum", "float32", "Highest since cleared; NaN before a sample")
X100 = _add(DEVICE, 14, "temperature_x100", "int16", "Temperature x 100; saturates")
TEST_VALUE = _add(DEVICE, 16, "test_value", "float32", "Always 123.456 (42F6 E979)")
STATUS = _add(DEVICE, 18, "status", "uint16", "Bits: notices that leave health alone")
UNIT = _add(DEVICE, 19, "reading_unit", "uint16", "0 C, 1 F, 2 K, 3 ohm")
SOURCES = _add(DEVICE, 20, "sources", "uint16", "Bits: the sensors behind the value")
MORE_DIAGNOSTICS = _add(DEVICE, 21, "more_diagnostics", "uint16", "Bits: further reasons why health is not 0")

_add(SENSOR, X10, "temperature_x10", "int16", "Temperature x 10")
FAULT = _add(SENSOR, 1, "fault", "uint16", "Fault code")
_add(SENSOR, FLOAT, "temperature", "float32", "Temperature")
_add(SENSOR, X1000, "temperature_x1000", "int32", "Temperature x 1000")
MILLIOHMS = _add(SENSOR, 6, "milliohms", "int32", "Resistance after lead compensation")
CODE = _add(SENSOR, 8, "code", "uint16", "Raw 15-bit code")
CHIP_STATUS = _add(SENSOR, 9, "chip_status", "uint16", "The chip's fault status")
TOLERANCE_MK = _add(SENSOR, 10, "tolerance_mk", "uint16", "The class's tolerance at this temperature")
BAD_SAMPLES = _add(SENSOR, 11, "bad_samples", "uint16", "Faulty samples since start; wraps")
SPIKES = _add(SENSOR, 12, "spikes", "uint16", "Jumps that were not borne out, or held back; wraps")
CONVERTER_ERRORS = _add(SENSOR, 13, "converter_errors", "uint16", "Bad samples due to the converter; wraps")
RANGE_LOW = _add(SENSOR, 14, "range_low", "float32", "Bottom of the measuring range")
RANGE_HIGH = _add(SENSOR, 16, "range_high", "float32", "Top of the range that the reference allows")
LEAD_MILLIOHMS = _add(SENSOR, 18, "lead_milliohms", "int32", "One lead, as measured; 0 unless 3-wire")
SENSOR_HEALTH = _add(SENSOR, 20, "health", "uint16", "0 good to 4 failure")
SENSOR_ALARMS = _add(SENSOR, 21, "alarms", "uint16", "Bits: 0 low-low, 1 low, 2 high, 3 high-high")
SENSOR_MINIMUM = _add(SENSOR, 22, "minimum", "float32", "Lowest since cleared; NaN before a sample")
SENSOR_MAXIMUM = _add(SENSOR, 24, "maximum", "float32", "Highest since cleared; NaN before a sample")
SENSOR_DIAGNOSTICS = _add(SENSOR, 26, "diagnostics", "uint16", "Bits: why its health is not 0")
NOTICES = _add(SENSOR, 27, "notices", "uint16", "Bits: 0 range cut short, 1 class spoilt by 2 wires, 2 has DRDY")
SENSOR_UNIT = _add(SENSOR, 28, "reading_unit", "uint16", "0 C, 1 F, 2 K, 3 ohm")
FAILED_CHECK = _add(SENSOR, 29, "failed_check", "uint16", "The latest check that the converter failed")
SELF_TESTS = _add(SENSOR, 30, "self_tests", "uint16", "Self-tests finished; the next three are of the latest")
CONVERSION_MS_X10 = _add(SENSOR, 31, "conversion_ms_x10", "uint16", "One conversion's time, up to 2 ms over")
OTHER_MODE_CODE = _add(SENSOR, 32, "other_mode_code", "int16", "The code with the 3-wire bit turned over; -1 if none")
CABLE_US = _add(SENSOR, 33, "cable_us", "uint16", "What the cable's capacitance adds to each fault cycle")
SENSOR_LIMIT_FLOATS = const(88)
SENSOR_LIMIT_TENTHS = const(96)

SCAN_X10 = _add(SCANNED, 500, "temperature_x10", "int16", "Temperature x 10")
SCAN_HEALTH = _add(SCANNED, 508, "health", "uint16", "0 good to 4 failure; 4 if not fitted")
SCAN_FLOAT = _add(SCANNED, 516, "temperature", "float32", "Temperature")
SCAN_X1000 = _add(SCANNED, 532, "temperature_x1000", "int32", "Temperature x 1000")
SCAN_FAULT = _add(SCANNED, 548, "fault", "uint16", "Fault code")
SCAN_ALARMS = _add(SCANNED, 556, "alarms", "uint16", "Bits: 0 low-low, 1 low, 2 high, 3 high-high")
SCAN = _add(DEVICE, 564, "scan", "uint16", "Scan counter; wraps. One read of 500-567 is of one scan")
ALL_ALARMS = _add(DEVICE, 565, "all_alarms", "uint16", "The alarm bits of all the sensors and the process value")
ACTING = _add(DEVICE, 566, "acting", "uint16", "Bits, set while it acts: 0 alarm, 1 trip, 2 fault")
LOOP_UA = _add(DEVICE, 567, "loop_ua", "uint16", "The loop current in microamps; 0 without one, or if it has failed")
LIMIT_FLOATS = const(600)
LIMIT_TENTHS = const(610)

VERSION = _add(DEVICE, 96, "map_version", "uint16", "Version of this map")
FIRMWARE = _add(DEVICE, 97, "firmware_major", "uint16", "Firmware version, first part")
_add(DEVICE, 98, "firmware_minor", "uint16", "Second part")
_add(DEVICE, 99, "firmware_patch", "uint16", "Third part")
SERIAL = _add(DEVICE, 100, "serial", "bytes8", "The flash chip's unique ID, first byte first")
UPTIME_S = _add(DEVICE, 104, "uptime_s", "int32", "Time since the last start")
RESET_CAUSE = _add(DEVICE, 106, "reset_cause", "uint16", "Why the device last started")
RESET_HISTORY = _add(DEVICE, 107, "reset_history", "uint16", "The last four causes, newest in bits 0-3")
WATCHDOG_RESETS = _add(DEVICE, 108, "watchdog_resets", "uint16", "Since power-on")
CRASHES = _add(DEVICE, 109, "crashes", "uint16", "Since power-on")
CONVERTERS = _add(DEVICE, 110, "converters", "uint16", "MAX31865s on this board")
PRODUCT = _add(DEVICE, 111, "product_id", "uint16", "Always 21076 (5254 hex)")
SAVES = _add(DEVICE, 112, "saves", "int32", "Times the settings have been written to flash")

COMMAND = _add(DEVICE, 200, "command", "uint16", "Write a command code; reads 0")
COMMAND_SENSOR = _add(DEVICE, 201, "command_sensor", "uint16", "1 to 8, in the same write as the command")
COMMAND_VALUE = _add(DEVICE, 202, "command_value", "int32", "Its value x 1000, in the same write")
REFUSAL = _add(DEVICE, 210, "refusal", "uint16", "Why the latest write was refused; 0 if it was not")
REFUSED_ADDRESS = _add(DEVICE, 211, "refused_address", "uint16", "The register at fault")

OUTVOTED = _add(DEVICE, 1050, "outvoted", "uint16", "Bits: the sensors that have drifted from the median")
LONGEST_SLICE_US = _add(DEVICE, 1051, "longest_slice_us", "uint16", "The longest slice of work; saturates")
LATE_REPLIES = _add(DEVICE, 1052, "late_replies", "uint16", "Replies that began late; saturates")
WORST_REPLY_US = _add(DEVICE, 1053, "worst_reply_us", "uint16", "The longest delay of one past its time; saturates")
BOARD_FEATURES = _add(DEVICE, 1054, "board_features", "uint16", "Bits: 0 RS-485, 1-3 the relays, 4 a current loop")
IN_FORCE = _add(DEVICE, 1060, "in_force.address", "uint16", "As 220, but never a value that waits for apply-bus")
_add(DEVICE, 1061, "in_force.baud", "uint16", "The same for 221")
_add(DEVICE, 1062, "in_force.parity", "uint16", "222")
_add(DEVICE, 1063, "in_force.stop_bits", "uint16", "223")
_add(DEVICE, 1064, "in_force.reply_delay_ms", "uint16", "224")
_add(DEVICE, 1065, "in_force.frame_gap_ms", "uint16", "225")
TRIP_CAUSE = _add(DEVICE, 1070, "last_trip.cause", "uint16", "0 none yet, 1 low-low, 2 high-high, 3 failure")
TRIP_SENSOR = _add(DEVICE, 1071, "last_trip.sensor", "uint16", "1 to 8; 0 if no one sensor is behind it")
TRIP_PEAK = _add(DEVICE, 1072, "last_trip.peak", "float32", "Its furthest value, or the last before it failed; or NaN")
TRIP_LATCHED = _add(DEVICE, 1074, "last_trip.latched", "uint16", "1 until reset-trip")
DRAFT_COMMIT = const(9999)

EVENT_UPTIME_S = _add(HISTORY, 0, "uptime_s", "int32", "When the fault began")
EVENT_SENSOR = _add(HISTORY, 2, "sensor", "uint16", "1 to 8; 0 for an unused entry")
_add(HISTORY, 3, "fault", "uint16", "Fault code")
_add(HISTORY, 4, "chip_status", "uint16", "The chip's fault status")
_add(HISTORY, 5, "code", "uint16", "Raw code")

_add(EVENTS, 0, "uptime_s", "int32", "When it happened")
_add(EVENTS, 2, "sensor", "uint16", "1 to 8; 0 for the process value or the unit")
_add(EVENTS, 3, "event", "uint16", "0 unused, 1-4 an alarm from low-low to high-high, 5 trip, 6 trip reset")
# fmt: on

OHM_UNIT = const(3)
UNIT_NAMES = ("C", "F", "K", "ohm")

# Bits of `status`. Those that come in pairs are shifted left by the sensor's index.
UNSAVED = const(0x001)
WRITE_PROTECTED = const(0x002)
READ_ONLY = const(0x004)
DEFAULT_BUS = const(0x008)
BUS_NOT_APPLIED = const(0x010)
BUS_ON_TRIAL = const(0x020)
CUT_SHORT = const(0x040)
CLASS_SPOILT = const(0x100)
FURTHER_CUT_SHORT = const(0x400)
FURTHER_CLASS_SPOILT = const(0x800)
OPERATE_ONLY = const(0x1000)
OUTPUT_TEST = const(0x2000)
STATUS_BITS = (
    "there are unsaved changes",
    "the write-protect jumper is fitted",
    "Modbus is read-only",
    "the default-bus jumper is fitted",
    "new bus settings wait for apply-bus",
    "new bus settings are on trial",
    "the reference resistor cuts sensor 1's range short",
    "the reference resistor cuts sensor 2's range short",
    "sensor 1 cannot keep its class on two wires",
    "sensor 2 cannot keep its class on two wires",
    "the reference resistor cuts the range of one of sensors 3 to 8 short",
    "one of sensors 3 to 8 cannot keep its class on two wires",
    "Modbus may write only limits, cable_c and loop checks",
    "a relay or the loop current is being tested",
)

# Bits of `board_features`.
HAS_RELAYS = const(0x0E)
HAS_CURRENT = const(0x10)

# Bits of a sensor's `notices`.
IS_CUT_SHORT = const(1)
IS_CLASS_SPOILT = const(2)
HAS_DRDY = const(4)


def block_of(number: int) -> int:
    return UNIT_BLOCK + SENSOR_STRIDE * number


def limit_views(prefix: str, floats: int, tenths: int) -> "list[tuple[int, str, str, str]]":
    rows = []
    for index, alarm in enumerate(codes.ALARMS):
        name = "%salarm.%s_c" % (prefix, alarm)
        rows.append((floats + 2 * index, name + "_float", "float32", "The same limit in Celsius; NaN is off"))
        rows.append((tenths + index, name + "_x10", "int16", "The same limit in tenths; -32768 is off"))
    return rows


def all_rows() -> "list[tuple[int, str, str, str]]":
    """A register that shows in two places has its plain name at the lower one."""
    rows = DEVICE + limit_views("", LIMIT_FLOATS, LIMIT_TENTHS)
    for index in range(MOST_SENSORS):
        prefix = "ch%d." % (index + 1)
        block = block_of(index + 1)
        for offset, name, kind, help in SENSOR:
            shows_twice = index < len(SENSOR_BLOCKS) and offset < SENSOR_HEALTH
            if shows_twice:
                rows.append((SENSOR_BLOCKS[index] + offset, prefix + name, kind, help))
            rows.append((block + offset, ("block." if shows_twice else "") + prefix + name, kind, help))
        for first, name, kind, help in SCANNED:
            rows.append((first + index * (2 if kind.endswith("32") else 1), "scan." + prefix + name, kind, help))
        rows += limit_views(prefix, block + SENSOR_LIMIT_FLOATS, block + SENSOR_LIMIT_TENTHS)
    for age in range(history.LENGTH):
        start = HISTORY_START + age * HISTORY_STRIDE
        rows += [(start + offset, "fault%d.%s" % (age + 1, name), kind, help) for offset, name, kind, help in HISTORY]
        start = EVENTS_START + age * EVENTS_STRIDE
        rows += [(start + offset, "event%d.%s" % (age + 1, name), kind, help) for offset, name, kind, help in EVENTS]
    return rows


WIDE = tuple(sorted(row[0] for row in all_rows() if row[2].endswith("32")))
