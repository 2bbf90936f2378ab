"""The editor: the model's text, highlighted, with its errors and warnings at their places."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from attrs import frozen
from nicegui import ui
from pygments.token import Comment, Keyword, Name, Number, Operator, String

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

# The element's own `decorations` are sent with its text, which would undo what has been typed meanwhile.
_DECORATE = """async (code, length, marks) => {
  if ((await code.editorPromise).state.doc.length === length) code.setDecorations(marks);
}"""

Decoration = dict[str, Any]


@frozen
class Problem:
    level: str
    """error or warning"""
    message: str
    hint: str
    place: str
    line: int
    """In the editor; 0 if the problem lies in an import or a setting."""
    column: int

    @classmethod
    def of(cls, level: str, found: Any, path: Path) -> Problem:
        """From a `CpiError` or one of a model's warnings."""
        pos = found.pos
        if pos and pos.source.path == str(path):
            return cls(level, found.message, found.hint, f"line {pos.line}", pos.line, pos.column)
        place = pos.brief if pos and pos.source.path != "--gc" else ""
        return cls(level, found.message, found.hint, place, 0, 0)


class Editor:
    def __init__(self, text: str, on_change: Callable[[str], object], on_save: Callable[[], object]) -> None:
        self._problems: Sequence[Problem] = ()
        self._checked = text
        self._line = 0
        self._code = ui.codemirror(
            text,
            on_change=lambda event: on_change(event.value),
            keymap={"Mod-s": on_save},
            theme="githubLight",
            line_wrapping=True,
            indent="  ",
        ).classes("editor")
        self._list = ui.element().classes("problems").props("role=log")
        self.decorate()

    def set_text(self, text: str) -> None:
        self._code.value = text
        self.report(text, ())

    def report(self, text: str, problems: Sequence[Problem]) -> None:
        """Show what was found in this text."""
        self._checked, self._problems = text, problems[:_MOST_PROBLEMS]
        with self._list.clear():
            for problem in self._problems:
                with ui.element().classes(f"problem {problem.level}") as row:
                    ui.label(": ".join(filter(None, [problem.place, problem.level, problem.message])))
                    ui.label(problem.hint).classes("hint")
                if problem.line:
                    row.on("click", partial(self._code.reveal_line, problem.line))
        self.decorate()

    def point_at(self, line: int) -> None:
        self._line = line
        self.decorate()

    def decorate(self) -> None:
        text = self._code.value
        marks = [*islice(_highlights(text), _MOST_TOKENS), *(self._marks(text) if text == self._checked else ())]
        if 0 < self._line <= text.count("\n") + 1:
            marks.append({"kind": "line", "line": self._line, "class": "pointed"})
        length = len(text.encode("utf-16-le", "surrogatepass")) // 2
        self._code.client.run_javascript(f"({_DECORATE})(getElement({self._code.id}), {length}, {json.dumps(marks)})")

    def _marks(self, text: str) -> Iterator[Decoration]:
        starts = [0, *(end.end() for end in re.finditer("\n", text))]
        for problem in self._problems:
            if 0 < problem.line <= len(starts):
                yield {"kind": "line", "line": problem.line, "class": f"has-{problem.level}"}
                at = starts[problem.line - 1] + problem.column - 1
                if word := _WORD.match(text, at) or _WORD.match(text, max(len(text[:at].rstrip()) - 1, 0)):
                    title = {"title": f"{problem.message}\n{problem.hint}".strip()}
                    yield {**_mark(*word.span(), f"marked-{problem.level}"), "attributes": title}


def _highlights(text: str) -> Iterator[Decoration]:
    for start, token, word in CpiLexer().get_tokens_unprocessed(text):
        if word and (name := next((name for kind, name in _CLASSES.items() if token in kind), None)):
            yield _mark(start, start + len(word), f"is-{name}")


def _mark(start: int, end: int, name: str) -> Decoration:
    return {"kind": "mark", "from": start, "to": end, "class": name}
