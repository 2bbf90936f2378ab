"""The machine's threads and steps in the terms of the plain calculus, for traces and explanations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from attrs import frozen

from cpi.calculus import state as plain
from cpi.calculus.rules import Rule, Step
from cpi.engine.code import Branch, Name
from cpi.engine.threads import Threads
from cpi.language.program import Program


@frozen
class Watcher:
    """A tracer that is also given a function for the state before the step, to call then or never."""

    see: Callable[[Step, int, float, Callable[[], plain.State]], None]


Tracer = Callable[[Step, int, float], None] | Watcher
"""Is told of each step before it is taken, with the number of names made so far and the time."""


class Translator:
    def __init__(self, program: Program, threads: Threads, tracer: Tracer | None = None) -> None:
        self._program, self._threads, self._tracer = program, threads, tracer
        self._names: dict[Name, plain.Name] = {}

    def state(self, firing: Sequence[Branch] = ()) -> plain.State:
        """Return the machine's state. Branches that are `firing` may have left the places where they waited."""
        heap = self._threads.heap
        threads = dict.fromkeys(branch.thread() for branch in (*self._threads.branches(), *firing))
        names = tuple(map(self._name, heap.names()))
        positions = {branch: position for position, branch in enumerate(heap.queue(), 1)}
        translated = [tuple([self._branch(branch, positions.get(branch, 0)) for branch in own]) for own in threads]
        return plain.State(self._program, tuple(translated), names, tuple(heap.usage()), heap.made)

    def step(self, rule: Rule, branches: Sequence[Branch], freed: Sequence[Name] = (), arm: int = 0) -> None:
        assert self._tracer
        step = Step(rule, tuple(map(self._branch, branches)), tuple(map(self._name, freed)), arm)
        made, now = self._threads.heap.made, self._threads.clock.now
        if isinstance(self._tracer, Watcher):
            self._tracer.see(step, made, now, partial(self.state, branches))
        else:
            self._tracer(step, made, now)
        self._names.clear()

    def _branch(self, branch: Branch, position: int = 0) -> plain.Branch:
        node, frame = branch.node, branch.frame
        env = {node.variables[index]: self._name(frame[slot]) for index, slot in enumerate(node.free)}
        return plain.Branch(node.term, env, branch.replicated, branch.idle, position=position)

    def _name(self, name: Name) -> plain.Name:
        if not name.held:
            return plain.NULL if name.null else plain.global_name(name.label)
        if name not in self._names:
            regions, chain = self._threads.heap.regions, [name]
            while (outer := regions.get(chain[-1])) and outer.held and outer not in self._names:
                chain.append(outer)
            for each in reversed(chain):
                region = self._name(regions[each]) if each in regions else None
                self._names[each] = plain.Name(each.label, each.serial, each.site.origin, region=region)
        return self._names[name]
