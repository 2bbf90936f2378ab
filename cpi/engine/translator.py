"""The machine's threads and steps in the terms of the plain calculus, for traces and explanations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cpi.calculus import state as plain
from cpi.calculus.rules import Rule, Step
from cpi.engine.code import Branch, Name
from cpi.engine.threads import Threads
from cpi.language.program import Program

Tracer = Callable[[Step, int, float], None]
"""Is told of each step before it is taken, with the number of names made so far and the time."""


class Translator:
    def __init__(self, program: Program, threads: Threads, tracer: Tracer | None = None) -> None:
        self._program, self._threads, self._tracer = program, threads, tracer
        self._names: dict[Name, plain.Name] = {}

    def state(self) -> plain.State:
        heap = self._threads.heap
        threads = dict.fromkeys(branch.thread() for branch in self._threads.branches())
        return plain.State(
            self._program,
            tuple(tuple(map(self._branch, thread)) for thread in threads),
            tuple(map(self._name, heap.names())),
            tuple(resource.used for resource in heap.meters.resources),
            heap.made,
        )

    def step(self, rule: Rule, branches: Sequence[Branch], freed: Sequence[Name] = (), then: bool = True) -> None:
        assert self._tracer
        step = Step(rule, tuple(map(self._branch, branches)), tuple(map(self._name, freed)), then)
        self._names.clear()
        self._tracer(step, self._threads.heap.made, self._threads.clock.now)

    def _branch(self, branch: Branch) -> plain.Branch:
        names = (self._name(branch.frame[slot]) for slot in branch.node.free)
        env = dict(zip(branch.node.variables, names, strict=True))
        return plain.Branch(branch.node.term, env, branch.replicated, branch.idle)

    def _name(self, name: Name) -> plain.Name:
        if not name.held:
            return plain.NULL if name.null else plain.global_name(name.label)
        if name not in self._names:
            self._names[name] = plain.Name(name.label, name.serial, name.site.origin)
        return self._names[name]
