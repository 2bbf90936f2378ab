"""Derivations in Turon and Wand's logic of safety (section 4), and what its judgements are about."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from enum import StrEnum
from functools import cache

from attrs import frozen

from cpi.analysis.behaviour.system.interface import Process
from cpi.analysis.behaviour.system.renaming import free_names, renamed, with_main
from cpi.analysis.behaviour.system.structure import Structure
from cpi.analysis.behaviour.turon_wand.assertions import Assertion
from cpi.analysis.behaviour.turon_wand.in_worlds import counterexample
from cpi.analysis.behaviour.turon_wand.worlds import World, worlds
from cpi.analysis.shared.budget import Budget, OutOfBudget, Work
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.walk import preorder

LEFT, RIGHT = 0, 1


class ProofRule(StrEnum):
    SEND = "send"
    PRIVATE_SEND = "private send"
    RECEIVE = "receive"
    PRIVATE_RECEIVE = "private receive"
    NEW = "new"
    PARALLEL = "parallel"
    HYPOTHESIS = "hypothesis"
    REC = "rec"
    CONSEQUENCE = "consequence"
    # The rules above are the paper's nine.
    CONGRUENCE = "congruence"
    UNFOLD = "unfold"
    SEARCH = "search"


@frozen(eq=False)
class Judgement:
    """p ▸ P ⊑ Q: in every world that satisfies `given`, each safety trace of `left` is one of `right`."""

    given: Assertion
    left: t.Term
    right: t.Term

    @property
    def sides(self) -> tuple[t.Term, t.Term]:
        return self.left, self.right


@frozen(eq=False)
class Derivation:
    """A proof tree. Its hypotheses, Γ, are the conclusions of the `rec` steps that it stands under."""

    rule: ProofRule
    conclusion: Judgement
    premises: tuple[Derivation, ...] = ()
    opened: tuple[str, ...] = ()
    """What the names that a receive or a `new` binds are called in the premise."""


class Theory:
    """The two models that the left and right of a judgement are terms of. All work on them counts against `budget`."""

    def __init__(self, processes: Sequence[Process], budget: Budget) -> None:
        self.processes, self.budget = processes, budget
        self.programs = [process.program for process in processes]
        self.globals = {name for process in processes for name in process.global_names()}
        self._structure, self._folding = Structure(costs=False, folding=False), Structure(costs=False, folding=True)
        self._searched: dict[Hashable, bool] = {}
        self.key, self.entails = cache(self._key), cache(self._entails)

    def _key(self, side: int, term: t.Term) -> Hashable:
        """Return a key that congruent terms share.

        No call or replication is folded, which would let `rec` assume what it proves.
        """
        before, key = self._structure.work, self._structure.key(term, self.programs[side])
        self.budget.charge(Work.TERM * (self._structure.work - before))
        return key

    def congruent(self, goal: Judgement) -> bool:
        before, found = self._folding.work, self._folding.congruent(goal.sides, self.programs)
        self.budget.charge(Work.TERM * (self._folding.work - before))
        return found

    def unfolded(self, side: int, term: t.Term) -> t.Term | None:
        """The body of a call; and as `!P` is rec X.(P | X), that of a replication."""
        if isinstance(term, t.Call):
            definition = self.programs[side].definitions[term.name]
            return renamed(definition.body, dict(zip(definition.params, term.args, strict=True)))
        return t.Par(term.pos, (term.body, term)) if isinstance(term, t.Bang) else None

    def taken(self, judgements: Iterable[Judgement]) -> set[str]:
        """The names that a bound name must differ from, once it is opened under these judgements."""
        own = [(*each.given.names, *free_names(each.left), *free_names(each.right)) for each in judgements]
        return self.globals.union(*own)

    def names(self, goal: Judgement) -> list[str]:
        """Return the names that are free in a goal's sides, or in the definitions that they call."""
        return [name for each in self._processes(goal) for name in each.global_names()]

    def reached(self, side: int, term: t.Term) -> Iterator[t.Term]:
        program = self.programs[side]
        for each in preorder([term], lambda part: program.children(part) or program.unfolds_to(part)):
            self.budget.charge(Work.ITEM)
            yield each

    def worlds(self, given: Assertion, names: Iterable[str]) -> Iterator[World]:
        return worlds(given, names, lambda: self.budget.charge(Work.LOOKUP * (1 + len(given.names))))

    def _entails(self, given: Assertion, other: Assertion) -> bool:
        return given == other or all(world.satisfies(other) for world in self.worlds(given, other.names))

    def search(self, goal: Judgement, shares: int = 1) -> bool | None:
        """Return whether a goal holds, if the states end within one part in `shares` of the work."""
        key = goal.given, self.key(LEFT, goal.left), self.key(RIGHT, goal.right)
        if key not in self._searched and not isinstance(goal.left, t.Nil):
            processes = self._processes(goal)
            every = list(self.worlds(goal.given, [name for each in processes for name in each.global_names()]))
            try:
                with self.budget.part(shares) as part:
                    part.doubt(lambda: True)
                    self._searched[key] = not any(counterexample(processes, world, LEFT, part) for world in every)
            except (OutOfBudget, CpiError):  # or messages of different lengths met
                return None
        return self._searched.get(key, True)

    def _processes(self, goal: Judgement) -> list[Process]:
        pairs = zip(self.processes, goal.sides, strict=True)
        found = [Process(with_main(process.program, term, {}, costs=False), process.gc) for process, term in pairs]
        self.budget.charge(Work.BUILD * sum(len(each.program.terms) for each in found))
        return found
