"""A flow for Node-RED with node-red-contrib-modbus."""

import json
from collections.abc import Mapping
from string import Template

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.device import ports
from rtdtx_tools.generators.clients.installation import STILL_MS, STILL_PERIODS, TEST_BYTE, Installation

_DECODER = Template("""\
// Sends a message for each temperature. Its payload is null while the sensor has failed, is silent or is stale.
const reads = $reads;
const say = (point, payload, health, alarms) => ({ topic: point.topic, payload, unit: point.unit, health, alarms });
const nothing = (start) => reads[start].points.map((point) => say(point, null, null, null));
// Time is counted in the watchdog's ticks, which a change of the computer's clock leaves alone.
const now = (context.get("now") || 0) + (msg.topic === "watchdog" ? 1 : 0);
const last = context.get("last") || {};  // of each read: its counter, when that moved, and when it was heard
context.set("now", now);
context.set("last", last);

if (msg.topic === "watchdog") {
    return [Object.keys(reads).filter((start) => now - (last[start]?.heard ?? 0) > $stale_s).flatMap(nothing)];
}
if (msg.payload?.length === 1) context.set("period_ms", msg.payload[0]);

const start = Object.keys(reads).map(Number).find((each) => reads[each].count === msg.payload?.length);
if (start === undefined) return [[]];
const word = (address) => msg.payload[address - start];
const counter = word(reads[start].counter);
const moved = last[start]?.counter === counter ? last[start].moved : now;
last[start] = { counter, moved, heard: now };
if (1000 * (now - moved) > Math.max($still_periods * context.get("period_ms"), $still_ms)) {
    return [nothing(start)];  // a gateway repeats an old reply
}
const bytes = (address) => [word(address), word(address + 1)].flatMap((each) => [each >> 8, each & 255]);
if (start === 0) {
    // The test value, 123.456, shows the word order.
    const isRightUnit = word($unit_address) === $unit_code;
    context.set("order", isRightUnit ? bytes($test).indexOf($test_byte) : -1);
    node.status(isRightUnit ? {} : { fill: "red", text: "the transmitter's unit has changed" });
}
const order = context.get("order");
return [reads[start].points.map((point) => {
    const health = word(point.health);
    const thousandths = [0, 1, 2, 3].reduce((bits, at) => (bits << 8) | bytes(point.x1000)[at ^ order], 0);
    return say(point, health < $failure && order >= 0 ? thousandths / 1000 : null, health, word(point.alarms));
})];
""")
_TURNS = Template("""\
// The units take turns, since over a socket the client could send two requests at once.
const messages = Array($count).fill(null);
const turn = context.get("turn") || 0;
context.set("turn", (turn + 1) % messages.length);
messages[turn] = { payload: "poll" };
return messages;
""")


def configuration(installation: Installation) -> str:
    transmitters = installation.transmitters
    tab = transmitters[0].unit_id
    info = f"{installation.title}. Needs node-red-contrib-modbus. {assumptions(installation)}"
    turns = {"func": _TURNS.substitute(count=len(transmitters)), "outputs": len(transmitters)}
    decoders = [f"{each.unit_id}_decode" for each in transmitters]
    nodes = [
        _node(tab, "watchdog", "inject", (0, 0), [decoders], _ticks("watchdog", 1)),
        _node(tab, "poll", "inject", (0, 1), [[f"{tab}_turns"]], _ticks("poll", installation.turn_s)),
        _node(tab, "turns", "function", (1, 1), [[f"{each.unit_id}_period"] for each in transmitters], turns),
        *(node for at, each in enumerate(transmitters) for node in _nodes(each, 1 + 3 * at, f"{tab}_readings")),
        _node(tab, "readings", "debug", (4, 1), [], {"active": True, "tosidebar": True, "complete": "true"}),
    ]
    flow = [
        {"id": tab, "type": "tab", "label": f"rtdtx {installation.address_list}", "info": info},
        _client(transmitters[0]),
        *(node | {"z": tab} for node in nodes),
    ]
    return json.dumps(flow, indent=2)


