"""What is said about bad input: the place, the cause and the likely mend."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

from attrs import frozen

from cpi.language.source import Pos

Note = tuple[str, Pos]


def _report(label: str, message: str, pos: Pos | None) -> str:
    return f"{pos}: {label}: {message}\n{pos.excerpt()}" if pos else f"{label}: {message}"


class CpiError(Exception):
    """Bad input: a model, an option or a collector that cannot be used as it is."""

    def __init__(self, message: str, pos: Pos | None = None, hint: str = "", notes: tuple[Note, ...] = ()) -> None:
        super().__init__(message, pos, hint, notes)
        self.message, self.pos, self.hint, self.notes = message, pos, hint, notes

    def __str__(self) -> str:
        lines = [_report("error", self.message, self.pos), *(_report("note", *note) for note in self.notes)]
        return "\n".join([*lines, f"hint: {self.hint}"] if self.hint else lines)


@frozen
class Lint:
    """A warning: something that is legal, but probably not what was meant."""

    message: str
    pos: Pos
    hint: str

    def __str__(self) -> str:
        return f"{_report('warning', self.message, self.pos)}\nhint: {self.hint}"


def unknown(what: str, name: str, known: Iterable[str], pos: Pos | None = None, otherwise: str = "") -> CpiError:
    """The error for a name that is not among `known`, with the nearest that is, or else the hint `otherwise`."""
    choices = sorted(known)
    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        hint = f"did you mean `{by_lower[close[0]]}`?"
    elif otherwise:
        hint = otherwise
    elif choices:
        hint = f"choose from {', '.join(choices[:12])}{', …' if len(choices) > 12 else ''}"
    else:
        hint = f"there is no {what} to choose from"
    return CpiError(f"unknown {what} `{name}`", pos, hint)


def plural(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
