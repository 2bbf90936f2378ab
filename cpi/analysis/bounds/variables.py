"""Which binding each name in a term stands for. Credit outlasts a spelling: it may be on a name that is shadowed."""

from __future__ import annotations

from typing import NamedTuple

from cpi.language import terms as t
from cpi.language.program import Program


class Variable(NamedTuple):
    binder: t.Term | str
    """A receive, a `new` or a `nu`, or for a parameter the name of its definition."""
    name: str


class Variables:
    def __init__(self, program: Program) -> None:
        self.used: dict[t.Term, tuple[Variable | None, ...]] = {}
        """In the order of `Term.uses`. None is null or a global name."""
        self.passed: set[Variable | None] = set()
        """The variables that are sent, or are the argument of a call."""
        self.place: dict[t.Term | str, int] = {term: place for place, term in enumerate(program.terms)}
        """The position of each binder. Of two binders around one term, the outer has the lower place."""
        scopes: dict[t.Term, dict[str, Variable]] = {}
        for name in dict.fromkeys(program.owner.values()):
            definition = program.definitions[name]
            scopes[definition.body] = {param: Variable(name, param) for param in definition.params}
            self.place[name] = -1
        for term in program.terms:
            scope = scopes.pop(term)
            used = self.used[term] = tuple(map(scope.get, term.uses))
            self.passed.update(used if isinstance(term, t.Call) else used[1:] if isinstance(term, t.Send) else ())
            if term.binds:
                scope = {x: scope[x] for x in program.free[term]} | {x: Variable(term, x) for x in term.binds}
            scopes.update(dict.fromkeys(program.children(term), scope))

    def is_local(self, channel: Variable) -> bool:
        return isinstance(channel.binder, t.Binder) and channel not in self.passed

    def may_carry(self, channel: Variable, name: Variable) -> bool:
        """Whether all who talk on one such channel must mean one and the same name by `name`, where it is in scope."""
        return self.is_local(channel) and self.place[name.binder] < self.place[channel.binder]
