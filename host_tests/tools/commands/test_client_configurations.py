"""`rtdtx registers`. The scripts are run here on real registers; host_tests/clients runs the clients themselves."""

import csv
import io
import itertools
import json
import shutil
import subprocess
import tomllib
from types import SimpleNamespace

import pytest
import yaml

import support
from programs import rtdtx

CLIENTS = ("home-assistant", "esphome", "node-red", "telegraf")
APPLIED_C = (-40.5, 25, 400, 700)


@pytest.fixture
def made(tmp_path):
    def made(form, *options, settings=""):
        (tmp_path / "unit.toml").write_text(settings or "address = 1", "utf-8")
        return rtdtx("registers", "--format", form, "--config", tmp_path / "unit.toml", *options)

    return made


@pytest.fixture(scope="module")
def cases():
    """The registers of a pico-quad under each setting, and what the process value and each sensor should show."""
    plc = support.start("period_ms=100", "pico-quad")
    for probe, celsius in zip(plc.rig.probes, APPLIED_C, strict=True):
        probe.set_celsius(celsius)
    cases = []

    def record(*expected):
        plc.run(0.5)
        cases.append((dict(enumerate(plc.read(0, 20))) | dict(enumerate(plc.read(500, 65), 500)), list(expected)))

    for order in range(4):
        assert plc.write("word_order", order) == 0
        record(APPLIED_C[0], *APPLIED_C)
    plc.rig.probes[0].fault, plc.rig.probes[2].fault = "open", "short"
    plc.run(2)
    for order, on_fault in itertools.product(range(4), range(4)):
        assert plc.write("word_order", order, on_fault) == 0
        record(None, None, 25, None, 700)
    assert plc.write("unit", 1) == 0
    record(*[None] * 5)
    return cases


def test_telegrafs_script_gives_a_temperature_only_for_a_sound_sensor_whatever_the_settings(made, cases):
    document = tomllib.loads(made("telegraf", "--board", "pico-quad").ok)
    requests = document["inputs"]["modbus"][0]["request"]
    (processor,) = document["processors"]["starlark"]
    for request in requests:
        addresses = [field["address"] for field in request["fields"]]
        assert addresses == list(range(addresses[0], addresses[-1] + 1))
        assert processor["namepass"] == [request["measurement"]]
    script = {"Metric": lambda name: SimpleNamespace(tags={}, fields={})}
    exec(processor["source"], script)  # this much of Starlark is Python
    for registers, expected in cases:
        fields = {field["name"]: registers[field["address"]] for request in requests for field in request["fields"]}
        metrics = script["apply"](SimpleNamespace(fields=fields, tags={}, time=0))
        assert [metric.fields.get("temperature") for metric in metrics] == pytest.approx(expected, abs=0.03)


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_node_reds_decoder_does_so_too_and_notices_silence(made, cases):
    flow = json.loads(made("node-red", "--board", "pico-quad").ok)
    assert {wire for node in flow for wires in node.get("wires", ()) for wire in wires} < {node["id"] for node in flow}
    reads = [range(node["adr"], node["adr"] + node["quantity"]) for node in flow if "adr" in node]
    rounds = [[{"payload": [registers[at] for at in read]} for read in reads] for registers, _ in cases]
    rounds += [[{"topic": "watchdog"}] * 6, [{"topic": "watchdog"}]]
    (decoder,) = [node["func"] for node in flow if node["type"] == "function"]
    program = f"""
        const context = new Map(), node = {{ status() {{}} }}, decode = (msg) => {{ {decoder} }};
        const payloads = (round) => round.flatMap((msg) => decode(msg)[0]).map((msg) => msg.payload);
        console.log(JSON.stringify({json.dumps(rounds)}.map(payloads)));"""
    *shown, briefly_silent, silent = json.loads(subprocess.check_output(["node"], input=program.encode()))
    assert shown == [pytest.approx(expected, abs=0.03) for _, expected in cases]
    assert (briefly_silent, silent) == ([], [None] * 5)


def test_home_assistant_gets_each_sensors_float_with_its_marker_unit_and_order(made):
    settings = 'unit = "F"\nword_order = "cdab"\noutput = "difference"\naddress = 9'
    result = made("home-assistant", "--board", "pico-dual", "--port", "tcp://[::1]:5020", settings=settings)
    (hub,) = yaml.safe_load(result.ok)["modbus"]
    assert (hub["type"], hub["host"], hub["port"]) == ("tcp", "::1", 5020)
    floats = [each for each in hub["sensors"] if each["data_type"] == "float32"]
    assert [(each["address"], each.get("device_class")) for each in floats] == [
        (2, None),  # or a difference would be converted as a temperature
        (516, "temperature"),
        (518, "temperature"),
    ]
    assert {(each["slave"], each["nan_value"], each["swap"], each["unit_of_measurement"]) for each in floats} == {
        (9, "9999", "word", "°F")
    }
    assert "cannot check: unit F, word_order cdab" in result.err and "cannot check" in result.out


def test_home_assistant_is_refused_a_value_that_is_held(made):
    assert "set on_fault to high, low or nan" in made("home-assistant", settings="on_fault = hold").error


