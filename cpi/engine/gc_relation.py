"""One relation at work in a run: how it is asked, which depends on what it promises, and how names are freed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from cpi.calculus.rules import Rule
from cpi.collecting.collector import Collector, overrides
from cpi.collecting.scheme import Scheme
from cpi.engine.code import FINALIZE, Name, Suspects
from cpi.engine.machine_view import MachineView
from cpi.engine.threads import Threads
from cpi.engine.translator import Translator

_MOST_HOLDERS: Final = 8


class Freeing:
    """Frees what relations name, and passes the suspects on to those that want them."""

    def __init__(self, gc: Scheme, threads: Threads, translator: Translator | None) -> None:
        self.gc = gc
        self.threads = threads
        self.translator = translator
        self.readers: list[Suspects] = []  # none if a single relation reads the heap's own list

    def share_suspects(self) -> None:
        if self.readers and self.threads.suspects.names:
            for name in self.threads.suspects.take():
                for reader in self.readers:
                    reader.add(name)

    def held(self, group: object) -> list[Name]:
        if not isinstance(group, list) and not isinstance(group, Iterable):
            raise self.gc.not_held(group)
        names: list[Name] = []
        for name in group:
            if not (isinstance(name, Name) and name.held):
                raise self.gc.not_held(group)
            names.append(name)
        return names

    def free(self, names: list[Name], rule: Rule) -> None:
        if self.translator is not None and names:
            self.translator.step(rule, (), names)
        for name in names:
            if name.held:
                self.threads.free(name)


class RelationRuntime:
    def __init__(self, relation: Collector, view: MachineView, freeing: Freeing, suspects: Suspects | None) -> None:
        """Without `suspects`, it is asked about every name."""
        self.relation = relation
        self.suspects = suspects
        self.freed: list[Name] = []  # in the collection that is under way; a concurrent one has yet to free them
        self._view = view
        self._freeing = freeing
        self._threads = freeing.threads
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

    def has_garbage(self) -> bool:
        self._freeing.share_suspects()
        if self.suspects is None:
            return any(self._groups())
        changed = [name for name in self.suspects.names if name.held]
        return any(self._freeing.gc.groups(self.relation.recheck(changed, self._view)))

    def note(self, noted: dict[Name, None]) -> None:
        """Begin a concurrent collection: add what the relation names now to `noted`."""
        for group in self._groups():
            for name in self._freeing.held(group):
                if name not in noted:
                    noted[name] = None
                    self.freed.append(name)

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
            if name.held and not name.uses and self.relation.frees(name, self._view):
                if self._freeing.translator is not None:
                    self._freeing.translator.step(Rule.COLLECT, (), (name,))
                self.freed.append(name)
                self._threads.free(name)

    def _recheck(self, suspects: list[Name]) -> None:
        if self._indexed:
            self._threads.update_index()
        changed = [name for name in suspects if name.held and not (self._indexed and _rooted(name))]
        if changed:
            for group in self._freeing.gc.groups(self.relation.recheck(changed, self._view)):
                self._free(self._freeing.held(group))

    def _sweep(self) -> bool:
        """One round with no promise, in which an answer holds only until something is freed. Say whether any was."""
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
        self.freed += names if len(names) < 2 else list(dict.fromkeys(names))
        self._freeing.free(names, Rule.COLLECT)


def is_incremental(relation: Collector) -> bool:
    """Whether `recheck` states the same relation as `garbage` does."""
    return relation.depends_on != "state" and (overrides(relation, "recheck") or not overrides(relation, "garbage"))


def _rooted(name: Name) -> bool:
    """Whether one of the first branches to mention the name has something pending, or waits on a global channel."""
    if name.holders is not None:
        for count, branch in enumerate(name.holders):
            op = branch.node.op
            if op > FINALIZE or (op != FINALIZE and not branch.frame[branch.node.subject].held):
                return True
            if count == _MOST_HOLDERS:
                break
    return False
