"""Partial-order reduction: in some states, a few of the steps can stand for all.

A set of threads is *stubborn* if nothing that the other threads or the collector can do changes
what its members can do (Valmari, "Stubborn Sets for Reduced State Space Generation"). Its steps can
then be moved to the front of any run. If they also free nothing and take nothing that is limited,
the run still has the same marks and outcome, and peaks that are no lower. A collection can be moved
to the front too, if that cannot lower a peak.

A step that is put off for ever would be missed; the search sees to that.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from cpi.analysis.exploring.abilities import ROOM, Abilities, Ability
from cpi.calculus.resources import excess
from cpi.calculus.rules import Rule, Step
from cpi.calculus.state import NULL, Branch, Name, State
from cpi.calculus.untimed import expires
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.program import Origin, Program

_SEND, _RECEIVE, _DELETE = Ability.SEND.value, Ability.RECEIVE.value, Ability.DELETE.value
_MOST_REMEMBERED = 100_000


def applies(program: Program, gc: Scheme) -> bool:
    """Under `pressure`, what one collection frees depends on every step before it, and so does an `else`."""
    return not program.fallback and gc.local and (gc.any_moment or all(tier.policy.urgent for tier in gc.tiers))


class Reducer:
    def __init__(self, program: Program, gc: Scheme, scarce: str | None = None) -> None:
        self.program, self.gc = program, gc
        self.deletes = bool(gc.having("deletes"))
        self.signalling = gc.having("signals")
        self._abilities = Abilities(program)
        self._watched: dict[Origin | Name, bool] = {}
        self._later: dict[Branch, dict[Name, int]] = {}
        self.matching: set[t.Term] = set()  # the terms that decide a match as they unfold
        for term in program.unfolding_order:
            if isinstance(term, t.Match) or not self.matching.isdisjoint(program.unfolds_to(term)):
                self.matching.add(term)
        limited = [index for index, limit in enumerate(program.limits) if limit is not None]
        limited += [program.resources.index(scarce)] if scarce else []
        self.contending = {term for term, origin in program.origins.items() if any(origin.cost[i] for i in limited)}

    def ample(self, state: State, steps: Sequence[Step]) -> Sequence[Step]:
        """Steps that can stand for all of `steps`, which may be all of them."""
        if len(steps) < 2 or excess(state.usage, self.program.limits):
            return steps
        if self.gc.urgent:  # the order within a collection does not matter; all else does
            return steps[:1] if steps[0].rule is Rule.COLLECT else steps
        if len(self._later) > _MOST_REMEMBERED:
            self._later.clear()
        search, best = _Search(self, state), steps
        for step in steps:
            if step.rule is Rule.COLLECT and search.harmless(step.freed):
                return [step]
        for branch in dict.fromkeys([branch for step in steps for branch in step.branches]):
            if branch.replicated and branch.subject not in (None, NULL):
                continue  # its partners are tried in their turn
            if members := search.stubborn(branch):
                own = [step for step in steps if not members.isdisjoint(step.branches)]
                if len(own) == 1:
                    return own
                best = min(best, own, key=len)
        return best

    def watched(self, name: Name) -> bool:
        """Whether the collector may free a name of its own accord while it is in use, or looks at its threads."""
        sort = name.origin or name
        if sort not in self._watched:
            signalled = any(relation.watches(name) for relation in self.signalling)
            self._watched[sort] = signalled or expires(name, self.gc)
        return self._watched[sort]

    def later(self, branch: Branch) -> dict[Name, int]:
        if (found := self._later.get(branch)) is None:
            found = self._later[branch] = self._abilities.later(branch)
        return found


class _Search:
    """Looks for stubborn sets in one state."""

    def __init__(self, reducer: Reducer, state: State) -> None:
        self._reducer = reducer
        self._thread_of = {branch: thread for thread in state.threads for branch in thread}
        self._now: dict[Name | None, list[Branch]] = {}
        self._later: dict[Name, list[tuple[Branch, int]]] = {}
        self._deletable: set[Name | None] = set()
        self._hopeless: set[Branch] = set()
        for branch in self._thread_of:
            self._now.setdefault(branch.subject, []).append(branch)
            if isinstance(branch.term, t.Delete):
                self._deletable.add(branch.subject)
            for name, abilities in reducer.later(branch).items():
                self._later.setdefault(name, []).append((branch, abilities))
                if abilities & _DELETE:
                    self._deletable.add(name)

    def harmless(self, garbage: Sequence[Name]) -> bool:
        """Whether freeing these names first can neither lower a later peak nor take a signal away."""
        reducer = self._reducer
        if any(relation.watches(name) for relation in reducer.signalling for name in garbage):
            return False
        if not any(name.origin and any(name.origin.cost) for name in garbage):
            return True
        return not (reducer.signalling or self._allocates)

    @cached_property
    def _allocates(self) -> bool:
        """Whether any thread may yet allocate. A server that nobody will call again does not."""
        if any(isinstance(branch.term, t.New) for branch in self._now.get(None, ())):
            return True
        for branch, _ in self._later.get(ROOM, ()):
            partners: list[Branch] = []
            if not (isinstance(branch.term, t.Receive) and self._add_partners(branch, partners)) or partners:
                return True
            if any(isinstance(other.term, t.Send) for other in self._now[branch.subject]):
                return True
        return False

    def stubborn(self, seed: Branch) -> set[Branch] | None:
        """The branches of the least stubborn set that has the thread of `seed`, if there is one."""
        members: set[Branch] = set()
        stack = [seed]
        while stack:
            if (joining := stack.pop()) not in members:
                members.update(thread := self._thread_of[joining])
                for branch in thread:
                    if branch in self._hopeless or not (self._steady(branch) and self._add_partners(branch, stack)):
                        self._hopeless.update((seed, branch))
                        return None
        return members

    def _steady(self, branch: Branch) -> bool:
        """Whether firing `branch` neither affects nor is affected by the freeing of a name."""
        term, name = branch.term, branch.subject
        if name is None or name is NULL:
            if term in self._reducer.contending:
                return False
        elif isinstance(term, t.Finalize | t.Delete) or self._fragile(name):
            return False
        if not self._reducer.matching or self._reducer.matching.isdisjoint(term.children):
            return True
        return not isinstance(term, t.Receive) and not any(map(self._fragile, branch.mentions))

    def _add_partners(self, branch: Branch, stack: list[Branch]) -> bool:
        """Add every thread that could talk to `branch`, now or later; say whether that will do."""
        name = branch.subject
        if name is None or not isinstance(branch.term, t.Send | t.Receive):
            return True
        opposite, ability = (t.Receive, _RECEIVE) if isinstance(branch.term, t.Send) else (t.Send, _SEND)
        stack += [other for other, abilities in self._later.get(name, ()) if abilities & ability]
        for other in self._now[name]:
            if type(other.term) is opposite:
                if not other.replicated:
                    stack.append(other)
                elif not self._steady(other):  # a server stays as it is, so it need not join
                    return False
        return True

    def _fragile(self, name: Name) -> bool:
        """Whether a name may be freed while it is in use, or signals depend on who waits on it."""
        deleted = self._reducer.deletes and name in self._deletable and name.origin is not None
        return deleted or self._reducer.watched(name)
