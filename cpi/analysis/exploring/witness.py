"""A witness: the steps that lead to something, in a form that can be read, saved and replayed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from attrs import asdict, evolve, field, frozen

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.net.retracing import Retracing
from cpi.calculus.describe import LEFT_TO_COLLECTOR, describe_step, describe_time
from cpi.calculus.diagnosis import Diagnosis, Held, Keeper, Waiting, diagnose
from cpi.calculus.rules import Rule, Step
from cpi.calculus.semantics import Semantics
from cpi.calculus.state import Branch, State
from cpi.calculus.timed import Timed, time_of
from cpi.collecting.resolve import first_file
from cpi.collecting.spec import parse_spec
from cpi.language import schema
from cpi.language.errors import CpiError, unknown
from cpi.language.loader import read
from cpi.language.program import Program

UNTIMED_FORMAT, FORMAT = 1, 2
"""Format 2 adds times. A file without them keeps format 1, so that older releases can read it."""

_TEXTS = schema.list_of(schema.TEXT)
_MOVE = {"rule": schema.one_of(Rule), "text": schema.TEXT, "places": _TEXTS, "parts": _TEXTS}
_WITNESS = {
    **dict.fromkeys(("claim", "model", "gc"), schema.TEXT),
    "params": schema.table_of(schema.NUMBER),
    "limits": schema.table_of(schema.nullable(schema.COUNT)),
    "loop": schema.COUNT,
}
_WAITING = {"count": schema.COUNT, **dict.fromkeys(("definition", "place", "action", "reason"), schema.TEXT)}
_HELD = {
    "count": schema.COUNT,
    **dict.fromkeys(("name", "place"), schema.TEXT),
    "amounts": schema.table_of(schema.COUNT),
    "kept_by": schema.list_of(schema.table(dict.fromkeys(("place", "thread"), schema.TEXT))),
}
_DIAGNOSIS = {
    "diagnosis": schema.table(
        {"waiting": schema.list_of(schema.table(_WAITING)), "held": schema.list_of(schema.table(_HELD))}
    )
}
_WITNESS_OF_FORMAT = {
    UNTIMED_FORMAT: schema.table({**_WITNESS, "steps": schema.list_of(schema.table(_MOVE))}, _DIAGNOSIS),
    FORMAT: schema.table(
        {**_WITNESS, "steps": schema.list_of(schema.table({**_MOVE, "time": schema.NUMBER}))}, _DIAGNOSIS
    ),
}


@frozen
class Move:
    """A step as text. `parts`, the branches that fire or the names freed, tells it from every other step."""

    rule: str
    text: str
    places: tuple[str, ...]
    parts: tuple[str, ...]
    time: float | None = None


@frozen
class Witness:
    claim: str
    """What it shows: an outcome, `mark NAME`, `eventually NAME`, `repeatedly NAME`, `stuck`, `leak`, `cycle`,
    `livelock`, `starvation`, `overtaken`, `unsound` or `incomplete`."""
    model: str
    gc: str
    params: dict[str, float]
    limits: dict[str, int | None]
    steps: tuple[Move, ...]
    diagnosis: Diagnosis = field(factory=Diagnosis)
    loop: int = 0
    """How many of the last steps can be repeated for ever."""
    timed: bool = False
    """Whether the run has a clock. Then each step has its time, and the waits between the steps are left out."""


def move(state: State, step: Step) -> Move:
    event = describe_step(step, state.made)
    parts = [_identify(state, branch) for branch in step.branches] or [repr(name) for name in step.freed]
    return Move(event.rule, event.text, event.places, tuple(parts), time_of(state))


def _identify(state: State, branch: Branch) -> str:
    """The place and names of a branch, then those of the rest of its choice."""
    thread = next(thread for thread in state.threads if branch in thread)
    sides = [branch, *(other for other in thread if other is not branch)]
    return "idle " * branch.idle + "!" * branch.replicated + " + ".join(_side(state.program, each) for each in sides)


def _side(program: Program, branch: Branch) -> str:
    pos, copy = branch.term.pos, program.copy_numbers.get(branch.term)
    text = f"{pos.brief}:{pos.column}({', '.join(map(repr, branch.env.values()))})"
    notes = {"copy": copy, "age": branch.age, "queued": branch.position}
    return text + "".join(f" {note} {value}" for note, value in notes.items() if value)


def saved(claim: str, program: Program, semantics: Semantics, moves: Sequence[Move]) -> Witness:
    steps, timed = tuple([each for each in moves if each.rule != Rule.WAIT]), isinstance(semantics, Timed)
    return Witness(
        claim, program.model.name, semantics.gc.text, program.params, program.named_limits(), steps, timed=timed
    )


def witness(
    firing: Firing, claim: str, path: Sequence[Transition], stuck: bool = False, loop: Sequence[Transition] = ()
) -> Witness:
    """The run of the plain rules that follows a path of the net, and then a loop. A `stuck` end is explained."""
    run = Retracing(firing, path)
    before = sum(step.rule is not Rule.WAIT for _, step in run.steps)
    run.follow(loop)
    found = saved(claim, firing.program, run.semantics, [move(state, step) for state, step in run.steps])
    state = run.state
    # A loop's end is explained only by what has been tracked all the way round it.
    stuck = stuck and (claim == "overtaken" or not loop or any(branch.tracked for branch in state.branches()))
    diagnosis = diagnose(state, firing.net.gc, jam=bool(run.semantics.steps(state))) if stuck else Diagnosis()
    return evolve(found, loop=len(found.steps) - before, diagnosis=diagnosis)


def _find(state: State, semantics: Semantics, wanted: Move) -> Step | None:
    """The very step, or failing that one that reads the same, since the model may have been edited."""
    if time_of(state) != wanted.time:
        return None
    moves = [(step, move(state, step)) for step in semantics.steps(state) if step.rule == wanted.rule]
    same = [step for step, own in moves if own == wanted]
    same = same or [step for step, own in moves if _unordered(own) == _unordered(wanted)]
    same = same or [step for step, own in moves if _unordered(own, copies=False) == _unordered(wanted)]
    same = same or [step for step, own in moves if _renamed(own) == _renamed(wanted)]
    same = same or [step for step, own in moves if own.text == wanted.text]
    if (
        not same and wanted.rule == Rule.COLLECT and wanted.time is None
    ):  # a whole collection also takes what the graph left out
        same = [step for step, own in moves if set(own.parts) >= set(wanted.parts)]
    return same[0] if same else None


def _unordered(step: Move, copies: bool = True) -> tuple[str, list[tuple[str, list[str]]]]:
    """A step, whatever the order of the other sides of its choices. Older releases did not number the `copies`."""
    sides = [(part if copies else re.sub(r" copy \d+", "", part)).split(" + ") for part in step.parts]
    return step.text, [(first, sorted(others)) for first, *others in sides]


def _renamed(step: Move) -> tuple[str, list[str]]:
    """What stays of a step when lines move and names are spelt otherwise: its form, and the numbers of its names."""
    return re.sub(r"\w+#", "#", step.text), re.findall(r"#\d+", " ".join(step.parts))


def replay(found: Witness, program: Program, semantics: Semantics) -> Iterator[tuple[State, Step]]:
    """Yield each step of a witness, and each wait, with the state before it. All are checked against the rules."""
    state = semantics.start(program)
    for number, wanted in enumerate(found.steps, 1):
        while True:
            step = _find(state, semantics, wanted) or semantics.wait_until(state, wanted.time or 0)
            if step is None:
                when = "" if wanted.time is None else f" at time {describe_time(wanted.time)}"
                hint = f"it was saved for {found.model} under {found.gc}; has the model or a setting changed?"
                raise CpiError(f"step {number} of the witness cannot be taken{when}: {wanted.text}", hint=hint)
            yield state, step
            state = semantics.reduce(state, step)
            if step.rule is not Rule.WAIT:
                break


def format_of(witnesses: Sequence[Witness]) -> int:
    return FORMAT if any(found.timed for found in witnesses) else UNTIMED_FORMAT


def dumps(witnesses: Sequence[Witness]) -> str:
    return json.dumps({"format": format_of(witnesses), "witnesses": list(map(asdict, witnesses))}, indent=1) + "\n"


def read_witness(path: Path, claim: str | None = None) -> Witness:
    """The first with this claim, from a file that `--save` wrote or the output of `--json`."""
    text = read(path).text
    with schema.reading(path, "`cpi explore MODEL --save FILE` writes a file of witnesses"):
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise CpiError(f"this is not a file of witnesses, since it is not valid JSON: {error}") from None
        schema.validate(data, schema.table({"format": schema.FORMAT_NUMBER}))
        if data["format"] > FORMAT:
            raise CpiError(f"this file is in format {data['format']}, and this cpi reads {FORMAT}", hint="upgrade cpi")
        schema.validate(data, schema.table({"witnesses": schema.list_of(_WITNESS_OF_FORMAT[data["format"]])}))
    witnesses = [_from_json(each, data["format"] > UNTIMED_FORMAT) for each in data["witnesses"]]
    for found in witnesses:
        if claim in (None, found.claim):
            return found
    raise unknown("claim", claim, [w.claim for w in witnesses]) if claim else CpiError(f"{path} holds no witness")


def installed_gc(found: Witness) -> str:
    """The witness's collector, if it is an installed one: like a model, a witness never runs code."""
    if first_file(parse_spec(found.gc)):
        raise CpiError(f"the witness was saved under {found.gc}, which is a file", hint="pass it with --gc")
    return found.gc


def _from_json(data: dict[str, Any], timed: bool) -> Witness:
    moves = []
    for step in data["steps"]:
        text = step["text"].replace("(ignored)", LEFT_TO_COLLECTOR)  # as older releases put it
        time = float(step["time"]) if timed else None
        moves.append(Move(step["rule"], text, tuple(step["places"]), tuple(step["parts"]), time))
    params = {name: float(value) for name, value in data["params"].items()}
    settings = data["claim"], data["model"], data["gc"], params, data["limits"]
    diagnosis = _diagnosis(data["diagnosis"]) if "diagnosis" in data else Diagnosis()
    return Witness(*settings, tuple(moves), diagnosis, data["loop"], timed)


def _diagnosis(data: dict[str, Any]) -> Diagnosis:
    waiting = [Waiting(**{key: each[key] for key in _WAITING}) for each in data["waiting"]]
    held = []
    for each in data["held"]:
        keepers = tuple([Keeper(keeper["place"], keeper["thread"]) for keeper in each["kept_by"]])
        held.append(Held(each["count"], each["name"], each["place"], each["amounts"], keepers))
    return Diagnosis(tuple(waiting), tuple(held))
