"""The page's plain elements. Whatever is passed to them is shown as text, and every action goes through `Tab.press`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from rtdtx_tools.ui.tab import Action, Tab

_BUTTONS = {"main": "unelevated", "plain": "outline", "quiet": "flat"}
_ICONS = {"info": "info", "good": "check_circle", "warning": "warning", "error": "error", "lock": "lock"}
FIELD = "outlined dense stack-label hide-bottom-space no-error-icon"
Cell = str | Callable[[], object]


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def text(content: str, classes: str = "", tag: str = "div") -> TextElement:
    return TextElement(tag=tag, text=content).classes(classes)


def card(title: str = "", classes: str = "") -> ui.element:
    with box(f"card {classes}") as element:
        if title:
            text(title, "", "h2")
    return element


def _act_on(event: str, control: ui.element, action: Action, is_free: bool = False) -> None:
    control.on(event, partial(Tab.current().press, control, action, is_free=is_free), [])


def button(label: str, action: Action | None, kind: str = "plain", is_free: bool = False) -> ui.button:
    element = ui.button(label).props(f"{_BUTTONS[kind]} no-caps")
    if action:
        _act_on("click", element, action, is_free)
    return element


def tile(title: str, description: str, action: Action) -> ui.element:
    with box("tile", "button") as element:
        text(title, "", "strong")
        text(description, "muted")
    _act_on("click", element, action)
    return element


def link_button(label: str, path: str, kind: str = "plain") -> ui.button:
    element = button(label, None, kind)
    element.props["href"] = path
    return element


def help_link(page: str) -> ui.button:
    """To a page of the manual."""
    return link_button("Help", f"{Tab.current().shared.root}/help/{page}", "quiet").props("target=_blank")


def card_with_help(title: str, page: str) -> ui.element:
    with card() as element, box("card-head"):
        text(title, "grows", "h2")
        help_link(page).props("dense icon=help_outline").props["aria-label"] = f"Help: {title}"
    return element


def notice(content: str, kind: str = "info") -> None:
    if content:
        with box(f"notice {kind}").props(f"role={'alert' if kind == 'error' else 'status'}"):
            ui.icon(_ICONS[kind])
            text(content)


def entry(
    label: str, typed: dict[str, str], key: str, hint: str = "", on_enter: Action | None = None, is_free: bool = False
) -> ui.input:
    """It keeps its text in `typed`."""
    field = ui.input(label, value=typed.get(key, ""), on_change=lambda event: typed.update({key: event.value or ""}))
    field.props(f"{FIELD} autocomplete=off")
    if hint:
        field.props["hint"] = hint
    if on_enter:
        _act_on("keydown.enter", field, on_enter, is_free)
    return field


def choice(label: str, options: Mapping[Any, str], value: object, on_change: Callable[[Any], object]) -> ui.select:
    field = ui.select(dict(options), label=label or None, value=value, on_change=lambda event: on_change(event.value))
    return field.props(f"{FIELD} options-dense")


def acting_choice(label: str, options: Mapping[str, str], value: str | None, act: Callable[[str], object]) -> None:
    """To choose is to press."""
    tab = Tab.current()
    field: ui.select = choice(label, options, value, lambda chosen: tab.press(field, partial(act, chosen)))


def typed_choice(label: str, options: Mapping[str, str], typed: dict[str, str], key: str) -> ui.select:
    if typed.get(key) not in options:
        typed[key] = next(iter(options))
    return choice(label, options, typed[key], lambda value: typed.update({key: value}))


def typed_tick(label: str, typed: dict[str, str], key: str) -> ui.checkbox:
    tick = ui.checkbox(label, value=bool(typed.get(key))).props("dense")
    return tick.on_value_change(lambda event: typed.update({key: "yes" if event.value else ""}))


def table(headings: Sequence[Cell], rows: Iterable[Sequence[Cell]], numeric: Iterable[int] = ()) -> None:
    """A cell is text, or a function that draws it."""
    right = set(numeric)

    def draw(cells: Sequence[Cell], tag: str) -> None:
        with box("", "tr"):
            for index, cell in enumerate(cells):
                with text(cell if isinstance(cell, str) else "", "number" if index in right else "", tag):
                    if not isinstance(cell, str):
                        cell()

    with box("scrolls").props("tabindex=0"), box("", "table"):
        with box("", "thead"):
            draw(headings, "th")
        with box("", "tbody"):
            for row in rows:
                draw(row, "td")


def verdict(word: str, kind: str) -> None:
    with box(f"verdict {kind}"):
        ui.icon(_ICONS[kind])
        text(word)


def steps(names: Sequence[str], present: int) -> None:
    with box("steps", "ol"):
        for index, name in enumerate(names):
            step = text(name, "done" if index < present else "", "li")
            if index == present:
                step.props("aria-current=step")


class Redrawn:
    """A place that is drawn anew when what it shows has changed."""

    def __init__(self, draw: Callable[[], object], classes: str = "stack") -> None:
        self.element = box(classes)
        self._draw = draw
        self.sign: object = self

    def show(self, sign: object) -> bool:
        if sign == self.sign:
            return False
        self.redraw()
        self.sign = sign
        return True

    def redraw(self) -> None:
        self.element.clear()
        with self.element:
            self._draw()
