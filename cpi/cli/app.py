"""The `cpi` command."""

from __future__ import annotations

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import cpi
from cpi.api.simulation import build
from cpi.cli import (
    behaviour_commands,
    explore_commands,
    model_commands,
    output,
    play_commands,
    run_commands,
    static_commands,
    streams,
    sweep_commands,
)
from cpi.cli.pasted import Command, tidied

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_add = partial(app.command, cls=Command)

_SIMULATE, _MODELS = "What usually happens", "Models"
_SWEEP = """Run a grid of limits, parameters and collectors, with statistics.

Any value may be a list or a range, as in `--limit mem=4..40:2 --set forget=0,0.05 --gc refcount@every=1,5`."""

_add(rich_help_panel=_SIMULATE)(run_commands.run)
_add(rich_help_panel=_SIMULATE, help="Run models or collectors side by side.")(sweep_commands.compare)
_add("sweep", rich_help_panel=_SIMULATE, help=_SWEEP)(sweep_commands.compare)
_add(rich_help_panel=_SIMULATE)(sweep_commands.report)
for _panel, _module in (
    ("What can happen", explore_commands),
    ("What never will", static_commands),
    ("Behaviour", behaviour_commands),
):
    for _command in _module.COMMANDS:
        _add(rich_help_panel=_panel)(_command)
_add(rich_help_panel="Behaviour")(model_commands.convert)
_add(rich_help_panel=_MODELS)(play_commands.play)
_add(rich_help_panel=_MODELS)(model_commands.check)
_add("list", rich_help_panel=_MODELS)(model_commands.list_)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cpi {cpi.__version__} ({build()})")
        raise typer.Exit


@app.callback()
def _cpi(
    _: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and the build.")] = False,
) -> None:
    """A simulator for the controlled π-calculus. Try `cpi compare spooler`.

    Exit status: 0 done or holds, 1 the property fails, 2 bad input, 3 undecided within the budget.
    """


def main() -> None:
    """Status 1 says that a property fails, so nothing that goes wrong here may give it."""
    with streams.guarded(), _logging():
        try:
            try:
                app(list(tidied(sys.argv[1:])), prog_name="cpi")
            finally:
                sys.stdout.flush()
        except cpi.CpiError as error:
            _fail(str(error), output.BAD_INPUT)
        except streams.LostOutput as lost:
            if lost.unread:
                sys.exit(output.UNREAD)
            _fail(f"error: cannot write to standard output: {lost}", output.BAD_INPUT)
        except MemoryError:
            _fail("error: out of memory\nhint: try a smaller model, or a lower budget", output.UNDECIDED)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{Path(frame.filename).name}:{frame.lineno}"
            hint = "this is a fault of cpi's, not of your input; the Python API shows the whole traceback"
            _fail(f"internal error at {place}: {type(error).__name__}: {error}\nhint: {hint}", output.CRASHED)


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


@contextmanager
def _logging() -> Iterator[None]:
    """The API's warnings and remarks go to standard error."""
    log = logging.getLogger("cpi")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers, log.propagate = [], True
        log.setLevel(logging.NOTSET)
