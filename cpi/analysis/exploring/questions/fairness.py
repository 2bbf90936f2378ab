"""Fair runs that avoid a mark, which refute `--eventually` and `--repeatedly`.

Fairness is strong. A run is fair if no thread waits for ever although it can step again and again, no name is held for
ever although it can be freed again and again, and a draw that is made again and again in one state takes each of
its possible arms there.

A run that never ends stays within a strongly connected set of states. The set has a fair run if whatever can be served
in one of its states can also be served without leaving it. Otherwise no fair run visits that state again and again, so
it is dropped, and the rest is looked at anew.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import frozen

from cpi.analysis.exploring.net.markings import Marking
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.reductions.reduction import Restriction
from cpi.analysis.exploring.search.graph import UNEXPANDED
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.tracking import Path, involved, untracked
from cpi.analysis.shared.cycles import is_cyclic, strong_components
from cpi.calculus.rules import Rule

_Edge = tuple[int, Transition]


@frozen
class Lasso:
    """A run: a way in, and then a loop that is repeated for ever. With no loop, the run ends."""

    way_in: Sequence[Transition]
    loop: Sequence[Transition] = ()


class Avoiding:
    """Looks for runs of a graph that never reach `mark` or, with `in_the_end`, stop reaching it."""

    def __init__(self, space: StateSpace, mark: str, in_the_end: bool) -> None:
        self._space, self._graph, self._net, self._mark = space, space.graph, space.net, mark
        self._entries: dict[int, _Edge | None] = {0: None}  # how each node is first reached by such a run
        queue = [0]
        for node in queue:
            for target, transition in self._graph.edges(node):
                if target not in self._entries and (in_the_end or mark not in transition.marks):
                    self._entries[target] = node, transition
                    queue.append(target)

    def is_whole(self) -> bool:
        """Whether the graph has all of these runs, as it may even if it was cut off beyond the mark."""
        return all(self._graph.coverage[node] != UNEXPANDED for node in self._entries)

    def run_that_ends(self) -> Lasso | None:
        end = next((node for node in self._graph.ends if node in self._entries), None)
        return None if end is None else Lasso(self._way_to(end))

    def fair_loop(self) -> Lasso | None:
        """The graph must have every order of steps, since a reduced one does not preserve fairness."""
        order = {node: at for at, node in enumerate(self._entries)}
        candidates = [{node for node in self._entries if self._graph.coverage[node] != UNEXPANDED}]
        while candidates:
            nodes = candidates.pop()
            components = list(self._components(nodes))
            if components != [nodes]:
                candidates += sorted(components, key=lambda each: -min(map(order.__getitem__, each)))
            elif unfair := self._unfair(nodes):
                candidates.append(nodes - unfair)
            else:
                entry = min(nodes, key=order.__getitem__)
                return Lasso(self._way_to(entry), self._loop(entry, nodes))
        return None

    def _way_to(self, node: int) -> list[Transition]:
        way = []
        while entry := self._entries[node]:
            node = entry[0]
            way.append(entry[1])
        return way[::-1]

    def _staying(self, edges: list[_Edge], nodes: set[int]) -> list[_Edge]:
        """Keep the edges of one state that a fair run can take again and again, while it stays among `nodes`."""
        leaving = {step.step.branches[0] for target, step in edges if _is_chance(step) and target not in nodes}
        return [
            (target, step)
            for target, step in edges
            if target in nodes and self._mark not in step.marks
            if not (_is_chance(step) and step.step.branches[0] in leaving)
        ]

    def _components(self, nodes: set[int]) -> Iterator[set[int]]:
        listed = sorted(nodes)
        numbers = {node: at for at, node in enumerate(listed)}
        successors = [[numbers[to] for to, _ in self._staying(self._graph.edges(node), nodes)] for node in listed]
        return ({listed[at] for at in each} for each in strong_components(successors) if is_cyclic(each, successors))

    def _node(self, key: bytes) -> int:
        return self._graph.nodes.get(untracked(self._net, key), -1)

    def _within(self, nodes: set[int], dead_ends: set[bytes]) -> Restriction:
        """Confine a search with tracked items to `nodes`."""

        def keep(marking: Marking, transitions: list[Transition]) -> list[Transition]:
            keys = {step: marking.after(step) for step in transitions}
            edges = self._staying([(self._node(key), step) for step, key in keys.items()], nodes)
            return [step for _, step in edges if keys[step] not in dead_ends]

        return Restriction(self._space.reduction, keep)

    def _unfair(self, nodes: set[int]) -> set[int]:
        """Find the nodes in which something can be served that is never served among `nodes`."""
        servable: set[bytes] = set()
        unservable: set[bytes] = set()
        within, unfair = self._within(nodes, unservable), set()
        for node in nodes:
            edges = self._graph.edges(node)
            staying = self._staying(edges, nodes)
            if len(staying) == len(edges):
                continue
            served = {item for _, step in staying for item in involved(step)}
            for place, items in dict.fromkeys(item for _, step in edges for item in involved(step)):
                if (place, items) in served:
                    continue
                path = Path(self._net, self._graph.states[node])
                path.take(self._net.tracking(place, items))
                if path.keys[-1] in servable or path.serve_one(within, servable):
                    servable.update(path.keys[1:-1])
                else:
                    unservable.update(path.searched)
                    unfair.add(node)
                    break
        return unfair

    def _loop(self, entry: int, nodes: set[int]) -> list[Transition]:
        """Build a fair loop: serve all that can be served, take every arm of each draw, and come back.

        What is still tracked at its end waits throughout.
        """
        path, within = Path(self._net, self._graph.states[entry]), self._within(nodes, set())
        path.track(lambda place: [*place.state.branches(), *place.state.names])
        first = len(path.transitions)
        path.serve_all(within)
        while True:
            arms = self._missing_arms(path)
            if arms:
                path.extend(within, lambda at, step, to: _is_chance(step) and (self._node(at), self._node(to)) in arms)  # noqa: B023
            elif len(path.transitions) == first or self._node(path.keys[-1]) != entry:
                path.extend(within, lambda _, __, to: self._node(to) == entry)
            else:
                return path.transitions

    def _missing_arms(self, path: Path) -> set[tuple[int, int]]:
        """Return the other arms of each draw on the path, as pairs of nodes, unless it takes those too."""
        wanted, taken = set(), set()
        for at, step in enumerate(path.transitions):
            if _is_chance(step):
                marking, node = Marking(self._net, path.keys[at]), self._node(path.keys[at])
                arms = [other for other in step.takes[0].own if other.step.branches == step.step.branches]
                wanted |= {(node, self._node(marking.after(arm))) for arm in arms}
                taken.add((node, self._node(path.keys[at + 1])))
        return wanted - taken


def _is_chance(transition: Transition) -> bool:
    return transition.step.rule is Rule.CHANCE
