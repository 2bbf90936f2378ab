"""The tab in which one takes steps by hand."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from nicegui import ui
from nicegui.events import GenericEventArguments

import cpi
from cpi.play.board import Board, legend
from cpi.play.stepper import Stepper
from cpi.play.widgets import notify_error, tool


class StepTab:
    def __init__(self, on_line: Callable[[int], object]) -> None:
        self.stepper: Stepper | None = None
        self.lock = asyncio.Lock()
        """The lock that is held while a step is taken. A step may be slow, so it runs in a thread."""
        self._turn = 0  # numbers the scenes, since a click may come from one that is gone
        with ui.element().classes("toolbar"):
            self._restart = tool(
                "Restart", "first_page", lambda: self._do(lambda stepper: stepper.undo(len(stepper.walk.taken)))
            )
            self._undo = tool("Undo", "undo", lambda: self._do(Stepper.undo))
            self._next = tool("Next", "redo", lambda: self._do(Stepper.step))
            self._finish = tool("To the end", "last_page", lambda: self._do(Stepper.finish))
            tool("Tidy", "auto_fix_high", lambda: self._do(Stepper.tidy))
            self._guide = ui.label().classes("guide")
        self._board = Board().on("step", self._clicked).on("line", lambda event: on_line(event.args))
        legend()

    async def show(self, stepper: Stepper) -> None:
        """Draw the present state of `stepper`. The caller must hold `lock`."""
        scene = await asyncio.to_thread(stepper.scene)
        self.stepper, steps, witness = stepper, stepper.walk.witness.steps, stepper.witness
        self._turn += 1
        self._board.show(stepper.layout, stepper.config.path, **scene, turn=self._turn)
        guided = any(step["suggested"] for step in scene["steps"])
        self._restart.enabled = self._undo.enabled = bool(stepper.walk.taken)
        self._next.enabled, self._finish.enabled = bool(scene["steps"]), guided
        self._finish.visible = witness is not None
        self._guide.text = "Click a step, or a green thread."
        if witness:
            where = f"step {len(steps)} of {len(witness.steps)}"
            if not (guided or steps == witness.steps):
                where = "you took another step, and Undo leads back"
            self._guide.text = f"Witness of {witness.claim}: {where}"
        self._guide.classes(replace="guide witness" if witness else "guide")

    async def _clicked(self, event: GenericEventArguments) -> None:
        turn, index, node = event.args["turn"], event.args["index"], event.args.get("node")
        await self._do(lambda stepper: stepper.step(index, node) if turn == self._turn else None)

    async def _do(self, action: Callable[[Stepper], None]) -> None:
        async with self.lock:
            if self.stepper:
                try:
                    await asyncio.to_thread(action, self.stepper)
                except cpi.CpiError as error:
                    notify_error(error)
                await self.show(self.stepper)
