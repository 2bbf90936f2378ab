"""A timed run, recorded and laid out for the player. This is done in the background, without the UI library."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from attrs import evolve, frozen

import cpi
from cpi.play.cells import Box, around
from cpi.play.ending import ending
from cpi.play.launch import Setup
from cpi.play.placing import Placing, place

# The width of a picture over its height, and the most nodes that can be read in it on a laptop's screen.
_ALONE, _PAIRED = (2.4, 40), (1.3, 20)
_STEADY = 8  # frames, before and after, that the view takes in, so that it does not zoom at every step


@frozen
class Film:
    """Each list has an entry for each frame."""

    collector: str
    times: list[float]
    captions: list[str]
    marks: list[dict[str, int]]
    placings: list[Placing]
    ending: tuple[str, str]
    """What to say at the end, and in which tone."""
    stopped_by: str | None

    def view(self, index: int) -> Box:
        """Around the nodes of a frame and of those near it."""
        folded = self.placings[index].graph.folded
        near = [
            each for each in self.placings[max(index - _STEADY, 0) : index + _STEADY] if each.graph.folded == folded
        ]
        return around(each.cells[node.key] for each in near for node in each.graph.nodes)


def shoot(
    setup: Setup, gcs: Sequence[str | None], seed: int, steps: int, progress: Callable[[cpi.Progress], bool]
) -> list[Film]:
    """A run under each collector, on the same seed."""
    model, films = setup.model(), []
    aspect, fold_past = _ALONE if len(gcs) == 1 else _PAIRED
    for gc in gcs:
        options = evolve(setup, gc=gc).options()
        recording = cpi.record(model, **options, seed=seed, max_steps=steps, fold_past=fold_past, progress=progress)
        result, frames = recording.result, recording.frames
        placings: list[Placing] = []
        for frame in frames:
            placings.append(place(frame.graph, placings[-1] if placings else None, aspect))
        why = "cancelled" if result.stopped_by == "interrupt" else "cut off"
        cut = f"The run was {why} after {result.steps:,} steps.", ""
        end = cut if result.stopped_by else ending(result.outcome, frames[-1].graph)
        captions = [frame.event.text if frame.event else "The start" for frame in frames]
        times, marks = [frame.time for frame in frames], [frame.marks for frame in frames]
        films.append(Film(result.collector, times, captions, marks, placings, end, result.stopped_by))
    return films
