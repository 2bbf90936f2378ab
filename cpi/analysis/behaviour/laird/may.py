"""May-testing as inclusion of strategies (Laird, theorem 1), with the test of proposition 5 for a "no"."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence

from attrs import evolve

from cpi.analysis.behaviour.evidence import Test
from cpi.analysis.behaviour.laird.plays import Arena, Strategy
from cpi.analysis.behaviour.laird.sorts import MOST_READINGS, Typing
from cpi.analysis.behaviour.system.actions import SEND, Action, Value
from cpi.analysis.behaviour.system.interface import Interface
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.language import terms as t
from cpi.language.errors import plural
from cpi.language.model import MAIN, Definition
from cpi.language.numbers import Literal
from cpi.language.printer import show, show_model
from cpi.language.program import Program
from cpi.language.source import Pos


def may(interface: Interface, budget: Budget, depth: int, side: int) -> Test | None:
    """A test that `side` may pass and the other may not. None only if every typing was searched to its end."""
    programs = [process.program for process in interface.processes]
    finite = not any(isinstance(term, t.Bang) or _carries_names(term) for program in programs for term in program.terms)
    budget.doubt(lambda: not finite)
    typing, cut_off = Typing(interface), False
    for _ in typing.readings():
        arena = Arena.of(typing)
        strategies = [Strategy(process, arena, budget, None if finite else depth) for process in interface.processes]
        search = _Search(strategies[side], strategies[1 - side], arena, budget)
        if play := search.missing_play(None if finite else depth):
            types = typing.shown() if typing.is_ambiguous else {}
            return _evidence(side, play, programs, interface.known, types)
        cut_off = cut_off or search.was_cut_off()
    if cut_off:
        raise OutOfBudget(
            f"no play of up to {plural(depth, 'move')} tells them apart, but with a larger --depth one might"
        )
    if typing.count > MOST_READINGS:
        raise OutOfBudget(f"the models have more than {MOST_READINGS} typings, and those tried show no difference")
    return None


class _Search:
    """A search for a play that only one side has.

    A strategy is the closure of its process's traces, so those suffice.
    """

    def __init__(self, own: Strategy, other: Strategy, arena: Arena, budget: Budget) -> None:
        self._own, self._other, self._budget = own, other, budget
        self._queue: deque[tuple[tuple[Action, ...], Arena, list[int], frozenset[int]]] = deque()
        self._queue.append(((), arena, [own.start], frozenset([other.start])))
        self._tried: set[tuple[int, frozenset[int], Arena]] = set()

    def missing_play(self, depth: int | None) -> tuple[Action, ...] | None:
        queue = self._queue
        while queue and len(queue[0][0]) != depth:
            play, arena, starts, options = queue.popleft()
            following: dict[Action, tuple[Arena, list[int], frozenset[int]]] = {}
            for move, later, targets in self._moves(arena, starts, options):
                if move not in following:
                    # A message can wait, so the other side need take silent steps only before a move of its own.
                    ready = list(self._other.closure(options)) if move.kind == SEND else options
                    self._budget.charge_size(len(ready))
                    if not (answers := [found for each in ready for found in self._other.after(each, move, later)]):
                        return (*play, move)
                    following[move] = later, [], frozenset(answers)
                following[move][1].extend(targets)
            queue += [((*play, move), *rest) for move, rest in following.items()]
        return None

    def was_cut_off(self) -> bool:
        """Whether the depth has kept a play from being tried."""
        try:
            return any(any(self._moves(*entry[1:])) for entry in self._queue) or self._own.has_dropped
        except OutOfBudget:
            return True

    def _moves(
        self, arena: Arena, starts: list[int], options: frozenset[int]
    ) -> Iterator[tuple[Action, Arena, list[int]]]:
        """Return the moves of the positions that have not yet met these options."""
        moves = [(move, arena.after(move)) for move in arena.moves()]
        for position in self._own.closure(starts):
            if (position, options, arena) not in self._tried:
                self._budget.spend("pairs of states")
                self._tried.add((position, options, arena))
                for move, later in moves:
                    if targets := self._own.after(position, move, later, waiting=False):
                        yield move, later, targets


def _carries_names(term: t.Term) -> bool:
    return bool(term.values if isinstance(term, t.Send) else isinstance(term, t.Receive) and term.variables)


def _evidence(
    side: int, play: Sequence[Action], programs: Sequence[Program], known: Collection[str], types: Mapping[str, str]
) -> Test:
    name, pos = "Test", programs[0].main.pos
    while any(name in program.model.definitions for program in programs):
        name += "_"
    test = Definition(pos, name, (), _test(play, pos, known))
    composed = []
    for program in programs:
        main = Definition(pos, MAIN, (), t.Par(pos, (program.model.definitions[MAIN].body, t.Call(pos, name, ()))))
        params = {x: evolve(param, value=Literal(pos, program.params[x])) for x, param in program.model.params.items()}
        definitions = {**program.model.definitions, name: test, MAIN: main}  # as written, so that it can be read back
        composed.append(show_model(evolve(program.model, definitions=definitions, params=params, limits={}, gc=None)))
    return Test(side, list(map(str, play)), f"def {name} = {show(test.body)}\nrun {name}\n", composed, types)


def _test(play: Sequence[Action], pos: Pos, known: Collection[str]) -> t.Term:
    """The process whose strategy is the closure of s⊥ followed by success."""
    stem = "k"
    while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in known):
        stem += "k"

    def spelt(value: Value) -> str:
        return value if isinstance(value, str) else f"{stem}{value + 1}"

    test: t.Term = t.Mark(pos, t.Nil(pos), "passed")
    for move in reversed(play):
        channel, names = spelt(move.channel), tuple(map(spelt, move.values))
        if move.kind == SEND:
            test = t.Receive(pos, test, channel, names)
        else:
            rest = test.parts if isinstance(test, t.Par) else (test,)
            test = t.Par(pos, (t.Send(pos, t.Nil(pos), channel, names), *rest))
            for name in reversed(names):
                test = t.New(pos, test, name, None)
    return test
