"""What must hold of a model whatever its parameters are: names resolve and recursion is guarded."""

from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from attrs import evolve

from cpi.language import terms as t
from cpi.language.errors import CpiError, plural, unknown
from cpi.language.formulas import check_formula
from cpi.language.model import MAIN, TIME, Definition, Model
from cpi.language.not_numbers import Site, not_a_number, not_data
from cpi.language.numbers import DataName, Expr, Parameter, parameters
from cpi.language.parser import DELETE
from cpi.language.printer import heading, show
from cpi.language.scope import with_indices_in_scope, with_names_in_scope
from cpi.language.walk import preorder

_PLAIN = {t.Nil, t.Par, t.Sum, t.Tau, t.Send, t.Receive}  # the commonest forms, which have nothing to check
RECURSION_HINT = "put a step such as `delay(1).` or `tau.` before the call, or write `!P` for any number of copies of P"


def check(model: Model) -> Model:
    """The model, knowing whether it is `shaped`."""
    shaped = False
    for definition in model.definitions.values():
        for term, indices in with_indices_in_scope(definition):
            if type(term) in _PLAIN and t.Indexed not in map(type, term.uses):
                continue
            if isinstance(term, t.Binder) and term.annotation is None and not term.uses:
                continue
            if isinstance(term, t.Call):
                _check_call(model, term, indices)
            elif isinstance(term, t.Binder):
                _check_kind(model, term.annotation)
            for expr in t.numbers(term):
                own = {term.index} if isinstance(term, t.ChooseOne) and expr is term.weight else set()
                _check_parameters(model, expr, indices | own, (definition, term))
            shaped = shaped or _shapes(term)
        shaped = shaped or bool(definition.indices)
    for rule in model.rules():
        _check_kind(model, rule.kind)
        for test in rule.usages:
            _check_parameters(model, test.amount)
            if test.resource not in model.resources():
                raise unknown("resource", test.resource, model.resources(), test.pos)
    sizes = [amount.size for kind in model.kinds.values() for amount in kind.amounts]
    for name, data in model.data.items():
        if name in model.params:
            notes = (("the parameter is declared here", model.params[name].pos),)
            raise CpiError(f"`{name}` is declared twice, as data and as a parameter", data.pos, "rename one", notes)
        sizes += data.numbers
    sizes += [limit.fifo for limit in model.limits.values() if limit.fifo]
    sizes += [number for derived in model.derived.values() for number in check_formula(model, derived)]
    for expr in [*(p.value for p in model.params.values()), *(each.value for each in model.limits.values()), *sizes]:
        _check_parameters(model, expr)
    if model.measures:
        _check_measures(model)
    for definition in model.definitions.values() if shaped else ():
        _check_indexed_names(definition)
    parameter_order(model)
    check_recursion(model.definitions.values(), RECURSION_HINT)
    return evolve(model, shaped=shaped)


def _shapes(term: t.Term) -> bool:
    return isinstance(term, t.If | t.Ranged) or any(isinstance(name, t.Indexed) for name in t.spellings(term))


def _check_parameters(model: Model, expr: Expr, indices: Collection[str] = (), site: Site | None = None) -> None:
    for use in parameters(expr):
        if use.name in model.data and use.name not in indices:
            _check_use_of_data(use)
        elif isinstance(use, DataName) or (use.indices and use.name not in (*model.params, *indices)):
            raise not_data(model, use, indices)
        elif use.name not in model.params and use.name not in indices:
            raise not_a_number(model, use, indices, site)
        elif use.indices:
            hint = f"for a list of numbers, declare `data {use.name} = [1, 2, 5]`"
            raise CpiError(f"`{use.name}` is a single number, so it takes no index", use.pos, hint)


def _check_use_of_data(use: Parameter) -> None:
    name = use.name
    if len(use.indices) > 1:
        hint = f"for a table, list it row after row, and write `{name}[row * width + place]`"
        raise CpiError(f"`{name}` is a list, so it takes one index, not {len(use.indices)}", use.pos, hint)
    if not (use.indices or isinstance(use, DataName)):
        hint = f"`{name}[0]` is its first number, `len({name})` counts them, and `delay(sample({name}))` draws one"
        raise CpiError(f"`{name}` is a list of numbers, and one number is needed here", use.pos, hint)


