"""`traces`: each view of a single process by its name, as far as the budget goes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from attrs import Factory, define

from cpi.analysis.behaviour.aziz_hamilton import trees
from cpi.analysis.behaviour.laird.composition import Composed
from cpi.analysis.behaviour.laird.plays import Arena, Strategy, plays
from cpi.analysis.behaviour.laird.sorts import Typing
from cpi.analysis.behaviour.system.interface import Interface
from cpi.analysis.behaviour.system.lts import Lts
from cpi.analysis.behaviour.system.probe import outgrows
from cpi.analysis.behaviour.turon_wand import traces
from cpi.analysis.behaviour.turon_wand.traces import Observation
from cpi.analysis.shared.budget import INTERRUPTED, Budget, OutOfBudget
from cpi.language.errors import CpiError, plural
from cpi.progress import Cancelled


@define
class Listing:
    kind: str
    """safety, liveness, tree or plays."""
    depth: int
    hidden: int | None
    traces: list[Observation] = Factory(list)
    types: dict[str, str] = Factory(dict)
    tree: trees.Tree | None = None
    ignores_resources: bool = False
    reason: str | None = None
    """Why the listing was cut off."""


@define
class Export:
    states: list[str] = Factory(list)
    transitions: list[tuple[int, str, int]] = Factory(list)
    reason: str | None = None


def observe(interface: Interface, budget: Budget, kind: str, depth: int, hidden: int | None = None) -> Listing:
    """List a model's traces or plays.

    With a bound on `hidden` moves, the plays are composed from those of the parts.
    """
    (process,) = interface.processes
    found = Listing(kind, depth, hidden)
    if kind in ("tree", "plays"):
        budget.doubt(partial(outgrows, process, interface))
    with _until_stopped(found):
        if kind == "tree":
            found.ignores_resources = process.collects or process.limited
            found.tree = trees.tree(process.program, interface, budget, depth)
        elif kind == "plays":
            _list_plays(found, interface, budget)
        else:
            lts = Lts(process, interface, budget, weak=True, confluence=True)
            lts.doubt()
            found.traces.extend((traces.liveness_traces if kind == "liveness" else traces.safety_traces)(lts, depth))
    return found


def _list_plays(found: Listing, interface: Interface, budget: Budget) -> None:
    (process,), typing = interface.processes, Typing(interface)
    found.types, arena = typing.shown(), Arena.of(typing)
    if found.hidden is None:
        strategy = Strategy(process, arena, budget, found.depth)
        found.traces.extend(map(Observation, plays(strategy, arena, budget, found.depth)))
        return
    budget.doubt(lambda: True)  # copycat never ends
    try:
        composed = Composed(process.program, typing, budget, found.hidden)
        found.traces.extend(map(Observation, plays(composed, arena, budget, found.depth)))
    except RecursionError:
        raise CpiError("this model is nested too deep to be composed", hint="leave out --composed") from None
    if composed.is_cut_off:
        found.reason = f"a play needs more than the {plural(found.hidden, 'hidden move')} that --hidden allows"


def graph(interface: Interface, budget: Budget) -> Export:
    found = Export()
    with _until_stopped(found):
        lts = Lts(interface.processes[0], interface, budget)
        lts.doubt()
        configs, edges = traces.transitions(lts)
        found.states = ["\n".join(lts.describe(config)) for config in configs]
        found.transitions = [(source, str(action), target) for source, action, target in edges]
    return found


@contextmanager
def _until_stopped(found: Listing | Export) -> Iterator[None]:
    try:
        yield
    except OutOfBudget as error:
        found.reason = str(error)
    except Cancelled:
        found.reason = INTERRUPTED
