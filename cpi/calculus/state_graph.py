"""A state as a graph: its threads and names, who mentions whom, and why each is as it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Literal

from attrs import field, frozen

from cpi.calculus.describe import describe_action, describe_thread
from cpi.calculus.diagnosis import Keeping, owner, why_waiting
from cpi.calculus.outcome import leaked
from cpi.calculus.queues import Queue
from cpi.calculus.rules import Step, is_blocked
from cpi.calculus.state import NULL, Branch, Name, State, Thread, copy_key
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.source import Pos

MOST_NODES, SKETCHED_NODES = 300, 24
FOLD_PAST = 64
"""More nodes than this cannot be read on one screen."""

Status = Literal["ready", "waiting", "blocked", "held", "garbage", "global"]
Words = dict[Hashable, tuple[str, str]]
"""The label and the text of each form of thread. The states of one run have most in common."""


@frozen
class GraphNode:
    """A thread or a name. If it stands for several alike, its texts show the first."""

    key: str
    """The same in the next state, unless the thread has moved."""
    status: Status
    """A thread is ready, waiting or blocked for lack of room. A name is held, garbage that may be freed, or global."""
    label: str
    """What a thread is about to do, or a name."""
    text: str
    """All that a thread has left to do, or what a name holds."""
    why: str
    count: int = 1
    definition: str = ""
    file: str = ""
    line: int = 0
    source: str = ""
    """The text of that line. A global name has none."""

    @property
    def is_thread(self) -> bool:
        return self.status in ("ready", "waiting", "blocked")


@frozen
class Link:
    """A thread mentions a name."""

    thread: str
    name: str
    subject: bool
    """Whether the thread's next action is on that name. A global name is linked only then."""


@frozen
class StateGraph:
    nodes: tuple[GraphNode, ...]
    links: tuple[Link, ...]
    usage: dict[str, int]
    limits: dict[str, int | None]
    folded: bool
    """Whether the state is so large that alike threads, and alike names, are one node."""
    left_out: int
    """How many threads and names have no node even so."""
    allocated: dict[str, int] = field(factory=dict)
    """The part of `usage` that names from `new` hold. When a run has ended, it is the leak."""


