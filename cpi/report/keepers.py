"""Who keeps what at the end of a run: threads on the left, names on the right. keepers.html draws it."""

from __future__ import annotations

import re
from pathlib import PurePath
from statistics import fmean

from attrs import frozen

from cpi.calculus.state_graph import GraphNode, StateGraph

_ROW = 66
_LETTERS, _SMALL_LETTERS = 44, 60


@frozen
class Card:
    node: GraphNode
    top: int
    heading: str
    label: str
    why: str


@frozen
class Keepers:
    cards: list[Card]
    arrows: list[tuple[int, int, bool]]
    """The tops of a thread and of a name that it mentions, and whether it waits on that name."""
    height: int
    folded: bool
    left_out: int


def who_keeps_what(graph: StateGraph) -> Keepers:
    """Lay out who keeps what. Global names, and servers that mention no held name, are left out."""
    names = {node.key: node for node in graph.nodes if node.status in ("held", "garbage")}
    order = {key: index for index, key in enumerate(names)}
    links = [link for link in graph.links if link.name in names]
    mentions = {node.key: [order[x.name] for x in links if x.thread == node.key] for node in graph.nodes}
    threads = [
        node
        for node in graph.nodes
        if node.is_thread
        and (mentions[node.key] or node.status == "blocked" or not node.text.startswith(("!", "idle ")))
    ]
    threads.sort(key=lambda node: fmean(mentions[node.key] or [len(names)]))
    row = {node.key: index for index, node in enumerate(threads)}
    held = sorted(names.values(), key=lambda n: fmean([row[x.thread] for x in links if x.name == n.key] or [len(row)]))
    rows = max(len(threads), len(held))
    cards = {
        node.key: _card(node, round(_ROW * ((index + 0.5) * rows / len(column) - 0.5)))
        for column in (threads, held)
        for index, node in enumerate(column)
    }
    arrows = [(cards[link.thread].top, cards[link.name].top, link.subject) for link in links]
    return Keepers(list(cards.values()), arrows, rows * _ROW, graph.folded, graph.left_out)


def _card(node: GraphNode, top: int) -> Card:
    place = f"{PurePath(node.file).name}:{node.line}"
    count = f"{node.count:,} × " if node.count > 1 else ""
    heading = f"{node.definition}, {node.status} at {place}" if node.is_thread else f"{node.text}, made at {place}"
    label = count + (node.text if node.is_thread else node.label)
    why = node.why if len(node.why) <= _SMALL_LETTERS else re.split("[,;] ", node.why)[0]
    return Card(node, top, _cut(heading, _SMALL_LETTERS), _cut(label, _LETTERS), _cut(why, _SMALL_LETTERS))


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
