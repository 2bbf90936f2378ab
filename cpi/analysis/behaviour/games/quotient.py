"""A finite system with its branching-bisimilar nodes merged, which weak bisimilarity cannot tell from it.

Classes are split by their signatures. Registers are compared by position,
so some nodes that could be merged are not.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

from cpi.analysis.behaviour.system.actions import TAU, Action
from cpi.analysis.behaviour.system.lts import Arrow, Lts, Visible
from cpi.language.walk import postorder

_Edges = Sequence[Sequence[tuple[Action, Arrow]]]


def quotient(lts: Lts) -> Lts:
    nodes = lts.states.found
    edges = []
    for node, _ in enumerate(nodes):  # which grows until every node is found
        visible = [(action, arrow) for action, arrows in lts.visible(node).items() for arrow in arrows]
        edges.append([*visible, *[(TAU, arrow) for arrow in lts.silent(node)]])
    classes = _first_alike(tuple(now.shared.values()) for now in nodes)
    while (finer := _first_alike(zip(classes, _signatures(lts, edges, classes), strict=True))) != classes:
        classes = finer

    merged: dict[int, Visible] = {node: {} for node in classes}
    for node, signature in enumerate(_signatures(lts, edges, classes)):
        for action, arrow in sorted(signature, key=repr) if classes[node] == node else ():
            merged[node].setdefault(action, []).append(arrow)
    silent = {node: visible.pop(TAU, []) for node, visible in merged.items()}
    return lts.rewired(classes[lts.start[0]], lambda n: silent[classes[n]], lambda n: merged[classes[n]])


def _first_alike(keys: Iterable[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, index) for index, key in enumerate(keys)]


def _signatures(lts: Lts, edges: _Edges, classes: list[int]) -> list[frozenset[tuple[Action, Arrow]]]:
    """What each node can do after silent steps within its class."""
    within_class: list[list[int]] = [[] for _ in edges]
    signatures = []
    for node, outgoing in enumerate(edges):
        stay, own = (classes[node], tuple(range(len(lts.states.found[node].shared)))), []
        for action, (target, sources) in outgoing:
            if action is TAU and (classes[target], sources) == stay:
                within_class[node].append(target)
            else:
                own.append((action, (classes[target], sources)))
        signatures.append(frozenset(own))
    order, growing = list(postorder(range(len(edges)), within_class.__getitem__)), True
    while growing:  # one pass is enough unless the silent steps have a cycle
        growing = False
        for node in order:
            for target in within_class[node]:
                if not signatures[target] <= signatures[node]:
                    signatures[node] |= signatures[target]
                    growing = True
    return signatures
