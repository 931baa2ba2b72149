"""`make node-red`."""

import json

import pytest

from buses import running_bus
from programs import rtdtx
from real_clients import UNAVAILABLE, configuration, environment, running_client, take_through_faults

_PRINT = 'node.log("state " + JSON.stringify([msg.topic, msg.payload === null ? "unavailable" : msg.payload]));'
_NO_SERVER = {"httpAdminRoot": False, "httpNodeRoot": False, "uiHost": "127.0.0.1", "telemetry": {"enabled": False}}


@pytest.mark.parametrize(("board_name", "link"), [("pico", "socket"), ("pico", "serial"), ("pico-quad", "tcp")])
def test_a_failed_or_silent_sensor_is_null_and_comes_back(board_name, link, tmp_path):
    with running_bus("address=7 parity=none", board_name=board_name, use_sockets=link == "socket") as bus:
        flow = json.loads(configuration("node-red", bus, bus.tcp if link == "tcp" else bus.rs485, tmp_path))
        (debug,) = [node for node in flow if node["type"] == "debug"]
        debug.update(type="function", func=_PRINT)
        (tmp_path / "flows.json").write_text(json.dumps(flow))
        (tmp_path / "settings.js").write_text(f"module.exports = {json.dumps(_NO_SERVER)};")
        (tmp_path / "node_modules").symlink_to(environment() / "node_modules")
        assert rtdtx("config", "set", "on_fault=hold", "word_order=badc", "--port", bus.usb).ok  # unknown to the flow
        names = ["rtdtx 7", *(f"rtdtx 7 ch{number}" for number in range(1, 5) if board_name != "pico")]
        program = environment() / "node_modules/node-red/red.js"
        with running_client("node", program, "--userDir", tmp_path, "flows.json") as client:
            take_through_faults(bus, client, names)
            assert rtdtx("config", "set", "unit=F", "--port", bus.usb).ok
            client.await_values(dict.fromkeys(names, UNAVAILABLE))
