"""Health, fault and diagnostic codes. PLC programs depend on these numbers."""

from rtdtx.support.compat import const

UNSET = const(-1_000_000_000)  # a limit that is off, or a value not yet known

# Health, after NAMUR NE 107.
GOOD = const(0)
MAINTENANCE = const(1)
OUT_OF_SPECIFICATION = const(2)
FUNCTION_CHECK = const(3)
FAILURE = const(4)
HEALTH_NAMES = ("good", "maintenance required", "out of specification", "function check", "failure")

NO_FAULT = const(0)
NO_SAMPLE = const(1)
OPEN = const(2)
SHORT = const(3)
WIRING = const(4)
VOLTAGE = const(5)
ABOVE_RANGE = const(6)
BELOW_RANGE = const(7)
CONVERTER = const(8)
NOT_FITTED = const(9)
SPIKE = const(10)  # only in the fault history
# Name, and what to check.
FAULTS = (
    ("none", ""),
    ("no sample yet", "wait for the first conversion"),
    ("open", "check the element, leads and terminals for a break"),
    ("short", "check for leads that touch, and for moisture"),
    ("wiring", "check each lead, its insulation, and the board's 2/3/4-wire jumpers"),
    ("over- or undervoltage", "check the leads for contact with another circuit, and the shield"),
    ("above range", "check the sensor type, and that the reference resistor (Rref) suits it"),
    ("below range", "check the sensor type, rref_ohms and lead_ohms"),
    ("converter", "check the MAX31865's supply and SPI wires"),
    ("not fitted", ""),
    ("spike", "check the shield and cable routing"),
)

# Which check a converter failed.
READ_BACK = const(1)
READS_DIFFER = const(2)
FAULT_CYCLE = const(3)
NO_CONVERSION = const(4)
CONVERTER_CHECKS = (
    "",
    "its registers do not read back; check its supply and SPI wires",
    "two reads of a result differ; shorten the SPI wires, or lower the SPI clock",
    "its fault cycle does not end; replace the MAX31865",
    "it answers, but no conversion ends in time; check its supply, or replace the MAX31865",
)

# Diagnostic bits. Those that come in pairs are shifted left by the sensor's index,
# except in the sensor's own register.
SENSOR_FAILED = const(0x0001)
CLASS_VOID = const(0x0004)
BRIDGED = const(0x0010)
BEYOND_CURVE = const(0x0020)
BEYOND_CLASS = const(0x0040)
DRIFT = const(0x0080)
FALLBACK = const(0x0100)
SIMULATED = const(0x0200)
DRDY_MISSING = const(0x0400)
SETTINGS_LOST = const(0x0800)
FLASH_TROUBLE = const(0x1000)
LEAD_HIGH = const(0x2000)
FURTHER_SENSOR = const(0x4000)
SDO_HELD = const(0x8000)
DIAGNOSTICS = (
    "sensor 1 has failed",
    "sensor 2 has failed",
    "sensor 1 has been outside its class's range",
    "sensor 2 has been outside its class's range",
    "a bad or late sample is bridged with the last good one",
    "just beyond the curve's range",
    "outside the class's range",
    "the two sensors have drifted apart",
    "running on the remaining sensor",
    "the value is simulated",
    "DRDY is declared but not wired",
    "the stored settings are lost; restore them or confirm the defaults",
    "the settings could not be saved",
    "a lead's resistance is above its limit; check the terminals",
    "one of sensors 3 to 8 has failed, or been outside its class's range",
    "no converter reads back: one may be holding SDO, or a wire that they share is broken",
)
# The same bits, as a sensor's own register uses them.
SENSOR_DIAGNOSTICS = (
    ("it has failed", "", "it has been outside its class's range", "")
    + DIAGNOSTICS[4:7]
    + ("the others outvote it", "", "", DIAGNOSTICS[10], "", "", DIAGNOSTICS[13])
)

ALARMS = ("low_low", "low", "high", "high_high")
