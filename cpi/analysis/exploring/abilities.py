"""What a thread may ever do with a name, read off its term. The answers err towards "it may"."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntFlag

from cpi.calculus.state import Branch, Name, global_name
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import preorder


class Ability(IntFlag):
    SEND = 1
    RECEIVE = 2
    DELETE = 4
    PASS = 8  # it sends the name to another thread


ROOM = Name("room")
"""Stands among the names of a thread that may yet allocate something that has a cost."""

# Abilities by variable, or by global channel. They are plain integers, which are much faster than flags.
_Summary = dict[str | Name, int]
_ON_SUBJECT = {t.Send: Ability.SEND, t.Receive: Ability.RECEIVE, t.Delete: Ability.DELETE}


class Abilities:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._bodies: dict[str, _Summary] = {}
        self._later: dict[t.Term, _Summary] = {}
        self._on_receipt = 0  # what any receiver may do with a name that it is sent
        callers: dict[str, set[str]] = {}
        for term in program.terms:
            if isinstance(term, t.Call):
                callers.setdefault(term.name, set()).add(program.owner[term])
        stale = dict.fromkeys(program.owner.values())
        while stale:
            name, _ = stale.popitem()
            summary = self._summarise((program.definitions[name].body,))
            if summary != self._bodies.get(name):
                self._bodies[name] = summary
                stale.update(dict.fromkeys(callers.get(name, ())))
        received = {x for term in program.terms if isinstance(term, t.Receive) for x in term.variables}
        for term in program.terms:
            for variable, ability in self._own(term):
                self._on_receipt |= ability if variable in received else 0

    def later(self, branch: Branch) -> dict[Name, int]:
        """What may be done with each name once `branch` has fired, by its thread or by those that get the name."""
        term = branch.term
        if term not in self._later:
            summary = self._summarise(term.children, term.binds)
            for value in term.values if isinstance(term, t.Send) else ():
                key = self._key(term, value)
                summary[key] = summary.get(key, 0) | Ability.PASS.value
            self._later[term] = summary
        found: dict[Name, int] = {}
        for key, ability in self._later[term].items():
            if name := branch.env.get(key) if isinstance(key, str) else key:
                found[name] = found.get(name, 0) | ability | (self._on_receipt if ability & Ability.PASS.value else 0)
        return found

    def _summarise(self, roots: tuple[t.Term, ...], bound: tuple[str, ...] = ()) -> _Summary:
        """Variables are told apart by spelling alone, so one that is shadowed gets the abilities of both."""
        summary: _Summary = {}
        for term in preorder(roots, self._program.children):
            for key, ability in self._own(term):
                if key not in bound:
                    summary[key] = summary.get(key, 0) | ability
        return summary

    def _own(self, term: t.Term) -> Iterator[tuple[str | Name, int]]:
        if ability := _ON_SUBJECT.get(type(term)):
            yield self._key(term, term.uses[0]), ability.value
        if isinstance(term, t.Send):
            yield from ((self._key(term, value), Ability.PASS.value) for value in term.values)
        if isinstance(term, t.New) and any(self._program.origins[term].cost):
            yield ROOM, 0
        if isinstance(term, t.Call):
            arguments = dict(zip(self._program.definitions[term.name].params, term.args, strict=True))
            for key, abilities in self._bodies.get(term.name, {}).items():
                if isinstance(key, Name):
                    yield key, abilities
                elif key in arguments:
                    yield self._key(term, arguments[key]), abilities

    def _key(self, term: t.Term, name: str) -> str | Name:
        return name if name in self._program.free[term] else global_name(name)
