"""The fields for the collector, the clock, the limits and the parameters. An empty one means the model's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from nicegui import ui
from nicegui.events import ValueChangeEventArguments

import cpi
from cpi.play.advice import FIELDS

FIELD = "dense outlined stack-label hide-bottom-space"
_MOST_FIELDS = 60
_CLOCK = "In steps and searches, each delay takes as long as the model says. Without a clock, it can end at any moment."


class CollectorMenu(ui.select):
    """A menu of collectors, into which the user may also type any scheme."""

    def __init__(self, label: str, on_change: Callable[[], object], multiple: bool = False) -> None:
        super().__init__(
            [], label=label, new_value_mode="add-unique", multiple=multiple, clearable=not multiple, on_change=on_change
        )
        self.props(f"{FIELD} options-dense").classes("collector")

    def offer(self, collectors: Iterable[str]) -> None:
        chosen = self.value if isinstance(self.value, list) else [self.value] if self.value else []
        if (options := list(dict.fromkeys([*collectors, *chosen]))) != self.options:
            self.set_options(options)

    def choose(self, value: str | list[str] | None) -> None:
        chosen = value if isinstance(value, list) else [value] if value else []
        self.set_options(list(dict.fromkeys([*self.options, *chosen])), value=value)


class Controls:
    def __init__(self, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._texts: dict[tuple[str, str], str] = {}  # by "limit" or "param", and the name
        self._fields: dict[tuple[str, str], ui.input] = {}
        with ui.element().classes("controls"):
            with ui.element().classes("scheme"):
                self.collector = CollectorMenu("collector", on_change)
                self.timed = ui.switch(FIELDS["--timed"], on_change=on_change).props("dense").tooltip(_CLOCK)
            self._numbers = ui.element().classes("numbers")

    def set(self, gc: str | None, params: Mapping[str, float], limits: Mapping[str, int | None]) -> None:
        self.collector.choose(gc)
        self._texts = _as_texts(params, limits)
        for key, field in self._fields.items():
            field.value = self._texts.get(key, "")

    def values(self) -> tuple[dict[str, float], dict[str, int | None]]:
        """Return the parameters and the limits that the user has typed."""
        texts = {key: text.strip() for key, text in self._texts.items() if text.strip()}
        params = {name: _number(name, text) for (sort, name), text in texts.items() if sort == "param"}
        return params, {name: _limit(name, text) for (sort, name), text in texts.items() if sort == "limit"}

    def describe(self, gc: str, params: Mapping[str, float | str], limits: Mapping[str, int | str | None]) -> None:
        """Show a field for each parameter and limit, with the given value as its placeholder."""
        _suggest(self.collector, gc)
        shown = dict(list(_as_texts(params, limits).items())[:_MOST_FIELDS])
        if list(shown) != list(self._fields):
            with self._numbers.clear():
                self._fields = {key: self._field(key) for key in shown}
        for key, text in shown.items():
            _suggest(self._fields[key], text)

    def _field(self, key: tuple[str, str]) -> ui.input:
        label = f"limit {key[1]}" if key[0] == "limit" else key[1]
        field = ui.input(label, value=self._texts.get(key, ""), on_change=partial(self._typed, key))
        return field.props(FIELD).classes(key[0])

    def _typed(self, key: tuple[str, str], event: ValueChangeEventArguments[str | None]) -> None:
        self._texts[key] = event.value or ""
        self._on_change()


def offered(installed: Sequence[str], model: cpi.Model, given: Sequence[str]) -> list[str]:
    """List the collectors for a menu: those from the command line, then the model's own, then the installed ones."""
    return list(dict.fromkeys([*given, *([model.gc.name] if model.gc else []), *model.collectors, *installed]))


def usable_collectors(catalogue: cpi.Catalogue) -> list[str]:
    """List the installed collectors that need no options."""
    usable = []
    for entry in catalogue.collectors:
        try:
            cpi.check(cpi.loads("run 0"), gc=entry.name)
        except cpi.CpiError:
            continue
        usable.append(entry.name)
    return usable


def _suggest(field: ui.element, text: str) -> None:
    if field.props.get("placeholder") != text:
        field.props["placeholder"] = text


def _as_texts(params: Mapping[str, float | str], limits: Mapping[str, int | str | None]) -> dict[tuple[str, str], str]:
    texts = {("limit", name): "none" if limit is None else str(limit) for name, limit in limits.items()}
    return texts | {("param", name): str(value).removesuffix(".0") for name, value in params.items()}


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise cpi.CpiError(f"`{name}` must be a number, not `{text}`", hint="leave it empty for the model's own")


def _limit(name: str, text: str) -> int | None:
    if text.lower() in ("none", "inf"):
        return None
    if (number := _number(f"limit {name}", text)) % 1:
        raise cpi.CpiError(f"`limit {name}` must be a whole number, not `{text}`", hint="`none` lifts the limit")
    return int(number)
