"""`rtdtx registers`. The scripts are run here on real registers; host_tests/clients runs the clients themselves."""

import csv
import io
import itertools
import json
import tomllib

import jinja2
import pytest
import yaml

import support
from client_scripts import node_red_messages, play, telegraf_metrics
from programs import rtdtx

CLIENTS = ("home-assistant", "esphome", "node-red", "telegraf")
APPLIED_C = (-40.5, 25, 400, 700)


@pytest.fixture
def made(tmp_path):
    def made(form, *options, settings=""):
        (tmp_path / "unit.toml").write_text(settings or "address = 1", "utf-8")
        return rtdtx("registers", "--format", form, "--config", tmp_path / "unit.toml", *options)

    return made


def registers_of(plc):
    return {
        at: word
        for start, count in ((0, 20), (243, 1), (500, 65))
        for at, word in enumerate(plc.read(start, count), start)
    }


def temperatures(shown):
    return {label: temperature for label, (temperature, _) in shown.items()}


@pytest.fixture(scope="module")
def cases():
    """The registers of a pico-quad under each setting, and what the process value and each sensor should show."""
    plc = support.start("period_ms=100", "pico-quad")
    for probe, celsius in zip(plc.rig.probes, APPLIED_C, strict=True):
        probe.set_celsius(celsius)
    cases = []

    def record(*expected):
        plc.run(0.5)
        cases.append((registers_of(plc), list(expected)))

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


@pytest.mark.parametrize("form", ["esphome", "node-red", "telegraf"])
def test_only_a_sound_sensor_has_a_temperature_whatever_the_settings(made, cases, form):
    polls = [(now_s, {1: registers}) for now_s, (registers, _) in enumerate(cases)]
    shown = play(form, made(form, "--board", "pico-quad").ok, polls)
    assert [list(temperatures(each).values()) for each in shown] == [pytest.approx(each, abs=0.03) for _, each in cases]


@pytest.mark.parametrize(("at", "word_order"), list(enumerate(["abcd", "cdab", "badc", "dcba"])))
def test_home_assistants_checked_temperatures_do_so_in_the_word_order_given(made, cases, at, word_order):
    text = made("home-assistant", "--board", "pico-quad", settings=f"word_order = {word_order}").ok
    for registers, expected in (cases[at], *cases[4 + 4 * at : 8 + 4 * at]):
        (shown,) = play("home-assistant", text, [(0, {1: registers})])
        assert list(temperatures(shown).values()) == pytest.approx(expected, abs=0.03)


def test_telegraf_names_every_address_so_that_it_splits_no_request(made):
    requests = tomllib.loads(made("telegraf", "--board", "pico-quad").ok)["inputs"]["modbus"][0]["request"]
    addresses = [[field["address"] for field in request["fields"]] for request in requests]
    assert addresses == [[243], list(range(20)), list(range(508, 565))]


def test_node_red_notices_silence(made, cases):
    polls = [(0, {1: cases[0][0]}), (6, {}), (7, {})]
    _, briefly_silent, silent = node_red_messages(made("node-red", "--board", "pico-quad").ok, polls)
    assert briefly_silent == []
    assert [(each["payload"], each["health"], each["alarms"]) for each in silent] == [(None, None, None)] * 5


@pytest.mark.parametrize("form", CLIENTS)
@pytest.mark.parametrize(
    ("board_name", "limits", "expected"),
    [
        ("pico", "alarm.high_c=20", {"": 4}),
        ("pico", "ch1.alarm.low_c=30", {"": 0, " ch1": 2}),
        (
            "pico-octo",
            "alarm.low_c=30 ch2.alarm.high_c=10 ch2.alarm.high_high_c=20 ch8.alarm.low_low_c=30",
            {"": 2} | {f" ch{number}": 0 for number in range(1, 9)} | {" ch2": 12, " ch8": 1},
        ),
    ],
)
def test_the_process_value_and_each_sensor_show_their_own_alarms(made, form, board_name, limits, expected):
    plc = support.start(limits, board_name)  # at 25 C
    plc.run(2)
    text = made(form, "--board", board_name, settings=limits.replace(" ", "\n")).ok
    (shown,) = play(form, text, [(0, {1: registers_of(plc)})])
    assert {label.removeprefix("rtdtx 1"): alarms for label, (_, alarms) in shown.items()} == expected


