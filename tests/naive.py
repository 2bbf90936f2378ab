"""The answers of `explore` and `limit` by brute force, from the plain rules alone.

Nothing is reduced or left out, and states are the same only if they are so with their names numbered by age.
"""

from cpi.calculus.outcome import classify
from cpi.calculus.rules import Rule, lacking, thread_steps
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import regions
from cpi.calculus.timed import Timed
from cpi.language.terms import New
from cpi.language.walk import preorder


class TooLarge(Exception):
    pass


def _key(state):
    ranks = {name: str(rank) for rank, name in enumerate(state.names)}
    threads = [
        tuple(
            (id(b.term), b.replicated, b.idle, b.age, b.position, *(ranks.get(n, n.label) for n in b.env.values()))
            for b in thread
        )
        for thread in state.threads
    ]
    outer = regions(state)
    names = tuple((name.origin, name.age, ranks.get(outer.get(name), outer.get(name))) for name in state.names)
    return tuple(sorted(threads)), names, getattr(state, "phases", ())


class Naive:
    def __init__(self, program, gc, most=400, timed=False):
        semantics = Timed(program, gc) if timed else Semantics(gc)
        self.program, self.gc, self.states, self.edges = program, gc, [semantics.start(program)], []
        nodes = {_key(self.states[0]): 0}
        for state in self.states:
            self.edges.append([])
            for step in semantics.steps(state):
                node = nodes.setdefault(_key(after := semantics.reduce(state, step)), len(nodes))
                if node == len(self.states):
                    if node > most or len(after.threads) + len(after.names) > 24:
                        raise TooLarge
                    self.states.append(after)
                self.edges[-1].append((step, node))

    def reach(self, node, within=None):
        return set(preorder([node], lambda n: [to for _, to in self.edges[n] if within is None or to in within]))

    def outcomes(self):
        return sorted({classify(state).value for state, own in zip(self.states, self.edges, strict=True) if not own})

    def marks(self):
        return sorted({step.branches[0].term.label for own in self.edges for step, _ in own if step.rule is Rule.MARK})

    def peak(self):
        return {name: max(self.program.amount(s.usage, name) for s in self.states) for name in self.program.resources}

    def leaked(self):
        ends = [state for state, own in zip(self.states, self.edges, strict=True) if not own]

        def leak(end, resource):
            kept = [sum(n.origin.cost[i] for n in end.names if not n.by_new) for i in range(len(end.usage))]
            return self.program.amount(end.usage, resource) - self.program.amount(kept, resource)

        return {name: max((leak(end, name) for end in ends), default=None) for name in self.program.resources}

    def cycles(self):
        left = set(range(len(self.states)))
        while ends := {node for node in left if left.isdisjoint(to for _, to in self.edges[node])}:
            left -= ends
        steps = ((node, to) for node in left for step, to in self.edges[node] if step.branches or step.freed)
        return any(node in self.reach(to) for node, to in steps)

    def waits(self):
        """For each `new`, the states in which it does not fit and its thread has no other step."""
        found = {}
        for node, state in enumerate(self.states):
            moving = {branch for step in thread_steps(state, self.gc) for branch in step.branches}
            for branch in (branch for thread in state.threads if moving.isdisjoint(thread) for branch in thread):
                if isinstance(branch.term, New) and lacking(state, branch):
                    found.setdefault(branch.term, set()).add(node)
        return found

    def starves(self):
        return any(self.reach(node) <= nodes for nodes in self.waits().values() for node in nodes)

    def overtakes(self, resource):
        def takes(term):
            return isinstance(term, New) and self.program.origins[term].cost[self.program.resources.index(resource)]

        return any(
            step.rule is Rule.ALLOC and takes(step.branches[0].term) and to in nodes and node in self.reach(to, nodes)
            for term, nodes in self.waits().items()
            if takes(term)
            for node in nodes
            for step, to in self.edges[node]
        )
