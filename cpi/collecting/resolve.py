"""From what a user gives as `gc`, text or an object, to the scheme that a command uses."""

from __future__ import annotations

from attrs import evolve

from cpi.collecting.collector import FREEING_HOOKS, Collector, overrides
from cpi.collecting.plugins import checked, options_of, relation_class
from cpi.collecting.policy import read_policy
from cpi.collecting.scheme import Scheme
from cpi.collecting.spec import FILE, RelationSpec, Spec, option_value, parse_spec
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program

DEFAULT = "refcount"

GcLike = str | Collector | None


def resolve(gc: GcLike, program: Program, policy: str | None = None, default: str = DEFAULT) -> Scheme:
    """The collector `gc`, or else the model's own, or else `default`; `policy` replaces its policy."""
    if isinstance(gc, Collector):
        text = str(Spec((_spec_of(gc),), policy or None))
        return Scheme(text, (checked(gc),), read_policy(policy, program))
    if gc is not None and not isinstance(gc, str):
        raise CpiError(f"{gc!r} is no collector", hint='pass text such as "refcount", or an instance of a Collector')
    line = program.model.gc if gc is None else None
    try:
        spec = parse_spec(gc if gc is not None else line.name if line else default)
        if line and any(FILE.fullmatch(relation.name) for relation in spec.relations):
            raise CpiError("a model's `gc` line names installed collectors only", hint="pass the file with --gc")
        spec = evolve(spec, policy=policy) if policy else spec
        return Scheme(str(spec), tuple(_make(r, program) for r in spec.relations), read_policy(spec.policy, program))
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
        made = relation(**{key: option_value(value) for key, value in spec.options.items()})
    except Exception as error:
        raise CpiError(f"cannot make the collector `{spec}`: {error}") from error
    if FILE.fullmatch(spec.name) and not overrides(made, *FREEING_HOOKS):
        raise CpiError(f"`{spec.name}` never frees anything", hint="give it a method `frees(self, name, view)`")
    return checked(made)
