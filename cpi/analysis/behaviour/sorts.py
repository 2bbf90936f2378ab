"""Laird's fragment and his simple types (section 2), inferred by unification.

A channel's type gives each part of its messages a type and a direction: whether whoever gets
that name may receive on it, or send on it.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from attrs import define

from cpi.analysis.behaviour.actions import RECEIVE, SEND
from cpi.analysis.behaviour.interface import Interface, Process
from cpi.language import terms as t
from cpi.language.errors import CpiError, plural
from cpi.language.program import Program
from cpi.language.source import Pos

MAX_SIZE = 300_000

_FRAGMENT = "it has `0`, `|`, `new`, `nu`, sends with no continuation, receives and replicated receives"
_FORMS = {t.Sum: "choice", t.Match: "match", t.Bang: "replication of anything but a receive"}


@define(eq=False)
class _Way:
    """A direction, as far as it is known, and the place that settled it."""

    kind: str | None = None
    pos: Pos | None = None
    same: _Way | None = None

    def root(self) -> _Way:
        way = self
        while way.same:
            way.same, way = way.same.same or way.same, way.same
        return way


@define(eq=False)
class _Type:
    parts: list[Sort] | None = None
    pos: Pos | None = None
    same: _Type | None = None

    def root(self) -> _Type:
        found = self
        while found.same:
            found.same, found = found.same.same or found.same, found.same
        return found


class Sort:
    """A direction and a type. What nothing settles is a name to send on, with empty messages."""

    def __init__(self, both_ways: bool = False) -> None:
        self.way = None if both_ways else _Way()
        self.type = _Type()

    @property
    def direction(self) -> str:
        return (self.way and self.way.root().kind) or SEND

    @property
    def parts(self) -> list[Sort]:
        return self.type.root().parts or []

    def show(self, depth: int = 6) -> str:
        parts = ", ".join(part.show(depth - 1) for part in self.parts) if depth or not self.parts else "…"
        return f"{'!' if self.direction == SEND else '?'}({parts})"


class Typing:
    """One typing for all the processes of an interface."""

    def __init__(self, interface: Interface) -> None:
        if interface.unowned:
            message = f"Laird's calculus has no faults, and `{min(interface.unowned)}` is not owned"
            raise CpiError(message, hint="list it in --public or --private")
        self._interface = interface
        self._globals: dict[str, Sort] = {}
        self._types: list[_Type] = []
        for process in interface.processes:
            self._infer(process)
        self._require_simple()

    @cached_property
    def globals(self) -> Mapping[str, Sort]:
        return dict(sorted(self._globals.items()))

    def _infer(self, process: Process) -> None:
        program = process.program
        if process.collects or process.limited:
            message = f"Laird's calculus has no limits and no collectors, and {program.model.name} has one"
            raise CpiError(message, hint="lift them with --gc none and --limit RESOURCE=none")
        private = {name: Sort(both_ways=True) for name in self._interface.private}
        stack: list[tuple[t.Term, dict[str, Sort], frozenset[str]]] = [(program.main, {}, frozenset())]
        for _ in range(MAX_SIZE):
            if not stack:
                return
            term, env, calls = stack.pop()
            _require_fragment(program, term, calls)
            names = [env.get(x) or private.get(x) or self._globals.setdefault(x, Sort()) for x in term.uses]
            bound = [Sort(both_ways=isinstance(term, t.Binder)) for _ in term.binds]
            if isinstance(term, t.Call):
                definition = program.definitions[term.name]
                stack.append((definition.body, dict(zip(definition.params, names, strict=True)), calls | {term.name}))
                continue
            if isinstance(term, t.Send):
                parts = self._use(names[0], SEND, len(term.values), term.channel, term.pos)
                for name, value, part in zip(term.values, names[1:], parts, strict=True):
                    _unify(value, part, name, term.pos)
            elif isinstance(term, t.Receive):
                bound = self._use(names[0], RECEIVE, len(bound), term.channel, term.pos)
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
                stack += [(current, True), *[(part.type.root(), False) for part in current.parts or ()]]
            elif not finished[current]:
                message = "this channel carries names of its own type, and Laird's types are not recursive"
                raise CpiError(message, current.pos, "compare with --by safety instead")


def _require_fragment(program: Program, term: t.Term, calls: frozenset[str]) -> None:
    body = term.body if isinstance(term, t.Bang) else term
    while body is not term and isinstance(body, t.Call):
        body = program.definitions[body.name].body
    form = None
    if t.NULL in term.uses:
        form = "null"
    elif isinstance(term, t.Call) and term.name in calls:
        form = "recursion"
    elif isinstance(term, t.Send) and term.body not in program.inert:
        form = "send with a continuation"
    elif not isinstance(body, t.Receive) and not isinstance(
        term, t.Nil | t.Par | t.Repeat | t.Binder | t.Send | t.Call
    ):
        form = _FORMS.get(type(term), f"`{type(term).__name__.lower()}`")
    if form:
        raise CpiError(f"Laird's fragment has no {form}", term.pos, _FRAGMENT)


def _unify(first: Sort, second: Sort, name: str, pos: Pos) -> None:
    stack = [(first, second)]
    while stack:
        one, other = stack.pop()
        if one.way and other.way and (a := one.way.root()) is not (b := other.way.root()):
            if a.kind and b.kind and a.kind != b.kind:
                what = f"`{name}`" if one is first else f"a name that `{name}` carries"
                notes = tuple((f"to {w.kind} here", w.pos) for w in (a, b) if w.pos and w.pos != pos)
                hint = "each global name and each position of a message has one direction, in both models"
                raise CpiError(f"{what} is used both to send and to receive", pos, hint, notes)
            a, b = (a, b) if a.kind else (b, a)
            b.same = a
        if (x := one.type.root()) is not (y := other.type.root()):
            x, y = (x, y) if x.parts is not None else (y, x)
            y.same = x
            if x.parts is not None and y.parts is not None:
                if len(x.parts) != len(y.parts):
                    message = (
                        f"`{name}` has no type: one channel carries {plural(len(x.parts), 'name')} and {len(y.parts)}"
                    )
                    notes = tuple(("it is also used here", z.pos) for z in (x, y) if z.pos and z.pos != pos)
                    raise CpiError(message, pos, "give all messages on a channel the same length", notes)
                stack += zip(x.parts, y.parts, strict=True)
