"""The steps of threads. Each is the fast form of a rule in `cpi.calculus.rules`."""

from __future__ import annotations

from typing import cast

from cpi.calculus.rules import Rule, length_mismatch
from cpi.engine.code import (
    DELAY,
    DELETE,
    FINALIZE,
    IFCHANCE,
    IFNULL,
    MARK,
    NEW,
    SPAWN,
    TAU,
    Arm,
    Branch,
    Name,
    Task,
    Timed,
    unlink,
)
from cpi.engine.mirror import Mirror
from cpi.engine.reaper import Chore, Reaper
from cpi.engine.schedule import first_sender, partner
from cpi.engine.soup import Soup
from cpi.engine.store import Expiry
from cpi.engine.unfolding import proceed
from cpi.language.terms import Receive, Send

_RULES = {DELAY: Rule.DELAY, FINALIZE: Rule.FINALIZE, MARK: Rule.MARK, SPAWN: Rule.SPAWN, TAU: Rule.TAU}


class Stepper:
    def __init__(self, soup: Soup, reaper: Reaper, mirror: Mirror | None) -> None:
        self._soup = soup
        self._store = soup.store
        self._reaper = reaper
        self._mirror = mirror

    def run(self) -> None:
        """Take steps until none is left or `soup.stop` is reached."""
        soup = self._soup
        ready = soup.ready
        reaper = self._reaper
        lottery = soup.lottery
        for done, task in enumerate(ready):  # steps add to the queue as it is gone through
            if soup.steps >= soup.stop:
                del ready[:done]
                return
            if lottery is not None:
                task = lottery.draw(ready, done)
            if isinstance(task, Name):
                self._communicate(task)
            elif not isinstance(task, Branch):
                self._chore(task)
                continue
            elif task.node.op == NEW:
                if reaper.eager and (soup.suspects or reaper.sweeps) and reaper.collect() and reaper.owed:
                    del ready[:done]  # the allocation is first after the pause
                    return
                self._allocate(task)
            elif task.live:
                self._step(task)
            if reaper.listening:
                reaper.ask(reaper.poll)
        ready.clear()

    def can_step(self) -> bool:
        """Whether any ready task would lead to a step."""
        for task in self._soup.ready:
            if isinstance(task, Name):
                if first_sender(task) is not None:
                    return True
            elif task.live if isinstance(task, Timed) else task is not self._reaper.poll:
                return True
        return False

    def mend(self) -> None:
        """Over the limit, do the little that is allowed: free a name by `delete` or at the end of its lifetime."""
        ready = self._soup.ready
        count = len(ready)
        for task in ready[:count]:
            if isinstance(task, Expiry):
                self._chore(task)
            elif not isinstance(task, Branch):
                ready.append(task)
            elif task.node.op == NEW:
                self._store.block(task)
            elif task.live and task.node.op == DELETE and self._reaper.deletes(task.frame[task.node.subject]):
                self._step(task)
            elif task.live:
                ready.append(task)
        del ready[:count]

    def _communicate(self, name: Name) -> None:
        soup = self._soup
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
            if soup.lottery is not None:
                sender, receiver = soup.lottery.pair(name)
        send = sender.node
        receive = receiver.node
        if send.length != receive.length:
            raise length_mismatch(cast(Send, send.term), cast(Receive, receive.term))
        if self._mirror is not None:
            self._mirror.step(Rule.COMM, (sender, receiver))
        soup.steps += 1
        now = name.last_used = soup.clock.now

        source = sender.frame
        if sender.replicated:
            name.senders = sender.next or sender  # it goes to the back of the queue
        else:
            if sender.since == now:
                name.site.sends.zeros += 1
            else:
                name.site.sends.add(now - sender.since)
            if sender.lone:
                name.senders = None if sender.next is None else unlink(sender, sender)
            else:
                soup.commit(sender)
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
                soup.commit(receiver)

        position = send.length
        while position:
            position -= 1
            value = target[receive.slots[position]] = source[send.slots[position]]
            value.last_used = now
        if receiver.lone:
            proceed(soup, receive.then, target, receiver)
        else:
            proceed(soup, receive.again if receiver.replicated else receive.then, target, None)
        if sender.lone:
            proceed(soup, send.then, source, sender)
        elif sender.replicated:
            proceed(soup, send.again, source.copy(), None)
        else:
            proceed(soup, send.then, source, None)
        if name.senders is not None and name.receivers is not None and not name.queued:
            name.queued = True
            soup.ready.append(name)

    def _step(self, branch: Branch) -> None:
        node = branch.node
        op = node.op
        arm = node.then
        if op == MARK:
            node.mark.count += 1
        elif op >= IFCHANCE:
            if op == DELETE:
                self._delete(branch)
                return
            if op == IFCHANCE:
                arm = arm if node.draw() < node.chance else node.otherwise
            elif op == IFNULL:
                arm = arm if branch.frame[node.subject].null else node.otherwise
        if self._mirror is not None:
            then = arm is node.then
            rule = Rule.CHANCE if op == IFCHANCE else _RULES.get(op, Rule.NUL if then else Rule.DEFIN)
            self._mirror.step(rule, (branch,), (), then or op == IFNULL)
        soup = self._soup
        soup.steps += 1
        if branch.lone:
            proceed(soup, arm, branch.frame, branch)
        else:
            self._go_on(branch, arm, self._fire(branch))

    def _fire(self, branch: Branch) -> list[Name]:
        """A ready branch fires; return the frame that it goes on in."""
        if branch.replicated:
            self._soup.ready.append(branch)
            return branch.frame.copy()
        self._soup.commit(branch)
        return branch.frame

    def _go_on(self, branch: Branch, arm: Arm, frame: list[Name]) -> None:
        proceed(self._soup, branch.node.again if branch.replicated else arm, frame, None)

    def _delete(self, branch: Branch) -> None:
        name = branch.frame[branch.node.subject]
        frees = self._reaper.deletes(name)
        if self._mirror is not None:
            self._mirror.step(Rule.DELETE, (branch,), (name,) if frees else ())
        self._soup.steps += 1
        frame = self._fire(branch)
        if frees:
            self._reaper.deallocate(name)
        elif name.null:
            self._store.meters.double_deletes += 1
        else:
            self._store.meters.ignored_deletes += 1
        self._go_on(branch, branch.node.then, frame)

    def _allocate(self, branch: Branch) -> None:
        demand = branch.node.site.demand
        if self._store.blocked or (demand.limited and not demand.fits()):
            self._store.block(branch)
            self._admit()
        else:
            self._grant(branch)

    def _admit(self) -> None:
        """Let one blocked allocation in, if one fits."""
        reaper = self._reaper
        reaper.make_room()
        if not reaper.owed:
            lottery = self._soup.lottery
            branch = self._store.unblock(None if lottery is None else lottery.random)
            if branch is None:
                return
            self._grant(branch)
        if self._store.blocked:
            reaper.ask(reaper.admission)

    def _grant(self, branch: Branch) -> None:
        node = branch.node
        if self._mirror is not None:
            self._mirror.step(Rule.ALLOC, (branch,))
        soup = self._soup
        soup.steps += 1
        frame = branch.frame if branch.lone else self._fire(branch)
        frame[node.subject] = self._store.make(node.site)
        if branch.lone:
            proceed(soup, node.then, frame, branch)
        else:
            self._go_on(branch, node.then, frame)

    def _chore(self, task: Task) -> None:
        reaper = self._reaper
        if isinstance(task, Expiry):
            if task.live:
                reaper.free((task.name,), Rule.EXPIRE)
            return
        cast(Chore, task).queued = False
        if task is reaper.admission:
            if self._store.blocked:
                self._admit()
            if reaper.listening:
                reaper.ask(reaper.poll)
        elif reaper.listening:
            reaper.signal()
