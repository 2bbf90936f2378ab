"""One relation at work in a run: how it is asked, which depends on what it promises, and how names are freed."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Final

from cpi.calculus.rules import Rule
from cpi.collecting.collector import Collector, overrides
from cpi.collecting.scheme import Scheme
from cpi.engine.code import FINALIZE, Branch, Name, Suspects
from cpi.engine.gc_census import TierCensus
from cpi.engine.machine_view import MachineView
from cpi.engine.threads import Threads
from cpi.engine.translator import Translator
from cpi.language.errors import CpiError

_COLLECT: Final = Rule.COLLECT
_UNKNOWN: Final = -1
_FEW_HOLDERS: Final = 8
_MOST_ROOTS: Final = 100
_MOST_KEPT: Final = 100
_MOST_EXAMINED: Final = 10**18


class Freeing:
    """Frees what relations name, and passes the suspects on to those that want them."""

    def __init__(self, gc: Scheme, threads: Threads, translator: Translator | None) -> None:
        self.gc = gc
        self.threads = threads
        self.translator = translator
        self.readers: list[Suspects] = []  # empty if a single relation reads the heap's own list

    def share_suspects(self) -> None:
        if self.readers and self.threads.suspects.names:
            for name in self.threads.suspects.take():
                for reader in self.readers:
                    reader.add(name)

    def held(self, group: object) -> list[Name]:
        if not isinstance(group, list):
            if not isinstance(group, Iterable):
                raise self.gc.not_held(group)
            return self.held(list(group))
        for name in group:
            if not (isinstance(name, Name) and name.held):
                raise self.gc.not_held(group)
        return group

    def free(self, names: list[Name], rule: Rule) -> None:
        if self.translator is not None and names:
            self.translator.step(rule, (), names)
        for name in names:
            if name.held:
                self.threads.free(name)


class RelationRuntime:
    def __init__(self, relation: Collector, view: MachineView, freeing: Freeing, suspects: Suspects | None) -> None:
        """Without `suspects`, the relation is asked about every name."""
        self.relation = relation
        self.suspects = suspects
        self.freed: list[Name] = []  # in the collection that is under way; a concurrent one has yet to free them
        self.extra = 0  # how many of those with a cost are not the first such in their group
        self._view = view
        self._freeing = freeing
        self._threads = freeing.threads
        self._answers = [_UNKNOWN] * (4 * view.sites)
        self._costs = [_UNKNOWN] * _MOST_KEPT
        self._roots: dict[Name, Branch] = {}
        self._grouped = overrides(relation, "garbage")
        self._by_name = relation.depends_on == "mentions" and not overrides(relation, "recheck")
        self._indexed = suspects is not None and relation.depends_on == "neighbours"
        if self._indexed:
            self._threads.update_index()

    def collect(self) -> None:
        """Free all that the relation names, and what it names then, until there is nothing more."""
        suspects = self.suspects
        if suspects is None:
            while self._sweep():
                pass
            return
        self._freeing.share_suspects()
        while suspects.names:
            if self._by_name:
                self._ask_each(suspects.take())
            else:
                self._recheck(suspects.take())
            self._freeing.share_suspects()

    def examines(self, census: TierCensus) -> int:
        """Return a collection's cost. A hook keeps no state, so if it reads only `freed`, its answer is cached."""
        examined = self._costs[census.freed] if census.freed < _MOST_KEPT else _UNKNOWN
        if examined == _UNKNOWN:
            census.counted = False
            examined = self._checked(self.relation.examines(census))
            if not census.counted and census.freed < _MOST_KEPT:
                self._costs[census.freed] = examined
        return examined

    def _checked(self, examined: object) -> int:
        if isinstance(examined, int) and 0 <= examined <= _MOST_EXAMINED:
            return examined
        if not isinstance(examined, Real) or not 0 <= float(examined) <= _MOST_EXAMINED:
            name = type(self.relation).__name__
            raise CpiError(f"`{name}.examines` returned {examined!r}", hint="return a number of names")
        return round(float(examined))

    def has_garbage(self) -> bool:
        self._freeing.share_suspects()
        if self.suspects is None:
            return any(self._groups())
        changed = [name for name in self.suspects.names if name.held]
        return any(self._freeing.gc.groups(self.relation.recheck(changed, self._view)))

    def note(self, noted: dict[Name, None]) -> None:
        """Begin a concurrent collection: add what the relation names now to `noted`."""
        for group in self._groups():
            first = len(self.freed)
            for name in self._freeing.held(group):
                if name not in noted:
                    noted[name] = None
                    self.freed.append(name)
            self._end_group(first)

    def free_noted(self, noted: dict[Name, None]) -> None:
        """End a concurrent collection: free those of `noted` that the relation still names."""
        if not self._grouped:
            for name in noted:
                if name.held and self.relation.frees(name, self._view):
                    self._free([name])
            return
        while names := self._first_noted(noted):
            self._free(names)

    def _first_noted(self, noted: dict[Name, None]) -> list[Name]:
        if any(name.held for name in reversed(noted)):
            for group in self._groups():
                if names := [name for name in self._freeing.held(group) if name in noted]:
                    return names
        return []

    def _ask_each(self, suspects: list[Name]) -> None:
        """Under the promise "mentions", it is enough to ask about each suspect that no thread uses."""
        for name in suspects:
            if name.held and not name.uses and self._frees(name):
                if self._freeing.translator is not None:
                    self._freeing.translator.step(_COLLECT, (), (name,))
                self.freed.append(name)
                self._threads.free(name)

    def _frees(self, name: Name) -> bool:
        """Return whether the relation frees a name.

        The answer depends only on the name's site and mentions, so is cached.
        """
        waited_on = name.receivers is not None or name.finalisers is not None
        case = 4 * name.site.number + (2 if name.deletes else 0) + (1 if waited_on else 0)
        answer = self._answers[case]
        if answer == _UNKNOWN:
            reads = self._view.timed_reads
            answer = 1 if self.relation.frees(name, self._view) else 0
            if reads == self._view.timed_reads:
                self._answers[case] = answer
        return answer == 1

    def _recheck(self, suspects: list[Name]) -> None:
        if self._indexed:
            self._threads.update_index()
        changed = [name for name in suspects if name.held and not (self._indexed and self._is_rooted(name))]
        if changed:
            answer: object = self.relation.recheck(changed, self._view)
            for group in answer if isinstance(answer, list) else list(self._freeing.gc.groups(answer)):
                self._free(self._freeing.held(group))

    def _is_rooted(self, name: Name) -> bool:
        """Return whether a branch that mentions a name is a root. A root that took long to find is remembered."""
        holders = name.holders
        if holders is None:
            return False
        for back in range(1, len(holders) + 1):
            if _is_root(holders[-back]):
                if back > _FEW_HOLDERS:
                    if len(self._roots) > _MOST_ROOTS:
                        self._roots.clear()
                    self._roots[name] = holders[-back]
                return True
            if back == _FEW_HOLDERS and name in self._roots and _is_root(self._roots[name]):
                return True
        return False

    def _sweep(self) -> bool:
        """Sweep once for a relation whose answers hold only until something is freed. Return whether anything was."""
        before = len(self.freed)
        if self._grouped:
            for group in self._groups():
                if group:
                    self._free(self._freeing.held(group))
                    break
        else:
            for name in self._view.names():
                if self.relation.frees(name, self._view):
                    self._free([name])
        return len(self.freed) > before

    def _groups(self) -> Iterable[object]:
        return self._freeing.gc.groups(self.relation.garbage(self._view))

    def _free(self, names: list[Name]) -> None:
        if self._freeing.translator is not None and names:
            self._freeing.translator.step(_COLLECT, (), names)
        first = len(self.freed)
        for name in names:
            if name.held:
                self.freed.append(name)
                self._threads.free(name)
        self._end_group(first)

    def _end_group(self, first: int) -> None:
        """Note that the names in `freed` from this position on went as one group."""
        costly = 0
        for at in range(first, len(self.freed)):
            costly += self.freed[at].site.costly
        self.extra += max(0, costly - 1)


def _is_root(branch: Branch) -> bool:
    """Return whether a branch needs no partner, or waits on a global channel."""
    if not branch.live:
        return False
    if branch.node.op > FINALIZE:
        return True
    subject = branch.frame[branch.node.subject]
    return subject.null if branch.node.op == FINALIZE else not subject.held
