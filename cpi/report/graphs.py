"""Labelled graphs as text for other tools: Graphviz's DOT, and Aldebaran for mCRL2 and CADP."""

from collections.abc import Collection, Iterable, Sequence

Edge = tuple[int, str, int]

_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n", "\r": ""})


def dot(nodes: Sequence[str], edges: Iterable[Edge], bad: Collection[int] = ()) -> str:
    """Write a graph in DOT. Node 0 is the start, and has a double border. The nodes in `bad` are red."""
    lines = ["digraph {", '  node [shape=box, style=rounded, fontname="Helvetica"];', '  edge [fontname="Helvetica"];']
    for number, label in enumerate(nodes):
        style = (", peripheries=2" if number == 0 else "") + (", color=red, fontcolor=red" if number in bad else "")
        lines.append(f'  {number} [label="{label.translate(_DOT_ESCAPES)}"{style}];')
    lines += [f'  {source} -> {target} [label="{label.translate(_DOT_ESCAPES)}"];' for source, label, target in edges]
    return "\n".join([*lines, "}\n"])


def aldebaran(states: int, edges: Sequence[Edge]) -> str:
    """Write a graph in Aldebaran format.

    State 0 is the start. The format has no escapes, so a label must be one line without a double quote.
    """
    lines = [f'({source},"{label}",{target})' for source, label, target in edges]
    return "\n".join([f"des (0,{len(edges)},{states})", *lines, ""])
