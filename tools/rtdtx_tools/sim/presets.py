"""The heaviest configuration, for tests and benchmarks."""

from rtdtx_tools.files.settings_text import parse_assignment

_EACH_SENSOR = (
    "sensor=custom r0_ohms=100.02 wires=2 lead_ohms=0.4 cable_c=35 trim_point_c=10 "
    "trim_offset_k=0.05 trim_slope=0.001 class=B spike_k=5 averaging=8 "
    "alarm.low_low_c=-20 alarm.low_c=0 alarm.high_c=20 alarm.high_high_c=90"
)
_DEVICE = (
    "tag=TT-4711 unit=F word_order=dcba period_ms=20 damping_s=0.2 output=average drift_k=2 "
    "alarm.low_low_c=-20 alarm.low_c=0 alarm.high_c=20 alarm.high_high_c=90 alarm.delay_s=0.1"
)


def settings(text: str) -> dict[str, int]:
    """From words of the form NAME=VALUE."""
    return {key: value for pair in text.split() for key, value in parse_assignment(*pair.split("=")).items()}


def every_feature(count: int = 2) -> dict[str, int]:
    """For that many sensors: two run at 20 ms, and more at 100 ms. No two of them share a curve."""
    words = _DEVICE.split()
    for number in range(1, count + 1):
        own = [*_EACH_SENSOR.split(), f"a={3.9101 + number / 1e4:.4f}e-3", f"name=Winding-{number}-of-{count}"]
        words += [f"ch{number}.{pair}" for pair in own]
    if count == 1:
        words += ["output=ch1", "drift_k=off"]
    elif count > 2:
        words += ["period_ms=100", "output=median"]
    return settings(" ".join(words))
