"""Walks over trees and graphs that use no recursion, so that a term may be any length."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def preorder(roots: Sequence[T], children: Callable[[T], Sequence[T]]) -> Iterator[T]:
    """Every node that `roots` reach, once: parents first, left to right."""
    seen: set[T] = set()
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(reversed(children(node)))


def postorder(roots: Iterable[T], children: Callable[[T], Sequence[T]]) -> Iterator[T]:
    """Every node that `roots` reach, once, after its children but for those that close a cycle."""
    seen: set[T] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            node, finished = stack.pop()
            if finished:
                yield node
            elif node not in seen:
                seen.add(node)
                stack.append((node, True))
                stack.extend([(child, False) for child in reversed(children(node))])
