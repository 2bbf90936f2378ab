"""The menu that opens models, and the button and dialog that save them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from attrs import evolve
from nicegui import ui

import cpi
from cpi.play.advice import error_text
from cpi.play.controls import FIELD
from cpi.play.document import Document
from cpi.play.editor import Editor, Snapshot
from cpi.play.widgets import notify_error, tool


class FileMenu:
    def __init__(self, model: str, scenarios: Sequence[str], editor: Editor) -> None:
        first = Document.open(model)
        self.documents = {first.path: first}
        """The documents that have been opened, by path. Two entries of the menu may share one document."""
        self._opened = {model: first}  # by their titles
        self._editor, self._title = editor, model
        is_users = first.on_disk is not None or first.path.suffix.lower() == ".pi"
        self._folder = first.path.parent if is_users else Path.cwd()
        beside = {path.name: str(path) for path in sorted(self._folder.glob("*.cpi")) if path != first.path}
        self._models = {model: model, **beside, **{name: name for name in scenarios}}  # by their titles
        self._menu = ui.select(list(self._models), label="model", value=model, on_change=self._open)
        self._menu.props(f"{FIELD} options-dense").classes("models")
        tool("Save", "save", lambda: editor.request("save")).classes("save")
        with ui.dialog() as self._dialog, ui.card().classes("saving"):
            self._reason = ui.label()
            self._name = ui.input("file name").props(f"{FIELD} autofocus")
            self._name.on("keydown.enter", lambda: editor.request("copy"))
            with ui.element().classes("toolbar"):
                tool("Save as a new file", "save", lambda: editor.request("copy"))
                tool("Cancel", "close", self._dialog.close)
        editor.on_snapshot("save", self._save)
        editor.on_snapshot("copy", self._save_as)
        editor.open(first)

    def _save(self, snapshot: Snapshot) -> None:
        if self._dialog.value:
            return self._save_as(snapshot)
        document = self.documents[snapshot.path]
        if document.on_disk is None:
            return self._ask_name(f"This model is saved as a copy, in {self._folder}.", document.path.stem)
        try:
            document.save(snapshot.text, snapshot.outdated)
        except cpi.CpiError as error:
            return self._ask_name(f"{error_text(error)}.", f"{document.path.stem}-edited")
        self._editor.saved(snapshot)
        return ui.notify(f"Saved {document.path}", type="positive")

    def _ask_name(self, reason: str, stem: str) -> None:
        self._reason.text, self._name.value = reason, f"{stem}.cpi"
        self._dialog.open()

    def _save_as(self, snapshot: Snapshot) -> None:
        try:
            copy = self.documents[snapshot.path].save_as(snapshot.text, self._folder, self._name.value or "")
        except cpi.CpiError as error:
            self._reason.text = f"{error_text(error)}."
            return
        self._dialog.close()
        self._opened[copy.title] = self.documents[copy.path] = copy
        self._models = {copy.title: str(copy.path)} | self._models
        self._menu.set_options(list(self._models), value=copy.title)
        if copy.path == snapshot.path:  # the file had been deleted
            self._editor.saved(snapshot)
        else:
            self._editor.copied(snapshot)
        ui.notify(f"Saved {copy.path}", type="positive")

    def _open(self) -> None:
        title = self._menu.value
        try:
            document = self._opened.get(title) or evolve(Document.open(self._models[title]), title=title)
        except cpi.CpiError as error:
            notify_error(error)
            self._menu.value = self._title
            return
        self._title = title
        self._opened[title] = self.documents.setdefault(document.path, document)
        self._editor.open(self._opened[title])
