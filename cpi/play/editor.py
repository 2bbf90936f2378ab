"""The server's side of the editor: it highlights the text that editor.js sends, and marks errors and warnings."""

from __future__ import annotations

import re
from base64 import b64decode
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from attrs import frozen
from nicegui import ui
from nicegui.elements import codemirror  # noqa: F401  (the import serves CodeMirror, which editor.js uses)
from pygments.token import Comment, Keyword, Name, Number, Operator, String

from cpi.play.advice import for_the_page
from cpi.play.document import MAX_LENGTH, Document
from cpi.play.lexer import CpiLexer

_CLASSES: dict[Any, str] = {
    Comment: "comment",
    Keyword.Declaration: "declaration",
    Keyword: "keyword",
    Operator.Word: "keyword",
    Operator: "operator",
    Name.Class: "definition",
    Name.Builtin: "builtin",
    Number: "number",
    String: "string",
}
_MOST_TOKENS = 5_000
_MOST_PROBLEMS = 20
_WORD = re.compile(r'\w+|"[^"\n]*"|.')

Span = tuple[int, int, str, str]
"""A range of text: its start, its end, its CSS class and its tooltip."""


@frozen
class Snapshot:
    """The contents of the editor at one moment."""

    path: Path
    text: str
    revision: int
    outdated: bool
    """Whether the edits were made before a reload, to a text that the file no longer has."""


@frozen
class Problem:
    level: str
    """The severity, which is `error` or `warning`."""
    message: str
    hint: str
    place: str
    line: int
    """The line in the editor, or 0 if the problem lies in an import or a setting."""
    column: int

    @classmethod
    def of(cls, level: str, found: Any, path: Path) -> Problem:
        """Make a problem from a `CpiError` or from one of a model's warnings."""
        pos, hint = found.pos, for_the_page(found.hint)
        if pos and pos.source.path == str(path):
            return cls(level, found.message, hint, f"line {pos.line}", pos.line, pos.column)
        place = pos.brief if pos and pos.source.path != "--gc" else ""
        return cls(level, found.message, hint, place, 0, 0)


class Editor(ui.element, component="editor.js"):
    """The code editor. The browser holds the text, and sends a snapshot on each edit, connection and save."""

    def __init__(self) -> None:
        super().__init__()
        self.classes("editor").props["max-length"] = MAX_LENGTH
        self._list = ui.element().classes("problems").props("role=log")
        self.client.on_connect(lambda: self.request("text"))

    def on_snapshot(self, event: str, handler: Callable[[Snapshot], object]) -> None:
        """Call `handler` on `event`. The browser sends `text` and `save` by itself, and any event on request."""

        def receive(path: str, text: str, revision: int, outdated: bool) -> None:
            handler(Snapshot(Path(path), b64decode(text).decode(), revision, outdated))

        self.on(event, lambda sent: receive(**sent.args))

    def request(self, event: str) -> None:
        self.run_method("send", event)

    def open(self, document: Document) -> None:
        """Show a document. If it was open before, its edits and its undo history are restored."""
        self.props["file"] = {"path": str(document.path), "title": document.title, "text": document.text}

    def saved(self, snapshot: Snapshot) -> None:
        self.run_method("saved", str(snapshot.path), snapshot.text)

    def copied(self, snapshot: Snapshot) -> None:
        self.run_method("copied", str(snapshot.path), snapshot.text)

    def point_at(self, line: int) -> None:
        self.run_method("pointAt", line)

    def report(self, snapshot: Snapshot, problems: Sequence[Problem]) -> None:
        """Show the problems of a snapshot. The browser ignores the underlines if its text has changed since."""
        problems = problems[:_MOST_PROBLEMS]
        with self._list.clear():
            for problem in problems:
                with ui.element().classes(f"problem {problem.level}") as row:
                    ui.label(": ".join(filter(None, [problem.place, problem.level, problem.message])))
                    ui.label(problem.hint).classes("hint")
                if problem.line:
                    row.on("click", partial(self._reveal, problem.line))
        spans = [*islice(_highlights(snapshot.text), _MOST_TOKENS), *_underlines(snapshot.text, problems)]
        lines = [(problem.line, f"has-{problem.level}") for problem in problems]
        self.run_method("decorate", snapshot.revision, spans, lines)

    def _reveal(self, line: int) -> None:
        self.run_method("reveal", line)


def _highlights(text: str) -> Iterator[Span]:
    for start, token, word in CpiLexer().get_tokens_unprocessed(text):
        if word and (name := next((name for kind, name in _CLASSES.items() if token in kind), None)):
            yield start, start + len(word), f"is-{name}", ""


def _underlines(text: str, problems: Sequence[Problem]) -> Iterator[Span]:
    starts = [0, *(end.end() for end in re.finditer("\n", text))]
    for problem in problems:
        if 0 < problem.line <= len(starts):
            at = starts[problem.line - 1] + problem.column - 1
            if word := _WORD.match(text, at) or _WORD.match(text, max(len(text[:at].rstrip()) - 1, 0)):
                yield *word.span(), f"marked-{problem.level}", f"{problem.message}\n{problem.hint}".strip()
