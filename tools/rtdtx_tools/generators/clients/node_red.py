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
if (1000 * (now - moved) > Math.max($still_periods * (context.get("period_ms") ?? $period_ms), $still_ms)) {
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


def configuration(installation: Installation) -> str:
    tab = installation.unit_id

    def node(key: str, kind: str, column: int, row: int, wires: list[list[str]], rest: Mapping[str, object]) -> object:
        place = {"z": tab, "x": 140 + 220 * column, "y": 60 + 60 * row}
        return {"id": f"{tab}_{key}", "type": kind, "name": key, **place, **rest, "wires": wires}

    decoder = [f"{tab}_decode"]
    every_second = {"props": [{"p": "topic", "vt": "str"}], "topic": "watchdog", "repeat": "1"}
    source = {"unitid": str(installation.bus.address), "dataType": "InputRegister", "server": installation.bus_id}
    keys = [*(block.key for block in installation.blocks), "period"]
    first, *rest = ({"adr": start, "quantity": count, **source} for start, count in installation.reads)
    # Each read waits for the one before: over a socket the client would send them at once.
    wires = [[[*decoder, f"{tab}_{key}"], []] for key in keys[1:]] + [[decoder, []]]
    info = f"{installation.title}. Needs node-red-contrib-modbus. {assumptions(installation)}"
    flow = [
        {"id": tab, "type": "tab", "label": f"rtdtx {installation.bus.address}", "info": info},
        _client(installation),
        node("watchdog", "inject", 0, 0, [decoder], every_second),
        node("process", "modbus-read", 0, 1, wires[0], first | {"rate": str(installation.poll_s), "rateUnit": "s"}),
        *(node(keys[at], "modbus-getter", 1, 1 + at, wires[at], each) for at, each in enumerate(rest, 1)),
        node("decode", "function", 2, 1, [[f"{tab}_readings"]], {"func": _decoder(installation), "outputs": 1}),
        node("readings", "debug", 3, 1, [], {"active": True, "tosidebar": True, "complete": "true"}),
    ]
    return json.dumps(flow, indent=2)


def assumptions(installation: Installation) -> str:
    return installation.unit_check


def _client(installation: Installation) -> dict[str, object]:
    bus = installation.bus
    host, port = ports.endpoint(installation.port) if installation.is_network else ("127.0.0.1", 502)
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
        "commandDelay": max(5, 50_000 // bus.baud),  # more than t3.5
        "clientTimeout": max(1500, installation.timeout_ms),
        "reconnectOnTimeout": True,
        "reconnectTimeout": 2000,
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
        period_ms=installation.values["period_ms"],
        still_periods=STILL_PERIODS,
        still_ms=STILL_MS,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
        test=addresses.TEST_VALUE,
        test_byte=hex(TEST_BYTE),
        failure=codes.FAILURE,
    )
