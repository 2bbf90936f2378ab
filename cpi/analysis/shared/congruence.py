"""When two states are the same: up to renaming, and the order of threads and of branches (Teller, figure 2)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import assert_never

from cpi.analysis.shared.canonical import Atom, Canon, Key
from cpi.calculus.state import Branch, Name, State, Thread, copy_key, regions
from cpi.language import terms as t
from cpi.language.program import Origin, Program

_QUEUE = object()


def links(branch: Branch) -> Sequence[Hashable]:
    """Return what links a branch to others: the names that it mentions, and the queue if it has joined that."""
    return [*branch.mentions, _QUEUE] if branch.position else branch.mentions


class Congruence:
    """Keys for the states of one program.

    With `labels`, names that are spelt differently never count as alike. With `numbers`, neither do delays with
    different distributions, or draws with different odds.
    """

    def __init__(
        self, program: Program, labels: bool = False, canon: Canon | None = None, numbers: bool = False
    ) -> None:
        self.canon = canon or Canon()
        self._program, self._labels, self._numbers = program, labels, numbers
        self._sorts = {origin: self._sort(origin) for origin in program.origins.values()}
        self.shapes: dict[t.Term, int] = {}
        """Terms have the same shape if they differ only in what their variables are called."""
        for term in reversed(program.terms):
            self.shapes[term] = self._shape(term)

    def key(self, state: State) -> Key:
        atoms = [atom for thread in state.threads for atom in self.thread_atoms(thread)]
        return self.canon.form([*atoms, *map(self.name_atom, state.names), *self.region_atoms(state)])[0]

    def region_atoms(self, state: State) -> list[Atom[Hashable]]:
        return [
            (self.canon.label("within"), (name, region))
            if region.origin
            else (self.canon.label(("within", region.label)), (name,))
            for name, region in regions(state).items()
        ]

    def name_atom(self, name: Name) -> Atom[Hashable]:
        assert name.origin
        sort = self._sorts[name.origin]
        return self.canon.label(("name", sort, name.tracked, name.age)) if name.tracked or name.age else sort, (name,)

    def thread_atoms(self, thread: Thread) -> list[Atom[Hashable]]:
        """An atom for each branch, over its held names.

        The atoms of a choice share one more vertex: its first branch. So do the allocations in the queue.
        """
        choice = thread[:1] if len(thread) > 1 else ()
        return [(self._branch_label(branch, bool(choice)), (*links(branch), *choice)) for branch in thread]

    def likeness(self, thread: Thread) -> Hashable:
        """Return a key that is the same for threads that are copies of each other, names and all."""
        return copy_key(thread, self.shapes)

    def _branch_label(self, branch: Branch, chosen: bool) -> int:
        constants = [None if name.origin else name.label for name in branch.env.values()]
        flags = branch.replicated, branch.idle, branch.tracked, chosen
        return self.canon.label(("branch", self.shapes[branch.term], *flags, branch.age, branch.position, *constants))

    def _sort(self, origin: Origin) -> int:
        cost = tuple(self._program.amounts(origin.cost).items())
        return self.canon.label(("name", origin.label if self._labels else None, origin.kind, cost, origin.by_new))

    def _shape(self, term: t.Term) -> int:
        program = self._program
        outer = {name: index for index, name in enumerate(program.free[term])}
        inner = outer | {name: -1 - index for index, name in enumerate(term.binds)}
        uses = tuple([outer.get(name, name) for name in term.uses])
        children = [(self.shapes[c], *[inner[name] for name in program.free[c]]) for c in program.children(term)]
        return self.canon.label((type(term), self._detail(t.form(term)), uses, *children))

    def _detail(self, term: t.Form) -> Hashable:
        """Return what else tells two terms of one form apart."""
        match term:
            case t.New() | t.Nu():
                return self._sorts[self._program.origins[term]]
            case t.Receive():
                return len(term.variables)
            case t.Call():
                return term.name, self._program
            case t.Mark():
                return term.label
            case t.Match():
                return term.equal
            case t.Repeat():
                return self._program.copies[term]
            case t.Draw():
                odds = self._program.odds(term)
                return odds if self._numbers else tuple(map(bool, odds))
            case t.Delay():
                return (term.distribution, self._program.delays[term]) if self._numbers else None
            case t.Send() | t.Tau() | t.Else() | t.Delete() | t.Finalize() | t.Spawn() | t.IfNull():
                return None
            case t.Nil() | t.Par() | t.Sum() | t.Bang() | t.Idle():
                return None
            case _:
                assert_never(term)
