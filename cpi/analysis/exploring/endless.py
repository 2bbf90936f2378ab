"""Signs that a search will never end: a path to a state that has all that an earlier one had, and more."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.markings import Marking
from cpi.analysis.exploring.places import Place, Transition
from cpi.calculus.resources import plus

_MOST_TRIED = 4


def seems_endless(firing: Firing, markings: Sequence[Marking], path: Sequence[Transition]) -> bool:
    """`path` leads through `markings`. What was gained must take nothing that is limited.

    More tokens are a sign if the steps that gained them can be taken again (Karp and Miller, "Parallel Program
    Schemata"). Within a component, growth is a sign once the state is larger than the text accounts for.
    """
    last, tried = markings[-1], 0
    tokens, contents = _tokens(last), _contents(firing, last)
    limited = sum(firing.growth.tokens(place.state) * count for place, count in tokens.items())
    unaccounted = firing.growth.unaccounted(last.size, limited)
    for at in reversed(range(len(path))):
        if any(markings[at].usage[index] != last.usage[index] for index in firing.limited):
            continue
        if unaccounted and _contents(firing, markings[at]) < contents:
            return True
        if tried < _MOST_TRIED and _tokens(markings[at]) < tokens:
            if _can_follow(firing, last, path[at:]):
                return True
            tried += 1
    return False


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
