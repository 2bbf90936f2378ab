"""The prompt of `cpi step`."""

from __future__ import annotations

from cpi import CpiError, Walk
from cpi.report.blocks import Line, Table
from cpi.report.terminal import show

_HELP = [
    Table(
        "",
        ["type", "to"],
        [
            ["NUMBER", "take that step"],
            ["Enter", "take the witness's next step, or the only step there is"],
            ["e", "go to the end of the witness"],
            ["u [N]", "undo the last step, or the last N"],
            ["h", "show the steps so far"],
            ["s FILE", "save them as a witness"],
            ["q", "quit"],
        ],
    )
]


def converse(walk: Walk) -> None:
    walk.show(Line("Type a step's number, u to undo, ? for more, or q to quit.", "quiet"))
    while True:
        try:
            command, _, argument = input("> ").strip().partition(" ")
        except (EOFError, KeyboardInterrupt):
            command, argument = "q", ""
        print()
        if command in ("q", "quit", "exit"):
            return
        try:
            _obey(walk, command, argument.strip())
        except CpiError as error:
            print(error)


def _obey(walk: Walk, command: str, argument: str) -> None:
    options = len(walk.options)
    if command in map(str, range(1, options + 1)):
        walk.step(int(command) - 1)
    elif command in ("", "n", "next") and (walk.suggestion or options == 1):
        walk.step()
    elif command in ("", "n", "next") or command.isdecimal():
        return show([Line(f"Choose a step from 1 to {options}." if options else "No step is left; u undoes.", "warn")])
    elif command in ("e", "end"):
        walk.finish()
    elif command in ("u", "undo") and (argument or "1").isdecimal():
        walk.undo(int(argument[:9] or 1))
    elif command in ("h", "history"):
        return walk.history().show()
    elif command in ("s", "save") and argument:
        walk.save(argument)
        return show([Line(f"Wrote {argument}", "quiet")])
    else:
        return show(_HELP)
    return walk.show()
