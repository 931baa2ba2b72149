"""Which bus settings are in force, so that no change can lock a master out for good."""

from rtdtx.settings import schema
from rtdtx.support.compat import const

DEFAULT = tuple(setting.default for setting in schema.BUS)
_TRIAL_MS = const(60_000)


def pick(values: "dict[str, int]") -> "tuple[int, ...]":
    return tuple([values[name] for name in schema.BUS_NAMES])


def as_values(bus: "tuple[int, ...]") -> "dict[str, int]":
    return dict(zip(schema.BUS_NAMES, bus))


class BusSettings:
    def __init__(self, confirmed: "tuple[int, ...]") -> None:
        self.confirmed = confirmed  # the only ones ever stored
        self.on_trial: "tuple[int, ...] | None" = None
        self.jumpered = False
        self.trial_left_ms = 0

    def in_force(self) -> "tuple[int, ...]":
        return DEFAULT if self.jumpered else self.on_trial or self.confirmed

    def start_trial(self, bus: "tuple[int, ...]") -> None:
        self.on_trial = bus
        self.trial_left_ms = _TRIAL_MS

    def confirm(self, bus: "tuple[int, ...]") -> None:
        self.confirmed = bus
        self.on_trial = None

    def tick(self, elapsed_ms: int) -> None:
        if self.on_trial:
            self.trial_left_ms -= elapsed_ms
