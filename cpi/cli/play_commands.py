"""`cpi play`."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cpi
from cpi.cli import options as o
from cpi.cli.explore_commands import Claim
from cpi.experiments.safe_path import safe_path


def play(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A .cpi or .pi file, or a bundled scenario.", show_default=False)
    ] = None,
    gc: Annotated[
        list[str] | None,
        Option("--gc", metavar="COLLECTOR", help="Repeatable: the second runs beside the first, and all are offered."),
    ] = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    witness: Annotated[Path | None, Option(metavar="FILE.json", help="Start with a saved witness.")] = None,
    claim: Claim = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="On 127.0.0.1; 0 is any that is free.")] = 0,
    browser: Annotated[bool, Option(help="Open the page, besides printing its address.")] = True,
) -> None:
    """Edit a model in the browser, step through it, and see who keeps what."""
    if find_spec("nicegui") is None:
        hint = 'install cpi with its extra: pip install ".[play]"'
        raise cpi.CpiError("`cpi play` needs NiceGUI", hint=hint)
    from cpi.play.launch import prepare

    launch = prepare(model, gc or [], o.params(sets), o.limits(limits), witness, claim, o.data_files(data))
    from cpi.play.server import serve

    with safe_path():
        serve(launch, port, browser)
