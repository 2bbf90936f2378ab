"""From `RELATION[:key=value,…][+RELATION…][@POLICY]` to a collector: entry points, files and objects."""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import math
import os
import re
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from attrs import evolve, frozen

from cpi.calculus.collection import GC, Policy
from cpi.calculus.collector import FREEING_HOOKS, Collector, overrides
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program

GROUP = "cpi.collectors"
DEFAULT = "refcount"

GcLike = str | Collector | None

_HOOKS = ("frees", "garbage", "recheck", "deletes", "signals", "lifetime", "watches")
_PROMISES = ("state", "neighbours", "mentions")
_FILE = re.compile(r"(.+?\.py):(\w+)")
_INSTALLED = re.compile(r"\s*([\w-]+)\s*(?=[:+@]|$)")
_OPTIONS = re.compile(r":((?:[^+@]|(?<=\d[eE])\+(?=\d))*)")
_SYNTAX = "write RELATION[:key=value,…][+RELATION…][@POLICY], such as lease:ttl=5+refcount@every=2"


@frozen
class RelationSpec:
    name: str
    """An installed collector, or `PATH.py:Class`."""
    options: Mapping[str, str]

    def __str__(self) -> str:
        options = ",".join(f"{key}={value}" for key, value in self.options.items())
        return f"{self.name}:{options}" if options else self.name


@frozen
class Spec:
    """The text of a collector, taken apart. Values are still text, so that a sweep can expand them."""

    relations: tuple[RelationSpec, ...]
    policy: str | None

    def __str__(self) -> str:
        return "+".join(map(str, self.relations)) + (f"@{self.policy}" if self.policy is not None else "")


def resolve(gc: GcLike, program: Program, policy: str | None = None, default: str = DEFAULT) -> GC:
    """The collector `gc`, or else the model's own, or else `default`; `policy` replaces its policy."""
    if isinstance(gc, Collector):
        text = str(Spec((_spec_of(gc),), policy or None))
        return GC(text, (_checked(gc),), _policy(policy, program))
    if gc is not None and not isinstance(gc, str):
        raise CpiError(f"{gc!r} is no collector", hint='pass text such as "refcount", or an instance of a Collector')
    line = program.model.gc if gc is None else None
    try:
        spec = parse_spec(gc if gc is not None else line.name if line else default)
        if line and any(_FILE.fullmatch(relation.name) for relation in spec.relations):
            raise CpiError("a model's `gc` line names installed collectors only", hint="pass the file with --gc")
        spec = evolve(spec, policy=policy) if policy else spec
        return GC(str(spec), tuple(_make(r, program) for r in spec.relations), _policy(spec.policy, program))
    except CpiError as error:
        raise CpiError(error.message, line.pos if line else None, error.hint) from None


def _spec_of(relation: Collector) -> RelationSpec:
    """An object goes by its class, and by the plain options that it keeps under their own names."""
    options = {
        key: str(value)
        for key, parameter in options_of(type(relation)).items()
        if isinstance(value := getattr(relation, key, None), int | float | str) and value != parameter.default
    }
    return RelationSpec(type(relation).__name__, options)


def parse_spec(text: str) -> Spec:
    relations, at = [], 0
    while True:
        file, named = _FILE.match(text, at), _INSTALLED.match(text, at)
        found = file if file and (not named or os.path.isfile(file[1])) else named
        if not found:
            hint = f"name the class too: {text}:Class" if text.endswith(".py") else _SYNTAX
            raise CpiError(f"cannot read the collector `{text}`", hint=hint)
        options = _OPTIONS.match(text, found.end())
        relations.append(RelationSpec(found[0].strip(), _split_options(options[1]) if options else {}))
        at = (options or found).end() + 1
        match text[at - 1 : at]:
            case "":
                return Spec(tuple(relations), None)
            case "@":
                return Spec(tuple(relations), text[at:].strip())
            case separator if separator != "+":
                raise CpiError(f"cannot read the collector `{text}`", hint=_SYNTAX)


def _split_options(text: str) -> dict[str, str]:
    options = {}
    for option in re.split(r",(?=\s*\w+\s*=)", text):
        key, equals, value = (part.strip() for part in option.partition("="))
        if not (key and equals and value) or key in options:
            raise CpiError(f"cannot read the option `{option}`", hint="write key=value, once for each key")
        options[key] = value
    return options


@cache
def installed() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=GROUP)}


def is_installed(relation: type[Collector]) -> bool:
    return any(point.attr == relation.__name__ and point.load() is relation for point in installed().values())


def relation_class(name: str) -> type[Collector]:
    if file := _FILE.fullmatch(name):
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


def _make(spec: RelationSpec, program: Program) -> Collector:
    relation = relation_class(spec.name)
    known = options_of(relation)
    for key in spec.options.keys() - known.keys():
        raise unknown(f"option of {spec.name}:", key, known)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in spec.options:
            raise CpiError(f"the collector `{spec.name}` needs `{key}`", hint=f"write {spec.name}:{key}=VALUE")
    if "kind" in spec.options and spec.options["kind"] not in program.model.kinds:
        raise unknown("kind", spec.options["kind"], program.model.kinds)
    try:
        made = relation(**{key: _value(value) for key, value in spec.options.items()})
    except Exception as error:
        raise CpiError(f"cannot make the collector `{spec}`: {error}") from error
    if _FILE.fullmatch(spec.name) and not overrides(made, *FREEING_HOOKS):
        raise CpiError(f"`{spec.name}` never frees anything", hint="give it a method `frees(self, name, view)`")
    return _checked(made)


def _checked(relation: Collector) -> Collector:
    """A hook with the wrong parameters would fail in the middle of a run, far from its cause."""
    name = type(relation).__name__
    if relation.depends_on not in _PROMISES:
        raise unknown(f"`depends_on` of {name}:", str(relation.depends_on), _PROMISES)
    for hook in _HOOKS:
        if overrides(relation, hook):
            wanted = list(inspect.signature(getattr(Collector, hook)).parameters)
            try:
                inspect.signature(getattr(relation, hook)).bind(*wanted[1:])
            except TypeError:
                hint = f"write `def {hook}({', '.join(wanted)})`"
                raise CpiError(f"`{name}.{hook}` has the wrong parameters", hint=hint) from None
    return relation


def _value(text: str) -> int | float | str:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def _policy(text: str | None, program: Program) -> Policy:
    if text is None:
        return Policy()
    trigger, equals, value = (part.strip() for part in text.partition("="))
    match trigger.lower():
        case "eager" if not equals:
            return Policy("eager")
        case "pressure":
            if equals and value not in program.resources:
                raise unknown("resource", value, program.resources)
            return Policy("pressure", value or None)
        case "every":
            period = _value(value)
            if isinstance(period, str) or not 0 < period < math.inf:
                raise CpiError(f"the period in `@{text}` must be one number above 0", hint="write @every=5")
            return Policy("every", period=float(period))
    raise unknown("policy", text, ["eager", "pressure", "every"])
