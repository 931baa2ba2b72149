"""The fast path against rp2040py's own core, which is the reference for results and for time."""

import ctypes
import random

import pytest
from rp2040py.simulator import Simulator

from rtdtx_tools.files import board
from rtdtx_tools.sim import rp2040_core
from rtdtx_tools.sim.instrumented import run_program
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter
from support import sized

RAM = 0x20000000
EDGES = (0, 1, 31, 0x7FFFFFFE, 0x80000001, 0xFFFFFFFE)


@pytest.fixture
def compiled():
    if not rp2040_core.fast_path():
        pytest.skip("no C compiler")


def departs_from_the_architecture(opcode, registers):
    """Where rp2040py's flags are not those of ARMv6-M: the carry of a shift by 0 or over 31, and CMP with PC."""
    is_shift = opcode >> 6 in (0x102, 0x103, 0x104, 0x107)
    compares_pc = opcode >> 8 == 0x45 and 15 in (opcode >> 3 & 15, opcode & 7 | opcode >> 4 & 8)
    return compares_pc or (is_shift and not 0 < registers[opcode >> 3 & 7] & 255 < 32)


@pytest.mark.soak
def test_each_instruction_gives_the_same_registers_flags_memory_and_cycles(compiled):
    choices = random.Random(6)
    fast, stock = Simulator(), Simulator()
    state = rp2040_core.Core(fast)._state
    memory = choices.randbytes(0x1000)
    executed = 0
    opcodes = sized(range(0, 0x10000, 5), [*range(0x10000)] * 4)
    for opcode in opcodes:
        kinds = [
            lambda: RAM + 4 * choices.randrange(64, 400),
            lambda: 4 * choices.randrange(8),
            lambda: choices.choice([choices.getrandbits(32), *EDGES]),
        ]
        registers = [choices.choice(kinds)() for _ in range(13)] + [RAM + 0x800, RAM + 1, RAM + 0x40]
        flags = state.apsr = stock.rp2040.core.apsr = choices.getrandbits(4) << 28
        code = opcode.to_bytes(2, "little") + (0xD000 | choices.getrandbits(16)).to_bytes(2, "little")
        for mcu in (fast.rp2040, stock.rp2040):
            mcu.sram[:0x1000] = memory[:0x40] + code + memory[0x44:]
            for index, value in enumerate(registers):
                mcu.core.registers[index] = value
        cycles = rp2040_core.fast_path()(ctypes.byref(state))
        if not cycles:
            assert (list(fast.rp2040.core.registers), state.apsr) == (registers, flags), hex(opcode)
            continue
        executed += 1
        assert cycles == stock.rp2040.core.execute_instruction(), hex(opcode)
        assert list(fast.rp2040.core.registers) == list(stock.rp2040.core.registers), hex(opcode)
        assert bytes(fast.rp2040.sram[:0x1000]) == bytes(stock.rp2040.sram[:0x1000]), hex(opcode)
        assert state.apsr == stock.rp2040.core.apsr or departs_from_the_architecture(opcode, registers), hex(opcode)
    assert executed > 0.6 * len(opcodes)


@pytest.mark.soak
@pytest.mark.emulated
@pytest.mark.parametrize("slowdown", [1, 1.5])
def test_the_firmware_runs_cycle_for_cycle_as_it_does_without_a_compiler(compiled, monkeypatch, slowdown):
    rigs = [EmulatedTransmitter(board.load("pico"), slowdown=slowdown)]
    monkeypatch.setattr(rp2040_core, "fast_path", lambda: None)
    rigs.append(EmulatedTransmitter(board.load("pico"), slowdown=slowdown))
    for rig in rigs:
        rig.clock.run(sized(0.02, 1))
    fast, stock = [(rig.clock.now_us(), list(rig.mcu.core.registers), bytes(rig.mcu.sram)) for rig in rigs]
    assert fast == stock


@pytest.mark.emulated
def test_a_slower_core_takes_longer_by_its_own_timer(tmp_path):
    (tmp_path / "count.py").write_text(
        "import time\n\n\ndef main(data):\n    start = time.ticks_us()\n    total = sum(range(-data, data)) // -7\n"
        "    return total, time.ticks_us() - start\n"
    )
    (total, usual_us), (_, slow_us) = [run_program(tmp_path / "count.py", 2000, slowdown=each) for each in (1, 1.5)]
    assert total == 285 and slow_us / usual_us == pytest.approx(1.5, rel=0.02)


@pytest.mark.emulated
def test_an_interrupt_at_any_instruction_spoils_neither_a_division_nor_a_lock(tmp_path):
    (tmp_path / "divide.py").write_text(
        "import machine\n\n\ndef main(data):\n    uart = machine.UART(0)\n"
        "    timer = machine.Timer(-1, freq=9973, callback=id)\n"
        "    total = sum(uart.any() + number // 7 for number in range(data))\n    timer.deinit()\n    return total\n"
    )
    assert run_program(tmp_path / "divide.py", 20_000, 3) == sum(number // 7 for number in range(20_000))
