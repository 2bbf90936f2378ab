"""`cpi solve`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import cpi
from cpi.api.arguments import DEFAULTS
from cpi.cli import options as o
from cpi.cli import output


def solve(
    model: o.ModelArg,
    until: Annotated[float | None, Option(metavar="TIME", help="Up to this time, and not in the long run.")] = None,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    max_states: o.MaxStates = DEFAULTS.explored_states,
    as_json: o.Json = False,
) -> None:
    """Work out exact chances and mean times, even of events too rare to simulate. Delays must be exponential."""
    with output.working() as progress:
        found = cpi.solve(
            model, until=until, **o.setup(gc, sets, limits, data), max_states=max_states, progress=progress
        )
    output.answer(found, as_json, output.status(found.complete or None, found.cut_by == "interrupt"))
