"""What must hold of a model whatever its parameters are: names resolve and recursion is guarded."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from cpi.language import terms as t
from cpi.language.errors import CpiError, plural, unknown
from cpi.language.laws import LAWS
from cpi.language.model import MAIN, Definition, Model
from cpi.language.numbers import Expr, parameters
from cpi.language.walk import preorder


def check(model: Model) -> None:
    for term in model.terms():
        if isinstance(term, t.Call):
            _check_call(model, term)
        if isinstance(term, t.Binder):
            _check_kind(model, term.annotation)
    for rule in model.rules():
        _check_kind(model, rule.kind)
        for test in rule.usages:
            if test.resource not in model.resources():
                raise unknown("resource", test.resource, model.resources(), test.pos)
    for expr in _expressions(model):
        for parameter in parameters(expr):
            if parameter.name not in model.params:
                law = LAWS.get(parameter.name)
                mend = f"{parameter.name}({', '.join(law.parameters)})" if law else f"param {parameter.name} = 1"
                raise unknown("parameter", parameter.name, model.params, parameter.pos, f"write `{mend}`")
    parameter_order(model)
    hint = "put a prefix such as `tau.` before the call, or write `!P` for any number of copies of P"
    check_recursion(model.definitions.values(), hint)


def parameter_order(model: Model) -> list[str]:
    """The parameters, each after those that its default uses."""
    needs = {name: [p.name for p in parameters(param.value)] for name, param in model.params.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"`{cycle[0]}` depends on itself: {' → '.join(cycle)}"
        raise CpiError(message, model.params[cycle[0]].pos, "give one of them a number") from None


def _check_kind(model: Model, kind: t.Annotation) -> None:
    if isinstance(kind, t.KindName) and kind.name not in model.kinds:
        raise unknown("kind", kind.name, model.kinds, kind.pos, f"declare it: `kind {kind.name} = {{mem: 1}}`")


def _check_call(model: Model, call: t.Call) -> None:
    definition = model.definitions.get(call.name)
    if definition is None:
        raise unknown("definition", call.name, model.definitions.keys() - {MAIN}, call.pos)
    if len(call.args) != len(definition.params):
        message = f"`{call.name}` takes {plural(len(definition.params), 'name')}, not {len(call.args)}"
        hint = f"write `{call.name}({', '.join(definition.params)})`"
        raise CpiError(message, call.pos, hint, (("it is defined here", definition.pos),))


def _expressions(model: Model) -> Iterator[Expr]:
    yield from (param.value for param in model.params.values())
    yield from (limit.value for limit in model.limits.values())
    yield from (amount.size for amount in model.amounts())
    yield from (test.amount for rule in model.rules() for test in rule.usages)
    for term in model.terms():
        match term:
            case t.Delay():
                yield from term.args
            case t.Repeat():
                yield term.count
            case t.IfChance():
                yield term.chance


def check_recursion(definitions: Iterable[Definition], hint: str, spelt: Callable[[str], str] = str) -> None:
    """Recursion must pass through a step. `spelt` gives a definition's name as its file has it."""
    calls = {definition.name: _unguarded_calls(definition.body) for definition in definitions}
    try:
        TopologicalSorter(calls).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"`{spelt(cycle[0])}` calls itself without taking a step: {' → '.join(map(spelt, cycle))}"
        raise CpiError(message, calls[cycle[0]][cycle[1]].pos, hint) from None


def _unguarded_calls(body: t.Term) -> Mapping[str, t.Call]:
    reached = preorder([body], lambda term: () if isinstance(term, t.Guard) else term.children)
    return {term.name: term for term in reached if isinstance(term, t.Call)}
