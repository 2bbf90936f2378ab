"""The least solution, by a worklist. Sets of names are the bits of an int, and each bit remembers how it came."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator

from attrs import define, field, frozen

from cpi.analysis.flow.constraints import Graph, Point, Slot
from cpi.language import terms as t


@frozen
class Move:
    """At `point`, the names in `source` go to `target`: by a call, or by a send or receive on the name `channel`."""

    source: Slot
    target: Slot
    point: Point
    channel: Slot | None = None


@define
class _Contents:
    names: int = 0
    told: int = 0
    """Those of the names that the moves and readers have been told of."""
    history: list[tuple[int, Move]] = field(factory=list)
    moves: list[Move] = field(factory=list)
    readers: list[Point] = field(factory=list)
    """The sends and receives on this slot, and the matches that compare it."""


@define
class _Channel:
    """Where all messages of one length on one name meet."""

    message: list[Slot]
    sides: set[type[t.Term]] = field(factory=set)
    waiting: list[Point] = field(factory=list)


class Solution:
    def __init__(self, graph: Graph) -> None:
        self.names: list[Slot] = []
        """The global names and those that reached code makes, by their bit."""
        self.reached: dict[Point, None] = {}
        self._contents: defaultdict[Slot, _Contents] = defaultdict(_Contents)
        self._channels: dict[tuple[Slot, int], _Channel] = {}
        self._points: deque[Point] = deque()
        self._grown: deque[_Contents] = deque()
        for name in graph.global_names:
            self._make(name)
        self._reach([graph.start])
        while self._points or self._grown:
            if self._points:
                self._visit(self._points.popleft())
            else:
                self._tell(self._grown.popleft())

    def bits(self, slot: Slot) -> int:
        return self._contents[slot].names

    def among(self, bits: int) -> Iterator[Slot]:
        while bits:
            lowest = bits & -bits
            yield self.names[lowest.bit_length() - 1]
            bits ^= lowest

    def path(self, name: Slot, slot: Slot) -> list[Move]:
        """The moves by which `name` first came to `slot`."""
        moves = []
        while slot is not name:
            moves.append(next(move for bits, move in self._contents[slot].history if bits & self.bits(name)))
            slot = moves[-1].source
        return moves[::-1]

    def _make(self, name: Slot) -> None:
        self._contents[name] = _Contents(1 << len(self.names), 1 << len(self.names))
        self.names.append(name)

    def _reach(self, points: list[Point]) -> None:
        for point in points:
            if point not in self.reached:
                self.reached[point] = None
                self._points.append(point)

    def _visit(self, point: Point) -> None:
        term = point.term
        if isinstance(term, t.Send | t.Receive) or (isinstance(term, t.Match) and term.equal):
            for slot in point.uses if isinstance(term, t.Match) else point.uses[:1]:
                self._contents[slot].readers.append(point)
                self._read(point, self._contents[slot].told)
            return
        if isinstance(term, t.Binder):
            self._make(*point.binds)
        elif isinstance(term, t.Call):
            for argument, param in zip(point.uses, point.binds, strict=True):
                self._connect(Move(argument, param, point))
        self._reach(point.next)

    def _read(self, point: Point, bits: int) -> None:
        if not isinstance(point.term, t.Match):
            for name in self.among(bits):
                self._talk(point, name)
        elif self.bits(point.uses[0]) & self.bits(point.uses[1]):
            self._reach(point.next)

    def _talk(self, point: Point, name: Slot) -> None:
        """Rule E3, for a send or receive that may be on `name`."""
        own = point.uses[1:] or point.binds
        if (channel := self._channels.get((name, len(own)))) is None:
            channel = self._channels[name, len(own)] = _Channel([Slot(name.label) for _ in own])
        for slot, position in zip(own, channel.message, strict=True):
            self._connect(Move(position, slot, point, name) if point.binds else Move(slot, position, point, name))
        channel.sides.add(type(point.term))
        channel.waiting.append(point)
        while channel.waiting and len(channel.sides) == 2:
            self._reach(channel.waiting.pop().next)

    def _connect(self, move: Move) -> None:
        source = self._contents[move.source]
        source.moves.append(move)
        self._carry(move, source.told)

    def _carry(self, move: Move, bits: int) -> None:
        target = self._contents[move.target]
        if new := bits & ~target.names:
            if target.names == target.told:
                self._grown.append(target)
            target.names |= new
            target.history.append((new, move))

    def _tell(self, contents: _Contents) -> None:
        new, contents.told = contents.names & ~contents.told, contents.names
        for move in contents.moves:
            self._carry(move, new)
        for point in contents.readers:
            self._read(point, new)