def _node(
    unit_id: str, key: str, kind: str, place: tuple[int, int], wires: list[list[str]], rest: Mapping[str, object]
) -> dict[str, object]:
    column, row = place
    position = {"x": 140 + 220 * column, "y": 60 + 60 * row}
    return {"id": f"{unit_id}_{key}", "type": kind, "name": key, **position, **rest, "wires": wires}


def _ticks(topic: str, every_s: int) -> dict[str, object]:
    return {"props": [{"p": "topic", "vt": "str"}], "topic": topic, "repeat": str(every_s)}


def _nodes(installation: Installation, row: int, readings: str) -> list[dict[str, object]]:
    """One unit's reads and its decoder. Each read waits for the one before, and a failed one ends the turn."""
    unit_id = installation.unit_id
    keys = ["period", *(block.key for block in installation.blocks)]
    source = {"unitid": str(installation.bus.address), "dataType": "InputRegister", "server": installation.bus_id}
    nodes = []
    for at, (start, count) in enumerate(installation.reads):
        wires = [[f"{unit_id}_{key}" for key in ("decode", *keys[at + 1 : at + 2])], []]
        read = {"adr": start, "quantity": count, **source}
        nodes.append(_node(unit_id, keys[at], "modbus-getter", (2, row + at), wires, read))
    decoder = {"func": _decoder(installation), "outputs": 1}
    return [*nodes, _node(unit_id, "decode", "function", (3, row), [[readings]], decoder)]


def assumptions(installation: Installation) -> str:
    return installation.unit_check


def _client(installation: Installation) -> dict[str, object]:
    bus = installation.bus
    host, port = ports.endpoint(installation.port) if installation.is_network else ("127.0.0.1", 502)
    # After a timeout the client reconnects, and waits twice to do so. That must be over before the next unit's turn.
    timeout_ms, reconnect_ms = (1000, 200) if len(installation.transmitters) > 1 else (1500, 2000)
    return {
        "id": installation.bus_id,
        "type": "modbus-client",
        "name": "rtdtx bus",
        "clienttype": "tcp" if installation.is_network else "serial",
        "tcpHost": host,
        "tcpPort": port,
        "tcpType": "TELNET" if installation.is_network and not installation.is_modbus_tcp else "DEFAULT",
        "serialPort": "/dev/ttyUSB0" if installation.is_network else installation.port,
        "serialType": "RTU-BUFFERD",  # its own spelling
        "serialBaudrate": bus.baud,
        "serialDatabits": 8,
        "serialStopbits": bus.stop_bit_count,
        "serialParity": bus.parity,
        "serialConnectionDelay": 100,
        "unit_id": bus.address,
        "bufferCommands": True,
        "parallelUnitIdsAllowed": False,
        "commandDelay": installation.frame_pause_ms,
        "clientTimeout": max(timeout_ms, installation.timeout_ms),
        "reconnectOnTimeout": True,
        "reconnectTimeout": reconnect_ms,
    }


def _decoder(installation: Installation) -> str:
    reads = {
        block.start: {
            "count": block.count,
            "counter": block.counter,
            "points": [
                {
                    "topic": each.label,
                    "unit": each.symbol,
                    "health": each.health,
                    "x1000": each.x1000,
                    "alarms": each.alarms,
                }
                for each in block.points
            ],
        }
        for block in installation.blocks
    }
    return _DECODER.substitute(
        reads=json.dumps(reads, indent=4, ensure_ascii=False),
        stale_s=installation.stale_s,
        still_periods=STILL_PERIODS,
        still_ms=STILL_MS,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
        test=addresses.TEST_VALUE,
        test_byte=hex(TEST_BYTE),
        failure=codes.FAILURE,
    )
