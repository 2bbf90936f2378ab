"""The least solution, by a worklist. Sets of names are the bits of an int, and each bit remembers how it came."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import assert_never

from attrs import define, field

from cpi.analysis.flow.inclusions import Inclusions, Occurrence, Slot
from cpi.language import terms as t
from cpi.language.errors import CpiError

MAX_NAMES = 50_000
MAX_MOVES = 3_000_000
MAX_WORK, _BITS_PER_WORK = 12_000_000, 1024
"""Names that are handed over a link together count once, and more if the sets that they join are wide."""
_FEW_MOVES = 16


@define
class Passage:
    """The names in `source` go to `target`."""

    source: Slot
    target: Slot
    by: Occurrence | Slot
    """A call, send or receive; or, between a port and a channel, the name of that channel."""


@define
class _Contents:
    names: int = 0
    told: int = 0
    """The names that the moves and readers have been told of."""
    history: list[tuple[int, Passage]] = field(factory=list)
    moves: list[Passage] = field(factory=list)
    readers: list[Occurrence] = field(factory=list)
    """The sends and receives on this slot, and the matches that compare it."""


@define
class _Port:
    """What the sends, or the receives, of one length on one set of names share, so that each is connected just once."""

    message: list[Slot]
    waiting: list[Occurrence] | None = field(factory=list)
    """The occurrences that wait for a partner, or None once there is one."""


@define
class _Channel:
    """Where all messages of one length on one name meet."""

    message: list[Slot]
    sides: set[bool] = field(factory=set)
    waiting: list[_Port] = field(factory=list)


class Solution:
    def __init__(self, graph: Inclusions) -> None:
        self.names: list[Slot] = []
        """The global names and those that reached code makes, by their bit."""
        self.reached: dict[Occurrence, None] = {}
        self._contents: defaultdict[Slot, _Contents] = defaultdict(_Contents)
        self._channels: dict[tuple[Slot, int], _Channel] = {}
        self._ports: dict[tuple[int, int, bool], _Port] = {}
        self._moves = self._work = 0
        self._points: deque[Occurrence] = deque()
        self._grown: list[tuple[int, int, _Contents]] = []
        """A heap. A slot with many moves waits longest, so that it hands on many names at once."""
        self._turns = count()
        for name in graph.global_names:
            self._make(name)
        self._reach([graph.start])
        while self._points or self._grown:
            if self._points:
                self._visit(self._points.popleft())
            else:
                self._tell(heappop(self._grown)[-1])

    def bits(self, slot: Slot) -> int:
        return self._contents[slot].names

    def among(self, bits: int) -> Iterator[Slot]:
        if bits.bit_count() == 1:
            yield self.names[bits.bit_length() - 1]
            return
        digits, place = bin(bits)[::-1], -1
        while (place := digits.find("1", place + 1)) >= 0:
            yield self.names[place]

    def path(self, name: Slot, slot: Slot) -> list[Passage]:
        """The moves by which `name` first came to `slot`."""
        moves = []
        while slot is not name:
            moves.append(next(move for bits, move in self._contents[slot].history if bits & self.bits(name)))
            slot = moves[-1].source
        return moves[::-1]

    def _make(self, name: Slot) -> None:
        if len(self.names) == MAX_NAMES:
            raise _too_large(f"{MAX_NAMES:,} origins")
        bit = 1 << len(self.names)
        self._contents[name] = _Contents(bit, bit)
        self.names.append(name)

    def _reach(self, points: list[Occurrence]) -> None:
        for point in points:
            if point not in self.reached:
                self.reached[point] = None
                self._points.append(point)

    def _visit(self, point: Occurrence) -> None:
        match term := t.form(point.term):
            case t.Send() | t.Receive() | t.Match(equal=True):
                for slot in point.uses if isinstance(term, t.Match) else point.uses[:1]:
                    self._contents[slot].readers.append(point)
                    self._read(point, self._contents[slot].told)
                return
            case t.New() | t.Nu():
                for name in point.binds:
                    self._make(name)
            case t.Call():
                for argument, param in zip(point.uses, point.binds, strict=True):
                    self._connect(Passage(argument, param, point))
            case (
                t.Tau()
                | t.Else()
                | t.Mark()
                | t.Delay()
                | t.Delete()
                | t.Finalize()
                | t.Spawn()
                | t.IfNull()
                | t.Draw()
            ):
                pass
            case t.Nil() | t.Par() | t.Sum() | t.Bang() | t.Idle() | t.Repeat() | t.Match():
                pass
            case _:
                assert_never(term)
        self._reach(point.next)

    def _read(self, point: Occurrence, bits: int) -> None:
        if isinstance(point.term, t.Match):
            if self.bits(point.uses[0]) & self.bits(point.uses[1]):
                self._reach(point.next)
        elif bits:
            self._talk(point, bits)

    def _talk(self, point: Occurrence, bits: int) -> None:
        """Rule E3, for a send or receive that may be on these names."""
        own, sends = point.uses[1:] or point.binds, isinstance(point.term, t.Send)
        if (port := self._ports.get((bits, len(own), sends))) is None:
            port = self._ports[bits, len(own), sends] = _Port([Slot("") for _ in own])
            self._spend(bits.bit_count())
            for name in self.among(bits):
                self._plug(port, name, sends)
        self._join(own, port.message, sends, point)
        if port.waiting is None:
            self._reach(point.next)
        else:
            port.waiting.append(point)

    def _plug(self, port: _Port, name: Slot, sends: bool) -> None:
        if (channel := self._channels.get((name, len(port.message)))) is None:
            channel = self._channels[name, len(port.message)] = _Channel([Slot("") for _ in port.message])
        self._join(port.message, channel.message, sends, name)
        channel.sides.add(sends)
        channel.waiting.append(port)
        while channel.waiting and len(channel.sides) == 2:
            answered = channel.waiting.pop()
            for point in answered.waiting or ():
                self._reach(point.next)
            answered.waiting = None

    def _join(self, near: Sequence[Slot], far: Sequence[Slot], sends: bool, by: Occurrence | Slot) -> None:
        for pair in zip(near, far, strict=True) if sends else zip(far, near, strict=True):
            self._connect(Passage(*pair, by))

    def _connect(self, move: Passage) -> None:
        self._moves += 1
        if self._moves > MAX_MOVES:
            raise _too_large(f"{MAX_MOVES:,} links between variables and channels")
        source = self._contents[move.source]
        source.moves.append(move)
        self._carry(move, source.told)

    def _carry(self, move: Passage, bits: int) -> None:
        target = self._contents[move.target]
        if new := _without(bits, target.names):
            self._work += (new.bit_length() + target.names.bit_length()) // _BITS_PER_WORK if target.names else 0
            if target.names == target.told:
                heappush(self._grown, (len(target.moves) // _FEW_MOVES, next(self._turns), target))
            target.names = target.names | new if target.names else new
            target.history.append((new, move))

    def _tell(self, contents: _Contents) -> None:
        new, contents.told = _without(contents.names, contents.told), contents.names
        self._spend(len(contents.moves) + len(contents.readers))
        for move in contents.moves:
            self._carry(move, new)
        for point in contents.readers:
            self._read(point, new)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise _too_large(f"{MAX_WORK:,} moves of names between variables and channels")


def _without(bits: int, others: int) -> int:
    """Subtract sets. A set that loses nothing stays the same object, so that many slots can share it."""
    return bits & ~others if bits & others else bits


def _too_large(what: str) -> CpiError:
    return CpiError(f"this model has more than {what}, which is too many to follow", hint="if you gave -k, lower it")
