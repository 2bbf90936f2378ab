"""`cpi equiv`, `cpi refines`, `cpi traces` and `cpi convert`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from cpi.analysis.behaviour.budget import DEFAULT_MAX_STATES, INTERRUPTED, Budget
from cpi.calculus.registry import resolve
from cpi.cli import options as o
from cpi.cli import output
from cpi.language.errors import CpiError, unknown
from cpi.language.loader import load
from cpi.language.pi import channel_name
from cpi.language.printer import show_model
from cpi.language.program import Program
from cpi.report import files, graphs
from cpi.report.blocks import Line

if TYPE_CHECKING:
    from cpi.analysis.behaviour.interface import Interface

T = TypeVar("T")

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
PlayDepth = Annotated[int, Option(min=0, metavar="N", help="For may: the most moves in a play.")]
OtherGc = Annotated[str | None, Option(metavar="COLLECTOR", help="As --gc.", rich_help_panel=_SECOND)]
OtherLimits = Annotated[list[str] | None, Option(metavar="[RESOURCE=]N", help="As --limit.", rich_help_panel=_SECOND)]


def _comparison(name: str, notions: str, summary: str) -> Callable[..., None]:
    def command(
        first: First,
        second: Second,
        by: Annotated[str, Option(metavar="NOTION", help="What counts as a difference; see above.")] = "",
        private: Private = None,
        public: Public = None,
        depth: PlayDepth = 6,
        gc: o.Gc = None,
        limits: o.Limits = None,
        sets: o.Sets = None,
        other_gc: OtherGc = None,
        other_limit: OtherLimits = None,
        max_states: o.MaxStates = DEFAULT_MAX_STATES,
        as_json: o.Json = False,
    ) -> None:
        from cpi.analysis.behaviour import compare
        from cpi.report.behaviour import verdict_json, verdict_report

        both_ways = name == "equiv"
        by = by or ("weak" if both_ways else "safety")
        sides = [(first, gc, None), (second, other_gc or gc, other_limit)]
        interface = _interface(sides, sets, limits, private, public)
        with output.progress() as update:
            verdict = (compare.equiv if both_ways else compare.refines)(
                interface, by, Budget(max_states, update), depth
            )
        output.answer(
            as_json,
            verdict_json(verdict, by),
            lambda: verdict_report(verdict, [first, second], by, both_ways),
            output.INTERRUPTED if verdict.reason == INTERRUPTED else output.status(verdict.holds),
        )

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
    private: Private = None,
    public: Public = None,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    max_states: o.MaxStates = DEFAULT_MAX_STATES,
    as_json: o.Json = False,
    dot: Annotated[
        Path | None, Option(metavar="FILE", help="Write the transition system for Graphviz.", rich_help_panel=_FILES)
    ] = None,
    aut: Annotated[
        Path | None, Option(metavar="FILE", help="Write it as Aldebaran, for mCRL2 and CADP.", rich_help_panel=_FILES)
    ] = None,
) -> None:
    """List what an environment can see a model do, or export its transition system."""
    from cpi.analysis.behaviour import listing
    from cpi.report import behaviour as report

    if liveness + tree + plays + bool(dot or aut) > 1:
        raise CpiError("--liveness, --tree, --plays and the exports do not go together", hint="choose one of them")
    files.check_targets([dot, aut])
    interface = _interface([(model, gc, None)], sets, limits, private, public)
    kind = "tree" if tree else "plays" if plays else "liveness" if liveness else "safety"
    with output.progress() as update:
        budget = Budget(max_states, update)
        found = listing.graph(interface, budget) if dot or aut else listing.observe(interface, budget, kind, depth)
    if isinstance(found, listing.Graph) and not found.reason:
        if dot:
            files.write(dot, graphs.dot(found.states, found.transitions))
        if aut:
            files.write(aut, graphs.aldebaran(len(found.states), found.transitions))
    code = output.INTERRUPTED if found.reason == INTERRUPTED else output.UNDECIDED if found.reason else output.DONE
    output.answer(as_json, report.listing_json(found), lambda: report.listing_report(found, model), code)


def convert(
    model: o.ModelArg,
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE.cpi", help="Write it here instead.")] = None,
    as_json: o.Json = False,
) -> None:
    """Print a .pi file, or any other model, as one .cpi file."""
    files.check_targets([out])
    if out and out.suffix.lower() == ".pi":
        raise CpiError(f"{out} would be read as a .pi file", hint="end its name in .cpi")
    text = show_model(output.warn(load(model)))
    if out:
        files.write(out, text)
    if out or as_json:
        output.answer(as_json, {"model": text}, lambda: [Line(f"Wrote {out}.")])
    print(text, end="")


def _interface(
    sides: Sequence[tuple[str, str | None, list[str] | None]],
    sets: list[str] | None,
    limits: list[str] | None,
    private: list[str] | None,
    public: list[str] | None,
) -> Interface:
    """`sides` are the models, each with its collector and its own limits. A setting goes to those that have it."""
    from cpi.analysis.behaviour.interface import Interface, Process

    models = [output.warn(load(name)) for name, _, _ in sides]
    params = _shared_out("parameter", o.params(sets), [model.params for model in models])
    bounds = _shared_out("resource", o.limits(limits), [model.resources() for model in models])
    processes = []
    for model, (_, gc, own), its_params, its_bounds in zip(models, sides, params, bounds, strict=True):
        program = Program(model, its_params, its_bounds | o.limits(own))
        processes.append(Process(program, resolve(gc, program, default="none")))
    used = {name for process in processes for name in process.global_names()}
    hidden, shown = (
        [channel_name(x) if channel_name(x) in used else x for x in o.names(xs)] for xs in (private, public)
    )
    for name in hidden:
        if name not in used:
            print(
                f"warning: --private: no global name is `{name}`; {unknown('name', name, used).hint}", file=sys.stderr
            )
    return Interface(processes, hidden, None if public is None else shown)


def _shared_out(what: str, settings: Mapping[str, T], takers: Sequence[Iterable[str]]) -> list[dict[str, T]]:
    known = {name for names in takers for name in names}
    for name in settings.keys() - known:
        raise unknown(what, name, known)
    return [{name: settings[name] for name in names if name in settings} for names in takers]


COMMANDS: list[Callable[..., None]] = [equiv, refines, traces, convert]
