"""Structural congruence of whole terms, under their prefixes too.

Its axioms: bound names may be renamed; `|` and `+` are associative and commutative, with the unit `0`; a restriction
may move across `|` and other restrictions, and vanishes if it is unused and costs nothing; and `!P ≡ P | !P`.
Terms that get one key are congruent. A few that are congruent get two, such as sums of overlapping replications.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import assert_never

from attrs import Factory, define

from cpi.analysis.shared.canonical import Atom, Canon, Key, components
from cpi.language import terms as t
from cpi.language.numbers import evaluate
from cpi.language.program import Program

_MOST_WORK, _MOST_COPIES = 600_000, 64


class _TooLargeError(Exception):
    pass


@define(eq=False)
class _Bound:
    """A bound name. `sort` is its kind and cost, if it is restricted and those count."""

    sort: Hashable = None
    costly: bool = False
    used: bool = False


@define(eq=False)
class _Level:
    """(ν names)(threads)"""

    names: list[_Bound] = Factory(list)
    threads: list[_Thread] = Factory(list)


@define(eq=False)
class _Thread:
    form: type[t.Term]
    detail: Hashable
    uses: Sequence[Hashable]
    binds: Sequence[_Bound]
    levels: list[_Level]
    shape: int = 0
    """Equal for threads that differ only in their names."""


class Structure:
    """Keys for terms up to structural congruence.

    Without `costs`, `new` is `nu`, as it is to safety traces. With `folding`, P | !P is !P, and a call that is
    under no prefix is its body. Keys can be compared if they come from one instance.
    """

    def __init__(self, costs: bool, folding: bool) -> None:
        self._costs, self._folding = costs, folding
        self._canon = Canon()
        self.work = 0

    def key(self, term: t.Term, program: Program) -> Hashable:
        try:
            return self._key(self._normal(term, {}, program, []))
        except _TooLargeError:
            return term

    def congruent(self, terms: Sequence[t.Term], programs: Sequence[Program]) -> bool:
        """Return whether two terms, each in its own program, are congruent, and so are the definitions they call."""
        called: list[str] = []
        try:
            if not self._alike([self._normal(term, {}, p, called) for term, p in zip(terms, programs, strict=True)]):
                return False
            seen = set()
            for name in called:
                if name not in seen:
                    seen.add(name)
                    if not all(name in program.definitions for program in programs):
                        return False
                    if not self._alike([self._definition(name, program, called) for program in programs]):
                        return False
        except _TooLargeError:
            return False
        return True

    def _definition(self, name: str, program: Program, called: list[str]) -> _Level:
        definition = program.definitions[name]
        return self._normal(definition.body, {x: i for i, x in enumerate(definition.params)}, program, called)

    def _alike(self, levels: Sequence[_Level]) -> bool:
        return _shapes(levels[0]) == _shapes(levels[1]) and self._key(levels[0]) == self._key(levels[1])

    def _spend(self) -> None:
        self.work += 1
        if self.work > _MOST_WORK:
            raise _TooLargeError

    def _normal(self, whole: t.Term, given: Mapping[str, Hashable], program: Program, called: list[str]) -> _Level:
        levels = [_Level()]
        # An entry with no level puts the names of its scope back as they were.
        stack: list[tuple[t.Term, dict[str, Hashable], _Level | list[Hashable], bool]]
        stack = [(whole, dict(given), levels[0], False)]
        while stack:
            term, scope, level, guarded = stack.pop()
            if isinstance(level, list):
                scope.update(zip(term.binds, level, strict=True))
                continue
            self._spend()
            uses = [scope.get(x, x) for x in term.uses]
            if isinstance(term, t.Call) and self._folding and not guarded:
                definition = program.definitions[term.name]
                stack.append((definition.body, dict(zip(definition.params, uses, strict=True)), level, guarded))
                continue
            for name in uses:
                if isinstance(name, _Bound):
                    name.used = True
            binds = [self._bound(term, program) for _ in term.binds]
            stack.append((term, scope, [scope.get(x, x) for x in term.binds], guarded))
            scope.update(zip(term.binds, binds, strict=True))
            copies = int(evaluate(term.count, program.values)) if isinstance(term, t.Repeat) else 1
            if isinstance(term, t.Nu) or (isinstance(term, t.New) and not self._costs):
                level.names += binds
                stack.append((term.body, scope, level, guarded or isinstance(term, t.New)))
            elif isinstance(term, t.Nil | t.Par | t.Idle | t.Repeat) and copies <= _MOST_COPIES:
                stack += [(part, scope, level, guarded) for part in term.children * copies]
            else:
                inner = [_Level() for _ in term.children]
                levels += inner
                level.threads.append(_Thread(type(term), _detail(term, program), uses, binds, inner))
                guarded = guarded or isinstance(term, t.Guard)
                stack += [(part, scope, own, guarded) for part, own in zip(term.children, inner, strict=True)]
                called += [term.name] if isinstance(term, t.Call) else []
        for each in reversed(levels):
            self._tidy(each)
        return levels[0]

    def _bound(self, term: t.Term, program: Program) -> _Bound:
        if not (self._costs and isinstance(term, t.Binder)):
            return _Bound()
        origin = program.origins[term]
        return _Bound((origin.kind, frozenset(program.amounts(origin.cost).items())), any(origin.cost))

    def _tidy(self, level: _Level) -> None:
        """Normalise a level whose inner levels are in normal form already."""
        threads, level.threads = level.threads, []
        for thread in threads:
            if thread.form is t.Sum:
                thread.levels = [side for each in thread.levels for side in _summands(each)]
                if len(thread.levels) <= 1 and not any(x.costly for side in thread.levels for x in side.names):
                    level.names += [name for side in thread.levels for name in side.names]
                    level.threads += [each for side in thread.levels for each in side.threads]
                    continue
            inner = list(map(_shapes, thread.levels))
            inner = sorted(inner) if thread.form is t.Sum else inner
            sorts = [name.sort for name in thread.binds]
            thread.shape = self._canon.label((thread.form.__name__, thread.detail, len(thread.uses), *sorts, *inner))
            level.threads.append(thread)
        level.names = [name for name in level.names if name.used or name.costly]
        present = {thread.shape for thread in level.threads}
        for thread in level.threads if self._folding else ():
            if thread.form is t.Bang and present.issuperset(_shapes(thread.levels[0])) and thread in level.threads:
                self._absorb(level, thread)

    def _absorb(self, level: _Level, bang: _Thread) -> None:
        """P | !P ≡ !P"""
        wanted = Counter(key for key, _ in self._parts(bang.levels[0]))
        own = self._atoms(_Level([], [bang]))[1]
        parts = self._parts(_Level([name for name in level.names if name not in own], level.threads))
        have = Counter(key for key, _ in parts)
        copies = min((have[key] // count for key, count in wanted.items()), default=0)
        spare, gone = {key: copies * count for key, count in wanted.items()}, set[object]()
        for key, part in parts:
            if spare.get(key):
                spare[key] -= 1
                gone.update(part.names, part.threads)
        level.names = [name for name in level.names if name not in gone]
        level.threads = [thread for thread in level.threads if thread not in gone]

    def _parts(self, level: _Level) -> list[tuple[Key, _Level]]:
        """Split a level's threads into groups that share none of its names."""
        own = set(level.names)
        names = {each: [x for x in self._atoms(_Level([], [each]))[1] if x in own] for each in level.threads}
        groups = components(level.threads, names.__getitem__)
        parts = [_Level(list({x: 0 for each in group for x in names[each]}), group) for group in groups]
        return [(self._key(part), part) for part in parts]

    def _key(self, level: _Level) -> Key:
        return self._canon.form(self._atoms(level)[0])[0]

    def _atoms(self, top: _Level) -> tuple[list[Atom[Hashable]], dict[_Bound, None]]:
        """A hypergraph whose vertices are the levels and names inside `top`, and the bound names from outside it."""
        label, inside = self._canon.label, set[Hashable]()
        atoms: list[Atom[Hashable]] = []
        outside: dict[_Bound, None] = {}
        stack = [(top, 0)]
        while stack:
            level, depth = stack.pop()
            here = (level,) if depth else ()
            inside.update(level.names)
            atoms += [(label(("nu", name.sort, depth)), (*here, name)) for name in level.names]
            for thread in level.threads:
                self._spend()
                constants = [None if x in inside else x for x in thread.uses]
                outside.update({x: None for x in constants if isinstance(x, _Bound)})
                own: Iterable[Hashable] = (*[x for x in thread.uses if x in inside], *thread.binds, *thread.levels)
                if thread.form is t.Sum:
                    atoms += [(label("summand"), (thread, side)) for side in thread.levels]
                    own = [thread]
                atoms.append((label((thread.shape, depth, *constants)), (*here, *own)))
                inside.update(thread.binds)
                stack += [(each, depth + 1) for each in thread.levels]
        return atoms, outside


def _shapes(level: _Level) -> tuple[int, ...]:
    return tuple(sorted(thread.shape for thread in level.threads))


def _summands(level: _Level) -> list[_Level]:
    if level.names or len(level.threads) > 1:
        return [level]
    return [side for each in level.threads for side in (each.levels if each.form is t.Sum else [level])]


def _detail(term: t.Term, program: Program) -> Hashable:
    term = t.form(term)
    match term:
        case t.Call():
            return term.name
        case t.Match():
            return term.equal
        case t.Repeat():
            return evaluate(term.count, program.values)
        case t.Draw():
            return program.odds(term)
        case t.Send() | t.Receive() | t.Tau() | t.Else() | t.Mark() | t.Delay() | t.Delete() | t.Finalize():
            return None
        case t.New() | t.Nu() | t.Spawn() | t.IfNull() | t.Nil() | t.Par() | t.Sum() | t.Bang() | t.Idle():
            return None
        case _:
            assert_never(term)
