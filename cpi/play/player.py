"""The tab that plays a timed run, or two on the same seed."""

from __future__ import annotations

import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from pathlib import Path

from nicegui import ui

import cpi
from cpi.play.board import Board, legend
from cpi.play.controls import FIELD, CollectorMenu
from cpi.play.film import Film, shoot
from cpi.play.launch import Setup
from cpi.play.tally import Tally
from cpi.play.usage import UsageChart, resources_to_chart
from cpi.play.widgets import Busy, in_words, tool

Moment = tuple[float, int]
"""A time, and how many frames at that time come before."""

_SPEEDS = {speed: f"{speed} step{'s' * (speed > 1)}/s" for speed in (1, 3, 10, 30, 100)}
_LENGTHS = {steps: f"{steps:,} steps" for steps in (200, 1_000, 5_000)}
_TICK_SECONDS = 0.05


class Player:
    def __init__(self, on_line: Callable[[int], object]) -> None:
        self._setup: Setup | None = None
        self._shot: object = None  # what the films are of
        self._path = Path()  # of their model
        self._films: list[Film] = []
        self._moments: list[Moment] = []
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
            self.rival = CollectorMenu("beside", self.refresh)
            self.rival.props["placeholder"] = "a second collector"
        with ui.element().classes("scrubber"):
            self._slider = ui.slider(min=0, max=1, value=0, on_change=self._draw).props("dense aria-label=moment")
            self._clock = ui.label().classes("clock")
        self._trouble = ui.label().classes("problem error")
        with ui.element().classes("screen") as self._screen:
            with ui.element().classes("boards"):
                self._boards = [Board().on("line", lambda event: on_line(event.args)) for _ in range(2)]
            with ui.element().classes("meters") as self._meters:
                with ui.element().classes("chart"):
                    self._plot = ui.echart({}, renderer="svg").classes("usage")
                    self._resource = ui.toggle([], on_change=self._plot_usage).props("dense no-caps unelevated")
                self._tally = Tally()
            self._busy = Busy()
        legend()
        self._trouble.visible = False
        self._load([])

    async def show(self, setup: Setup | None) -> None:
        """None while the tab is not seen."""
        self._setup = setup
        if setup is None:
            self._play(False)
        await self.refresh()

    async def refresh(self) -> None:
        """Make the runs, unless they are those of the present settings."""
        if (setup := self._setup) is None:
            return
        gcs = [setup.gc, *filter(None, [self.rival.value])]
        if (wanted := (setup, gcs, int(self._seed.value or 0), self._length.value)) == self._shot:
            return
        self._shot = wanted
        self._play(False)
        try:
            films, trouble = await self._busy.run("Running", shoot, *wanted), ""
        except cpi.CpiError as error:
            films, trouble = None, in_words(error)
        if wanted is self._shot and not self._screen.is_deleted:
            self._trouble.text, self._trouble.visible = trouble, bool(trouble)
            self._path = setup.path
            self._load(films or [])
            if not films or any(film.stopped_by == "interrupt" for film in films):
                self._shot = None  # it is tried again when the tab is next opened

    def _load(self, films: list[Film]) -> None:
        self._films, self._moments = films, _moments(films)
        for index, board in enumerate(self._boards):
            board.visible = index < len(films)
        self._meters.visible = self._button.enabled = self._slider.enabled = bool(films)
        self._chart = None
        if films:
            self._tally.load(films)
            self._slider.props["max"] = len(self._moments) - 1
            self._slider.value = 0
            resources, chosen = resources_to_chart(films), self._resource.value
            self._resource.set_options(resources, value=chosen if chosen in resources else resources[0])
            self._resource.visible = len(resources) > 1
            self._plot_usage()

    def _plot_usage(self) -> None:
        self._chart = UsageChart(self._films, self._resource.value, self._moments[-1][0])
        self._plot.run_chart_method("setOption", self._chart.options(), {"notMerge": True})
        self._draw()

    def _play(self, playing: bool) -> None:
        if playing and self._slider.value == len(self._moments) - 1:
            self._slider.value = 0
        self._timer.active, self._due = playing and bool(self._films), time.monotonic()
        self._button.text, self._button.icon = ("Pause", "pause") if self._timer.active else ("Play", "play_arrow")

    def _tick(self) -> None:
        steps = int((time.monotonic() - self._due) * self._speed.value)
        self._due += steps / self._speed.value
        self._slider.value = min((self._slider.value or 0) + steps, len(self._moments) - 1)
        if self._slider.value == len(self._moments) - 1:
            self._play(False)

    def _draw(self) -> None:
        if not (self._films and self._chart):
            return
        now, within = self._moments[min(int(self._slider.value or 0), len(self._moments) - 1)]
        self._clock.text = f"time {now:,.2f}"
        marks = []
        for film, board in zip(self._films, self._boards, strict=False):
            index = min(bisect_left(film.times, now) + within, bisect_right(film.times, now) - 1)
            caption, tone = film.ending if index == len(film.times) - 1 else (film.captions[index], "")
            board.show(
                film.placings[index], self._path, film.view(index), title=film.collector, caption=caption, tone=tone
            )
            marks.append(film.marks[index])
        self._tally.show(marks)
        self._plot.run_chart_method("setOption", self._chart.cursor(now, within))


def _moments(films: Sequence[Film]) -> list[Moment]:
    """Those of all the films, up to the time at which the first is cut off."""
    end = min((film.times[-1] for film in films if film.stopped_by), default=float("inf"))
    moments = {(now, i - bisect_left(film.times, now)) for film in films for i, now in enumerate(film.times)}
    return sorted(moment for moment in moments if moment[0] <= end)
