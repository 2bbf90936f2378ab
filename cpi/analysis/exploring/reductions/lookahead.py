"""What a thread may ever do with a name, read off its term. The answers err towards "it may"."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from cpi.analysis.exploring.reductions.ports import NO_PORTS, Ports, just
from cpi.calculus.state import NULL, Branch, Name, global_name
from cpi.language import terms as t
from cpi.language.program import Program

SEND: Final = 1
RECEIVE: Final = 2
DELETE: Final = 4
_MOST_REMEMBERED: Final = 100_000


class Future:
    """What may be done once a branch has fired, by its thread or by those that get its names."""

    def __init__(self, names: dict[Name, int], ports: Ports, allocates: bool) -> None:
        self.names = names  # for each held name, SEND, RECEIVE and DELETE as bits
        self.ports = ports  # those of global channels
        self.allocates = allocates  # something that has a cost


class _Summary:
    def __init__(self) -> None:
        self.variables: dict[str, int] = {}
        self.ports = NO_PORTS
        self.allocates = False

    def same(self, other: _Summary) -> bool:
        same_ports = self.ports.pages == other.ports.pages
        return same_ports and self.variables == other.variables and self.allocates == other.allocates


class Lookahead:
    def __init__(self, program: Program, port: Callable[[Name, bool], int]) -> None:
        self._program = program
        self._port = port
        self._summaries: dict[t.Term, _Summary] = {}
        self._futures: dict[Branch, Future] = {}
        self._on_receipt = 0  # what any receiver may do with a name that it is sent
        self._summarise()
        for term in program.terms:
            if isinstance(term, t.Receive):
                for variable in term.variables:
                    self._on_receipt |= self._summaries[term.body].variables.get(variable, 0)
        if self._on_receipt:
            self._summarise()

    def later(self, branch: Branch) -> Future:
        found = self._futures.get(branch)
        if found is None:
            if len(self._futures) > _MOST_REMEMBERED:
                self._futures.clear()
            summary = self._after(branch.term)
            found = self._futures[branch] = Future({}, summary.ports, summary.allocates)
            for variable, actions in summary.variables.items():
                name = branch.env[variable]
                if name.origin:
                    found.names[name] = found.names.get(name, 0) | actions
                else:
                    found.ports = self._with(found.ports, name, actions)
        return found

    def _summarise(self) -> None:
        """Summarise each definition again and again, until none of those that it calls has changed."""
        program = self._program
        inside: dict[str, list[t.Term]] = {}
        callers: dict[str, list[str]] = {}
        for term in program.terms:
            inside.setdefault(program.owner[term], []).append(term)
            if isinstance(term, t.Call):
                callers.setdefault(term.name, []).append(program.owner[term])
        stale = dict.fromkeys(inside)
        while stale:
            name = stale.popitem()[0]
            before = self._summaries.get(inside[name][0])
            for term in reversed(inside[name]):
                self._summaries[term] = self._summary(term)
            if before is None or not before.same(self._summaries[inside[name][0]]):
                stale.update(dict.fromkeys(callers.get(name, [])))

    def _summary(self, term: t.Term) -> _Summary:
        summary = self._after(term)
        if isinstance(term, t.Send | t.Receive):
            self._note(summary, term, term.channel, SEND if isinstance(term, t.Send) else RECEIVE)
        elif isinstance(term, t.Delete):
            self._note(summary, term, term.name, DELETE)
        elif isinstance(term, t.New) and any(self._program.origins[term].cost):
            summary.allocates = True
        elif isinstance(term, t.Call):
            definition = self._program.definitions[term.name]
            body = self._summaries.get(definition.body) or _Summary()
            summary.ports, summary.allocates = body.ports, body.allocates
            for parameter, argument in zip(definition.params, term.args, strict=True):
                self._note(summary, term, argument, body.variables.get(parameter, 0))
        return summary

    def _after(self, term: t.Term) -> _Summary:
        summary, bound = _Summary(), term.binds
        for child in self._program.children(term):
            inner = self._summaries[child]
            summary.ports = summary.ports.union(inner.ports)
            summary.allocates = summary.allocates or inner.allocates
            for variable, actions in inner.variables.items():
                if variable not in bound:
                    summary.variables[variable] = summary.variables.get(variable, 0) | actions
        if isinstance(term, t.Send):
            for value in term.values:
                self._note(summary, term, value, self._on_receipt)
        return summary

    def _note(self, summary: _Summary, term: t.Term, name: str, actions: int) -> None:
        if actions and name in self._program.free[term]:
            summary.variables[name] = summary.variables.get(name, 0) | actions
        elif actions:
            summary.ports = self._with(summary.ports, global_name(name), actions)

    def _with(self, ports: Ports, channel: Name, actions: int) -> Ports:
        for action in (SEND, RECEIVE):
            if actions & action and channel is not NULL:
                ports = ports.union(just(self._port(channel, action == SEND)))
        return ports
