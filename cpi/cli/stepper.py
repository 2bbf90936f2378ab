"""The stepper's prompt."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cpi.analysis.stepping import Walk
from cpi.analysis.witness import dumps
from cpi.language.errors import CpiError
from cpi.report import files
from cpi.report.blocks import Block, Line
from cpi.report.exploration import STEPPER_HELP, walk_report, witness_report
from cpi.report.terminal import show


def converse(walk: Walk) -> None:
    show([*walk_report(walk), Line("Type a step's number, u to undo, ? for more, or q to quit.", "quiet")])
    while True:
        try:
            command, _, argument = input("> ").strip().partition(" ")
        except (EOFError, KeyboardInterrupt):
            command, argument = "q", ""
        print()
        if command in ("q", "quit", "exit"):
            return
        try:
            show(_obey(walk, command, argument.strip()))
        except CpiError as error:
            print(error)


def _obey(walk: Walk, command: str, argument: str) -> Sequence[Block]:
    options = list(walk.options())
    if command in map(str, range(1, len(options) + 1)):
        walk.take(options[int(command) - 1])
    elif command in ("", "n", "next") and (walk.suggestion() or len(options) == 1):
        walk.take(walk.suggestion() or options[0])
    elif command in ("", "n", "next") or command.isdecimal():
        return [Line(f"Choose a step from 1 to {len(options)}." if options else "No step is left; u undoes.", "warn")]
    elif command in ("e", "end"):
        walk.finish()
    elif command in ("u", "undo") and (argument or "1").isdecimal():
        walk.undo(int(argument[:9] or 1))
    elif command in ("h", "history"):
        return witness_report(walk.witness(), whole=True)
    elif command in ("s", "save") and argument:
        files.check_targets([Path(argument)])
        files.write(Path(argument), dumps([walk.witness()]))
        return [Line(f"Wrote {argument}", "quiet")]
    else:
        return STEPPER_HELP
    return walk_report(walk)
