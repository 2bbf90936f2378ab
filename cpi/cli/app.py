"""The `cpi` command."""

from __future__ import annotations

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import cpi
from cpi.cli import output, streams
from cpi.cli.pasted import Command, tidied

# For each heading of the help, its commands and the modules that have them.
_COMMANDS = {
    "What usually happens": {"run": "run"} | dict.fromkeys(["size", "compare", "sweep", "report"], "sweep"),
    "How likely it is": {"solve": "solve"},
    "What can happen": dict.fromkeys(["explore", "limit", "audit", "step", "replay"], "explore"),
    "What never will": dict.fromkeys(["bound", "flow"], "static"),
    "Behaviour": {"equiv": "behaviour", "refines": "behaviour", "traces": "behaviour", "convert": "model"},
    "Models": {"play": "play", "check": "model", "list": "model"},
}
_FUNCTIONS = {"sweep": "compare", "list": "list_"}
_HELP = {
    "compare": "Run models or collectors side by side.",
    "sweep": """Run a grid of limits, parameters and collectors, with statistics.

Any value may be a list or a range, as in `--limit mem=4..40:2 --set forget=0,0.05 --gc refcount@every=1,5`.""",
}


def _application(arguments: list[str]) -> typer.Typer:
    """Build the command line.

    If the first argument names a command, only that one is set up, which takes a tenth off a short run.
    """
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_cpi)
    commands = [(panel, name, module) for panel, own in _COMMANDS.items() for name, module in own.items()]
    for panel, name, module in [each for each in commands if [each[1]] == arguments[:1]] or commands:
        function = getattr(import_module(f"cpi.cli.{module}_commands"), _FUNCTIONS.get(name, name))
        app.command(name, cls=Command, rich_help_panel=panel, help=_HELP.get(name))(function)
    return app


def _version(wanted: bool) -> None:
    if wanted:
        from cpi.api.simulation import build

        print(f"cpi {cpi.__version__} ({build()})")
        raise typer.Exit


def _cpi(
    _: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and the build.")] = False,
) -> None:
    """A simulator for the controlled π-calculus. Try `cpi compare spooler`.

    Exit status: 0 done or holds, 1 the property fails, 2 bad input, 3 undecided within the budget.
    """


def main() -> None:
    """Run a command. Status 1 says that a property fails, so nothing that goes wrong here may give it."""
    with streams.guarded(), _logging():
        try:
            try:
                arguments = list(tidied(sys.argv[1:]))
                _application(arguments)(arguments, prog_name="cpi")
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
    """Send the API's warnings and remarks to standard error."""
    log = logging.getLogger("cpi")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers, log.propagate = [], True
        log.setLevel(logging.NOTSET)
