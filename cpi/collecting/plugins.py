"""Finding a collector's class, among the entry points or in a file, and checking its hooks."""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import re
import sys
import traceback
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from cpi.collecting.collector import FREEING_HOOKS, Collector, overrides
from cpi.collecting.spec import FILE
from cpi.language.errors import CpiError, unknown

GROUP = "cpi.collectors"

_HOOKS = ("frees", "garbage", "recheck", "deletes", "signals", "lifetime", "watches")
_PROMISES = ("state", "neighbours", "mentions")


@cache
def installed() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=GROUP)}


def is_installed(relation: type[Collector]) -> bool:
    return any(point.attr == relation.__name__ and point.load() is relation for point in installed().values())


def relation_class(name: str) -> type[Collector]:
    if file := FILE.fullmatch(name):
        members = _run_file(file[1])
        if file[2] not in members:
            classes = [key for key, value in members.items() if _is_collector(value) and value is not Collector]
            raise unknown(f"class in {file[1]}:", file[2], classes)
        found = members[file[2]]
    else:
        key = re.sub("^finali[sz]er?$", "finaliser", name.lower())
        if key not in installed():
            raise unknown("collector", name, installed())
        try:
            found = installed()[key].load()
        except (ImportError, AttributeError) as error:
            raise CpiError(f"the collector `{name}` is installed, but does not load: {error}") from error
    if not _is_collector(found):
        raise CpiError(f"`{name}` is not a subclass of cpi.Collector")
    assert isinstance(found, type)
    return found


def options_of(relation: type[Collector]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(relation).parameters
    return {key: p for key, p in parameters.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _is_collector(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Collector)


def _run_file(path: str) -> dict[str, object]:
    """The members of a user's Python file. It is run once for each content that it has."""
    try:
        code = Path(path).read_bytes()
    except OSError as error:
        raise CpiError(f"cannot read the collector file {path}: {error.strerror}") from None
    name = f"cpi_collector_{hashlib.sha256(code).hexdigest()[:16]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(code, path, "exec", dont_inherit=True), vars(sys.modules[name]))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
            line = lines[-1] if lines else getattr(error, "lineno", 1)
            raise CpiError(f"{path}:{line}: {type(error).__name__}: {getattr(error, 'msg', error)}") from error
    return vars(sys.modules[name])


def checked(relation: Collector) -> Collector:
    """A hook with the wrong parameters would fail in the middle of a run, far from its cause."""
    name = type(relation).__name__
    if relation.depends_on not in _PROMISES:
        raise unknown(f"`depends_on` of {name}:", str(relation.depends_on), _PROMISES)
    if not overrides(relation, *FREEING_HOOKS):
        for method, _ in inspect.getmembers(type(relation), inspect.isfunction):
            if not method.startswith("_") and method not in _HOOKS:
                hint = unknown("hook", method, FREEING_HOOKS).hint
                raise CpiError(f"`{name}` never frees anything: `{method}` is no hook", hint=hint)
    for hook in _HOOKS:
        if overrides(relation, hook):
            wanted = list(inspect.signature(getattr(Collector, hook)).parameters)
            try:
                inspect.signature(getattr(relation, hook)).bind(*wanted[1:])
            except TypeError:
                hint = f"write `def {hook}({', '.join(wanted)})`"
                raise CpiError(f"`{name}.{hook}` has the wrong parameters", hint=hint) from None
    return relation
