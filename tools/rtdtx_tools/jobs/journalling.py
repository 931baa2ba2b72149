"""Keeps the journal in step with a transmitter, and notices one that has lost what the journal remembers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

from rtdtx.settings import schema
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files.journal import Entry, Journal
from rtdtx_tools.files.settings_text import is_calibration
from rtdtx_tools.metrology.effect import has_fitted_curve, nominal_reference_ohms

FOUND_AT_DEFAULTS = "found at its defaults"
DEFAULTS = "command defaults"
_RECENT_ENTRIES = 50


@contextmanager
def journalled(
    device: Transmitter, action: str, before: dict[str, int], meant: dict[str, int] | None, undoes: int = 0
) -> Iterator[list[str]]:
    """Around a change; `meant` is None where only the transmitter knows the result. Yields a list of warnings.

    The entry is written first, so that the old values outlive a pulled cable. A journal that cannot be written
    holds nothing up.
    """
    journal = Journal(device.serial)
    warnings: list[str] = []
    entry = None
    if meant != before:
        try:
            record_loss(device, before)
            entry = journal.add(action, before, meant or before | _defaults(before), False, undoes)
        except OSError as error:
            warnings.append(f"this change cannot be undone, as {journal.folder} cannot be written: {error.strerror}")
    try:
        yield warnings
    except BaseException:
        if entry:
            with suppress(UserError, OSError):
                _correct(journal, entry, device.settings_in_force(), meant)
        raise
    if entry:
        with suppress(OSError):
            journal.write(replace(entry, after=meant or device.settings_in_force(), is_confirmed=True))


def _defaults(values: Mapping[str, int]) -> dict[str, int]:
    return {name: schema.BY_NAME[name].default for name in values}


def _correct(journal: Journal, entry: Entry, present: dict[str, int], meant: dict[str, int] | None) -> None:
    """After a failure: record what did change."""
    after = entry.before | {name: present[name] for name in (entry.changed if meant else present)}
    if after == entry.before:
        journal.remove(entry)
    else:
        journal.write(replace(entry, after=after, is_confirmed=True, undoes=entry.undoes if after == meant else 0))


def is_calibrated(values: Mapping[str, int]) -> bool:
    """Boards differ in their reference resistor, so any whole number of ohms counts as its default."""
    for name, value in values.items():
        setting = schema.BY_NAME[name]
        if setting.key == "sensor" and has_fitted_curve(values, f"ch{setting.sensor}."):
            return True
        if value % 10_000 if setting.key == "rref_ohms" else is_calibration(name, values) and value != setting.default:
            return True
    return False


def _is_loss(old: Mapping[str, int], new: Mapping[str, int]) -> bool:
    references = [old[name] / 1e4 for name in old if name.endswith(".rref_ohms") and old[name] != new.get(name)]
    had_one = is_calibrated(old) or any(ohms != nominal_reference_ohms(ohms) for ohms in references)
    return had_one and not is_calibrated(new)


def unrecorded_loss(device: Transmitter, present: dict[str, int] | None = None) -> Entry | None:
    """The latest entry, if the transmitter has since lost its calibration by other means than rtdtx."""
    latest = next(Journal(device.serial).newest_first(), None) if device.has_serial else None
    if not latest or not latest.is_confirmed:
        return None
    return latest if _is_loss(latest.after, present or device.settings_in_force()) else None


def record_loss(device: Transmitter, present: dict[str, int]) -> None:
    """Before the next entry buries it."""
    with suppress(UserError):
        if latest := unrecorded_loss(device, present):
            Journal(device.serial).add(FOUND_AT_DEFAULTS, latest.after, present)


def saved_calibration(
    device: Transmitter, present: dict[str, int] | None = None
) -> tuple[Entry, dict[str, int]] | None:
    """If the transmitter has no calibration but once had: the entry that knows it, and the settings of that time."""
    journal = Journal(device.serial)
    if not device.has_serial or not journal.numbers():
        return None
    present = present or device.settings_in_force()
    if latest := unrecorded_loss(device, present):
        return latest, latest.after
    for entry in () if is_calibrated(present) else islice(journal.newest_first(), _RECENT_ENTRIES):
        if _is_loss(entry.before, entry.after):
            is_lost = entry.action in (FOUND_AT_DEFAULTS, DEFAULTS) and _is_loss(entry.before, present)
            return (entry, entry.before) if is_lost else None
    return None


def saved_calibration_note(device: Transmitter, present: dict[str, int] | None = None) -> str:
    """Empty unless the transmitter is at its defaults, and this computer has its calibration."""
    try:
        saved = saved_calibration(device, present)
    except UserError:
        return ""  # a damaged journal is for `config history` to report
    if not saved:
        return ""
    entry = saved[0]
    if entry.action == DEFAULTS and entry.number != Journal(device.serial).numbers()[-1]:
        return ""  # it was erased on purpose, and has been set up anew
    return (
        f"This transmitter's calibration is at its defaults, but a saved calibration exists on this computer "
        f"({entry.time:%Y-%m-%d}). To restore it, run `rtdtx config restore`."
    )
