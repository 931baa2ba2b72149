"""A measured figure beside its target."""

from dataclasses import dataclass

SLOW = 1.5  # about what the flash cache's misses should cost on silicon


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    target: str = ""
    met: bool = True
    peer: str = ""
    slowdown: float = 1


def at_most(name: str, value: float, unit: str, limit: float | None, digits: int = 0, sound: bool = True) -> Figure:
    """`sound` is false if something else that the figure stands for went wrong."""
    target = "" if limit is None else f"{limit:,g} {unit}".strip()
    return Figure(name, f"{value:,.{digits}f} {unit}".strip(), target, sound and (limit is None or value <= limit))


def at_least(name: str, value: float, unit: str, limit: float | None, digits: int = 0) -> Figure:
    target = "" if limit is None else f"{limit:,g} {unit}".strip()
    return Figure(name, f"{value:,.{digits}f} {unit}".strip(), target, limit is None or round(value, digits) >= limit)
