"""From a model to its figures: search the states, eliminate the vanishing ones, and solve the chain of the rest."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite, isnan

import numpy as np
from attrs import Factory, evolve, field, frozen
from threadpoolctl import ThreadpoolController

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.search.search import Search
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.analysis.solving.chain import OUTCOMES, Chain
from cpi.analysis.solving.figures import first_passage, in_the_long_run, measures, within
from cpi.analysis.solving.instants import Instants
from cpi.analysis.solving.moves import Moves
from cpi.analysis.solving.races import Racer, find_races
from cpi.analysis.solving.refusals import without_a_clock
from cpi.collecting.scheme import Scheme
from cpi.language.program import Program
from cpi.progress import Cancelled, Listener

Figures = dict[str, float | None]

# On a busy machine, BLAS's threads wait for each other, and small products of matrices take twenty times as long.
_THREADS = ThreadpoolController()


@frozen
class MeanUsage:
    limit: int | None
    mean: float | None


@frozen(kw_only=True)
class Solution:
    """The figures of a model, up to the time `until` or in the long run. A search that is cut off leaves none.

    A figure is None if it is infinite or undefined, or if its path is among the `unsolved`.
    """

    complete: bool = False
    cut_by: str | None = None
    """Why it is not complete: states, size, interrupt, or for unsolved figures horizon or precision."""
    states: int
    until: float | None
    order_matters: bool | None = None
    races: list[Racer] = Factory(list)
    outcomes: Figures = Factory(dict)
    time: float | None = None
    chance: Figures = Factory(dict)
    marks: Figures = Factory(dict)
    first: Figures = Factory(dict)
    throughput: Figures = Factory(dict)
    resources: dict[str, MeanUsage] = Factory(dict)
    blocked: float | None = None
    measures: Figures = Factory(dict)
    settling: float | None = None
    """If some mark stops although runs go on, the expected time until a run is among states that it never leaves."""
    unsolved: list[str] = Factory(list)
    possible: list[str] = field(factory=list, repr=False, metadata={"json": False})
    """The paths of the outcomes and chances that are above 0, however little, given enough time."""
    contested: list[str] = field(factory=list, repr=False, metadata={"json": False})
    """The limited resources for which allocations race."""


def solve(program: Program, gc: Scheme, until: float | None, budget: Budget, listener: Listener | None) -> Solution:
    with without_a_clock(program, gc):
        return _solved(Moves(Firing(Net(program, gc, budget, numbers=True), program.limits)), until, listener)


def _solved(moves: Moves, until: float | None, listener: Listener | None) -> Solution:
    program, budget = moves.firing.program, moves.firing.net.budget
    search = Search(moves, moves.start, budget)
    try:
        search.complete()
        if not (cut_by := search.graph.cut_by):
            instants = Instants(search.graph, budget)
            races = find_races(instants, budget)
            contested = [
                program.resources[at]
                for at in races.contested
                if program.limits[at] is not None and at not in program.fifo
            ]
            found = Solution(
                states=len(search.graph),
                until=until,
                order_matters=bool(races.racers),
                races=races.racers,
                contested=contested,
            )
            # What leaves the range of floating-point numbers needs no warning, since it ends up unsolved.
            with np.errstate(all="ignore"), _THREADS.limit(limits=1, user_api="blas"):
                return _with_figures(found, program, Chain(moves, instants), listener)
    except OutOfBudget as error:
        cut_by = error.cause
    except Cancelled:
        cut_by = "interrupt"
    return Solution(cut_by=cut_by, states=len(search.graph), until=until)


def _with_figures(found: Solution, program: Program, chain: Chain, listener: Listener | None) -> Solution:
    until, marks = found.until, program.marks
    totals = in_the_long_run(chain, listener) if until is None else within(chain, until, listener)
    passages = [first_passage(chain, mark, until, listener) for mark in marks]
    own = measures(program, totals, until)
    unsolved: list[str] = []

    def figure(path: str, value: float) -> float | None:
        unsolved.extend([path] if isnan(value) else [])
        return float(value) if isfinite(value) else None

    def figures(section: str, names: Iterable[str], values: Iterable[float]) -> Figures:
        return {str(name): figure(f"{section}/{name}", value) for name, value in zip(names, values, strict=True)}

    usage = zip(program.resources, program.limits, totals.held[:-1], strict=True)
    found = evolve(
        found,
        outcomes=figures("outcomes", OUTCOMES, totals.outcomes),
        time=figure("time", totals.time),
        chance=figures("chance", marks, [chance for chance, _ in passages]),
        marks=figures("marks", marks, totals.marks),
        first=figures("first", marks, [time for _, time in passages]),
        throughput=figures("throughput", marks, totals.throughput),
        resources={name: MeanUsage(limit, figure(f"resources/{name}/mean", mean)) for name, limit, mean in usage},
        blocked=figure("blocked", totals.held[-1]),
        measures=figures("measures", own, own.values()),
        settling=totals.settling if isfinite(totals.settling) else None,
        possible=[
            *(f"outcomes/{name}" for name, can in zip(OUTCOMES, totals.possible, strict=True) if can),
            *(f"chance/{name}" for name, can in zip(marks, np.count_nonzero(chain.marks, axis=0), strict=True) if can),
        ],
    )
    if not unsolved:
        return evolve(found, complete=True)
    is_too_far = until is not None and any(path.startswith(("outcomes/", "chance/")) for path in unsolved)
    return evolve(found, cut_by="horizon" if is_too_far else "precision", unsolved=unsolved)
