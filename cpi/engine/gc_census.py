"""What a relation is told when it is asked for its cost, and a trigger when it is asked whether to fire."""

from __future__ import annotations

import math
from typing import Final

from cpi.calculus.resources import plus
from cpi.engine.code import Demand, Name
from cpi.engine.heap import Heap
from cpi.engine.machine_view import MachineView

_ANY_AGE: Final = math.inf


class TierCensus:
    """A census that takes time in proportion to the young and the freed names, never the old."""

    def __init__(self, heap: Heap, view: MachineView) -> None:
        self.freed = 0
        self.counted = False  # whether anything but `freed` has been asked
        self.extra = 0  # the names with a cost that are not the first such in their group
        self.garbage: list[Name] = []  # the whole collection's garbage, which a concurrent one has not freed yet
        self._heap = heap
        self._view = view

    def groups(self) -> int:
        self.counted = True
        return self.freed - self.extra

    def held(self, tenure: float = _ANY_AGE) -> int:
        return self._present(tenure) + self._garbage(tenure, False)

    def survivors(self, tenure: float = _ANY_AGE) -> int:
        return self._present(tenure) - self._garbage(tenure, True)

    def _present(self, tenure: float) -> int:
        self.counted = True
        if tenure == _ANY_AGE:
            return self._heap.costly
        count = 0
        name = self._heap.newest
        while name is not None and self._view.survived(name) < tenure:
            count += name.site.costly
            name = name.older
        return count

    def _garbage(self, tenure: float, held: bool) -> int:
        count = 0
        for name in self.garbage:
            if name.site.costly and name.held == held and (tenure == _ANY_AGE or self._view.survived(name) < tenure):
                count += 1
        return count


class TierOccasion:
    def __init__(self, heap: Heap) -> None:
        self.demand = Demand((), [], False, [])
        self._heap = heap
        self._allocations = 0
        self._began = 0.0
        self._left: dict[str, int] = {}

    def begin(self) -> None:
        self._allocations = self._heap.allocations
        self._began = self._heap.clock.now

    def end(self) -> None:
        for resource in self._heap.meters.resources:
            self._left[resource.name] = resource.used

    @property
    def allocations(self) -> int:
        return self._heap.allocations - self._allocations

    @property
    def elapsed(self) -> float:
        return self._heap.clock.since(self._began)

    def left(self, resource: str) -> int:
        return self._left.get(resource, 0)

    def wanted(self, resource: str) -> int:
        for need in self.demand.needs:
            if need.resource.name == resource:
                return need.size
        program, cost = self._heap.program, self.demand.cost
        if not (cost and resource in program.model.derived):
            return 0
        return program.share(cost, plus(self._heap.usage(), cost))[program.resources.index(resource)]
