"""A model as a Petri net (Meyer, "A Theory of Structural Stationarity in the π-Calculus").

A state falls into components, which are threads linked by the names that they hold. Components that are the same up
to renaming are *tokens* on one *place*. A step takes a token or two and gives others: it is a *transition*.
"""

from __future__ import annotations

from collections.abc import Callable

from cpi.calculus.queues import Queue
from cpi.calculus.rules import Rule, Step
from cpi.calculus.state import Branch, Name, State
from cpi.language.program import Cost
from cpi.language.terms import Mark


class Place:
    """`state` is one such component, alone. The net fills in the rest when a search first needs it."""

    def __init__(self, number: int, state: State, forgotten: bool) -> None:
        self.number = number
        self.state = state
        self.size = state.size
        self.holds = [(index, held) for index, held in enumerate(state.usage) if held]
        threads = [thread for thread in state.threads if any(branch.tracked for branch in thread)]
        self.tracked = len(threads) + len([name for name in state.names if name.tracked])  # see `tracking.py`
        is_queue = bool(state.program.fair) and any(branch.position for branch in state.branches())
        self.queue = Queue(state) if is_queue else None  # the allocations in the queue are all in one component
        self.forgotten = forgotten  # an unmentioned name that costs nothing, which is left out of markings
        self.sampled = False  # such a name, of which a marking keeps one
        self.pieces: dict[int, bytes] = {}  # how the key of a marking spells so many tokens here
        self.known = False
        self.own: list[Transition] = []  # the steps of its threads among themselves, and the ends of lifetimes
        self.collections: list[Transition] = []  # what a collector that saw nothing else might free
        self.offers: list[Offer] = []
        self.waiters: list[Choice] = []  # the allocations that cannot give up by a step of the component
        self.watched = False  # whether signals depend on it
        self.passive = False  # whether nothing but a collection, or the end of a lifetime, can change it
        self.freeings: dict[tuple[int, ...], Transition] = {}


class Offer:
    """A branch that waits on a global channel. The port of its partners is `port ^ 1`; senders have even ones."""

    def __init__(self, place: Place, thread: int, branch: Branch, port: int, copies: int) -> None:
        self.place = place
        self.thread = thread
        self.branch = branch
        self.port = port
        self.copies = copies  # how many threads of the token make this very offer
        self.replicated = branch.replicated
        self.meetings: dict[Offer, Transition] = {}


class Choice:
    """A thread that can go on only if one of these costs fits, or another token has an offer on one of these ports."""

    def __init__(self, place: Place, shape: int, costs: list[Cost], ports: list[int]) -> None:
        self.place = place
        self.shape = shape
        self.costs = costs
        self.ports = ports
        self.fair: list[Branch] = []  # those of its allocations that the queue can hold up


class Transition:
    """`step`, on the states of the places that it `takes`. What it `gives` is worked out when it first fires.

    One with `parts` is made of others, each taken so many `times`. Unless it `is_sequence`, it is one step that
    changes several tokens: a collection, or a wait.
    """

    def __init__(self, step: Step, takes: list[Place]) -> None:
        self.step = step
        self.takes = takes
        self.frees = bool(step.freed)
        term = step.branches[0].term if step.rule is Rule.MARK else None
        self.marks: list[str] = [term.label] if isinstance(term, Mark) else []
        self.copies = 1  # how many interchangeable steps it stands for, once its tokens are chosen
        self.threads = 0  # a bit for each thread that moves, if it takes one token
        self.cost: Cost = ()  # of an allocation
        self.unless: Choice | None = None  # the other sides of an `else`
        self.is_sequence = False
        self.parts: list[Transition] = []
        self.times: list[int] = []
        self.known = False
        self.gives: list[Place] = []
        self.changes: list[tuple[int, int]] = []  # in the count of each place, in the order of their numbers
        self.usage: Cost = ()  # the change in usage,
        self.rise: Cost = ()  # and how high it rises on the way, if that is above both ends
        self.growth = 0  # the change in size

    def members(self) -> list[tuple[Transition, int]]:
        """The steps of the plain rules that it stands for, and how often each is taken."""
        return [(self, 1)]

    def until(self, mark: str) -> Transition:
        """The start of this transition, as far as the step that reaches a mark."""
        return self


class Tracking(Transition):
    """No step of the model: a token becomes one in which just these branches and names are tracked."""

    def __init__(self, place: Place, items: frozenset[Branch | Name]) -> None:
        super().__init__(Step(Rule.TAU), [place])
        self.items = items


class Batch(Transition):
    """Steps that are taken one after another, as one edge."""

    def __init__(self, members: list[tuple[Transition, int]]) -> None:
        super().__init__(members[0][0].step, [])
        self.is_sequence, self.frees = True, False
        self.parts, self.times = [part for part, _ in members], [times for _, times in members]
        self.marks = [mark for part in self.parts for mark in part.marks]

    def members(self) -> list[tuple[Transition, int]]:
        return list(zip(self.parts, self.times, strict=True))

    def until(self, mark: str) -> Transition:
        count = self._steps_before(mark)
        return Batch([*self.members()[:count], (self.parts[count], 1)])

    def _steps_before(self, mark: str) -> int:
        return next(at for at, part in enumerate(self.parts) if mark in part.marks)


Rerun = Callable[[State, int], tuple[list[tuple[State, Step]], State]]
"""Takes so many steps from a state. It gives each with the threads that took part, and then the state at the end."""


class Compressed(Batch):
    """A chain of steps that takes all the tokens of a marking. Its parts cannot fire by themselves."""

    def __init__(self, parts: list[Transition], takes: list[Place], rerun: Rerun) -> None:
        super().__init__([(part, 1) for part in parts])
        self.takes = takes
        self.rerun = rerun
        self.alone = False  # whether the marking has no step but its first

    def until(self, mark: str) -> Transition:
        return Compressed(self.parts[: self._steps_before(mark) + 1], self.takes, self.rerun)
