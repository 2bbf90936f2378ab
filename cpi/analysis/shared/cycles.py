"""Cycles and paths in a graph whose nodes are numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol


class Successors(Protocol):
    """The successors of each node, such as a list of lists."""

    def __len__(self) -> int: ...

    def __getitem__(self, node: int, /) -> Sequence[int]: ...


def strong_components(successors: Successors) -> Iterator[list[int]]:
    """Tarjan's algorithm, without recursion. A component comes after all those that it reaches."""
    done = len(successors) + 1
    low = [0] * len(successors)  # 0 is unseen
    unassigned: list[int] = []
    for root in range(len(successors)):
        if low[root]:
            continue
        unassigned.append(root)
        low[root] = len(unassigned)
        stack = [(root, low[root], iter(successors[root]))]
        while stack:
            node, height, targets = stack[-1]
            for target in targets:
                if not low[target]:
                    unassigned.append(target)
                    low[target] = len(unassigned)
                    stack.append((target, low[target], iter(successors[target])))
                    break
                low[node] = min(low[node], low[target])
            else:
                stack.pop()
                if low[node] < height:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[node])
                    continue
                component = unassigned[height - 1 :]
                del unassigned[height - 1 :]
                for member in component:
                    low[member] = done
                yield component


def is_cyclic(component: Sequence[int], successors: Successors) -> bool:
    return len(component) > 1 or component[0] in successors[component[0]]


def shortest_path(origin: int, successors: Successors, goal: Callable[[int], bool]) -> list[int]:
    """The nodes after `origin` on a shortest way of one step or more to a goal; none if there is no such way."""
    before = {origin: origin}
    queue = [origin]
    for node in queue:
        for target in successors[node]:
            if goal(target):
                way = [target]
                while node != origin:
                    way.append(node)
                    node = before[node]
                return way[::-1]
            if target not in before:
                before[target] = node
                queue.append(target)
    return []
