"""A walk into the depths, to learn whether states pile up. A search by breadth may take minutes to get that far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from random import Random

from attrs import evolve

from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.system.moves import Open, exposures, fits, silent_steps
from cpi.analysis.behaviour.system.states import States
from cpi.analysis.shared.budget import BEHAVIOUR, Budget
from cpi.calculus.rules import Step, fire, reduce
from cpi.calculus.state import Branch, Name, State, look_up
from cpi.language import terms as t
from cpi.language.errors import CpiError

_STEPS, _FRUITLESS_STEPS, _LONGEST_ROUND, _MOST_SEEN = 1_000, 100, 20, 200_000
_CHOICES = (6, 2, 1) * 8
"""For each walk, how many moves it tries at a step. One that always takes the best may spend a limit to no purpose."""

_Kind = tuple[t.Term, ...]
"""The terms that take part in a move."""
_Stock = Counter[Hashable]
"""The threads and names of a state, by where they stand in the text."""


def outgrows(process: Process, interface: Interface, visibly: bool = True, search: States | None = None) -> bool:
    """Whether a walk that prefers larger states outgrows the model. Only `visibly` does the environment take part.

    Given a `search`, walks set out from its states: in turn the one that has grown most, and any.
    """
    reductions = (search.weak, search.confluence) if search else (True, True)
    probe, random = _Probe(process, interface, visibly, States(process, Budget(BEHAVIOUR), *reductions)), Random(0)
    found = search.found if search else [interface.start(process)]
    grown = max(found, key=lambda now: process.growth.of(now.state))
    return any(probe.walk(random.choice(found) if at % 2 else grown, most) for at, most in enumerate(_CHOICES))


class _Probe:
    def __init__(self, process: Process, interface: Interface, visibly: bool, states: States) -> None:
        self._process, self._interface, self._visibly, self._states = process, interface, visibly, states
        self._random, self._seen = Random(0), 0

    def walk(self, now: Open, choices: int) -> bool:
        """Walk at random, and repeat any round of moves that has gained something and lost nothing."""
        path: list[tuple[_Stock, _Kind]] = []
        again: list[_Kind] = []
        most = gained = 0
        for step in range(_STEPS):
            if self._seen > _MOST_SEEN or step - gained > _FRUITLESS_STEPS:
                break
            stock, moves = _stock(now.state), list(self._moves(now))
            self._seen += now.state.size + len(moves)
            again = again or _gainful_round(path, stock)
            wanted = again.pop(0) if again else None
            if not (tried := [move for move in moves if move[0] == wanted]):
                again, tried = [], moves
            try:
                targets = [(kind, take()) for kind, take in self._random.sample(tried, min(len(tried), choices))]
                if not targets:
                    break
                kind, now = max(targets, key=lambda target: target[1].state.size)
                now = self._states.tidied(now)
            except CpiError:  # messages of different lengths, which are for the search to report
                break
            if self._process.growth.of(now.state) > 1:
                return True
            path.append((stock, kind))
            if now.state.size > most:
                most, gained = now.state.size, step
        return False

    def _moves(self, now: Open) -> Iterator[tuple[_Kind, Callable[[], Open]]]:
        for state, step in silent_steps(now, now.state.threads, self._process.gc):
            yield tuple([branch.term for branch in step.branches]), partial(_silent, now, state, step)
        for state, branch in exposures(now.state, now.state.threads if self._visibly else ()):
            term = branch.term
            if isinstance(term, t.Send | t.Receive) and fits(state):
                public = [_is_public(look_up(branch.env, x), now, self._interface) for x in term.uses]
                # What starts nothing, and tells the environment nothing, is left to pile up.
                if public[0] and not (all(public) and term.body in state.program.nil_terms):
                    yield (term,), partial(_visible, now, state, branch)


def _stock(state: State) -> _Stock:
    return Counter([*[thread[0].term for thread in state.threads], *[name.origin for name in state.names]])


def _gainful_round(path: list[tuple[_Stock, _Kind]], stock: _Stock) -> list[_Kind]:
    """The moves since the last state that had no more of anything, and less of something."""
    for back in range(1, min(len(path), _LONGEST_ROUND) + 1):
        if path[-back][0].total() < stock.total() and path[-back][0] <= stock:
            return [kind for _, kind in path[-back:]]
    return []


def _is_public(name: Name, now: Open, interface: Interface) -> bool:
    return name in now.shared or (name.is_global and name.label not in interface.private | now.secret)


def _silent(now: Open, state: State, step: Step) -> Open:
    return evolve(now, state=reduce(state, step))


def _visible(now: Open, state: State, branch: Branch) -> Open:
    """The environment takes a message, or sends one of new names."""
    received = {variable: Name(variable) for variable in branch.term.binds}
    sent = [name for x in branch.term.uses[1:] if (name := look_up(branch.env, x)).origin]
    shared = {**now.shared, **dict.fromkeys([*sent, *received.values()], False)}
    secret = now.secret.difference(repr(look_up(branch.env, x)) for x in branch.term.uses)
    return evolve(now, state=fire(state, branch, branch.term.children[0], received), shared=shared, secret=secret)
