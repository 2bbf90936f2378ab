"""How a run ends."""

from enum import StrEnum

from cpi.calculus.resources import excess
from cpi.calculus.state import Branch, State
from cpi.language import terms as t


class Outcome(StrEnum):
    HORIZON = "horizon"
    LIVELOCK = "livelock"
    OVER_LIMIT = "over-limit"
    EXHAUSTED = "exhausted"
    DEADLOCK = "deadlock"
    FINISHED = "finished"


def classify(state: State) -> Outcome:
    """The outcome of a state in which nothing can happen."""
    if excess(state.usage, state.program.limits):
        return Outcome.OVER_LIMIT
    if any(isinstance(branch.term, t.New) for branch in state.branches()):
        return Outcome.EXHAUSTED
    return Outcome.DEADLOCK if any(stranded(state, branch) for branch in state.branches()) else Outcome.FINISHED


def stranded(state: State, branch: Branch) -> bool:
    """Return whether a branch that waits for ever is a deadlock."""
    if branch.replicated or branch.idle or not isinstance(branch.term, t.Send | t.Receive):
        return False
    return branch.term.body not in state.program.nil_terms
