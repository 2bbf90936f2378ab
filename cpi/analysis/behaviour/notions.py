"""`equiv` and `refines`: each notion by its name."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from math import inf

from cpi.analysis.behaviour.evidence import Evidence, Trace
from cpi.analysis.behaviour.games import bisimulation
from cpi.analysis.behaviour.given import judge, worlds_of
from cpi.analysis.behaviour.laird.may import may
from cpi.analysis.behaviour.laird.sorts import Typing
from cpi.analysis.behaviour.system.interface import Interface
from cpi.analysis.behaviour.system.lts import Lts
from cpi.analysis.behaviour.system.structure import Structure
from cpi.analysis.behaviour.teller.barbed import barbed
from cpi.analysis.behaviour.turon_wand.assertions import Assertion
from cpi.analysis.behaviour.turon_wand.refinement import difference
from cpi.analysis.behaviour.verdict import Verdict
from cpi.analysis.bounds.shapes import infer_shapes
from cpi.analysis.shared.budget import INTERRUPTED, Budget, OutOfBudget
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program
from cpi.progress import Cancelled

BISIMILARITIES = {"strong": bisimulation.strong, "weak": bisimulation.weak, "late": bisimulation.late}
PREORDERS = ("barbed", "safety", "liveness", "may")
_TRACE_SHARE = 6

Search = Callable[[float], Evidence | None]
"""Looks for evidence; a trace must be shorter than the number given."""


def equiv(interface: Interface, by: str, budget: Budget, depth: int) -> Verdict:
    if by not in (*BISIMILARITIES, *PREORDERS):
        raise unknown("equivalence", by, [*BISIMILARITIES, *PREORDERS])
    searches = _differences(interface, by, budget, depth)
    searches = [partial(_bisimulation, interface, by, budget)] if by in BISIMILARITIES else searches
    return _unless_congruent(interface, by, budget, partial(_verdict, searches, budget))


def refines(interface: Interface, by: str, budget: Budget, depth: int) -> Verdict:
    """Whether all that the first process does, the second allows."""
    if by in BISIMILARITIES:
        hint = f"use `cpi equiv`, or refine by one of {', '.join(PREORDERS)}"
        raise CpiError(f"{by} bisimilarity is an equivalence, not a refinement", hint=hint)
    if by not in PREORDERS:
        raise unknown("refinement", by, PREORDERS)
    searches = _differences(interface, by, budget, depth)[:1]
    return _unless_congruent(interface, by, budget, partial(_verdict, searches, budget))


def given(interface: Interface, assertion: Assertion, both_ways: bool, budget: Budget) -> Verdict:
    """Decide safety refinement in every world that satisfies the assertion."""
    every, sides = worlds_of(assertion, interface), (0, 1) if both_ways else (0,)
    return _unless_congruent(interface, "safety", budget, partial(judge, interface, assertion, every, sides, budget))


def _unless_congruent(interface: Interface, by: str, budget: Budget, search: Callable[[], Verdict]) -> Verdict:
    """Search unless the models are congruent.

    Structural congruence implies every notion. Only the search can tell if messages of different lengths meet.
    """
    if by == "may":
        Typing(interface)  # which refuses what is outside the fragment
    first, second = interface.processes
    programs = first.program, second.program
    try:
        structure = Structure(costs=True, folding=True)
        if not (first.is_run_like(second) and structure.congruent([each.main for each in programs], programs)):
            return search()
        if _may_clash(first.program) and (verdict := search()).holds is not None:
            return verdict
    except Cancelled:
        return Verdict(None, None, INTERRUPTED, budget.searched())
    return Verdict(True, None, None, {"states": 0, **budget.searched()}, congruent=True)


def _may_clash(program: Program) -> bool:
    try:
        infer_shapes(program)
    except CpiError:
        return True
    return False


def _bisimulation(interface: Interface, by: str, budget: Budget, _: float) -> Evidence | None:
    systems = _systems(interface, by, budget)
    for lts in systems:
        lts.doubt()
    try:
        return BISIMILARITIES[by](systems)
    except OutOfBudget:
        if trace := _telling_trace(interface, budget):
            return trace
        raise


def _telling_trace(interface: Interface, budget: Budget) -> Trace | None:
    """A short look for a trace that only one side has. That refutes every bisimilarity, and needs no game."""
    with budget.part(_TRACE_SHARE) as part, suppress(OutOfBudget):
        systems = _systems(interface, "safety", part)
        for side in (0, 1):
            part.doubt(lambda: True)
            with suppress(OutOfBudget):
                if trace := difference(systems, side, False, inf):
                    return trace
            part.renew()
    return None


def _differences(interface: Interface, by: str, budget: Budget, depth: int) -> list[Search]:
    """A search for each side. The second finds the transitions of the first worked out."""
    systems = cache(partial(_systems, interface, by, budget))

    def search(side: int, shorter_than: float) -> Evidence | None:
        if by == "may":
            return may(interface, budget, depth, side)
        systems()[side].doubt(visibly=by != "barbed")
        if by == "barbed":
            return barbed(systems(), side)
        return difference(systems(), side, by == "liveness", shorter_than)

    return [partial(search, side) for side in (0, 1)]


def _systems(interface: Interface, by: str, budget: Budget) -> list[Lts]:
    weak, confluence = by not in ("strong", "late"), by in ("weak", "safety", "liveness")
    return [
        Lts(each, interface, budget, weak=weak, confluence=confluence, wildcards=True) for each in interface.processes
    ]


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Turn off Python's cycle collector, which would scan all that a search keeps again and again for nothing."""
    if was_on := gc.isenabled():  # if not, another thread's search may be about to turn it back on
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_cycle_collection()
def _verdict(searches: Sequence[Search], budget: Budget) -> Verdict:
    """Run the searches, each on a budget of its own, so that one which gives up hides nothing from the next."""
    reasons, evidence = [], None
    for search in searches:
        if evidence and not isinstance(evidence, Trace):
            break
        budget.renew()
        try:
            evidence = search(evidence.length if evidence else inf) or evidence
        except OutOfBudget as error:
            reasons.append(str(error))
        except Cancelled:
            reasons = [INTERRUPTED]
            break
    if evidence or not reasons:
        return Verdict(not evidence, evidence, None, budget.searched())
    return Verdict(None, None, max(reasons), budget.searched())
