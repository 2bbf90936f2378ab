"""What the machine runs, and what it runs it on: nodes, names and branches.

A *frame* is a list of names, one slot for each variable and global channel of a definition. Each
binder writes its slot once, so the threads of one call share a frame and nothing is substituted.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Final

from cpi.engine.lottery import Lottery
from cpi.engine.meters import LifeMeter, MarkMeter, Resource, WaitMeter
from cpi.language.program import Cost, Origin
from cpi.language.terms import Choose, Term

# Guards, which become branches.
SEND: Final = 0
RECEIVE: Final = 1
FINALIZE: Final = 2
ELSE: Final = 3
DELAY: Final = 4
MARK: Final = 5
NEW: Final = 6
DRAW: Final = 7
IFNULL: Final = 8
DELETE: Final = 9
TAU: Final = 10
SPAWN: Final = 11
ACTIONS: Final = [
    "send",
    "receive",
    "finalize",
    "else",
    "delay",
    "mark",
    "new",
    "ifchance",
    "ifnull",
    "delete",
    "tau",
    "spawn",
]
# Forms that unfold without a step. `!P`, `repeat(n) P` and each arm of a `choose` call a nameless definition.
CALL: Final = 12
PAR: Final = 13
SUM: Final = 14
IDLE: Final = 15
MATCH: Final = 16
NU: Final = 17

ANY_LENGTH: Final = -1


class Need:
    """So much of one resource."""

    def __init__(self, resource: Resource, size: int) -> None:
        self.resource = resource
        self.size = size


class Demand:
    """One cost, and the allocations that wait for that much, oldest first."""

    def __init__(self, cost: Cost, needs: list[Need], limited: bool, fair: list[int]) -> None:
        self.cost = cost
        self.needs = needs
        self.limited = limited
        self.lacking: list[int] = []  # the resources that it lacked when so many names had been made or freed:
        self.asked_at = -1
        self.fitted_at: list[Need] = []  # a usage at which it is known to fit
        self.fair = fair  # the positions of the resources with a `fifo` limit that it takes
        self.impatient: Demand | None = (
            None  # if it is fair, the line of its allocations that have an `else` beside them
        )
        self.is_impatient = False
        self.blocked: deque[Branch] = deque()  # abandoned allocations are thrown out as they turn up
        self.waiting = 0


class Site:
    """Where names come from, a binder or a global channel, with the meters that they share."""

    def __init__(self, number: int, label: str, origin: Origin | None, demand: Demand) -> None:
        self.number = number
        self.label = label
        self.origin = origin
        self.kind = origin.kind if origin else None
        self.demand = demand
        self.costly = bool(demand.needs)
        self.place = ""  # names the random stream for lifetimes
        self.sends = WaitMeter()
        self.receives = WaitMeter()
        self.lives = LifeMeter()


class Task:
    """What the ready queue and the timers hold."""


class RuntimeTask(Task):
    """A task of the runtime's own, which is in the ready queue at most once."""

    def __init__(self) -> None:
        self.queued = False


class Timed(Task):
    """A task that can be called off. One that is no longer live is passed over."""

    live: bool


class Name(Task):
    """A name with its queues. As a task, it stands for the next communication on it."""

    def __init__(self, site: Site, serial: int, now: float, epoch: list[int]) -> None:
        self.site = site
        self.serial = serial
        self.held = True
        self.null = False
        self.queued = False
        # While it is held, its mentions are these two counts, and the branches in `receivers` and `finalisers`.
        self.uses = 0
        self.deletes = 0
        # Each queue is a ring of branches, known by its oldest.
        self.senders: Branch | None = None
        self.receivers: Branch | None = None
        self.finalisers: Branch | None = None
        self.born = now
        self.epoch = epoch  # for each tier, the collections that had begun before the name was made
        self.older: Name | None = None  # the name's neighbours among the held names
        self.newer: Name | None = None
        self.suspected = 0  # a bit for each list of suspects that it is in
        self.last_used = now
        self.holders: list[Branch] | None = None  # the branches that mention it, if they are indexed
        self.lost_holders = 0  # how many holders are no longer live

    @property
    def label(self) -> str:
        return self.site.label

    @property
    def kind(self) -> str | None:
        return self.site.kind

    @property
    def by_new(self) -> bool:
        return self.site.origin is not None and self.site.origin.by_new

    @property
    def is_global(self) -> bool:
        return not (self.held or self.null)

    def __repr__(self) -> str:
        return "null" if self.null else f"{self.label}#{self.serial}" if self.held else self.label


class Suspects:
    """Names that may have become garbage, each once, in the order in which they became so."""

    def __init__(self, bit: int) -> None:
        self.names: list[Name] = []
        self._bit = bit
        self._room = 64

    def add(self, name: Name) -> None:
        if not name.suspected & self._bit:
            name.suspected |= self._bit
            self.names.append(name)
            if len(self.names) > self._room:  # if nobody comes to look, freed names must not pile up
                self.names = [other for other in self.names if other.held]
                self._room = 2 * len(self.names) + 64

    def take(self) -> list[Name]:
        names = self.names
        self.names = []
        for name in names:
            name.suspected ^= self._bit
        return names


