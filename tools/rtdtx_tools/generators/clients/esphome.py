"""For an ESP32 that runs ESPHome and is the master of the RS-485 bus."""

from textwrap import indent

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.generators.clients.installation import POLL_S, STALE_S, TEST_BYTE, Installation, Point, quoted

_DEVICE = """\
# {title}. Add your own wifi: and api:, and set the pins.
# {assumptions}
esphome:
  name: rtdtx-{bus.address}

esp32:
  board: esp32dev

logger:

uart:
  id: rtdtx_uart
  tx_pin: GPIO17
  rx_pin: GPIO16
  baud_rate: {bus.baud}
  parity: {parity}
  stop_bits: {bus.stop_bit_count}

modbus:
  id: rtdtx_bus
  uart_id: rtdtx_uart
  send_wait_time: {wait_ms}ms
  # flow_control_pin: GPIO4  # if the transceiver has a direction pin

modbus_controller:
  - id: {unit}
    modbus_id: rtdtx_bus
    address: {bus.address}
    update_interval: {poll_s}s

globals:
  - id: {unit}_order  # where a 32-bit value's first byte is; -1 while no value can be trusted
    type: int
    initial_value: "-1"

sensor:"""
_POINT = """\
  - platform: template
    id: {id}
    name: {name}
    update_interval: never
{details}
    filters:
      - timeout: {stale_s}s"""
_READ = """\
  - platform: modbus_controller
    modbus_controller_id: {unit}
    id: {unit}_read_{start}
    register_type: read
    address: {start}
    register_count: {count}
    lambda: |-
      if (data.size() != 2 * {count}) return NAN;
      auto reg = [&](int address) {{ return data[2 * (address - {start})] << 8 | data[2 * (address - {start}) + 1]; }};
{learn}      auto value = [&](int health, int address) {{
        if (reg(health) >= {failure} || id({unit}_order) < 0) return (float) NAN;
        uint32_t bits = 0;
        for (int at = 0; at < 4; at++) bits = bits << 8 | data[2 * (address - {start}) + (at ^ id({unit}_order))];
        return (int32_t) bits / 1000.0f;
      }};
{publish}
      return NAN;"""
_LEARN = """\
      id({unit}_order) = -1;
      for (int at = 0; at < 4; at++)  // the test value is 123.456
        if (data[2 * {test} + at] == {test_byte:#x}) id({unit}_order) = at;
      if (reg({unit_address}) != {unit_code}) {{
        ESP_LOGW("rtdtx", "the transmitter's unit is not the one that this file was made for");
        id({unit}_order) = -1;
      }}
"""


def configuration(installation: Installation) -> str:
    bus = installation.bus
    unit = f"rtdtx_{bus.address}"
    longest_reply_ms = 11_000 * (5 + 2 * max(count for _, count in installation.reads)) // bus.baud
    parts = [
        _DEVICE.format(
            title=installation.title,
            assumptions=assumptions(installation),
            bus=bus,
            parity=bus.parity.upper(),
            wait_ms=250 + longest_reply_ms + installation.values["reply_delay_ms"],
            unit=unit,
            poll_s=POLL_S,
        )
    ]
    learn = _LEARN.format(
        unit=unit,
        test=addresses.TEST_VALUE,
        test_byte=TEST_BYTE,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
    )
    for (start, count), points in zip(installation.reads, ([installation.process], installation.sensors), strict=False):
        publish = []
        for point in points:
            parts += _entities(f"{unit}_{point.key}", point)
            publish.append(f"id({unit}_{point.key}).publish_state(value({point.health}, {point.x1000}));")
            publish.append(f"id({unit}_{point.key}_health).publish_state(reg({point.health}));")
        code = {"learn": "" if start else learn, "publish": indent("\n".join(publish), 6 * " ")}
        parts.append(_READ.format(unit=unit, start=start, count=count, failure=codes.FAILURE, **code))
    return "\n".join(parts)


def assumptions(installation: Installation) -> str:
    return f"{installation.unit_check} The ESP32's own UART takes the place of {quoted(installation.port)}."


def _entities(key: str, point: Point) -> list[str]:
    details = [f"unit_of_measurement: {quoted(point.symbol)}", "accuracy_decimals: 3", "state_class: measurement"]
    details += ["device_class: temperature"] * point.is_temperature
    return [
        _POINT.format(id=id_, name=_name(name), details=indent("\n".join(lines), 4 * " "), stale_s=STALE_S)
        for id_, name, lines in (
            (key, f"{point.label} temperature", details),
            (key + "_health", f"{point.label} health", ["accuracy_decimals: 0"]),
        )
    ]


def _name(text: str) -> str:
    """ESPHome expands what follows a dollar sign, and allows no slash; it would put this one in its place."""
    return ("!literal " if set(text) & set("$<{") else "") + quoted(text.replace("/", "\N{FRACTION SLASH}"))
