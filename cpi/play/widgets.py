"""Small widgets and helpers that the tabs share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from nicegui import ui

import cpi
from cpi.play.advice import error_text
from cpi.play.background import Background

T = TypeVar("T")


def tool(text: str, icon: str, on_click: Callable[[], Any]) -> ui.button:
    return (
        ui.button(text, icon=icon, on_click=on_click).props("flat dense no-caps no-wrap :ripple=false").classes("tool")
    )


def notify_error(error: cpi.CpiError) -> None:
    ui.notify(error_text(error), type="negative", multi_line=True)


class Busy:
    """A progress indicator with a Cancel button, which is shown while its job runs in a worker process."""

    def __init__(self) -> None:
        self._background = Background()
        self._running = 0
        ui.context.client.on_delete(self._background.close)
        with ui.element().classes("busy").props("role=status") as self._row:
            ui.spinner(size="18px")
            self._label = ui.label()
            tool("Cancel", "close", self._background.cancel)
        self._row.visible = False

    async def run(self, doing: str, job: Callable[..., T], *args: object) -> T | None:
        """Run `job` and return its result, or None if it is replaced, or cancelled before it has any results."""
        self._running += 1
        self._row.visible, self._label.text = True, f"{doing}…"
        try:
            return await self._background.run(job, args, lambda done: self._label.set_text(f"{doing}: {done}"))
        finally:
            self._running -= 1
            self._row.visible = self._running > 0
