"""For an ESP32 that runs ESPHome and is the master of the RS-485 bus."""

from textwrap import indent

from rtdtx.registers import addresses
from rtdtx.sampling import codes
from rtdtx_tools.generators.clients.installation import (
    PERIOD,
    STILL_MS,
    STILL_PERIODS,
    TEST_BYTE,
    Installation,
    Point,
    quoted,
)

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
{controllers}

globals:
{variables}

sensor:
{sensors}"""
_CONTROLLER = """\
  - id: {unit}
    modbus_id: rtdtx_bus
    address: {address}
    update_interval: {poll_s}s
    max_cmd_retries: 0  # the next poll is the retry; a silent unit's would keep the bus from the others"""
_VARIABLES = """\
  - id: {unit}_order  # where a 32-bit value's first byte is; -1 while no value can be trusted
    type: int
    initial_value: "-1"
  - id: {unit}_period_ms
    type: uint32_t
    initial_value: "{period_ms}"\
"""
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
{learn}      // A counter that stands still means that the reply is an old one.
      static int counter = -1;
      static uint32_t moved_ms;
      static bool is_stale;  // kept, since millis() wraps
      if (counter != reg({counter})) {{
        counter = reg({counter});
        moved_ms = millis();
        is_stale = false;
      }}
      if (millis() - moved_ms > std::max<uint32_t>({still_periods} * id({unit}_period_ms), {still_ms})) is_stale = true;
      auto number = [&](int address) {{ return is_stale ? (float) NAN : (float) reg(address); }};
      auto value = [&](int health, int address) {{
        if (is_stale || reg(health) >= {failure} || id({unit}_order) < 0) return (float) NAN;
        uint32_t bits = 0;
        for (int at = 0; at < 4; at++) bits = bits << 8 | data[2 * (address - {start}) + (at ^ id({unit}_order))];
        return (int32_t) bits / 1000.0f;
      }};
{publish}
      return NAN;"""
_READ_PERIOD = """\
  - platform: modbus_controller
    modbus_controller_id: {unit}
    id: {unit}_read_{start}
    register_type: holding  # which ESPHome reads before the others
    address: {start}
    value_type: U_WORD
    lambda: |-
      id({unit}_period_ms) = x;
      return x;"""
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
    transmitters = installation.transmitters
    poll_s, period_ms = installation.poll_s, installation.values["period_ms"]
    controllers = [_CONTROLLER.format(unit=_id(each), address=each.bus.address, poll_s=poll_s) for each in transmitters]
    return _DEVICE.format(
        title=installation.title,
        assumptions=assumptions(installation),
        bus=transmitters[0].bus,
        parity=installation.bus.parity.upper(),
        wait_ms=installation.timeout_ms,
        controllers="\n".join(controllers),
        variables="\n".join(_VARIABLES.format(unit=_id(each), period_ms=period_ms) for each in transmitters),
        sensors="\n".join(map(_sensors, transmitters)),
    )


def _id(installation: Installation) -> str:
    return f"rtdtx_{installation.bus.address}"


def _sensors(installation: Installation) -> str:
    unit = _id(installation)
    parts = []
    learn = _LEARN.format(
        unit=unit,
        test=addresses.TEST_VALUE,
        test_byte=TEST_BYTE,
        unit_address=addresses.UNIT,
        unit_code=installation.process.unit,
    )
    for block in installation.blocks:
        publish = []
        for point in block.points:
            key = f"{unit}_{point.key}"
            parts += _entities(key, point, installation.stale_s)
            publish.append(f"id({key}).publish_state(value({point.health}, {point.x1000}));")
            publish.append(f"id({key}_health).publish_state(number({point.health}));")
            publish.append(f"id({key}_alarms).publish_state(number({point.alarms}));")
        read = _READ.format(
            unit=unit,
            start=block.start,
            count=block.count,
            counter=block.counter,
            still_periods=STILL_PERIODS,
            still_ms=STILL_MS,
            failure=codes.FAILURE,
            learn="" if block.start else learn,
            publish=indent("\n".join(publish), 6 * " "),
        )
        parts.append(read)
    return "\n".join([*parts, _READ_PERIOD.format(unit=unit, start=PERIOD)])


def assumptions(installation: Installation) -> str:
    return f"{installation.unit_check} The ESP32's own UART takes the place of {quoted(installation.port)}."


def _entities(key: str, point: Point, stale_s: int) -> list[str]:
    details = [f"unit_of_measurement: {quoted(point.symbol)}", "accuracy_decimals: 3", "state_class: measurement"]
    details += ["device_class: temperature"] * point.is_temperature
    return [
        _POINT.format(id=id_, name=_name(name), details=indent("\n".join(lines), 4 * " "), stale_s=stale_s)
        for id_, name, lines in (
            (key, f"{point.label} temperature", details),
            (key + "_health", f"{point.label} health", ["accuracy_decimals: 0"]),
            (key + "_alarms", f"{point.label} alarms", ["accuracy_decimals: 0"]),
        )
    ]


def _name(text: str) -> str:
    """ESPHome expands what follows a dollar sign, and allows no slash; it would put this one in its place."""
    return ("!literal " if set(text) & set("$<{") else "") + quoted(text.replace("/", "\N{FRACTION SLASH}"))
