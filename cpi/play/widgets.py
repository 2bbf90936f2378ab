"""Small parts that the tabs share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from nicegui import ui

import cpi
from cpi.play.advice import for_the_page
from cpi.play.background import Background

T = TypeVar("T")


def tool(text: str, icon: str, on_click: Callable[[], Any]) -> ui.button:
    return (
        ui.button(text, icon=icon, on_click=on_click).props("flat dense no-caps no-wrap :ripple=false").classes("tool")
    )


def in_words(error: cpi.CpiError) -> str:
    return ": ".join(filter(None, [error.message, for_the_page(error.hint)]))


def complain(error: cpi.CpiError) -> None:
    ui.notify(in_words(error), type="negative", multi_line=True)


class Busy:
    """Does long work in the background, and meanwhile shows how far it has come and a button to cancel it."""

    def __init__(self) -> None:
        self._background = Background()
        self._running = 0
        ui.context.client.on_delete(self._background.close)
        with ui.element().classes("busy").props("role=status") as self._row:
            ui.spinner(size="18px")
            self._label = ui.label()
            tool("Cancel", "close", self._background.cancel)
        self._row.visible = False

    async def run(self, doing: str, errand: Callable[..., T], *args: object) -> T | None:
        """None if it is dropped, or cancelled and has no results so far."""
        self._running += 1
        self._row.visible, self._label.text = True, f"{doing}…"
        try:
            return await self._background.run(errand, args, lambda done: self._label.set_text(f"{doing}: {done}"))
        finally:
            self._running -= 1
            self._row.visible = self._running > 0
