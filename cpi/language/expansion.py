"""The numbers that shape a model are worked out: each `if` is decided, each range written out, and a definition with
indices becomes one plain definition for each instance that is reached, called `Try[2]`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

from attrs import fields, frozen

from cpi.language import terms as t
from cpi.language.checks import RECURSION_HINT, check_recursion
from cpi.language.errors import CpiError
from cpi.language.model import MAIN, Definition, Model
from cpi.language.numbers import (
    Ceiling,
    DataName,
    Expr,
    Extreme,
    Negation,
    Operation,
    Values,
    Worked,
    as_index,
    evaluate,
    evaluate_count,
    parameters,
    with_indices,
    with_params,
)
from cpi.language.printer import show
from cpi.language.walk import preorder

MAX_INSTANCES = 100_000
"""The values in a range, and the instances of one definition."""
MAX_REPLAYED = 200_000
"""The same in a model that has data, whose rows they may stand for."""
MAX_TERMS = 2_000_000

_TOO_MANY_ROWS = (
    "draw from the data with `delay(sample(…))`, or feed its rows to a `cpi.Simulation` from Python: neither needs a "
    "copy for each row"
)
_DECIDING = (t.If, t.Ranged, t.Repeat, t.Call)
_DRAWING = (t.Delay, t.Draw, t.Binder)


@frozen(eq=False)
class _Instance:
    definition: Definition
    values: Values
    call: t.Call | None
    caller: _Instance | None


class Expansion:
    def __init__(self, model: Model, params: Values) -> None:
        self._model, self._params = model, params
        self._size = 0
        self._most = MAX_REPLAYED if model.data else MAX_INSTANCES
        self._fields = cache(self._fields_of)
        self._fixed_part, self._chain = cache(_fixed_part), cache(_chain)
        self._indices_in = cache(self._find_indices)
        self._indices = {x for d in model.definitions.values() for x in d.indices}
        self._indices |= {term.index for term in model.terms() if isinstance(term, t.Ranged)}
        self.written: dict[t.Term, t.Term] = {}
        """For each term that may draw random numbers, the one in the source that it is a copy of."""
        instances: dict[Definition, list[Definition]] = {}
        for name, each in self._instances().items():
            source = each.definition
            instances.setdefault(source, []).append(Definition(source.pos, name, source.params, self._body(each)))
        check_recursion(
            chain.from_iterable(instances.values()), f"stop the recursion with an `if` on an index, or {RECURSION_HINT}"
        )
        self.definitions = {
            instance.name: instance
            for source in model.definitions.values()
            for instance in instances.get(source, [] if source.indices else [source])
        }
        """In the order of the text. One without indices that is not reached stays as it is written."""

    def _instances(self) -> dict[str, _Instance]:
        """Find the instances that are reached. Only the deciding terms are read, so that too many are refused soon."""
        found = {MAIN: _Instance(self._model.definitions[MAIN], self._params, None, None)}
        queue, copies, work = list(found.values()), Counter[str](), 0
        for caller in queue:
            stack = [(caller.definition.body, caller.values)]
            while stack:
                start, values = stack.pop()
                size, deciding = self._fixed_part(start)
                self._size += size
                for term in deciding:
                    if not isinstance(term, t.Call):
                        stack += self._parts(term, values)
                        continue
                    own = [as_index(evaluate(index, values)) for index in term.indices]
                    if (name := with_indices(term.name, own)) not in found:
                        definition = self._model.definitions[term.name]
                        inner = {**self._params, **dict(zip(definition.indices, own, strict=True))}
                        found[name] = instance = _Instance(definition, inner, term, caller)
                        queue.append(instance)
                        copies[term.name] += 1
                        if copies[term.name] > self._most + 1:  # a recursion over a range has one more, which ends it
                            raise self._too_many(instance)
                if (work := work + 1 + len(deciding)) + len(stack) > MAX_TERMS:
                    raise self._too_large(queue)
        if self._size > MAX_TERMS:
            raise self._too_large(queue)
        return found

    def _too_large(self, instances: list[_Instance]) -> CpiError:
        definition, count = Counter(each.definition for each in instances).most_common(1)[0]
        message = f"this model has more than {MAX_TERMS:,} parts once its indices and ranges are expanded"
        hint = (
            f"`{definition.name}` has {count:,} copies so far, one for each value of its indices"
            if count > 1
            else "use shorter ranges"
        )
        return CpiError(message, definition.pos, self._with_way_out(hint))

    def _too_many(self, last: _Instance) -> CpiError:
        """Blame the call that most often works out a new index on the way to the last instance."""
        calls = [each.call for each in _callers(last) if each.call]
        growing = [
            call for call in calls if any(isinstance(x, Operation | Negation | Extreme | Ceiling) for x in call.indices)
        ]
        call = Counter(growing or calls).most_common(1)[0][0]
        message = f"the indices of `{call.name}` take more than {self._most:,} different values"
        hint = "stop the recursion with an `if`, or keep the indices in range with `min` or `mod`"
        return CpiError(message, call.pos, self._with_way_out(hint))

    def _with_way_out(self, hint: str) -> str:
        return f"{hint}; if the data is too long to replay, {_TOO_MANY_ROWS}" if self._model.data else hint

    def _range(self, term: t.Ranged, values: Values) -> range:
        first, last = (_integer(end, values) for end in (term.first, term.last))
        if last - first >= self._most:
            message = f"this range has {last - first + 1:,} values, but at most {self._most:,} are allowed"
            hint = "if the copies need no index, write `repeat(n) P`" if isinstance(term, t.ForEach) else "use fewer"
            raise CpiError(message, term.last.pos, _TOO_MANY_ROWS if self._model.data else hint)
        if last < first and isinstance(term, t.ChooseOne):
            message = f"`choose` has nothing to choose from, since the range {first}..{last} is empty"
            hint = with_params(term.last, values) or with_params(term.first, values) or "write the lower end first"
            raise CpiError(message, term.first.pos, hint)
        return range(first, last + 1)

    def _parts(self, term: t.Term, values: Values) -> list[tuple[t.Term, Values]]:
        """The children that exist."""
        match term:
            case t.If():
                return [(term.then if evaluate(term.condition, values) else term.otherwise, values)]
            case t.Ranged():
                return [(term.body, {**values, term.index: float(index)}) for index in self._range(term, values)]
            case t.Repeat():
                if not evaluate_count(term.count, values, "the number of copies"):
                    return []
        return [(child, values) for child in term.children]

    def _callee(self, call: t.Call, values: Values) -> str:
        return with_indices(call.name, [evaluate(index, values) for index in call.indices])

    def _body(self, instance: _Instance) -> t.Term:
        """Copy a definition's body. Most of one is chains of prefixes, which are copied without using the stack."""
        done: list[t.Term] = []
        stack: list[tuple[t.Term, Values, int | None]] = [(instance.definition.body, instance.values, None)]
        while stack:
            start, values, count = stack.pop()
            links, end = self._chain(start)
            if count is None and (parts := self._parts(end, values)):
                stack.append((start, values, len(parts)))
                stack += [(part, inner, None) for part, inner in reversed(parts)]
                continue
            first = len(done) - (count or 0)
            copy = self._copy(end, values, done[first:])
            for link in links:
                copy = self._rebuilt(link, values, (copy,))
            done[first:] = [copy]
        return done[0]

    def _copy(self, term: t.Term, values: Values, parts: list[t.Term]) -> t.Term:
        match term:
            case t.Nil():
                return t.Nil(term.pos)
            case t.Call():
                return t.Call(term.pos, self._callee(term, values), self._worked(term.args, values))
            case t.Repeat() if not parts:
                return t.Nil(term.pos)
            case t.If() | t.ForEach():
                return parts[0] if len(parts) == 1 else t.Par(term.pos, tuple(parts)) if parts else t.Nil(term.pos)
            case t.ChooseOne():
                self.written[copy := self._choose(term, values, tuple(parts))] = term
                return copy
            case t.Group() | t.Draw():
                return self._rebuilt(term, values, (tuple(parts),))
            case t.Spawn():
                return t.Spawn(term.pos, body=parts[1], child=parts[0])
        return self._rebuilt(term, values, parts)

    def _rebuilt(self, term: t.Term, values: Values, inner: Sequence[object]) -> t.Term:
        """Copy a term, with `inner` in the fields that follow its `pos`, which are those that hold its children."""
        own, changing = self._fields(term, len(inner))
        if changing:
            own = own.copy()
            for at in changing:
                own[at] = self._worked(own[at], values)
        copy = type(term)(term.pos, *inner, *own)
        if isinstance(term, _DRAWING):
            self.written[copy] = term
        return copy

    def _fields_of(self, term: t.Term, inner: int) -> tuple[list[Any], list[int]]:
        """Return the fields of a term that follow its children, and the places of those that depend on an index."""
        own = [getattr(term, each.name) for each in fields(type(term))[1 + inner :]]
        return own, [at for at, item in enumerate(own) if self._changes(item)]

    def _changes(self, item: object) -> bool:
        if isinstance(item, tuple):
            return any(map(self._changes, item))
        if isinstance(item, t.Amount):
            return self._changes(item.size)
        return isinstance(item, t.Indexed) or (isinstance(item, Expr) and bool(self._indices_in(item)))

    def _choose(self, term: t.ChooseOne, values: Values, arms: tuple[t.Term, ...]) -> t.Choose:
        indices = self._range(term, values)
        if term.weight is None:
            return t.Choose(term.pos, arms, term.index, indices.start, (1.0,) * len(arms), "")
        weights = []
        for index in indices:
            weights.append(weight := evaluate(term.weight, inner := {**values, term.index: float(index)}))
            if weight < 0:
                message = f"a weight cannot be negative, but this one is {weight:g}"
                raise CpiError(message, term.weight.pos, with_params(term.weight, inner))
        if not any(weights):
            raise CpiError("the weights of this `choose` are all 0", term.weight.pos, "give one a value above 0")
        return t.Choose(term.pos, arms, term.index, indices.start, tuple(weights), show(term.weight))

    def _worked(self, item: Any, values: Values) -> Any:
        """A field of a term, with values in place of indices."""
        if isinstance(item, tuple):
            return tuple([self._worked(each, values) for each in item])
        if isinstance(item, Expr) and (names := self._indices_in(item)):
            return Worked(item.pos, evaluate(item, values), item, names, tuple(map(values.__getitem__, names)))
        if isinstance(item, t.Indexed):
            return with_indices(item.base, [evaluate(index, values) for index in item.indices])
        if isinstance(item, t.Amount):
            return t.Amount(item.pos, item.resource, self._worked(item.size, values))
        return item

    def _find_indices(self, expr: Expr) -> tuple[str, ...]:
        return tuple({x.name: 0 for x in parameters(expr) if x.name in self._indices and not isinstance(x, DataName)})


def _fixed_part(start: t.Term) -> tuple[int, list[t.Term]]:
    """Return the number of terms from `start` up to the terms that numbers decide, and those deciding terms."""
    terms = list(preorder([start], lambda term: () if isinstance(term, _DECIDING) else term.children))
    return len(terms), [term for term in terms if isinstance(term, _DECIDING)]


def _chain(term: t.Term) -> tuple[list[t.Term], t.Term]:
    """Return the terms from `term` on that always have one child, the innermost first, and the term that ends them."""
    links: list[t.Term] = []
    while isinstance(term, t.Unary) and not isinstance(term, (*_DECIDING, t.Spawn)):
        links.append(term)
        term = term.body
    return links[::-1], term


def _integer(expr: Expr, values: Values) -> int:
    value = evaluate(expr, values)
    if abs(value - round(value)) > 1e-9:
        raise CpiError(
            f"the ends of a range must be whole numbers, but this one is {value:g}", expr.pos, with_params(expr, values)
        )
    return round(value)


def _callers(instance: _Instance | None) -> Iterator[_Instance]:
    while instance:
        yield instance
        instance = instance.caller
