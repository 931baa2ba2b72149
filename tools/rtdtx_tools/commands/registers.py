"""`rtdtx registers`."""

import csv
import json
import sys
from typing import Annotated

import typer

from rtdtx_tools.errors import UserError


def registers(
    form: Annotated[str, typer.Option("--format", help="csv, json or markdown.")] = "csv",
) -> None:
    """Print the register map, for a PLC's or SCADA's tag list."""
    from rtdtx_tools.device import register_list
    from rtdtx_tools.generators import reference_pages

    rows = [
        {
            "name": each.name,
            "address": each.address,
            "input_register": 30001 + each.address,
            "holding_register": 40001 + each.address,
            "type": each.type,
            "registers": each.words,
            "access": "read-write" if each.writable else "read",
            "divide_by": each.divisor,
            "description": each.description,
        }
        for each in register_list.ALL
    ]
    if form.lower() == "json":
        print(json.dumps(rows, indent=2))
    elif form.lower() in ("markdown", "md"):
        print(reference_pages.table(list(rows[0]), [row.values() for row in rows]))
    elif form.lower() == "csv":
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        raise UserError("--format must be csv, json or markdown")
