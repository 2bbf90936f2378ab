"""Stuck threads and fair runs by brute force, in a graph in which every thread and name keeps its identity.

The rules keep threads and names in the order of their age, so a position in that order is an identity.
"""

from naive import TooLarge

from cpi.analysis.shared.cycles import strong_components
from cpi.calculus import untimed
from cpi.calculus.outcome import classify, waits_in_vain
from cpi.calculus.rules import Rule, reduce
from cpi.calculus.state import start
from cpi.language.terms import Receive, Send
from cpi.language.walk import preorder


def _key(state):
    ranks = {name: rank for rank, name in enumerate(state.names)}
    threads = [
        tuple((b.term, b.replicated, b.idle, b.position, *(ranks.get(n, n) for n in b.env.values())) for b in thread)
        for thread in state.threads
    ]
    return tuple(threads), tuple(
        (name.origin, ranks.get(name.region, name.region and name.region.is_global)) for name in state.names
    )


class Edge:
    """`served` has the threads that step and the names that are freed, and `moves` the new positions of the others."""

    def __init__(self, state, step, target):
        self.step, self.target, self.served, self.moves = step, target, set(), {}
        self.mark = step.branches[0].term.label if step.rule is Rule.MARK else None
        kept = 0
        for at, thread in enumerate(state.threads):
            steps = any(branch in step.branches for branch in thread)
            lives = any(not (isinstance(b.term, Send | Receive) and b.subject in step.freed) for b in thread)
            if steps:
                self.served.add(("thread", at))
            elif lives:
                self.moves["thread", at] = "thread", kept
            kept += lives and (thread[0].replicated or step.rule is Rule.QUEUE or not steps)
        left = [name for name in state.names if name not in step.freed]
        self.served |= {("name", at) for at, name in enumerate(state.names) if name in step.freed}
        self.moves |= {("name", state.names.index(name)): ("name", at) for at, name in enumerate(left)}


class Identities:
    def __init__(self, program, gc, most=300):
        self.states, self.edges = [start(program)], []
        nodes = {_key(self.states[0]): 0}
        for state in self.states:
            self.edges.append([])
            for step in untimed.steps(state, gc):
                node = nodes.setdefault(_key(after := reduce(state, step)), len(nodes))
                if node == len(self.states):
                    if node > most or after.size > 16:
                        raise TooLarge
                    self.states.append(after)
                self.edges[-1].append(Edge(state, step, node))

    def _future(self, node, item, edges):
        """Every state in which an item still waits, with its position there."""
        return list(
            preorder([(node, item)], lambda at: [(e.target, e.moves[at[1]]) for e in edges[at[0]] if at[1] in e.moves])
        )

    def _can_be_served(self, node, item, edges):
        return any(it not in edge.moves for at, it in self._future(node, item, edges) for edge in edges[at])

    def stuck(self):
        def counts(node, item):
            state = self.states[node]
            return classify(state) != "over-limit" and any(waits_in_vain(state, b) for b in state.threads[item[1]])

        items = [(node, ("thread", at)) for node, state in enumerate(self.states) for at in range(len(state.threads))]
        return any(
            not self._can_be_served(*start, self.edges) and all(counts(*at) for at in self._future(*start, self.edges))
            for start in items
            if counts(*start)
        )

    def always_reaches(self, mark, again):
        """Whether every fair run reaches the mark or, with `again`, reaches it again and again."""
        nodes = set(preorder([0], lambda n: [e.target for e in self.edges[n] if again or e.mark != mark]))
        if any(not self.edges[node] for node in nodes):
            return False
        edges = [[e for e in own if e.mark != mark] if node in nodes else [] for node, own in enumerate(self.edges)]
        while True:
            parts = strong_components([[edge.target for edge in own] for own in edges])
            home = {node: number for number, part in enumerate(parts) for node in part}
            fewer = [self._fair(node, edges, home) for node in range(len(edges))]
            if fewer == edges:
                return not any(edges)
            edges = fewer

    def _fair(self, node, edges, home):
        """The edges of a node that are not yet ruled out for a fair loop."""
        if not all(self._can_be_served(node, item, edges) for edge in self.edges[node] for item in edge.served):
            return []
        inside = [edge for edge in edges[node] if home[edge.target] == home[node]]
        lost = {edge.step.branches for edge in self.edges[node] if edge.step.rule is Rule.CHANCE and edge not in inside}
        return [edge for edge in inside if edge.step.branches not in lost]
