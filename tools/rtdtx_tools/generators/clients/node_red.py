"""A flow for Node-RED with node-red-contrib-modbus."""

import json
from collections.abc import Mapping
from string import Template

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.device import ports
from rtdtx_tools.generators.clients.installation import POLL_S, STALE_S, TEST_BYTE, Installation

_DECODER = Template("""\
// Sends a message for each temperature. Its payload is null while the sensor has failed or is silent.
const reads = $reads;
const say = (point, payload, health) => ({ topic: point.topic, payload, unit: point.unit, health });
const heard = context.get("heard") || {};
context.set("heard", heard);

if (msg.topic === "watchdog") {
    // Counted in ticks, which a change of the computer's clock leaves alone.
    const silent = Object.keys(reads).filter((start) => (heard[start] = (heard[start] || 0) + 1) > $stale_s);
    return [silent.flatMap((start) => reads[start].points.map((point) => say(point, null, null)))];
}

const start = Object.keys(reads).map(Number).find((each) => reads[each].count === msg.payload?.length);
if (start === undefined) return null;
heard[start] = 0;
const word = (address) => msg.payload[address - start];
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
    return say(point, health < $failure && order >= 0 ? thousandths / 1000 : null, health);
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
    first, *rest = ({"adr": start, "quantity": count, **source} for start, count in installation.reads)
    # The second read waits for the first: over a socket the client would send both at once.
    after_first = decoder + [f"{tab}_sensors"] * len(rest)
    info = f"{installation.title}. Needs node-red-contrib-modbus. {assumptions(installation)}"
    flow = [
        {"id": tab, "type": "tab", "label": f"rtdtx {installation.bus.address}", "info": info},
        _client(installation),
        node("watchdog", "inject", 0, 0, [decoder], every_second),
        node("process", "modbus-read", 0, 1, [after_first, []], first | {"rate": str(POLL_S), "rateUnit": "s"}),
        *(node("sensors", "modbus-getter", 1, 2, [decoder, []], each) for each in rest),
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
        "clientTimeout": 1500,
        "reconnectOnTimeout": True,
        "reconnectTimeout": 2000,
    }


def _decoder(installation: Installation) -> str:
    groups = ([installation.process], installation.sensors)
    reads = {
        start: {
            "count": count,
            "points": [
                {"topic": each.label, "unit": each.symbol, "health": each.health, "x1000": each.x1000}
                for each in points
            ],
        }
        for (start, count), points in zip(installation.reads, groups, strict=False)
    }
    return _DECODER.substitute(
        reads=json.dumps(reads, indent=4, ensure_ascii=False),
        stale_s=STALE_S,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
        test=addresses.TEST_VALUE,
        test_byte=hex(TEST_BYTE),
        failure=codes.FAILURE,
    )
