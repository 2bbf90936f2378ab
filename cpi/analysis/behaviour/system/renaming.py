"""Substitution of names in terms and in whole programs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import assert_never

from attrs import evolve

from cpi.language import terms as t
from cpi.language.model import MAIN, Definition
from cpi.language.program import Program
from cpi.language.walk import postorder


def free_names(term: t.Term) -> tuple[str, ...]:
    """Return a term's free names in the order of the text, without the global names of the definitions it calls."""
    free: dict[t.Term, tuple[str, ...]] = {}
    for part in postorder([term], lambda each: each.children):
        inner = [x for child in part.children for x in free[child] if x not in part.binds]
        free[part] = tuple(dict.fromkeys([*part.uses, *inner]))
    return free[term]


def fresh(name: str, taken: Collection[str]) -> str:
    """The name, or else the first of `x2`, `x3`, … that is not taken."""
    stem, count = name.rstrip("0123456789"), 1
    while name in taken:
        name = f"{stem}{(count := count + 1)}"
    return name


def renamed(term: t.Term, names: Mapping[str, str], costs: bool = True) -> t.Term:
    """A copy that shares no part with any term, with other free names. A binder that would capture one is renamed."""
    targets = {new for old, new in names.items() if new != old}
    taken = targets | {x for part in t.subterms(term) for x in (*part.uses, *part.binds)}
    done: list[t.Term] = []
    stack: list[tuple[t.Term, Mapping[str, str], list[str] | None]] = [(term, names, None)]
    while stack:
        part, scope, binds = stack.pop()
        if binds is None:
            binds = []
            for x in part.binds:
                binds.append(fresh(x, taken) if x in targets else x)
                taken.add(binds[-1])
            changed = {x: new for x, new in zip(part.binds, binds, strict=True) if scope.get(x, x) != new}
            inner = {**scope, **changed} if changed else scope
            stack += [(part, scope, binds), *[(child, inner, None) for child in reversed(part.children)]]
        else:
            part = evolve(part, annotation=()) if isinstance(part, t.Binder) and not costs else part
            first = len(done) - len(part.children)
            done[first:] = [_rebuilt(part, [scope.get(x, x) for x in part.uses], binds, done[first:])]
    return done[0]


def with_main(program: Program, main: t.Term, names: Mapping[str, str], costs: bool = True) -> Program:
    """The program with another main process, and with `names` in place of its global names.

    Without `costs`, no name costs anything, so that a `nu` may stand anywhere.
    """
    written = {**program.definitions, MAIN: Definition(main.pos, MAIN, (), main)}

    def callees(name: str) -> list[str]:
        return [term.name for term in t.subterms(written[name].body) if isinstance(term, t.Call)]

    definitions = dict(written)
    for name in postorder([MAIN], callees):
        definition = written[name]  # its parameters are bound as the variables of a receive are
        copy = renamed(t.Receive(definition.pos, definition.body, t.NULL, definition.params), names, costs)
        definitions[name] = evolve(definition, params=copy.binds, body=copy.children[0])
    model = evolve(program.model, definitions=definitions, derived=program.model.derived if costs else {})
    resources = model.resources()
    limits = {resource: limit for resource, limit in program.named_limits().items() if resource in resources}
    return Program(model, program.params, limits)


def _rebuilt(term: t.Term, uses: Sequence[str], binds: Sequence[str], children: Sequence[t.Term]) -> t.Term:
    term = t.form(term)
    match term:
        case t.Call():
            return evolve(term, args=tuple(uses))
        case t.Group():
            return evolve(term, parts=tuple(children))
        case t.Send():
            return evolve(term, body=children[0], channel=uses[0], values=tuple(uses[1:]))
        case t.Receive():
            return evolve(term, body=children[0], channel=uses[0], variables=tuple(binds))
        case t.Match():
            return evolve(term, body=children[0], left=uses[0], right=uses[1])
        case t.Binder():
            return evolve(term, body=children[0], name=binds[0])
        case t.OnName():
            return evolve(term, body=children[0], name=uses[0])
        case t.Spawn():
            return evolve(term, child=children[0], body=children[1])
        case t.IfNull():
            return evolve(term, then=children[0], otherwise=children[1], name=uses[0])
        case t.Draw():
            return evolve(term, arms=tuple(children))
        case t.Tau() | t.Else() | t.Mark() | t.Delay() | t.Bang() | t.Idle() | t.Repeat():
            return evolve(term, body=children[0])
        case t.Nil():
            return evolve(term)
        case _:
            assert_never(term)
