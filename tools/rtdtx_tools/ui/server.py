"""Serves the page, its files and its downloads behind the guard."""

from contextlib import suppress
from typing import TYPE_CHECKING

import uvicorn
from fastapi import FastAPI
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse, Response, StreamingResponse
from nicegui import Client, app, ui

from rtdtx_tools import resources
from rtdtx_tools.device.transmitter import Target
from rtdtx_tools.files import archive
from rtdtx_tools.ui import file_log, help_pages, page, wording
from rtdtx_tools.ui.guard import Guard, Listener
from rtdtx_tools.ui.port_worker import PortWorker
from rtdtx_tools.ui.shared_state import SharedState
from rtdtx_tools.ui.views.verify_task import Checking, without_key

if TYPE_CHECKING:
    from rtdtx_tools.sim.realtime import Simulation

_NOT_KEPT = {"Cache-Control": "no-store"}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="3" fill="#16293a"/>'
    '<path d="M1 8h2l2-4 3 8 3-8 2 4h2" fill="none" stroke="#fff" stroke-width="1.5"/></svg>'
)


def serve(listener: Listener, target: Target, simulation: "Simulation | None") -> list[str]:
    """Until Ctrl-C. Returns warnings."""
    with PortWorker() as worker, SharedState(worker, f"/{listener.key}", target, simulation) as shared:
        worker.begin(target)
        with suppress(KeyboardInterrupt):
            run(listener, shared)
    if worker.sample and worker.sample.is_loop_check and not simulation:
        return ["a loop check is still running; `rtdtx command simulate-off` ends it before its time"]
    return []


def run(listener: Listener, shared: SharedState) -> None:
    _add_routes(shared)
    app.on_shutdown(_stop_sending)
    outer = FastAPI(openapi_url=None)
    ui.run_with(
        outer,
        mount_path=shared.root,
        title="rtdtx",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        reconnect_timeout=15,
        show_welcome_message=False,
    )
    config = uvicorn.Config(Guard(outer, listener), log_level="error", proxy_headers=False, timeout_graceful_shutdown=2)
    uvicorn.Server(config).run([listener.socket])


def _stop_sending() -> None:
    """Python 3.11's `wait_for` can swallow NiceGUI's own cancellation, and Ctrl-C would then end in an error."""
    for client in Client.instances.values():
        client.outbox.stop()


def _add_routes(shared: SharedState) -> None:
    @ui.page("/")
    def index(view: str = "", tab: str = "") -> None:
        page.Page(shared, view, tab)

    @app.get("/wiring-{wires:int}.svg")
    def wiring(wires: int) -> Response:
        path = resources.PICTURES / f"wiring-{wires}.svg"
        return FileResponse(path) if path.is_file() else PlainTextResponse("There is no such picture.", 404)

    @app.get("/help/{name}")
    def help_page(name: str) -> Response:
        path = help_pages.files().get(name)
        if not path:
            return PlainTextResponse("The manual has no such page.", 404)
        return HTMLResponse(help_pages.to_html(path)) if path.suffix == ".md" else FileResponse(path)

    @app.get("/trend.csv")
    def trend() -> Response:
        unit = shared.worker.unit
        if not unit:
            return PlainTextResponse("No transmitter is connected.", 404)
        headers = _NOT_KEPT | {"Content-Disposition": f'attachment; filename="trend-{unit.serial}.csv"'}
        names = [wording.text_of(unit, f"ch{number}.name") for number in range(1, unit.converters + 1)]
        pieces = shared.worker.trend.csv(wording.text_of(unit, "tag"), names)
        return StreamingResponse(pieces, media_type="text/csv", headers=headers)

    @app.get("/record.html")
    def record(tab: str = "") -> Response:
        text = shared.task(Checking).printable(shared.memory(tab))
        return HTMLResponse(text, headers=_NOT_KEPT) if text else PlainTextResponse("There is no record yet.", 404)

    @app.get("/logs/{name}")
    def log(name: str) -> Response:
        path = file_log.files().get(name)
        if not path:
            return PlainTextResponse("There is no such log.", 404)
        return StreamingResponse(file_log.pieces(path), media_type="text/csv", headers=_NOT_KEPT)

    @app.get("/records/{folder}/{name}")
    def kept_record(folder: str, name: str) -> Response:
        path = next((each for each in archive.folder().glob("*/*") if each.parts[-2:] == (folder, name)), None)
        if not path:
            return PlainTextResponse("There is no such record.", 404)
        if path.suffix == ".html":
            return HTMLResponse(without_key(path.read_text(encoding="utf-8")), headers=_NOT_KEPT)
        return FileResponse(path, headers=_NOT_KEPT)
