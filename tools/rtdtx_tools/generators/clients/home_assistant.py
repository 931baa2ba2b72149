"""For Home Assistant's `modbus` and `template` integrations.

A `modbus` entity cannot depend on another register. So one of them fetches a whole block as text, and `template`
entities make the alarms and the checked temperatures from that.
"""

import math

from rtdtx.sampling import codes
from rtdtx_tools.device import ports
from rtdtx_tools.errors import UserError
from rtdtx_tools.generators.clients.installation import PERIOD, STILL_PERIODS, Block, Installation, Point, quoted

_LEAST_SCAN_S = 5  # it warns against less
_STILL_SCANS = 3
_COUNTER = """\
  - sensor:
      - name: {id}_counter  # with the period; both are kept through a failed poll, which is no sign of life
        unique_id: {id}_counter
        state: >-
          {{% set both = [states('sensor.{id}_registers').split(',')[-1], states('sensor.{unit_id}_period_ms')] %}}
          {{{{ both | join(' ') if both | select('is_number') | list == both else this.state }}}}
  - trigger:
      - platform: homeassistant
        event: start
      - platform: state
        entity_id: sensor.{id}_counter
    binary_sensor:
      - name: {id}_fresh  # off once the counter stands still, as when a gateway repeats an old reply
        unique_id: {id}_fresh
        state: "on"
        auto_off: >-
          {{% set period_s = states('sensor.{id}_counter').split()[-1] | int({period_ms}) / 1000 %}}
          {{{{ [{still_periods} * period_s, {still_s}] | max }}}}
  - sensor:"""
_CHECKED = """\
      - name: {name}
        unique_id: {unique_id}
        availability: >-
          {{% set r = states('sensor.{id}_registers').split(',') | map('int', 0) | list %}}
          {{{{ r | length > 1 and is_state('binary_sensor.{id}_fresh', 'on'){condition} }}}}
        state: >-
          {{% set r = states('sensor.{id}_registers').split(',') | map('int', 0) | list %}}
          {{{{ {value} if r | length > 1 else none }}}}"""
_SWAPS = {"cdab": "word", "badc": "byte", "dcba": "word_byte"}


def configuration(installation: Installation) -> str:
    if installation.shown("on_fault") == "hold":
        raise UserError(
            "with on_fault hold, Home Assistant would record a failed sensor's last value as good, "
            "since it cannot make one register depend on another; set on_fault to high, low or nan"
        )
    lines = [
        f"# {installation.title}. For configuration.yaml, or as a package.",
        f"# {assumptions(installation)}",
        "modbus:",
        f"  - name: {installation.bus_id}",
        *(f"    {line}" for line in _connection(installation)),
        "    sensors:",
    ]
    for each in installation.transmitters:
        for first, *rest in _modbus_entities(each):
            lines += [f"      - {first}", *(f"        {line}" for line in rest)]
    lines.append("template:")
    for each in installation.transmitters:
        lines += [line for block in each.blocks for line in _templates(each, block)]
    return "\n".join(lines)


def assumptions(installation: Installation) -> str:
    return (
        f"Made for unit {installation.shown('unit')}, word_order {installation.shown('word_order')}, and an on_fault "
        "other than hold. Home Assistant cannot check these, so make the file again if you change one. "
        "Only the checked temperatures and the alarms notice a frozen gateway."
    )


def _connection(installation: Installation) -> list[str]:
    bus = installation.bus
    timeout_s = max(2 if installation.is_network else 1, math.ceil(installation.timeout_ms / 1000))
    if installation.is_network:
        host, port = ports.endpoint(installation.port)
        kind = "tcp" if installation.is_modbus_tcp else "rtuovertcp"
        return [f"type: {kind}", f"host: {quoted(host)}", f"port: {port}", f"timeout: {timeout_s}"]
    return [
        *("type: serial", "method: rtu", f"port: {quoted(installation.port)}", f"baudrate: {bus.baud}", "bytesize: 8"),
        *(f"parity: {quoted(bus.parity[0].upper())}", f"stopbits: {bus.stop_bit_count}", f"timeout: {timeout_s}"),
    ]


def _scan_s(installation: Installation) -> int:
    """It sends many more requests than the other clients."""
    return max(_LEAST_SCAN_S, 2 * installation.poll_s)


