"""Why a change was refused. A PLC reads the cause from the register `refusal`."""

from rtdtx.support.compat import const

BAD_VALUE = const(1)
HALF_VALUE = const(2)
NOT_WRITABLE = const(3)
COMBINATION = const(4)
WRITE_PROTECTED = const(5)
READ_ONLY = const(6)
USB_ONLY = const(7)
NOT_READY = const(8)
FLASH = const(9)
NOT_FITTED = const(10)
OUT_OF_REACH = const(11)
NOT_RISING = const(12)
OPERATE_ONLY = const(13)
HELD = const(14)
BROADCAST = const(15)
DRAFT = const(16)
ZEROS = const(17)
WEAR = const(18)
STILL_TRIPPED = const(19)
NO_OUTPUT = const(20)

CAUSES = (
    "none",
    "the value is outside what is allowed",
    "half of a 32-bit value was written",
    "the address is not writable",
    "the settings do not go together",
    "the write-protect jumper is fitted; remove it first",
    "Modbus is read-only; change modbus_access over USB",
    "this can be changed only over USB",
    "the reading is faulty, unsuitable or not yet steady",
    "the flash could not be written",
    "the sensor is not fitted",
    "the reference resistor is too small for this sensor",
    "the coefficients do not give a rising curve",
    "Modbus may write only limits, cable_c and loop checks; change modbus_access over USB",
    "the command was held, and has been done already; write 0 first to give it again",
    "this cannot be broadcast",
    "the draft does not hold that many settings; write it again",
    "a block of zeros over the limits is taken for a stopped PLC; write a limit of 0 on its own",
    "the settings have been saved too often lately; try again in 3 minutes",
    "the cause of the trip is still there",
    "this board does not have that output",
)


class Refused(Exception):
    def __init__(self, cause: int, reason: str = "", name: str = "") -> None:
        super().__init__((name + ": " if name else "") + (reason or CAUSES[cause]))
        self.cause = cause
        self.reason = reason
        self.name = name  # the setting at fault, if there is one
