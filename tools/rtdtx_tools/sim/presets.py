"""The heaviest configuration, for tests and benchmarks."""

from rtdtx_tools.files.settings_text import parse_assignment

_BOTH_SENSORS = (
    "sensor=custom r0_ohms=100.02 a=3.9102e-3 wires=2 lead_ohms=0.4 cable_c=35 trim_point_c=10 "
    "trim_offset_k=0.05 trim_slope=0.001 class=B spike_k=5 averaging=8"
)
_DEVICE = (
    "unit=F word_order=dcba period_ms=20 damping_s=0.2 output=average drift_k=2 "
    "alarm.low_low_c=-20 alarm.low_c=0 alarm.high_c=20 alarm.high_high_c=90 alarm.delay_s=0.1"
)


def settings(text: str) -> dict[str, int]:
    """From words of the form NAME=VALUE."""
    return {key: value for pair in text.split() for key, value in parse_assignment(*pair.split("=")).items()}


def every_feature() -> dict[str, int]:
    per_sensor = [f"ch{number}.{pair}" for number in (1, 2) for pair in _BOTH_SENSORS.split()]
    return settings(" ".join([_DEVICE, *per_sensor]))
