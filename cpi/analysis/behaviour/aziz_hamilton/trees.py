"""Aziz and Hamilton's denotation: a process as the tree of what it can do, built from those of its parts.

Restriction is their figure 4. Figure 5 loses τs and resolves choices wrongly, so here `+` is union
and `|` the expansion law. Trees are lazy, and an input is a function, until `tree` writes one out.
There are no resources in it: no allocation waits, and nothing is freed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import assert_never

from attrs import evolve, frozen

from cpi.analysis.behaviour.system.actions import RECEIVE, SEND, TAU, Action, Value, receptions
from cpi.analysis.behaviour.system.interface import Interface
from cpi.analysis.shared.budget import Budget, Work
from cpi.calculus.rules import length_mismatch
from cpi.calculus.state import NULL, Env, Name, global_name, look_up
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program

MAX_DEPTH, MAX_PARTS = 100, 200

Tree = frozenset[tuple[tuple[Action, "Tree | None"], ...]]
"""A set of summands. An input has a subtree for each message, the others just one. None is ⊥, past the depth."""


@frozen
class _Summand:
    """tau(p), out(channel, values, p) with the `bound` values extruded, or in(channel, λ message. p)."""

    then: Callable[[Sequence[Name]], _Lazy]
    prefix: t.Send | t.Receive | None = None
    channel: Name | None = None
    values: tuple[Name, ...] = ()
    bound: frozenset[Name] = frozenset()
    clash: CpiError | None = None
    """For a τ between messages of different lengths."""

    def within(self, context: Callable[[_Lazy], _Lazy]) -> _Summand:
        return evolve(self, then=lambda message: context(self.then(message)))


_Lazy = Callable[[], Sequence[_Summand]]


def _once(summands: Callable[[], Iterator[_Summand]]) -> _Lazy:
    """Cache a lazy tree, so that a part that has not moved is not worked out again."""
    found: list[list[_Summand]] = []

    def remembered() -> Sequence[_Summand]:
        if not found:
            found.append(list(summands()))
        return found[0]

    return remembered


def _new(names: frozenset[Name], p: _Lazy) -> _Lazy:
    """Figure 4: a restricted channel blocks, a restricted value makes an output bound, and else it moves inward."""

    def summands() -> Iterator[_Summand]:
        for each in p():
            if each.channel not in names:
                extruded = names.intersection(each.values)
                yield evolve(each, bound=each.bound | extruded).within(partial(_new, names - extruded))

    return _once(summands) if names else p


def _parallel(*parts: _Lazy) -> _Lazy:
    """The expansion law: one part moves, or two talk."""

    def summands() -> Iterator[_Summand]:
        ready = [(part, found) for part in parts if (found := part())]
        for i, (_, own) in enumerate(ready):
            others = [part for k, (part, _) in enumerate(ready) if k != i]
            yield from (each.within(partial(_parallel, *others)) for each in own)
            for j, (_, partners) in enumerate(ready):
                for each in _talks(own, partners) if i != j else ():
                    rest = [part for k, (part, _) in enumerate(ready) if k not in (i, j)]
                    yield each.within(partial(_parallel, *rest))

    return parts[0] if len(parts) == 1 else _once(summands)


def _talks(senders: Sequence[_Summand], receivers: Sequence[_Summand]) -> Iterator[_Summand]:
    def joined(out: _Summand, into: _Summand, _: Sequence[Name]) -> _Lazy:
        return _new(out.bound, _parallel(out.then(()), into.then(out.values)))

    for out in senders:
        for into in receivers:
            if isinstance(out.prefix, t.Send) and isinstance(into.prefix, t.Receive) and out.channel is into.channel:
                tau = _Summand(partial(joined, out, into))
                fits = len(out.values) == len(into.prefix.variables)
                yield tau if fits else evolve(tau, clash=length_mismatch(out.prefix, into.prefix))


def _denote(program: Program, budget: Budget, term: t.Term, env: Env) -> _Lazy:
    return _once(partial(_summands, program, budget, term, env))


def _summands(program: Program, budget: Budget, term: t.Term, env: Env) -> Iterator[_Summand]:
    def part(child: t.Term, names: Sequence[Name] = ()) -> _Lazy:
        return _denote(program, budget, child, {**env, **dict(zip(term.binds, names, strict=True))})

    def tau(p: _Lazy) -> _Summand:
        return _Summand(lambda _: p)

    budget.charge(Work.TERM)
    names = tuple([look_up(env, x) for x in term.uses])
    term = t.form(term)
    match term:
        case t.Send() | t.Receive() if names[0] is not NULL:
            yield _Summand(partial(part, term.body), term, names[0], names[1:])
        case t.Tau() | t.Mark() | t.Delay() | t.Delete():
            yield tau(part(term.body))
        case t.Finalize() if names[0] is NULL:
            yield tau(part(term.body))
        case t.Binder():
            name = Name(term.name)
            restricted = _new(frozenset([name]), part(term.body, [name]))
            yield from [tau(restricted)] if isinstance(term, t.New) else restricted()
        case t.Spawn():
            yield tau(_parallel(*map(part, term.children)))
        case t.IfNull():
            yield tau(part(term.then if names[0] is NULL else term.otherwise))
        case t.Draw():
            yield from (tau(part(arm)) for arm, chance in zip(term.arms, program.odds(term), strict=True) if chance)
        case t.Sum() | t.Idle():
            yield from (each for child in term.children for each in part(child)())
        case t.Match() if (names[0] is names[1] and names[0] is not NULL) == term.equal:
            yield from part(term.body)()
        case t.Par() | t.Repeat():
            parts = term.children * (program.copies[term] if isinstance(term, t.Repeat) else 1)
            if len(parts) > MAX_PARTS:
                raise CpiError(f"a tree can have at most {MAX_PARTS} processes side by side", term.pos)
            yield from _parallel(*map(part, parts))()
        case t.Bang():  # one copy moves, or two talk
            first, second = part(term.body)(), part(term.body)()
            again = partial(_parallel, _denote(program, budget, term, env))
            yield from (each.within(again) for each in [*first, *_talks(first, second)])
        case t.Call():
            definition = program.definitions[term.name]
            yield from _summands(program, budget, definition.body, dict(zip(definition.params, names, strict=True)))
        case t.Nil() | t.Send() | t.Receive() | t.Finalize() | t.Match() | t.Else():
            pass  # no summand; a model with `else` is refused before this
        case _:
            assert_never(term)


def tree(program: Program, interface: Interface, budget: Budget, depth: int) -> Tree | None:
    """The denotation over the public names, to a depth."""
    if interface.unowned:
        message = f"`--tree` allows no faults, but `{min(interface.unowned)}` is not owned"
        raise CpiError(message, hint="list it in --public or --private")
    if depth > MAX_DEPTH:
        raise CpiError(f"a tree can be at most {MAX_DEPTH} deep", hint="give a smaller --depth")
    whole = _new(frozenset(map(global_name, interface.private)), _denote(program, budget, program.main, {}))
    try:
        return _written(whole, {name: global_name(name) for name in interface.known}, 0, budget, depth, False)
    except RecursionError:
        raise CpiError("this tree is nested too deep to be worked out", hint="try a smaller --depth") from None


def _written(
    p: _Lazy, known: Mapping[Value, Name], fresh: int, budget: Budget, depth: int, aliased: bool
) -> Tree | None:
    """Write out a tree. Once the environment has `aliased` two names, a clash may be its doing, and is no error."""
    budget.spend("nodes")
    budget.charge(Work.BUILD)
    if not depth:
        return None if any(not each.clash for each in p()) else frozenset()
    spelling: dict[Name | None, Value] = {NULL: t.NULL, **{name: value for value, name in known.items()}}
    summands = set()
    for each in p():
        budget.charge(Work.BUILD)
        if each.clash:
            if aliased:
                continue
            raise each.clash
        subtrees = []
        for action, new in _instances(each, spelling, list(known), fresh):
            later = {**known, **new}
            message = [later[value] for value in action.values] if action.kind == RECEIVE else []
            old = aliased or len(message) > len(new)
            subtrees.append((action, _written(each.then(message), later, fresh + len(new), budget, depth - 1, old)))
        summands.add(tuple(subtrees))
    return frozenset(summands)


def _instances(
    summand: _Summand, spelling: Mapping[Name | None, Value], known: Sequence[Value], fresh: int
) -> Iterator[tuple[Action, dict[Value, Name]]]:
    """The actions of a summand, each with the names that it makes known."""
    if isinstance(summand.prefix, t.Receive):
        for action in receptions(spelling[summand.channel], [True] * len(summand.prefix.variables), known, fresh):
            yield action, {value: Name("") for value in action.new}
    elif summand.prefix:
        extruded = dict.fromkeys([name for name in summand.values if name in summand.bound])
        new = {name: number for number, name in enumerate(extruded, fresh)}
        values = tuple([new[name] if name in new else spelling[name] for name in summand.values])
        action = Action(SEND, spelling[summand.channel], values, tuple(new.values()))
        yield action, {number: name for name, number in new.items()}
    else:
        yield TAU, {}
