"""The plain rules, applied to a state that has an environment and whose choices need not be guarded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from attrs import evolve, frozen

from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, Step, fire, thread_steps
from cpi.calculus.state import Branch, Name, State, Thread
from cpi.calculus.untimed import steps, urgent_collections
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.source import Pos, Source

_NOWHERE = Pos(Source("<environment>", ""), 0)
_HOLD = t.Send(_NOWHERE, t.Nil(_NOWHERE), "<environment>", ("x",))
"""To a collector, the environment is a live thread for each name that it was sent."""


@frozen(eq=False)
class Open:
    """A state, with Turon and Wand's σ: whatever is neither shared nor a public global name is private."""

    state: State
    shared: Mapping[Name, bool]
    """The names that have passed between it and the environment; True for those that it sent."""
    unowned: frozenset[str]
    aliased: bool = False
    """Whether, on the way by which it was first reached, the environment sent a name that it already had."""
    secret: frozenset[str] = frozenset()
    """The global names that are private until they are sent."""


def exposures(state: State, threads: Iterable[Thread]) -> Iterator[tuple[State, Branch]]:
    """Yield each prefix that these threads are ready for, with the state in which it stands at the top.

    To reach a prefix of P in `(P | Q) + R` is to choose `P | Q`, and in `!(nu x in P)` to make a copy.
    """
    stack = [(state, threads)]
    while stack:
        state, threads = stack.pop()
        for thread in threads:
            for branch in thread:
                if isinstance(branch.term, t.Guard):
                    yield state, branch
                else:
                    opened = fire(state, branch, branch.term)
                    stack.append((opened, opened.threads[len(state.threads) - (not branch.replicated) :]))


def fits(state: State) -> bool:
    return not excess(state.program, state.usage)


def silent_steps(now: Open, threads: Sequence[Thread], gc: Scheme) -> Iterator[tuple[State, Step]]:
    """The steps of the collector and of `threads`, each with the state to reduce."""
    state = now.state
    found = steps(watched(state, threads, now), gc)
    yield from ((state, step) for step in found)
    if all(isinstance(branch.term, t.Guard) for thread in threads for branch in thread) or preempted(now, gc):
        return
    for first, branch in exposures(state, threads):
        if isinstance(branch.term, t.Send):
            others = [thread for thread in first.threads if branch.replicated or branch not in thread]
            for second, partner in exposures(first, others):
                meet = isinstance(partner.term, t.Receive) and partner.subject is branch.subject
                if meet and second is not state and fits(second):
                    yield second, Step(Rule.COMM, (branch, partner))
        elif first is not state and not isinstance(branch.term, t.Receive):
            own = thread_steps(watched(first, first.threads, now), gc)
            yield from ((first, step) for step in own if step.branches == (branch,))


def is_provoked_clash(now: Open, step: Step) -> bool:
    """Return whether messages of different lengths meet by the environment's doing. Any other clash is an error."""
    if not now.aliased or step.rule is not Rule.COMM:
        return False
    sender, receiver = step.branches
    return len(sender.term.uses) - 1 != len(receiver.term.binds)


def preempted(now: Open, gc: Scheme) -> bool:
    """Whether an eager collector has work to do, so that no thread may move."""
    return gc.urgent and bool(urgent_collections(watched(now.state, now.state.threads, now), gc))


def watched(state: State, threads: Sequence[Thread], now: Open) -> State:
    """The state as a collector sees it."""
    holds = [(Branch(_HOLD, {"x": name}),) for name in now.shared if name.origin]
    return evolve(state, threads=(*threads, *holds))
