"""May-testing as inclusion of strategies (Laird, theorem 1), with the test of proposition 5 for a "no"."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Sequence

from attrs import evolve

from cpi.analysis.behaviour.laird.plays import Arena, Strategy
from cpi.analysis.behaviour.laird.sorts import Typing
from cpi.analysis.behaviour.system.actions import SEND, Action, Value
from cpi.analysis.behaviour.system.interface import Interface
from cpi.analysis.behaviour.verdict import Test
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.language import terms as t
from cpi.language.errors import plural
from cpi.language.model import MAIN, Definition
from cpi.language.numbers import Literal
from cpi.language.printer import show, show_model
from cpi.language.program import Program
from cpi.language.source import Pos


def may(interface: Interface, budget: Budget, depth: int, side: int) -> Test | None:
    """A test that `side` may pass and the other may not."""
    programs = [process.program for process in interface.processes]
    exact = not any(isinstance(term, t.Bang) or _carries_names(term) for program in programs for term in program.terms)
    for typing in Typing(interface).readings():
        arena = Arena.of(typing)
        strategies = [Strategy(process, arena, budget, None if exact else depth) for process in interface.processes]
        if play := _missing_play(strategies[side], strategies[1 - side], arena, budget, None if exact else depth):
            return _evidence(side, play, programs, interface.known)
    if not exact:
        raise OutOfBudget(f"no play of up to {plural(depth, 'move')} tells them apart, but one past this --depth might")
    return None


def _missing_play(
    own: Strategy, other: Strategy, arena: Arena, budget: Budget, depth: int | None
) -> tuple[Action, ...] | None:
    """A strategy is the closure of its process's traces, so it is enough to look for those in the other."""
    queue: deque[tuple[tuple[Action, ...], Arena, list[int], list[int]]] = deque()
    queue.append(((), arena, [own.start], [other.start]))
    tried: set[tuple[int, frozenset[int], Arena]] = set()
    while queue:
        play, arena, starts, other_starts = queue.popleft()
        if len(play) == depth:
            break
        options = frozenset(other.closure(other_starts))
        following: dict[Action, tuple[Arena, list[int], list[int]]] = {}
        for position in own.closure(starts):
            if (position, options, arena) in tried:
                continue
            budget.spend("pairs of states")
            tried.add((position, options, arena))
            for move in arena.moves():
                later = following[move][0] if move in following else arena.after(move)
                if not (targets := own.after(position, move, later, waiting=False)):
                    continue
                if move not in following:
                    budget.handle(len(options))
                    if not (answers := [found for option in options for found in other.after(option, move, later)]):
                        return (*play, move)
                    following[move] = later, [], answers
                following[move][1].extend(targets)
        queue += [((*play, move), *rest) for move, rest in following.items()]
    return None


def _carries_names(term: t.Term) -> bool:
    return bool(term.values if isinstance(term, t.Send) else isinstance(term, t.Receive) and term.variables)


def _evidence(side: int, play: Sequence[Action], programs: Sequence[Program], known: Collection[str]) -> Test:
    name, pos = "Test", programs[0].main.pos
    while any(name in program.definitions for program in programs):
        name += "_"
    test = Definition(pos, name, (), _test(play, pos, known))
    composed = []
    for program in programs:
        main = Definition(pos, MAIN, (), t.Par(pos, (program.main, t.Call(pos, name, ()))))
        params = {x: evolve(param, value=Literal(pos, program.params[x])) for x, param in program.model.params.items()}
        definitions = {**program.definitions, name: test, MAIN: main}
        composed.append(show_model(evolve(program.model, definitions=definitions, params=params, limits={}, gc=None)))
    return Test(side, list(map(str, play)), f"def {name} = {show(test.body)}\nrun {name}\n", composed)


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
