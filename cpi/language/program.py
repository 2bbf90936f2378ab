"""A model with values for its parameters and limits: what every command works on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, cast

from attrs import field, frozen

from cpi.language import terms as t
from cpi.language.distributions import DISTRIBUTIONS, FIXED, Support
from cpi.language.errors import CpiError, plural, unknown
from cpi.language.expansion import Expansion
from cpi.language.formulas import formula
from cpi.language.model import MAIN, MEMORY, Definition, Model
from cpi.language.numbers import DataName, Expr, evaluate, evaluate_count, parameters, whole, with_params
from cpi.language.scope import with_names_in_scope
from cpi.language.series import Series
from cpi.language.source import Pos
from cpi.language.values import values_of
from cpi.language.walk import postorder, preorder

MAX_VARIABLES = 2000
MAX_VARIABLE_USES = 50_000_000
"""The bound names in use, summed over the steps at which they change."""

_ENDS = (t.Guard, t.Nil)  # the forms that unfold to nothing

Cost = tuple[int, ...]
"""An amount of each resource, in the order of `Program.resources`.

Costs add up, and derived resources do not. So for one of those it only counts the names that take it, and
`Program.levels` works its amount out.
"""
Arguments = tuple[float | Series, ...]
"""Those of a distribution."""


@frozen(eq=False)
class Origin:
    """A `new` or `nu` in the source: what all the names that it makes have in common."""

    label: str
    definition: str
    kind: str | None
    cost: Cost
    by_new: bool
    pos: Pos = field(repr=False)


class Program:
    """The terms that `run` can reach, with their numbers worked out. `repeat(0) P` does not reach P.

    A limit of None lifts the model's own.
    """

    def __init__(
        self, model: Model, params: Mapping[str, float] | None = None, limits: Mapping[str, int | None] | None = None
    ) -> None:
        self.model = model
        self.values = values_of(model, params or {})
        """Those of the parameters and the data."""
        self.params = {name: cast("float", self.values[name]) for name in model.params}
        expansion = Expansion(model, self.values) if model.shaped else None
        self.definitions: Mapping[str, Definition] = expansion.definitions if expansion else model.definitions
        self.written = expansion.written if expansion else {}
        """The term of the model that a `delay`, a draw or a binder stands for, if it is not that itself."""
        self.main = self.definitions[MAIN].body
        self.resources = model.resources()
        taken = model.taken() if model.derived else []
        self.derived = {
            self.resources.index(name): formula(derived, self.resources, taken, self.values)
            for name, derived in model.derived.items()
        }
        """The formulas of the derived resources, by their positions."""
        self.limits = self._limit_values(limits or {})
        self.copies: dict[t.Repeat, int] = {}
        self.terms = list(preorder([self.main], lambda term: self.children(term) or self.unfolds_to(term)))
        """Every term that can be reached, each after the one that it is inside."""
        self.free: dict[t.Term, tuple[str, ...]] = dict.fromkeys(self.terms, ())
        """The variables that are free in a term, in the order of the text. Global names are no variables."""
        self.only_deleted: dict[t.Term, frozenset[str]] = {}
        """The free variables that are only the argument of `delete`, for the terms that have such."""
        self._shared: dict[Any, Any] = {}  # the copies of a term have the same variables, which are kept once
        binders = self._find_variables()
        self._later = self._later_restrictions()
        self._costs: dict[tuple[t.Amount, ...] | int, Cost] = {}
        self.origins = {term: self._origin(term, binders[term]) for term in self.terms if isinstance(term, t.Binder)}
        in_order = [limit.name for limit in model.limits.values() if limit.fifo and self._number(limit.fifo)]
        self.fifo = sorted(map(self.resources.index, in_order))
        """The positions of the resources with a fair limit."""
        self.fair = self._fair_allocations() if self.fifo else {}
        """For each `new` that takes some of those, their positions."""
        self.within = next((term for term in self.origins if term.uses), None)
        """The first `new` that can be reached which names a region."""
        self._odds = {term: self._work_out_odds(term) for term in self.terms if isinstance(term, t.Draw)}
        self.delays = {term: self._delay(term) for term in self.terms if isinstance(term, t.Delay)}
        self._supports: dict[tuple[str, Arguments], Support] = {}
        self._check_restrictions()
        self._check_measures()

    def children(self, term: t.Term) -> tuple[t.Term, ...]:
        """The terms right inside `term` that can be reached."""
        if isinstance(term, t.Repeat):
            if term not in self.copies:
                self.copies[term] = self._whole(term.count, "the number of copies")
            return term.children if self.copies[term] else ()
        return term.children

    def unfolds_to(self, term: t.Term) -> tuple[t.Term, ...]:
        """The terms that `term` turns into without a step."""
        if isinstance(term, t.Call):
            return (self.definitions[term.name].body,)
        return () if isinstance(term, t.Guard) else self.children(term)

    @cached_property
    def owner(self) -> dict[t.Term, str]:
        """The definition that a term stands in."""
        owner = dict.fromkeys(self.terms, MAIN)
        for name, definition in self.definitions.items():
            owner.update({term: name for term in t.subterms(definition.body) if term in owner})
        return owner

    @cached_property
    def copy_numbers(self) -> dict[t.Term, int]:
        """For the guards that indices have made several copies of, a number from 1 on that tells those apart."""
        copies: dict[Pos, list[t.Term]] = {}
        for term in self.terms if self.model.shaped else ():
            if isinstance(term, t.Guard):
                copies.setdefault(term.pos, []).append(term)
        return {term: number for own in copies.values() if len(own) > 1 for number, term in enumerate(own, 1)}

    @cached_property
    def unfolding_order(self) -> list[t.Term]:
        """Every term that can be reached, each after those that it unfolds to."""
        ends: list[t.Term] = [term for term in self.terms if isinstance(term, _ENDS)]
        others = [term for term in self.terms if not isinstance(term, _ENDS)]
        return ends + [term for term in postorder(others, self.unfolds_to) if not isinstance(term, _ENDS)]

    @cached_property
    def nil_terms(self) -> frozenset[t.Term]:
        """The terms that unfold to `0`, whatever their variables are."""
        found: set[t.Term] = set()
        for term in self.unfolding_order:
            if not isinstance(term, t.Guard) and found.issuperset(self.unfolds_to(term)):
                found.add(term)
        return frozenset(found)

    @cached_property
    def marks(self) -> list[str]:
        """The marks that can be reached, and the model's other marks that have no indices."""
        plain = [label for label in self.model.marks() if not isinstance(label, t.Indexed)]
        return sorted({*plain, *(term.label for term in self.terms if isinstance(term, t.Mark))})

    @cached_property
    def taken(self) -> list[str]:
        """The resources that some name takes. A limit on any other has no effect."""
        costs = {origin.cost for origin in self.origins.values()}
        return [resource for at, resource in enumerate(self.resources) if any(cost[at] for cost in costs)]

    @property
    def constrained(self) -> list[int]:
        """The positions of the resources that the limits depend on."""
        limited = [at for at, limit in enumerate(self.limits) if limit is not None]
        return limited + [index for at in limited if at in self.derived for index in self.derived[at].inputs]

    @cached_property
    def fallback(self) -> t.Else | None:
        """The first `else` that can be reached. With one, what cannot happen makes a difference to what can."""
        return next((term for term in self.terms if isinstance(term, t.Else)), None)

    def odds(self, term: t.Draw) -> tuple[float, ...]:
        """Return the chance that a draw goes on with each child of its term."""
        return self._odds.get(term) or self._work_out_odds(term)

    def support(self, term: t.Delay) -> Support:
        """Return the times that a delay can take."""
        if (key := (term.distribution, self.delays[term])) not in self._supports:  # that of a `sample` takes a sort
            self._supports[key] = DISTRIBUTIONS[term.distribution].support(*self.delays[term])
        return self._supports[key]

    def levels(self, usage: Sequence[int]) -> Sequence[int]:
        """Return how much of each resource is in use, with the derived resources worked out."""
        if not self.derived:
            return usage
        return [int(self.derived[at].of(usage)) if at in self.derived else used for at, used in enumerate(usage)]

    def named_levels(self, usage: Sequence[int]) -> dict[str, int]:
        return dict(zip(self.resources, self.levels(usage), strict=True))

    def share(self, part: Cost, usage: Sequence[int]) -> list[int]:
        """Return how much less of each resource would be in use without a part of the usage."""
        rest = self.levels([used - own for used, own in zip(usage, part, strict=True)])
        return [level - left for level, left in zip(self.levels(usage), rest, strict=True)]

    def amount(self, cost: Cost, resource: str) -> int:
        return self.levels(cost)[self.resources.index(resource)] if resource in self.resources else 0

    def amounts(self, cost: Cost) -> dict[str, int]:
        """A cost by resource, without its zeros and the derived resources."""
        return {self.resources[at]: size for at, size in enumerate(cost) if size and at not in self.derived}

    def require_marks(self, labels: Iterable[str]) -> None:
        for label in labels:
            if label not in self.marks:
                raise unknown("mark", label, self.marks)

    def named_limits(self) -> dict[str, int | None]:
        return dict(zip(self.resources, self.limits, strict=True))

    def _number(self, expr: Expr) -> float:
        return evaluate(expr, self.values)

    def _whole(self, expr: Expr, what: str) -> int:
        return evaluate_count(expr, self.values, what)

    def _limit_values(self, overrides: Mapping[str, int | None]) -> tuple[int | None, ...]:
        limits: dict[str, int | None] = dict.fromkeys(self.resources)
        for resource, limit in self.model.limits.items():
            if resource not in overrides:
                limits[resource] = self._whole(limit.value, "a limit")
        for resource, value in overrides.items():
            if resource not in limits:
                raise unknown("resource", resource, limits)
            limits[resource] = None if value is None else whole(value, f"the limit on {resource}")
        return tuple(limits.values())

    def _find_variables(self) -> dict[t.Term, str]:
        """Fill in `free` and `only_deleted`, and return the definition that each binder stands in."""
        room, binders = MAX_VARIABLE_USES, dict[t.Term, str]()
        for definition in self.definitions.values():
            if definition.body not in self.free:
                continue
            terms = []
            for term, bound in with_names_in_scope(definition):
                if term in self.free and not isinstance(term, t.Nil):
                    terms.append(term)
                    if uses := term.uses:
                        self.free[term] = tuple([x for x in uses if bound.get(x) and x != t.NULL])
                    if isinstance(term, t.Binder):
                        binders[term] = definition.name
            for term in reversed(terms):
                if (room := room - self._add_inner_variables(term)) < 0:
                    message = "this process is too large: it keeps too many local names in use over too many steps"
                    raise CpiError(
                        message, definition.body.pos, "create or receive each name closer to where it is used"
                    )
        return binders

    def _add_inner_variables(self, term: t.Term) -> int:
        """Say how many had to be listed anew."""
        children, own = self.children(term), self.free[term]
        if len(children) == 1 and not own and not ((below := self.free[children[0]]) and term.binds):
            self.free[term] = below
            if below and children[0] in self.only_deleted:
                self.only_deleted[term] = self.only_deleted[children[0]]
            return 0
        if not children and not own:
            return 0
        inner = dict.fromkeys(chain.from_iterable(map(self.free.__getitem__, children)))
        for name in term.binds:
            inner.pop(name, None)
        free = tuple(dict.fromkeys(own) | inner if own else inner)
        free = self.free[term] = self._shared.setdefault(free, free)
        if len(free) > MAX_VARIABLES:
            message = f"this process uses more than {MAX_VARIABLES:,} local names at once"
            raise CpiError(message, term.pos, "create or receive each name closer to where it is used")
        if free and (isinstance(term, t.Delete) or not self.only_deleted.keys().isdisjoint(children)):
            used = set[str]().union(*(set(self.free[c]).difference(self.only_deleted.get(c, ())) for c in children))
            used.difference_update(term.binds)
            if deleted := frozenset(free).difference(used, () if isinstance(term, t.Delete) else own):
                self.only_deleted[term] = self._shared.setdefault(deleted, deleted)
        return len(free)

    def _origin(self, term: t.Binder, definition: str) -> Origin:
        kind, amounts = None, term.annotation
        if isinstance(amounts, t.KindName):
            kind, amounts = amounts.name, self.model.kinds[amounts.name].amounts
        cost = self._cost(int(not self._later.get(term)) if amounts is None else amounts)
        return Origin(term.name, definition, kind, cost, isinstance(term, t.New), term.pos)

    def _cost(self, amounts: tuple[t.Amount, ...] | int) -> Cost:
        """Work out a cost. A bare number is an amount of memory."""
        if amounts not in self._costs:
            if isinstance(amounts, int):
                sizes = {MEMORY: amounts}
            else:
                sizes = {amount.resource: self._whole(amount.size, "a cost") for amount in amounts}
            cost = [sizes.get(resource, 0) for resource in self.resources]
            for at, own in self.derived.items():
                cost[at] = int(any(cost[index] for index in own.inputs))
            self._costs[amounts] = tuple(cost)
        return self._costs[amounts]

    def _fair_allocations(self) -> dict[t.Term, list[int]]:
        allocations = [(term, origin.cost) for term, origin in self.origins.items() if origin.by_new]
        return {term: own for term, cost in allocations if (own := [at for at in self.fifo if cost[at]])}

    def _work_out_odds(self, term: t.Draw) -> tuple[float, ...]:
        if isinstance(term, t.Choose):
            greatest = max(term.weights)  # as shares of this, their sum cannot overflow
            total = math.fsum(weight / greatest for weight in term.weights)
            return tuple([weight / greatest / total for weight in term.weights])
        assert isinstance(term, t.IfChance)
        chance = self._number(term.chance)
        if not 0 <= chance <= 1:
            hint = with_params(term.chance, self.values) or "write 5% as 0.05"
            raise CpiError(f"a chance must be between 0 and 1, but this one is {chance:g}", term.chance.pos, hint)
        return chance, 1 - chance

    def _delay(self, term: t.Delay) -> Arguments:
        distribution = DISTRIBUTIONS[term.distribution]
        args: Arguments = tuple(map(self._number, term.args[(lists := distribution.lists) :]))
        if lists:
            args = (*map(self._list, term.args[:lists], distribution.parameters), *args)
        if not distribution.allows(*args):
            given = " and ".join(map(_describe, distribution.parameters, args))
            message = f"`{term.distribution}` needs {distribution.requirement}, but {given}"
            if term.distribution == FIXED:
                message = f"a delay cannot be negative, but this one is {args[0]:g}"
            raise CpiError(message, term.args[0].pos, "" if lists else with_params(term.args[0], self.values))
        return args

    def _list(self, arg: Expr, what: str) -> Series:
        """Return the data that a distribution takes as its `what`."""
        assert isinstance(arg, DataName)
        series = self.values[arg.name]
        assert isinstance(series, Series)
        if series.least < 0:
            culprit = f"{arg.name}[{series.numbers.index(series.least)}]"
            raise CpiError(f"{what} cannot be negative, but `{culprit}` is {series.least:g}", arg.pos)
        if series.total == math.inf:
            raise CpiError(f"the sum of `{arg.name}` is too large", arg.pos, "numbers go up to about 1e308")
        return series

    def _check_measures(self) -> None:
        """Refuse an index that is out of range now, since after the run it would only leave the measure null."""
        for use in (use for measure in self.model.measures.values() for use in parameters(measure.value)):
            if use.indices and use.name in self.model.data and all(x.name in self.values for x in parameters(use)):
                self._number(use)

    def _later_restrictions(self) -> dict[t.Term, bool]:
        """Find each `nu` that is under a prefix or `!`, and whether it is only there. If so, it costs 0 by default."""
        if not any(isinstance(term, t.Nu) for term in self.terms):
            return {}
        later = [child for term in self.terms if isinstance(term, t.Guard | t.Bang) for child in self.children(term)]
        first = set(preorder([self.main], lambda term: () if isinstance(term, t.Bang) else self.unfolds_to(term)))
        return {term: term not in first for term in preorder(later, self.unfolds_to) if isinstance(term, t.Nu)}

    def _check_restrictions(self) -> None:
        """Require that a `nu` which is not there from the start costs nothing, since only `new` can wait for room."""
        for term in self._later:
            if isinstance(term, t.Nu) and any(self.origins[term].cost):
                hint = f"write `new {term.name}` to allocate it, or `nu {term.name}: 0` for a name that costs nothing"
                raise CpiError(
                    "a `nu` cannot wait for room, so after a step or inside `!` its cost must be 0", term.pos, hint
                )


def _describe(parameter: str, value: float | Series) -> str:
    if isinstance(value, Series):
        return f"`{value.name}` has {plural(len(value), 'number')}{'' if value.total else ', all 0'}"
    return f"{parameter} is {value:g}"
