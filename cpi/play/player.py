"""The tab that plays a timed run, or two on the same seed."""

from __future__ import annotations

import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from pathlib import Path

from nicegui import ui

import cpi
from cpi.play.advice import error_text
from cpi.play.animation import Animation, animate
from cpi.play.board import Board, legend
from cpi.play.controls import FIELD, CollectorMenu
from cpi.play.launch import ModelConfig
from cpi.play.mark_table import MarkTable
from cpi.play.usage import UsageChart, resources_to_chart
from cpi.play.widgets import Busy, tool

SliderPosition = tuple[float, int]
"""A position of the slider: a time, and the number of earlier frames that have the same time."""

_SPEEDS = {speed: f"{speed} step{'s' * (speed > 1)}/s" for speed in (1, 3, 10, 30, 100)}
_LENGTHS = {steps: f"{steps:,} steps" for steps in (200, 1_000, 5_000)}
_TICK_SECONDS = 0.05


class Player:
    def __init__(self, on_line: Callable[[int], object]) -> None:
        self._config: ModelConfig | None = None
        self._requested: object = None  # the settings from which the animations were made
        self._path = Path()  # the file of their model
        self._animations: list[Animation] = []
        self._positions: list[SliderPosition] = []
        self._chart: UsageChart | None = None
        self._due = 0.0
        self._timer = ui.timer(_TICK_SECONDS, self._tick, active=False)
        with ui.element().classes("toolbar"):
            self._button = tool("Play", "play_arrow", lambda: self._play(not self._timer.active)).classes("play")
            self._speed = ui.select(_SPEEDS, label="speed", value=10).props(f"{FIELD} options-dense")
            self._seed = ui.number("seed", value=0, precision=0, on_change=self.refresh).props(f"{FIELD} debounce=300")
            self._seed.classes("seed")
            self._length = ui.select(_LENGTHS, label="at most", value=1_000, on_change=self.refresh)
            self._length.props(f"{FIELD} options-dense")
            self.second_collector = CollectorMenu("beside", self.refresh)
            self.second_collector.props["placeholder"] = "a second collector"
        with ui.element().classes("scrubber"):
            self._slider = ui.slider(min=0, max=1, value=0, on_change=self._draw).props("dense aria-label=moment")
            self._clock = ui.label().classes("clock")
        self._failure = ui.label().classes("problem error")
        with ui.element().classes("screen") as self._screen:
            with ui.element().classes("boards"):
                self._boards = [Board().on("line", lambda event: on_line(event.args)) for _ in range(2)]
            with ui.element().classes("meters") as self._meters:
                with ui.element().classes("chart"):
                    self._plot = ui.echart({}, renderer="svg").classes("usage")
                    self._resource = ui.toggle([], on_change=self._plot_usage).props("dense no-caps unelevated")
                self._mark_table = MarkTable()
            self._busy = Busy()
        legend()
        self._failure.visible = False
        self._load([])

    async def show(self, config: ModelConfig | None) -> None:
        """Set the model and settings to play. `config` is None while the tab is hidden."""
        self._config = config
        if config is None:
            self._play(False)
        await self.refresh()

    async def refresh(self) -> None:
        """Record the runs, unless those of the present settings are already loaded."""
        if (config := self._config) is None:
            return
        gcs = [config.gc, *filter(None, [self.second_collector.value])]
        if (wanted := (config, gcs, int(self._seed.value or 0), self._length.value)) == self._requested:
            return
        self._requested = wanted
        self._play(False)
        try:
            animations, failure = await self._busy.run("Running", animate, *wanted), ""
        except cpi.CpiError as error:
            animations, failure = None, error_text(error)
        if wanted is self._requested and not self._screen.is_deleted:
            self._failure.text, self._failure.visible = failure, bool(failure)
            self._path = config.path
            self._load(animations or [])
            if not animations or any(animation.stopped_by == "interrupt" for animation in animations):
                self._requested = None  # it is tried again when the tab is next opened

    def _load(self, animations: list[Animation]) -> None:
        self._animations, self._positions = animations, _positions(animations)
        for index, board in enumerate(self._boards):
            board.visible = index < len(animations)
        self._meters.visible = self._button.enabled = self._slider.enabled = bool(animations)
        self._chart = None
        if animations:
            self._mark_table.load(animations)
            self._slider.props["max"] = len(self._positions) - 1
            self._slider.value = 0
            resources, chosen = resources_to_chart(animations), self._resource.value
            self._resource.set_options(resources, value=chosen if chosen in resources else resources[0])
            self._resource.visible = len(resources) > 1
            self._plot_usage()

    def _plot_usage(self) -> None:
        self._chart = UsageChart(self._animations, self._resource.value, self._positions[-1][0])
        self._plot.run_chart_method("setOption", self._chart.options(), {"notMerge": True})
        self._draw()

    def _play(self, playing: bool) -> None:
        if playing and self._slider.value == len(self._positions) - 1:
            self._slider.value = 0
        self._timer.active, self._due = playing and bool(self._animations), time.monotonic()
        self._button.text, self._button.icon = ("Pause", "pause") if self._timer.active else ("Play", "play_arrow")

    def _tick(self) -> None:
        steps = int((time.monotonic() - self._due) * self._speed.value)
        self._due += steps / self._speed.value
        self._slider.value = min((self._slider.value or 0) + steps, len(self._positions) - 1)
        if self._slider.value == len(self._positions) - 1:
            self._play(False)

    def _draw(self) -> None:
        if not (self._animations and self._chart):
            return
        now, within = self._positions[min(int(self._slider.value or 0), len(self._positions) - 1)]
        self._clock.text = f"time {now:,.2f}"
        marks = []
        for animation, board in zip(self._animations, self._boards, strict=False):
            index = min(bisect_left(animation.times, now) + within, bisect_right(animation.times, now) - 1)
            caption, tone = animation.ending if index == len(animation.times) - 1 else (animation.captions[index], "")
            board.show(
                animation.layouts[index],
                self._path,
                animation.view(index),
                title=animation.collector,
                caption=caption,
                tone=tone,
            )
            marks.append(animation.marks[index])
        self._mark_table.show(marks)
        self._plot.run_chart_method("setOption", self._chart.cursor(now, within))


def _positions(animations: Sequence[Animation]) -> list[SliderPosition]:
    """List the slider's positions for all the animations, up to the earliest time at which one is cut off."""
    end = min((animation.times[-1] for animation in animations if animation.stopped_by), default=float("inf"))
    positions = {
        (now, i - bisect_left(animation.times, now))
        for animation in animations
        for i, now in enumerate(animation.times)
    }
    return sorted(moment for moment in positions if moment[0] <= end)
