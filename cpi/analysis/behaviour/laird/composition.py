"""Laird's table 2: the strategy of a term, built from those of its parts. The reference for the plays of table 3.

A strategy is given by the plays that generate it, move by move: those in which each move of Opponent is answered.
An operator sees only the moves of its operands, and no name is ever substituted: a move brings new ports, and
copycat joins them to the old. `Composed` takes the closure under ⪯ once, at the end.

The table has Δ and ∇ swapped. A name used twice for input needs ∇, and for output Δ, as in the proof of proposition 2.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import count
from typing import NamedTuple, assert_never

from attrs import evolve, field, frozen

from cpi.analysis.behaviour.laird.plays import Arena
from cpi.analysis.behaviour.laird.sorts import Sort, Typing
from cpi.analysis.behaviour.system.actions import SEND, Action, Value
from cpi.analysis.shared.budget import Budget, OutOfBudget, Work
from cpi.language import terms as t
from cpi.language.program import Program

DEFAULT_HIDDEN = 8


@frozen(eq=False)
class _Port:
    """A node of the arena, in one of its copies. It stands for the pointer from each move on it to its justifier."""

    sort: Sort


class _Move(NamedTuple):
    on: _Port
    brings: tuple[_Port, ...]


@frozen(cache_hash=True)
class _Morphism:
    """A strategy after some play. This one is ⊥, which generates only the empty play."""

    @property
    def size(self) -> int:
        return 1

    def plays(self) -> Iterator[tuple[_Move | None, _Morphism]]:
        """Return Player's next moves. None stands for a hidden move."""
        return iter(())

    def answers(self, move: _Move) -> Iterator[_Morphism]:
        """Return how the strategy goes on after this move of Opponent."""
        return iter(())


@frozen(cache_hash=True)
class _App(_Morphism):
    """app: one move, and then copycat between the ports that it brings and the arguments."""

    move: _Move
    then: Callable[[], _Morphism] = field(eq=False)
    arguments: tuple[_Port, ...]

    def plays(self) -> Iterator[tuple[_Move | None, _Morphism]]:
        yield self.move, self.then()


@frozen(cache_hash=True)
class _Lambda(_Morphism):
    """!Λ(f);ϱ opens a thread of f for each move on its port. Followed by der, it opens one at most."""

    on: _Port
    thread: Callable[[int, tuple[_Port, ...]], _Morphism]
    derelict: bool
    opened: int = 0

    def answers(self, move: _Move) -> Iterator[_Morphism]:
        if move.on is self.on:
            thread = self.thread(self.opened, move.brings)
            yield thread if self.derelict else _tensor([evolve(self, opened=self.opened + 1), thread])


@frozen(cache_hash=True)
class _Tensor(_Morphism):
    """⊙ between !Δ and !∇: each of Player's moves is made by one part, and each of Opponent's goes to one."""

    parts: tuple[_Morphism, ...] = field(eq=lambda parts: frozenset(Counter(parts).items()))

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def plays(self) -> Iterator[tuple[_Move | None, _Morphism]]:
        return ((move, self._with(i, later)) for part, i in self._unlike() for move, later in part.plays())

    def answers(self, move: _Move) -> Iterator[_Morphism]:
        return (self._with(i, later) for part, i in self._unlike() for later in part.answers(move))

    def _unlike(self) -> Iterable[tuple[_Morphism, int]]:
        return {part: index for index, part in enumerate(self.parts)}.items()

    def _with(self, index: int, part: _Morphism) -> _Morphism:
        return _tensor([*self.parts[:index], part, *self.parts[index + 1 :]])


def _tensor(parts: Iterable[_Morphism]) -> _Morphism:
    flat = [each for part in parts for each in (part.parts if isinstance(part, _Tensor) else [part])]
    return flat[0] if len(flat) == 1 else _Tensor(tuple(flat))


@frozen(cache_hash=True)
class _Trace(_Morphism):
    """Tr: Player's moves on these ports are fed back as Opponent's and hidden, and so are all that they justify."""

    ports: frozenset[_Port]
    inner: _Morphism

    @property
    def size(self) -> int:
        return 2 + self.inner.size

    def plays(self) -> Iterator[tuple[_Move | None, _Morphism]]:
        for move, later in self.inner.plays():
            if move and move.on in self.ports:
                yield from ((None, _Trace(self.ports.union(move.brings), fed)) for fed in later.answers(move))
            else:
                yield move, _Trace(self.ports, later)

    def answers(self, move: _Move) -> Iterator[_Morphism]:
        return (_Trace(self.ports, later) for later in self.inner.answers(move))


