"""The reduction rules: Teller's figure 3 and definition 3, and the few that our language adds.

A state is flat, so R-Par, R-Label, R-Entity, R-Hide and R-Equiv need no code: a rule applies to
its threads wherever they stand. GC-Send and GC-Receive take no step here; see `Branch.dead`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import assert_never

from attrs import evolve, frozen

from cpi.calculus import queues
from cpi.calculus.resources import excess, minus
from cpi.calculus.state import NULL, Branch, Env, Name, State, Thread, Time, alive, look_up, unfold, with_name
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.errors import CpiError, plural


class Rule(StrEnum):
    COMM = "comm"
    ALLOC = "alloc"
    SPAWN = "spawn"
    NUL = "nul"
    DEFIN = "defin"
    TAU = "tau"
    MARK = "mark"
    DELAY = "delay"
    ELSE = "else"
    CHANCE = "chance"
    FINALIZE = "finalize"
    DELETE = "delete"
    QUEUE = "queue"
    # Three occasions for GC-Deallocate, in which no thread moves.
    COLLECT = "collect"
    SIGNAL = "signal"
    EXPIRE = "expire"
    # Only where there is a clock.
    WAIT = "wait"


@frozen
class Step:
    """One use of a rule."""

    rule: Rule
    branches: tuple[Branch, ...] = ()
    """The branches that fire; in R-Comm the sender, then the receiver."""
    freed: tuple[Name, ...] = ()
    arm: int = 0
    """Which child of its term a draw goes on with."""

    def gives_back(self, resources: Sequence[int]) -> bool:
        """Return whether the step frees some of the resources at these positions."""
        return any(name.origin.cost[at] for name in self.freed if name.origin for at in resources)


@frozen(kw_only=True)
class Wait(Step):
    """Time passes."""

    length: Time
    rule: Rule = Rule.WAIT


@frozen(kw_only=True)
class Tick(Step):
    """A whole collection by the periodic tier at this `index`. It may free nothing."""

    index: int
    tier: str
    rule: Rule = Rule.COLLECT


def r_comm(state: State, sender: Branch, receiver: Branch) -> State:
    """a<c>.i | a(b).j  →  i | j{b ← c}, by R-Send and R-Receive"""
    send, receive = sender.term, receiver.term
    assert isinstance(send, t.Send)
    assert isinstance(receive, t.Receive)
    if len(send.values) != len(receive.variables):
        raise length_mismatch(send, receive)
    message = {b: look_up(sender.env, c) for b, c in zip(receive.variables, send.values, strict=True)}
    return fire(fire(state, receiver, receive.body, message), sender, send.body)


def r_alloc(state: State, branch: Branch, term: t.New) -> State:
    """new a: r in i  →  (ν a: r) i"""
    state, name = with_name(state, term, look_up(branch.env, term.within) if term.within else None)
    return fire(state, branch, term.body, {term.name: name})


def r_queue(state: State, branch: Branch) -> State:
    """An allocation joins the queue of the fair limits. That is a step of its thread, though the thread stays."""
    at = next(at for at, thread in enumerate(state.threads) if branch in thread)
    return _replacing(after := queues.joining(state, branch), after.threads[at], _untracked(after.threads[at]))


def r_spawn(state: State, branch: Branch, term: t.Spawn) -> State:
    """spawn i in j  →  i | j"""
    return unfold(fire(state, branch, term.child), term.body, branch.env)


def r_nul(state: State, branch: Branch, term: t.IfNull) -> State:
    """ifnull ⊙ then i else j  →  i"""
    return fire(state, branch, term.then)


def r_defin(state: State, branch: Branch, term: t.IfNull) -> State:
    """ifnull a then i else j  →  j, if a is not ⊙"""
    return fire(state, branch, term.otherwise)


def r_chance(state: State, branch: Branch, term: t.Draw, arm: int) -> State:
    """ifchance p then i else j  →  i if p > 0, and  →  j if p < 1; choose  →  each arm whose weight is above 0"""
    return fire(state, branch, term.children[arm])


def r_prefix(state: State, branch: Branch, term: t.Prefix) -> State:
    """tau.i, mark(m).i, delay(d).i, else i and finalize ⊙.i  →  i"""
    return fire(state, branch, term.body)


def r_delete(state: State, branch: Branch, term: t.Delete, freed: Sequence[Name]) -> State:
    """delete<a>.i  →  i, after GC-Deallocate of a if the relation allows it"""
    return unfold(gc_deallocate(without(state, branch), freed), term.body, _nullify(branch.env, freed))


def gc_deallocate(state: State, names: Sequence[Name]) -> State:
    """(ν names) P  →  P{names ← ⊙}, if names ⊨GC P"""
    usage = state.usage
    for name in names:
        assert name.origin
        usage = minus(usage, name.origin.cost)
    gone = set(names)
    threads = tuple([left for thread in state.threads if (left := _nullify_thread(thread, gone))])
    return State(state.program, threads, tuple([n for n in state.names if n not in gone]), usage, state.made)


def reduce(state: State, step: Step) -> State:
    """The state that `step` leads to."""
    if not step.branches:
        return gc_deallocate(state, step.freed)
    branch = step.branches[0]
    term = t.form(branch.term)
    match term:
        case t.Send():
            return r_comm(state, *step.branches)
        case t.New():
            return r_queue(state, branch) if step.rule is Rule.QUEUE else r_alloc(state, branch, term)
        case t.Spawn():
            return r_spawn(state, branch, term)
        case t.IfNull():
            return (r_nul if step.rule is Rule.NUL else r_defin)(state, branch, term)
        case t.Draw():
            return r_chance(state, branch, term, step.arm)
        case t.Delete():
            return r_delete(state, branch, term, step.freed)
        case t.Tau() | t.Mark() | t.Delay() | t.Else() | t.Finalize():
            return r_prefix(state, branch, term)
        case (
            t.Receive() | t.Nil() | t.Call() | t.Par() | t.Sum() | t.Bang() | t.Idle() | t.Repeat() | t.Match() | t.Nu()
        ):
            raise AssertionError(f"no step starts at {term}")
        case _:
            assert_never(term)


def thread_steps(state: State, gc: Scheme) -> list[Step]:
    """Definition 3: the steps of threads after which usage is within the limit. Freeing is always allowed."""
    over = bool(excess(state.program, state.usage))
    queue = queues.Queue(state)

    def allows(step: Step) -> bool:
        if step.rule not in (Rule.ALLOC, Rule.QUEUE):
            return True
        return is_blocked(state, step.branches[0], queue) == (step.rule is Rule.QUEUE)

    steps = [step for step in pre_steps(state, gc) if step.freed or (not over and allows(step))]
    return _without_needless_else(state, steps) if state.program.fallback else steps


def _without_needless_else(state: State, steps: list[Step]) -> list[Step]:
    """i + else j  →  j only if i cannot step"""
    moving = {branch for step in steps if step.rule is not Rule.ELSE for branch in step.branches}
    busy = {branch for thread in state.threads if not moving.isdisjoint(thread) for branch in thread}
    return [step for step in steps if step.rule is not Rule.ELSE or step.branches[0] not in busy]


def lacking(state: State, allocation: Branch) -> list[int]:
    """The positions of the resources for lack of which an allocation waits."""
    assert isinstance(allocation.term, t.New)
    return excess(state.program, state.usage, state.program.origins[allocation.term].cost)


def is_blocked(state: State, allocation: Branch, queue: queues.Queue) -> bool:
    """Return whether an allocation cannot go ahead, for lack of room or because another is ahead of it."""
    return bool(lacking(state, allocation) or queue.holding_up(allocation))


def pre_steps(state: State, gc: Scheme) -> Iterator[Step]:
    """→pre: the steps of threads, whatever the limit."""
    receivers: dict[Name | None, list[tuple[Thread, Branch]]] = {}
    for thread in state.threads:
        for branch in thread:
            if isinstance(branch.term, t.Receive):
                receivers.setdefault(branch.subject, []).append((thread, branch))
    for thread in state.threads:
        for branch in thread:
            if isinstance(branch.term, t.Send):
                for other, receiver in receivers.get(branch.subject, ()):
                    if other is not thread or branch.replicated:  # two copies of one replication can talk
                        yield Step(Rule.COMM, (branch, receiver))
            elif not isinstance(branch.term, t.Receive):
                yield from _own_steps(state, gc, branch)
                if queues.may_join(state.program, branch, thread):
                    yield Step(Rule.QUEUE, (branch,))


def _own_steps(state: State, gc: Scheme, branch: Branch) -> Iterator[Step]:
    term, name = t.form(branch.term), branch.subject
    match term:
        case t.New():
            yield Step(Rule.ALLOC, (branch,))
        case t.Spawn():
            yield Step(Rule.SPAWN, (branch,))
        case t.Tau():
            yield Step(Rule.TAU, (branch,))
        case t.Mark():
            yield Step(Rule.MARK, (branch,))
        case t.Delay():
            yield Step(Rule.DELAY, (branch,))
        case t.Else():
            yield Step(Rule.ELSE, (branch,))
        case t.IfNull():
            yield Step(Rule.NUL if name is NULL else Rule.DEFIN, (branch,))
        case t.Draw():
            yield from (Step(Rule.CHANCE, (branch,), arm=at) for at, p in enumerate(state.program.odds(term)) if p)
        case t.Finalize():
            if name is NULL:
                yield Step(Rule.FINALIZE, (branch,))
        case t.Delete():
            assert name
            yield Step(Rule.DELETE, (branch,), (name,) if name.origin and gc.deletes(name, StateView(state)) else ())
        case t.Send() | t.Receive():
            pass  # these need a partner
        case t.Nil() | t.Call() | t.Par() | t.Sum() | t.Bang() | t.Idle() | t.Repeat() | t.Match() | t.Nu():
            pass  # a branch that is not guarded has no step; see `state._thread`
        case _:
            assert_never(term)


def fire(state: State, branch: Branch, then: t.Term, bound: Env | None = None) -> State:
    """The thread of `branch` goes on as `then`; a replicated one also stays, by !i ≡ i | !i."""
    return unfold(without(state, branch), then, {**branch.env, **bound} if bound else branch.env)


def without(state: State, branch: Branch) -> State:
    """The state once the thread of `branch` has stepped. A replicated one stays, as if it had just arrived."""
    if state.program.fair:
        state = queues.leaving(state, branch)
    if not branch.replicated:
        threads = tuple([thread for thread in state.threads if branch not in thread])
        return State(state.program, threads, state.names, state.usage, state.made)
    for thread in state.threads:
        if branch in thread:
            anew = tuple([evolve(b, position=0) if b is branch else b for b in thread]) if branch.position else thread
            return _replacing(state, thread, _untracked(anew))
    return state


def _replacing(state: State, old: Thread, new: Thread) -> State:
    threads = state.threads if old is new else tuple([new if thread is old else thread for thread in state.threads])
    return State(state.program, threads, state.names, state.usage, state.made)


def _untracked(thread: Thread) -> Thread:
    return tuple([evolve(b, tracked=False) for b in thread]) if any(b.tracked for b in thread) else thread


def _nullify(env: Env, names: Sequence[Name] | set[Name]) -> Env:
    return {variable: NULL if name in names else name for variable, name in env.items()}


def _nullify_thread(thread: Thread, names: set[Name]) -> Thread:
    for branch in thread:
        if not names.isdisjoint(branch.env.values()):
            return alive([b.with_env(_nullify(b.env, names)) for b in thread])
    return thread


def length_mismatch(send: t.Send, receive: t.Receive) -> CpiError:
    sent, wanted = plural(len(send.values), "name"), len(receive.variables)
    message = f"this sends {sent} on `{send.channel}`, but meets a receive of {wanted}"
    return CpiError(message, send.pos, "give both the same length", (("the receive is here", receive.pos),))
