"""Recording and layout of a timed run for the player. This runs in the worker process, without the UI library."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from attrs import evolve, frozen

import cpi
from cpi.play.cells import Box, around
from cpi.play.ending import ending
from cpi.play.launch import ModelConfig
from cpi.play.layout import Layout, lay_out

# The width of a picture over its height, and the most nodes that can be read in it on a laptop's screen.
_ALONE, _PAIRED = (2.4, 40), (1.3, 20)
_STEADY = 8  # frames, before and after, that the view takes in, so that it does not zoom at every step


@frozen
class Animation:
    """The frames of one timed run under one collector. Each list has an entry for each frame."""

    collector: str
    times: list[float]
    captions: list[str]
    marks: list[dict[str, int]]
    layouts: list[Layout]
    ending: tuple[str, str]
    """The headline of the last frame, and its tone."""
    stopped_by: str | None

    def view(self, index: int) -> Box:
        """Return the bounding box of the nodes in frame `index` and in the frames near it."""
        folded = self.layouts[index].graph.folded
        near = [each for each in self.layouts[max(index - _STEADY, 0) : index + _STEADY] if each.graph.folded == folded]
        return around(each.cells[node.key] for each in near for node in each.graph.nodes)


def animate(
    config: ModelConfig, gcs: Sequence[str | None], seed: int, steps: int, progress: Callable[[cpi.Progress], bool]
) -> list[Animation]:
    """Record a run under each collector, all with the same seed, and lay out its frames."""
    model, animations = config.model(), []
    aspect, fold_past = _ALONE if len(gcs) == 1 else _PAIRED
    for gc in gcs:
        options = evolve(config, gc=gc).options()
        recording = cpi.record(model, **options, seed=seed, max_steps=steps, fold_past=fold_past, progress=progress)
        result, frames = recording.result, recording.frames
        layouts: list[Layout] = []
        for frame in frames:
            layouts.append(lay_out(frame.graph, layouts[-1] if layouts else None, aspect))
        why = "cancelled" if result.stopped_by == "interrupt" else "cut off"
        cut = f"The run was {why} after {result.steps:,} steps.", ""
        end = cut if result.stopped_by else ending(result.outcome, frames[-1].graph)
        captions = [frame.event.text if frame.event else "The start" for frame in frames]
        times, marks = [frame.time for frame in frames], [frame.marks for frame in frames]
        animations.append(Animation(result.collector, times, captions, marks, layouts, end, result.stopped_by))
    return animations
