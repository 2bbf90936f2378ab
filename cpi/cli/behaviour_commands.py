"""`cpi equiv`, `cpi refines` and `cpi traces`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cpi
from cpi.api.arguments import DEFAULTS
from cpi.cli import options as o
from cpi.cli import output

_NAMES, _SECOND, _FILES = "Ownership", "B alone", "Files"

First = Annotated[str, Argument(metavar="A", help="A .cpi or .pi file, or a bundled scenario.")]
Second = Annotated[str, Argument(metavar="B", help="Another, such as a specification.")]
Private = Annotated[list[str] | None, Option(metavar="a,b", help="Hide these global names.", rich_help_panel=_NAMES)]
Public = Annotated[
    list[str] | None,
    Option(
        metavar="a,b", help="Own only these and the private ones: to use another is a fault.", rich_help_panel=_NAMES
    ),
]
Given = Annotated[
    str | None,
    Option(
        metavar="ASSERTION",
        help='Judge safety in every world where this holds, such as "x pri and y known".',
        rich_help_panel=_NAMES,
    ),
]
PlayDepth = Annotated[int, Option(min=0, metavar="N", help="For may: the most moves in a play.")]
OtherGc = Annotated[str | None, Option(metavar="COLLECTOR", help="As --gc.", rich_help_panel=_SECOND)]
OtherLimits = Annotated[list[str] | None, Option(metavar="[RESOURCE=]N", help="As --limit.", rich_help_panel=_SECOND)]


def _comparison(name: str, notions: str, summary: str) -> Callable[..., None]:
    def command(
        first: First,
        second: Second,
        by: Annotated[str, Option(metavar="NOTION", help="What counts as a difference; see above.")] = "",
        given: Given = None,
        private: Private = None,
        public: Public = None,
        depth: PlayDepth = 6,
        gc: o.Gc = None,
        limits: o.Limits = None,
        sets: o.Sets = None,
        data: o.DataFiles = None,
        other_gc: OtherGc = None,
        other_limit: OtherLimits = None,
        max_states: o.MaxStates = DEFAULTS.compared_states,
        as_json: o.Json = False,
    ) -> None:
        with output.working() as progress:
            found = (cpi.equiv if name == "equiv" else cpi.refines)(
                first,
                second,
                by=by,
                given=given,
                private=o.names(private),
                public=None if public is None else o.names(public),
                depth=depth,
                **o.setup(gc, sets, limits, data),
                other_gc=other_gc,
                other_limits=o.limits(other_limit),
                max_states=max_states,
                progress=progress,
            )
        output.answer(found, as_json, output.status(found.holds, found.interrupted))

    command.__name__, command.__doc__ = name, f"{summary}\n\n`--by` takes {notions}."
    return command


equiv = _comparison(
    "equiv",
    "strong, weak (the default), late, barbed, safety, liveness or may",
    "Decide whether two models behave alike, to an environment that talks on their global channels.",
)
refines = _comparison(
    "refines", "barbed, safety (the default), liveness or may", "Decide whether all that A does, B allows."
)


def traces(
    model: o.ModelArg,
    depth: Annotated[int, Option(min=0, metavar="N", help="The most actions in a trace.")] = 4,
    liveness: Annotated[bool, Option("--liveness", help="Also say where it blocks and diverges.")] = False,
    tree: Annotated[bool, Option("--tree", help="Aziz and Hamilton's tree instead.")] = False,
    plays: Annotated[bool, Option("--plays", help="The plays of Laird's strategy instead.")] = False,
    composed: Annotated[bool, Option("--composed", help="Build the plays from those of the model's parts.")] = False,
    hidden: Annotated[
        int | None, Option(min=0, metavar="N", help="For --composed: the most hidden moves, by default 8.")
    ] = None,
    private: Private = None,
    public: Public = None,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    data: o.DataFiles = None,
    max_states: o.MaxStates = DEFAULTS.compared_states,
    as_json: o.Json = False,
    dot: Annotated[
        Path | None, Option(metavar="FILE", help="Write the transition system for Graphviz.", rich_help_panel=_FILES)
    ] = None,
    aut: Annotated[
        Path | None, Option(metavar="FILE", help="Write it as Aldebaran, for mCRL2 and CADP.", rich_help_panel=_FILES)
    ] = None,
) -> None:
    """List what an environment can see a model do, or export its transition system."""
    with output.working() as progress:
        found = cpi.traces(
            model,
            depth=depth,
            liveness=liveness,
            tree=tree,
            plays=plays,
            composed=composed,
            hidden=hidden,
            private=o.names(private),
            public=None if public is None else o.names(public),
            **o.setup(gc, sets, limits, data),
            max_states=max_states,
            dot=dot,
            aut=aut,
            progress=progress,
        )
    output.answer(found, as_json, output.status(found.complete or None, found.interrupted))
