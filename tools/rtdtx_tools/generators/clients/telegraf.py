"""For Telegraf's `modbus` input, with a Starlark processor that leaves out failed and old values."""

import math
import re

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.device import ports
from rtdtx_tools.generators.clients.installation import PERIOD, STILL_MS, STILL_PERIODS, TEST_BYTE, Installation, quoted

_FIELDS_A_LINE = 2
_INPUT = """\
# {title}. Add your own [[outputs]].
# {assumptions}
[[inputs.modbus]]
  name = "{name}"
  timeout = "{timeout_s}s"
  configuration_type = "request"
{connection}

  [inputs.modbus.workarounds]
    pause_between_requests = "{pause_ms}ms"  # the other units must see one frame end before the next begins
"""
_REQUEST = """\
  [[inputs.modbus.request]]
    slave_id = {address}
    register = "input"
    byte_order = "ABCD"
    measurement = "{raw}"
    fields = [
{fields}
    ]
"""
_PROCESSOR = """\
[[processors.starlark]]
  namepass = ["{raw}"]
  source = '''
# Key, label, unit, and the addresses of the health, the temperature x 1000, the alarms and the counter.
POINTS = [
{points}
]
state = {{}}  # Telegraf keeps this from one call to the next

def apply(raw):
    def word(address):
        return raw.fields["r%d" % address]

    def four_bytes(address):
        return [word(address) >> 8, word(address) & 255, word(address + 1) >> 8, word(address + 1) & 255]

    def is_fresh(counter):
        count, since = "count %d" % counter, "since %d" % counter
        if state.get(count) != word(counter):
            state[count], state[since] = word(counter), raw.time
        still_ms = (raw.time - state[since]) // 1000000  # negative if the computer's clock was set back
        return 0 <= still_ms and still_ms <= max({still_periods} * word({period}), {still_ms})

    order = four_bytes({test}).index({test_byte:#x})  # the test value, 123.456, shows the word order
    metrics = []
    for key, label, unit, health, x1000, alarms, counter in POINTS:
        if not is_fresh(counter):  # a gateway repeats an old reply
            continue
        metric = Metric("rtdtx")
        metric.time = raw.time
        for tag, text in raw.tags.items():
            metric.tags[tag] = text
        for tag, text in [("name", "{raw}"), ("sensor", key), ("label", label), ("unit", unit)]:
            metric.tags[tag] = text
        metric.fields["health"] = word(health)
        metric.fields["alarms"] = word(alarms)
        if word(health) < {failure} and word({unit_address}) == {unit_code}:
            bits = 0
            for at in range(4):
                bits = bits << 8 | four_bytes(x1000)[at ^ order]
            metric.fields["temperature"] = (bits - (bits >> 31 << 32)) / 1000
        metrics.append(metric)
    return metrics
'''"""


def configuration(installation: Installation) -> str:
    """One input for all the units, since two cannot share a serial port."""
    shared = _INPUT.format(
        title=installation.title,
        assumptions=assumptions(installation),
        name=installation.bus_id,
        timeout_s=max(2, math.ceil(installation.timeout_ms / 1000)),
        connection="\n".join(f"  {line}" for line in _connection(installation)),
        pause_ms=installation.frame_pause_ms,
    )
    requests = [_request(each, *read) for each in installation.transmitters for read in each.reads]
    return "\n".join([shared, *requests, "\n\n".join(map(_processor, installation.transmitters))])


def _request(installation: Installation, start: int, count: int) -> str:
    # Every address is named, or Telegraf would split the request and part a value from its health.
    fields = [f'{{ address = {at}, name = "r{at}", type = "UINT16" }},' for at in range(start, start + count)]
    rows = [6 * " " + " ".join(fields[at : at + _FIELDS_A_LINE]) for at in range(0, count, _FIELDS_A_LINE)]
    return _REQUEST.format(address=installation.bus.address, raw=installation.unit_id, fields="\n".join(rows))


def _processor(installation: Installation) -> str:
    points = [
        f"    ({_text(each.key)}, {_text(each.label)}, {_text(each.symbol)}, "
        f"{each.health}, {each.x1000}, {each.alarms}, {block.counter}),"
        for block in installation.blocks
        for each in block.points
    ]
    return _PROCESSOR.format(
        raw=installation.unit_id,
        points="\n".join(points),
        test=addresses.TEST_VALUE,
        test_byte=TEST_BYTE,
        period=PERIOD,
        still_periods=STILL_PERIODS,
        still_ms=STILL_MS,
        failure=codes.FAILURE,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
    )


def assumptions(installation: Installation) -> str:
    return installation.unit_check


def _connection(installation: Installation) -> list[str]:
    bus, port = installation.bus, installation.port
    if installation.is_network:
        mode = "TCP" if installation.is_modbus_tcp else "RTUoverTCP"
        return [f"controller = {_text(ports.url('tcp', *ports.endpoint(port)))}", f'transmission_mode = "{mode}"']
    return [
        f"controller = {_text(_serial_controller(port))}",
        *('transmission_mode = "RTU"', f"baud_rate = {bus.baud}", "data_bits = 8"),
        *(f'parity = "{bus.parity[0].upper()}"', f"stop_bits = {bus.stop_bit_count}"),
    ]


def _serial_controller(port: str) -> str:
    if re.fullmatch(r"COM\d{2,}", port, re.IGNORECASE):
        return rf"\\.\{port}"  # Telegraf hands the name to Windows, which knows only COM1 to COM9 without this
    return "file://" + port if port.startswith("/") else port


def _text(text: str) -> str:
    """Telegraf expands a dollar sign anywhere in its file, and three apostrophes would end the script."""
    return re.sub(r"[$']", lambda match: f"\\u{ord(match[0]):04x}", quoted(text))
