"""Why a state is stuck or leaks: who waits where and for what, and what keeps each name held."""

from __future__ import annotations

from collections import defaultdict

from attrs import frozen

from cpi.calculus.describe import describe_action, describe_thread
from cpi.calculus.outcome import stranded
from cpi.calculus.queues import Queue
from cpi.calculus.resources import excess, plus
from cpi.calculus.rules import is_blocked, lacking
from cpi.calculus.state import Branch, Name, State, Thread
from cpi.calculus.state_view import StateView
from cpi.calculus.untimed import expires
from cpi.collecting.collector import NoClockError
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.errors import plural
from cpi.language.program import Origin
from cpi.language.walk import preorder


@frozen
class Waiting:
    """Threads that wait at one place in the source. The texts show the first of them."""

    count: int
    definition: str
    place: str
    action: str
    reason: str


@frozen
class Keeper:
    place: str
    thread: str


@frozen
class Held:
    """Names from one place in the source that are still held. The texts show the oldest."""

    count: int
    name: str
    place: str
    amounts: dict[str, int]
    """What the names hold in all."""
    kept_by: tuple[Keeper, ...]
    """Threads that mention the name; if there are none, the collector does not free it."""


@frozen
class Diagnosis:
    waiting: tuple[Waiting, ...] = ()
    held: tuple[Held, ...] = ()


_MOST_KEEPERS = 3
_KEEPER_WIDTH = 52


def diagnose(state: State, gc: Scheme, jam: bool = False, view: StateView | None = None) -> Diagnosis:
    """Explain a state in which nothing can happen. Names from `nu` count only if they take up needed room.

    In a `jam` other things can, so only the allocations that wait and what holds their room are explained. If any
    branches are tracked, those are the ones that wait for good, and only they are explained.
    """
    program, view, queue = state.program, view or StateView(state), Queue(state)
    short = set(excess(program, state.usage))
    waiting: dict[t.Term, list[Branch]] = defaultdict(list)
    tracked = [branch for branch in state.branches() if branch.tracked]
    for branch in () if short else tracked or state.branches():
        if (
            is_blocked(state, branch, queue)
            if isinstance(branch.term, t.New)
            else (tracked or not jam) and stranded(state, branch)
        ):
            waiting[branch.term].append(branch)
    short.update(
        index for term, group in waiting.items() if isinstance(term, t.New) for index in lacking(state, group[0])
    )
    held: dict[Origin, list[Name]] = defaultdict(list)
    for name in state.names:
        if name.origin and any(
            size and ((name.by_new and not jam) or i in short) for i, size in enumerate(name.origin.cost)
        ):
            held[name.origin].append(name)
    of_regions = _keepers_of_regions(state, view) if "regions" in gc.dependencies else {}
    return Diagnosis(
        tuple(_waiting(state, group) for group in sorted(waiting.values(), key=len, reverse=True)),
        tuple(_held(state, view, names, of_regions) for names in sorted(held.values(), key=len, reverse=True)),
    )


def why_waiting(state: State, branch: Branch) -> str:
    """Say why a branch cannot step."""
    program = state.program
    if isinstance(branch.term, t.New):
        held, after = program.levels(state.usage), program.levels(plus(state.usage, program.origins[branch.term].cost))
        reasons = [
            f"needs {after[i] - held[i]} {program.resources[i]}, with {held[i]} of {program.limits[i]} held"
            for i in lacking(state, branch)
        ]
        ahead = Queue(state).holding_up(branch) if not reasons else []
        return "; ".join(reasons or [f"an earlier allocation waits for {program.resources[i]}" for i in ahead])
    if isinstance(branch.term, t.Finalize):
        return f"waits for {branch.subject} to be freed"
    return f"nobody {'receives' if branch.action == 'send' else 'sends'} on {branch.subject}"


def owner(state: State, branch: Branch) -> str:
    """The definition that a branch stands in, unless it stands for a process beside the model."""
    return state.program.owner.get(branch.term, "Python")


