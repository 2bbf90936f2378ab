"""Signs that a search will never end: a path on which states keep all that they had, and gain more."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from random import Random
from typing import TypeVar

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.places import Place, Transition
from cpi.calculus.resources import plus

_GAINS = 3
"""One gain is no sign, since a reduced search may use up each token as soon as it is made."""
_CHOICES, _MOST_STEPS, _MOST_EFFORT = 4, 200, 200_000

T = TypeVar("T")


def seems_endless(
    firing: Firing, path: Sequence[Transition], marking: Callable[[int], Marking], smaller: list[int]
) -> bool:
    """`marking` is that after so many steps of `path`. Only those that are `smaller` than the last are unpacked.

    What was gained must take nothing that is limited. More tokens are a sign if the steps that gained them can be taken
    again (Karp and Miller, "Parallel Program Schemata"). Within a component, growth is a sign if steps like those
    that made it lead on to a state that is larger than the text accounts for.
    """
    last = marking(len(path))
    level = [at for at in smaller if _are_level(firing, marking(at), last)] + [len(path)]
    at = _first_gain(level, lambda at: _tokens(marking(at)))
    if at is not None and _again(firing, last, path[at:], _same):
        return True
    if (at := _first_gain(level, lambda at: _contents(firing, marking(at)))) is None:
        return False
    while not firing.growth.unaccounted(last.size, firing.limited_names(_tokens(last).items())):
        later = _again(firing, last, path[at:], _alike)
        if later is None or not _contents(firing, last) < _contents(firing, later):
            return False
        if not _are_level(firing, later, last):
            return False
        last = later
    return True


def seems_endless_below(firing: Firing, start: Marking, options: Callable[[Marking], list[Transition]]) -> bool:
    """The same, on a short search by depth that prefers larger states. One by breadth may take hours to get there."""
    net, random, markings = firing.net, Random(0), [start]
    path: list[Transition] = []
    seen: set[bytes] = set()
    enough = net.effort() + _MOST_EFFORT
    while len(seen) < _MOST_STEPS and net.effort() < enough:
        last = markings[-1]
        net.charge(len(last.places))
        transitions = options(last)
        new = (each for each in random.sample(transitions, len(transitions)) if last.after(each) not in seen)
        if best := max(islice(new, _CHOICES), key=lambda transition: transition.growth, default=None):
            seen.add(key := last.after(best))
            path.append(best)
            markings.append(Marking(net, key, plus(last.usage, best.usage)))
        elif path:
            del path[-1], markings[-1]
        else:
            break
    top = max(range(len(markings)), key=lambda at: markings[at].size)
    return seems_endless(firing, path[:top], markings.__getitem__, list(range(top)))


def _first_gain(positions: list[int], held: Callable[[int], Counter[T]]) -> int | None:
    """Where a series of gains starts that ends at the last position, if there is one."""
    later, gains = held(positions[-1]), 0
    for at in reversed(positions):
        if (earlier := held(at)) < later:
            later, gains = earlier, gains + 1
            if gains == _GAINS:
                return at
    return None


def _again(
    firing: Firing, marking: Marking, path: Sequence[Transition], matches: Callable[[Transition, Transition], bool]
) -> Marking | None:
    """Where steps that match those of `path` lead, if there are such."""
    for step in (step for transition in path for step, times in transition.members() for _ in range(times)):
        if (found := next((other for other in firing.enabled(marking) if matches(step, other)), None)) is None:
            return None
        marking = Marking(firing.net, marking.after(found), plus(marking.usage, found.usage))
    return marking


def _same(one: Transition, other: Transition) -> bool:
    return one is other or (bool(one.parts) and one.parts == other.parts)


def _alike(one: Transition, other: Transition) -> bool:
    """Whether they are steps of the same places in the text."""
    first, second = (
        [each.step.then, *[branch.term for branch in each.step.branches], *[name.origin for name in each.step.freed]]
        for each in (one, other)
    )
    return first == second


def _are_level(firing: Firing, one: Marking, other: Marking) -> bool:
    """Whether they take as much of all that is limited."""
    return all(one.usage[index] == other.usage[index] for index in firing.limited)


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