def sampled(period_ms, times_s):
    """The registers of a pico-dual at those times."""
    plc = support.start(f"period_ms={period_ms}", "pico-dual")
    for earlier_s, now_s in itertools.pairwise([times_s[0] - 1, *times_s]):
        plc.run(now_s - earlier_s)
        yield now_s, {1: registers_of(plc)}


@pytest.mark.parametrize("form", CLIENTS)
def test_a_frozen_reply_becomes_a_gap_until_the_counter_moves(made, form):
    first, second = (units for _, units in sampled(1000, [0, 2]))
    limit_s = 15 if form == "home-assistant" else 3  # three of its polls; three periods
    # Silence in between does not make the old reply new.
    polls = [(0, first), (limit_s - 1, first), (limit_s + 1, first), (30, {}), (31, first), (32, second)]
    shown = play(form, made(form, "--board", "pico-dual").ok, polls)
    assert [len(each) for each in shown] == [3, 3, 0, 0, 0, 3]


@pytest.mark.parametrize("form", CLIENTS)
def test_each_request_is_judged_by_its_own_counter(made, form):
    (_, first), (_, second) = sampled(1000, [0, 2])
    mixed = {1: second[1] | {at: first[1][at] for at in range(500, 565)}}
    assert list(play(form, made(form, "--board", "pico-dual").ok, [(0, first), (20, mixed)])[1]) == ["rtdtx 1"]


@pytest.mark.parametrize("form", CLIENTS)
def test_a_long_period_makes_no_gap_even_if_the_file_was_made_for_another(made, form):
    polls = list(sampled(60_000, range(0, 130, 5)))
    frozen = [(now_s, polls[-1][1]) for now_s in (290, 310)]  # the counter last moved at about 120 s
    shown = play(form, made(form, "--board", "pico-dual").ok, polls + frozen)
    assert [len(each) for each in shown if each] == [3] * 27 and not shown[-1]


@pytest.mark.parametrize("form", CLIENTS)
def test_nor_does_a_period_that_is_lengthened_just_after_a_poll(made, form):
    ((_, before),) = sampled(1000, [0])
    polls = [(0, before), (20, {1: before[1] | {243: 60_000}})]
    assert [len(each) for each in play(form, made(form, "--board", "pico-dual").ok, polls)] == [3, 3]


