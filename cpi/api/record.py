"""A timed run with its states, to look at afterwards."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Unpack

from attrs import evolve, field, frozen

from cpi.api.answer import Answer
from cpi.api.arguments import NUMBER, DataFiles, Limits, Params, verb
from cpi.api.models import prepared
from cpi.api.simulation import Result, as_result
from cpi.calculus.describe import Event, describe_step
from cpi.calculus.rules import Step
from cpi.calculus.state import State
from cpi.calculus.state_graph import FOLD_PAST, Grapher, StateGraph, Words
from cpi.collecting.resolve import GcLike, PolicyLike
from cpi.collecting.scheme import Scheme
from cpi.engine.run import Run
from cpi.engine.settings import Options, Settings
from cpi.engine.translator import Translator, Watcher
from cpi.language.loader import ModelLike
from cpi.progress import Listener, Progress, goes_on
from cpi.report.blocks import Block

MAX_STEPS = 2_000
_EVERY_STEP = 150  # the most threads and names in a state from which the next is recorded too
_SIZE_PER_STEP = 25  # in a larger one, so many of them leave out one step


@frozen
class Frame:
    time: float
    event: Event | None
    """The step that led here; None at the start."""
    graph: StateGraph
    marks: dict[str, int] = field(factory=dict)
    """How often each mark has been reached so far."""


@frozen
class Recording(Answer):
    result: Result
    frames: list[Frame] = field(repr=False)
    """From the start to the end. There is one after each step, or fewer while the state is large."""

    def _blocks(self) -> list[Block]:
        return self.result._blocks()


@verb(fold_past=NUMBER)
def record(
    model: ModelLike,
    *,
    gc: GcLike = None,
    policy: PolicyLike = None,
    params: Params = None,
    limits: Limits = None,
    data: DataFiles = None,
    fold_past: int = FOLD_PAST,
    progress: Listener | None = None,
    **options: Unpack[Options],
) -> Recording:
    """Run a model as `simulate` does, by default for 2,000 steps at most, and keep its states.

    The graphs are folded from when a state has more than `fold_past` nodes until one has half as many.
    """
    program, scheme = prepared(model, gc, policy, params, limits, data)
    settings = Settings(**options)
    if settings.max_steps is None:
        settings = evolve(settings, max_steps=MAX_STEPS)
    camera = _Camera(scheme, fold_past)

    def see(step: Step, made: int, time: float, state: Callable[[], State]) -> None:
        camera.see(step, made, time, state, {label: mark.count for label, mark in run.machine.meters.marks.items()})
        if not goes_on(progress or None, Progress(run.machine.threads.steps, "steps", time=time)):
            run.machine.threads.stop = 0
            run.stop()

    run = Run(program, scheme, settings, tracer=Watcher(see))
    result = as_result(run.run())
    camera.shoot(Translator(program, run.machine.threads).state(), result.marks)
    return Recording(result, camera.frames)


class _Camera:
    def __init__(self, gc: Scheme, fold_past: int) -> None:
        self.frames: list[Frame] = []
        self._gc, self._fold_past = gc, fold_past
        self._marks: dict[str, int] = {}
        self._last: tuple[Step, int, float] | None = None
        self._skip = 0
        self._words: Words = {}
        self._parts: dict[Any, Any] = {}  # most nodes and links outlast a step, so frames share them

    def see(self, step: Step, made: int, time: float, state: Callable[[], State], marks: dict[str, int]) -> None:
        """Record a step.

        The state before a step is the state after the last. The engine has already counted the step in `marks`.
        """
        self._skip -= 1
        if self._skip < 0:
            self.shoot(state(), self._marks or dict.fromkeys(marks, 0))
        self._last, self._marks = (step, made, time), marks

    def shoot(self, state: State, marks: dict[str, int]) -> None:
        folded = bool(self.frames) and self.frames[-1].graph.folded  # then it does not flicker around the threshold
        grapher = Grapher(state, self._gc, words=self._words, fold_past=self._fold_past // (2 if folded else 1))
        graph, share = grapher.graph, self._parts.setdefault
        nodes, links = (tuple([share(part, part) for part in parts]) for parts in (graph.nodes, graph.links))
        event, time = (describe_step(*self._last), self._last[2]) if self._last else (None, 0.0)
        self.frames.append(Frame(time, event, evolve(graph, nodes=nodes, links=links), marks))
        size = state.size
        self._skip = size // _SIZE_PER_STEP if size > _EVERY_STEP else 0
