"""The error for a word that is used as a number but is no parameter or index. The hint depends on what the word is,
since declaring a `param` for the clock, an argument or a mark gives a model that runs and means something else."""

from collections.abc import Collection

from cpi.language import terms as t
from cpi.language.distributions import DISTRIBUTIONS
from cpi.language.errors import CpiError, unknown
from cpi.language.functions import CLOCK_HINT, RANDOM_DISTRIBUTIONS, USAGE_HINT
from cpi.language.mistakes import COUNTER_HINT, MESSAGES_HINT
from cpi.language.model import TIME, Definition, Model
from cpi.language.numbers import Length, Parameter, parameters
from cpi.language.printer import heading
from cpi.language.scope import with_indices_in_scope, with_names_in_scope

Site = tuple[Definition, t.Term]
"""The term that has the number, and the definition that it is in."""

_CLOCKS = (TIME, "now", "clock", "elapsed")
_UNLIMITED = ("inf", "infinity", "none", "unlimited")
_QUEUE = "a process cannot read the length of a queue; `q<job>.P + else Q` goes on as Q if no receiver is ready"
_CONSTANT = "; for a fixed number, declare a `param` with another name"


def not_a_number(model: Model, use: Parameter, indices: Collection[str], site: Site | None) -> CpiError:
    name = use.name
    if found := (site and _bound_name(name, *site)) or _other_meaning(model, name, site and site[1]):
        return CpiError(found[0], use.pos, found[1])
    hint = f"declare it, as in `param {name} = 1`"
    if name in RANDOM_DISTRIBUTIONS:
        hint = f"a distribution takes arguments: `delay({name}({', '.join(DISTRIBUTIONS[name].parameters)}))`"
    elif name in _UNLIMITED:
        hint = "every number is finite; for no limit, leave the `limit` line out, and for no time-out, the `delay`"
    return unknown("parameter", name, [*model.params, *model.data, *indices], use.pos, hint)


def not_data(model: Model, use: Parameter, indices: Collection[str]) -> CpiError:
    """Return the error for a word that has an index, or stands in `len` or in a distribution, but is no data."""
    hint = f"declare it, as in `data {use.name} = [1, 2, 5]`"
    if use.name in indices or use.name in model.params:
        return CpiError(f"`{use.name}` is a single number, and a list is needed here", use.pos, f"for a list, {hint}")
    if isinstance(use, Length) and any(use.name in term.uses for term in model.terms()):
        return CpiError(f"`len` counts data, and `{use.name}` is a channel", use.pos, _QUEUE)
    return unknown("data", use.name, model.data, use.pos, hint)


def _bound_name(name: str, definition: Definition, term: t.Term) -> tuple[str, str] | None:
    binder: t.Term | None = None
    scopes: dict[int, t.Term] = {}  # the last binder of this name, by how many others of it are in scope there
    for other, bound in with_names_in_scope(definition):
        if other is term:
            if not bound[name]:
                return None
            binder = scopes.get(bound[name] - 1)
            break
        if name in other.binds:
            scopes[bound[name]] = other
    tests = f"`[{name} = y] P` compares two names, and `ifnull {name} then P else Q` tests whether one has been freed"
    also = f"; {tests}" if isinstance(term, t.If) else ""
    if isinstance(binder, t.Receive):
        return f"`{name}` is a received name, not a number", f"messages carry no numbers, so {MESSAGES_HINT}{also}"
    if binder:
        hint = f"`mark(done since {name})` measures its age{_CONSTANT}"
        return f"`{name}` is a name, not a number", tests if also else hint
    used = {use.name for each in t.subterms(definition.body) for x in t.numbers(each) for use in parameters(x)}
    numbers = [*definition.indices, *(param for param in definition.params if param in used)]
    mended = heading(definition.name, numbers, [param for param in definition.params if param not in used])
    hint = f"numbers go in square brackets: write `def {mended}`, and call it in the same way{also}"
    return f"`{name}` is a name, not a number, since `{definition.name}` takes it in parentheses", hint


def _other_meaning(model: Model, name: str, term: t.Term | None) -> tuple[str, str] | None:
    if name in _CLOCKS:
        return f"`{name}` is not a parameter, and a process cannot read the clock", CLOCK_HINT + _CONSTANT
    if isinstance(term, t.Binder) and (kind := name[0].upper() + name[1:]) in model.kinds:
        return f"unknown parameter `{name}`", f"did you mean the kind `{kind}`?"
    if name in model.resources():
        message = f"`{name}` is a resource, not a number"
        if isinstance(term, t.Binder):
            return message, f"write `{term.name}: {{{name}: 1}}` to take one unit of it"
        shared = f"to use its limit as a number, write `param size = 4` and `limit {name} = size`"
        return message, f"{USAGE_HINT}; {shared}" if isinstance(term, t.If) else shared
    if name in model.measures or name in {getattr(mark, "base", mark) for mark in model.marks()}:
        what = "measure" if name in model.measures else "mark"
        return f"`{name}` is a {what}, and only a report can read its value", COUNTER_HINT + _CONSTANT
    for definition in model.definitions.values():
        if any(name in indices for _, indices in with_indices_in_scope(definition)):
            hint = f"pass it in square brackets, as in `def P[{name}]` and `P[{name}]`; `repeat` covers only the "
            return f"the index `{name}` is not in scope here", f"{hint}process right after it, so add parentheses"
    return None
