"""The machine's threads and steps in the terms of the plain calculus, for traces and explanations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cpi.calculus import state as plain
from cpi.calculus.rules import Rule, Step
from cpi.engine.code import Branch, Name
from cpi.engine.soup import Soup
from cpi.language.program import Program

Tracer = Callable[[Step, int, float], None]
"""Is told of each step before it is taken, with the number of names made so far and the time."""


class Mirror:
    def __init__(self, program: Program, soup: Soup, tracer: Tracer | None = None) -> None:
        self._program, self._soup, self._tracer = program, soup, tracer
        self._names: dict[Name, plain.Name] = {}

    def state(self) -> plain.State:
        store = self._soup.store
        threads = dict.fromkeys(branch.thread() for branch in self._soup.branches())
        return plain.State(
            self._program,
            tuple(tuple(map(self._branch, thread)) for thread in threads),
            tuple(map(self._name, store.names)),
            tuple(resource.used for resource in store.meters.resources),
            store.made,
        )

    def step(self, rule: Rule, branches: Sequence[Branch], freed: Sequence[Name] = (), then: bool = True) -> None:
        assert self._tracer
        step = Step(rule, tuple(map(self._branch, branches)), tuple(map(self._name, freed)), then)
        self._names.clear()
        self._tracer(step, self._soup.store.made, self._soup.clock.now)

    def _branch(self, branch: Branch) -> plain.Branch:
        term = branch.node.term
        names = (self._name(branch.frame[slot]) for slot in branch.node.free)
        env = dict(zip(self._program.free[term], names, strict=True))
        return plain.Branch(term, env, branch.replicated, branch.idle)

    def _name(self, name: Name) -> plain.Name:
        if not name.held:
            return plain.NULL if name.null else plain.global_name(name.label)
        if name not in self._names:
            self._names[name] = plain.Name(name.label, name.serial, name.site.origin)
        return self._names[name]
