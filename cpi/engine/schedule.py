"""Which send meets which receive: the oldest, or under the random schedule any."""

from __future__ import annotations

from random import Random

from cpi.engine.code import SEND, Branch, Name, Task


def partner(branch: Branch, oldest: Branch | None) -> Branch | None:
    """The oldest branch of a ring that `branch` can talk to."""
    other = oldest
    while other is not None and not branch.meets(other):
        other = None if other.next is oldest else other.next
    return other


def first_sender(name: Name) -> Branch | None:
    """The oldest sender on `name` that has a partner."""
    sender, receiver = name.senders, name.receivers
    if sender is None or receiver is None:
        return None
    # If the oldest has none, every receiver is in its choice, and will do for any sender outside it.
    return sender if partner(sender, receiver) is not None else partner(receiver, sender)


class Candidates:
    """Branches to draw from in constant time. Branches that have left are thrown out as they turn up."""

    def __init__(self) -> None:
        self.branches: list[Branch] = []
        self._room = 8

    def add(self, branch: Branch) -> None:
        self.branches.append(branch)
        if len(self.branches) > self._room:
            self.branches = [other for other in self.branches if other.live]
            self._room = 2 * len(self.branches) + 8

    def draw(self, random: Random) -> Branch:
        while True:
            index = int(random.random() * len(self.branches))
            if self.branches[index].live:
                return self.branches[index]
            self.branches[index] = self.branches[-1]
            self.branches.pop()


class RandomSchedule:
    """The random schedule. It draws a ready thread or channel, then a sender and a receiver on the channel."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self.in_order = 0  # how many of the next tasks are taken as they stand, with no draw
        self.candidates: dict[Name, tuple[Candidates, Candidates]] = {}

    def enter(self, name: Name, branch: Branch) -> None:
        if name not in self.candidates:
            self.candidates[name] = (Candidates(), Candidates())
        senders, receivers = self.candidates[name]
        (senders if branch.node.op == SEND else receivers).add(branch)

    def draw(self, ready: list[Task], first: int) -> Task:
        """Bring one of the tasks from `first` on to that place."""
        if self.in_order:
            self.in_order -= 1
            return ready[first]
        index = first + int(self.random.random() * (len(ready) - first))
        ready[first], ready[index] = ready[index], ready[first]
        return ready[first]

    def pair(self, name: Name) -> tuple[Branch, Branch]:
        """A sender and a receiver that can talk. There must be such a pair."""
        senders, receivers = self.candidates[name]
        while True:
            sender, receiver = senders.draw(self.random), receivers.draw(self.random)
            if sender.meets(receiver):
                return sender, receiver
