"""For Home Assistant's `modbus` integration."""

from rtdtx_tools.device import ports
from rtdtx_tools.errors import UserError
from rtdtx_tools.generators.clients.installation import Installation, Point, quoted

_SCAN_S = 5  # it warns against less
_SWAPS = {"cdab": "word", "badc": "byte", "dcba": "word_byte"}


def configuration(installation: Installation) -> str:
    if installation.shown("on_fault") == "hold":
        raise UserError(
            "with on_fault hold, Home Assistant would record a failed sensor's last value as good, "
            "since it cannot make one register depend on another; set on_fault to high, low or nan"
        )
    points = [installation.process, *installation.sensors]
    lines = [
        f"# {installation.title}. For configuration.yaml, or as a package.",
        f"# {assumptions(installation)}",
        "modbus:",
        f"  - name: {installation.bus_id}",
        *(f"    {line}" for line in _connection(installation)),
        "    sensors:",
    ]
    entities = [_temperature(installation, each) for each in points] + [_health(installation, each) for each in points]
    for first, *rest in entities:
        lines += [f"      - {first}", *(f"        {line}" for line in rest)]
    return "\n".join(lines)


def assumptions(installation: Installation) -> str:
    return (
        f"Assumes, and cannot check: unit {installation.shown('unit')}, word_order {installation.shown('word_order')}, "
        "and an on_fault other than hold."
    )


def _connection(installation: Installation) -> list[str]:
    bus = installation.bus
    if installation.is_network:
        host, port = ports.endpoint(installation.port)
        kind = "tcp" if installation.is_modbus_tcp else "rtuovertcp"
        return [f"type: {kind}", f"host: {quoted(host)}", f"port: {port}", "timeout: 2"]
    return [
        *("type: serial", "method: rtu", f"port: {quoted(installation.port)}", f"baudrate: {bus.baud}", "bytesize: 8"),
        *(f"parity: {quoted(bus.parity[0].upper())}", f"stopbits: {bus.stop_bit_count}", "timeout: 1"),
    ]


def _entity(installation: Installation, name: str, key: str, address: int, kind: str) -> list[str]:
    return [
        *(f"name: {quoted(name)}", f"unique_id: {installation.unit_id}_{key}", f"slave: {installation.bus.address}"),
        *("input_type: input", f"address: {address}", f"data_type: {kind}", f"scan_interval: {_SCAN_S}"),
    ]


def _temperature(installation: Installation, point: Point) -> list[str]:
    """One entity a read: with `virtual_count`, Home Assistant turns a failure marker into 0."""
    swap = _SWAPS.get(installation.shown("word_order"))
    return [
        *_entity(installation, f"{point.label} temperature", point.key, point.float32, "float32"),
        *([f"swap: {swap}"] if swap else []),
        'nan_value: "9999"  # in decimal; it also catches -9999 and NaN',
        *("precision: 3", f"unit_of_measurement: {quoted(point.symbol)}", "state_class: measurement"),
        *(["device_class: temperature"] if point.is_temperature else []),
    ]


def _health(installation: Installation, point: Point) -> list[str]:
    return _entity(installation, f"{point.label} health", f"{point.key}_health", point.health, "uint16")
