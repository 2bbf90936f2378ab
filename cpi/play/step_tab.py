"""The tab in which one takes steps by hand."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from nicegui import ui
from nicegui.events import GenericEventArguments

import cpi
from cpi.play.board import Board, legend
from cpi.play.tour import Tour
from cpi.play.widgets import complain, tool


class Stepper:
    def __init__(self, on_line: Callable[[int], object]) -> None:
        self.tour: Tour | None = None
        self.lock = asyncio.Lock()
        """A step may take long, so it is taken in a thread. This is held meanwhile."""
        self._turn = 0  # numbers the scenes, since a click may come from one that is gone
        with ui.element().classes("toolbar"):
            self._restart = tool(
                "Restart", "first_page", lambda: self._do(lambda tour: tour.undo(len(tour.walk.taken)))
            )
            self._undo = tool("Undo", "undo", lambda: self._do(Tour.undo))
            self._next = tool("Next", "redo", lambda: self._do(Tour.step))
            self._finish = tool("To the end", "last_page", lambda: self._do(Tour.finish))
            tool("Tidy", "auto_fix_high", lambda: self._do(Tour.tidy))
            self._guide = ui.label().classes("guide")
        self._board = Board().on("step", self._clicked).on("line", lambda event: on_line(event.args))
        legend()

    async def show(self, tour: Tour) -> None:
        """With the lock held."""
        scene = await asyncio.to_thread(tour.scene)
        self.tour, taken, witness = tour, len(tour.walk.taken), tour.witness
        self._turn += 1
        self._board.show(tour.placing, tour.setup.path, **scene, turn=self._turn)
        guided = any(step["suggested"] for step in scene["steps"])
        self._restart.enabled = self._undo.enabled = taken > 0
        self._next.enabled, self._finish.enabled = bool(scene["steps"]), guided
        self._finish.visible = witness is not None
        self._guide.text = "Click a step, or a green thread."
        if witness:
            on_course = tuple(tour.walk.taken) == witness.steps[:taken]
            where = (
                f"step {taken} of {len(witness.steps)}" if on_course else "you took another step, and Undo leads back"
            )
            self._guide.text = f"Witness of {witness.claim}: {where}"
        self._guide.classes(replace="guide witness" if witness else "guide")

    async def _clicked(self, event: GenericEventArguments) -> None:
        turn, index, node = event.args["turn"], event.args["index"], event.args.get("node")
        await self._do(lambda tour: tour.step(index, node) if turn == self._turn else None)

    async def _do(self, action: Callable[[Tour], None]) -> None:
        async with self.lock:
            if self.tour:
                try:
                    await asyncio.to_thread(action, self.tour)
                except cpi.CpiError as error:
                    complain(error)
                await self.show(self.tour)
