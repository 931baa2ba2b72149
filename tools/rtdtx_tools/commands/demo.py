"""`make demo`: a stock pymodbus client reads the virtual transmitter over a serial port."""

import sys
import time

from pymodbus.client import ModbusSerialClient

from rtdtx.sampling import codes
from rtdtx_tools.files import board
from rtdtx_tools.sim.realtime import Simulation
from rtdtx_tools.sim.virtual import VirtualTransmitter

_HALF_A_CODE_K = 0.025
_STEPS = (
    *((f"{celsius} C", f"temp {celsius}", celsius) for celsius in (-200, -100, -40, 0, 25, 100, 250, 500, 850)),
    ("100 C", "temp 100", 100),
    ("broken wire", "break", None),
    ("mended", "fix", 100),
)


def _read_after_three_samples(client: ModbusSerialClient) -> list[int]:
    first = client.read_input_registers(8).registers[0]
    for _ in range(500):
        values = client.read_input_registers(0, count=34).registers
        if values[8] >= first + 3:
            return list(values)
        time.sleep(0.02)
    sys.exit("error: the transmitter has stopped sampling")


def main() -> int:
    rig = VirtualTransmitter(board.load("pico"), {"period_ms": 100})
    rig.clock.run(0.5)
    wrong = 0
    with (
        Simulation(rig).in_background() as simulation,
        ModbusSerialClient(simulation.rs485, timeout=10) as client,
    ):
        print("The firmware runs on a simulated MAX31865 with a Pt100; pymodbus polls it.\n")
        print(f"{'applied':>12} {'read, C':>10} {'error, K':>9}  health")
        for label, control, expected_c in _STEPS:
            simulation.control(control)
            values = _read_after_three_samples(client)
            read_c = client.convert_from_registers(values[2:4], client.DATATYPE.FLOAT32)
            assert isinstance(read_c, float)
            health = codes.HEALTH_NAMES[values[1]] + (f" ({codes.FAULTS[values[33]][0]})" if values[33] else "")
            error = "" if expected_c is None else f"{read_c - expected_c:+.3f}"
            print(f"{label:>12} {read_c:10.3f} {error:>9}  {values[1]} {health}")
            wrong += values[33] != codes.OPEN if expected_c is None else abs(read_c - expected_c) > _HALF_A_CODE_K
    print("\nOne code of the converter is about 0.03 K, so an end of the range can read just beyond it.")
    print(f"{wrong} of the readings went wrong." if wrong else "Every reading was right.")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
