"""Strong, weak and late bisimilarity, as the rules of a game."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from cpi.analysis.behaviour.evidence import Play
from cpi.analysis.behaviour.games.game import Answer, Challenge, Game, Pair, ordered
from cpi.analysis.behaviour.games.quotient import quotient
from cpi.analysis.behaviour.system.actions import RECEIVE, TAU, Action
from cpi.analysis.behaviour.system.lts import Config, Lts
from cpi.analysis.shared.budget import OutOfBudget

_PAIRS_PER_STATE, _FEW_PAIRS = 3, 2000


def strong(systems: Sequence[Lts]) -> Play | None:
    return _decide(Game(systems, partial(_early, systems, False)))


def late(systems: Sequence[Lts]) -> Play | None:
    return _decide(Game(systems, partial(_late, systems)))


def weak(systems: Sequence[Lts]) -> Play | None:
    """Decide weak bisimilarity.

    Silent steps on both sides multiply the pairs. Where that shows, each side is minimised first.
    """
    game, budget = Game(systems, partial(_early, systems, True)), systems[0].budget

    def too_many_pairs() -> bool:
        return game.pairs > min(_FEW_PAIRS + _PAIRS_PER_STATE * budget.spent["states"], budget.most // 2)

    if game.solve(too_many_pairs) is None:
        try:
            smaller = [quotient(lts) for lts in systems]
        except OutOfBudget:  # the states that are known may still show a difference
            return _decide(game)
        game = Game(smaller, partial(_early, smaller, True))
    return _decide(game)


def _decide(game: Game) -> Play | None:
    return None if game.solve() else game.evidence()


def _visible(systems: Sequence[Lts], pair: Pair, fresh: int) -> Iterator[tuple[int, Action]]:
    known = list(dict.fromkeys([*pair[0][1], *pair[1][1]]))
    sent = dict.fromkeys([*systems[0].sent(pair[0]), *systems[1].sent(pair[1])])
    return ((side, action) for side in (0, 1) for action in systems[side].actions(pair[side], known, sent, fresh))


def _early(systems: Sequence[Lts], weakly: bool, pair: Pair, fresh: int) -> Iterator[Challenge]:
    """Early bisimulation: if one side does α, the other does α, or `weakly` τ* α τ*."""
    for side, action in [*_visible(systems, pair, fresh), (0, TAU), (1, TAU)]:
        other = systems[1 - side], pair[1 - side], action
        at_once = [] if weakly else _after(*other)
        for target in dict.fromkeys(_after(systems[side], pair[side], action)):
            replies = _weakly_after(*other) if weakly else at_once
            yield Challenge(side, action, _answers(side, action, target, replies))


def _late(systems: Sequence[Lts], pair: Pair, fresh: int) -> Iterator[Challenge]:
    """Late bisimulation: one receive must answer another, whatever is then received."""
    yield from (each for each in _early(systems, False, pair, fresh) if each.action.kind != RECEIVE)
    inputs: dict[tuple[int, object, int], list[Action]] = {}
    for side, action in _visible(systems, pair, fresh):
        if action.kind == RECEIVE:
            inputs.setdefault((side, action.channel, len(action.values)), []).append(action)
    for (side, *_), actions in inputs.items():
        # A row for each receive: where it leads with each message.
        own, others = (
            list(zip(*[systems[each].after(pair[each], action) for action in actions], strict=True))
            for each in (side, 1 - side)
        )
        for row in own:
            answers = [
                [(action, ordered(side, *targets)) for action, *targets in zip(actions, row, other, strict=True)]
                for other in others
            ]
            yield Challenge(side, actions[0], answers)


def _answers(side: int, action: Action, target: Config, replies: Iterable[Config]) -> Iterator[Answer]:
    return (((action, ordered(side, target, reply)),) for reply in replies)


def _after(lts: Lts, config: Config, action: Action) -> list[Config]:
    return lts.steps(config) if action is TAU else lts.after(config, action)


def _weakly_after(lts: Lts, config: Config, action: Action) -> Iterator[Config]:
    seen: set[Config] = set()
    for before in lts.closure([config]):
        yield from [before] if action is TAU else lts.closure(lts.after(before, action), seen)
