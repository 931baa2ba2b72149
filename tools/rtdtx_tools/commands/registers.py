"""`rtdtx registers`."""

import io
import json
import sys
from typing import Annotated

import typer

from rtdtx_tools.commands.options import ConfigFile, assignments
from rtdtx_tools.commands.scan import parse_addresses
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError
from rtdtx_tools.generators import clients

_LISTS = ("csv", "json", "markdown")
_FORMATS = ", ".join(_LISTS + clients.NAMES)
_PANEL = "How the client reaches the transmitter"


def registers(
    form: Annotated[str, typer.Option("--format", help=f"{_FORMATS}.")] = "csv",
    board_name: Annotated[str | None, typer.Option("--board", help="Only this board's sensors.")] = None,
    config: ConfigFile = None,
    port: Annotated[
        str | None,
        typer.Option("--port", "-p", help="A serial port, tcp://HOST:PORT or socket://...", rich_help_panel=_PANEL),
    ] = None,
    address: Annotated[str | None, typer.Option("--address", "-a", help="Default: 1.", rich_help_panel=_PANEL)] = None,
    baud: Annotated[str | None, typer.Option(help="Default: 19200.", rich_help_panel=_PANEL)] = None,
    parity: Annotated[str | None, typer.Option(help="Default: even.", rich_help_panel=_PANEL)] = None,
    stop_bits: Annotated[str | None, typer.Option(help="Default: auto.", rich_help_panel=_PANEL)] = None,
    addresses: Annotated[
        str | None, typer.Option(help="Several like units on one port, such as 1-3,7.", rich_help_panel=_PANEL)
    ] = None,
) -> None:
    """Print the register map as a tag list, or a ready configuration for a client. It opens no port."""
    from rtdtx.settings import schema
    from rtdtx_tools.files import board as boards
    from rtdtx_tools.files import settings_text
    from rtdtx_tools.generators import tag_list
    from rtdtx_tools.generators.clients.installation import Installation

    known = {name.replace("-", ""): name for name in _LISTS + clients.NAMES} | {"md": "markdown"}
    chosen = known.get("".join(filter(str.isalpha, form.lower())))
    if not chosen:
        raise UserError(f"--format must be one of {_FORMATS}")
    if addresses is not None and address is not None:
        raise UserError("give --address or --addresses, not both")
    if addresses is not None and chosen in _LISTS:
        raise UserError(f"a tag list is the same at every address; --addresses is for {', '.join(clients.NAMES)}")
    shared_by = () if addresses is None else tuple(parse_addresses(addresses))
    changes = settings_text.read_file(config)[0] if config else {}
    changes |= assignments(address=address, baud=baud, parity=parity, stop_bits=stop_bits)
    if chosen in _LISTS and not board_name:
        _print_list(chosen, tag_list.rows(schema.defaults(changes), len(schema.PREFIXES)))
        return
    board = boards.load(board_name or "pico")
    try:
        values = board.settings(changes)
    except UserError as error:
        raise UserError(f"{config} does not suit the board {board.name}: {error}; check --board") from error
    if chosen in _LISTS:
        _print_list(chosen, tag_list.rows(values, board.converters))
        return
    if not board.has_rs485:
        raise UserError(f"the board {board.name} has no RS-485, so no Modbus client can read it")
    client = clients.load(chosen)
    installation = Installation(board.name, clients.USUAL_PORT if port is None else port, values, shared_by)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # every client reads that, whatever the code page
    print(client.configuration(installation))
    note(client.assumptions(installation))
    if port is None and chosen != "esphome":
        note(f"The port is taken to be {clients.USUAL_PORT}; give another with --port.")
    if not config:
        note("If the transmitter's settings are not the defaults, export them and add --config FILE.")


def _print_list(form: str, rows: list[dict[str, object]]) -> None:
    from rtdtx_tools.generators import reference_pages, tag_list

    if form == "json":
        print(json.dumps(rows, indent=2))
    elif form == "markdown":
        print(reference_pages.table(list(rows[0]), [row.values() for row in rows]))
    else:
        print(tag_list.to_csv(rows), end="")