class _Denotation:
    """⟦Γ ⊢ P; Σ⟧. Each copy of a term has a number, so that its ports are the same by whatever play it is reached."""

    def __init__(self, program: Program, typing: Typing, budget: Budget, free: Mapping[str, _Port]) -> None:
        self._program, self._typing, self._budget, self._free = program, typing, budget, free
        numbers = count(1)
        self._copy = cache(lambda *_: next(numbers))
        self._port = cache(lambda sort, *_: _Port(sort))
        self._thread, self._relay = cache(self._make_thread), cache(self._make_relay)

    def of(self, term: t.Term, env: Mapping[str, _Port], calls: tuple[t.Call, ...], copy: int) -> _Morphism:
        self._budget.charge(Work.BUILD)
        ports = tuple([env.get(x) or self._free[x] for x in term.uses])
        term = t.form(term)
        match term:
            case t.Send():
                return self._app(ports[0], ports[1:], self._copy(copy, term))
            case t.Receive():
                return _Lambda(ports[0], self._thread(term, tuple(env.items()), calls, copy), derelict=True)
            case t.Bang():
                once = self.of(term.body, env, calls, copy)
                assert isinstance(once, _Lambda)
                return evolve(once, derelict=False)
            case t.Binder():
                port = self._port(self._typing.restricted[*calls, term], copy, term)
                inner = self.of(term.body, {**env, term.name: port}, calls, copy)
                return _Trace(frozenset([port]), inner) if term.name in self._program.free[term.body] else inner
            case t.Call():
                definition = self._program.definitions[term.name]
                inside = dict(zip(definition.params, ports, strict=True))
                return self.of(definition.body, inside, (*calls, term), self._copy(copy, term))
            case t.Repeat():
                copies = [self._copy(copy, term, index) for index in range(self._program.copies[term])]
                return _tensor([self.of(term.body, env, calls, each) for each in copies])
            case t.Nil() | t.Par() | t.Idle():
                return _tensor([self.of(part, env, calls, copy) for part in term.children])
            case t.Guard() | t.Sum() | t.Match():
                raise AssertionError(f"`Typing` refuses {term}")
            case _:
                assert_never(term)

    def _make_thread(
        self, term: t.Receive, env: tuple[tuple[str, _Port], ...], calls: tuple[t.Call, ...], copy: int
    ) -> Callable[[int, tuple[_Port, ...]], _Morphism]:
        def thread(index: int, ports: tuple[_Port, ...]) -> _Morphism:
            inside = dict([*env, *zip(term.variables, ports, strict=True)])
            return self.of(term.body, inside, calls, self._copy(copy, term, index))

        return cache(thread)

    def _app(self, on: _Port, arguments: tuple[_Port, ...], copy: int) -> _Morphism:
        move = _Move(on, tuple([self._port(sort, copy, index) for index, sort in enumerate(on.sort.parts)]))
        return _App(move, partial(self._copycat, move.brings, arguments), arguments)

    def _copycat(self, new: tuple[_Port, ...], old: tuple[_Port, ...]) -> _Morphism:
        """id: whoever gets a port uses it in the direction of its sort, and each move is copied to the other end."""
        pairs = [(k, y) if k.sort.direction == SEND else (y, k) for k, y in zip(new, old, strict=True)]
        return _tensor([_Lambda(source, self._relay(source, target), derelict=False) for source, target in pairs])

    def _make_relay(self, source: _Port, target: _Port) -> Callable[[int, tuple[_Port, ...]], _Morphism]:
        return lambda index, ports: self._app(target, ports, self._copy(source, target, index))


class _Position(NamedTuple):
    strategy: _Morphism
    ports: tuple[_Port, ...]
    """The ports that the play has brought, by their number."""
    early: frozenset[tuple[int, _Move]]
    """Opponent's moves that came before they were wanted, each with its count among those like it."""
    hidden: int


class Composed:
    """⟦P⟧, but for the plays that take more than `most_hidden` hidden moves."""

    def __init__(self, program: Program, typing: Typing, budget: Budget, most_hidden: int) -> None:
        self._budget, self._most_hidden = budget, most_hidden
        self._free = {name: _Port(sort) for name, sort in {**typing.globals, **typing.private}.items()}
        self._brought = cache(lambda _, sort: _Port(sort))
        whole = _Denotation(program, typing, budget, self._free).of(program.main, {}, (), 0)
        self.start = _Position(
            _Trace(frozenset(map(self._free.__getitem__, typing.private)), whole), (), frozenset(), 0
        )
        self.is_cut_off = False
        """Whether the bound has kept a hidden move from being made."""

    def closure(self, positions: Iterable[_Position]) -> Iterator[_Position]:
        """Where hidden moves and early ones lead, each by the fewest hidden moves."""
        layers: dict[int, list[_Position]] = {}
        for position in positions:
            layers.setdefault(position.hidden, []).append(position)
        seen = set()
        while layers:
            layer = layers.pop(min(layers))
            for now in layer:
                self._budget.charge(Work.BUILD + Work.OPEN_PART * now.strategy.size)
                if now[:-1] in seen:
                    continue
                if now.hidden > self._most_hidden:
                    self.is_cut_off = True
                    return
                seen.add(now[:-1])
                if len(seen) > self._budget.most:
                    raise OutOfBudget(f"the number of states passed {self._budget.most:,}")
                yield now
                for waiting in now.early:
                    rest = now.early - {waiting}
                    layer += [now._replace(strategy=later, early=rest) for later in now.strategy.answers(waiting[1])]
                for move, later in now.strategy.plays():
                    if not move:
                        layers.setdefault(now.hidden + 1, []).append(
                            now._replace(strategy=later, hidden=now.hidden + 1)
                        )

    def after(self, now: _Position, move: Action, arena: Arena) -> list[_Position]:
        self._budget.charge(Work.BUILD + Work.ITEM * now.strategy.size)
        on = self._port(now, move.channel)
        if move.kind == SEND:
            made = [(own, later) for own, later in now.strategy.plays() if own and own.on is on]
            return [now._replace(strategy=later, ports=(*now.ports, *own.brings)) for own, later in made]
        early = _Move(on, tuple([self._brought(number, arena.ports[number][1]) for number in move.new]))
        alike = next(index for index in count() if (index, early) not in now.early)
        return [now._replace(ports=(*now.ports, *early.brings), early=now.early | {(alike, early)})]

    def _port(self, now: _Position, channel: Value) -> _Port:
        return self._free[channel] if isinstance(channel, str) else now.ports[channel]
