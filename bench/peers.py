"""The peers, taken from the user's own copies when the benchmark runs."""

import ast
import importlib.util
from pathlib import Path

from rtdtx_tools.files.board import Board
from rtdtx_tools.image import contents
from rtdtx_tools.sim.rp2040 import EmulatedTransmitter

_UMODBUS_MAIN = """
from machine import Pin
from umodbus.serial import ModbusRTU
server = ModbusRTU(addr=1, pins=(Pin(0), Pin(1)), baudrate={baud}, parity=0, ctrl_pin=2, uart_id=0)
server.add_ireg(address=0, value=list(range(125)))
print("ready")
while True:
    server.process()
"""


def adafruit_formula() -> str:
    """The installed driver's arithmetic as a function of the code, without its SPI traffic and waits."""
    spec = importlib.util.find_spec("adafruit_max31865")
    assert spec and spec.origin
    nodes = list(ast.walk(ast.parse(Path(spec.origin).read_text(encoding="utf-8"))))
    constants = [node for node in nodes if isinstance(node, ast.Assign) and ast.unparse(node).startswith("_RTD_")]
    function = next(node for node in nodes if isinstance(node, ast.FunctionDef) and node.name == "temperature")
    function.decorator_list = []
    source = "\n".join(map(ast.unparse, [*constants, function]))
    for theirs, ours in (
        ("(self)", "(code)"),
        ("self.resistance", "code / 32768 * 430.0"),
        ("self.rtd_nominal", "100"),
    ):
        source = source.replace(theirs, ours)
    return source


def micropython_modbus(folder: Path, board: Board, baud: int) -> EmulatedTransmitter:
    package = folder if folder.name == "umodbus" else folder / "umodbus"
    files = {f"/umodbus/{path.name}": path.read_bytes() for path in package.glob("*.py")}
    files["/main.py"] = _UMODBUS_MAIN.format(baud=baud).encode()
    rig = EmulatedTransmitter(board, None, contents.build_uf2(board, files))
    while b"ready" not in rig.usb_output:
        if b">>>" in rig.usb_output:
            raise RuntimeError(f"micropython-modbus does not start from {folder}: {rig.usb_output.decode()}")
        rig.clock.run(0.05)
    return rig
