"""How a run ends."""

from enum import StrEnum
from functools import reduce

from cpi.calculus.resources import excess, plus
from cpi.calculus.state import Branch, State
from cpi.language import terms as t
from cpi.language.program import Cost, Program


class Outcome(StrEnum):
    HORIZON = "horizon"
    LIVELOCK = "livelock"
    OVER_LIMIT = "over-limit"
    EXHAUSTED = "exhausted"
    DEADLOCK = "deadlock"
    FINISHED = "finished"


def classify(state: State) -> Outcome:
    """The outcome of a state in which nothing can happen."""
    if excess(state.program, state.usage):
        return Outcome.OVER_LIMIT
    if any(isinstance(branch.term, t.New) for branch in state.branches()):
        return Outcome.EXHAUSTED
    return Outcome.DEADLOCK if any(stranded(state, branch) for branch in state.branches()) else Outcome.FINISHED


def waits_in_vain(state: State, branch: Branch) -> bool:
    """Return whether this branch would make the outcome `exhausted` or `deadlock`, were nothing else to happen."""
    return isinstance(branch.term, t.New) or stranded(state, branch)


def leaked(state: State) -> Cost:
    """What `new` has allocated and is still held. It is a leak if nothing more can happen."""
    costs = [name.origin.cost for name in state.names if name.origin and name.by_new]
    return reduce(plus, costs, (0,) * len(state.usage))


def stranded(state: State, branch: Branch) -> bool:
    """Return whether it is a deadlock for this branch to wait for ever."""
    return is_stranded(state.program, branch.term, branch.replicated or branch.idle)


def is_stranded(program: Program, term: t.Term, excused: bool) -> bool:
    """As `stranded`, for the term of any branch. A replicated or `idle` one is `excused`."""
    return not excused and isinstance(term, t.Send | t.Receive) and term.body not in program.nil_terms
