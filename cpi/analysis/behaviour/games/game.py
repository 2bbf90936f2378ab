"""Simulations as games: one side moves, the other answers, and whoever has no answer loses.

The greatest fixed point is found on the fly. An answer is taken to be good until it is shown to lose,
and only then is the next one tried, so a difference can be found even where the states never end.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from attrs import define

from cpi.analysis.behaviour.evidence import Play, Round
from cpi.analysis.behaviour.system.actions import Action
from cpi.analysis.behaviour.system.lts import Config, Lts
from cpi.analysis.shared.budget import Work

Pair = tuple[Config, Config]
Answer = Sequence[tuple[Action, Pair]]
"""The pairs that must all be related, with the action that leads to each. Only a late input has several."""


class Challenge(NamedTuple):
    side: int
    action: Action
    answers: Iterable[Answer]


Rules = Callable[[Pair, int], Iterable[Challenge]]
"""The challenges at a pair, given the first number that no name has."""


def ordered(side: int, mover: Config, other: Config) -> Pair:
    return (other, mover) if side else (mover, other)


@define(eq=False)
class _Duty:
    """A challenge at `pair`, for now met by an answer that `needs` these pairs."""

    pair: Pair
    answers: Iterator[Answer]
    needs: Sequence[Pair] = ()


class Game:
    def __init__(self, systems: Sequence[Lts], rules: Rules) -> None:
        self._systems, self._rules = systems, rules
        self._start = systems[0].start, systems[1].start
        self._queue = deque([self._start])
        self._relying: dict[Pair, list[_Duty]] = {self._start: []}
        self._lost: dict[Pair, int] = {}  # in the order in which that was found
        self.pairs = 0

    def solve(self, give_up: Callable[[], bool] = lambda: False) -> bool | None:
        """Return whether every challenge can be answered for ever. After None, the method can be called again."""
        while self._queue and self._start not in self._lost:
            if give_up():
                return None
            pair = self._queue.popleft()
            if pair != self._start and all(self._is_void(duty, pair) for duty in self._relying[pair]):
                del self._relying[pair]
                continue
            self.pairs += 1
            self._systems[0].budget.spend("pairs of states")
            duties = [_Duty(pair, iter(each.answers)) for each in self._rules(pair, _first_unused(pair))]
            if not all(map(self._meet, duties)):
                self._lose(pair)
        return self._start not in self._lost

    def evidence(self) -> Play:
        """A game that the challenger wins, against the answers that hold out longest."""
        pair, fresh, rounds = self._start, 0, []
        while True:
            wins = [win for each in self._rules(pair, fresh) if (win := self._refutation(each, pair))]
            challenge, losing = min(wins, key=lambda win: max([rank for rank, _, _ in win[1]], default=-1))
            if not losing:
                rounds.append(Round(challenge.side, str(challenge.action), 0))
                return Play(rounds, [lts.describe(config) for lts, config in zip(self._systems, pair, strict=True)])
            _, action, pair = max(losing, key=lambda each: each[0])
            rounds.append(Round(challenge.side, str(action), len(losing)))
            fresh += len(action.new)

    def _refutation(self, challenge: Challenge, at: Pair) -> tuple[Challenge, list[tuple[int, Action, Pair]]] | None:
        """Return how each answer loses, if all the answers were known to lose before `at` was."""
        before, losing = self._lost[_renamed(at)], {}
        for answer in challenge.answers:
            ranked = [(self._lost.get(_renamed(pair), before), action, pair) for action, pair in answer]
            if (soonest := min(ranked, key=lambda each: each[0]))[0] >= before:
                return None
            losing[tuple(answer)] = soonest
        return challenge, list(losing.values())

    def _meet(self, duty: _Duty) -> bool:
        for answer in duty.answers:
            self._systems[0].budget.charge(2 * Work.LOOKUP * len(answer))
            duty.needs = [_renamed(pair) for _, pair in answer]
            if self._lost.keys().isdisjoint(duty.needs):
                for pair in duty.needs:
                    if pair not in self._relying:
                        self._relying[pair] = []
                        self._queue.append(pair)
                    self._relying[pair].append(duty)
                return True
        return False

    def _is_void(self, duty: _Duty, needed: Pair) -> bool:
        return duty.pair in self._lost or needed not in duty.needs

    def _lose(self, first: Pair) -> None:
        self._lost[first] = len(self._lost)
        losses = [first]
        for pair in losses:
            for duty in self._relying.pop(pair):
                if not self._is_void(duty, pair) and not self._meet(duty):
                    self._lost[duty.pair] = len(self._lost)
                    losses.append(duty.pair)


def _first_unused(pair: Pair) -> int:
    return max([-1, *pair[0][1], *pair[1][1]]) + 1


def _renamed(pair: Pair) -> Pair:
    """Return the pair with its names numbered in order. A name that neither side has is forgotten."""
    (left, lefts), (right, rights) = pair
    if not lefts and not rights:
        return pair
    numbers = {name: index for index, name in enumerate(lefts)}
    return (left, tuple(range(len(lefts)))), (right, tuple([numbers.setdefault(x, len(numbers)) for x in rights]))
