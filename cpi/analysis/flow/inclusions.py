"""A program as a graph for the solver: points of code, and the slots that hold their names."""

from __future__ import annotations

from attrs import define, field, frozen

from cpi.analysis.flow.unrolling import Copy, Unrolling
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.model import MAIN
from cpi.language.program import Program

MAX_UNROLLED = 500_000
"""The most that unrolling may add: a term counts once for each loop around each of its copies."""


@frozen(eq=False)
class Slot:
    """A holder of names: a copy of a variable, a position in a message, or a name that holds just itself."""

    label: str
    copy: Copy = ()


@define(eq=False)
class Occurrence:
    """A copy of a term."""

    term: t.Term
    uses: tuple[Slot, ...] = ()
    """In the order of `Term.uses`."""
    binds: tuple[Slot, ...] = ()
    """The name that it makes, if that is used; the variables that it receives; or the parameters that it passes."""
    next: list[Occurrence] = field(factory=list)


@frozen
class Inclusions:
    start: Occurrence
    global_names: list[Slot]
    variables: list[Slot]


def make_graph(program: Program, unrolling: Unrolling) -> Inclusions:
    null = Slot(t.NULL)
    global_names: dict[str, Slot] = {}
    variables: list[Slot] = []
    entries: dict[tuple[str, Copy], tuple[Occurrence, tuple[Slot, ...]]] = {}
    todo: list[tuple[Occurrence, Copy, dict[str, Slot]]] = []

    def look_up(scope: dict[str, Slot], name: str) -> Slot:
        return null if name == t.NULL else scope.get(name) or global_names.setdefault(name, Slot(name))

    def enter(name: str, copy: Copy) -> tuple[Occurrence, tuple[Slot, ...]]:
        if (name, copy) not in entries:
            definition = program.definitions[name]
            params = {param: Slot(f"{name}.{param}", copy) for param in definition.params}
            variables.extend(params.values())
            entries[name, copy] = Occurrence(definition.body), tuple(params.values())
            todo.append((entries[name, copy][0], copy, params))
        return entries[name, copy]

    start, _ = enter(MAIN, ())
    unrolled = 0
    while todo:
        point, copy, scope = todo.pop()
        term = point.term
        unrolled += len(copy) + unrolling.turns(term)
        if unrolled > MAX_UNROLLED:
            raise CpiError("unrolling makes this model too large", term.pos, "use a smaller -k")
        point.uses = tuple([look_up(scope, name) for name in term.uses])
        if isinstance(term, t.Call):
            body, point.binds = enter(term.name, unrolling.called(term.name, copy))
            point.next.append(body)
        elif isinstance(term, t.Receive) or (isinstance(term, t.Binder) and term.name in program.free[term.body]):
            point.binds = tuple([Slot(f"{program.owner[term]}.{name}", copy) for name in term.binds])
            variables += point.binds if isinstance(term, t.Receive) else ()
            scope = {name: scope[name] for name in program.free[term]} | dict(zip(term.binds, point.binds, strict=True))
        for inner in unrolling.inside(term, copy):
            for child in program.children(term):
                point.next.append(Occurrence(child))
                todo.append((point.next[-1], inner, scope))
    return Inclusions(start, list(global_names.values()), variables)
