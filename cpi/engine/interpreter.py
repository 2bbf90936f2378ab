"""The steps of threads. Each is the fast form of a rule in `cpi.calculus.rules`."""

from __future__ import annotations

from typing import cast

from cpi.calculus.rules import Rule, length_mismatch
from cpi.engine.code import (
    ANY_LENGTH,
    DELAY,
    DELETE,
    DRAW,
    ELSE,
    FINALIZE,
    IFNULL,
    MARK,
    NEW,
    SPAWN,
    TAU,
    Arm,
    Branch,
    Name,
    RuntimeTask,
    Task,
    Timed,
    unlink,
)
from cpi.engine.gc_runtime import GcRuntime
from cpi.engine.gc_tier import TierRuntime
from cpi.engine.heap import Expiry
from cpi.engine.host_processes import set_message_length
from cpi.engine.schedule import first_sender, partner
from cpi.engine.threads import Threads
from cpi.engine.translator import Translator
from cpi.engine.unfolding import proceed
from cpi.language.terms import Receive, Send

_RULES = {
    DELAY: Rule.DELAY,
    DRAW: Rule.CHANCE,
    ELSE: Rule.ELSE,
    FINALIZE: Rule.FINALIZE,
    MARK: Rule.MARK,
    SPAWN: Rule.SPAWN,
    TAU: Rule.TAU,
}


