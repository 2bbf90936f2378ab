"""Looks for a derivation, from the goal upwards and with more and more unfoldings."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

from attrs import evolve

from cpi.analysis.behaviour.system.renaming import free_names, fresh, renamed
from cpi.analysis.behaviour.turon_wand import assertions as a
from cpi.analysis.behaviour.turon_wand.assertions import Assertion, claim, joined, lifted
from cpi.analysis.behaviour.turon_wand.derivations import LEFT, RIGHT, Derivation, Judgement, ProofRule, Theory
from cpi.analysis.behaviour.turon_wand.proof_checker import may_use
from cpi.analysis.shared.budget import Work
from cpi.analysis.shared.recursion import recursive_calls
from cpi.language import terms as t
from cpi.language.numbers import evaluate
from cpi.language.walk import postorder

_UNFOLDINGS = (2, 4, 8, 16, 32)
_DEEPEST, _MOST_COPIES = 100, 8
_SHARES_IF_FINITE, _SHARES_OTHERWISE = 3, 100


class _Plan(NamedTuple):
    """A rule with its premises. `shaped` is the goal as the rule needs it, if that takes a step of congruence."""

    rule: ProofRule
    premises: Sequence[Judgement] = ()
    opened: tuple[str, ...] = ()
    shaped: Judgement | None = None
    unfoldings: int = 0


def find_derivation(theory: Theory, goal: Judgement) -> Derivation | None:
    search = _Search(theory)
    for unfoldings in _UNFOLDINGS:
        search.wants_more = False
        if (found := search.prove(goal, (), unfoldings, 0)) or not search.wants_more:
            return found
    return None


class _Search:
    def __init__(self, theory: Theory) -> None:
        self._theory, self.wants_more = theory, False
        self._loops = [{call.name for call in recursive_calls(p, p.definitions)} for p in theory.programs]
        self._is_finite = cache(self._find_finite)
        self._tried: set[Hashable] = set()
        self._unsearchable: set[Hashable] = set()

    def prove(self, goal: Judgement, assumed: tuple[Judgement, ...], unfoldings: int, depth: int) -> Derivation | None:
        theory = self._theory
        theory.budget.charge(Work.GOAL)
        key = goal.given, theory.key(LEFT, goal.left), theory.key(RIGHT, goal.right)
        if depth > _DEEPEST or (key, assumed, unfoldings) in self._tried:
            return None
        if theory.congruent(goal):
            return Derivation(ProofRule.CONGRUENCE, goal)
        finite = self._is_finite(goal.left)
        if finite and (holds := self._search(goal, key, _SHARES_IF_FINITE)) is not None:
            return Derivation(ProofRule.SEARCH, goal) if holds else None
        for plan in self._plans(goal, assumed):
            if plan.unfoldings > unfoldings:
                self.wants_more = True
                continue
            conclusion, premises = plan.shaped or goal, list[Derivation]()
            inner = (*assumed, conclusion) if plan.rule is ProofRule.REC else assumed
            for premise in plan.premises:
                if not (found := self.prove(premise, inner, unfoldings - plan.unfoldings, depth + 1)):
                    break
                premises.append(found)
            else:
                step = Derivation(plan.rule, conclusion, tuple(premises), plan.opened)
                return step if conclusion is goal else Derivation(ProofRule.CONGRUENCE, goal, (step,))
        if depth and not finite and self._search(goal, key, _SHARES_OTHERWISE):
            return Derivation(ProofRule.SEARCH, goal)
        self._tried.add((key, assumed, unfoldings))
        return None

    def _search(self, goal: Judgement, key: Hashable, shares: int) -> bool | None:
        holds = None if key in self._unsearchable else self._theory.search(goal, shares)
        self._unsearchable.update([key] if holds is None else ())
        return holds

    def _find_finite(self, left: t.Term) -> bool:
        return not any(self._loops_at(LEFT, term) for term in self._theory.reached(LEFT, left))

    def _loops_at(self, side: int, term: t.Term) -> bool:
        return isinstance(term, t.Bang) or (isinstance(term, t.Call) and term.name in self._loops[side])

    def _plans(self, goal: Judgement, assumed: Sequence[Judgement]) -> Iterator[_Plan]:
        lefts, rights = (self._parts(side, term) for side, term in enumerate(goal.sides))
        tidy = Judgement(goal.given, _beside(lefts, goal.left), _beside(rights, goal.right))
        shaped = None if tidy.sides == goal.sides else tidy
        for rules in (self._axioms, self._prefixes, self._unfoldings):
            yield from (plan._replace(shaped=shaped) for plan in rules(tidy, assumed))
        yield from self._parallel(goal, lefts, rights)
        yield from self._new(tidy, assumed, goal)

    def _axioms(self, goal: Judgement, assumed: Sequence[Judgement]) -> Iterator[_Plan]:
        theory = self._theory
        if isinstance(goal.left, t.Send | t.Receive) and theory.entails(goal.given, may_use(a.PRI, goal.left)):
            yield _Plan(ProofRule.PRIVATE_SEND if isinstance(goal.left, t.Send) else ProofRule.PRIVATE_RECEIVE)
        for each in assumed:
            if all(theory.key(side, each.sides[side]) == theory.key(side, goal.sides[side]) for side in (LEFT, RIGHT)):
                if each.given == goal.given:
                    yield _Plan(ProofRule.HYPOTHESIS)
                elif theory.entails(goal.given, each.given):
                    yield _Plan(ProofRule.CONSEQUENCE, [evolve(goal, given=each.given)])

    def _prefixes(self, goal: Judgement, assumed: Sequence[Judgement]) -> Iterator[_Plan]:
        p, left, right = goal.given, goal.left, goal.right
        alike = type(left) is type(right) and left.uses == right.uses and len(left.binds) == len(right.binds)
        if not (alike and isinstance(left, t.Send | t.Receive) and self._theory.entails(p, may_use(a.PUB, left))):
            return
        if isinstance(left, t.Send):
            yield _Plan(ProofRule.SEND, [Judgement(self._published(p, left.values), left.body, right.children[0])])
        else:
            names = self._apart(left.binds, goal, assumed)
            yield _Plan(
                ProofRule.RECEIVE, [_opened(goal, names, joined(a.AND, p, *map(partial(claim, a.PUB), names)))], names
            )

    def _published(self, p: Assertion, sent: Sequence[str]) -> Assertion:
        """What holds once these names are sent."""
        entails = self._theory.entails

        def after(y: str, before: Assertion, each: Assertion) -> Assertion:
            x = each.about[0]
            if each.form not in (a.PRI, a.KNOWN) or entails(before, claim(a.APART, x, y)):
                return each
            if entails(before, claim(a.SAME, x, y)):
                return claim(a.PUB, x)
            return joined(a.OR, each, joined(a.AND, claim(a.PUB, x), claim(a.SAME, x, y)))

        for y in sent:
            if not entails(p, public := claim(a.PUB, y)):
                p = p.mapped(partial(after, y, p))
                p = p if entails(p, public) else joined(a.AND, p, public)
        return p

    def _unfoldings(self, goal: Judgement, assumed: Sequence[Judgement]) -> Iterator[_Plan]:
        """Try unfolding.

        A hypothesis is made before the right side is unfolded, so that it can be met again as it is.
        """
        theory, loops = self._theory, self._loops_at(LEFT, goal.left)
        left, right = (theory.unfolded(side, term) for side, term in enumerate(goal.sides))
        if left and not loops:
            yield _Plan(ProofRule.UNFOLD, [evolve(goal, left=left)])
            return
        if left and all(theory.key(LEFT, each.left) != theory.key(LEFT, goal.left) for each in assumed):
            yield _Plan(ProofRule.REC, [evolve(goal, left=left)], unfoldings=1)
            if (invariant := lifted(goal.given, a.KNOWN)) != goal.given:  # one that a send or a `|` leaves true
                yield _Plan(ProofRule.CONSEQUENCE, [evolve(goal, given=invariant)])
        if right:
            yield _Plan(ProofRule.UNFOLD, [evolve(goal, right=right)], unfoldings=self._loops_at(RIGHT, goal.right))
        if left:
            yield _Plan(ProofRule.UNFOLD, [evolve(goal, left=left)], unfoldings=1)

    def _parallel(self, goal: Judgement, lefts: Sequence[t.Term], rights: Sequence[t.Term]) -> Iterator[_Plan]:
        """Try the first part on the left, with as few others as may be, against some of the parts on the right."""
        if len(lefts) < 2 and len(rights) < 2:
            return
        lefts = sorted(lefts, key=lambda part: not self._is_finite(part))  # a search refutes a wrong split soonest
        p = lifted(goal.given)
        for more, others in _splits(lefts[1:], [*range(len(lefts) - 1)] or [0]):
            for some, rest in _splits(rights, [*range(1, len(rights) + bool(others)), *([0] if others else [])]):
                self._theory.budget.charge(Work.ITEM * (len(lefts) + len(rights)))
                left, right = (
                    t.Par(like.pos, (_beside(first, like), _beside(second, like)))
                    for first, second, like in [([*lefts[:1], *more], others, goal.left), (some, rest, goal.right)]
                )
                premises = [Judgement(p, *pair) for pair in zip(left.parts, right.parts, strict=True)]
                as_written = all(new.parts == old.children for new, old in zip((left, right), goal.sides, strict=True))
                as_written &= all(isinstance(side, t.Par) for side in goal.sides)
                yield _Plan(
                    ProofRule.PARALLEL, premises, shaped=None if as_written else Judgement(goal.given, left, right)
                )

    def _new(self, tidy: Judgement, assumed: Sequence[Judgement], goal: Judgement) -> Iterator[_Plan]:
        """Try the rule for `new`.

        The first name that one side makes is any that the other makes at once, or else one that it never uses.
        """
        first = next((side for side in tidy.sides if isinstance(side, t.Binder)), None)
        if not isinstance(first, t.Binder):
            return
        (x,) = self._apart(first.binds, tidy, assumed)
        left = first if first is tidy.left else t.New(first.pos, tidy.left, x, None)
        unused = [t.New(first.pos, tidy.right, x, None)] if first is tidy.left else []
        for right in [*_each_outermost(tidy.right), *unused]:
            shaped = Judgement(tidy.given, left, right)
            premise = _opened(shaped, (x,), joined(a.STAR, tidy.given, claim(a.PRI, x)))
            yield _Plan(ProofRule.NEW, [premise], (x,), None if shaped.sides == goal.sides else shaped)

    def _apart(self, names: Sequence[str], goal: Judgement, assumed: Sequence[Judgement]) -> tuple[str, ...]:
        taken, chosen = self._theory.taken([goal, *assumed]), list[str]()
        for name in names:
            chosen.append(fresh(name, taken.union(chosen)))
        return tuple(chosen)

    def _parts(self, side: int, whole: t.Term) -> list[t.Term]:
        """Return the parallel parts of a term, once each restriction has its least scope."""
        program = self._theory.programs[side]

        def copies(term: t.Term) -> int:
            return int(evaluate(term.count, program.params)) if isinstance(term, t.Repeat) else 1

        def is_open(term: t.Term) -> bool:
            return isinstance(term, t.Nil | t.Par | t.Idle | t.Binder | t.Repeat) and copies(term) <= _MOST_COPIES

        def inside(term: t.Term) -> tuple[t.Term, ...]:
            return term.children * copies(term) if is_open(term) else ()

        parts: dict[t.Term, list[t.Term]] = {}
        for term in postorder([whole], inside):
            found = [part for child in inside(term) for part in parts[child]]
            self._theory.budget.charge(Work.ITEM * (1 + len(found)))
            if isinstance(term, t.Binder):
                within = [part for part in found if term.name in free_names(part)]
                found = [part for part in found if part not in within]
                if within:
                    body = _beside(within, term.body)
                    found.insert(0, term if body is term.body else evolve(term, body=body))
            parts[term] = found if is_open(term) else [term]
        return parts[whole]


def _beside(parts: Sequence[t.Term], like: t.Term) -> t.Term:
    """Return the parts in parallel, or `like` if that term is the same."""
    if len(parts) == 1:
        return parts[0]
    if isinstance(like, t.Par | t.Nil) and like.children == tuple(parts):
        return like
    return t.Par(like.pos, tuple(parts)) if parts else t.Nil(like.pos)


def _splits(parts: Sequence[t.Term], sizes: Sequence[int]) -> Iterator[tuple[list[t.Term], list[t.Term]]]:
    for size in sizes:
        for chosen in combinations(range(len(parts)), size):
            yield [parts[i] for i in chosen], [part for i, part in enumerate(parts) if i not in chosen]


def _each_outermost(term: t.Term) -> Iterator[t.Binder]:
    """The term with each of its leading restrictions moved to the front. They are all used, so none hides another."""
    binders: list[t.Binder] = []
    while isinstance(term, t.Binder):
        binders.append(term)
        term = term.body
    yield from binders[:1]
    for chosen in binders[1:]:
        body = chosen.body
        for binder in reversed(binders[: binders.index(chosen)]):
            body = evolve(binder, body=body)
        yield evolve(chosen, body=body)


def _opened(goal: Judgement, names: Sequence[str], given: Assertion) -> Judgement:
    bodies = [renamed(side.children[0], dict(zip(side.binds, names, strict=True))) for side in goal.sides]
    return Judgement(given, *bodies)
