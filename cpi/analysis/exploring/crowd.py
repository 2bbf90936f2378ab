"""A state that is changed in place, and indexed so that a step costs only as much as the threads that take it."""

from __future__ import annotations

from collections.abc import Hashable

from cpi.analysis.exploring.abilities import DELETE, RECEIVE, SEND
from cpi.analysis.exploring.ports import Tally
from cpi.analysis.exploring.stubborn import Hazards
from cpi.calculus.state import NULL, Branch, Name, State, Thread
from cpi.calculus.state_view import mentions
from cpi.language import terms as t


class Kin:
    """Threads that are copies of each other. The indexes list them once, as `first`."""

    def __init__(self, likeness: Hashable, first: Thread, fingerprint: int) -> None:
        self.likeness = likeness
        self.fingerprint = fingerprint
        self.first = first
        self.threads: list[Thread] = []


class Uses:
    """What the threads do with one name."""

    def __init__(self) -> None:
        self.senders: dict[Kin, None] = {}
        self.receivers: dict[Kin, None] = {}
        self.mentioning: dict[Kin, None] = {}
        self.holds = 0  # the mentions while which the collector promises not to free it
        self.later_sends = 0
        self.later_receives = 0


class Crowd:
    def __init__(self, hazards: Hazards, state: State) -> None:
        self.program = state.program
        self.fingerprint = 0  # the same whenever the same threads are back, but for names made since the start
        self.ready: dict[Kin, None] = {}  # those that have a branch which needs no partner
        self.met: dict[Name, None] = {}  # the channels that have both a sender and a receiver
        self.loose: dict[Name, None] = {}  # the names that may have become garbage
        self.deletable: dict[Name | None, int] = {}  # by so many branches, now or later
        self.names: dict[Name, None] = {}
        self.usage = state.usage
        self._made = state.made
        self._old = set(state.names)
        self._hazards = hazards
        self._kins: dict[Hashable, Kin] = {}
        self._uses: dict[Name, Uses] = {}
        self._later_ports = Tally()
        self.replace([], state)

    def uses(self, name: Name) -> Uses:
        found = self._uses.get(name)
        if found is None:
            found = self._uses[name] = Uses()
        return found

    def later(self, channel: Name, sending: bool, but: list[Branch]) -> int:
        """How many branches may lead to sending, or else to receiving, on a channel."""
        futures = [self._hazards.abilities.later(branch) for branch in but]
        if channel.is_global:
            port = self._hazards.net.port(channel, sending)
            return self._later_ports.count(port) - len([future for future in futures if future.ports.has(port)])
        uses, ability = self.uses(channel), SEND if sending else RECEIVE
        spared = [future for future in futures if future.names.get(channel, 0) & ability]
        return (uses.later_sends if sending else uses.later_receives) - len(spared)

    def mentioning(self, name: Name) -> list[Thread]:
        return [thread for kin in self.uses(name).mentioning for thread in kin.threads]

    def is_unmet(self, thread: Thread) -> bool:
        """Whether it only waits to talk, and nobody is there."""
        return all(isinstance(b.term, (t.Send, t.Receive)) and b.subject not in self.met for b in thread)

    def part(self, threads: list[Thread], names: tuple[Name, ...] = ()) -> State:
        """A state of just these, but with the usage of all."""
        return State(self.program, tuple(threads), names, self.usage, self._made)

    def whole(self) -> State:
        return self.part([thread for kin in self._kins.values() for thread in kin.threads], tuple(self.names))

    def replace(self, kins: list[Kin], after: State, freed: tuple[Name, ...] = ()) -> None:
        """Put `after` in place of the last thread of a kin, for each time that it is listed."""
        for kin in kins:
            kin.threads.pop()
            self.fingerprint -= kin.fingerprint
        for thread in after.threads:
            kin = self._kin(thread)
            kin.threads.append(thread)
            self.fingerprint += kin.fingerprint
        for kin in dict.fromkeys(kins):
            if not kin.threads:
                del self._kins[kin.likeness]
                self._index(kin, -1)
            for branch in kin.first:
                self.loose.update({name: None for name in branch.mentions if not self.uses(name).holds})
        for name in after.names:
            self.names[name] = self.loose[name] = None
        for name in freed:
            del self.names[name]
            self.loose.pop(name, None)
            self._uses.pop(name, None)
        self.usage, self._made = after.usage, after.made

    def _kin(self, thread: Thread) -> Kin:
        likeness = self._hazards.net.splitter.congruence.likeness(thread)
        kin = self._kins.get(likeness)
        if kin is None:
            kin = self._kins[likeness] = Kin(likeness, thread, self._fingerprint(thread))
            self._index(kin, 1)
        return kin

    def _fingerprint(self, thread: Thread) -> int:
        parts: list[Hashable] = []
        for branch in thread:
            parts.append(self._hazards.net.splitter.congruence.shapes[branch.term])
            parts += [name if name.origin is None or name in self._old else None for name in branch.env.values()]
        return hash(str(hash(tuple(parts))))  # the hashes of tuples are too regular to be added up

    def _index(self, kin: Kin, change: int) -> None:
        """`change` is 1 as it comes, and -1 as it goes."""
        for branch in kin.first:
            self._index_action(kin, branch, change)
            for name in self._held(branch):
                self.uses(name).holds += change
            future = self._hazards.abilities.later(branch)
            self._later_ports.add(future.ports, change)
            for name in branch.mentions:
                _enter(self.uses(name).mentioning, kin, change)
            for name, abilities in future.names.items():
                uses = self.uses(name)
                uses.later_sends += change if abilities & SEND else 0
                uses.later_receives += change if abilities & RECEIVE else 0
                if abilities & DELETE:
                    self._note_delete(name, change)

    def _held(self, branch: Branch) -> list[Name]:
        """The names that no relation may free while this branch mentions them, by its `depends_on`."""
        waits = isinstance(branch.term, (t.Send, t.Receive, t.Finalize))
        if waits and branch.subject is not None and branch.subject.origin and not self._hazards.net.gc.local:
            return []
        return mentions(self.program, branch, waits=False, deletes=False)

    def _index_action(self, kin: Kin, branch: Branch, change: int) -> None:
        term, name = branch.term, branch.subject
        if name is not None and isinstance(term, (t.Send, t.Receive)):
            uses = self.uses(name)
            _enter(uses.senders if isinstance(term, t.Send) else uses.receivers, kin, change)
            if uses.senders and uses.receivers:
                self.met[name] = None
            else:
                self.met.pop(name, None)
        elif name is NULL or not isinstance(term, t.Finalize):
            _enter(self.ready, kin, change)
            if isinstance(term, t.Delete):
                self._note_delete(name, change)

    def _note_delete(self, name: Name | None, change: int) -> None:
        self.deletable[name] = self.deletable.get(name, 0) + change
        if not self.deletable[name]:
            del self.deletable[name]


def _enter(index: dict[Kin, None], kin: Kin, change: int) -> None:
    if change > 0:
        index[kin] = None
    else:
        index.pop(kin, None)
