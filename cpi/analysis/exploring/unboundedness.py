"""The unboundedness check: it looks for a path on which states keep all that they had, and gain more.

Such a path is a sign that a search will never end. It is no proof, so it only makes the search give up sooner.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from random import Random
from typing import TypeVar

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Place, Transition
from cpi.analysis.exploring.search.graph import Graph
from cpi.analysis.shared.budget import Work

_GAINS = 3
"""One gain is no sign, since a reduced search may use up each token as soon as it is made."""
_CHOICES, _MOST_STEPS = 4, 200

T = TypeVar("T")


def grows_along(firing: Firing, graph: Graph[Transition], node: int) -> bool:
    """Check the path by which the search came to a node."""
    net, keys = firing.net, [graph.states[each] for each in graph.ancestors(node)]
    net.budget.work += sum(map(len, keys))
    sizes = [Marking(net, key, plain=True).size for key in keys]
    smaller = [at for at, size in enumerate(sizes) if size < sizes[-1]]
    return _grows(firing, graph.path(node), lambda at: Marking(net, keys[at]), smaller)


def _grows(firing: Firing, path: Sequence[Transition], marking: Callable[[int], Marking], smaller: list[int]) -> bool:
    """Check a path. `marking` gives the marking after so many steps, and `smaller` those that are below the last.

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
    while not firing.growth.unaccounted(last.size, firing.limited_names(last)):
        later = _again(firing, last, path[at:], _alike)
        if later is None or not _contents(firing, last) < _contents(firing, later):
            return False
        if not _are_level(firing, later, last):
            return False
        last = later
    return True


def grows_ahead(firing: Firing, start: Marking, options: Callable[[Marking], list[Transition]]) -> bool:
    """Check a short search by depth that prefers larger states. A search by breadth may take hours to get there."""
    net, random, markings = firing.net, Random(0), [start]
    path: list[Transition] = []
    seen: set[bytes] = set()
    enough = net.budget.work + Work.GLANCE
    while len(seen) < _MOST_STEPS and net.budget.work < enough:
        last = markings[-1]
        net.budget.work += len(last.places)
        transitions = options(last)
        new = (each for each in random.sample(transitions, len(transitions)) if last.after(each) not in seen)
        if best := max(islice(new, _CHOICES), key=lambda transition: transition.growth, default=None):
            seen.add(key := last.after(best))
            path.append(best)
            markings.append(Marking(net, key))
        elif path:
            del path[-1], markings[-1]
        else:
            break
    top = max(range(len(markings)), key=lambda at: markings[at].size)
    return _grows(firing, path[:top], markings.__getitem__, list(range(top)))


def keeps_gaining(firing: Firing, path: Sequence[Marking]) -> bool:
    """Check the markings of a path whose steps go by priorities, and so cannot be taken again by `firing` alone."""
    last = path[-1]
    if not firing.growth.unaccounted(last.size, firing.limited_names(last)):
        return False
    level = [at for at, marking in enumerate(path) if _are_level(firing, marking, last)]
    return _first_gain(level, lambda at: _contents(firing, path[at])) is not None


def _first_gain(positions: list[int], held: Callable[[int], Counter[T]]) -> int | None:
    """Find the start of a series of gains that ends at the last position."""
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
    """Take steps that match those of `path`, and return the marking that they lead to, if that is possible."""
    for step in (step for transition in path for step, times in transition.members() for _ in range(times)):
        if (found := next((other for other in firing.enabled(marking) if matches(step, other)), None)) is None:
            return None
        marking = Marking(firing.net, marking.after(found))
    return marking


def _same(one: Transition, other: Transition) -> bool:
    return one is other or (bool(one.parts) and one.parts == other.parts)


def _alike(one: Transition, other: Transition) -> bool:
    """Whether two transitions are steps of the same places in the text."""
    first, second = (
        [each.step.arm, *[branch.term for branch in each.step.branches], *[name.origin for name in each.step.freed]]
        for each in (one, other)
    )
    return first == second


def _are_level(firing: Firing, one: Marking, other: Marking) -> bool:
    """Whether two markings use the same amount of every limited resource."""
    return all(one.usage[index] == other.usage[index] for index in firing.limited)


def _tokens(marking: Marking) -> Counter[Place]:
    return Counter(dict(marking.tokens()))


def _contents(firing: Firing, marking: Marking) -> Counter[int]:
    """The threads and names of a state by their sort, whatever they are linked to."""
    congruence, contents = firing.net.splitter.congruence, Counter[int]()
    for place, count in _tokens(marking).items():
        for branch in place.state.branches():
            contents[congruence.shapes[branch.term]] += count
        for name in place.state.names:
            contents[congruence.name_atom(name)[0]] += count
    return contents
