"""A place to drop a file."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from nicegui import events, ui

from rtdtx_tools.files.text import MAX_FILE_BYTES
from rtdtx_tools.ui.tab import Tab

_FACE = """
<div class="drop">
  <q-icon name="upload_file" size="28px" />
  <div class="grows">%s</div>
  <q-btn outline no-caps color="primary" label="Choose a file" @click="props.pickFiles" />
  <div hidden><q-uploader-add-trigger /></div>
</div>
"""


def drop_zone(tab: Tab, invitation: str, take: Callable[[Path], Awaitable[None]]) -> None:
    """`invitation` is markup, so never a user's text."""

    async def receive(event: events.UploadEventArguments) -> None:
        content = await event.file.read()
        await tab.press(upload, lambda: take(tab.shared.keep(event.file.name, content)))

    def reject() -> None:
        tab.say("Choose one file, of 1 MB at most.", "error")

    upload = ui.upload(auto_upload=True, max_file_size=MAX_FILE_BYTES, on_upload=receive, on_rejected=reject)
    upload.props("flat").add_slot("header", _FACE % invitation)
    # Or the same file could not be chosen again. Any sooner, it would abort the upload that has just arrived.
    upload.on("finish", upload.reset, [])
    upload.on("failed", lambda: tab.say("The file did not arrive; try again.", "error"), [])