def _modbus_entities(installation: Installation) -> list[list[str]]:
    points = [installation.process, *installation.sensors]
    return [
        *(_temperature(installation, each) for each in points),
        *(_health(installation, each) for each in points),
        *(_registers(installation, each) for each in installation.blocks),
        _entity(installation, f"{installation.unit_id}_period_ms", "period_ms", PERIOD, "uint16"),
    ]


def _entity(
    installation: Installation, name: str, key: str, address: int, kind: str, table: str = "input"
) -> list[str]:
    return [
        *(f"name: {quoted(name)}", f"unique_id: {installation.unit_id}_{key}", f"slave: {installation.bus.address}"),
        *(f"input_type: {table}", f"address: {address}", f"data_type: {kind}"),
        f"scan_interval: {_scan_s(installation)}",
    ]


def _temperature(installation: Installation, point: Point) -> list[str]:
    """One entity a read: with `virtual_count`, Home Assistant turns a failure marker into 0."""
    swap = _SWAPS.get(installation.shown("word_order"))
    return [
        *_entity(installation, f"{point.label} temperature", point.key, point.float32, "float32"),
        *([f"swap: {swap}"] if swap else []),
        'nan_value: "9999"  # in decimal; it also catches -9999 and NaN',
        "precision: 3",
        *_measurement(point),
    ]


def _measurement(point: Point) -> list[str]:
    return [
        *(f"unit_of_measurement: {quoted(point.symbol)}", "state_class: measurement"),
        *(["device_class: temperature"] if point.is_temperature else []),
    ]


def _health(installation: Installation, point: Point) -> list[str]:
    return _entity(installation, f"{point.label} health", f"{point.key}_health", point.health, "uint16")


def _words(block: Block) -> list[int]:
    """The addresses that the block's text holds, the counter last. All of them might pass a state's 255 characters."""
    wanted = [at for each in block.points for at in (each.health, each.x1000, each.x1000 + 1, each.alarms)]
    return sorted([*wanted, block.counter])


def _registers(installation: Installation, block: Block) -> list[str]:
    """As holding registers, since it would drop a second entity at a health's input address."""
    key = f"{block.key}_registers"
    structure = "".join("H" if at in _words(block) else "2x" for at in range(block.start, block.start + block.count))
    return [
        *_entity(installation, f"{installation.unit_id}_{key}", key, block.start, "custom", "holding"),
        *(f"count: {block.count}", f'structure: ">{structure}"', "precision: 0"),
    ]


def _templates(installation: Installation, block: Block) -> list[str]:
    id_ = f"{installation.unit_id}_{block.key}"
    word = {address: f"r[{at}]" for at, address in enumerate(_words(block))}

    def checked(point: Point, what: str, value: str, condition: str = "") -> str:
        unique_id = f"{installation.unit_id}_{point.key}_{what.replace(' ', '_')}"
        name = _template_name(f"{point.label} {what}")
        return _CHECKED.format(id=id_, name=name, unique_id=unique_id, value=value, condition=condition)

    lines = [
        _COUNTER.format(
            id=id_,
            unit_id=installation.unit_id,
            period_ms=installation.values["period_ms"],
            still_periods=STILL_PERIODS,
            still_s=_STILL_SCANS * _scan_s(installation),
        )
    ]
    for point in block.points:
        value = _int32(installation.shown("word_order"), word[point.x1000], word[point.x1000 + 1]) + " / 1000"
        lines.append(checked(point, "checked temperature", value, f" and {word[point.health]} < {codes.FAILURE}"))
        lines += [f"        {line}" for line in _measurement(point)]
        lines.append(checked(point, "alarms", word[point.alarms]))
    return lines


def _int32(word_order: str, first: str, second: str) -> str:
    """A template's expression for the signed number in two registers."""
    by_letter = dict(
        zip(word_order, (f"{first} // 256", f"{first} % 256", f"{second} // 256", f"{second} % 256"), strict=True)
    )
    return "(({a} + 128) % 256 * 2**24 - 2**31 + {b} * 2**16 + {c} * 2**8 + {d})".format_map(by_letter)


def _template_name(text: str) -> str:
    """Such a name is itself a template, in which a brace could begin code."""
    return quoted(text.replace("{", "{{ '{' }}"))
