"""A state on the page: its gauges, its graph and the steps that it allows. board.js draws them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

from attrs import asdict
from nicegui import ui

from cpi.play.cells import HEIGHT, WIDTH, Box, point
from cpi.play.placing import Placing


class Board(ui.element, component="board.js"):
    """It emits `step` with the index of a step, and `line` with that of the node under the pointer, or 0."""

    def show(self, placing: Placing | None, path: Path, box: Box | None = None, **more: Any) -> None:
        """`path` is the file in the editor. `more` may have a `caption`, its `tone`, and `steps`."""
        scene = {**_scene(placing, path, box or placing.box), **more} if placing else None
        self.props["scene"] = json.dumps(scene)  # as text, NiceGUI need not watch each part of it


def _scene(placing: Placing, path: Path, box: Box) -> dict[str, Any]:
    graph = placing.graph
    nodes = [
        {
            **asdict(node, recurse=False),
            "thread": node.is_thread,
            "at": point(placing.cells[node.key]),
            "file": PurePath(node.file).name,
            "own": node.file == str(path),
        }
        for node in graph.nodes
    ]
    return {
        "nodes": nodes,
        "links": [(link.thread, link.name, link.subject) for link in graph.links],
        "gauges": [(resource, used, graph.limits[resource]) for resource, used in graph.usage.items()],
        "view": _view(box),
        "note": f"{graph.left_out:,} threads and names are not drawn." if graph.left_out else "",
    }


def _view(box: Box) -> Sequence[float]:
    """The middle and the size of what must be seen."""
    (left, top), (right, bottom) = point((box[0], box[2])), point((box[1], box[3]))
    return (left + right) / 2, (top + bottom) / 2, right - left + WIDTH + 8, bottom - top + HEIGHT + 8


def legend() -> None:
    meanings = {
        "ready": "ready",
        "waiting": "waiting",
        "blocked": "blocked: no room",
        "held": "held name",
        "garbage": "may be freed",
        "global": "global name",
        "subject": "acts on",
        "mention": "mentions",
    }
    with ui.element().classes("legend"):
        for status, meaning in meanings.items():
            ui.label(meaning).classes(f"key {status}")
        ui.label("×3: a count")
