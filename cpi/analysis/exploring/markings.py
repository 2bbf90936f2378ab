"""A state as numbers: how many tokens are on each place."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from typing import Final

from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Offer, Place, Transition
from cpi.language.program import Cost

_MOST_TOKENS: Final = 2**31  # far past the size at which a search gives up


class Marking:
    """A marking is kept as a `key`: the numbers of its places in order, then their counts. This is one unpacked."""

    def __init__(self, net: Net, key: bytes, usage: Cost) -> None:
        packed: list[int] = array("I", key).tolist()
        self.numbers = packed[: len(packed) // 2]
        self.counts = packed[len(packed) // 2 :]
        self.places = [net.know(net.places[number]) for number in self.numbers]
        self.usage = usage
        self.offers: dict[int, list[Offer]] = {}  # by port
        self.size = 0
        self.width = 0  # its size with one token a place
        for at, place in enumerate(self.places):
            self.size += place.size * self.counts[at]
            self.width += place.size
            for offer in place.offers:
                if offer.port in self.offers:
                    self.offers[offer.port].append(offer)
                else:
                    self.offers[offer.port] = [offer]
        self._net = net

    def count(self, place: Place) -> int:
        return self.counts[bisect_left(self.numbers, place.number)]

    def partners(self, place: Place, port: int) -> list[Offer]:
        """The offers on a port that a token on `place` finds in other tokens."""
        offers = self.offers.get(port)
        if offers is None:
            return []
        return [offer for offer in offers if offer.place is not place or self.count(place) > 1]

    def after(self, transition: Transition) -> bytes:
        numbers, counts = self.numbers.copy(), self.counts.copy()
        for number, change in self._net.fired(transition).changes:
            at = bisect_left(numbers, number)
            if at == len(numbers) or numbers[at] != number:
                numbers.insert(at, number)
                counts.insert(at, 0)
            count = counts[at] + change
            if count:
                counts[at] = min(count, 1 if self._net.places[number].sampled else _MOST_TOKENS)
            else:
                numbers.pop(at)
                counts.pop(at)
        return array("I", numbers + counts).tobytes()


def packed(tokens: list[Place]) -> bytes:
    counts: dict[int, int] = {}
    for place in tokens:
        counts[place.number] = 1 if place.sampled else counts.get(place.number, 0) + 1
    numbers = sorted(counts)
    return array("I", numbers + [counts[number] for number in numbers]).tobytes()


def unpacked(net: Net, key: bytes) -> list[tuple[Place, int]]:
    """The places and their counts, without working out what they can do."""
    numbers: list[int] = array("I", key).tolist()
    half = len(numbers) // 2
    return [(net.places[numbers[at]], numbers[half + at]) for at in range(half)]
