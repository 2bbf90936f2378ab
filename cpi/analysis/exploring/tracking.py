"""Follows threads and names through markings, which by themselves only count components.

A *tracked* thread or name sets its component apart from those that are otherwise the same, so it gets a place of its
own, and an ordinary search follows it (after Emerson and Sistla, "Utilizing Symmetry when Model-Checking under Fairness
Assumptions"). It is *served*, and no longer tracked, when the thread steps or is dropped, or the name is freed.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable

from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Batch, Place, Transition
from cpi.analysis.exploring.reductions.reduction import Reduction
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.shared.budget import OutOfBudget
from cpi.calculus.state import Branch, Name

Item = Branch | Name
"""A branch or a name of a place's state."""


class Path:
    """Transitions from a marking, with the key of each marking on the way. It grows as searches extend it."""

    def __init__(self, net: Net, start: bytes) -> None:
        self.transitions: list[Transition] = []
        self.keys = [start]
        self.searched: list[bytes] = []  # the markings that the last search met
        self._net = net

    def marking(self) -> Marking:
        return Marking(self._net, self.keys[-1])

    def take(self, transition: Transition) -> None:
        self.keys.append(self.marking().after(transition))
        self.transitions.append(transition)

    def track(self, items: Callable[[Place], Iterable[Item]]) -> bool:
        """Track these items in every token, and say whether there are any."""
        chosen = [(place, frozenset(items(place)), count) for place, count in self.marking().tokens()]
        members = [(self._net.tracking(place, own), count) for place, own, count in chosen if own]
        if members:
            self.take(Batch(members))
        return bool(members)

    def extend(self, reduction: Reduction, is_goal: Callable[[bytes, Transition, bytes], bool]) -> bool:
        """Go on to the nearest edge that is a goal, and take it. Say whether there is one."""
        space = StateSpace(reduction, start=self.keys[-1])
        graph, self.searched = space.graph, space.graph.states
        for node in space.run():
            for target, transition in graph.edges(node):
                if is_goal(graph.states[node], transition, graph.states[target]):
                    self.keys += [graph.states[each] for each in [*graph.ancestors(node)[1:], target]]
                    self.transitions += [*graph.path(node), transition]
                    return True
        if graph.cut_by:
            raise OutOfBudget("a thread could not be followed to the end", graph.cut_by)
        return False

    def serve_one(self, reduction: Reduction, leading_there: Container[bytes] = ()) -> bool:
        """Go on until something is served, or to a marking that is known for `leading_there`."""
        return self.extend(reduction, lambda _, step, target: serves(self._net, step) or target in leading_there)

    def serve_all(self, reduction: Reduction) -> bool:
        """Serve as much as can be served, and say whether that is all that was tracked."""
        while any(place.tracked for place in self.marking().places):
            if not self.serve_one(reduction):
                return False
        return True


def serves(net: Net, transition: Transition) -> bool:
    return sum(net.places[number].tracked * change for number, change in net.fired(transition).changes) < 0


def untracked(net: Net, key: bytes) -> bytes:
    """Return the key of the same marking with nothing tracked."""
    marking = Marking(net, key, plain=True)
    members = [(net.tracking(place, frozenset()), count) for place, count in marking.tokens() if place.tracked]
    return marking.after(Batch(members)) if members else key


def involved(transition: Transition) -> Iterable[tuple[Place, frozenset[Item]]]:
    """Yield each thread that moves in a step, as the set of its branches, and each name that the step frees."""
    for part in transition.parts or [transition]:
        for side, branch in enumerate(part.step.branches):
            place = part.takes[min(side, len(part.takes) - 1)]
            yield place, frozenset(next(thread for thread in place.state.threads if branch in thread))
        yield from ((part.takes[0], frozenset([name])) for name in part.step.freed)
