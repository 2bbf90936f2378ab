"""A worker process for long jobs, which keeps the page responsive and can always be stopped."""

from __future__ import annotations

import asyncio
import multiprocessing
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

import cpi

T = TypeVar("T")

_POLL_SECONDS, _PROGRESS_SECONDS = 0.03, 0.15
_GRACE_SECONDS = 4.0  # for work that is cancelled to give its results so far


class Background:
    """A worker process that runs one job at a time. It starts with the first job, and is reused for later ones."""

    def __init__(self) -> None:
        self._process: tuple[BaseProcess, Connection] | None = None
        self._lock = asyncio.Lock()
        self._generation = 0
        self._cancelled = False

    async def run(
        self, job: Callable[..., T], args: Sequence[object], on_progress: Callable[[str], object]
    ) -> T | None:
        """Cancel any running job, and return `job(*args, progress)`, or None if this job is discarded or killed."""
        self.discard()
        generation = self._generation
        async with self._lock:
            if generation != self._generation:
                return None
            self._cancelled = False
            try:
                answer = await self._ask(job, args, on_progress)
            except (EOFError, OSError):
                self._kill()
                answer = cpi.CpiError("the background process has stopped", hint="it may have run out of memory")
        if generation != self._generation:
            return None
        if isinstance(answer, cpi.CpiError):
            raise answer
        result: T | None = answer
        return result

    def cancel(self) -> None:
        """Ask the running job to stop and return its results so far."""
        self._cancelled = True

    def discard(self) -> None:
        """Stop the running job, and discard its results."""
        self._generation += 1
        self.cancel()

    def close(self) -> None:
        self.discard()
        self._kill()

    async def _ask(self, job: Callable[..., Any], args: Sequence[object], on_progress: Callable[[str], object]) -> Any:
        pipe, deadline = self._pipe(), None
        await asyncio.to_thread(pipe.send, (job, args))
        while deadline is None or time.monotonic() < deadline:
            if self._cancelled and deadline is None:
                pipe.send(None)
                deadline = time.monotonic() + _GRACE_SECONDS
            if not pipe.poll():
                await asyncio.sleep(_POLL_SECONDS)
            elif isinstance(message := await asyncio.to_thread(pipe.recv), cpi.Progress):
                on_progress(str(message))
            else:
                return message
        self._kill()
        return None

    def _pipe(self) -> Connection:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            near, far = context.Pipe()
            process = context.Process(target=_work, args=[far], daemon=True)
            process.start()
            far.close()
            self._process = process, near
        return self._process[1]

    def _kill(self) -> None:
        if self._process:
            self._process[0].kill()
            self._process = None


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, whose end closes the pipe
    with suppress(EOFError, OSError):
        while True:
            if request := pipe.recv():  # None cancels, and may have come too late
                job, args = request
                try:
                    pipe.send(job(*args, _listener(pipe)))
                except cpi.CpiError as error:
                    pipe.send(error)


def _listener(pipe: Connection) -> Callable[[cpi.Progress], bool]:
    due, wanted = 0.0, True

    def listen(progress: cpi.Progress) -> bool:
        nonlocal due, wanted
        if wanted and time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_SECONDS
            pipe.send(progress)
            wanted = not pipe.poll()
        return wanted

    return listen
