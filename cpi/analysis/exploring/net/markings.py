"""A state as numbers: how many tokens are on each place.

A search stores a marking as a *key*. For each place in order, the key has twice its number, plus 1 if a count other
than 1 follows. Numbers take seven bits a byte, so most places take one byte or two.
"""

from __future__ import annotations

from typing import Final

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Offer, Place, Transition

_MORE: Final = 128  # the bit that says that a number goes on in the next byte
_NO_OFFERS: Final[list[Offer]] = []


class Marking:
    """An unpacked key. Unless it is `plain`, the net works out what each of its places can do."""

    def __init__(self, net: Net, key: bytes, plain: bool = False) -> None:
        self.key = key
        self.places: list[Place] = []
        self.counts: list[int] = []
        self.usage = [0] * len(net.usage)
        self.offers: dict[int, list[Offer]] = {}  # by port
        self.size = 0
        self.width = 0  # its size with one token a place
        self._net = net
        self._offsets = [0]  # where each place starts in the key, and then where the key ends
        number = shift = 0
        counted: Place | None = None
        for at in range(len(key)):
            byte = key[at]
            number += (byte & (_MORE - 1)) << shift
            if byte >= _MORE:
                shift += 7
                continue
            if counted is None and number & 1:
                counted = net.places[number >> 1]
            else:
                place = net.places[number >> 1] if counted is None else counted
                self._enter(place if plain or place.known else net.know(place), 1 if counted is None else number)
                self._offsets.append(at + 1)
                counted = None
            number = shift = 0

    def _enter(self, place: Place, count: int) -> None:
        self.places.append(place)
        self.counts.append(count)
        self.size += place.size * count
        self.width += place.size
        for index, held in place.holds:
            self.usage[index] += held * count
        for offer in place.offers:
            others = self.offers.get(offer.port)
            if others is None:
                self.offers[offer.port] = [offer]
            else:
                others.append(offer)

    def tokens(self) -> list[tuple[Place, int]]:
        return [(place, self.counts[at]) for at, place in enumerate(self.places)]

    def count(self, place: Place) -> int:
        """The tokens on one of its places."""
        return self.counts[self._position(place.number)]

    def partners(self, place: Place, port: int) -> list[Offer]:
        """The offers on a port that a token on `place` finds in other tokens."""
        offers = self.offers.get(port)
        if offers is None:
            return _NO_OFFERS
        return [offer for offer in offers if offer.place is not place or self.count(place) > 1]

    def after(self, transition: Transition) -> bytes:
        """The key of the marking that a transition leads to. What it leaves alone is copied from this key."""
        pieces: list[bytes] = []
        copied = 0
        for number, change in self._net.fired(transition).changes:
            at = self._position(number)
            if self._offsets[at] > copied:
                pieces.append(self.key[copied : self._offsets[at]])
            is_there = at < len(self.places) and self.places[at].number == number
            count = change + self.counts[at] if is_there else change
            if count:
                pieces.append(_piece(self._net.places[number], count))
            copied = self._offsets[at + 1 if is_there else at]
        pieces.append(self.key[copied:])
        return b"".join(pieces)

    def _position(self, number: int) -> int:
        """Where the place with this number is, or would go. Compiled, this is quicker than a call to `bisect`."""
        low, high = 0, len(self.places)
        while low < high:
            middle = (low + high) >> 1
            if self.places[middle].number < number:
                low = middle + 1
            else:
                high = middle
        return low


def packed(tokens: list[Place]) -> bytes:
    counts: dict[Place, int] = {}
    for place in sorted(tokens, key=lambda place: place.number):
        counts[place] = counts.get(place, 0) + 1
    return b"".join([_piece(place, count) for place, count in counts.items()])


def _piece(place: Place, count: int) -> bytes:
    """The part of a key that is about one place."""
    piece = place.pieces.get(count)
    if piece is None:
        single = count == 1 or place.sampled
        piece = _number(2 * place.number) if single else _number(2 * place.number + 1) + _number(count)
        place.pieces[count] = piece
    return piece


def _number(number: int) -> bytes:
    digits = []
    while number >= _MORE:
        digits.append(number % _MORE + _MORE)
        number //= _MORE
    return bytes([*digits, number])
