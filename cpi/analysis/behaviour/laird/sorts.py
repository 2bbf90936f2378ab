"""Laird's fragment and his simple types (section 2), inferred by unification.

A channel's type gives each part of its messages a type and a direction: whether whoever gets
that name may receive on it, or send on it.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from itertools import islice, product
from typing import Generic, TypeVar

from attrs import define

from cpi.analysis.behaviour.system.actions import RECEIVE, SEND
from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.shared.union_find import Mergeable
from cpi.language import terms as t
from cpi.language.errors import CpiError, plural
from cpi.language.program import Program
from cpi.language.source import Pos
from cpi.language.walk import preorder

T = TypeVar("T")

MAX_SIZE = 300_000
MOST_READINGS = 64

_FRAGMENT = "use only `0`, `|`, `new`, `nu`, sends with no continuation, receives and replicated receives"
_FORMS = {t.Sum: "choice", t.Match: "match", t.Bang: "replication of anything but a receive"}


@define(eq=False)
class _Unknown(Mergeable, Generic[T]):
    """A variable of unification: its value as far as it is known, and the place that settled it."""

    value: T | None = None
    pos: Pos | None = None

    def merge(self, other: _Unknown[T]) -> tuple[_Unknown[T], _Unknown[T]] | None:
        """Unify two variables. If each had a value, return their roots to be compared."""
        one, other = self.root(), other.root()
        if one is other:
            return None
        one, other = (one, other) if one.value is not None else (other, one)
        other.parent = one
        return None if other.value is None else (one, other)


_Way = _Unknown[str]
_Type = _Unknown[list["Sort"]]


class Sort:
    """A direction and a type. What nothing settles is a name to send on, with empty messages."""

    def __init__(self, both_ways: bool = False) -> None:
        self.way = None if both_ways else _Way()
        self.type = _Type()

    @property
    def direction(self) -> str:
        return (self.way and self.way.root().value) or SEND

    @property
    def parts(self) -> list[Sort]:
        return self.type.root().value or []

    def show(self, depth: int = 6) -> str:
        parts = ", ".join(part.show(depth - 1) for part in self.parts) if depth or not self.parts else "…"
        return f"{'!' if self.direction == SEND else '?'}({parts})"


class Typing:
    """One typing for all the processes of an interface."""

    def __init__(self, interface: Interface) -> None:
        if interface.unowned:
            message = f"`--by may` and `--plays` allow no faults, but `{min(interface.unowned)}` is not owned"
            raise CpiError(message, hint="list it in --public or --private")
        self._interface = interface
        self._globals: dict[str, Sort] = {}
        self.private = {name: Sort(both_ways=True) for name in sorted(interface.private)}
        self.restricted: dict[tuple[t.Term, ...], Sort] = {}
        """The sorts of restricted names, by the calls that lead to a `new` or `nu`, and that term."""
        self._types: list[_Type] = []
        self._sent_on: set[Sort] = set()
        self._passed: list[tuple[Sort, _Way]] = []  # a restricted name, and the position in which it is sent
        for process in interface.processes:
            self._infer(process)
        self._require_simple()
        types = preorder([sort.type.root() for sort in self._globals.values()], _carried)
        seen = {
            part.way.root() for each in types for part in each.value or () if part.way and not part.way.root().value
        }
        self._open = {way.root(): (SEND, RECEIVE) for _, way in self._passed if way.root() in seen}
        self.is_ambiguous = bool(seen)
        """Whether the models leave the direction of some name in a message open."""
        self.count: int = 2 ** len(self._open)
        """How many typings there are that the environment could tell apart."""
        for name, way in self._passed:
            if name in self._sent_on and way.root() in self._open:
                self._open[way.root()] = RECEIVE, SEND
        next(self.readings())

    def readings(self) -> Iterator[Typing]:
        """Yield this typing, settled in turn in each way that the models leave open, the likeliest first.

        Sending a restricted name does not say which of its ends is given away, and either may show a difference.
        Any other name that is only handed on joins the same two ports in either direction.
        """
        for kinds in islice(product(*self._open.values()), MOST_READINGS):
            for way, kind in zip(self._open, kinds, strict=True):
                way.value = kind
            yield self

    @cached_property
    def globals(self) -> Mapping[str, Sort]:
        return dict(sorted(self._globals.items()))

    def shown(self) -> dict[str, str]:
        return {name: sort.show() for name, sort in self.globals.items()}

    def _infer(self, process: Process) -> None:
        program = process.program
        if process.collects or process.limited:
            message = f"`--by may` and `--plays` allow no limits and no collectors, but {program.model.name} has one"
            raise CpiError(message, hint="remove them with --gc none and --limit RESOURCE=none")
        private = self.private = {name: Sort(both_ways=True) for name in self.private}
        stack: list[tuple[t.Term, dict[str, Sort], dict[str, t.Call]]] = [(program.main, {}, {})]
        for _ in range(MAX_SIZE):
            if not stack:
                return
            term, env, calls = stack.pop()
            _require_fragment(program, term, calls)
            names = [env.get(x) or private.get(x) or self._globals.setdefault(x, Sort()) for x in term.uses]
            bound = [Sort(both_ways=isinstance(term, t.Binder)) for _ in term.binds]
            if isinstance(term, t.Call):
                definition = program.definitions[term.name]
                stack.append(
                    (definition.body, dict(zip(definition.params, names, strict=True)), calls | {term.name: term})
                )
                continue
            if isinstance(term, t.Send):
                parts = self._use(names[0], SEND, len(term.values), term.channel, term.pos)
                for name, value, part in zip(term.values, names[1:], parts, strict=True):
                    _unify(value, part, name, term.pos)
                    if part.way and not value.way:
                        self._passed.append((value, part.way))
                self._sent_on.add(names[0])
            elif isinstance(term, t.Receive):
                bound = self._use(names[0], RECEIVE, len(bound), term.channel, term.pos)
            elif isinstance(term, t.Binder):
                self.restricted[*calls.values(), term] = bound[0]
            env = env | dict(zip(term.binds, bound, strict=True))
            for child in reversed(program.children(term)):
                stack.append((child, {x: env[x] for x in program.free[child]}, calls))
        raise CpiError(f"with its calls written out, {program.model.name} has more than {MAX_SIZE:,} parts")

    def _use(self, channel: Sort, kind: str, length: int, name: str, pos: Pos) -> list[Sort]:
        use = Sort()
        use.way, use.type = _Way(kind, pos), _Type([Sort() for _ in range(length)], pos)
        self._types.append(use.type)
        _unify(channel, use, name, pos)
        return use.parts

    def _require_simple(self) -> None:
        finished: dict[_Type, bool] = {}
        stack = [(each.root(), False) for each in self._types]
        while stack:
            current, leaving = stack.pop()
            if leaving:
                finished[current] = True
            elif current not in finished:
                finished[current] = False
                stack += [(current, True), *[(part, False) for part in _carried(current)]]
            elif not finished[current]:
                message = (
                    "this channel carries names of its own type, but `--by may` and `--plays` allow no recursive types"
                )
                raise CpiError(message, current.pos, "compare with --by safety instead")


def _carried(channel: _Type) -> list[_Type]:
    return [part.type.root() for part in channel.value or ()]


def _require_fragment(program: Program, term: t.Term, calls: Container[str]) -> None:
    body = term.body if isinstance(term, t.Bang) else term
    while body is not term and isinstance(body, t.Call):
        body = program.definitions[body.name].body
    form = None
    if t.NULL in term.uses:
        form = "null"
    elif isinstance(term, t.Call) and term.name in calls:
        form = "recursion"
    elif isinstance(term, t.Send) and term.body not in program.nil_terms:
        form = "send with a continuation"
    elif not isinstance(body, t.Receive) and not isinstance(
        term, t.Nil | t.Par | t.Repeat | t.Binder | t.Send | t.Call
    ):
        form = _FORMS.get(type(term), f"`{type(term).__name__.lower()}`")
    if form:
        raise CpiError(f"`--by may` and `--plays` allow no {form}", term.pos, _FRAGMENT)


def _unify(first: Sort, second: Sort, name: str, pos: Pos) -> None:
    stack = [(first, second)]
    while stack:
        one, other = stack.pop()
        if one.way and other.way and (ways := one.way.merge(other.way)) and ways[0].value != ways[1].value:
            what = f"`{name}`" if one is first else f"a name that `{name}` carries"
            notes = tuple((f"to {way.value} here", way.pos) for way in ways if way.pos and way.pos != pos)
            hint = (
                "use each global name, and each position of a message, only to send or only to receive, in both models"
            )
            raise CpiError(f"{what} is used both to send and to receive", pos, hint, notes)
        if types := one.type.merge(other.type):
            these, those = (each.value or [] for each in types)
            if len(these) != len(those):
                message = f"`{name}` has no type: one channel carries {plural(len(these), 'name')} and {len(those)}"
                notes = tuple(("it is also used here", each.pos) for each in types if each.pos and each.pos != pos)
                raise CpiError(message, pos, "give all messages on a channel the same length", notes)
            stack += zip(these, those, strict=True)
