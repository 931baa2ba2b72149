"""Runs the emulated core: at any speed, and many times faster where there is a C compiler."""

import ctypes
import functools
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Protocol

import platformdirs
from rp2040py.execute_batch import execute_batch

_SOURCE = Path(__file__).with_name("rp2040_thumb.c")
_CYCLE_NS = 8
_TIME_UP, _DECLINED, _CALLED, _RETURNED = range(4)
_NEVER = 1  # no register, function or stack is at an odd address
# What spin loops read: UARTFR and SSPSR of both instances. Only an event or another access changes them.
_STEADY = frozenset((0x40034018, 0x40038018, 0x4003C00C, 0x4004000C))


class _State(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_void_p) for name in "registers rom flash ram usb_ram".split()),
        *((name, ctypes.c_double) for name in "cycle_ns timer_ns budget_ns".split()),
        *((name, ctypes.c_uint32) for name in "apsr primask event is_interrupt_pending".split()),
        *((name, ctypes.c_uint32) for name in "steady_address steady_value traced_function traced_sp".split()),
        *((name, ctypes.c_uint32) for name in "reason declined_read".split()),
        ("spinlocks_and_divider", ctypes.c_uint32 * 6),
    ]


class Tracer(Protocol):
    def enter(self, first_argument: int) -> None: ...

    def leave(self) -> None: ...


@functools.cache
def fast_path() -> Any:
    """The compiled `run` of rp2040_thumb.c, or None if it cannot be built here."""
    digest = hashlib.sha256(_SOURCE.read_bytes()).hexdigest()[:16]
    library = platformdirs.user_cache_path("rtdtx", appauthor=False) / f"thumb-{platform.machine()}-{digest}.so"
    try:
        if not library.exists():
            library.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=library.parent) as folder:
                draft = Path(folder) / library.name
                command = [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", "-o", str(draft), str(_SOURCE)]
                subprocess.run(command, check=True, capture_output=True)
                draft.replace(library)
        return ctypes.PyDLL(str(library)).run if sys.byteorder == "little" else None
    except (OSError, subprocess.CalledProcessError):
        return None


class Core:
    """`slowdown` stretches each cycle, and leaves the timer and the peripherals as they are. PIO is not stepped."""

    def __init__(self, simulator: Any, slowdown: float = 1) -> None:
        self._simulator = simulator
        self._mcu = mcu = simulator.rp2040
        self._cycle_ns = _CYCLE_NS * slowdown
        self._fast_path = fast_path()
        memories = (memoryview(mcu.core.registers), mcu.bootrom, mcu.flash, mcu.sram, mcu.usb_dpram)
        self._state = _State(*(ctypes.addressof(ctypes.c_char.from_buffer(each)) for each in memories), self._cycle_ns)
        self._state.traced_function = self._state.traced_sp = _NEVER
        self._tracer: Tracer | None = None
        self._traced_sps = [_NEVER]

    def trace(self, function: int, tracer: Tracer) -> None:
        """Report each direct call of the machine code at `function`, and its return."""
        if not self._fast_path:
            raise RuntimeError("tracing needs a C compiler")
        self._state.traced_function = function & ~1
        self._tracer = tracer

    def run(self) -> None:
        """Until an alarm sets the simulator's `stopped`."""
        simulator, core, clock = self._simulator, self._mcu.core, self._simulator.clock
        simulator.stopped = False
        while not simulator.stopped:
            if not self._fast_path and self._cycle_ns == _CYCLE_NS:
                execute_batch(simulator, 1)
            elif core.waiting:
                clock.tick(clock.nanos_to_next_alarm)
            elif core.interrupts_updated:
                # Apart from an instruction, which might be one for the fast path's own spinlocks or divider.
                core.check_for_interrupts()
            elif not self._fast_path or self._run_fast(core, clock) == _DECLINED:
                clock.tick(core.execute_instruction() * self._cycle_ns)

    def _run_fast(self, core: Any, clock: Any) -> int:
        state = self._state
        state.apsr, state.primask, state.event = core.apsr, core.pm, core.event_registered
        state.is_interrupt_pending = (
            core.pending_interrupts & core.enabled_interrupts or core.pending_pend_sv or core.pending_systick
        )
        state.steady_address = _NEVER
        while True:
            state.timer_ns = clock.nanos - self._mcu.timer._epoch_nanos
            state.budget_ns = clock.nanos_to_next_alarm
            elapsed_ns = self._fast_path(ctypes.byref(state)) * self._cycle_ns
            if state.declined_read not in _STEADY or elapsed_ns >= state.budget_ns:
                break
            clock.tick(elapsed_ns)
            state.steady_address = state.declined_read
            state.steady_value = self._mcu.read_uint32(state.declined_read)
        core.apsr, core.pm, core.event_registered = state.apsr, state.primask, state.event
        reason: int = state.reason
        argument, sp = core.registers[0], core.registers[13]  # before an event can raise an interrupt
        clock.tick(elapsed_ns)
        if reason > _DECLINED:
            self._report(reason, argument, sp)
        return reason

    def _report(self, reason: int, argument: int, sp: int) -> None:
        assert self._tracer
        if reason == _CALLED:
            self._traced_sps.append(sp)
            self._tracer.enter(argument)
        else:
            self._traced_sps.pop()
            self._tracer.leave()
        self._state.traced_sp = self._traced_sps[-1]
