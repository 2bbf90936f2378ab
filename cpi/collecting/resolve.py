"""From what a user gives as `gc`, text or an object, to the scheme that a command uses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from attrs import evolve

from cpi.collecting.collector import FREEING_HOOKS, Collector, overrides
from cpi.collecting.declared import declared
from cpi.collecting.entry_points import installed
from cpi.collecting.plugins import P, Plugin, checked, options_of, plugin_class
from cpi.collecting.policy import is_built_in, read_policy
from cpi.collecting.scheme import Scheme, Tier
from cpi.collecting.spec import BUILT_IN, FILE, Part, Spec, TierSpec, option_value, parse_policy, parse_spec
from cpi.collecting.trigger import Trigger
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program
from cpi.language.source import Pos

DEFAULT = "refcount"

GcLike = str | Collector | None
PolicyLike = str | Trigger | None


def resolve(gc: GcLike, program: Program, policy: PolicyLike = None, default: str = DEFAULT) -> Scheme:
    """The collector `gc`, or else the model's own, or else `default`; `policy` replaces its policy."""
    given = [each for each in (gc, policy) if isinstance(each, Collector | Trigger)]
    if isinstance(gc, Collector):
        spec = Spec((TierSpec((_part_for(gc),)),))
    elif gc is None and (line := program.model.gc):
        spec = parse_spec(line.name, Pos(line.pos.source, line.pos.offset + 1))
        if file := first_file(spec):
            raise CpiError("a model's `gc` line names installed collectors only", file.pos, "pass the file with --gc")
    else:
        spec = parse_spec(default if gc is None else gc)
    if policy:
        if len(spec.tiers) > 1:
            raise CpiError(f"`policy` cannot stand for the policies of the tiers of {spec}", hint="write each in `gc`")
        items = (_part_for(policy),) if isinstance(policy, Trigger) else parse_policy(policy)
        spec = evolve(spec, tiers=(evolve(spec.tiers[0], policy=items),))
    seen: Counter[str] = Counter()
    tiers = []
    for tier in spec.tiers:
        seen[name := "+".join(part.name for part in tier.relations)] += 1
        relations = [_made(part, Collector, program, given) for part in tier.relations]
        words = [item for item in tier.policy if item.pos and is_built_in(item)]
        own = [_made(item, Trigger, program, given) for item in tier.policy if item not in words]
        name += f"#{seen[name]}" if seen[name] > 1 else ""
        tiers.append(Tier(name, tuple(relations), read_policy(words, program, own)))
    return Scheme(str(spec), tuple(tiers), spec.label)


def first_file(spec: Spec) -> Part | None:
    """The first part of a scheme that would run a file."""
    return next((part for part in spec.parts() if FILE.fullmatch(part.name)), None)


def _part_for(plugin: Plugin) -> Part:
    """Name an object by its class, and by the plain options that it keeps under their own names."""
    options = {
        key: str(value)
        for key, parameter in options_of(type(plugin)).items()
        if isinstance(value := getattr(plugin, key, None), int | float | str) and value != parameter.default
    }
    return Part(type(plugin).__name__, options)


def _made(part: Part, base: type[P], program: Program, given: Sequence[Plugin]) -> P:
    """Make the object for a part. A part that has no place in any text stands for an object that was given."""
    if part.pos is None:
        return checked(next(each for each in given if isinstance(each, base)))
    try:
        if issubclass(base, Collector) and part.name in program.model.collectors:
            if part.options:
                raise CpiError(f"`{part.name}` is the model's own, and has no options", hint="use a `param` and --set")
            own = declared(program.model.collectors[part.name], program)
            assert isinstance(own, base)
            return own
        if base is Collector and is_built_in(part) and part.name.lower() not in installed():
            raise CpiError(
                f"`{part.name}` is a trigger, not a relation", hint="triggers follow `@`, and join with commas"
            )
        others = BUILT_IN if base is Trigger else program.model.collectors
        return checked(_instance(plugin_class(part.name, base, others), part, program))
    except CpiError as error:
        raise part.error(error) from error.__cause__


def _instance(plugin: type[P], part: Part, program: Program) -> P:
    known = options_of(plugin)
    if part.value:
        raise CpiError(f"`{part.name}` takes options by name", hint=f"write {part.name}:key={part.value}")
    for key in part.options.keys() - known.keys():
        raise unknown(f"option of {part.name}:", key, known)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in part.options:
            raise CpiError(f"`{part.name}` needs `{key}`", hint=f"write {part.name}:{key}=VALUE")
    if "kind" in part.options and part.options["kind"] not in program.model.kinds:
        raise unknown("kind", part.options["kind"], program.model.kinds)
    try:
        made = plugin(**{key: option_value(value) for key, value in part.options.items()})
    except Exception as error:
        raise CpiError(f"cannot make `{part}`: {error}") from error
    if isinstance(made, Collector) and FILE.fullmatch(part.name) and not overrides(made, *FREEING_HOOKS):
        raise CpiError(f"`{part.name}` never frees anything", hint="give it a method `frees(self, name, view)`")
    return made
