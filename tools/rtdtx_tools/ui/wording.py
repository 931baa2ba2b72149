"""Values and the jobs' messages, as the page says them."""

import re

from rtdtx.sampling import codes
from rtdtx.settings import schema
from rtdtx_tools.device.reading import LastTrip
from rtdtx_tools.files.numbers import symbol as symbol
from rtdtx_tools.ui.observation import Unit
from rtdtx_tools.ui.scales import Scale

_NUMBER = r"[+-]?\d+(?:\.\d+)?"
# The jobs name commands and options; these are their places on the page.
_PLACES = (
    (r"(try )?`rtdtx scan`", "scan under Connect"),
    (r"see `rtdtx read`", "see Live"),
    (r"see `rtdtx config history`", "see the history"),
    (r"run `rtdtx config restore`", "choose Restore in the banner"),
    (r"run `rtdtx command confirm`", "confirm them in the banner"),
    (r"with `rtdtx command simulate-off`", "in the banner"),
    (r"with `rtdtx command clear-latches`", "with Clear the latches under Self-test"),
    (r"Add --with-address or --with-calibration", "Tick the boxes above the file"),
    (r"add --with-calibration", "tick the box for the calibration"),
    (r"choose one with --class, such as --class", "choose one, such as"),
    (r"either --class or --limit", "either a class or a limit"),
    (r"such as --limit", "such as"),
    (r"^--(limit|uncertainty|range)\b", r"the \1"),
    (r"choose one with --port", "choose one"),
    (r", or leave out --port|, or raise --timeout", ""),
    (r"check --(port|address)", r"check the \1"),
    (r", or type a certificate's points with --point", ", or type its points"),
    (r"; to judge the file alone, give --sensor and a class or limit\. Or were", ". Were"),
    (r"with --probe-serial", "under More corrections"),
    (r"add --exclude (\d+)", r"leave out line \1"),
    (r"with --exclude LINE", "under More corrections"),
    (r"--exclude the line", "leave the line out there"),
    (r"add --table 1 to fit the points, or --table none to take", "fit the points, or take"),
    (r", and --table none takes the coefficients", ", but you can take the coefficients"),
    (r"(add|use) --its90 ?(\w+=VALUE)?|add --(r0|c|beta)\b", r"give it under More corrections"),
    (r"(with|use) --column( \S+=\S+)?", "at the head of its column"),
    (r"^--(column|table):? ?", ""),
    (r"`rtdtx calibrate reference`", "Correct the reference under Calibrate"),
    (r"commands over RS-485 need no --address.*", "it answers over RS-485 with the default address and baud rate"),
    (r"commands over RS-485 need", "it answers over RS-485 with"),
    (r"--(address|baud|parity|stop-bits) (\d+|none|even|odd)(?= --)", r"\1 \2,"),
    (r"--(address|baud|parity|stop-bits) (\d+|none|even|odd)", r"\1 \2"),
    (r"until `rtdtx command simulate-off`", "until the loop check ends"),
    (r"give clear-latches", "choose Clear the latches under Self-test"),
    (r"(update (it|firmware \S+)|repair it) with `rtdtx deploy`", r"\1 under Install"),
    (r"run `rtdtx calibrate leads`|Run `rtdtx calibrate leads`", "choose Zero the leads"),
    (r"with `rtdtx calibrate untrim[^`]*`", "here"),
    (r"; add --channel \d", ""),
    (r"A bare number is in C; write", "Write"),
    (r"(has since been changed) to \S+", r"\1"),
    (r",? or (name its drive|choose one) with --drive|, or pass --micropython FILE", ""),
    (r"run `rtdtx read`", "choose it under Connect"),
    (r"name one with --board", "choose a board"),
    (r"run `rtdtx install`", "install on it as on a new Pico"),
    (r"run `rtdtx config set modbus_access \w+`", "lock it with the Guide's last step"),
    (r"`rtdtx command test-relays`", "Test the relays"),
    (r"`rtdtx read` says why", "Live says why"),
    (r"the output of `rtdtx selftest --json`", "the file from Save as JSON"),
    (r" or `import`, or `rtdtx command confirm`", ", import a backup, or confirm the settings"),
    (r", or start `rtdtx sim`", ""),
    (r"--bath\b", "a bath"),
    (r"(?<![\w`-])--(range|limit|unit|uncertainty|table|alpha|delta|r0|rtpw|a|b)\b", r"\1"),
)


