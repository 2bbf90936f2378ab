"""`cpi bound` and `cpi flow`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import cpi
from cpi.cli import options as o
from cpi.cli import output

_SECRECY = "Secrecy"
Secrets = Annotated[
    list[str] | None,
    Option("--secret", metavar="ORIGIN", help="A name to follow, such as Pool.p.", rich_help_panel=_SECRECY),
]
From = Annotated[
    list[str] | None,
    Option("--from", metavar="DEFINITION", help="Fail if it may receive the secret.", rich_help_panel=_SECRECY),
]
Public = Annotated[
    list[str] | None,
    Option("--public", metavar="A,B", help="Fail if the secret may be sent on these.", rich_help_panel=_SECRECY),
]
Unroll = Annotated[int, Option("-k", min=0, metavar="N", help="Unroll each `!`, `repeat` and recursion N times.")]


def bound(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    as_json: o.Json = False,
) -> None:
    """Infer the most that any run can hold, under any collector. Fails if that is not within the limit."""
    found = cpi.bound(model, **o.setup(gc, sets, limits, data))
    output.answer(found, as_json, output.status(found.never_waits is not False))


def flow(
    model: o.ModelArg,
    k: Unroll = 0,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    as_json: o.Json = False,
    secrets: Secrets = None,
    definitions: From = None,
    channels: Public = None,
) -> None:
    """Show which names each variable may receive, under any collector and limit, or whether a secret is kept."""
    found = cpi.flow(
        model,
        k=k,
        secret=o.names(secrets),
        from_=o.names(definitions),
        public=o.names(channels),
        **o.setup(gc, sets, limits, data),
    )
    output.answer(found, as_json, output.status(not found.leaks))
