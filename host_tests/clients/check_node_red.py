"""`make node-red`."""

import json

import pytest

from buses import running_bus
from programs import rtdtx
from real_clients import (
    UNAVAILABLE,
    configuration,
    environment,
    running_client,
    take_several_units_through_trouble,
    take_through_faults,
)

_PRINT = """for (const [name, value] of [[msg.topic, msg.payload], [msg.topic + " alarms", msg.alarms]])
    node.log("state " + JSON.stringify([name, value ?? "unavailable"]));"""
_NO_SERVER = {"httpAdminRoot": False, "httpNodeRoot": False, "uiHost": "127.0.0.1", "telemetry": {"enabled": False}}


def prepare(bus, link, folder, *options):
    """The command that runs Node-RED on the flow."""
    flow = json.loads(configuration("node-red", bus, bus.tcp if link == "tcp" else bus.rs485, folder, *options))
    (debug,) = [node for node in flow if node["type"] == "debug"]
    debug.update(type="function", func=_PRINT)
    (folder / "flows.json").write_text(json.dumps(flow))
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(_NO_SERVER)};")
    (folder / "node_modules").symlink_to(environment() / "node_modules")
    return "node", environment() / "node_modules/node-red/red.js", "--userDir", folder, "flows.json"


@pytest.mark.parametrize(("board_name", "link"), [("pico", "socket"), ("pico", "serial"), ("pico-quad", "tcp")])
def test_a_failed_or_silent_sensor_is_null_and_comes_back(board_name, link, tmp_path):
    with running_bus("address=7 parity=none", board_name=board_name, use_sockets=link == "socket") as bus:
        command = prepare(bus, link, tmp_path)
        assert rtdtx("config", "set", "on_fault=hold", "word_order=badc", "--port", bus.usb).ok  # unknown to the flow
        names = ["rtdtx 7", *(f"rtdtx 7 ch{number}" for number in range(1, 5) if board_name != "pico")]
        with running_client(*command) as client:
            take_through_faults(bus, client, names)
            assert rtdtx("config", "set", "unit=F", "--port", bus.usb).ok
            client.await_values(dict.fromkeys(names, UNAVAILABLE))


@pytest.mark.parametrize("link", ["socket", "serial", "tcp"])
def test_several_units_with_alarms_a_frozen_one_a_silent_one_and_a_slow_one(link, tmp_path):
    def names(address, sensor):
        topic = f"rtdtx {address} {sensor}".rstrip()
        return topic, f"{topic} alarms"

    with (
        running_bus("address=7 parity=none", 3, "pico-dual", use_sockets=link == "socket") as bus,
        running_client(*prepare(bus, link, tmp_path, "--addresses", "7-9")) as client,
    ):
        take_several_units_through_trouble(bus, client, names)