class Keeping:
    """Which names a scheme may free in a state, whatever its policies, and why it keeps the others."""

    def __init__(self, state: State, gc: Scheme, view: StateView) -> None:
        self._state, self._gc, self._view = state, gc, view
        self.garbage: set[object] = set()
        self._doubt = ""
        for relation in gc.having("frees", "garbage", "signals") if state.names else ():
            try:
                for hook in (relation.garbage, relation.signals):
                    self.garbage.update(name for group in gc.groups(hook(view)) for name in group or ())
            except NoClockError:  # a state does not know the ages of its names
                self._doubt = "whether it may be freed depends on the ages of names"
            except Exception:  # a fault is reported where the collector acts; a picture must not undo a run
                self._doubt = "the collector could not say whether it may be freed"

    def why(self, name: Name) -> str:
        gc, threads = self._gc, _keeping_threads(self._view, name)
        if name in self.garbage:
            return "the collector may free it now" + (", though it is mentioned" if threads else "")
        if gc.having("deletes") and not gc.having("frees", "garbage"):
            return "nobody deleted it" + ("" if threads else ", and no thread mentions it any more")
        why = "no thread mentions it"
        if threads:
            keeper = threads[0]
            term = keeper[0].term
            why = f"kept by {owner(self._state, keeper[0])} at {term.pos.brief}"
            why += "" if self._view.can_step(keeper) else f", which waits at {describe_action(keeper[0])}"
            why += f", and by {plural(len(threads) - 1, 'other thread')}" if len(threads) > 1 else ""
        elif gc.sees_regions and (region := self._view.region(name)):
            return f"no thread mentions it, but it lies within {region}"
        if expires(name, gc):
            return f"{why}; its lifetime has not ended"
        if self._doubt:
            return f"{why}; {self._doubt}"
        return why if threads else f"{why}, but the collector does not free it"


def _waiting(state: State, group: list[Branch]) -> Waiting:
    term, reason = group[0].term, why_waiting(state, group[0])
    return Waiting(len(group), state.program.owner[term], term.pos.brief, describe_action(group[0]), reason)


def _keeping_threads(view: StateView, name: Name) -> list[Thread]:
    """Return the threads that mention a name. Threads that merely wait on the name come last."""

    def merely_waits(thread: Thread) -> bool:
        return all(branch.subject is name and branch.action in ("receive", "finalize") for branch in thread)

    return sorted(view.mentioning(name), key=merely_waits)


def keepers(view: StateView, name: Name, width: int = 72) -> tuple[Keeper, ...]:
    """Describe the first few threads that keep a name, one for each place in the source."""
    places = list({thread[0].term: thread for thread in _keeping_threads(view, name)}.items())
    return tuple(Keeper(term.pos.brief, describe_thread(thread, width)) for term, thread in places[:_MOST_KEEPERS])


def _held(state: State, view: StateView, names: list[Name], of_regions: dict[Name, tuple[Keeper, ...]]) -> Held:
    name = names[0]
    assert name.origin
    amounts = {resource: size * len(names) for resource, size in state.program.amounts(name.origin.cost).items()}
    kept_by = keepers(view, name, _KEEPER_WIDTH) or of_regions.get(name, ())
    return Held(len(names), repr(name), name.origin.pos.brief, amounts, kept_by)


def _keepers_of_regions(state: State, view: StateView) -> dict[Name, tuple[Keeper, ...]]:
    """Describe, for each name, what keeps some name of the outermost region that it belongs to."""
    found: dict[Name, tuple[Keeper, ...]] = {}
    regions = dict.fromkeys(view.region(name) or name for name in state.names)
    for outermost in (name for name in regions if view.region(name) is None):
        group = list(preorder([outermost], view.members))
        kept_by: tuple[Keeper, ...] = ()
        if outermost.is_global:
            kept_by = (Keeper("its region", f"{outermost} is global, and so is never freed"),)
        elif kept := next(filter(view.mentioning, group), None):
            own = keepers(view, kept, _KEEPER_WIDTH)
            kept_by = tuple([Keeper(each.place, f"{each.thread}, through {kept} in its region") for each in own])
        found |= dict.fromkeys(group, kept_by)
    return found
