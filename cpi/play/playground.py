"""The page as a whole. Whenever the text or a setting changes, it checks the model and renews the tabs."""

from __future__ import annotations

import asyncio
from functools import cache

from attrs import evolve
from nicegui import background_tasks, ui

import cpi
from cpi.play.controls import Controls, offered, usable_collectors
from cpi.play.editor import Editor, Problem, Snapshot
from cpi.play.launch import Launch, Setup, Witness
from cpi.play.player import Player
from cpi.play.questions import Questions
from cpi.play.shelf import Shelf
from cpi.play.step_tab import Stepper
from cpi.play.tour import Tour
from cpi.play.widgets import Busy, complain, tool

_TYPING_SECONDS = 0.2


@cache
def _installed() -> tuple[list[str], list[str]]:
    """The scenarios and the collectors."""
    catalogue = cpi.catalogue()
    return [scenario.name for scenario in catalogue.scenarios], usable_collectors(catalogue)


class Playground:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._changes = 0
        self._snapshot: Snapshot | None = None  # the last that the browser sent
        self._setup: Setup | None = None  # the last that had no error
        self._witness: Witness | None = launch.witness  # to be loaded with the next
        scenarios, self._collectors = _installed()
        ui.colors(primary="#2456b3")
        with ui.element().classes("playground") as self._page:
            header, aside = ui.element("header"), ui.element("aside")
            with aside:
                self._editor = Editor()
                self._controls = Controls(self._changed)
            with header:
                tool("", "vertical_split", lambda: self._page.classes(toggle="wide")).classes("fold").props(
                    'aria-label="Hide or show the editor" title="Hide or show the editor"'
                )
                ui.label("cpi play").classes("brand")
                self._shelf = Shelf(launch.model, scenarios, self._editor)
                with ui.element().classes("asks"):
                    self._asks = [
                        tool("Find a problem", "search", lambda: self._questions.find_problem()),
                        tool("Smallest safe limit", "straighten", lambda: self._questions.smallest_limit()),
                        tool("Compare collectors", "bar_chart", lambda: self._questions.compare_collectors()),
                    ]
            with ui.element("section").classes("stage") as self._stage:
                self._build_tabs()
        for button in self._asks:
            button.disable()
        self._controls.set(launch.gcs[0] if launch.gcs else None, launch.params, launch.limits)
        self._player.rival.choose(launch.gcs[1] if len(launch.gcs) > 1 else None)
        self._editor.on_snapshot("text", self._received)

    def _build_tabs(self) -> None:
        with ui.element("nav"):
            with ui.tabs().props("dense no-caps inline-label align=left") as self._tabs:
                for name, icon in (("Step", "touch_app"), ("Timed run", "schedule"), ("Report", "article")):
                    ui.tab(name, icon=icon)
            busy = Busy()
        self._panels = {name: ui.element().classes("panel") for name in ("Step", "Timed run", "Report")}
        with self._panels["Step"]:
            self._stepper = Stepper(self._editor.point_at)
        with self._panels["Timed run"]:
            self._player = Player(self._editor.point_at)
        with self._panels["Report"]:
            self._questions = Questions(busy, self._load, lambda: self._tabs.set_value("Report"))
        self._tabs.value = "Step"
        self._panels["Step"].classes("shown")
        self._tabs.on_value_change(self._turned)

    async def _turned(self) -> None:
        for name, panel in self._panels.items():
            panel.classes(**{"add" if name == self._tabs.value else "remove": "shown"})
        await self._player.show(self._setup if self._tabs.value == "Timed run" else None)

    def _received(self, snapshot: Snapshot) -> None:
        earlier, self._snapshot = self._snapshot, snapshot
        if earlier and earlier.path == snapshot.path:
            return self._changed()
        if earlier and earlier.text != snapshot.text:  # another model, and not a copy that has just been saved
            self._controls.set(None, {}, {})
        return self._changed(0)

    def _load(self, witness: Witness) -> None:
        self._witness = witness
        self._tabs.value = "Step"
        self._changed(0)

    def _changed(self, delay: float = _TYPING_SECONDS) -> None:
        self._changes += 1
        background_tasks.create(self._renew(self._changes, delay))

    async def _renew(self, change: int, delay: float) -> None:
        await asyncio.sleep(delay)
        async with self._stepper.lock:
            if change != self._changes or self._snapshot is None or self._page.is_deleted:
                return
            with self._page:
                await self._check(self._snapshot)
        with self._page:
            await self._turned()

    async def _check(self, snapshot: Snapshot) -> None:
        title, gc = self._shelf.documents[snapshot.path].title, self._controls.collector.value
        setup = Setup(title, snapshot.path, snapshot.text, gc or None, trusted=self._launch.gcs)
        witness, self._witness = self._witness, None
        model, tour, problems = None, None, []
        try:
            model = await asyncio.to_thread(setup.model)
            problems += [Problem.of("warning", slip, setup.path) for slip in model.warnings]
            params, limits = self._controls.values()
            setup = evolve(setup, params=params, limits=limits).fitted(model)
            tour = await self._guided(setup, model, witness) if witness else None
            tour = tour or await asyncio.to_thread(self._tour, setup, model)
        except cpi.CpiError as error:
            problems.insert(0, Problem.of("error", error, setup.path))
        self._editor.report(snapshot, problems)
        self._stage.classes(**{"remove" if tour else "add": "outdated"})
        for button in self._asks:
            button.enabled = tour is not None
        if model:
            self._describe(model, tour)
        if tour and tour is not self._stepper.tour:
            self._setup = tour.setup
            await self._stepper.show(tour)

    async def _guided(self, setup: Setup, model: cpi.Model, witness: Witness) -> Tour | None:
        """A witness brings its settings. It may no longer fit the model."""
        try:
            tour = await asyncio.to_thread(lambda: Tour(setup.under(witness, model), model, witness))
        except cpi.CpiError as error:
            complain(error)
            return None
        self._controls.set(tour.setup.gc, tour.setup.params, tour.setup.limits)
        return tour

    def _tour(self, setup: Setup, model: cpi.Model) -> Tour:
        earlier = self._stepper.tour
        if earlier and earlier.setup == setup:
            return earlier
        tour = Tour(setup, model)
        if earlier and earlier.setup.path == setup.path:
            tour.follow(earlier)
        return tour

    def _describe(self, model: cpi.Model, tour: Tour | None) -> None:
        collectors = offered(self._collectors, model, self._launch.gcs)
        for menu in (self._controls.collector, self._player.rival):
            menu.offer(collectors)
        if tour is None:
            return self._controls.describe("", dict.fromkeys(model.params, ""), dict.fromkeys(model.resources(), ""))
        now = tour.walk.witness
        self._controls.describe(now.gc, now.params, now.limits)
        return self._questions.describe(tour.setup, now.limits, [tour.setup.gc or now.gc, *collectors])
