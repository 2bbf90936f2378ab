"""What to compare by default: the models named, or a folder's, and its `compare.toml`."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, field, frozen

from cpi.experiments.ranges import expand, limit_on, number
from cpi.language import scenarios, schema
from cpi.language.errors import CpiError
from cpi.language.loader import DataFiles, ModelLike, has_run, load, model_file, read
from cpi.language.model import Model

STUDY_FILE = "compare.toml"
_TIMES, _PAUSES = ("until", "warmup"), ("pause", "pause_per_name")

_SWEPT = schema.Schema(
    'a number, a list of numbers or a range such as "4..40:2"',
    lambda value: type(value) is str or schema.NUMBER.accepts(value) or (type(value) is list and value != []),
    schema.list_of(schema.NUMBER).parts,
)
_SETTING = schema.table(
    {},
    {"name": schema.TEXT, "set": schema.table_of(schema.NUMBER), "limit": schema.table_of(schema.COUNT)},
    closed=True,
)
_STUDY = schema.table(
    {},
    {
        **dict.fromkeys(("models", "gc"), schema.list_of(schema.TEXT)),
        **dict.fromkeys(("set", "limit"), schema.table_of(_SWEPT)),
        **dict.fromkeys(_TIMES, schema.AMOUNT),
        **dict.fromkeys(_PAUSES, _SWEPT),
        "settings": schema.list_of(_SETTING),
        "columns": schema.table_of(schema.TEXT),
        "runs": schema.integer(1),
        "note": schema.TEXT,
    },
    closed=True,
)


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
    path: Path | None = None
    """The `compare.toml` that it was read from, for errors to name."""


def gather(models: Sequence[ModelLike], data: DataFiles = None) -> Study:
    """Gather the models. A folder's settings hold when it is the only thing named."""
    if not models:
        raise CpiError("there is no model to compare")
    studies = [_study(model, data) for model in models]
    by_name: dict[str, Model] = {}
    for model in dict.fromkeys(model for study in studies for model in study.models):
        name = model.name if model.name not in by_name else f"{model.name} ({len(by_name) + 1})"
        by_name[name] = evolve(model, name=name)
    return studies[0] if len(studies) == 1 else Study(list(by_name.values()))


def _study(model: ModelLike, data: DataFiles) -> Study:
    if isinstance(model, Model) or not (folder := scenarios.locate(os.fspath(model))).is_dir():
        return Study([load(model, data)])
    name = os.fspath(model).rstrip("/\\")
    path = folder / STUDY_FILE
    table = _read_table(path) if path.is_file() else {}
    files = table.get("models") or [file.name for file in sorted(folder.iterdir()) if has_run(file)]
    if not files:
        raise CpiError(f"the folder {name} has no model with a `run`")
    with schema.reading(f"{path}: `models`"):
        found = [model_file(folder / file) for file in files]
    settings = table.get("settings") or [{}]
    return Study(
        [
            evolve(load(each, data), name=f"{name}/{file.removesuffix('.cpi')}")
            for each, file in zip(found, files, strict=True)
        ],
        [Setting(each.get("name", ""), each.get("set", {}), each.get("limit", {})) for each in settings],
        table.get("gc", []),
        table.get("columns", {}),
        table.get("runs"),
        {key: _values(value, f"{path}: `set.{key}`") for key, value in table.get("set", {}).items()},
        {key: _limits(key, value, f"{path}: `limit.{key}`") for key, value in table.get("limit", {}).items()},
        {key: _values(table[key], f"{path}: `{key}`") for key in (*_TIMES, *_PAUSES) if key in table},
        table.get("note", ""),
        path if table else None,
    )


def _read_table(path: Path) -> dict[str, Any]:
    text = read(path).text
    with schema.reading(path):
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise CpiError(str(error)) from None
        schema.validate(table, _STUDY)
    return table


def _values(swept: str | float | list[float], place: str) -> list[float]:
    """The values of a number, a list of numbers, or a range as on the command line."""
    if isinstance(swept, str):
        with schema.reading(place):
            return list(map(number, expand(swept)))
    return swept if isinstance(swept, list) else [swept]


def _limits(resource: str, swept: str | float | list[float], place: str) -> list[int]:
    values = _values(swept, place)
    with schema.reading(place):
        return [limit_on(resource, value) for value in values]
