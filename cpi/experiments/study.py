"""What to compare by default: the models named, or a folder's, and its `compare.toml`."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from attrs import evolve, field, frozen

from cpi.experiments.ranges import expand, limit_on, number
from cpi.language import scenarios
from cpi.language.errors import CpiError, unknown
from cpi.language.loader import ModelLike, has_run, load, read
from cpi.language.model import Model

STUDY_FILE = "compare.toml"
_TIMES, _PAUSES = ("until", "warmup"), ("pause", "pause_per_name")
T = TypeVar("T")


@frozen
class Setting:
    """A named choice of parameters and limits."""

    name: str = ""
    params: Mapping[str, float] = field(factory=dict)
    limits: Mapping[str, int] = field(factory=dict)


@frozen
class Study:
    models: Sequence[Model]
    settings: Sequence[Setting] = (Setting(),)
    gcs: Sequence[str] = ()
    columns: Mapping[str, str] = field(factory=dict)
    """Headings, with the path of the metric under each."""
    runs: int | None = None
    params: Mapping[str, Sequence[float]] = field(factory=dict)
    limits: Mapping[str, Sequence[int | None]] = field(factory=dict)
    options: Mapping[str, Sequence[float]] = field(factory=dict)
    """The values of `until`, `warmup` and the pauses."""
    note: str = ""


def gather(models: Sequence[ModelLike]) -> Study:
    """A folder's settings hold when it is the only thing named."""
    if not models:
        raise CpiError("there is no model to compare")
    studies = [_study(model) for model in models]
    by_name: dict[str, Model] = {}
    for model in dict.fromkeys(model for study in studies for model in study.models):
        name = model.name if model.name not in by_name else f"{model.name} ({len(by_name) + 1})"
        by_name[name] = evolve(model, name=name)
    return studies[0] if len(studies) == 1 else Study(list(by_name.values()))


def _study(model: ModelLike) -> Study:
    if isinstance(model, Model) or not (folder := scenarios.locate(os.fspath(model))).is_dir():
        return Study([load(model)])
    name = os.fspath(model).rstrip("/\\")
    path = folder / STUDY_FILE
    try:
        table = tomllib.loads(read(path).text) if path.is_file() else {}
        return _from_table(table, folder, name)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CpiError(f"{path}: {error}") from None
    except CpiError as error:
        if error.pos or not path.is_file():
            raise
        raise CpiError(f"{path}: {error.message}", hint=error.hint) from None


def _from_table(table: dict[str, Any], folder: Path, name: str) -> Study:
    _check_keys(table, ["models", "settings", "gc", "columns", "runs", "set", "limit", *_TIMES, *_PAUSES, "note"])
    files = _list_of(table, "models", str) or [p.name for p in sorted(folder.iterdir()) if has_run(p)]
    if not files:
        raise CpiError(f"the folder {name} has no model with a `run`")
    models = [evolve(load(folder / file), name=f"{name}/{file.removesuffix('.cpi')}") for file in files]
    return Study(
        models,
        [_setting(each) for each in _list_of(table, "settings", dict)] or [Setting()],
        _list_of(table, "gc", str),
        _table_of(table, "columns", str),
        _get(table, "runs", int, "a whole number"),
        _swept(_get(table, "set", dict, "a table") or {}),
        {
            name: [limit_on(name, x) for x in xs]
            for name, xs in _swept(_get(table, "limit", dict, "a table") or {}).items()
        },
        {key: [_get(table, key, int | float, "a number")] for key in _TIMES if key in table}
        | _swept({key: table[key] for key in _PAUSES if key in table}),
        _get(table, "note", str, "text") or "",
    )


def _swept(table: dict[str, Any]) -> dict[str, list[float]]:
    """Each value is a number, a list of them, or a range as on the command line."""
    swept = {}
    for key, value in table.items():
        values = list(map(number, expand(value))) if isinstance(value, str) else value
        what = 'a number, a list of numbers or a range such as "4..40:2"'
        swept[key] = [
            _get({key: x}, key, int | float, what) for x in (values if isinstance(values, list) else [values])
        ]
    return swept


def _setting(table: dict[str, Any]) -> Setting:
    _check_keys(table, ["name", "set", "limit"])
    name = _get(table, "name", str, "text") or ""
    return Setting(name, _table_of(table, "set", int | float), _table_of(table, "limit", int))


def _check_keys(table: dict[str, Any], known: list[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)


def _get(table: dict[str, Any], key: str, form: Any, what: str) -> Any:
    if key in table and (not isinstance(table[key], form) or isinstance(table[key], bool)):
        raise CpiError(f"`{key}` must be {what}, not {table[key]!r}")
    return table.get(key)


def _list_of(table: dict[str, Any], key: str, form: type[T]) -> list[T]:
    what = f"a list of {'texts' if form is str else 'tables'}"
    return [_get({key: item}, key, form, what) for item in _get(table, key, list, what) or []]


def _table_of(table: dict[str, Any], key: str, form: Any) -> dict[str, Any]:
    inner = _get(table, key, dict, "a table") or {}
    return {name: _get(inner, name, form, "text" if form is str else "a number") for name in inner}
