"""A state that is changed in place, and indexed so that a step costs only as much as the threads that take it."""

from __future__ import annotations

from collections.abc import Hashable

from cpi.analysis.exploring.reductions.conflicts import Conflicts
from cpi.analysis.exploring.reductions.lookahead import DELETE, RECEIVE, SEND
from cpi.analysis.exploring.reductions.ports import PortCounts
from cpi.calculus.state import NULL, Branch, Name, State, Thread
from cpi.calculus.state_view import mentions
from cpi.language import terms as t


class Copies:
    """Threads that are copies of each other. The indexes list them once, as `first`."""

    def __init__(self, likeness: Hashable, first: Thread, fingerprint: int) -> None:
        self.likeness = likeness
        self.fingerprint = fingerprint
        self.first = first
        self.threads: list[Thread] = []


class Uses:
    """What the threads do with one name."""

    def __init__(self) -> None:
        self.senders: dict[Copies, None] = {}
        self.receivers: dict[Copies, None] = {}
        self.mentioning: dict[Copies, None] = {}
        self.holds = 0  # the mentions while which the collector promises not to free it
        self.later_sends = 0
        self.later_receives = 0


class IndexedState:
    def __init__(self, conflicts: Conflicts, state: State) -> None:
        self.program = state.program
        self.fingerprint = 0  # the same whenever the same threads are back, but for names made since the start
        self.ready: dict[Copies, None] = {}  # the threads that have a branch which needs no partner
        self.met: dict[Name, None] = {}  # the channels that have both a sender and a receiver
        self.suspects: dict[Name, None] = {}  # the names that may have become garbage
        self.deletable: dict[Name | None, int] = {}  # by so many branches, now or later
        self.names: dict[Name, None] = {}
        self.usage = state.usage
        self._made = state.made
        self._old = set(state.names)
        self._conflicts = conflicts
        self._groups: dict[Hashable, Copies] = {}
        self._uses: dict[Name, Uses] = {}
        self._later_ports = PortCounts()
        self.replace([], state)

    def uses(self, name: Name) -> Uses:
        found = self._uses.get(name)
        if found is None:
            found = self._uses[name] = Uses()
        return found

    def later(self, channel: Name, sending: bool, but: list[Branch]) -> int:
        """How many branches may lead to sending, or else to receiving, on a channel."""
        futures = [self._conflicts.lookahead.later(branch) for branch in but]
        if channel.is_global:
            port = self._conflicts.net.port(channel, sending)
            return self._later_ports.count(port) - len([future for future in futures if future.ports.has(port)])
        uses, action = self.uses(channel), SEND if sending else RECEIVE
        spared = [future for future in futures if future.names.get(channel, 0) & action]
        return (uses.later_sends if sending else uses.later_receives) - len(spared)

    def mentioning(self, name: Name) -> list[Thread]:
        return [thread for copies in self.uses(name).mentioning for thread in copies.threads]

    def is_unmet(self, thread: Thread) -> bool:
        """Whether a thread only waits to send or receive, and has no partner."""
        return all(isinstance(b.term, (t.Send, t.Receive)) and b.subject not in self.met for b in thread)

    def part(self, threads: list[Thread], names: tuple[Name, ...] = ()) -> State:
        """Return a state of just these threads and names, but with the usage of all."""
        return State(self.program, tuple(threads), names, self.usage, self._made)

    def whole(self) -> State:
        return self.part([thread for copies in self._groups.values() for thread in copies.threads], tuple(self.names))

    def replace(self, groups: list[Copies], after: State, freed: tuple[Name, ...] = ()) -> None:
        """Put `after` in place of one thread of each of the `groups`, which may list the same copies twice."""
        for copies in groups:
            copies.threads.pop()
            self.fingerprint -= copies.fingerprint
        for thread in after.threads:
            copies = self._copies(thread)
            copies.threads.append(thread)
            self.fingerprint += copies.fingerprint
        for copies in dict.fromkeys(groups):
            if not copies.threads:
                del self._groups[copies.likeness]
                self._index(copies, -1)
            for branch in copies.first:
                self.suspects.update({name: None for name in branch.mentions if not self.uses(name).holds})
        for name in after.names:
            self.names[name] = self.suspects[name] = None
        for name in freed:
            del self.names[name]
            self.suspects.pop(name, None)
            self._uses.pop(name, None)
        self.usage, self._made = after.usage, after.made

    def _copies(self, thread: Thread) -> Copies:
        likeness = self._conflicts.net.splitter.congruence.likeness(thread)
        copies = self._groups.get(likeness)
        if copies is None:
            copies = self._groups[likeness] = Copies(likeness, thread, self._fingerprint(thread))
            self._index(copies, 1)
        return copies

    def _fingerprint(self, thread: Thread) -> int:
        parts: list[Hashable] = []
        for branch in thread:
            parts.append(self._conflicts.net.splitter.congruence.shapes[branch.term])
            parts += [name if name.origin is None or name in self._old else None for name in branch.env.values()]
        return hash(str(hash(tuple(parts))))  # the hashes of tuples are too regular to be added up

    def _index(self, copies: Copies, change: int) -> None:
        """Enter copies in the indexes if `change` is 1, and remove them if it is -1."""
        for branch in copies.first:
            self._index_action(copies, branch, change)
            for name in self._held(branch):
                self.uses(name).holds += change
            future = self._conflicts.lookahead.later(branch)
            self._later_ports.add(future.ports, change)
            for name in branch.mentions:
                _enter(self.uses(name).mentioning, copies, change)
            for name, actions in future.names.items():
                uses = self.uses(name)
                uses.later_sends += change if actions & SEND else 0
                uses.later_receives += change if actions & RECEIVE else 0
                if actions & DELETE:
                    self._note_delete(name, change)

    def _held(self, branch: Branch) -> list[Name]:
        """The names that no relation may free while this branch mentions them, by its `depends_on`."""
        waits = isinstance(branch.term, (t.Send, t.Receive, t.Finalize))
        if waits and branch.subject is not None and branch.subject.origin and not self._conflicts.net.gc.local:
            return []
        return mentions(self.program, branch, waits=False, deletes=False)

    def _index_action(self, copies: Copies, branch: Branch, change: int) -> None:
        term, name = branch.term, branch.subject
        if name is not None and isinstance(term, (t.Send, t.Receive)):
            uses = self.uses(name)
            _enter(uses.senders if isinstance(term, t.Send) else uses.receivers, copies, change)
            if uses.senders and uses.receivers:
                self.met[name] = None
            else:
                self.met.pop(name, None)
        elif name is NULL or not isinstance(term, t.Finalize):
            _enter(self.ready, copies, change)
            if isinstance(term, t.Delete):
                self._note_delete(name, change)

    def _note_delete(self, name: Name | None, change: int) -> None:
        self.deletable[name] = self.deletable.get(name, 0) + change
        if not self.deletable[name]:
            del self.deletable[name]


def _enter(index: dict[Copies, None], copies: Copies, change: int) -> None:
    if change > 0:
        index[copies] = None
    else:
        index.pop(copies, None)
