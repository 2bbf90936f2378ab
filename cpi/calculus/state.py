"""States in normal form, (ν names)(thread | … | thread), and how a term unfolds into one.

This is structural equivalence (Teller, figure 2) read from left to right. Substitution is left
pending: a branch is a term of the source together with the names that its variables stand for.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import assert_never

from attrs import field, frozen

from cpi.calculus.resources import plus
from cpi.language import terms as t
from cpi.language.program import Cost, Origin, Program
from cpi.language.walk import postorder

Time = int | Fraction


@frozen(eq=False, repr=False)
class Name:
    """A channel name. Names that `new` or `nu` made have an origin, and print as `handler#12`."""

    label: str
    serial: int = 0
    origin: Origin | None = None
    tracked: bool = False
    """Whether a search follows this very name. The rules take no notice."""
    age: Time = 0
    """How long its lifetime has run, where there is a clock."""
    region: Name | None = None
    """The name that it was made within. It lies there only while that is held or global; see `regions`."""

    @property
    def kind(self) -> str | None:
        return self.origin.kind if self.origin else None

    @property
    def by_new(self) -> bool:
        return self.origin is not None and self.origin.by_new

    @property
    def is_global(self) -> bool:
        return self.origin is None and self is not NULL

    def __repr__(self) -> str:
        return f"{self.label}#{self.serial}" if self.origin else self.label


NULL = Name(t.NULL)
Env = Mapping[str, Name]
_global_names = {t.NULL: NULL}


def global_name(label: str) -> Name:
    """Return the one name with this label. `functools.cache` could give two Python threads one each."""
    return _global_names.get(label) or _global_names.setdefault(label, Name(label))


def look_up(env: Env, variable: str) -> Name:
    return env.get(variable) or global_name(variable)


@frozen(eq=False)
class Branch:
    """One thing that a thread is ready to do. `env` has exactly the free variables of `term`."""

    term: t.Term
    env: Env
    replicated: bool = False
    idle: bool = False
    tracked: bool = False
    """Whether a search follows this very branch, until its thread steps."""
    age: Time = 0
    """How long its delay has run, where there is a clock."""
    position: int = 0
    """Where its allocation is in the queue of the fair limits, from 1 on. It is 0 until it has joined."""
    subject: Name | None = field(init=False)
    """The name that it sends or receives on, finalises, deletes or tests."""

    @subject.default
    def _subject(self) -> Name | None:
        uses = self.term.uses if isinstance(self.term, t.Prefix | t.IfNull) else ()
        return look_up(self.env, uses[0]) if uses else None

    def with_env(self, env: Env) -> Branch:
        return Branch(self.term, env, self.replicated, self.idle, self.tracked, self.age, self.position)

    @property
    def action(self) -> str:
        return type(self.term).__name__.lower()

    @property
    def mentions(self) -> list[Name]:
        return [name for name in self.env.values() if name.origin]

    @property
    def dead(self) -> bool:
        """Whether the branch waits to talk on null: GC-Send, GC-Receive and their replicated forms."""
        return self.subject is NULL and isinstance(self.term, t.Send | t.Receive)


Thread = tuple[Branch, ...]
"""A choice between branches; most have just one. All are replicated or none is, and so with `idle`."""


def copy_key(
    thread: Thread, shapes: Mapping[t.Term, int] | None = None, rename: Callable[[Name], Hashable] | None = None
) -> Hashable:
    """Return a key that copies of a thread share. Terms are compared by their `shapes`, and names after `rename`."""
    keys = []
    for branch in thread:
        names = map(rename, branch.env.values()) if rename else branch.env.values()
        term = shapes[branch.term] if shapes else branch.term
        keys.append((term, branch.replicated, branch.idle, branch.tracked, branch.age, branch.position, *names))
    return tuple(keys)


@frozen(eq=False)
class State:
    program: Program = field(repr=False)
    threads: tuple[Thread, ...]
    names: tuple[Name, ...]
    """The names that hold resources, oldest first."""
    usage: Cost
    made: int
    """How many names there have been, which numbers the next."""

    def branches(self) -> Iterator[Branch]:
        return (branch for thread in self.threads for branch in thread)

    @property
    def size(self) -> int:
        return len(self.threads) + len(self.names)


def start(program: Program) -> State:
    return unfold(State(program, (), (), (0,) * len(program.resources), 0), program.main, {})


def regions(state: State) -> dict[Name, Name]:
    """Return the region of each name that lies in one."""
    if not state.program.within:
        return {}
    held = set(state.names)
    return {name: name.region for name in state.names if name.region and (name.region in held or name.region.is_global)}


def renaming(state: State, tracked: Container[Name] | None = None, ages: Mapping[Name, Time] | None = None) -> State:
    """Return a copy of a state with names of its own. They may differ in which are `tracked`, and in their `ages`."""
    new: dict[Name, Name] = {}
    outer = regions(state)
    for name in postorder(state.names, lambda name: [outer[name]] if name in outer else []) if outer else state.names:
        if name.origin:
            region = new.get(outer[name], outer[name]) if name in outer else None
            age = ages.get(name, name.age) if ages else name.age
            is_tracked = name.tracked if tracked is None else name in tracked
            new[name] = Name(name.label, name.serial, name.origin, is_tracked, age, region)
    threads = [tuple([b.with_env({x: new.get(n, n) for x, n in b.env.items()}) for b in own]) for own in state.threads]
    return State(state.program, tuple(threads), tuple([new[name] for name in state.names]), state.usage, state.made)


def with_name(state: State, binder: t.Binder, region: Name | None = None) -> tuple[State, Name]:
    """(ν name) state, for a fresh name."""
    origin = state.program.origins[binder]
    name = Name(origin.label, state.made + 1, origin, region=region)
    return State(state.program, state.threads, (*state.names, name), plus(state.usage, origin.cost), name.serial), name


def unfold(state: State, term: t.Term, env: Env) -> State:
    """state | term, with `term` taken as far as it goes without a step."""
    program = state.program
    threads: list[Thread] = []
    stack = [(term, env, False)]
    while stack:
        term, env, idle = stack.pop()
        match form := t.form(term):
            case t.Guard() | t.Sum() | t.Bang():
                threads += [thread] if (thread := _thread(program, term, env, idle)) else []
            case t.Nil() | t.Call() | t.Par() | t.Idle() | t.Match():
                stack += [(part, inner, idle or isinstance(term, t.Idle)) for part, inner in _open(program, term, env)]
            case t.Nu():
                state, name = with_name(state, form)
                stack.append((form.body, {**env, form.name: name}, idle))
            case t.Repeat():
                stack += [(form.body, env, idle)] * program.copies[form]
            case _:
                assert_never(form)
    return State(program, (*state.threads, *threads), state.names, state.usage, state.made)


def _open(program: Program, term: t.Term, env: Env) -> Iterable[tuple[t.Term, Env]]:
    """The parts of `0`, `|`, `+`, `idle`, a match or a call, last first."""
    if isinstance(term, t.Call):
        definition = program.definitions[term.name]
        return [(definition.body, {x: look_up(env, arg) for x, arg in zip(definition.params, term.args, strict=True)})]
    if isinstance(term, t.Match):
        left, right = look_up(env, term.left), look_up(env, term.right)
        if (left is right and left is not NULL) != term.equal:
            return []
    return [(part, env) for part in reversed(term.children)]


def _thread(program: Program, term: t.Term, env: Env, idle: bool) -> Thread:
    """The live branches of a choice or a replication.

    In a program that is not `require_guarded`, a branch may be any term, such as `P | Q`. The rules
    give it no step; whoever allows such programs unfolds it.
    """
    replicated = isinstance(term, t.Bang)
    found: list[tuple[t.Term, Env]] = []
    stack = [(term.body if isinstance(term, t.Bang) else term, env)]
    while stack:
        term, env = stack.pop()
        if isinstance(term, t.Nil | t.Sum | t.Idle | t.Match | t.Call):
            idle = idle or isinstance(term, t.Idle)
            stack += _open(program, term, env)
        else:
            found.append((term, {variable: env[variable] for variable in program.free[term]}))
    return alive([Branch(term, env, replicated, idle) for term, env in found])


def alive(branches: Iterable[Branch]) -> Thread:
    return tuple([branch for branch in branches if not branch.dead])
