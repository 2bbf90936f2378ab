"""Post-agglomeration: a transition is fused with the confluent steps of the tokens that it gives.

A confluent step can go first in any marking, so a stubborn set would take it next anyway. Fusing it saves the state in
between, and is worked out once for each transition and not for each marking (Berthelot, "Checking Properties of Nets
Using Transformations"). It preserves whatever the stubborn sets do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Batch, Place, Transition
from cpi.analysis.shared.budget import LARGE

_MOST_STEPS: Final = 32

_Token = tuple[Place, int, list[Place]]
"""A place, how many tokens have come onto it, and the places that those came through."""


class Agglomeration:
    def __init__(self, net: Net, confluent: Callable[[Place], Transition | None]) -> None:
        self._net = net
        self._confluent = confluent
        self._extended: dict[Transition, Transition] = {}

    def extended(self, transition: Transition) -> Transition:
        """Return `transition` followed by confluent steps. Its marking must have no urgent collection, and fit."""
        found = self._extended.get(transition)
        if found is None:
            self._net.budget.check()
            followers = self._followers(transition)
            found = self._extended[transition] = Batch(transition.members() + followers) if followers else transition
        return found

    def _followers(self, transition: Transition) -> list[tuple[Transition, int]]:
        """Loops and large components are left to the search, which knows when it has come round or should compress."""
        followers: list[tuple[Transition, int]] = []
        tokens = self._given(transition, 1, [place for step, _ in transition.members() for place in step.takes])
        while tokens and len(followers) < _MOST_STEPS:
            urgent = [token for token in tokens if self._net.gc.urgent and self._net.know(token[0]).collections]
            token = (urgent or tokens)[-1]
            tokens.remove(token)
            place, count, before = token
            step = None if place.size > LARGE or place in before else self._confluent(self._net.know(place))
            if urgent and step not in place.collections:
                break
            if step is None or any(branch.replicated for branch in step.step.branches):
                continue
            if count == 1 or self._net.fired(step).growth <= 0:
                followers.append((step, count))
                tokens += self._given(step, count, [*before, place])
        return followers

    def _given(self, transition: Transition, times: int, before: list[Place]) -> list[_Token]:
        changes = self._net.fired(transition).changes
        return [(self._net.places[number], change * times, before) for number, change in changes if change > 0]
