"""What every command does around its work: progress, Ctrl-C, and the answer with its exit status."""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import NoReturn

import typer

from cpi.api.answer import Answer
from cpi.progress import Cancelled, Listener, Progress
from cpi.report.blocks import Line

DONE, FAILS, BAD_INPUT, UNDECIDED = 0, 1, 2, 3
CRASHED, INTERRUPTED, UNREAD = 70, 130, 141

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 10.0


def status(holds: bool | None, interrupted: bool = False) -> int:
    if holds is None:
        return INTERRUPTED if interrupted else UNDECIDED
    return DONE if holds else FAILS


def answer(
    result: Answer, as_json: bool, code: int = DONE, wrote: Iterable[Path | None] = (), **more: object
) -> NoReturn:
    """Print an answer. `more` has further keys for the JSON."""
    if as_json:
        data = {"format": result.format, **result.to_json(), **more}
        pieces = json.JSONEncoder(indent=2, allow_nan=False).iterencode(data)
        while text := "".join(islice(pieces, 10_000)):  # an answer may be too large to have twice over
            sys.stdout.write(text)
        print()
    else:
        names = ", ".join(str(path) for path in wrote if path)
        result.show(*([Line(f"Wrote {names}", "quiet")] if names else []))
    raise typer.Exit(code)


@contextmanager
def working(at_once: bool = True, quiet: bool = False) -> Iterator[Listener]:
    """Shows progress on standard error: in place on a terminal, and now and then in a log.

    Ctrl-C cancels the work, `at_once` or when it next tells of progress. A second one ends the command.
    """
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _LOG_SECONDS / 2)
    spinner, wanted = None, True

    def interrupt(*_: object) -> None:
        nonlocal wanted
        wanted = False
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if at_once:
            raise Cancelled

    def update(progress: Progress) -> bool:
        nonlocal due, spinner
        if quiet or time.monotonic() < due:
            return wanted
        if sys.stderr.isatty():
            from rich.console import Console

            spinner = spinner or stack.enter_context(Console(stderr=True).status(""))
            spinner.update(f"{progress}  [dim](Ctrl-C gives the results so far)")
        else:
            due = time.monotonic() + _LOG_SECONDS
            print(progress, file=sys.stderr, flush=True)
        return wanted

    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield update
