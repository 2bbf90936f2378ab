"""Declarations, and the model that they add up to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from attrs import field, frozen

from cpi.language.errors import Lint
from cpi.language.numbers import Expr
from cpi.language.source import Pos
from cpi.language.terms import Amount, Binder, KindName, Mark, Term, subterms

MAIN = "run"
MEMORY = "mem"
TIME = "time"


@frozen(eq=False)
class Declaration:
    pos: Pos = field(repr=False)
    name: str


class Import(Declaration):
    """`import "name"`"""

    __slots__ = ()


class GcLine(Declaration):
    """`gc "name"`"""

    __slots__ = ()


@frozen(eq=False)
class Param(Declaration):
    value: Expr


@frozen(eq=False)
class Column:
    """`column("file", "heading")`"""

    pos: Pos = field(repr=False)
    file: str
    heading: str


@frozen(eq=False)
class Data(Declaration):
    source: tuple[Expr, ...] | Column
    scalings: tuple[tuple[str, Expr], ...]
    """Each `*` or `/` that follows it, with its number."""

    @property
    def numbers(self) -> list[Expr]:
        return [*(() if isinstance(self.source, Column) else self.source), *(by for _, by in self.scalings)]


@frozen(eq=False)
class Limit(Declaration):
    value: Expr
    fifo: Expr | None = None
    """The condition under which waiting allocations are served in order."""


@frozen(eq=False)
class Derived(Declaration):
    """`resource name = value`"""

    value: Expr


@frozen(eq=False)
class Measure(Declaration):
    value: Expr


@frozen(eq=False)
class Kind(Declaration):
    amounts: tuple[Amount, ...]


@frozen(eq=False)
class Definition(Declaration):
    """`def name[indices](params) = body`. The main process is the definition named `MAIN`."""

    params: tuple[str, ...]
    body: Term = field(repr=False)
    indices: tuple[str, ...] = ()


@frozen(eq=False)
class UsageTest:
    """`usage(resource) >= amount`"""

    pos: Pos = field(repr=False)
    resource: str
    sign: str
    amount: Expr


@frozen(eq=False)
class FreeRule:
    """`free variable: kind when conditions`, or with no conditions `… on delete`."""

    variable: str
    kind: KindName | None
    conditions: tuple[tuple[str, ...] | UsageTest, ...]
    """A tuple has the actions that `only` allows, and an empty one is `unmentioned`."""

    @property
    def usages(self) -> list[UsageTest]:
        return [condition for condition in self.conditions if isinstance(condition, UsageTest)]


@frozen(eq=False)
class CollectorBlock(Declaration):
    rules: tuple[FreeRule, ...]


@frozen(eq=False, repr=False)
class Model:
    """A model file and all that it imports, checked. Its parameters have no values yet."""

    name: str
    definitions: Mapping[str, Definition]
    params: Mapping[str, Param]
    kinds: Mapping[str, Kind]
    limits: Mapping[str, Limit]
    gc: GcLine | None
    collectors: Mapping[str, CollectorBlock] = field(factory=dict)
    measures: Mapping[str, Measure] = field(factory=dict)
    data: Mapping[str, Data] = field(factory=dict)
    derived: Mapping[str, Derived] = field(factory=dict)
    columns: Mapping[str, Sequence[float]] = field(factory=dict)
    """The numbers that were read from files, by the name of their `data`, before any `*` or `/`."""
    shaped: bool = False
    """Whether numbers shape it: whether it has an `if`, a range or an index."""
    warnings: tuple[Lint, ...] = ()

    def terms(self) -> Iterator[Term]:
        """Every term of every definition, reached or not."""
        return (term for definition in self.definitions.values() for term in subterms(definition.body))

    def sources(self) -> dict[str, Column]:
        """The data that comes from files, by its name."""
        return {name: data.source for name, data in self.data.items() if isinstance(data.source, Column)}

    def rules(self) -> Iterator[FreeRule]:
        return (rule for block in self.collectors.values() for rule in block.rules)

    def amounts(self) -> Iterator[Amount]:
        """Every amount of a resource that a kind or a binder states."""
        for kind in self.kinds.values():
            yield from kind.amounts
        for term in self.terms():
            if isinstance(term, Binder) and isinstance(term.annotation, tuple):
                yield from term.annotation

    def resources(self) -> tuple[str, ...]:
        """Memory, and every other resource that the model names."""
        return tuple(dict.fromkeys([*self.taken(), *self.derived, *self.limits]))

    def taken(self) -> list[str]:
        """Memory, and every other resource that a kind or a binder states an amount of."""
        return list(dict.fromkeys([MEMORY, *(amount.resource for amount in self.amounts())]))

    def marks(self) -> list[str]:
        """The model's marks as they are written. A mark with indices is `Indexed`."""
        return sorted({term.label for term in self.terms() if isinstance(term, Mark)})

    def __repr__(self) -> str:
        return f"<Model {self.name}>"