class Interpreter:
    def __init__(self, threads: Threads, runtime: GcRuntime, translator: Translator | None) -> None:
        self._threads = threads
        self._heap = threads.heap
        self._runtime = runtime
        self._translator = translator

    def run(self) -> None:
        """Take steps until none is left or `threads.stop` is reached."""
        threads = self._threads
        ready = threads.ready
        runtime = self._runtime
        schedule = threads.schedule
        tasks = cast(list[object], ready)  # compiled code then does not check each for being a task of some kind
        for done, task in enumerate(tasks):  # steps add to the queue as it is gone through
            if threads.steps >= threads.stop:
                del ready[:done]
                return
            if schedule is not None:
                task = schedule.draw(ready, done)
            if isinstance(task, Name):
                self._communicate(task)
            elif not isinstance(task, Branch):
                self._serve(cast(Task, task))
                continue
            elif task.live:
                if task.node.op != NEW:
                    self._step(task)
                elif not self._allocate(task):
                    del ready[:done]  # the allocation is first after the pause
                    return
            if runtime.listening:
                self._threads.ask(self._threads.poll)
        ready.clear()

    def can_step(self) -> bool:
        """Whether any ready task would lead to a step."""
        for task in self._threads.ready:
            if isinstance(task, Name):
                if first_sender(task) is not None:
                    return True
            elif task.live if isinstance(task, Timed) else task is not self._threads.poll:
                return True
        return False

    def mend(self) -> None:
        """Over the limit, do the little that is allowed: free names by `delete`, by expiry or by a collection."""
        ready = self._threads.ready
        count = len(ready)
        for task in ready[:count]:
            if isinstance(task, Expiry | TierRuntime):
                self._serve(task)
            elif not isinstance(task, Branch):
                ready.append(task)
            elif task.live and task.node.op == NEW:
                self._heap.block(task)
            elif task.live and task.node.op == DELETE and self._runtime.deletes(task.frame[task.node.subject]):
                self._step(task)
            elif task.live:
                ready.append(task)
        del ready[:count]

    def _communicate(self, name: Name) -> None:
        threads = self._threads
        name.queued = False
        sender = name.senders
        receiver = name.receivers
        if sender is None or receiver is None:
            return
        if not sender.lone:
            sender = first_sender(name)
            receiver = None if sender is None else partner(sender, receiver)
            if sender is None or receiver is None:
                return
            if threads.schedule is not None:
                sender, receiver = threads.schedule.pair(name)
        send = sender.node
        receive = receiver.node
        if send.length != receive.length:
            if receive.length != ANY_LENGTH:
                raise length_mismatch(cast(Send, send.term), cast(Receive, receive.term))
            set_message_length(receiver, send.length)
        if self._translator is not None:
            self._translator.step(Rule.COMM, (sender, receiver))
        threads.steps += 1
        now = name.last_used = threads.clock.now

        source = sender.frame
        if sender.replicated:
            name.senders = sender.next or sender  # the sender goes to the back of the queue
        else:
            if sender.since == now:
                name.site.sends.zeros += 1
            else:
                name.site.sends.add(now - sender.since)
            if sender.lone:
                name.senders = None if sender.next is None else unlink(sender, sender)
            else:
                threads.commit(sender)
        target = receiver.frame
        if receiver.replicated:
            target = target.copy()
            name.receivers = receiver.next or receiver
        else:
            if receiver.since == now:
                name.site.receives.zeros += 1
            else:
                name.site.receives.add(now - receiver.since)
            if receiver.lone:
                name.receivers = None if receiver.next is None else unlink(name.receivers, receiver)
            else:
                threads.commit(receiver)

        position = send.length
        while position:
            position -= 1
            value = target[receive.slots[position]] = source[send.slots[position]]
            value.last_used = now
        if receiver.lone:
            proceed(threads, receive.then, target, receiver)
        else:
            if receive.tell is not None:
                receive.tell([target[slot] for slot in receive.slots])
            proceed(threads, receive.again if receiver.replicated else receive.then, target, None)
        if sender.lone:
            proceed(threads, send.then, source, sender)
        elif sender.replicated:
            proceed(threads, send.again, source.copy(), None)
        else:
            if send.tell is not None:
                send.tell([])
            proceed(threads, send.then, source, None)
        if name.senders is not None and name.receivers is not None and not name.queued:
            name.queued = True
            threads.ready.append(name)

    def _step(self, branch: Branch) -> None:
        node = branch.node
        op = node.op
        arm = node.then
        drawn = 0
        if op == MARK:
            node.mark.count += 1
            if node.since >= 0 and branch.frame[node.since].serial:  # neither global nor the literal null
                node.mark.latency.add(self._threads.clock.since(branch.frame[node.since].born))
        elif op >= DRAW:
            if op == DELETE:
                self._delete(branch)
                return
            if op == DRAW:
                drawn = node.lottery.arm(node.draw())
                arm = node.arms[drawn]
            elif op == IFNULL:
                arm = arm if branch.frame[node.subject].null else node.arms[1]
        if self._translator is not None:
            self._translator.step(_RULES.get(op, Rule.NUL if arm is node.then else Rule.DEFIN), (branch,), (), drawn)
        threads = self._threads
        threads.steps += 1
        if branch.lone:
            proceed(threads, arm, branch.frame, branch)
        else:
            self._go_on(branch, arm, self._fire(branch))

    def _fire(self, branch: Branch) -> list[Name]:
        """Fire a ready branch, and return the frame that it goes on in."""
        if branch.replicated:
            self._threads.ready.append(branch)
            return branch.frame.copy()
        self._threads.commit(branch)
        return branch.frame

    def _go_on(self, branch: Branch, arm: Arm, frame: list[Name]) -> None:
        proceed(self._threads, branch.node.again if branch.replicated else arm, frame, None)

    def _delete(self, branch: Branch) -> None:
        name = branch.frame[branch.node.subject]
        frees = self._runtime.deletes(name)
        if self._translator is not None:
            self._translator.step(Rule.DELETE, (branch,), (name,) if frees else ())
        self._threads.steps += 1
        frame = self._fire(branch)
        if frees:
            self._threads.free(name)
        elif name.null:
            self._heap.meters.double_deletes += 1
        else:
            self._heap.meters.ignored_deletes += 1
        self._go_on(branch, branch.node.then, frame)

    def _allocate(self, branch: Branch) -> bool:
        """Make an allocation, or have it wait for room. False if it has to wait for the end of a pause first."""
        heap = self._heap
        self._runtime.make_room(branch)
        if heap.blocked and branch in heap.blocked:
            self._admit()
        elif self._threads.owed:
            return False
        elif heap.blocked or not heap.fits(branch.node.site.demand):
            heap.block(branch)
            self._admit()
        else:
            self._grant(branch, blocked=False)
        return True

    def _admit(self) -> None:
        """Let one blocked allocation in, if one fits."""
        threads = self._threads
        runtime = self._runtime
        runtime.make_room(None)
        if not threads.owed:
            branch = self._heap.next_to_admit(None if threads.schedule is None else threads.schedule.random)
            if branch is None:
                return
            if not (runtime.counting and runtime.make_room(branch)):
                self._grant(branch, blocked=True)
        if self._heap.blocked:
            threads.ask(threads.admission)

    def _grant(self, branch: Branch, blocked: bool) -> None:
        node = branch.node
        if self._translator is not None:
            self._translator.step(Rule.ALLOC, (branch,))
        if blocked:  # only now, so that a tracer sees it in the state
            self._heap.unblock(branch)
        threads = self._threads
        threads.steps += 1
        self._heap.allocations += 1
        if self._runtime.counting:
            self._runtime.forget(branch)
        frame = branch.frame if branch.lone else self._fire(branch)
        frame[node.subject] = self._heap.make(node.site)
        if node.length:
            self._heap.enclose(frame[node.subject], frame[node.slots[0]])
        if branch.lone:
            proceed(threads, node.then, frame, branch)
        else:
            self._go_on(branch, node.then, frame)

    def _serve(self, task: Task) -> None:
        runtime = self._runtime
        if isinstance(task, Expiry):
            if task.live:
                runtime.freeing.free([task.name], Rule.EXPIRE)
            return
        if isinstance(task, TierRuntime):
            task.finish()
            if runtime.listening:
                self._threads.ask(self._threads.poll)
            return
        cast(RuntimeTask, task).queued = False
        if task is self._threads.admission:
            if self._heap.blocked:
                self._admit()
            if runtime.listening:
                self._threads.ask(self._threads.poll)
        elif runtime.listening:
            runtime.signal()
