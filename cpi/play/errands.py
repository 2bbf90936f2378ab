"""The long work that the page asks for. It is done in the background, which does not load the UI library."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from attrs import evolve, frozen

import cpi
from cpi.play.launch import Setup, Witness
from cpi.play.placing import Placing, place
from cpi.play.tour import ending

Listener = Callable[[cpi.Progress], bool]

COMPARED_RUNS, COMPARED_STEPS = 10, 20_000


@frozen
class Report:
    html: str
    witnesses: Sequence[Witness] = ()


@frozen
class Film:
    """A timed run, ready to be shown. Each list has an entry for each frame."""

    collector: str
    times: list[float]
    captions: list[str]
    placings: list[Placing]
    ending: tuple[str, str]
    """What to say at the end, and in which tone."""
    stopped_by: str | None


def find_problem(setup: Setup, progress: Listener) -> Report:
    found = cpi.explore(setup.model(), **setup.options(), progress=progress)
    return Report(found._repr_html_(), found.witnesses)


def smallest_limit(setup: Setup, resource: str, progress: Listener) -> Report:
    found = cpi.limit(setup.model(), resource, **setup.options(), progress=progress)
    return Report(found._repr_html_(), found.witnesses)


def compare_collectors(setup: Setup, gcs: Sequence[str], progress: Listener) -> Report:
    options = setup.options()
    options["gc"] = list(map(setup.vetted, gcs))
    found = cpi.compare(setup.model(), **options, runs=COMPARED_RUNS, max_steps=COMPARED_STEPS, progress=progress)
    return Report(found._repr_html_())


def shoot(setup: Setup, gcs: Sequence[str | None], seed: int, steps: int, progress: Listener) -> list[Film]:
    """A run under each collector, on the same seed."""
    model, films = setup.model(), []
    for gc in gcs:
        recording = cpi.record(model, **evolve(setup, gc=gc).options(), seed=seed, max_steps=steps, progress=progress)
        result, frames = recording.result, recording.frames
        placings: list[Placing] = []
        for frame in frames:
            placings.append(place(frame.graph, placings[-1] if placings else None))
        why = "cancelled" if result.stopped_by == "interrupt" else "cut off"
        end = (
            (f"{why} after {result.steps:,} steps", "")
            if result.stopped_by
            else ending(result.outcome, frames[-1].graph)
        )
        captions = [frame.event.text if frame.event else "The start" for frame in frames]
        films.append(Film(result.collector, [f.time for f in frames], captions, placings, end, result.stopped_by))
    return films
