"""The worlds that satisfy an assertion: Turon and Wand's ρ and σ, up to the choice of channels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from attrs import frozen

from cpi.analysis.behaviour.turon_wand.assertions import APART, KNOWN, OR, PRI, PUB, SAME, STAR, Assertion

UNOWNED = "unowned"


@frozen(eq=False)
class World:
    """A partition of some names, with each class public, private or unowned."""

    channel: Mapping[str, str]
    """The first name of each name's class."""
    owned: Mapping[str, str]
    """For the first name of each class: `pub`, `pri` or `unowned`."""

    def having(self, how: str) -> list[str]:
        return [first for first, own in self.owned.items() if own == how]

    def classes(self) -> list[tuple[list[str], str]]:
        return [([x for x, of in self.channel.items() if of == first], how) for first, how in self.owned.items()]

    def satisfies(self, assertion: Assertion) -> bool:
        """Return whether a world satisfies an assertion.

        A claim about a name that the world does not have counts as true.
        """
        return bool(self._needs(assertion))

    def _needs(self, assertion: Assertion) -> set[frozenset[str]]:
        """Sets of classes, such that a part of the world satisfies the assertion just if it has one of them."""
        form = assertion.form
        if assertion.about:
            channels = [self.channel.get(name) for name in assertion.about]
            if not (first := channels[0]) or not channels[-1]:
                return {frozenset()}
            if form in (SAME, APART):
                return {frozenset()} if (first == channels[1]) == (form == SAME) else set()
            return {frozenset([first])} if self.owned[first] in ((PUB, PRI) if form == KNOWN else (form,)) else set()
        if form == OR:
            return {need for part in assertion.parts for need in self._needs(part)}
        needs = {frozenset[str]()}
        for part in assertion.parts:
            more = self._needs(part) if needs else ()
            needs = {one | other for one in needs for other in more if form != STAR or one.isdisjoint(other)}
        return needs


def worlds(assertion: Assertion, names: Iterable[str], tried: Callable[[], None] = lambda: None) -> Iterator[World]:
    """Yield a satisfying world for each way in which it lets `names` be. The plainest comes first."""
    seen = list(dict.fromkeys(names))
    others = [name for name in assertion.names if name not in seen]
    for world in _extended(World({}, {}), seen, assertion, tried):
        if whole := next(_extended(world, others, assertion, tried), None):
            yield whole


def _extended(world: World, names: Sequence[str], assertion: Assertion, tried: Callable[[], None]) -> Iterator[World]:
    """Extend a world to more names.

    There is no negation, so a world that fails with some of the names fails with all.
    """
    stack = [(world, 0)]
    while stack:
        world, done = stack.pop()
        tried()
        if not world.satisfies(assertion):
            continue
        if done == len(names):
            yield world
            continue
        name = names[done]
        apart = [World({**world.channel, name: name}, {**world.owned, name: how}) for how in (PUB, PRI, UNOWNED)]
        merged = [World({**world.channel, name: first}, world.owned) for first in world.owned]
        stack += [(each, done + 1) for each in reversed([*apart, *merged])]
