"""Health in NAMUR NE 107's symbols and colours, and always in words too."""

from nicegui import ui

from rtdtx.sampling import codes
from rtdtx_tools.ui.parts.widgets import box, text

_LINE = 'fill="none" stroke-linecap="round" stroke-linejoin="round"'
_TRIANGLE = '<path d="M12 2 23 21.5H1z" stroke-width="1.5" stroke-linejoin="round"'
_SYMBOLS = {
    codes.GOOD: '<rect x="1" y="1" width="22" height="22" rx="3" fill="#1e8a3c"/>'
    f'<path d="m6 12.5 4 4 8-9" stroke="#fff" stroke-width="2.6" {_LINE}/>',
    # An oil can.
    codes.MAINTENANCE: '<rect x="1" y="1" width="22" height="22" rx="1" fill="#1565d8"/>'
    '<path d="M6 11h6l2 2 6.5-4-5.5 8.5H6z" fill="#fff"/>'
    f'<path d="M9 11V8M7 8h4M6 12 3 11v3l3 1M20.5 13v1.5" stroke="#fff" stroke-width="1.4" {_LINE}/>',
    codes.OUT_OF_SPECIFICATION: f'{_TRIANGLE} fill="#ffd600" stroke="#8a7400"/>'
    f'<path d="M9.6 11.5c0-3.2 4.8-3.2 4.8-.2 0 2-2.4 1.9-2.4 4M12 18.5v.1" stroke="#000" '
    f'stroke-width="1.9" {_LINE}/>',
    # A spanner.
    codes.FUNCTION_CHECK: f'{_TRIANGLE} fill="#ff8a00" stroke="#a85400"/>'
    f'<path d="M12 19v-5.5M10.2 9.3c-2.4 5.4 6 5.4 3.6 0" stroke="#000" stroke-width="2" {_LINE}/>',
    codes.FAILURE: '<circle cx="12" cy="12" r="11" fill="#d0141e"/>'
    f'<path d="m7.5 7.5 9 9m0-9-9 9" stroke="#fff" stroke-width="2.6" {_LINE}/>',
    None: f'<circle cx="12" cy="12" r="10" stroke="#7b8894" stroke-width="2" stroke-dasharray="3 4" {_LINE}/>',
}
_BELL = (
    '<rect x="1" y="1" width="22" height="22" rx="3" fill="#fff"/>'
    '<path d="M12 4c-3.5 0-5 2.5-5 6v4l-2 3h14l-2-3v-4c0-3.5-1.5-6-5-6zM10 18a2 2 0 0 0 4 0z" fill="#b3121b"/>'
)


class Health:
    def __init__(self) -> None:
        with box("health") as self.element:
            self._symbol = ui.html("", sanitize=False)
            self._words = text("")

    def show(self, health: int | None, unknown: str = "No reading", alarm: str = "") -> None:
        """An `alarm` takes the place of "Good", which says only that the measurement is sound."""
        if alarm and not health:
            symbol, words = _BELL, alarm
        else:
            symbol, words = _SYMBOLS[health], unknown if health is None else codes.HEALTH_NAMES[health].capitalize()
        self._symbol.content = f'<svg viewBox="0 0 24 24" aria-hidden="true">{symbol}</svg>'
        self._words.text = words
