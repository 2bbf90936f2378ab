"""Teller's weak barbed simulation (definitions 4 and 5): no contexts, and barbs are matched at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

from cpi.analysis.behaviour.evidence import Play
from cpi.analysis.behaviour.games.game import Answer, Challenge, Game, Pair, ordered
from cpi.analysis.behaviour.system.actions import FAULT, RECEIVE, SEND, TAU, Action, show_direction
from cpi.analysis.behaviour.system.lts import Config, Lts
from cpi.language.terms import Send


def barbed(systems: Sequence[Lts], side: int) -> Play | None:
    """Evidence that the other side does not simulate `side`."""

    @cache
    def barbs(of: int, node: int) -> dict[Action, None]:
        found = [
            FAULT if on is None else Action("barb", show_direction((SEND if isinstance(b.term, Send) else RECEIVE, on)))
            for _, b, on in systems[of].offers(node)
        ]
        return dict.fromkeys(found)

    def answers(target: Config, other: Config) -> Iterator[Answer]:
        return (((TAU, ordered(side, target, reply)),) for reply in systems[1 - side].closure([other]))

    def rules(pair: Pair, _: int) -> list[Challenge]:
        mover, other = pair[side], pair[1 - side]
        missing = [Challenge(side, barb, ()) for barb in barbs(side, mover[0]) if barb not in barbs(1 - side, other[0])]
        return missing or [Challenge(side, TAU, answers(target, other)) for target in systems[side].steps(mover)]

    game = Game(systems, rules)
    return None if game.solve() else game.evidence()
