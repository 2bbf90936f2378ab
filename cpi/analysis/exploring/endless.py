"""Signs that a search will never end: a path on which states keep all that they had, and gain more."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.places import Place, Transition
from cpi.calculus.resources import plus

_GAINS = 3
"""One gain is no sign, since a reduced search may use up each token as soon as it is made."""

T = TypeVar("T")


def seems_endless(firing: Firing, markings: Sequence[Marking], path: Sequence[Transition]) -> bool:
    """`path` leads through `markings`. What was gained must take nothing that is limited.

    More tokens are a sign if the steps that gained them can be taken again (Karp and Miller, "Parallel Program
    Schemata"). Within a component, growth is a sign once the state is larger than the text accounts for.
    """
    last = markings[-1]
    level = [at for at, each in enumerate(markings) if all(each.usage[i] == last.usage[i] for i in firing.limited)]
    if (at := _first_gain(level, lambda at: _tokens(markings[at]))) is not None and _can_follow(
        firing, last, path[at:]
    ):
        return True
    limited = sum(firing.growth.tokens(place.state) * count for place, count in _tokens(last).items())
    if not firing.growth.unaccounted(last.size, limited):
        return False
    return _first_gain(level, lambda at: _contents(firing, markings[at])) is not None


def _first_gain(positions: list[int], held: Callable[[int], Counter[T]]) -> int | None:
    """Where a series of gains starts that ends at the last position, if there is one."""
    later, gains = held(positions[-1]), 0
    for at in reversed(positions):
        if (earlier := held(at)) < later:
            later, gains = earlier, gains + 1
            if gains == _GAINS:
                return at
    return None


def _can_follow(firing: Firing, marking: Marking, path: Sequence[Transition]) -> bool:
    for step in (step for transition in path for step, times in transition.members() for _ in range(times)):
        if not any(other is step or (step.parts and other.parts == step.parts) for other in firing.enabled(marking)):
            return False
        marking = Marking(firing.net, marking.after(step), plus(marking.usage, step.usage))
    return True


def _tokens(marking: Marking) -> Counter[Place]:
    return Counter(dict(zip(marking.places, marking.counts, strict=True)))


def _contents(firing: Firing, marking: Marking) -> Counter[int]:
    """The threads and names of a state by their sort, whatever they are linked to."""
    congruence, contents = firing.net.splitter.congruence, Counter[int]()
    for place, count in _tokens(marking).items():
        for branch in place.state.branches():
            contents[congruence.shapes[branch.term]] += count
        for name in place.state.names:
            contents[congruence.name_atom(name)[0]] += count
    return contents