class Mention:
    """How many mentions the name in a slot has, gains or loses."""

    def __init__(self, slot: int, uses: int, deletes: int) -> None:
        self.slot = slot
        self.uses = uses
        self.deletes = deletes


class Arm:
    """How a guard goes on."""

    __slots__ = ("changes", "parts")

    def __init__(self, parts: list[Node], changes: list[Mention]) -> None:
        self.parts = parts
        self.changes = changes  # from the guard's mentions to those of the parts


# A replay has a million nodes, most of whose lists are empty. So they share these, which are never changed.
_NO_SLOTS: Final[list[int]] = []
_NO_NAMES: Final[list[Name]] = []
_NO_MENTIONS: Final[list[Mention]] = []
_NO_NODES: Final[list[Node]] = []


class Node:
    """A compiled term. Which of the fields mean something depends on `op`."""

    # In plain Python, a field that is set late would otherwise give each node a dictionary of its own.
    __slots__ = (
        *("again", "arms", "copies", "draw", "equal", "frame", "free", "guard", "holds", "length", "lottery", "mark"),
        *("op", "parts", "rate", "replicated", "since", "site", "slots", "subject", "tell", "term"),
        *("then", "variables"),
    )

    site: Site  # NEW, NU
    mark: MarkMeter  # MARK
    draw: Callable[[], float]  # DELAY, DRAW
    lottery: Lottery  # DRAW
    arms: list[Arm]  # DRAW, IFNULL: one for each child, the first of which is also `then`
    then: Arm  # guards
    again: Arm  # `then`, for a guard that is replicated and so stays

    def __init__(self, op: int, term: Term) -> None:
        self.op = op
        self.term = term
        self.subject = -1  # the slot of the name that is talked on, tested or made
        self.slots: list[int] = _NO_SLOTS  # a message, a region, the arguments of a call, or the two sides of a match
        self.length = 0  # the length of a message
        self.variables: tuple[str, ...] = ()  # the variables that are free in the term
        self.free: list[int] = _NO_SLOTS  # the slots of those variables
        self.holds: list[Mention] = _NO_MENTIONS  # what the node adds to the counts, once unfolded
        self.parts: list[Node] = _NO_NODES  # what the node unfolds to
        self.frame: list[Name] = _NO_NAMES  # CALL: the callee's frame, with its global channels filled in
        self.guard: Node | None = None  # CALL: the callee, if that is one guard
        self.copies = 1  # CALL
        self.replicated = False  # CALL
        self.equal = True  # MATCH
        self.rate = 0.0  # DELAY, if it is exponential: then `draw` is uniform, which saves a call into Python
        self.since = -1  # MARK: the slot of the name whose age it records
        self.tell: Callable[[list[Name]], None] | None = None  # a host process's SEND or RECEIVE: is given the message


class Branch(Timed):
    """One thing that a thread is ready to do. A thread is a lone branch or the branches of a choice."""

    def __init__(self, node: Node, frame: list[Name], since: float, lone: bool) -> None:
        self.node = node
        self.frame = frame
        self.since = since
        self.live = True
        self.lone = lone  # nothing below applies and no random schedule has it, so it can be used again
        self.replicated = False
        self.idle = False
        self.indexed = False
        self.aliased = False  # the branch mentions its subject under another variable too
        self.choice: list[Branch] | None = None
        self.next: Branch | None = None
        self.previous: Branch | None = None

    def become(self, node: Node, frame: list[Name], since: float) -> None:
        self.node = node
        self.frame = frame
        self.since = since

    def thread(self) -> tuple[Branch, ...]:
        return (self,) if self.choice is None else tuple([branch for branch in self.choice if branch.live])

    def line(self) -> Demand:
        """Return the line in which this allocation waits."""
        demand = self.node.site.demand
        if demand.impatient is not None and any(other.node.op == ELSE for other in self.choice or ()):
            return demand.impatient
        return demand

    def meets(self, other: Branch) -> bool:
        """Return whether two branches can talk. A choice cannot with itself, unless it is replicated."""
        return self.choice is None or self.choice is not other.choice or self.replicated

    @property
    def action(self) -> str:
        node = self.node
        return "choose" if node.op == DRAW and isinstance(node.term, Choose) else ACTIONS[node.op]

    @property
    def subject(self) -> Name | None:
        return self.frame[self.node.subject] if self.node.subject >= 0 and self.node.op != NEW else None

    @property
    def mentions(self) -> list[Name]:
        return [self.frame[slot] for slot in self.node.free if self.frame[slot].held]


def link(oldest: Branch, branch: Branch) -> None:
    """Put `branch` last in a ring. A ring of one has no links, which is the usual case."""
    last = oldest.previous or oldest
    last.next = oldest.previous = branch
    branch.previous = last
    branch.next = oldest


def unlink(oldest: Branch | None, branch: Branch) -> Branch | None:
    """Take `branch` out of a ring, and return the ring."""
    after = branch.next
    before = branch.previous
    if after is None or before is None:
        return None
    branch.next = branch.previous = None
    if after is before:
        after.next = after.previous = None
    else:
        before.next = after
        after.previous = before
    return after if oldest is branch else oldest


def members(oldest: Branch | None) -> list[Branch]:
    found: list[Branch] = []
    branch = oldest
    while branch is not None:
        found.append(branch)
        branch = None if branch.next is oldest else branch.next
    return found
