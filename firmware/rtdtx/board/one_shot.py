"""A pin that stays high only for as long as it has been told to, whatever the core does meanwhile.

A state machine of PIO 0 counts the time down, so the pin falls with interrupts off too. Addresses and encodings are
those of the RP2040 datasheet, sections 3.4 and 3.7.
"""

from rtdtx.support.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

PIO_FUNCTION = const(6)  # of a pin
_PIO = 0x50200000
_CTRL_SET = const(0x2000)
_TXF = const(0x10)
_INSTR_MEM = const(0x48)
_CLKDIV = const(0xC8)
_EXECCTRL = const(0xCC)
_INSTR = const(0xD8)
_PINCTRL = const(0xDC)
_MACHINE_STRIDE = const(0x18)

_INSTRUCTION_HZ = const(2000)
_TURN_MS = const(2)  # four instructions, while the pin is high
_SET_X_0 = const(0xE020)
_SET_PINS_0 = const(0xE000)
_SET_PINDIRS_1 = const(0xE081)
_JMP_0 = const(0x0000)
_PROGRAM = (
    0x8080,  # 0: pull noblock; a new count, or else X
    0xA027,  # 1: mov x, osr
    0x0046,  # 2: jmp x--, 6
    _SET_PINS_0,  # 3
    _SET_X_0,  # 4: the count has wrapped
    _JMP_0,  # 5
    0xE001,  # 6: set pins, 1; and wrap to 0
)


class OneShot:
    """`memory` is machine.mem32. Give the pin to the PIO afterwards."""

    def __init__(self, memory: "Any", index: int, pin: int, core_hz: int) -> None:
        self._memory = memory
        self._fifo = _PIO + _TXF + 4 * index
        for at, instruction in enumerate(_PROGRAM):
            memory[_PIO + _INSTR_MEM + 4 * at] = instruction
        own = _PIO + _MACHINE_STRIDE * index
        memory[own + _CLKDIV] = core_hz // _INSTRUCTION_HZ << 16
        memory[own + _EXECCTRL] = len(_PROGRAM) - 1 << 12
        memory[own + _PINCTRL] = 1 << 26 | pin << 5
        for instruction in (_SET_X_0, _SET_PINS_0, _SET_PINDIRS_1, _JMP_0):
            memory[own + _INSTR] = instruction
        memory[_PIO + _CTRL_SET] = 1 << index

    def hold(self, duration_ms: int) -> None:
        """From now on; 0 lets it fall. It never blocks."""
        self._memory[self._fifo] = duration_ms // _TURN_MS
