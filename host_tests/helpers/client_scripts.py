"""Runs the code within each client's configuration, without the client. host_tests/clients runs the real ones.

Each player takes the file's text and a list of polls: a time in whole seconds, and the registers of each unit that
answers, by its address. For each poll it gives {label: (temperature, alarms)}, with None for a gap.
"""

import json
import math
import shutil
import struct
import subprocess
import tempfile
import tomllib
from collections import defaultdict
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace

import jinja2
import pytest
import yaml


def _program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def _words(registers, start, count):
    return [registers[at] for at in range(start, start + count)]


def telegraf_metrics(text, polls):
    document = tomllib.loads(text)
    (modbus,) = document["inputs"]["modbus"]
    scripts = {}
    for processor in document["processors"]["starlark"]:
        (name,) = processor["namepass"]
        scripts[name] = {"Metric": lambda name: SimpleNamespace(tags={}, fields={})}
        exec(processor["source"], scripts[name])  # this much of Starlark is Python
    for now_s, units in polls:
        raws = defaultdict(dict)
        for request in (each for each in modbus["request"] if each["slave_id"] in units):
            fields = {field["name"]: units[request["slave_id"]][field["address"]] for field in request["fields"]}
            raws[request["measurement"], request["slave_id"]] |= fields
        yield [
            metric
            for (name, address), fields in raws.items()
            for metric in scripts[name]["apply"](
                SimpleNamespace(
                    fields=fields, tags={"name": modbus["name"], "slave_id": str(address)}, time=now_s * 10**9
                )
            )
        ]


def _telegraf(text, polls):
    for metrics in telegraf_metrics(text, polls):
        yield {each.tags["label"]: (each.fields.get("temperature"), each.fields["alarms"]) for each in metrics}


def node_red_messages(text, polls):
    flow = json.loads(text)
    decoders = {node["id"]: node["func"] for node in flow if node.get("name", "").startswith("decode")}
    rounds, ticked_s = [], 0
    for now_s, units in polls:
        rounds.append([(key, {"topic": "watchdog"}) for key in decoders] * (now_s - ticked_s))
        ticked_s = now_s
        for node in (each for each in flow if "adr" in each and int(each["unitid"]) in units):
            payload = _words(units[int(node["unitid"])], node["adr"], node["quantity"])
            rounds[-1] += [(key, {"payload": payload}) for key in node["wires"][0] if key in decoders]
    program = f"""
        const decoders = Object.fromEntries(Object.entries({json.dumps(decoders)}).map(([key, code]) =>
            [key, new Function("context", "node", "msg", code).bind(null, new Map(), {{ status() {{}} }})]));
        const messages = (round) => round.flatMap(([key, msg]) => decoders[key](msg)[0]);
        console.log(JSON.stringify({json.dumps(rounds)}.map(messages)));"""
    return json.loads(subprocess.check_output([_program("node")], input=program.encode()))


def _node_red(text, polls):
    for messages in node_red_messages(text, polls):
        yield {each["topic"]: (each["payload"], each["alarms"]) for each in messages}


_ESPHOME_STUBS = r"""
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <vector>
#define id(name) name
#define ESP_LOGW(...)
uint32_t now_ms;
uint32_t millis() { return now_ms; }
struct Sensor { const char *name; void publish_state(float x) { printf("%s=%f;", name, x); } };
"""


def _esphome(text, polls):
    document = yaml.safe_load(text)
    address_of = {each["id"]: each["address"] for each in document["modbus_controller"]}
    reads = sorted(
        (each for each in document["sensor"] if "lambda" in each), key=itemgetter("register_type", "address")
    )
    code = [
        _ESPHOME_STUBS,
        *(f"{each['type']} {each['id']} = {each['initial_value']};" for each in document["globals"]),
    ]
    code += [f"Sensor {each['id']}{{{json.dumps(each['name'])}}};" for each in document["sensor"] if "name" in each]
    code += [f"float {each['id']}(float x, std::vector<uint8_t> data) {{ {each['lambda']} }}" for each in reads]
    code.append("int main() {")
    for now_s, units in polls:
        code.append(f"now_ms = {1000 * now_s % 2**32}u;")
        for read in reads:
            if registers := units.get(address_of[read["modbus_controller_id"]]):
                words = _words(registers, read["address"], read.get("register_count", 1))
                data = ",".join(map(str, struct.pack(f">{len(words)}H", *words)))
                code.append(f"{read['id']}({words[0]}, {{{data}}});")
        code.append('puts("");')
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "program"
        subprocess.run(
            [_program("g++"), "-xc++", "-", "-o", program], input="\n".join([*code, "}"]).encode(), check=True
        )
        lines = subprocess.check_output([program], text=True).splitlines()
    for line in lines:
        pairs = (each.split("=") for each in line.split(";")[:-1])
        yield _by_label({name: None if math.isnan(float(x)) else float(x) for name, x in pairs}, " temperature")


def _by_label(values, suffix):
    labels = [name.removesuffix(suffix) for name in values if name.endswith(suffix)]
    return {label: (values[label + suffix], values[label + " alarms"]) for label in labels}


def _home_assistant(text, polls):
    document = yaml.safe_load(text)
    (hub,) = document["modbus"]
    states, off_at_s = defaultdict(lambda: "unknown"), {}
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
    jinja.globals |= {"states": states.__getitem__, "is_state": lambda name, state: states[name] == state}
    jinja.tests["is_number"] = str.isdigit
    triggering = {}  # the state that each trigger last saw
    for now_s, units in polls:
        for each in hub["sensors"]:
            state = "unavailable"
            if each["slave"] in units:
                words = _words(units[each["slave"]], each["address"], each.get("count", 1))
                numbers = struct.unpack(each.get("structure", ">H"), struct.pack(f">{len(words)}H", *words))
                state = ",".join(map(str, numbers))
            assert len(state) <= 255
            states["sensor." + each["name"]] = state
        values = {}
        for group in document["template"]:
            for each in group.get("binary_sensor", ()):
                (watched,) = [trigger["entity_id"] for trigger in group["trigger"] if "entity_id" in trigger]
                if triggering.get(watched) != states[watched]:
                    triggering[watched] = states[watched]
                    off_at_s[watched] = now_s + float(jinja.from_string(each["auto_off"]).render())
                states["binary_sensor." + each["name"]] = "on" if now_s < off_at_s[watched] else "off"
            for each in group.get("sensor", ()):
                key = "sensor." + each["name"]
                states[key] = jinja.from_string(each["state"]).render(this={"state": states[key]}).strip()
                if "availability" in each:
                    is_available = jinja.from_string(each["availability"]).render().strip() == "True"
                    values[each["name"]] = float(states[key]) if is_available else None
        yield _by_label(values, " checked temperature")


PLAYERS = {"home-assistant": _home_assistant, "esphome": _esphome, "node-red": _node_red, "telegraf": _telegraf}


def play(form, text, polls):
    """A label of which nothing is shown is left out, since some clients say so and some say nothing."""
    return [
        {label: pair for label, pair in shown.items() if pair != (None, None)} for shown in PLAYERS[form](text, polls)
    ]
