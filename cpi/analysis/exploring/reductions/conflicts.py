"""Which threads of one component may conflict, and so must be in a stubborn set together.

A set of threads is *stubborn* if nothing that the other threads or the collector can do changes what its members
can do. So whoever could talk to a member, now or later, must join. Those of other components are named by port.
"""

from __future__ import annotations

from collections.abc import Container

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Place
from cpi.analysis.exploring.reductions.lookahead import DELETE, RECEIVE, SEND, Lookahead
from cpi.analysis.exploring.reductions.ports import NO_PORTS, Ports
from cpi.calculus.state import NULL, Branch, Name
from cpi.calculus.untimed import expires
from cpi.language import terms as t


class ThreadSet:
    """Threads of a component, a bit for each, and the ports whose users must join them."""

    def __init__(self, threads: int, ports: list[int]) -> None:
        self.threads = threads
        self.ports = ports


class Conflicts:
    """What keeps a thread out of every stubborn set. Allocations of the `limited` resources contend for room."""

    def __init__(self, net: Net, limited: list[int]) -> None:
        program = net.program
        self.net = net
        self.lookahead = Lookahead(program, net.port)
        self.deletes = bool(net.gc.having("deletes"))
        self.contending = {term for term, origin in program.origins.items() if any(origin.cost[i] for i in limited)}
        self.contending.update(term for term in program.origins if term in program.fair)
        self.matching: set[t.Term] = set()  # the terms that decide a match as they unfold
        for term in program.unfolding_order:
            if isinstance(term, t.Match) or not self.matching.isdisjoint(program.unfolds_to(term)):
                self.matching.add(term)

    def is_independent(self, branch: Branch, deletable: Container[Name | None]) -> bool:
        """Whether firing `branch` neither affects nor is affected by the freeing of a name."""
        term, name = branch.term, branch.subject
        if name is None or name is NULL:
            if term in self.contending:
                return False
        elif isinstance(term, t.Finalize) or self._is_exposed(name, deletable):
            return False
        return self.decides_alike(branch, deletable)

    def decides_alike(self, branch: Branch, deletable: Container[Name | None]) -> bool:
        """Whether the matches that follow `branch` come out the same, whichever names are freed meanwhile."""
        term = branch.term
        if not self.matching or self.matching.isdisjoint(term.children):
            return True
        return not isinstance(term, t.Receive) and not any(
            self._is_exposed(each, deletable) for each in branch.mentions
        )

    def _is_exposed(self, name: Name, deletable: Container[Name | None]) -> bool:
        """Whether a name may be freed while it is in use, or signals depend on who waits on it."""
        net = self.net
        deleted = self.deletes and name in deletable and name.origin is not None
        return deleted or (net.signals and net.watches(name)) or expires(name, net.gc)


class Dependencies:
    """How the threads of one component depend on each other."""

    def __init__(self, place: Place, conflicts: Conflicts) -> None:
        self.place = place
        self.ports = NO_PORTS  # those that its threads may use later
        self._conflicts = conflicts
        self._threads = place.state.threads
        self._now: dict[Name | None, list[tuple[int, Branch]]] = {}
        self._later: dict[Name, list[tuple[int, int]]] = {}
        self._later_ports: list[Ports] = []
        self._deletable: set[Name | None] = set()
        self._excluded: set[int] = set()
        for at, thread in enumerate(self._threads):
            ports = NO_PORTS
            for branch in thread:
                self._now.setdefault(branch.subject, []).append((at, branch))
                if isinstance(branch.term, t.Delete):
                    self._deletable.add(branch.subject)
                future = conflicts.lookahead.later(branch)
                ports = ports.union(future.ports)
                for name, actions in future.names.items():
                    self._later.setdefault(name, []).append((at, actions))
                    if actions & DELETE:
                        self._deletable.add(name)
            self._later_ports.append(ports)
            self.ports = self.ports.union(ports)

    def around(self, thread: int) -> ThreadSet | None:
        """Return the least stubborn set that has this thread, if there is one."""
        found = self._closure([thread])
        if found is None:
            self._excluded.add(thread)
        return found

    def using(self, port: int) -> ThreadSet | None:
        """Return the least stubborn set that has every thread which could use a port, if there is one."""
        stack = [at for at, ports in enumerate(self._later_ports) if ports.has(port)]
        for channel in {offer.branch.subject for offer in self.place.offers if offer.port == port}:
            if not self._add_present(channel, not port & 1, stack):
                return None
        return self._closure(stack)

    def is_private_delete(self, thread: int) -> bool:
        """Whether a thread can do nothing but delete a name that no other thread mentions and no signal watches."""
        branch, net = self._threads[thread][0], self._conflicts.net
        name = branch.subject
        if len(self._threads[thread]) > 1 or branch.replicated or name is None or (net.signals and net.watches(name)):
            return False
        others = (other for at, own in enumerate(self._threads) if at != thread for other in own)
        return not any(name in other.env.values() for other in others) and self._conflicts.decides_alike(
            branch, self._deletable
        )

    def allocating(self) -> list[int] | None:
        """Return None if a thread may yet allocate, and else the ports that could call on a server that does."""
        ports: list[int] = []
        for branch in self.place.state.branches():
            name = branch.subject
            if isinstance(branch.term, t.New):
                return None
            if self._conflicts.lookahead.later(branch).allocates:
                if name is None or not isinstance(branch.term, t.Receive):
                    return None
                if name.is_global:
                    ports.append(self._conflicts.net.port(name, True))
                elif self._able(name, SEND) or any(isinstance(other.term, t.Send) for _, other in self._now[name]):
                    return None
        return ports

    def _closure(self, stack: list[int]) -> ThreadSet | None:
        members: set[int] = set()
        ports: dict[int, None] = {}
        partnered: set[tuple[Name | None, type[t.Term]]] = set()
        while stack:
            at = stack.pop()
            if at in self._excluded:
                return None
            if at not in members:
                members.add(at)
                self._conflicts.net.budget.work += 1
                for branch in self._threads[at]:
                    action = branch.subject, type(branch.term)
                    is_independent = self._conflicts.is_independent(branch, self._deletable)
                    if not (is_independent and (action in partnered or self._add_partners(branch, stack, ports))):
                        self._excluded.add(at)
                        return None
                    partnered.add(action)
        return ThreadSet(sum([1 << at for at in members]), list(ports))

    def _add_partners(self, branch: Branch, stack: list[int], ports: dict[int, None]) -> bool:
        """Add every thread that could talk to `branch`, now or later; say whether that will do."""
        name = branch.subject
        if name is None or not isinstance(branch.term, t.Send | t.Receive):
            return True
        senders = isinstance(branch.term, t.Receive)
        if name.is_global:
            ports[self._conflicts.net.port(name, senders)] = None
            return True
        stack += self._able(name, SEND if senders else RECEIVE)
        return self._add_present(name, senders, stack)

    def _able(self, name: Name, action: int) -> list[int]:
        return [at for at, actions in self._later.get(name, []) if actions & action]

    def _add_present(self, name: Name | None, senders: bool, stack: list[int]) -> bool:
        for at, other in self._now[name]:
            if isinstance(other.term, t.Send) if senders else isinstance(other.term, t.Receive):
                if not other.replicated:
                    stack.append(at)
                elif not self._conflicts.is_independent(
                    other, self._deletable
                ):  # a server stays as it is, so it need not join
                    return False
        return True
