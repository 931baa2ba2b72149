"""Ready configurations for other programs that read the transmitter."""

import importlib
from types import ModuleType

NAMES = ("home-assistant", "esphome", "node-red", "telegraf")
USUAL_PORT = "/dev/ttyUSB0"


def load(name: str) -> ModuleType:
    """Each has `configuration` and `assumptions`, of an Installation."""
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