class Grapher:
    """Makes the graph of a state, with at most `most` nodes. Only those nodes are ever put into words."""

    def __init__(
        self,
        state: State,
        gc: Scheme,
        most: int = MOST_NODES,
        view: StateView | None = None,
        words: Words | None = None,
        fold_past: int = FOLD_PAST,
    ) -> None:
        self._words = {} if words is None else words
        self._state, self._view = state, view or StateView(state)
        self._queue = Queue(state)
        self._keeping = Keeping(state, gc, self._view)
        subjects = dict.fromkeys([branch.subject for thread in state.threads for branch in thread])
        names = [*state.names, *(name for name in subjects if name and name.is_global)]
        self._folded = len(state.threads) + len(names) > min(most, fold_past)
        groups: dict[Hashable, list[Thread | Name]] = {}
        for index, thread in enumerate(state.threads):
            groups.setdefault(self._thread_likeness(thread) if self._folded else index, []).append(thread)
        for name in names:
            groups.setdefault(self._name_likeness(name) if self._folded else name, []).append(name)
        drawn = list(groups.values())
        if len(drawn) > most:
            drawn = sorted(drawn, key=self._importance, reverse=True)[:most]
        self._seen: Counter[str] = Counter()
        nodes = [self._node(group[0], len(group)) for group in drawn]
        self._keys = {member: node.key for node, group in zip(nodes, drawn, strict=True) for member in group}
        program = state.program
        usage = program.named_levels(state.usage)
        left_out = len(state.threads) + len(names) - len(self._keys)
        allocated = dict(zip(program.resources, program.share(leaked(state), state.usage), strict=True))
        limits = program.named_limits()
        self.graph = StateGraph(tuple(nodes), self._links(), usage, limits, self._folded, left_out, allocated)

    def involved(self, steps: Iterable[Step]) -> list[str]:
        """The keys of the threads that move in these steps, and of the names that they free."""
        members = (part for step in steps for part in (*map(self._threads.get, step.branches), *step.freed))
        return list(dict.fromkeys(self._keys[member] for member in members if member in self._keys))

    @cached_property
    def _threads(self) -> dict[Branch, Thread]:
        return {branch: thread for thread in self._state.threads for branch in thread}

    def _thread_likeness(self, thread: Thread) -> Hashable:
        first = thread[0]
        subject = first.subject and (first.subject.origin or first.subject)
        return first.term, len(thread), first.replicated, subject, self._status(thread)

    def _name_likeness(self, name: Name) -> Hashable:
        return name.origin or name, name in self._keeping.garbage, bool(self._view.mentioning(name))

    def _importance(self, group: list[Thread | Name]) -> tuple[bool, int]:
        first = group[0]
        return not isinstance(first, Name) and self._status(first) == "blocked", len(group)

    def _status(self, thread: Thread) -> Status:
        for branch in thread:
            if isinstance(branch.term, t.New) and is_blocked(self._state, branch, self._queue):
                return "blocked"
        return "ready" if self._view.can_step(thread) else "waiting"

    def _node(self, member: Thread | Name, count: int) -> GraphNode:
        return self._name(member, count) if isinstance(member, Name) else self._thread(member, count)

    def _thread(self, thread: Thread, count: int) -> GraphNode:
        first, status = thread[0], self._status(thread)
        form = copy_key(thread, rename=repr)
        if form not in self._words:
            label = "!" * first.replicated + " + ".join(map(describe_action, thread[:4]))
            self._words[form] = label, describe_thread(thread, 160)
        label, text = self._words[form]
        stuck: Iterable[Branch] = thread[:4]
        if status == "blocked":
            stuck = [
                branch
                for branch in thread
                if isinstance(branch.term, t.New) and is_blocked(self._state, branch, self._queue)
            ]
        why = "; ".join(dict.fromkeys(why_waiting(self._state, b) for b in stuck)) if status != "ready" else ""
        if status == "ready":
            why = "its timer is running" if any(isinstance(b.term, t.Delay) for b in thread) else "it can step"
        names = status if self._folded else ",".join(str(name.serial) for name in first.env.values() if name.origin)
        key = self._fresh(f"{first.term.pos.offset}({names})")
        definition = owner(self._state, first)
        return GraphNode(key, status, label, text, why, count, definition, *_place(first.term.pos))

    def _name(self, name: Name, count: int) -> GraphNode:
        if not name.origin:
            return GraphNode(self._fresh(name.label), "global", name.label, "", "a global name is never freed")
        status: Status = "garbage" if name in self._keeping.garbage else "held"
        amounts = self._state.program.amounts(name.origin.cost)
        text = ", ".join(f"{size * count:,} {resource}" for resource, size in amounts.items()) or "no cost"
        key = self._fresh(f"{name.label}@{name.origin.pos.offset}({status})" if self._folded else repr(name))
        why = self._keeping.why(name)
        return GraphNode(key, status, repr(name), text, why, count, name.origin.definition, *_place(name.origin.pos))

    def _fresh(self, key: str) -> str:
        self._seen[key] += 1
        return key if self._seen[key] == 1 else f"{key}~{self._seen[key]}"

    def _links(self) -> tuple[Link, ...]:
        keys = self._keys
        found: dict[tuple[str, str], bool] = {}
        for thread in self._state.threads:
            if (own := keys.get(thread)) is None:
                continue
            for branch in thread:
                for name in branch.env.values():
                    if name.origin and name in keys:
                        found.setdefault((own, keys[name]), False)
                if branch.subject is not NULL and branch.subject in keys:
                    found[own, keys[branch.subject]] = True
        return tuple([Link(thread, name, subject) for (thread, name), subject in found.items()])


class Sketch:
    """A small graph that is made only if it is asked for, which a sweep never does. From then on it holds no state."""

    def __init__(self, state: State, gc: Scheme, view: StateView) -> None:
        self._subject: tuple[State, Scheme, StateView] | StateGraph = state, gc, view

    def drawn(self) -> StateGraph:
        if not isinstance(self._subject, StateGraph):
            state, gc, view = self._subject
            self._subject = Grapher(state, gc, SKETCHED_NODES, view).graph
        return self._subject


def _place(pos: Pos) -> tuple[str, int, str]:
    start = max(pos.offset - pos.column + 1, pos.offset - 120)
    return pos.source.path, pos.line, pos.source.text[start : start + 200].partition("\n")[0].strip()
