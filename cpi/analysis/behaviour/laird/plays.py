"""Laird's transitions in which only bound names pass (table 3), and strategies as sets of plays.

A play is a trace in which every name is new, so a move is justified by the move that brought its
channel. Sends are Player's moves and receives Opponent's. Where table 3 sends a new name k in place
of y and leaves a forwarder between them, here k is a port on y: the forwarder's steps are silent
and can always wait, so they are taken together with the move on k.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Protocol, TypeVar

from attrs import evolve, frozen

from cpi.analysis.behaviour.laird.sorts import Sort, Typing
from cpi.analysis.behaviour.system.actions import RECEIVE, SEND, Action, Value
from cpi.analysis.behaviour.system.interface import Process
from cpi.analysis.shared.budget import Budget, Work
from cpi.analysis.shared.canonical import Atom
from cpi.analysis.shared.congruence import Congruence
from cpi.calculus.rules import r_alloc, r_comm, without
from cpi.calculus.state import Branch, Name, State, global_name, look_up, start
from cpi.language import terms as t

P = TypeVar("P", bound=Hashable)

_OTHER = {SEND: RECEIVE, RECEIVE: SEND}


@frozen(eq=False)
class Arena:
    """The channels that have come up in a play: whether the process sends or receives on each, and its sort."""

    ports: Mapping[Value, tuple[str, Sort]]
    fresh: int = 0

    @staticmethod
    def of(typing: Typing) -> Arena:
        return Arena({name: (sort.direction, sort) for name, sort in typing.globals.items()})

    def moves(self) -> Iterator[Action]:
        for channel, (kind, sort) in self.ports.items():
            new = tuple(range(self.fresh, self.fresh + len(sort.parts)))
            yield Action(kind, channel, new, new)

    def after(self, move: Action) -> Arena:
        """Return the arena after a move.

        The receiver of a name uses it in the direction of its sort, and the sender in the other.
        """
        parts = zip(move.new, self.ports[move.channel][1].parts, strict=True)
        new: dict[Value, tuple[str, Sort]] = {
            x: (part.direction if move.kind == RECEIVE else _OTHER[part.direction], part) for x, part in parts
        }
        return Arena({**self.ports, **new}, self.fresh + len(new)) if new else self


@frozen(eq=False)
class _Position:
    state: State
    ports: Mapping[Value, Name]
    outlets: frozenset[Name]
    """The names whose messages can leave through a port."""


class Strategy:
    """⟦P⟧ as an automaton over numbered positions.

    Opponent may move at any time, and the message waits until it is wanted; Player's messages wait
    too. That is closure under ⪯, and by proposition 3 the result is the denotation.
    """

    def __init__(self, process: Process, arena: Arena, budget: Budget, depth: int | None) -> None:
        program = process.program
        self._process, self._budget, self._depth, self._pos = process, budget, depth, program.main.pos
        self._congruence = Congruence(program)
        budget.charge(Work.LOOKUP * len(program.terms))
        self._positions: list[_Position] = []
        self._numbers: dict[Hashable, int] = {}
        self._silent, self._message = cache(self._find_silent), cache(self._make_message)
        self._sends, self._receives = (cache(partial(self._ready, form)) for form in (t.Send, t.Receive))
        ports = {name: global_name(str(name)) for name in arena.ports}
        self._only_out = frozenset(ports[name] for name, (kind, _) in arena.ports.items() if kind == SEND)
        self.has_dropped = False
        """Whether a message has been left out since no play within the depth could take it."""
        self.start = self._number(_Position(start(program), ports, self._only_out))

    def closure(self, numbers: Iterable[int]) -> Iterator[int]:
        queue = list(dict.fromkeys(numbers))
        seen = set(queue)
        for number in queue:
            yield number
            self._budget.charge(Work.ITEM + len(self._silent(number)) // Work.ATOMS_PER_UNIT)
            queue += [target for target in self._silent(number) if target not in seen]
            seen.update(self._silent(number))

    def after(self, number: int, move: Action, arena: Arena, waiting: bool = True) -> list[int]:
        """Where a move leads; `arena` is as it is afterwards. Without `waiting`, a message must be taken at once."""
        now = self._positions[number]
        state, channel = now.state, now.ports[move.channel]
        self._budget.charge(Work.LOOKUP + len(state.threads) // Work.SCANNED_PER_UNIT)
        targets: list[tuple[State, list[Name]]] = []
        if move.kind == SEND:
            for branch in self._sends(number).get(channel, ()):
                targets.append((without(state, branch), [look_up(branch.env, x) for x in branch.term.uses[1:]]))
        else:
            names = [Name("") for _ in move.new]
            term = self._message(len(names))
            message = Branch(term, dict(zip(term.uses, [channel, *names], strict=True)))
            state = evolve(state, threads=(*state.threads, (message,)))
            if not waiting:
                targets += [
                    (r_comm(state, message, branch), names) for branch in self._receives(number).get(channel, ())
                ]
            if waiting or channel in now.outlets:
                targets.append((state, names))
        numbers = []
        for state, names in targets:
            new: dict[Value, Name] = dict(zip(move.new, names, strict=True))
            outlets = now.outlets.union(name for port, name in new.items() if arena.ports[port][0] == SEND)
            numbers.append(self._number(_Position(state, {**now.ports, **new}, outlets)))
        return numbers

    def _ready(self, form: type[t.Term], number: int) -> dict[Name | None, list[Branch]]:
        """The sends or the receives by their channel, without copies."""
        state = self._positions[number].state
        found: dict[Name | None, list[Branch]] = {}
        for branch in {(b.term, *b.env.values()): b for b in state.branches() if isinstance(b.term, form)}.values():
            found.setdefault(branch.subject, []).append(branch)
        return found

    def _make_message(self, length: int) -> t.Send:
        return t.Send(self._pos, t.Nil(self._pos), "channel", tuple([f"x{index}" for index in range(length)]))

    def _find_silent(self, number: int) -> list[int]:
        now = self._positions[number]
        senders = {self._atom(b): b for b in now.state.branches() if isinstance(b.term, t.Send)}
        receivers = self._receives(number)
        meetings = [(b, other) for b in senders.values() for other in receivers.get(b.subject, ())]
        return list({self._number(evolve(now, state=r_comm(now.state, *pair))): 0 for pair in meetings})

    def _number(self, now: _Position) -> int:
        state = now.state
        while allocations := [(b, b.term) for b in state.branches() if isinstance(b.term, t.New)]:
            for branch, term in allocations:
                state = r_alloc(state, branch, term)
        piled_up = self._depth is not None and self._process.growth.of(state) > 1 + self._depth
        self._budget.visit(2 * len(state.threads), piled_up)  # each is looked at twice, here and for its steps
        copies: Counter[Atom[Hashable]] = Counter()
        threads = []
        for (branch,) in state.threads:
            atom = self._atom(branch)
            if copies[atom] < self._most_useful(branch):
                copies[atom] += 1
                threads.append((branch,))
            elif not branch.replicated:
                self.has_dropped = True
        label = self._congruence.canon.label
        ports = [
            (label(("port", port, name in now.outlets, _constant(name))), () if _constant(name) else (name,))
            for port, name in now.ports.items()
            if isinstance(port, int)
        ]
        key = self._budget.form(self._congruence.canon, [*copies.elements(), *ports])[0]
        if key not in self._numbers:
            self._budget.spend("states")
            self._numbers[key] = len(self._positions)
            self._positions.append(evolve(now, state=evolve(state, threads=tuple(threads), names=())))
        return self._numbers[key]

    def _most_useful(self, branch: Branch) -> float:
        """Return how many copies of a branch can matter.

        One copy of a replication is as good as many, and a play takes no more messages than it has moves.
        """
        if branch.replicated:
            return 1
        leaves = isinstance(branch.term, t.Send) and branch.subject in self._only_out
        return self._depth if leaves and self._depth is not None else float("inf")

    def _atom(self, branch: Branch) -> Atom[Hashable]:
        sends = isinstance(branch.term, t.Send)
        names = [look_up(branch.env, x) for x in branch.term.uses] if sends else list(branch.env.values())
        constants = list(map(_constant, names))
        shape = None if sends else self._congruence.shapes[branch.term]
        label = self._congruence.canon.label(("thread", shape, branch.replicated, *constants))
        return label, tuple([name for name, constant in zip(names, constants, strict=True) if not constant])


def _constant(name: Name) -> str:
    """The spelling of a global name. Names that Opponent brings have none."""
    return "" if name.origin else name.label


class Automaton(Protocol[P]):
    """A strategy, by the positions that its plays lead to."""

    start: P

    def closure(self, positions: Iterable[P], /) -> Iterator[P]: ...

    def after(self, position: P, move: Action, arena: Arena, /) -> list[P]: ...


def plays(strategy: Automaton[P], arena: Arena, budget: Budget, depth: int) -> Iterator[tuple[Action, ...]]:
    """Yield the strategy's plays with at most `depth` moves, shortest first."""
    queue: deque[tuple[tuple[Action, ...], Arena, list[P]]] = deque([((), arena, [strategy.start])])
    while queue:
        play, arena, starts = queue.popleft()
        yield play
        moves = list(arena.moves()) if len(play) < depth else []
        # A message can wait, so silent steps matter only before a move of Player.
        ready = list(strategy.closure(starts)) if any(move.kind == SEND for move in moves) else []
        for move in moves:
            later, positions = arena.after(move), ready if move.kind == SEND else starts
            if targets := [target for position in positions for target in strategy.after(position, move, later)]:
                budget.spend("plays")
                queue.append(((*play, move), later, list(dict.fromkeys(targets))))


def justifiers(play: Iterable[Action]) -> Iterator[int | None]:
    """Return, for each move, the position of the move that justifies it; None for an initial move."""
    brought: dict[Value, int] = {}
    for index, move in enumerate(play):
        yield brought.get(move.channel)
        brought.update(dict.fromkeys(move.new, index))
