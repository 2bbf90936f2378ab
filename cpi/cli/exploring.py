"""`cpi explore`, `cpi limit`, `cpi audit`, `cpi step` and `cpi replay`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from attrs import asdict, evolve
from typer import Argument, Option

from cpi.analysis import DEFAULT_MAX_STATES
from cpi.calculus.collection import GC
from cpi.calculus.registry import resolve
from cpi.cli import options as o
from cpi.cli import output
from cpi.language.loader import load
from cpi.language.program import Program
from cpi.report import files
from cpi.report.blocks import Block, Line

if TYPE_CHECKING:
    from cpi.analysis.stepping import Walk
    from cpi.analysis.witness import Witness

Save = Annotated[Path | None, Option(metavar="FILE.json", help="Save the witnesses, for `replay` and `step`.")]
Reduction = Annotated[bool, Option(help="Partial-order reduction, where the collector allows it.")]
Claim = Annotated[str | None, Option(metavar="TEXT", help="Which witness, such as deadlock; by default the first.")]


def explore(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    never: Annotated[list[str] | None, Option(metavar="MARK", help="Assert that a mark is never reached.")] = None,
    max_states: o.MaxStates = DEFAULT_MAX_STATES,
    reduction: Reduction = True,
    save: Save = None,
    dot: Annotated[Path | None, Option(metavar="FILE.dot", help="Draw a small state graph, for Graphviz.")] = None,
    as_json: o.Json = False,
) -> None:
    """Try every schedule: the outcomes, marks and peaks that can be reached."""
    from cpi.analysis import explore as analysis
    from cpi.report import exploration

    files.check_targets([save, dot])
    program = output.program(model, sets, limits)
    collector, drawing = resolve(gc, program), analysis.Drawing() if dot else None
    with _counting() as progress:
        found = analysis.explore(program, collector, max_states, o.names(never), reduction, progress, drawing)
    if dot and drawing:
        files.write(dot, exploration.drawn(drawing))
    _deliver(program, collector, found, exploration.exploration_report(found), found.holds, save, as_json)


def limit(
    model: o.ModelArg,
    resource: Annotated[str, Argument(metavar="RESOURCE", help="The resource to size.")] = "mem",
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    max_states: o.MaxStates = DEFAULT_MAX_STATES,
    reduction: Reduction = True,
    save: Save = None,
    as_json: o.Json = False,
) -> None:
    """Find the smallest limit that is safe under every schedule, and what goes wrong with one less."""
    from cpi.analysis.limit import smallest_limit
    from cpi.report.exploration import sizing_report

    files.check_targets([save])
    program = output.program(model, sets, limits)
    collector = resolve(gc, program)
    with _counting() as progress:
        found = smallest_limit(program, collector, resource, max_states, reduction, progress)
    _deliver(program, collector, found, sizing_report(found), found.holds, save, as_json)


def audit(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    max_states: o.MaxStates = DEFAULT_MAX_STATES,
    save: Save = None,
    as_json: o.Json = False,
) -> None:
    """Look for a collection that removes behaviour, and for garbage that is missed."""
    from cpi.analysis import audit as analysis
    from cpi.report.exploration import audit_report

    files.check_targets([save])
    program = output.program(model, sets, limits)
    collector = resolve(gc, program)
    with _counting() as progress:
        found = analysis.audit(program, collector, max_states, progress)
    _deliver(program, collector, found, audit_report(found), found.holds, save, as_json)


def step(
    model: o.ModelArg,
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    witness: Annotated[Path | None, Option(metavar="FILE.json", help="Walk a saved witness.")] = None,
    claim: Claim = None,
) -> None:
    """Choose each step yourself, collections included, and undo them."""
    from cpi.cli.stepper import converse

    converse(_walk(model, gc, limits, sets, witness, claim))


def replay(
    model: o.ModelArg,
    witness: Annotated[Path, Argument(metavar="WITNESS.json", help="A file that --save wrote.")],
    gc: o.Gc = None,
    limits: o.Limits = None,
    sets: o.Sets = None,
    claim: Claim = None,
    as_json: o.Json = False,
) -> None:
    """Check a saved witness against the rules, and show its steps and where they end."""
    from cpi.report.exploration import walk_report, witness_report

    walk = _walk(model, gc, limits, sets, witness, claim)
    walk.finish()
    assert walk.guide
    walked = evolve(walk.witness(), claim=walk.guide.claim, loop=walk.guide.loop)
    data = {"outcome": walk.outcome(), "witnesses": [asdict(walked)]}
    output.answer(as_json, data, lambda: [*witness_report(walked, whole=True), *walk_report(walk)])


def _walk(
    model: str, gc: str | None, limits: list[str] | None, sets: list[str] | None, path: Path | None, claim: str | None
) -> Walk:
    """A witness brings its own collector, parameters and limits; those on the command line come first."""
    from cpi.analysis.stepping import Walk
    from cpi.analysis.witness import installed_gc, read_witness

    if path is None:
        program = output.program(model, sets, limits)
        return Walk(program, resolve(gc, program))
    guide = read_witness(path, claim)
    program = Program(output.warn(load(model)), guide.params | o.params(sets), guide.limits | o.limits(limits))
    return Walk(program, resolve(gc or installed_gc(guide), program), guide)


@contextmanager
def _counting() -> Iterator[Callable[[int], None]]:
    with output.progress() as update:
        yield lambda states: update(f"{states:,} states")


def _deliver(
    program: Program, gc: GC, found: Any, report: Sequence[Block], holds: bool | None, save: Path | None, as_json: bool
) -> NoReturn:
    from cpi.analysis.witness import dumps

    witnesses: list[Witness] = found.witnesses
    if save and witnesses:
        files.write(save, dumps(witnesses))
    saved = [Line(f"Wrote {save}" if witnesses else "There is no witness to save.", "quiet")] if save else []
    title = Line(f"{program.model.name} under {gc.text}", "strong")
    code = output.INTERRUPTED if found.cut_by == "interrupt" and holds is None else output.status(holds)
    data = {"model": program.model.name, "collector": gc.text, "complete": found.cut_by is None, **asdict(found)}
    output.answer(as_json, data, lambda: [title, *report, *saved], code)


COMMANDS: list[Callable[..., None]] = [explore, limit, audit, step, replay]
