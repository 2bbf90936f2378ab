"""The `cpi` command."""

from __future__ import annotations

import io
import sys
from typing import Annotated

import typer

import cpi
from cpi.calculus.collection import blaming_collectors
from cpi.cli import behaviour, experiments, exploring, output, running, static
from cpi.engine import machine
from cpi.engine.run import relax_python_gc
from cpi.language.errors import CpiError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)

_SIMULATE, _MODELS = "What usually happens", "Models"
_SWEEP = """Run a grid of limits, parameters and collectors, with statistics.

Any value may be a list or a range, as in `--limit mem=4..40:2 --set forget=0,0.05 --gc refcount@every=1,5`."""

app.command(rich_help_panel=_SIMULATE)(running.run)
app.command(rich_help_panel=_SIMULATE, help="Run models or collectors side by side.")(experiments.compare)
app.command("sweep", rich_help_panel=_SIMULATE, help=_SWEEP)(experiments.compare)
app.command(rich_help_panel=_SIMULATE)(experiments.report)
for _panel, _module in (("What can happen", exploring), ("What never will", static), ("Behaviour", behaviour)):
    for _command in _module.COMMANDS:
        app.command(rich_help_panel=_panel)(_command)
app.command(rich_help_panel=_MODELS)(running.check)
app.command("list", rich_help_panel=_MODELS)(running.list_)


def build() -> str:
    return "plain Python" if machine.__file__.endswith(".py") else "compiled with mypyc"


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
    relax_python_gc()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks a symbol must not crash a report
            stream.reconfigure(errors="replace")
    try:
        with blaming_collectors():
            app(prog_name="cpi")
    except CpiError as error:
        print(error, file=sys.stderr)
        sys.exit(output.BAD_INPUT)
