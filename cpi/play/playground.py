"""The whole page. Whenever the text or a setting changes, it checks the model and refreshes the tabs."""

from __future__ import annotations

import asyncio
from functools import cache

from attrs import evolve
from nicegui import background_tasks, ui

import cpi
from cpi.play.controls import Controls, offered, usable_collectors
from cpi.play.editor import Editor, Problem, Snapshot
from cpi.play.file_menu import FileMenu
from cpi.play.launch import Launch, ModelConfig, Witness
from cpi.play.player import Player
from cpi.play.questions import Questions
from cpi.play.step_tab import StepTab
from cpi.play.stepper import Stepper
from cpi.play.widgets import Busy, notify_error, tool

_TYPING_SECONDS = 0.2


@cache
def _installed() -> tuple[list[str], list[str]]:
    """Return the names of the bundled scenarios and of the usable collectors."""
    catalogue = cpi.catalogue()
    return [scenario.name for scenario in catalogue.scenarios], usable_collectors(catalogue)


class Playground:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._changes = 0
        self._snapshot: Snapshot | None = None  # the last snapshot that the browser sent
        self._config: ModelConfig | None = None  # the last configuration that had no error
        self._witness: Witness | None = launch.witness  # to be loaded at the next check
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
                self._file_menu = FileMenu(launch.model, scenarios, self._editor)
                with ui.element().classes("questions"):
                    self._question_buttons = [
                        tool("Find a problem", "search", lambda: self._questions.find_problem()),
                        tool("Smallest safe limit", "straighten", lambda: self._questions.smallest_limit()),
                        tool("Size", "tune", lambda: self._questions.size()),
                        tool("Compare collectors", "bar_chart", lambda: self._questions.compare_collectors()),
                    ]
            with ui.element("section").classes("stage") as self._stage:
                self._build_tabs()
        for button in self._question_buttons:
            button.disable()
        self._controls.set(launch.gcs[0] if launch.gcs else None, launch.params, launch.limits)
        self._player.second_collector.choose(launch.gcs[1] if len(launch.gcs) > 1 else None)
        self._editor.on_snapshot("text", self._received)

    def _build_tabs(self) -> None:
        with ui.element("nav"):
            with ui.tabs().props("dense no-caps inline-label align=left") as self._tabs:
                for name, icon in (("Step", "touch_app"), ("Timed run", "schedule"), ("Report", "article")):
                    ui.tab(name, icon=icon)
            busy = Busy()
        self._panels = {name: ui.element().classes("panel") for name in ("Step", "Timed run", "Report")}
        with self._panels["Step"]:
            self._step_tab = StepTab(self._editor.point_at)
        with self._panels["Timed run"]:
            self._player = Player(self._editor.point_at)
        with self._panels["Report"]:
            self._questions = Questions(busy, self._load, lambda: self._tabs.set_value("Report"))
        self._tabs.value = "Step"
        self._panels["Step"].classes("shown")
        self._tabs.on_value_change(self._show_tab)

    async def _show_tab(self) -> None:
        for name, panel in self._panels.items():
            panel.classes(**{"add" if name == self._tabs.value else "remove": "shown"})
        await self._player.show(self._config if self._tabs.value == "Timed run" else None)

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
        background_tasks.create(self._refresh(self._changes, delay))

    async def _refresh(self, change: int, delay: float) -> None:
        await asyncio.sleep(delay)
        async with self._step_tab.lock:
            if change != self._changes or self._snapshot is None or self._page.is_deleted:
                return
            with self._page:
                await self._check(self._snapshot)
        with self._page:
            await self._show_tab()

    async def _check(self, snapshot: Snapshot) -> None:
        title, gc = self._file_menu.documents[snapshot.path].title, self._controls.collector.value
        launch = self._launch
        config = ModelConfig(title, snapshot.path, snapshot.text, gc or None, trusted=launch.gcs, data=launch.data)
        witness, self._witness = self._witness, None
        model, stepper, problems = None, None, []
        try:
            model = await asyncio.to_thread(config.model)
            problems += [Problem.of("warning", warning, config.path) for warning in model.warnings]
            params, limits = self._controls.values()
            config = evolve(config, params=params, limits=limits, timed=bool(self._controls.timed.value)).restricted_to(
                model
            )
            stepper = await self._witness_stepper(config, model, witness) if witness else None
            stepper = stepper or await asyncio.to_thread(self._stepper, config, model)
        except cpi.CpiError as error:
            problems.insert(0, Problem.of("error", error, config.path))
        self._editor.report(snapshot, problems)
        self._stage.classes(**{"remove" if stepper else "add": "outdated"})
        for button in self._question_buttons:
            button.enabled = stepper is not None
        if model:
            self._describe(model, stepper)
        if stepper and stepper is not self._step_tab.stepper:
            self._config = stepper.config
            await self._step_tab.show(stepper)

    async def _witness_stepper(self, config: ModelConfig, model: cpi.Model, witness: Witness) -> Stepper | None:
        """Return a stepper that follows `witness` with its settings, or None if it no longer fits the model."""
        try:
            stepper = await asyncio.to_thread(lambda: Stepper(config.with_witness(witness, model), model, witness))
        except cpi.CpiError as error:
            notify_error(error)
            return None
        self._controls.set(stepper.config.gc, stepper.config.params, stepper.config.limits)
        self._controls.timed.value = stepper.config.timed
        return stepper

    def _stepper(self, config: ModelConfig, model: cpi.Model) -> Stepper:
        earlier = self._step_tab.stepper
        if earlier and earlier.config == config:
            return earlier
        stepper = Stepper(config, model)
        if earlier and earlier.config.path == config.path:
            stepper.follow(earlier)
        return stepper

    def _describe(self, model: cpi.Model, stepper: Stepper | None) -> None:
        collectors = offered(self._collectors, model, self._launch.gcs)
        for menu in (self._controls.collector, self._player.second_collector):
            menu.offer(collectors)
        if stepper is None:
            return self._controls.describe("", dict.fromkeys(model.params, ""), dict.fromkeys(model.resources(), ""))
        now = stepper.walk.witness
        self._controls.describe(now.gc, now.params, now.limits)
        return self._questions.describe(stepper.config, model, now.limits, [stepper.config.gc or now.gc, *collectors])
