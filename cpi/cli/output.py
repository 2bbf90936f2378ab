"""What every command does at its ends: loading with warnings, progress, and the answer with its exit status."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

import typer

from cpi.cli import options
from cpi.experiments.records import FORMAT
from cpi.language.loader import load
from cpi.language.model import Model
from cpi.language.program import Program
from cpi.report.blocks import Block

DONE, FAILS, BAD_INPUT, UNDECIDED, INTERRUPTED = 0, 1, 2, 3, 130

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 10.0


def warn(model: Model) -> Model:
    for slip in model.warnings:
        print(slip, file=sys.stderr)
    return model


def program(model: str, sets: list[str] | None, limits: list[str] | None) -> Program:
    return Program(warn(load(model)), options.params(sets), options.limits(limits))


def status(holds: bool | None) -> int:
    return UNDECIDED if holds is None else DONE if holds else FAILS


def answer(as_json: bool, data: Mapping[str, Any], report: Callable[[], Iterable[Block]], code: int = DONE) -> NoReturn:
    if as_json:
        print(json.dumps({"format": FORMAT, **data}, indent=2))
    else:
        from cpi.report.terminal import show

        show(report())
    raise typer.Exit(code)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Shows how far a long job has come, on standard error: in place on a terminal, and now and then in a log."""
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _LOG_SECONDS / 2)
    spinner = None
    with ExitStack() as stack:

        def update(text: str) -> None:
            nonlocal due, spinner
            if time.monotonic() < due:
                return
            if not sys.stderr.isatty():
                due = time.monotonic() + _LOG_SECONDS
                print(text, file=sys.stderr, flush=True)
                return
            from rich.console import Console

            spinner = spinner or stack.enter_context(Console(stderr=True).status(""))
            spinner.update(f"{text}  [dim](Ctrl-C gives the results so far)")

        yield update
