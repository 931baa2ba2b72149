"""Values and the jobs' messages, as the page says them."""

import re

from rtdtx.settings import schema
from rtdtx_tools.files.numbers import symbol as symbol
from rtdtx_tools.ui.observation import Unit

# The jobs name commands and options; these are their places on the page.
_PLACES = (
    (r"(try )?`rtdtx scan`", "scan under Connect"),
    (r"see `rtdtx read`", "see Live"),
    (r"see `rtdtx config history`", "see the history"),
    (r"run `rtdtx config restore`", "choose Restore in the banner"),
    (r"run `rtdtx command confirm`", "confirm them in the banner"),
    (r"with `rtdtx command simulate-off`", "in the banner"),
    (r"with `rtdtx command clear-latches`", "with Clear class latches under Self-test"),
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
    (r"--bath\b", "a bath"),
    (r"(?<![\w`-])--(range|limit|unit|uncertainty|table|alpha|delta|r0|rtpw|a|b)\b", r"\1"),
)


def sentence(text: str) -> str:
    """A capital is not put on a setting's name, a file's or a port's."""
    for pattern, place in _PLACES:
        text = re.sub(pattern, place, text)
    if re.match(r"(?!rtdtx)[a-z']+[ ,;]|refused:|[a-z]+$", text):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?")) else text + "."


def figure(value: float, places: int = 2, sign: str = "-") -> str:
    return f"{value:{sign}z.{places}f}".replace("-", "−")


def text_of(unit: Unit, name: str) -> str:
    return schema.BY_NAME[name].show(unit.settings[name])


def sensor_title(unit: Unit, number: int) -> str:
    name = text_of(unit, f"ch{number}.name")
    return f"{number} · {name}" if name else f"Sensor {number}"


def fitted_sensors(unit: Unit) -> dict[int, str]:
    numbers = range(1, unit.converters + 1)
    return {number: sensor_title(unit, number) for number in numbers if text_of(unit, f"ch{number}.sensor") != "none"}
