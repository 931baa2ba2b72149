"""The last steps of every job: `propose` a change, let the user look at it, then `commit` it once."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from rtdtx.curves import sensors
from rtdtx.host.flat import grouped
from rtdtx.settings import commands, schema, validator
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import settings_text
from rtdtx_tools.jobs import journalling, slips
from rtdtx_tools.metrology.effect import TRIM, Effect, Response, effect


class Unconfirmed(UserError):
    pass


@dataclass(frozen=True)
class Proposal:
    action: str  # for the journal
    serial: str
    before: dict[str, int]  # every setting
    changes: dict[str, int]
    effects: tuple[Effect, ...] = ()
    doubts: tuple[str, ...] = ()  # with any, the user must say yes
    notes: tuple[str, ...] = ()
    stale_trims: tuple[int, ...] = ()  # the sensors whose old trim this makes wrong
    restores: bool = False  # it is a whole calibration, so it ends the failure that follows lost settings
    undoes: int = 0
    confirms: tuple[int, ...] = ()  # as `restores`, for these sensors alone
    may_be_meant: tuple[str, ...] = ()  # the doubts that a right change raises too; these do not stop a script

    @property
    def after(self) -> dict[str, int]:
        return self.before | self.changes

    def lines(self) -> list[str]:
        moves = [line for each in self.effects for line in each.lines()]
        return settings_text.differences(self.before, self.changes) + moves

    def warnings(self) -> list[str]:
        """What is allowed but will hardly do what is hoped, as far as that is known before the write."""
        after, found = self.after, []
        for number in _touched_sensors(after, self.changes):
            response = Response(after, f"ch{number}.")
            element, top_ohms = response.element, response.ohms(1)
            if after[f"ch{number}.sensor"] == sensors.OHMS:
                continue
            if top_ohms < (needed_ohms := element.ohms(element.formula.high_c)):
                found.append(
                    f"with a reference resistor of {response.rref_ohms:g} ohm, sensor {number} can measure "
                    f"only up to {element.celsius(top_ohms):z.0f} C; "
                    f"for the whole range, fit and set one of at least {needed_ohms:.0f} ohm"
                )
        return _validator_warnings(after, self.changes) + found

    def missing_from(self, present: Mapping[str, int]) -> list[str]:
        """The changes that are not in force."""
        return [name for name, value in self.changes.items() if self.before[name] != value != present[name]]

    def allowing(self, *doubts: str) -> "Proposal":
        return replace(self, may_be_meant=(*self.may_be_meant, *doubts))

    def without_stale_trims(self) -> "Proposal":
        """The same change, and with it the removal of the trims that it makes wrong."""
        changes = self.changes | {f"ch{number}.{key}": 0 for number in self.stale_trims for key in TRIM}
        settled = {slips.stale_trim(self.before, number) for number in self.stale_trims}
        doubts = tuple(doubt for doubt in self.doubts if doubt not in settled)
        effects = _effects(self.before, self.before | changes)
        return replace(self, changes=changes, effects=effects, doubts=doubts, stale_trims=())


@dataclass(frozen=True)
class Outcome:
    changed: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]  # such as how to reach the transmitter from now on


def propose(
    device: Transmitter,
    changes: Mapping[str, int],
    action: str,
    slip: str = "",
    doubts: Iterable[str] = (),
    explained: Collection[str] = (),
    before: dict[str, int] | None = None,
    is_given: bool = False,
) -> Proposal:
    """Check a change and work out its effect. Nothing is written.

    `slip` is the likely cause, should the effect be too large. Settings in `explained` may have any effect.
    `before` is what the changes were worked out from, if that was a while ago.
    `is_given` says that the values come from the user's own file, not from a measurement.
    """
    before = before or device.settings_in_force()
    device.check_change(before, changes)
    after = before | dict(changes)
    device.check_reachable(before, after)
    effects = _effects(before, after)
    baseline = before | {name: after[name] for name in explained if name in after}
    large = [slips.too_large(each, baseline, after, slip) for each in _effects(baseline, after)]
    stale = tuple(each.number for each in effects if slips.spoils_trim(each, before, changes))
    trims = [slips.stale_trim(before, number) for number in stale]
    twice = [slips.leads_counted_twice(before, after, each.number) for each in effects]
    found = tuple(filter(None, [*large, *twice, *doubts, *trims]))
    saved = journalling.saved_calibration_note(device, before)
    notes = tuple(filter(None, [device.staged_bus_note(before, changes), saved, slips.jumpers(before, changes)]))
    proposal = Proposal(action, device.serial, before, dict(changes), effects, found, notes, stale)
    return proposal.allowing(*trims, *(large if is_given else ()))


def commit(device: Transmitter, proposal: Proposal, confirmed: bool = False) -> Outcome:
    """Write, save, read back and journal. `confirmed` says that the user has seen the doubts and said yes."""
    if proposal.doubts and not confirmed:
        raise Unconfirmed(f"nothing was changed, because {proposal.doubts[0]}")
    present = device.settings_in_force()
    _check_still_true(device, proposal, present)
    after = present | proposal.changes
    with journalling.journalled(device, proposal.action, present, after, proposal.undoes) as warnings:
        device.change(proposal.changes, present)
        if proposal.restores and device.has_lost_settings():
            device.command(commands.CONFIRM)
            device.save()
        elif proposal.confirms and device.has_blocks and device.has_lost_settings():
            for number in proposal.confirms:
                device.command(commands.CONFIRM_SENSOR, number)
            device.save()
    warnings += _warnings(device, after, proposal.changes)
    return Outcome(after != present, tuple(warnings), tuple(_how_to_reach(device, present, after)))


def sensor_numbers(values: Mapping[str, int]) -> list[int]:
    return [number for number, prefix in enumerate(schema.PREFIXES, 1) if prefix + "sensor" in values]


def _effects(before: Mapping[str, int], after: Mapping[str, int]) -> tuple[Effect, ...]:
    return tuple(filter(None, (effect(before, after, number) for number in sensor_numbers(before))))


def _check_still_true(device: Transmitter, proposal: Proposal, present: dict[str, int]) -> None:
    """Minutes may have passed, in which a cable was moved or someone else calibrated."""
    if device.present_serial() != proposal.serial:
        raise UserError(f"nothing was changed: this is no longer the transmitter {proposal.serial}")
    prefixes = tuple(f"ch{each.number}." for each in proposal.effects)
    for name, value in proposal.before.items():
        shapes = settings_text.is_calibration(name, present) or name.endswith((".sensor", ".wires", ".r0_ohms"))
        is_overwritten = proposal.changes.get(name, present[name]) != present[name]
        is_plcs_own = name.endswith(".cable_c")  # which is there for a PLC to keep writing
        if present[name] != value and ((name.startswith(prefixes) and shapes) or (is_overwritten and not is_plcs_own)):
            raise UserError(f"nothing was changed: {name} was changed meanwhile, so start again")


def _warnings(device: Transmitter, values: dict[str, int], changes: Mapping[str, int]) -> list[str]:
    if device.has_lost_settings():
        return ["its stored settings were lost; check them all, then run `rtdtx command confirm`"]
    found = _validator_warnings(values, changes)
    if cables := [schema.BY_NAME[name] for name in changes if name.endswith(".cable_c")]:
        now = device.registers.read_settings(filter(device.has, cables))
        overwritten = [each.name for each in cables if now.get(each.name, values[each.name]) != values[each.name]]
        found += [f"{name} reads back differently, so a PLC also writes it" for name in overwritten]
    for number in _touched_sensors(values, changes):
        if span := device.shortened_range(number):
            unit = schema.UNITS[values["unit"]]
            found.append(f"the reference resistor leaves sensor {number} only {span[0]:.1f} to {span[1]:.1f} {unit}")
    return found


def _validator_warnings(values: dict[str, int], changes: Mapping[str, int]) -> list[str]:
    prefixes = [""] if changes.keys() & {"output", "drift_k", "trip.votes"} else []
    prefixes += [f"ch{number}." for number in _touched_sensors(values, changes)]
    return [warning for prefix in prefixes for warning in validator.warnings(grouped(values), prefix)]


def _touched_sensors(values: Mapping[str, int], changes: Mapping[str, int]) -> list[int]:
    named = {schema.BY_NAME[name].sensor for name in changes}
    return [each for each in sensor_numbers(values) if each in named and values[f"ch{each}.sensor"] != sensors.NONE]


def _how_to_reach(device: Transmitter, before: dict[str, int], after: dict[str, int]) -> list[str]:
    line = schema.BUS[:4]
    if all(before[each.name] == after[each.name] for each in line):
        return []
    needed = [each for each in line if after[each.name] != each.default]
    options = " ".join(f"--{each.name.replace('_', '-')} {each.show(after[each.name])}" for each in needed)
    when = "Once the default-bus jumper is off" if device.is_bus_jumpered() else "From now on"
    return [f"{when}, commands over RS-485 need {options or 'no --address, --baud or --parity'}."]
