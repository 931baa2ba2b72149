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
SENSOR_UNSTEADY = const(0x10000)  # from here on, in the register `more_diagnostics`
LOOP_OPEN = const(0x20000)
DAC_MISSING = const(0x40000)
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
MORE_DIAGNOSTICS = (
    "a sensor is unsteady",
    "the current loop is open, or its supply is too low for its load",
    "the current loop's converter does not answer; check the loop's supply and the converter's SPI wires",
)

# A sensor's own register has these in place of bits that are about the whole unit.
UNSTEADY = const(0x0100)
BAD_CONTACT = const(0x0200)
RUNAWAY = const(0x0800)
CREPT = const(0x1000)
# Three of them say more exactly what a fault is. They are no fault codes, since released programs know only ten.
CAUSES = (
    (
        BAD_CONTACT,
        "bad contact",
        "a fault keeps coming and going; tighten the terminals and check the cable, "
        "then give clear-latches or wait up to 5 minutes",
    ),
    (
        RUNAWAY,
        "runaway",
        "the reading moves too fast to be believed; check the sense leads for a break, or wait until the process slows",
    ),
    (
        CREPT,
        "creeping",
        "the reading has crept up from below the range, as with a broken sense lead; "
        "check the sense leads, then give clear-latches or unplug the probe for a few seconds",
    ),
)
SENSOR_DIAGNOSTICS = (
    ("it has failed", "", "it has been outside its class's range", "")
    + DIAGNOSTICS[4:7]
    + (
        "the others outvote it",
        "it is unsteady: its readings scatter, and may be off; check the shield, the cable's route and the terminals",
        "it has a bad contact",
        DIAGNOSTICS[10],
        "its reading runs away",
        "its reading has crept up from below the range",
        DIAGNOSTICS[13],
    )
)

ALARMS = ("low_low", "low", "high", "high_high")

# The three protective outputs: their bits, and the order of the relays.
ALARM = const(1)
TRIP = const(2)
FAULT = const(4)
PROTECTIONS = ("alarm", "trip", "fault")

TRIPPED_LOW = const(1)
TRIPPED_HIGH = const(2)
TRIPPED_FAILURE = const(3)
TRIP_CAUSES = ("none", "low-low limit", "high-high limit", "failure")

# In the history of alarms and trips. Those from 1 to 4 are the alarms, in the order of their bits.
EVENT_TRIP = const(5)
EVENT_RESET = const(6)
EVENTS = ("none", "low-low alarm", "low alarm", "high alarm", "high-high alarm", "trip", "trip reset")


def explain(fault: int, diagnostics: int, failed_check: int) -> "tuple[str, str]":
    """A sensor's fault by its most exact name, and what to do."""
    if fault == CONVERTER and failed_check:
        return FAULTS[fault][0], CONVERTER_CHECKS[failed_check]
    for bit, name, advice in CAUSES:
        if fault and diagnostics & bit:
            return name, advice
    return FAULTS[fault]