def sentence(text: str, unit: str = "C") -> str:
    """With temperatures in `unit`. A capital is not put on a file's name or a port's."""
    is_of_a_file = re.search(r"\bline \d", text)  # which stays in the file's own terms
    for pattern, place in _PLACES:
        text = re.sub(pattern, place, text)
    if not is_of_a_file:
        parts = re.split(r"((?<!\w)'[^']*'(?!\w)|`[^`]*`)", text)  # what was typed, or is to be, stays as it is
        parts[::2] = [_in_unit(_in_words(each), unit) for each in parts[::2]]
        text = "".join(parts)
    if re.match(r"(?!rtdtx)[a-z']+[ ,;]|(refused|locked):|[a-z]+$", text):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?")) else text + "."


def _in_words(text: str) -> str:
    def setting(match: re.Match[str]) -> str:
        number, key = match["number"], match["key"]
        if key not in schema.LABELS or not (number or "_" in key or "." in key):
            return match[0]
        return f"“{schema.LABELS[key]}”" + f" of sensor {number}" * bool(number)

    text = re.sub(r"(?<![\w./\\-])(ch(?P<number>[1-8])\.)?(?P<key>\w+(\.\w+)*)", setting, text)
    text = re.sub(r"\bhealth ([0-4])\b", lambda match: f"“{codes.HEALTH_NAMES[int(match[1])].capitalize()}”", text)
    return re.sub(r"(?<=\d) (ohm|F)\b", lambda match: " " + symbol(match[1]), text)


def _in_unit(text: str, unit: str) -> str:
    """The jobs give temperatures in C, and differences in K or mK."""

    def convert(match: re.Match[str]) -> str:
        scale = Scale(unit, is_difference=match["unit"] != "C")
        if scale.symbol == "K" and scale.is_difference:
            return match[0]
        is_milli = match["unit"] == "mK"

        def number(found: re.Match[str]) -> str:
            value = scale.shown(float(found[0]) / (1000 if is_milli else 1))
            places = len(found[0].partition(".")[2]) + 3 * is_milli
            return f"{value:{'+' if found[0][0] == '+' else '-'}z.{places or (abs(value - round(value)) > 0.05):d}f}"

        return f"{re.sub(_NUMBER, number, match['numbers'])} {scale.symbol}"

    return re.sub(rf"(?<![\w.])(?P<numbers>(?:{_NUMBER} to )?{_NUMBER}) (?P<unit>C|K|mK)\b(?!, not)", convert, text)


def figure(value: float, places: int = 2, sign: str = "-") -> str:
    return f"{value:{sign}z.{places}f}".replace("-", "−")


def value(number: float | None, unit: str, places: int = 2) -> str:
    """Empty without a number."""
    return "" if number is None else f"{figure(number, places)} {symbol(unit)}"


def alarms(names: list[str]) -> str:
    """The furthest of those that act."""
    name = max(names, key=len, default="")
    return name and f"{name.replace('_', '-').capitalize()} alarm"


def trip_cause(trip: LastTrip) -> str:
    words = trip.told(value(trip.peak, trip.unit))
    return f"{words[0].upper()}{words[1:]}."


def text_of(unit: Unit, name: str) -> str:
    return schema.BY_NAME[name].show(unit.settings[name])


def sensor_title(unit: Unit, number: int) -> str:
    name = text_of(unit, f"ch{number}.name")
    return f"{number} · {name}" if name else f"Sensor {number}"


def sensor_name(unit: Unit, number: int) -> str:
    """Within a sentence."""
    name = text_of(unit, f"ch{number}.name")
    return f"Sensor {number} ({name})" if name else f"Sensor {number}"


def fitted_sensors(unit: Unit) -> dict[int, str]:
    numbers = range(1, unit.converters + 1)
    return {number: sensor_title(unit, number) for number in numbers if text_of(unit, f"ch{number}.sensor") != "none"}
