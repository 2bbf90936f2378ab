"""What every verb's result can do: be JSON, text, or a part of a notebook."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import field, fields, has

from cpi.report.blocks import Block

NOT_JSON = {"json": False}
"""The metadata of a field that `to_json` leaves out."""


class Answer:
    __slots__ = ()

    @property
    def format(self) -> int:
        """The version of the JSON, which `--json` prints first."""
        return 1

    def to_json(self) -> dict[str, Any]:
        """What the command prints with `--json`, without `format`."""
        data: dict[str, Any] = plain(self)
        return data

    def show(self, *after: Block) -> None:
        """Print as the command does on a terminal: in colour, and fitted to its width."""
        from cpi.report.terminal import show

        show([*self._blocks(), *after])

    def __str__(self) -> str:
        from cpi.report.terminal import as_text

        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        from cpi.report.page import Page

        return Page(list(self._blocks())).html(whole=False)

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError


def report_field() -> Any:
    """A field for a report that takes more than the JSON has."""
    return field(repr=False, eq=False, converter=tuple, metadata=NOT_JSON)


def plain(value: object) -> Any:
    """A value as dictionaries, lists and scalars. JSON has no NaN and no infinity, so those are None."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if has(form := type(value)):
        return {f.name: plain(getattr(value, f.name)) for f in fields(form) if f.metadata.get("json", True)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


def first(data: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Return `data` with these keys at its start."""
    return {**{key: data[key] for key in keys}, **data}
