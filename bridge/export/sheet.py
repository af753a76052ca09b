"""A patch sheet as CSV: one row for each run in each universe."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from bridge.patch.layout import UNIVERSE, Run
from bridge.patch.plan import Patch
from bridge.protocol.artnet import PORT_ADDRESSES, to_port_address

COLUMNS = (
    *("output", "driver", "target", "chip", "run", "order", "format", "first_pixel", "last_pixel"),
    *("universe", "first_channel", "last_channel", "artnet_universe"),
)
Row = dict[str, object]


def patch_sheet(patch: Patch) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    for output in patch.outputs:
        rows = [row for run in output.runs for row in _rows(run)]
        if dimmer := output.options.dimmer:
            channels = dict.fromkeys(("first_channel", "last_channel"), dimmer.channel)
            rows.append({"run": "dimmer", "universe": dimmer.universe, **channels})
        for row in rows:
            row |= {
                "output": output.name,
                "driver": output.driver_name,
                "target": output.driver.target,
                "chip": output.chip and output.chip.name,
                "artnet_universe": _artnet_universe(patch, row.get("universe")),
            }
            writer.writerow({column: _inert(value) for column, value in row.items()})
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a code page


def _rows(run: Run) -> Iterator[Row]:
    if not run.spans:
        yield {
            "run": run.name,
            "first_pixel": run.offset + 1,
            "last_pixel": run.offset + run.pixels,
        }
        return
    universes = run.addresses(run.cells) // UNIVERSE
    for span in run.spans:
        pixels = np.flatnonzero((universes == span.universe).any(axis=1)) + run.offset + 1
        yield {
            "run": run.name,
            "order": run.order,
            "format": run.format,
            "first_pixel": pixels[0],
            "last_pixel": pixels[-1],
            "universe": span.universe,
            "first_channel": span.first,
            "last_channel": span.last,
        }


def _artnet_universe(patch: Patch, universe: object) -> int | None:
    if not (patch.inputs.artnet and isinstance(universe, int)):
        return None
    number = to_port_address(universe, patch.inputs.artnet.first_universe)
    return number if number in PORT_ADDRESSES else None


def _inert(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, and some split cells at semicolons."""
    if not isinstance(value, str):
        return value
    parts = value.split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(tuple("=+-@")) else p for p in parts)
