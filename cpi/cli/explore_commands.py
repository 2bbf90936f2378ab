"""`cpi explore`, `cpi limit`, `cpi audit`, `cpi step` and `cpi replay`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cpi
from cpi.api.arguments import DEFAULTS
from cpi.cli import options as o
from cpi.cli import output

Save = Annotated[Path | None, Option(metavar="FILE.json", help="Save the witnesses, for `replay` and `step`.")]
Reduction = Annotated[bool, Option(help="Partial-order reduction, where the collector allows it.")]
Timed = Annotated[bool, Option("--timed", help="Keep a clock, so that each delay takes as long as the model says.")]
Never = Annotated[list[str] | None, Option(metavar="MARK", help="Assert that a mark is never reached.")]
Claim = Annotated[str | None, Option(metavar="TEXT", help="Which witness, such as deadlock; by default the first.")]


def explore(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    never: Never = None,
    eventually: Annotated[
        list[str] | None, Option(metavar="MARK", help="Assert that every fair run reaches it.")
    ] = None,
    repeatedly: Annotated[
        list[str] | None, Option(metavar="MARK", help="Assert that every fair run reaches it again and again.")
    ] = None,
    no_leaks: Annotated[bool, Option("--no-leaks", help="Also assert that no run finishes with a leak.")] = False,
    timed: Timed = False,
    max_states: o.MaxStates = DEFAULTS.explored_states,
    reduction: Reduction = True,
    save: Save = None,
    dot: Annotated[Path | None, Option(metavar="FILE.dot", help="Draw a small state graph, for Graphviz.")] = None,
    as_json: o.Json = False,
) -> None:
    """Try every schedule: what can be reached, and whether a thread can be stuck for good."""
    with output.working() as progress:
        found = cpi.explore(
            model,
            **o.setup(gc, sets, limits, data),
            never=o.names(never),
            eventually=o.names(eventually),
            repeatedly=o.names(repeatedly),
            no_leaks=no_leaks,
            timed=timed,
            max_states=max_states,
            reduction=reduction,
            save=save,
            dot=dot,
            progress=progress,
        )
    output.answer(found, as_json, output.status(found.holds, found.cut_by == "interrupt"))


def limit(
    model: o.ModelArg,
    resource: Annotated[
        str | None, Argument(metavar="RESOURCE", help="By default the only one that the model uses, or else mem.")
    ] = None,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    never: Never = None,
    timed: Timed = False,
    max_states: o.MaxStates = DEFAULTS.explored_states,
    reduction: Reduction = True,
    save: Save = None,
    as_json: o.Json = False,
) -> None:
    """Find the smallest limit that is safe under every schedule, and what goes wrong with one less."""
    with output.working() as progress:
        found = cpi.limit(
            model,
            resource,
            **o.setup(gc, sets, limits, data),
            never=o.names(never),
            timed=timed,
            max_states=max_states,
            reduction=reduction,
            save=save,
            progress=progress,
        )
    output.answer(found, as_json, output.status(found.holds, found.cut_by == "interrupt"))


def audit(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    max_states: o.MaxStates = DEFAULTS.explored_states,
    save: Save = None,
    as_json: o.Json = False,
) -> None:
    """Look for a collection that removes behaviour, and for garbage that is missed."""
    with output.working() as progress:
        found = cpi.audit(model, **o.setup(gc, sets, limits, data), max_states=max_states, save=save, progress=progress)
    output.answer(found, as_json, output.status(found.holds, found.cut_by == "interrupt"))


def step(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    witness: Annotated[Path | None, Option(metavar="FILE.json", help="Walk a saved witness.")] = None,
    claim: Claim = None,
    timed: Timed = False,
) -> None:
    """Choose each step yourself, collections included, and undo them."""
    from cpi.cli.prompt import converse

    converse(cpi.walk(model, **o.setup(gc, sets, limits, data), witness=witness, claim=claim, timed=timed))


def replay(
    model: o.ModelArg,
    witness: Annotated[Path, Argument(metavar="WITNESS.json", help="A file that --save wrote.")],
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    claim: Claim = None,
    as_json: o.Json = False,
) -> None:
    """Check a saved witness against the rules, and show its steps and where they end."""
    output.answer(cpi.replay(model, witness, **o.setup(gc, sets, limits, data), claim=claim), as_json)
