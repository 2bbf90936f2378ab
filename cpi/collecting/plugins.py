"""Finding the class of a collector or a trigger, among the entry points or in a file, and checking its hooks."""

from __future__ import annotations

import hashlib
import inspect
import re
import sys
import threading
import traceback
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TypeVar, get_args

from cpi.collecting.collector import FREEING_HOOKS, Collector, Promise, overrides
from cpi.collecting.entry_points import COLLECTORS, TRIGGERS, installed
from cpi.collecting.spec import FILE
from cpi.collecting.trigger import Trigger
from cpi.language.errors import CpiError, unknown

Plugin = Collector | Trigger
P = TypeVar("P", Collector, Trigger)

_HOOKS = ("frees", "garbage", "recheck", "examines", "deletes", "signals", "lifetime", "watches")
_PROMISES = get_args(Promise)

sources: dict[str, tuple[str, bytes]] = {}
"""The path and the code of each file that has been run, by the name of its module."""
_locks: dict[str, threading.RLock] = {}


def installed_name(plugin: type) -> str | None:
    points = installed(TRIGGERS if issubclass(plugin, Trigger) else COLLECTORS)
    return next(
        (key for key, point in points.items() if point.attr == plugin.__name__ and point.load() is plugin), None
    )


def is_users_own(plugin: Plugin) -> bool:
    """Return whether a plug-in's code is neither cpi's nor installed, so that it may change, and workers lack it."""
    return not (type(plugin).__module__.startswith("cpi.") or installed_name(type(plugin)))


def plugin_class(name: str, base: type[P], others: Iterable[str] = ()) -> type[P]:
    """Find a plug-in's class. `others` are the names that would have done besides the installed ones."""
    what = "collector" if base is Collector else "policy"
    group: str = COLLECTORS if base is Collector else TRIGGERS

    def fits(value: object) -> bool:
        return isinstance(value, type) and issubclass(value, base)

    if file := FILE.fullmatch(name):
        members = _run_file(file[1])
        if file[2] not in members:
            classes = [key for key, value in members.items() if fits(value) and value is not base]
            raise unknown(f"class in {file[1]}:", file[2], classes)
        found = members[file[2]]
    else:
        key = re.sub("^finali[sz]er?$", "finaliser", name.lower())
        if key not in installed(group):
            raise unknown(what, name, [*installed(group), *others])
        try:
            found = installed(group)[key].load()
        except Exception as error:
            raise CpiError(f"the {what} `{name}` is installed, but does not load: {error}") from error
    if not fits(found):
        raise CpiError(f"`{name}` is not a subclass of cpi.{base.__name__}")
    assert isinstance(found, type)
    return found


def options_of(plugin: type) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(plugin).parameters
    return {key: p for key, p in parameters.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _run_file(path: str) -> dict[str, object]:
    """The members of a user's Python file. It is run once for each content that it has."""
    try:
        code = Path(path).read_bytes()
    except OSError as error:
        raise CpiError(f"cannot read the collector file {path}: {error.strerror}") from None
    name = f"cpi_collector_{hashlib.sha256(code).hexdigest()[:16]}"
    provide_module(name, path, code)
    return vars(sys.modules[name])


def provide_module(name: str, path: str, code: bytes) -> None:
    """Make `name` importable, by running `code` if need be.

    A module must be in `sys.modules` while it runs, as dataclasses look for it there, so other threads wait here.
    """
    with _locks.setdefault(name, threading.RLock()):
        if name in sys.modules or find_spec(name):
            return
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = path
        try:
            _execute(module, path, code)
        except BaseException:
            del sys.modules[name]
            raise
        sources[name] = path, code


def _execute(module: ModuleType, path: str, code: bytes) -> None:
    try:
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise CpiError(f"{path}:{line}: {type(error).__name__}: {getattr(error, 'msg', error)}") from error


def checked(plugin: P) -> P:
    """Check a plug-in's hooks. A wrong name or signature would fail in the middle of a run, or silently."""
    name = type(plugin).__name__
    if isinstance(plugin, Trigger):
        if type(plugin).fires is Trigger.fires:
            raise CpiError(f"`{name}` never fires", hint="give it a method `fires(self, occasion, view)`")
        _check_parameters(plugin, Trigger, "fires")
        return plugin
    if plugin.depends_on not in _PROMISES:
        raise unknown(f"`depends_on` of {name}:", str(plugin.depends_on), _PROMISES)
    if not overrides(plugin, *FREEING_HOOKS):
        for method, _ in inspect.getmembers(type(plugin), inspect.isfunction):
            if not method.startswith("_") and method not in _HOOKS:
                hint = unknown("hook", method, FREEING_HOOKS).hint
                raise CpiError(f"`{name}` never frees anything: `{method}` is no hook", hint=hint)
    for hook in _HOOKS:
        if overrides(plugin, hook):
            _check_parameters(plugin, Collector, hook)
    return plugin


def _check_parameters(plugin: Plugin, base: type, hook: str) -> None:
    wanted = list(inspect.signature(getattr(base, hook)).parameters)
    try:
        inspect.signature(getattr(plugin, hook)).bind(*wanted[1:])
    except TypeError:
        hint = f"write `def {hook}({', '.join(wanted)})`"
        raise CpiError(f"`{type(plugin).__name__}.{hook}` has the wrong parameters", hint=hint) from None
