"""Partial-order reduction: in some states, a few of the steps can stand for all.

A set of threads is *stubborn* if nothing that the other threads or the collector can do changes
what its members can do (Valmari, "Stubborn Sets for Reduced State Space Generation"). Its steps can
then be moved to the front of any run. If they also free nothing and take nothing that is limited,
the run still has the same marks and outcome, and peaks that are no lower.

A step that is put off for ever would be missed; the search sees to that.
"""

from __future__ import annotations

from collections.abc import Sequence

from cpi.analysis.abilities import Abilities, Ability
from cpi.calculus.collection import GC
from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, Step
from cpi.calculus.state import NULL, Branch, Name, State, Thread
from cpi.calculus.untimed import expires
from cpi.language import terms as t
from cpi.language.program import Program

_SEND, _RECEIVE, _DELETE = Ability.SEND.value, Ability.RECEIVE.value, Ability.DELETE.value
_MOST_REMEMBERED = 100_000


def applies(gc: GC) -> bool:
    """Under `pressure`, what one collection frees depends on every step before it."""
    return gc.local and gc.policy.trigger != "pressure"


class Reducer:
    def __init__(self, program: Program, gc: GC) -> None:
        self.program, self.gc = program, gc
        self.deletes = bool(gc.having("deletes"))
        self.signalling = gc.having("signals")
        self._abilities = Abilities(program)
        self._later: dict[Branch, dict[Name, int]] = {}
        self.matching: set[t.Term] = set()  # the terms that decide a match as they unfold
        for term in program.unfolding_order:
            if isinstance(term, t.Match) or not self.matching.isdisjoint(program.unfolds_to(term)):
                self.matching.add(term)
        limited = [index for index, limit in enumerate(program.limits) if limit is not None]
        self.contending = {term for term, origin in program.origins.items() if any(origin.cost[i] for i in limited)}

    def ample(self, state: State, steps: Sequence[Step]) -> Sequence[Step]:
        """Steps that can stand for all of `steps`, which may be all of them."""
        if len(steps) < 2 or excess(state.usage, self.program.limits):
            return steps
        if self.gc.policy.trigger == "eager":  # the order within a collection does not matter; all else does
            return steps[:1] if steps[0].rule is Rule.COLLECT else steps
        if len(self._later) > _MOST_REMEMBERED:
            self._later.clear()
        search, best = _Search(self, state), steps
        for branch in dict.fromkeys([branch for step in steps for branch in step.branches]):
            if branch.replicated and branch.subject not in (None, NULL):
                continue  # its partners are tried in their turn
            if members := search.stubborn(branch):
                own = [step for step in steps if not members.isdisjoint(step.branches)]
                if len(own) == 1:
                    return own
                best = min(best, own, key=len)
        return best

    def later(self, branch: Branch) -> dict[Name, int]:
        if (found := self._later.get(branch)) is None:
            found = self._later[branch] = self._abilities.later(branch)
        return found


class _Search:
    """Looks for stubborn sets in one state."""

    def __init__(self, reducer: Reducer, state: State) -> None:
        self._reducer = reducer
        self._threads = [(branch, thread) for thread in state.threads for branch in thread]

    def stubborn(self, seed: Branch) -> set[Branch] | None:
        """The branches of the least stubborn set that has the thread of `seed`, if there is one."""
        members: set[Branch] = set()
        stack = [next(thread for branch, thread in self._threads if branch is seed)]
        while stack:
            thread = stack.pop()
            if thread[0] not in members:
                members.update(thread)
                for branch in thread:
                    if not self._steady(branch):
                        return None
                    if isinstance(branch.term, t.Send | t.Receive) and not self._add_partners(branch, stack):
                        return None
        return members

    def _steady(self, branch: Branch) -> bool:
        """Whether firing `branch` neither affects nor is affected by the freeing of a name."""
        term, name = branch.term, branch.subject
        if isinstance(term, t.New) and term in self._reducer.contending:
            return False
        if name is not None and name is not NULL:
            if isinstance(term, t.Finalize | t.Delete):
                return False
            if self._fragile(name):
                return False
        if self._reducer.matching.isdisjoint(term.children):
            return True
        return not isinstance(term, t.Receive) and not any(map(self._fragile, branch.mentions))

    def _add_partners(self, branch: Branch, stack: list[Thread]) -> bool:
        """Add every thread that could talk to `branch`, now or later; say whether that will do."""
        name = branch.subject
        assert name
        opposite, ability = (t.Receive, _RECEIVE) if isinstance(branch.term, t.Send) else (t.Send, _SEND)
        for other, thread in self._threads:
            partner = other.subject is name and type(other.term) is opposite
            if (partner and not other.replicated) or self._reducer.later(other).get(name, 0) & ability:
                stack.append(thread)
            elif partner and not self._steady(other):  # a server stays as it is, so it need not join
                return False
        return True

    def _fragile(self, name: Name) -> bool:
        """Whether a name may be freed while it is in use, or signals depend on who waits on it."""
        reducer = self._reducer
        if any(relation.watches(name) for relation in reducer.signalling) or expires(name, reducer.gc):
            return True
        if not (reducer.deletes and name.origin):
            return False
        return any(
            reducer.later(other).get(name, 0) & _DELETE or (other.subject is name and isinstance(other.term, t.Delete))
            for other, _ in self._threads
        )
