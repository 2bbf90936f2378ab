"""The steps of threads. Each is the fast form of a rule in `cpi.calculus.rules`."""

from __future__ import annotations

from typing import cast

from cpi.calculus.rules import Rule, length_mismatch
from cpi.engine.code import DELAY, DELETE, FINALIZE, IFCHANCE, IFNULL, MARK, NEW, SPAWN, TAU, Branch, Name, Task
from cpi.engine.mirror import Mirror
from cpi.engine.reaper import Chore, Reaper
from cpi.engine.schedule import first_sender, partner
from cpi.engine.soup import Soup
from cpi.engine.store import Expiry
from cpi.language.terms import Receive, Send

_RULES = {DELAY: Rule.DELAY, FINALIZE: Rule.FINALIZE, MARK: Rule.MARK, SPAWN: Rule.SPAWN, TAU: Rule.TAU}


class Stepper:
    def __init__(self, soup: Soup, reaper: Reaper, mirror: Mirror | None) -> None:
        self._soup = soup
        self._store = soup.store
        self._clock = soup.clock
        self._reaper = reaper
        self._mirror = mirror

    def run(self) -> None:
        """Take steps until none is left or `soup.stop` is reached."""
        soup = self._soup
        ready = soup.ready
        reaper = self._reaper
        lottery = soup.lottery
        while ready and soup.steps < soup.stop:
            if lottery is not None:
                lottery.shuffle(ready)
            task = ready.popleft()
            if isinstance(task, Name):
                self._communicate(task)
            elif isinstance(task, Branch):
                if task.live:
                    self._step(task)
            else:
                self._chore(task)
                continue
            if reaper.listening:
                reaper.ask(reaper.poll)

    def can_step(self) -> bool:
        """Whether any ready task would lead to a step."""
        for task in self._soup.ready:
            if (
                first_sender(task) is not None
                if isinstance(task, Name)
                else task.live and task is not self._reaper.poll
            ):
                return True
        return False

    def mend(self) -> None:
        """Over the limit, do the little that is allowed: free a name by `delete` or at the end of its lifetime."""
        ready = self._soup.ready
        for _ in range(len(ready)):
            task = ready.popleft()
            if not task.live:
                continue
            if isinstance(task, Expiry):
                self._chore(task)
            elif isinstance(task, Branch) and task.node.op == NEW:
                self._store.block(task)
            elif isinstance(task, Branch) and task.node.op == DELETE and self._frees(task):
                self._step(task)
            else:
                ready.append(task)

    def _frees(self, delete: Branch) -> bool:
        self._soup.ready.append(delete)  # the relation must see it among the threads
        frees = self._reaper.deletes(delete.frame[delete.node.subject])
        self._soup.ready.pop()
        return frees

    def _communicate(self, name: Name) -> None:
        soup = self._soup
        name.queued = False
        sender = name.senders
        receiver = name.receivers
        if sender is None or receiver is None:
            return
        if sender.choice is not None:
            sender = first_sender(name)
            receiver = None if sender is None else partner(sender, receiver)
            if sender is None or receiver is None:
                return
        if soup.lottery is not None:
            sender, receiver = soup.lottery.pair(name)
        send = sender.node
        receive = receiver.node
        if len(send.slots) != len(receive.slots):
            raise length_mismatch(cast(Send, send.term), cast(Receive, receive.term))
        if self._mirror is not None:
            self._mirror.step(Rule.COMM, (sender, receiver))
        soup.steps += 1
        now = name.last_used = self._clock.now

        source = sender.frame
        if sender.replicated:
            source = source.copy()
            name.senders = sender.next  # it goes to the back of the queue
        else:
            if sender.since == now:
                name.site.sends.zeros += 1
            else:
                name.site.sends.add(now - sender.since)
            soup.commit(sender)
        target = receiver.frame
        if receiver.replicated:
            target = target.copy()
            name.receivers = receiver.next
        else:
            if receiver.since == now:
                name.site.receives.zeros += 1
            else:
                name.site.receives.add(now - receiver.since)
            soup.commit(receiver)

        for position, slot in enumerate(send.slots):
            value = target[receive.slots[position]] = source[slot]
            value.last_used = now
        soup.proceed(sender, send.then, source)
        soup.proceed(receiver, receive.then, target)
        if name.senders is not None and name.receivers is not None and not name.queued:
            name.queued = True
            soup.ready.append(name)

    def _step(self, branch: Branch) -> None:
        node = branch.node
        op = node.op
        arm = node.then
        if op == NEW:
            self._allocate(branch)
            return
        if op == DELETE:
            self._delete(branch)
            return
        if op == MARK:
            node.mark.count += 1
        elif op == IFCHANCE:
            arm = arm if node.draw() < node.chance else node.otherwise
        elif op == IFNULL:
            arm = arm if branch.frame[node.subject].null else node.otherwise
        if self._mirror is not None:
            then = arm is node.then
            rule = Rule.CHANCE if op == IFCHANCE else _RULES.get(op, Rule.NUL if then else Rule.DEFIN)
            self._mirror.step(rule, (branch,), (), then or op == IFNULL)
        self._soup.proceed(branch, arm, self._fire(branch))

    def _fire(self, branch: Branch) -> list[Name]:
        """Count the step of a ready branch, and return the frame that it goes on in."""
        soup = self._soup
        soup.steps += 1
        if branch.replicated:
            soup.ready.append(branch)
            return branch.frame.copy()
        soup.commit(branch)
        return branch.frame

    def _delete(self, branch: Branch) -> None:
        name = branch.frame[branch.node.subject]
        frees = self._frees(branch)
        if self._mirror is not None:
            self._mirror.step(Rule.DELETE, (branch,), (name,) if frees else ())
        frame = self._fire(branch)
        if frees:
            self._reaper.deallocate(name)
        elif name.null:
            self._store.meters.double_deletes += 1
        else:
            self._store.meters.ignored_deletes += 1
        self._soup.proceed(branch, branch.node.then, frame)

    def _allocate(self, branch: Branch) -> None:
        reaper = self._reaper
        if reaper.eager:
            self._soup.ready.appendleft(branch)  # the relation must see it, and it is first after a pause
            reaper.collect()
            if reaper.owed:
                return
            self._soup.ready.popleft()
        if not self._store.blocked and branch.node.site.demand.fits():
            self._grant(branch)
        else:
            self._store.block(branch)
            self._admit()

    def _admit(self) -> None:
        """Let one blocked allocation in, if one fits."""
        reaper = self._reaper
        if reaper.eager:
            reaper.collect()
        else:
            reaper.relieve()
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
        frame = self._fire(branch)
        frame[node.subject] = self._store.make(node.site)
        self._soup.proceed(branch, node.then, frame)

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
