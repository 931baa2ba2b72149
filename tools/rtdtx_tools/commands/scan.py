"""`rtdtx scan`."""

import json
import re
from contextlib import suppress
from typing import Annotated

import typer

from rtdtx_tools.commands.checks import not_nan
from rtdtx_tools.commands.connection import Port
from rtdtx_tools.commands.options import Json, assignments
from rtdtx_tools.commands.terminal import note
from rtdtx_tools.errors import UserError


def scan(
    port: Port = None,
    addresses: Annotated[str, typer.Option(help="Such as 1-20,100.")] = "1-247",
    baud: Annotated[list[str] | None, typer.Option(help="Only this rate; may be repeated.")] = None,
    parity: Annotated[list[str] | None, typer.Option(help="Only this parity; may be repeated.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Try the other formats after a find too.")] = False,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=10, callback=not_nan, help="Seconds to wait for each address.")
    ] = 0.06,
    as_json: Json = False,
) -> None:
    """Find transmitters across addresses, baud rates and parities, likely ones first."""
    from rich.console import Console
    from rich.progress import Progress

    from rtdtx.settings import schema
    from rtdtx_tools.device import ports, search

    bauds = [100 * assignments(baud=text)["baud"] for text in baud or ()]
    parities = [schema.BY_NAME["parity"].show(assignments(parity=text)["parity"]) for text in parity or ()]
    plan = search.plan(parse_addresses(addresses), bauds, parities)
    name = port or ports.find()
    found = []
    with suppress(KeyboardInterrupt), Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Scanning")

        def show(text: str, done: int, total: int) -> None:
            progress.update(task, description=text, completed=done, total=total)

        for each in search.search(name, plan, timeout, everything, show):
            found.append(each)
            if not as_json:
                print(f"{each.bus}: rtdtx {each.firmware}, serial {each.serial}", flush=True)
    if as_json:
        print(json.dumps([vars(each.bus) | {"serial": each.serial, "firmware": each.firmware} for each in found]))
    if not found:
        also = " and the gateway's baud rate and parity" if ports.is_network(name) else ""
        raise UserError(f"no transmitter found on {name}; check the power{also}, swap D0 and D1, or raise --timeout")
    bus = found[0].bus
    line_format = "" if ports.is_network(name) else f" --baud {bus.baud} --parity {bus.parity}"
    note(f"Connect with: --port {name} --address {bus.address}{line_format}")


def parse_addresses(text: str) -> list[int]:
    from rtdtx_tools.files.text import plain

    addresses: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*-\s*", "-", plain(text)).strip(",; ")):
        if part.count("-") > 1:
            raise UserError(f"cannot read the addresses {part[:40]!r}; write such as 1-20,100")
        first, last = (assignments(address=end)["address"] for end in (part.split("-") * 2)[:2])
        addresses.update(range(min(first, last), max(first, last) + 1))
    return sorted(addresses)