def _check_measures(model: Model) -> None:
    marks = {(m.base, len(m.indices)) if isinstance(m, t.Indexed) else (m, 0) for m in model.marks()}
    known = [
        *model.params,
        *model.data,
        TIME,
        *(f"{name}[{','.join('i' * count)}]" if count else name for name, count in marks),
    ]
    for use in (use for measure in model.measures.values() for use in parameters(measure.value)):
        if isinstance(use, DataName):
            _check_parameters(model, use)
            continue
        meanings = ["a mark"] if (use.name, len(use.indices)) in marks else []
        meanings += ["a parameter"] if use.name in model.params and not use.indices else []
        meanings += ["the time"] if use.name == TIME and not use.indices else []
        if use.name in model.data and (use.indices or not meanings):
            meanings.append("data")
            if len(meanings) == 1:
                _check_use_of_data(use)
        if not meanings:
            raise unknown("mark or parameter", show(use), known, use.pos)
        if len(meanings) > 1:
            raise CpiError(f"`{use.name}` is both {' and '.join(meanings)}", use.pos, "rename one of them")


def _check_indexed_names(definition: Definition) -> None:
    for term, bound in with_names_in_scope(definition):
        for name in term.uses:
            if isinstance(name, t.Indexed) and (bound[name.base] or name.base == DELETE):
                hint = "only global channels and marks take indices; make a name for each use with `new` instead"
                raise CpiError(
                    f"`{name.base}` is not a global channel here, so it takes no index", term.pos.find(name.base), hint
                )


def parameter_order(model: Model) -> list[str]:
    """The parameters and the data, each after those that its declaration uses."""
    needs = {name: [p.name for p in parameters(param.value)] for name, param in model.params.items()}
    needs |= {name: [p.name for x in data.numbers for p in parameters(x)] for name, data in model.data.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"`{cycle[0]}` depends on itself: {' → '.join(cycle)}"
        pos = (model.params.get(cycle[0]) or model.data[cycle[0]]).pos
        raise CpiError(message, pos, "give one of these parameters a number as its value") from None


def _check_kind(model: Model, kind: t.Annotation) -> None:
    if isinstance(kind, t.KindName) and kind.name not in model.kinds:
        raise unknown("kind", kind.name, model.kinds, kind.pos, f"declare it: `kind {kind.name} = {{mem: 1}}`")


def _check_call(model: Model, call: t.Call, indices: Collection[str]) -> None:
    definition = model.definitions.get(call.name)
    if definition is None:
        raise unknown("definition", call.name, model.definitions.keys() - {MAIN}, call.pos)
    for noun, given, wanted in (("index", call.indices, definition.indices), ("name", call.args, definition.params)):
        if len(given) != len(wanted):
            message = f"`{call.name}` takes {plural(len(wanted), noun).replace('indexs', 'indices')}, not {len(given)}"
            hint = _call_hint(call, definition, {*model.params, *indices})
            raise CpiError(message, call.pos, hint, (("it is defined here", definition.pos),))


def _call_hint(call: t.Call, definition: Definition, numbers: Collection[str]) -> str:
    """Return a hint for a call that disagrees with its definition about which arguments are numbers."""
    own = heading(call.name, definition.indices, definition.params)
    if len(call.indices) + len(call.args) != len(definition.indices) + len(definition.params):
        return f"write `{own}`"
    rule = "numbers go in square brackets and names in parentheses, in the call and in the `def` alike"
    indices = [*map(show, call.indices), *(arg for arg in call.args if arg in numbers)]
    if len(indices) != len(definition.indices):
        return f"{rule}; the `def` has `{own}`"
    return f"{rule}: write `{heading(call.name, indices, [arg for arg in call.args if arg not in numbers])}`"


def check_recursion(definitions: Iterable[Definition], hint: str, spelt: Callable[[str], str] = str) -> None:
    """Check that recursion passes through a step. `spelt` gives a definition's name as its file has it."""
    calls = {definition.name: _unguarded_calls(definition.body) for definition in definitions}
    try:
        TopologicalSorter({name: own for name, own in calls.items() if own}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"`{spelt(cycle[0])}` calls itself without taking a step: {' → '.join(map(spelt, cycle))}"
        raise CpiError(message, calls[cycle[0]][cycle[1]].pos, hint) from None


def _unguarded_calls(body: t.Term) -> Mapping[str, t.Call]:
    """Find the unguarded calls. What numbers decide is checked once they have been expanded."""
    if isinstance(body, t.Guard):
        return {}
    reached = preorder([body], lambda term: () if isinstance(term, t.Guard | t.If | t.ForEach) else term.children)
    return {term.name: term for term in reached if isinstance(term, t.Call) and not term.indices}
