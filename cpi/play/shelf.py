"""The menu of models, and saving. Each model keeps its edits while another is open."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from nicegui import ui

import cpi
from cpi.play.controls import FIELD
from cpi.play.document import Document
from cpi.play.widgets import complain, in_words, tool


class Shelf:
    def __init__(self, model: str, scenarios: Sequence[str], on_open: Callable[[], object]) -> None:
        self.document = Document.open(model)
        self._documents = {model: self.document}
        self._on_open = on_open
        self._unsaved = False
        is_users = self.document.on_disk is not None or self.document.path.suffix.lower() == ".pi"
        self._folder = self.document.path.parent if is_users else Path.cwd()
        self._menu = ui.select(
            list(dict.fromkeys([model, *scenarios])), label="model", value=model, on_change=self._open
        )
        self._menu.props(f"{FIELD} options-dense").classes("models")
        self._save = tool("Save", "save", self.save)
        with ui.dialog() as self._dialog, ui.card().classes("saving"):
            self._reason = ui.label()
            self._name = ui.input("file name").props(f"{FIELD} autofocus").on("keydown.enter", self._save_as)
            with ui.element().classes("toolbar"):
                tool("Save as a new file", "save", self._save_as)
                tool("Cancel", "close", self._dialog.close)

    def edit(self, text: str) -> None:
        self.document.text = text
        self._show_changes()

    def save(self) -> None:
        stem = self.document.path.stem
        if self.document.on_disk is None:
            return self._ask_name(f"This model is saved as a copy, in {self._folder}.", stem)
        try:
            self.document.save()
        except cpi.CpiError as error:
            return self._ask_name(f"{in_words(error)}.", f"{stem}-edited")
        return self._saved()

    def _ask_name(self, reason: str, stem: str) -> None:
        self._reason.text, self._name.value = reason, f"{stem}.cpi"
        self._dialog.open()

    def _save_as(self) -> None:
        try:
            copy = self.document.save_as(self._folder, self._name.value or "")
        except cpi.CpiError as error:
            self._reason.text = f"{in_words(error)}."
            return
        self._dialog.close()
        del self._documents[self._menu.value]  # it is read again when it is next opened
        self._documents[copy.title] = self.document = copy
        self._menu.set_options(list(dict.fromkeys([copy.title, *self._menu.options])), value=copy.title)
        self._saved()

    def _saved(self) -> None:
        ui.notify(f"Saved {self.document.path}", type="positive")
        self._show_changes()

    def _open(self) -> None:
        name = self._menu.value
        try:
            self.document = self._documents.get(name) or self._documents.setdefault(name, Document.open(name))
        except cpi.CpiError as error:
            complain(error)
            self._menu.value = self.document.title
            return
        self._show_changes()
        self._on_open()

    def _show_changes(self) -> None:
        self._save.classes(**{"add" if self.document.changed else "remove": "unsaved"})
        if (unsaved := any(document.changed for document in self._documents.values())) != self._unsaved:
            self._unsaved = unsaved
            ui.run_javascript(f"onbeforeunload = {'(event) => event.preventDefault()' if unsaved else 'null'}")
