"""Writes the reference pages under docs/ from the firmware's declarations: `make docs`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtdtx.board import resets
from rtdtx.curves import tolerance
from rtdtx.registers import addresses
from rtdtx.sampling import codes, history
from rtdtx.settings import commands, schema
from rtdtx.settings.setting import Choice, Setting
from rtdtx.support import refusal
from rtdtx_tools.device import register_list
from rtdtx_tools.metrology import curves

_NOTICE = "<!-- Made by `make docs` from the firmware's declarations. Do not edit. -->"


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def _register_table(start: int, end: int) -> str:
    rows = [
        (_span(each.address, each.words), f"`{each.name}`", each.type, each.description)
        for each in register_list.ALL
        if start <= each.address < end and each.name not in schema.BY_NAME
    ]
    return table(("Address", "Name", "Type", "Meaning"), rows)


def _span(address: int, words: int) -> str:
    return f"{address}-{address + words - 1}" if words > 1 else str(address)


def _named(meanings: Sequence[str]) -> list[tuple[int, str]]:
    return [(number, meaning) for number, meaning in enumerate(meanings) if meaning]


def registers_page() -> str:
    first, second = addresses.SENSOR_BLOCKS
    stride = addresses.HISTORY_STRIDE
    block = addresses.FIRST_SENSOR
    scanned = [
        (
            _span(address, addresses.MOST_SENSORS * (2 if kind.endswith("32") else 1)),
            f"`scan.chN.{name}`",
            kind,
            meaning,
        )
        for address, name, kind, meaning in addresses.SCANNED
    ]
    of_scan = [each for each in register_list.ALL if addresses.SCAN <= each.address <= addresses.LOOP_UA]
    scanned += [(str(each.address), f"`{each.name}`", each.type, each.description) for each in of_scan]
    return f"""{_NOTICE}
# Register map, version {addresses.MAP_VERSION}

Functions 3 and 4 read the same registers. If your PLC counts from 30001 or 40001, add that to each address.
Any read within 0-{addresses.LOW_END - 1} succeeds, and so does one from
1000 to the end of the board's last sensor; spare addresses read 0.
Temperatures are signed and in the configured `unit`. Every 32-bit value
follows `word_order`. [Settings](settings.md) lie at 220-399 and from 1000. [For the PLC programmer](plc.md) says
how to use all this, and `rtdtx registers` exports it.

## Process value

{_register_table(0, first)}

## All sensors side by side

Sensors 1 to 8, in order. Temperatures follow `on_fault`.

{table(("Address", "Name", "Type", "Meaning"), scanned)}

## Each sensor

Sensor 1's block is at {block}, and each further sensor's lies {addresses.SENSOR_STRIDE} higher.
For sensors 1 and 2, the first 20 registers also show at {first} and {second}, where they have their plain names.

{_register_table(first, second)}

{_register_table(block + addresses.SENSOR_HEALTH, block + addresses.SENSOR_WORDS)}

## Limits as floats and tenths

These are writable views of the [limit settings](settings.md), always in Celsius. The tenths suit function 6.
A float of less than a millionth is refused, since that is what swapped words make of a round number.

{_register_table(addresses.LIMIT_FLOATS, addresses.LOW_END)}

Each sensor's own limits have the same views: sensor 1's floats from {block + addresses.SENSOR_LIMIT_FLOATS},
its tenths from {block + addresses.SENSOR_LIMIT_TENTHS}.

## Device

The reset counts and history last until the power is cut.

{_register_table(addresses.READINGS_END, addresses.INFORMATION_END)}

{_register_table(addresses.UNIT_BLOCK, block)}

## Commands

{_register_table(addresses.COMMAND, schema.BUS[0].address)}

The console has the same commands by name. SENSOR goes into 201, and CELSIUS or OHMS into 202-203.

{table(("Code", "Name", "Takes", "Does"), [(code, f"`{name}`", *rest) for code, name, *rest in commands.COMMANDS])}

## Changing many settings at once

A setting written {addresses.DRAFT} above its address only goes into a draft.
Write 0 to {addresses.DRAFT_COMMIT} first, to empty it. Then write there how many settings were drafted:
they change as one, or not at all.

## Receipted requests

These prove which request a reply answers. Send function 23, with the same address for reading and writing. The first
two words that you write are a token of your own choosing, and the reply begins with them. Use a new one each time.

**To read, use address {addresses.RECEIPTED_READ}.** After the token, write two words for each span of registers: its
start, and 256 x sensors + its count. The span is read of that many sensors in a row; give 1 for any other span.
The reply holds the spans' registers, all of one moment. This works on a locked unit too.

**To write, use address {addresses.RECEIPTED_WRITE}.** After the token, write a start and the values for it. Read three
words after the token: the exception, the refusal and the address at fault, which are 0 if the write was done.
A write is not done again while its token is among the last eight since the start.
Its command is never held, and ends no hold.

## Fault history

The newest of {history.LENGTH} entries; each older one lies {stride} higher. It is kept in RAM, so a restart empties it.

{_register_table(addresses.HISTORY_START, addresses.HISTORY_START + stride)}

## History of alarms and trips

