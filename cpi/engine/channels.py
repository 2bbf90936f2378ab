"""The open channels of a run, as SimPy processes see them: events to send and receive, and handles on names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import simpy
from simpy.events import URGENT

from cpi.engine import host_processes
from cpi.engine.code import Branch, Name
from cpi.engine.run import Run
from cpi.language.errors import CpiError, unknown
from cpi.language.parser import DELETE
from cpi.language.program import Program
from cpi.language.scope import with_globals
from cpi.language.terms import Indexed


class Handle:
    """A name that Python holds. To every collector it is a live thread that mentions the name, until it is released."""

    def __init__(self, run: Run, name: Name) -> None:
        self._run, self._name = run, name
        self._thread = host_processes.hold(run.machine.threads, name) if name.held else None
        self._released = False

    @property
    def label(self) -> str:
        """The name's spelling where it was made."""
        return self._name.label

    @property
    def kind(self) -> str | None:
        return self._name.kind

    @property
    def is_null(self) -> bool:
        """Whether the name has been freed."""
        return self._name.null

    def release(self) -> None:
        """Stop mentioning the name. A second call does nothing."""
        if self._thread and self._run.visit():
            host_processes.leave(self._run.machine.threads, self._thread)
        self._thread, self._released = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not GeneratorExit:  # that is Python clearing away a process that never ended, at no time of the run
            self.release()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Handle) and other._name is self._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __repr__(self) -> str:
        return repr(self._name)


class Exchange(simpy.Event):
    """A send or a receive, which happens when it meets its opposite. A `with` cancels it at its end, if it has not."""

    def __init__(self, run: Run, channel: Name, message: list[Name] | None) -> None:
        super().__init__(run.env)
        self._run, self._receives = run, message is None
        self._thread: Branch | None = None
        if not run.visit():
            run.warn_if_ended()
        elif not channel.null:
            self._thread = host_processes.offer(run.machine.threads, channel, message, self._happen)

    def cancel(self) -> None:
        """Stop waiting, unless the exchange has happened."""
        if self._thread and self._thread.live and self._run.visit():
            host_processes.leave(self._run.machine.threads, self._thread)

    def _happen(self, message: list[Name]) -> None:
        # As `succeed`, but urgent: a time-out of the same instant must not hide a message that has been taken.
        self._ok, self._value = True, tuple([Handle(self._run, name) for name in message]) if self._receives else None
        self.env.schedule(self, URGENT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not GeneratorExit:
            self.cancel()


class Channels:
    """The global channels that Python may talk on: those that were opened, and those that it has sent."""

    def __init__(self, run: Run, opened: Sequence[str]) -> None:
        self._run, self._open = run, set(opened)

    @staticmethod
    def check(program: Program, opened: Sequence[str]) -> None:
        definitions = [*program.model.definitions.values(), *program.definitions.values()] if opened else []
        known = {name for definition in definitions for _, names in with_globals(definition) for name in names}
        known = {name for name in known if not isinstance(name, Indexed)}
        for label in opened:
            if label not in known:
                raise unknown("global channel", label, known)

    def send(self, channel: str | Handle, names: Sequence[str | Handle]) -> Exchange:
        subject, message = self._channel(channel), list(map(self._name, names))
        self._open.update(name for name in names if isinstance(name, str))
        return Exchange(self._run, subject, message)

    def receive(self, channel: str | Handle) -> Exchange:
        return Exchange(self._run, self._channel(channel), None)

    def _channel(self, channel: str | Handle) -> Name:
        if isinstance(channel, str) and channel not in self._open:
            raise CpiError(f"the channel `{channel}` is not open", hint=f'pass open=["{channel}"] to the Simulation')
        return self._name(channel)

    def _name(self, name: str | Handle) -> Name:
        if isinstance(name, str) and name and name != DELETE:
            return self._run.machine.compiled.channel(name)
        if not isinstance(name, Handle):
            raise CpiError(f"{name!r} is no name", hint="models pass names only: give a handle, or a global name")
        if name._run is not self._run:
            raise CpiError(f"the handle on {name} belongs to another Simulation")
        if name._released:
            raise CpiError(f"the handle on {name.label} has been released", hint="release it after its last use")
        return name._name