def test_the_port_and_bus_settings_reach_each_client(made):
    options = ("--port", "/dev/ttyS3", "--address", "12", "--baud", "9600", "--parity", "N")
    (hub,) = yaml.safe_load(made("home-assistant", *options).ok)["modbus"]
    assert [hub[key] for key in ("port", "baudrate", "parity", "stopbits")] == ["/dev/ttyS3", 9600, "N", 2]
    esphome = yaml.safe_load(made("esphome", *options).ok)
    assert [esphome["uart"][key] for key in ("baud_rate", "parity", "stop_bits")] == [9600, "NONE", 2]
    assert esphome["modbus_controller"][0]["address"] == 12
    assert all(each["filters"] == [{"timeout": "6s"}] for each in esphome["sensor"] if "name" in each)
    client = json.loads(made("node-red", *options).ok)[1]
    assert [client[key] for key in ("serialPort", "serialBaudrate", "unit_id")] == ["/dev/ttyS3", 9600, 12]
    (telegraf,) = tomllib.loads(made("telegraf", *options).ok)["inputs"]["modbus"]
    assert (telegraf["controller"], telegraf["request"][0]["slave_id"]) == ("file:///dev/ttyS3", 12)
    for form, word in (("home-assistant", "rtuovertcp"), ("node-red", "TELNET"), ("telegraf", "RTUoverTCP")):
        assert word in made(form, "--port", "socket://gateway:4001").ok
        assert word not in made(form, "--port", "tcp://gateway").ok


@pytest.mark.parametrize(
    ("port", "controller"), [("COM9", "COM9"), ("COM10", r"\\.\COM10"), ("com12", r"\\.\com12"), (r"\\.\COM12",) * 2]
)
def test_telegraf_gets_a_high_windows_port_as_a_device_path(made, port, controller):
    assert tomllib.loads(made("telegraf", "--port", port).ok)["inputs"]["modbus"][0]["controller"] == controller


@pytest.mark.parametrize("text", ['=1+1", x: #\\', "''' ${HOME} $PWD", "*/ `Öl` {{ 1 }}", "null"])
def test_the_tag_and_names_stay_text_and_equal_names_stay_apart(made, text):
    def output(form):
        settings = "".join(f"{name} = {json.dumps(text)}\n" for name in ("tag", "ch2.name", "ch8.name"))
        return made(form, "--board", "pico-octo", settings=settings).ok

    labels = [text, *(f"{text} ch{number} {text * (number in (2, 8))}".rstrip() for number in range(1, 9))]
    names = [f"{label} temperature" for label in labels]
    assert [each["name"] for each in yaml.safe_load(output("home-assistant"))["modbus"][0]["sensors"][:9]] == names

    sensors = yaml.load(output("esphome"), yaml.BaseLoader)["sensor"]
    shown = [each["name"] for each in sensors if "state_class" in each]
    assert shown == [name.replace("/", "\N{FRACTION SLASH}") for name in names]
    assert all("!literal" in line for line in output("esphome").splitlines() if "$" in line)

    (decoder,) = [node["func"] for node in json.loads(output("node-red")) if "func" in node]
    reads, _ = json.JSONDecoder().raw_decode(decoder.partition("const reads = ")[2])
    assert [point["topic"] for read in reads.values() for point in read["points"]] == labels

    script = {}
    exec(tomllib.loads(output("telegraf"))["processors"]["starlark"][0]["source"], script)
    assert [point[1] for point in script["POINTS"]] == labels and "$" not in output("telegraf")


def test_only_the_sensors_in_use_are_read_each_in_its_own_unit(made):
    settings = "ch2.sensor = none\nch3.sensor = ohms\noutput = highest\noutput_sensors = 3"
    (hub,) = yaml.safe_load(made("home-assistant", "--board", "pico-quad", settings=settings).ok)["modbus"]
    units = {each["address"]: each["unit_of_measurement"] for each in hub["sensors"] if "nan_value" in each}
    assert units == {2: "Ω", 516: "°C", 520: "Ω", 522: "°C"}


@pytest.mark.parametrize("form", CLIENTS)
def test_what_cannot_work_is_refused(made, form):
    for port in ("gateway:502", "rfc2217://gateway:1", "a\nb: c", ""):
        assert "port" in made(form, "--port", port).error
    assert "address" in made(form, "--address", "0").error
    assert "no RS-485" in made(form, "--board", "ebb-sb2209-usb").error
    assert "check --board" in made(form, settings="ch2.sensor = pt100").error
    assert "/dev/ttyUSB0" in rtdtx("registers", "--format", form).err  # the port that is assumed


@pytest.mark.parametrize("on_fault", ["high", "low", "nan"])
def test_the_tag_lists_failure_values_are_what_a_failed_transmitter_shows(made, on_fault):
    plc = support.start(f"period_ms=100 on_fault={on_fault}", "pico-dual")
    for probe in plc.rig.probes:
        probe.fault = "open"
    plc.run(2)
    rows = json.loads(made("json", "--board", "pico-dual", settings=f"on_fault = {on_fault}").ok)
    marked = {row["name"]: float(row["failure_value"]) for row in rows if row["failure_value"]}
    assert {row["address"] for row in rows if row["name"] in marked} >= {0, 1, 2, 4, 14, 32, 66, 501, 509, 518, 534}
    assert {name: plc[name] for name in marked} == pytest.approx(marked, nan_ok=True, abs=0)


def test_the_tag_list_has_units_and_follows_the_board(made):
    text = made("csv", "--board", "pico-dual", settings="unit = F\nch2.sensor = ohms").ok
    units = {int(row["address"]): row["unit"] for row in csv.DictReader(io.StringIO(text))}
    expected = {0: "F", 1: "", 9: "ms", 10: "F", 34: "F", 38: "mohm", 42: "mK", 66: "ohm", 274: "C", 278: "K"}
    expected |= {302: "ohm", 310: "", 500: "F", 501: "ohm", 600: "C", 610: "C"}
    assert {address: units[address] for address in expected} == expected and 502 not in units
    assert "ch8." in rtdtx("registers").ok
    assert "must be one of csv" in rtdtx("registers", "--format", "xml").error
