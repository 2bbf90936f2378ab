"""Stubborn sets within one component (Valmari, "Stubborn Sets for Reduced State Space Generation").

A set of threads is *stubborn* if nothing that the other threads or the collector can do changes what its members
can do. So whoever could talk to a member, now or later, must join. Those of other components are named by port.
"""

from __future__ import annotations

from collections.abc import Container

from cpi.analysis.exploring.abilities import DELETE, RECEIVE, SEND, Abilities
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Place
from cpi.analysis.exploring.ports import NO_PORTS, Ports
from cpi.calculus.state import NULL, Branch, Name
from cpi.calculus.untimed import expires
from cpi.language import terms as t


class Pull:
    """Threads of a component, a bit for each, and the ports whose users must join them."""

    def __init__(self, threads: int, ports: list[int]) -> None:
        self.threads = threads
        self.ports = ports


class Hazards:
    """What keeps a thread out of every stubborn set. Allocations of the `limited` resources contend for room."""

    def __init__(self, net: Net, limited: list[int]) -> None:
        program = net.program
        self.net = net
        self.abilities = Abilities(program, net.port)
        self.deletes = bool(net.gc.having("deletes"))
        self.contending = {term for term, origin in program.origins.items() if any(origin.cost[i] for i in limited)}
        self.matching: set[t.Term] = set()  # the terms that decide a match as they unfold
        for term in program.unfolding_order:
            if isinstance(term, t.Match) or not self.matching.isdisjoint(program.unfolds_to(term)):
                self.matching.add(term)

    def steady(self, branch: Branch, deletable: Container[Name | None]) -> bool:
        """Whether firing `branch` neither affects nor is affected by the freeing of a name."""
        term, name = branch.term, branch.subject
        if name is None or name is NULL:
            if term in self.contending:
                return False
        elif isinstance(term, t.Finalize | t.Delete) or self._fragile(name, deletable):
            return False
        if not self.matching or self.matching.isdisjoint(term.children):
            return True
        return not isinstance(term, t.Receive) and not any(self._fragile(each, deletable) for each in branch.mentions)

    def _fragile(self, name: Name, deletable: Container[Name | None]) -> bool:
        """Whether a name may be freed while it is in use, or signals depend on who waits on it."""
        net = self.net
        deleted = self.deletes and name in deletable and name.origin is not None
        return deleted or (net.signals and net.watches(name)) or expires(name, net.gc)


class Ties:
    """How the threads of one component depend on each other."""

    def __init__(self, place: Place, hazards: Hazards) -> None:
        self.place = place
        self.ports = NO_PORTS  # those that its threads may use later
        self._hazards = hazards
        self._threads = place.state.threads
        self._now: dict[Name | None, list[tuple[int, Branch]]] = {}
        self._later: dict[Name, list[tuple[int, int]]] = {}
        self._later_ports: list[Ports] = []
        self._deletable: set[Name | None] = set()
        self._hopeless: set[int] = set()
        for at, thread in enumerate(self._threads):
            ports = NO_PORTS
            for branch in thread:
                self._now.setdefault(branch.subject, []).append((at, branch))
                if isinstance(branch.term, t.Delete):
                    self._deletable.add(branch.subject)
                future = hazards.abilities.later(branch)
                ports = ports.union(future.ports)
                for name, abilities in future.names.items():
                    self._later.setdefault(name, []).append((at, abilities))
                    if abilities & DELETE:
                        self._deletable.add(name)
            self._later_ports.append(ports)
            self.ports = self.ports.union(ports)

    def around(self, thread: int) -> Pull | None:
        """The least stubborn set that has this thread, if there is one."""
        found = self._closure([thread])
        if found is None:
            self._hopeless.add(thread)
        return found

    def using(self, port: int) -> Pull | None:
        """The least one that has every thread which could use a port."""
        stack = [at for at, ports in enumerate(self._later_ports) if ports.has(port)]
        for channel in {offer.branch.subject for offer in self.place.offers if offer.port == port}:
            if not self._add_present(channel, not port & 1, stack):
                return None
        return self._closure(stack)

    def allocating(self) -> list[int] | None:
        """None if a thread may yet allocate, or else the ports that could call on a server that does."""
        ports: list[int] = []
        for branch in self.place.state.branches():
            name = branch.subject
            if isinstance(branch.term, t.New):
                return None
            if self._hazards.abilities.later(branch).allocates:
                if name is None or not isinstance(branch.term, t.Receive):
                    return None
                if name.is_global:
                    ports.append(self._hazards.net.port(name, True))
                elif self._able(name, SEND) or any(isinstance(other.term, t.Send) for _, other in self._now[name]):
                    return None
        return ports

    def _closure(self, stack: list[int]) -> Pull | None:
        members: set[int] = set()
        ports: dict[int, None] = {}
        partnered: set[tuple[Name | None, type[t.Term]]] = set()
        while stack:
            at = stack.pop()
            if at in self._hopeless:
                return None
            if at not in members:
                members.add(at)
                self._hazards.net.charge(1)
                for branch in self._threads[at]:
                    action = branch.subject, type(branch.term)
                    steady = self._hazards.steady(branch, self._deletable)
                    if not (steady and (action in partnered or self._add_partners(branch, stack, ports))):
                        self._hopeless.add(at)
                        return None
                    partnered.add(action)
        return Pull(sum([1 << at for at in members]), list(ports))

    def _add_partners(self, branch: Branch, stack: list[int], ports: dict[int, None]) -> bool:
        """Add every thread that could talk to `branch`, now or later; say whether that will do."""
        name = branch.subject
        if name is None or not isinstance(branch.term, t.Send | t.Receive):
            return True
        senders = isinstance(branch.term, t.Receive)
        if name.is_global:
            ports[self._hazards.net.port(name, senders)] = None
            return True
        stack += self._able(name, SEND if senders else RECEIVE)
        return self._add_present(name, senders, stack)

    def _able(self, name: Name, ability: int) -> list[int]:
        return [at for at, abilities in self._later.get(name, []) if abilities & ability]

    def _add_present(self, name: Name | None, senders: bool, stack: list[int]) -> bool:
        for at, other in self._now[name]:
            if isinstance(other.term, t.Send) if senders else isinstance(other.term, t.Receive):
                if not other.replicated:
                    stack.append(at)
                elif not self._hazards.steady(other, self._deletable):  # a server stays as it is, so it need not join
                    return False
        return True
