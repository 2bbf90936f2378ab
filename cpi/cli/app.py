"""The `cpi` command."""

from __future__ import annotations

import io
import logging
import sys
from typing import Annotated

import typer

import cpi
from cpi.api.simulation import build, dedicate_process
from cpi.cli import (
    behaviour_commands,
    explore_commands,
    model_commands,
    output,
    run_commands,
    static_commands,
    sweep_commands,
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)

_SIMULATE, _MODELS = "What usually happens", "Models"
_SWEEP = """Run a grid of limits, parameters and collectors, with statistics.

Any value may be a list or a range, as in `--limit mem=4..40:2 --set forget=0,0.05 --gc refcount@every=1,5`."""

app.command(rich_help_panel=_SIMULATE)(run_commands.run)
app.command(rich_help_panel=_SIMULATE, help="Run models or collectors side by side.")(sweep_commands.compare)
app.command("sweep", rich_help_panel=_SIMULATE, help=_SWEEP)(sweep_commands.compare)
app.command(rich_help_panel=_SIMULATE)(sweep_commands.report)
for _panel, _module in (
    ("What can happen", explore_commands),
    ("What never will", static_commands),
    ("Behaviour", behaviour_commands),
):
    for _command in _module.COMMANDS:
        app.command(rich_help_panel=_panel)(_command)
app.command(rich_help_panel="Behaviour")(model_commands.convert)
app.command(rich_help_panel=_MODELS)(model_commands.check)
app.command("list", rich_help_panel=_MODELS)(model_commands.list_)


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
    dedicate_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks a symbol must not crash a report
            stream.reconfigure(errors="replace")
    log = logging.getLogger("cpi")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        app(prog_name="cpi")
    except cpi.CpiError as error:
        print(error, file=sys.stderr)
        sys.exit(output.BAD_INPUT)
    finally:
        log.handlers, log.propagate = [], True
        log.setLevel(logging.NOTSET)
