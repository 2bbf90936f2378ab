"""The terms of the language.

A term stands for one place in a source, so terms compare by identity. Names are strings, and
`NULL` is the literal ⊙. Every term says which names it `uses` itself, which it `binds` in its
`children`, and whether reaching those children takes a step (`Guard`).

`If`, `ForEach`, `ChooseOne` and indices stand in a `Model` only: a `Program` has them expanded.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

from attrs import field, frozen

from cpi.language.numbers import Expr
from cpi.language.source import Pos

NULL = "null"


class Indexed(str):
    """A global channel or a mark with indices, spelt as it is written: `fork[i + 1]`."""

    base: str
    indices: tuple[Expr, ...]


@frozen(eq=False)
class Amount:
    """So much of one resource."""

    pos: Pos = field(repr=False)
    resource: str
    size: Expr


@frozen(eq=False)
class KindName:
    pos: Pos = field(repr=False)
    name: str


Annotation = KindName | tuple[Amount, ...] | None


@frozen(eq=False)
class Term:
    pos: Pos = field(repr=False)

    @property
    def children(self) -> tuple[Term, ...]:
        return ()

    @property
    def uses(self) -> tuple[str, ...]:
        return ()

    @property
    def binds(self) -> tuple[str, ...]:
        return ()


@frozen(eq=False)
class Nil(Term):
    pass


@frozen(eq=False)
class Call(Term):
    name: str
    args: tuple[str, ...]
    indices: tuple[Expr, ...] = ()

    @property
    def uses(self) -> tuple[str, ...]:
        return self.args


@frozen(eq=False)
class Group(Term):
    parts: tuple[Term, ...]

    @property
    def children(self) -> tuple[Term, ...]:
        return self.parts


class Par(Group):
    __slots__ = ()


class Sum(Group):
    __slots__ = ()


@frozen(eq=False)
class Unary(Term):
    """A form that takes the single process that follows it."""

    body: Term = field(repr=False)

    @property
    def children(self) -> tuple[Term, ...]:
        return (self.body,)


class Guard:
    """The forms that take a step to reach their children."""

    __slots__ = ()


class Prefix(Unary, Guard):
    """The guards that may be a branch of a choice, as `new` also may."""

    __slots__ = ()


class Bang(Unary):
    __slots__ = ()


class Idle(Unary):
    __slots__ = ()


@frozen(eq=False)
class Repeat(Unary):
    count: Expr


@frozen(eq=False)
class Ranged(Unary):
    """A form whose body is copied for each whole number of a range."""

    index: str
    first: Expr
    last: Expr


class ForEach(Ranged):
    """`repeat(index in first..last)`"""

    __slots__ = ()


@frozen(eq=False)
class ChooseOne(Ranged, Guard):
    """`choose(index in first..last weight w)`, which expands to a `Choose`."""

    weight: Expr | None


@frozen(eq=False)
class If(Term):
    condition: Expr
    then: Term = field(repr=False)
    otherwise: Term = field(repr=False)

    @property
    def children(self) -> tuple[Term, ...]:
        return self.then, self.otherwise


@frozen(eq=False)
class Match(Unary):
    left: str
    right: str
    equal: bool

    @property
    def uses(self) -> tuple[str, ...]:
        return self.left, self.right


@frozen(eq=False)
class Binder(Unary):
    """A form that makes a name."""

    name: str
    annotation: Annotation

    @property
    def binds(self) -> tuple[str, ...]:
        return (self.name,)


class Nu(Binder):
    __slots__ = ()


@frozen(eq=False)
class New(Binder, Guard):
    within: str | None = None
    """The region that the name is to lie in."""

    @property
    def uses(self) -> tuple[str, ...]:
        return () if self.within is None else (self.within,)


@frozen(eq=False)
class Send(Prefix):
    channel: str
    values: tuple[str, ...]

    @property
    def uses(self) -> tuple[str, ...]:
        return self.channel, *self.values


@frozen(eq=False)
class Receive(Prefix):
    channel: str
    variables: tuple[str, ...]

    @property
    def uses(self) -> tuple[str, ...]:
        return (self.channel,)

    @property
    def binds(self) -> tuple[str, ...]:
        return self.variables


class Tau(Prefix):
    __slots__ = ()


class Else(Prefix):
    """The side of a choice that can step only while no other can."""

    __slots__ = ()


@frozen(eq=False)
class Mark(Prefix):
    label: str
    since: str | None = None
    """The name whose age it records. That is no use of the name, and so no mention."""


@frozen(eq=False)
class Delay(Prefix):
    distribution: str
    args: tuple[Expr, ...]


@frozen(eq=False)
class OnName(Prefix):
    name: str

    @property
    def uses(self) -> tuple[str, ...]:
        return (self.name,)


class Delete(OnName):
    __slots__ = ()


class Finalize(OnName):
    __slots__ = ()


@frozen(eq=False)
class Spawn(Unary, Guard):
    child: Term = field(repr=False)

    @property
    def children(self) -> tuple[Term, ...]:
        return self.child, self.body


@frozen(eq=False)
class IfNull(Term, Guard):
    then: Term = field(repr=False)
    otherwise: Term = field(repr=False)
    name: str

    @property
    def children(self) -> tuple[Term, ...]:
        return self.then, self.otherwise

    @property
    def uses(self) -> tuple[str, ...]:
        return (self.name,)


@frozen(eq=False)
class Draw(Term, Guard):
    """One step to one of its arms, at random. `Program.odds` has the chance of each."""

    arms: tuple[Term, ...] = field(repr=False)

    @property
    def children(self) -> tuple[Term, ...]:
        return self.arms


@frozen(eq=False)
class IfChance(Draw):
    chance: Expr


@frozen(eq=False)
class Choose(Draw):
    """A `choose` with its arms written out, one for each value of its index from `first` on."""

    index: str
    first: int
    weights: tuple[float, ...] = field(repr=False)
    weighted_by: str
    """The weight as it is written, if there is one."""


_Guards = Send | Receive | Tau | Else | Mark | Delay | Delete | Finalize | New | Spawn | IfNull | IfChance | Choose
Form = _Guards | Nil | Call | Par | Sum | Bang | Idle | Repeat | Match | Nu
"""Every form of process in a `Program`. Add a new form here, and mypy lists the dispatches that must handle it."""
WrittenForm = Form | If | ForEach | ChooseOne


def form(term: Term) -> Form:
    """Return a term of a `Program`, typed so that a `match` on it can end in `assert_never`."""
    return cast("Form", term)


def subterms(term: Term) -> Iterator[Term]:
    """`term` and all that is inside it, in the order of the text."""
    stack = [term]
    while stack:
        yield (part := stack.pop())
        stack += part.children[::-1]


def spellings(term: Term) -> tuple[str, ...]:
    """The names and the mark that a term has itself, any of which may be `Indexed`."""
    return (term.label, *([term.since] if term.since else [])) if isinstance(term, Mark) else term.uses


def numbers(term: Term) -> list[Expr]:
    """The expressions that a term has itself."""
    own = [index for name in spellings(term) if isinstance(name, Indexed) for index in name.indices]
    match term:
        case Delay():
            return list(term.args)
        case Call():
            return [*term.indices, *own]
        case Repeat():
            return [term.count]
        case ChooseOne() if term.weight:
            return [term.first, term.last, term.weight]
        case Ranged():
            return [term.first, term.last]
        case If():
            return [term.condition]
        case IfChance():
            return [term.chance]
        case Binder() if isinstance(term.annotation, tuple):
            return [*(amount.size for amount in term.annotation), *own]
    return own
