"""`cpi check`, `cpi convert` and `cpi list`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

import cpi
from cpi.cli import options as o
from cpi.cli import output, streams


def check(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    as_json: o.Json = False,
) -> None:
    """Report a model's errors and warnings without running it."""
    output.answer(cpi.check(model, **o.setup(gc, sets, limits, data)), as_json)


def convert(
    model: o.ModelArg,
    data: o.DataFiles = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE.cpi", help="Write it here instead.")] = None,
    as_json: o.Json = False,
) -> None:
    """Print any model, such as a bundled scenario or a .pi file, as one .cpi file."""
    converted = cpi.convert(model, data=o.data_files(data), out=out)
    if not out:
        streams.as_data()
    output.answer(converted, as_json)


def list_(as_json: o.Json = False) -> None:
    """Show the bundled scenarios with their parameters, the collectors and the policies."""
    output.answer(cpi.catalogue(), as_json)