The same, with each older entry {addresses.EVENTS_STRIDE} higher.
The latest trip outlasts a restart, at {addresses.TRIP_CAUSE}.

{_register_table(addresses.EVENTS_START, addresses.EVENTS_START + addresses.EVENTS_STRIDE)}

## Codes

{table(("Health", "Meaning, after NAMUR NE 107"), enumerate(codes.HEALTH_NAMES))}

{table(("Fault", "Name", "What to do"), [(code, *row) for code, row in enumerate(codes.FAULTS)])}

Fault 10 appears only in the history. With fault 2 or 4, a bit of the sensor's own `diagnostics` may say more exactly
what is wrong. The console, `rtdtx read` and the page then use that name.

{table(("Bit", "Name", "What to do"), [(bit.bit_length() - 1, *words) for bit, *words in codes.CAUSES])}

Functions 1 and 2 read the alarm bits at 0-3 and the diagnostic bits from 16.

{table(("Diagnostic bit", "Meaning"), enumerate(codes.DIAGNOSTICS))}

{table(("Bit of `more_diagnostics`", "Meaning"), enumerate(codes.MORE_DIAGNOSTICS))}

{table(("Bit of a sensor's `diagnostics`", "Meaning"), _named(codes.SENSOR_DIAGNOSTICS))}

{table(("`failed_check`", "The converter is at fault, because"), _named(codes.CONVERTER_CHECKS))}

{table(("Status bit", "Meaning"), enumerate(addresses.STATUS_BITS))}

{table(("Refusal", "Cause"), enumerate(refusal.CAUSES))}

{table(("Reset cause", "Meaning"), list(enumerate(resets.CAUSES))[1:])}
"""


def _settings_table(settings: Iterable[Setting]) -> str:
    rows = []
    for each in settings:
        if each.name == "ch1.sensor":
            allowed, coding = "see [Sensors](#sensors)", ""
        elif isinstance(each, Choice):
            allowed, coding = register_list.coding(each), ""
        else:
            allowed, coding = each.allowed(), register_list.coding(each)
        rows.append(
            (
                f"`{each.name}`",
                each.show(each.default),
                allowed,
                each.help,
                _span(each.address, each.words),
                coding,
            )
        )
    return table(("Name", "Default", "Allowed", "Meaning", "Address", "Register"), rows)


def _class_rows() -> Iterable[tuple[str, ...]]:
    for code, name in enumerate(tolerance.NAMES):
        wound, film = (tolerance.find(code, 1, is_film) for is_film in (False, True))
        if wound and film:
            law = f"{wound.at(0) / 1000:g} + {(wound.at(1_000_000) - wound.at(0)) / 1e6:g} abs(t)"
            yield (
                f"`{name}`",
                law,
                *(f"{each.low_mc // 1000} to {each.high_mc // 1000}" for each in (wound, film)),
            )


def settings_page() -> str:
    sensors = []
    for code, each in enumerate(curves.SENSORS):
        formula = curves.FORMULAS.get("iec" if each.formula == "custom" else each.formula)
        span = f"{formula.low_c:g} to {formula.high_c:g}{' ohm' if each.name == 'ohms' else ' C'}" if formula else ""
        r0 = "" if each.name in ("none", "ohms") else f"{each.r0_ohms:.10g}" if each.r0_ohms else "`r0_ohms`"
        sensors.append((code, f"`{each.name}`", r0, span, "; ".join(filter(None, (each.description, each.remark)))))
    return f"""{_NOTICE}
# Settings

Change them with `rtdtx config set NAME VALUE`, with the console's `set`, or over Modbus. A name's
suffix is its unit. Temperatures are stored in Celsius, so that changing `unit` moves no limit.
A setting in two registers is a signed 32-bit integer, scaled as the last column says.
[Measuring](measuring.md) and [For the PLC programmer](plc.md) explain what they do.

## Bus

{_settings_table(schema.BUS)}

## Device

{_settings_table(schema.GENERAL)}

## Each sensor

The names run from `ch1.` to `ch8.`, and the table shows sensor 1.
The board file gives the defaults of `rref_ohms` and `wires`.

- For sensor 2, add 50 to addresses 300 to 332, and 100 to the others.
- For sensor 3, add 1034 to addresses 300 to 332, and 200 to the others.
- For each further sensor, add another 100 to every address.

{_settings_table(each for each in schema.SETTINGS if each.sensor == 1)}

## Sensors

{table(("Code", "Name", "R0, ohm", "Range", "Curve"), sensors)}

## Tolerance classes

For platinum sensors:

{table(("Class", "Tolerance, K", "Range if wound, C", "Range if film, C"), _class_rows())}

The 1966 sensors have the class `standard`:

- Platinum may be out by 0.75 K up to 150 C, and then by 0.5 % of t. `special` allows half of that.
- `sama-ni-1` may be out by 0.5 K up to 100 C, and then by 0.5 % of t.
- `sama-ni-2` may be out by 1 K below -40 C, by 0.3 K up to 200 C, and then by 0.25 % of t.
- `sama-cu` may be out by 0.25 K. `special` allows 0.1 K.
"""


def pages() -> dict[str, str]:
    return {"registers.md": registers_page(), "settings.md": settings_page()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