def test_esphomes_clock_does_not_make_a_frozen_reply_new_when_it_wraps(made):
    ((_, units),) = sampled(1000, [0])
    polls = [(now_s, units) for now_s in (0, 10, 2**32 // 1000 + 1)]
    assert [len(each) for each in play("esphome", made("esphome", "--board", "pico-dual").ok, polls)] == [3, 0, 0]


def test_the_longest_reply_has_time_at_the_lowest_baud_rate(made):
    options, reply_ms = ("--board", "pico-quad", "--baud", "1200"), 1091  # 57 registers: 119 bytes of 11 bits
    assert 1000 * yaml.safe_load(made("home-assistant", *options).ok)["modbus"][0]["timeout"] > reply_ms
    assert int(yaml.safe_load(made("esphome", *options).ok)["modbus"]["send_wait_time"].removesuffix("ms")) > reply_ms


@pytest.mark.parametrize("form", CLIENTS)
@pytest.mark.parametrize(("settings", "title"), [("", "rtdtx"), ("tag = Oven", "Oven")])
def test_several_units_keep_their_own_names_values_and_counters(made, form, settings, title):
    plc, by_celsius = support.start(), {}
    for celsius in (10, 20, 30, 70):
        plc.probe.set_celsius(celsius)
        plc.run(3)
        by_celsius[celsius] = registers_of(plc)
    first = {1: by_celsius[10], 2: by_celsius[20], 3: by_celsius[30], 7: by_celsius[70]}
    later = {1: by_celsius[20], 2: by_celsius[20], 7: by_celsius[10]}  # 2 is frozen, and 3 is silent
    shown = play(form, made(form, "--addresses", "1-3,7", settings=settings).ok, [(0, first), (60, later)])
    expected = [{f"{title} {number}": 10 * number for number in (1, 2, 3, 7)}, {f"{title} 1": 20, f"{title} 7": 10}]
    assert list(map(temperatures, shown)) == [pytest.approx(each, abs=0.03) for each in expected]


def test_several_units_share_one_connection_and_every_id_is_unique(made):
    options = ("--board", "pico-dual", "--addresses", "7,1-2")
    document = yaml.safe_load(made("home-assistant", *options).ok)
    (hub,) = document["modbus"]
    groups = [group.get("sensor") or group["binary_sensor"] for group in document["template"]]
    entities = [*hub["sensors"], *itertools.chain(*groups)]
    assert len({each["unique_id"] for each in entities}) == len({each["name"] for each in entities}) == len(entities)
    assert len({(each["slave"], each["input_type"], each["address"]) for each in hub["sensors"]}) == len(hub["sensors"])

    controllers = yaml.safe_load(made("esphome", *options).ok)["modbus_controller"]
    assert [(each["address"], each["update_interval"]) for each in controllers] == [(1, "6s"), (2, "6s"), (7, "6s")]

    flow = json.loads(made("node-red", *options).ok)
    nodes = {node["id"]: node for node in flow}
    (client,) = [node["id"] for node in flow if node["type"] == "modbus-client"]
    assert len(nodes) == len(flow) and {node["server"] for node in flow if "adr" in node} == {client}
    assert {wire for node in flow for wires in node.get("wires", ()) for wire in wires} < set(nodes)
    assert nodes[client]["clientTimeout"] + 2 * nodes[client]["reconnectTimeout"] < 2000  # a silent unit's turn
    (turns,) = [node for node in flow if node.get("name") == "turns"]
    assert [nodes[wire]["unitid"] for (wire,) in turns["wires"]] == ["1", "2", "7"]

    (modbus,) = tomllib.loads(made("telegraf", *options).ok)["inputs"]["modbus"]
    assert {request["slave_id"] for request in modbus["request"]} == {1, 2, 7}


@pytest.mark.parametrize("form", CLIENTS)
def test_a_list_of_one_address_is_that_address(made, form):
    assert made(form, "--addresses", "7", settings="tag = Oven").ok == made(form, "-a", "7", settings="tag = Oven").ok


@pytest.mark.parametrize("options", [(), ("--addresses", "1-2")])
def test_the_released_names_and_ids_stay_even_when_units_are_added(made, cases, options):
    def output(form):
        return made(form, "--board", "pico-dual", *options).ok

    unit_id = "rtdtx_6fb529ce_1"  # as release 1.1.0 has it for /dev/ttyUSB0
    names = {"process": "rtdtx 1 temperature", "process_health": "rtdtx 1 health"}
    names |= {"ch2": "rtdtx 1 ch2 temperature", "ch2_health": "rtdtx 1 ch2 health"}
    shown = {
        each["unique_id"]: each["name"] for each in yaml.safe_load(output("home-assistant"))["modbus"][0]["sensors"]
    }
    assert {key: shown[f"{unit_id}_{key}"] for key in names} == names
    esphome = yaml.safe_load(output("esphome"))
    shown = {each["id"]: each.get("name") for each in esphome["sensor"]}
    assert {key: shown[f"rtdtx_1_{key}"] for key in names} == names and esphome["esphome"]["name"] == "rtdtx-1"
    assert {unit_id, f"{unit_id}_decode"} < {node["id"] for node in json.loads(output("node-red"))}
    (metrics,) = telegraf_metrics(output("telegraf"), [(0, {1: cases[0][0]})])
    assert metrics[2].tags == {"name": unit_id, "slave_id": "1", "sensor": "ch2", "label": "rtdtx 1 ch2", "unit": "°C"}


def test_addresses_that_cannot_be_meant_are_refused(made):
    for text in ("", "0-3", "1-248", "1-2-3", "one"):
        assert "address" in made("telegraf", "--addresses", text).error
    assert "not both" in made("telegraf", "--addresses", "1-3", "--address", "2").error
    assert "tag list" in made("csv", "--addresses", "1-3").error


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
    assert "Made for unit F, word_order cdab" in result.err and "cannot check" in result.out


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

    groups = yaml.safe_load(output("home-assistant"))["template"]
    shown = [each["name"] for group in groups for each in group.get("sensor", ()) if "state_class" in each]
    assert [jinja2.Template(name).render() for name in shown] == [f"{label} checked temperature" for label in labels]

    sensors = yaml.load(output("esphome"), yaml.BaseLoader)["sensor"]
    shown = [each["name"] for each in sensors if "state_class" in each]
    assert shown == [name.replace("/", "\N{FRACTION SLASH}") for name in names]
    assert all("!literal" in line for line in output("esphome").splitlines() if "$" in line)

    (decoder,) = [node["func"] for node in json.loads(output("node-red")) if node.get("name") == "decode"]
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
