"""Comparisons of behaviour, traces, trees and plays, in words and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from attrs import asdict, frozen

from cpi.analysis.behaviour.aziz_hamilton.trees import Tree
from cpi.analysis.behaviour.evidence import Evidence, Play, Test, Trace
from cpi.analysis.behaviour.laird.plays import justifiers
from cpi.analysis.behaviour.listing import Export, Listing
from cpi.analysis.behaviour.system.actions import FAULT, SEND, Action, show_value
from cpi.analysis.behaviour.turon_wand.assertions import Assertion
from cpi.analysis.behaviour.turon_wand.refinement import show_blocking
from cpi.analysis.behaviour.turon_wand.traces import Observation
from cpi.analysis.behaviour.verdict import Verdict
from cpi.analysis.shared.budget import INTERRUPTED
from cpi.language.errors import plural
from cpi.report.blocks import MOST_ROWS, Block, Line, Table
from cpi.report.logic import derivation_table, steps_json, world_json, world_text

_SIDES = "AB"
_NOTIONS = {
    "strong": "strong bisimilarity",
    "weak": "weak bisimilarity",
    "late": "late bisimilarity",
    "barbed": "barbed simulation",
    "safety": "safety traces",
    "liveness": "liveness traces",
    "may": "may-testing",
}
_MOST_LINES = 200
_MOST_THREADS = 8


@frozen
class Question:
    models: Sequence[str]
    by: str
    both_ways: bool
    given: Assertion | None


def verdict_json(verdict: Verdict, question: Question) -> dict[str, Any]:
    evidence = verdict.evidence and {
        "kind": type(verdict.evidence).__name__.lower(),
        "summary": _summary(verdict.evidence),
        **asdict(
            verdict.evidence, value_serializer=lambda _, f, value: _SIDES[value] if f and f.name == "side" else value
        ),
    }
    return {
        "holds": verdict.holds,
        "by": question.by,
        "evidence": evidence,
        "reason": verdict.reason,
        "searched": verdict.searched,
        "congruent": verdict.congruent,
        "given": question.given and str(question.given),
        "world": verdict.world and world_json(verdict.world),
        "proofs": [{"side": _SIDES[side], "steps": steps_json(proof)} for side, proof in verdict.proofs.items()]
        or None,
    }


def verdict_report(verdict: Verdict, question: Question) -> Iterator[Block]:
    (a, b), both_ways = question.models, question.both_ways
    notion = _NOTIONS[question.by] + (f", given {question.given}" if question.given else "")
    if verdict.holds is None:
        yield Line(f"Undecided: {verdict.reason}.", "warn")
        if (
            verdict.reason
            and verdict.reason != INTERRUPTED
            and not any(x in verdict.reason for x in ("--depth", "typings"))
        ):
            yield Line("Raise --max-states, or make the models finite with --limit or a fixed number of clients.")
            if question.by == "safety" and not question.given:
                yield Line("Add `--given true` to look for a proof as well.")
    elif verdict.holds:
        claim = f"{a} and {b} are equivalent" if both_ways else f"{a} refines {b}"
        yield Line(f"Yes: {claim} by {notion}.", "good")
    else:
        claim = f"A = {a} and B = {b} are not equivalent" if both_ways else f"A = {a} does not refine B = {b}"
        yield Line(f"No: {claim} by {notion}.", "bad")
    if verdict.world and verdict.world.channel:
        yield Line(f"In the world where {world_text(verdict.world)}:")
    if verdict.evidence:
        yield Line(_summary(verdict.evidence))
        yield from _details(verdict.evidence)
    elif verdict.congruent:
        yield Line("They are structurally congruent: one is a rearrangement of the other.", "quiet")
    elif len(verdict.proofs) < 1 + both_ways:
        searched = ", ".join(f"{what}: {count:,}" for what, count in verdict.searched.items())
        yield Line(f"Searched {searched}.", "quiet")
    for side, proof in verdict.proofs.items():
        yield derivation_table(f"A proof that {question.models[side]} refines {question.models[1 - side]}", proof)


def _summary(evidence: Evidence) -> str:
    if isinstance(evidence, Play):
        *before, last = evidence.rounds
        own, other = _SIDES[last.side], _SIDES[1 - last.side]
        after = f"After {plural(len(before), 'move')}" if before else "At the start"
        return f"{after}, {own} {_deed(last.action)}, and {other} cannot match it."
    own, other = _SIDES[evidence.side], _SIDES[1 - evidence.side]
    if isinstance(evidence, Test):
        return f"{own} has the play {_sequence(evidence.actions)}, so it may pass a test that {other} never passes."
    before_end = evidence.actions if evidence.ending else evidence.actions[:-1]
    after = f"After {_sequence(before_end)}" if before_end else "At the start"
    if evidence.ending is None:
        return f"{after}, {own} {_deed(evidence.actions[-1])}, and {other} cannot."
    if evidence.ending == "diverges":
        return f"{after}, {own} can take silent steps for ever, and {other} cannot."
    others = " or ".join(map(_set, evidence.other_blocks_on[:_MOST_THREADS]))
    stuck = f"block on {_set(evidence.blocked_on)}" if evidence.blocked_on else "deadlock"
    return f"{after}, {own} can {stuck}, while {other} offers at least {others}."


def _deed(action: str) -> str:
    if action == str(FAULT):
        return "can fault by using a name that it does not own"
    return f"has the {action}" if action.startswith("barb ") else f"can do {action}"


def _details(evidence: Evidence) -> Iterator[Block]:
    if isinstance(evidence, Play):
        rows: list[Sequence[str] | Line] = []
        done = 0
        for each, alike in groupby(evidence.rounds):
            first, done = done + 1, done + len(list(alike))
            moves = f"{first}–{done}" if first < done else str(done)
            rows.append([moves, _SIDES[each.side], each.action, _reply(each.answers)])
        left_out = Line(f"… {len(rows) - 2 * MOST_ROWS:,} more rows; --json has them all.", "quiet")
        if len(rows) > 2 * MOST_ROWS:
            rows[MOST_ROWS:-MOST_ROWS] = [left_out]
        yield Table("", ["move", "side", "action", "the other side"], rows, [0])
        threads = [
            ["" if index else side, text if index < _MOST_THREADS else f"… and {len(state) - index:,} more"]
            for side, state in zip(_SIDES, evidence.states, strict=True)
            for index, text in enumerate(state[: _MOST_THREADS + 1])
        ]
        yield Table("Their threads before the last move", ["", ""], threads)
    elif isinstance(evidence, Test):
        if evidence.types:
            yield Line(f"The models can be typed in several ways. This result uses {_types(evidence.types)}.")
        own, other = _SIDES[evidence.side], _SIDES[1 - evidence.side]
        yield Line(f"This test can reach mark(passed) beside {own}, but not beside {other}:")
        yield from (Line(line) for line in ["", *evidence.test.splitlines()])
    elif isinstance(evidence, Trace):
        yield Line("This is a shortest such trace.", "quiet")


def _reply(answers: int) -> str:
    if answers > 1:
        return f"has {answers:,} answers, which all lose; one is shown"
    return "has one answer" if answers else "has no answer"


def _sequence(actions: Sequence[object]) -> str:
    return " · ".join(map(str, actions)) or "ε"


def _types(types: Mapping[str, str]) -> str:
    return "; ".join(f"{name}: {text}" for name, text in types.items())


def _set(directions: Sequence[str]) -> str:
    return f"{{{', '.join(directions)}}}"


def listing_json(found: Listing | Export) -> dict[str, Any]:
    data: dict[str, Any] = {"complete": not found.reason, "reason": found.reason}
    if isinstance(found, Export):
        return data | {"states": len(found.states), "transitions": len(found.transitions)}
    data |= {"kind": found.kind, "depth": found.depth}
    if found.kind == "tree":
        return data | {"tree": _tree_json(found.tree), "ignores_resources": found.ignores_resources}
    if found.kind == "plays":
        plays = [_play_json(seen.actions) for seen in found.traces]
        return data | {"types": found.types, "plays": plays, "hidden": found.hidden}
    return data | {"traces": list(map(_observation_json, found.traces))}


def listing_report(found: Listing | Export, model: str) -> Iterator[Block]:
    if isinstance(found, Export):
        size = f"{plural(len(found.states), 'state')} and {plural(len(found.transitions), 'transition')}"
        yield Line(f"Nothing was written: {found.reason}.", "warn") if found.reason else Line(f"Wrote {size}.")
        return
    if found.kind == "tree":
        what, lines = "its tree", _tree_lines(_tree_json(found.tree))
    else:
        what = plural(len(found.traces), "play" if found.kind == "plays" else f"{found.kind} trace")
        lines = list(map(_observation_line, found.traces))
    yield Line(f"{model}: {what}, to depth {found.depth}", "strong")
    if found.types:
        yield Line(f"Types: {_types(found.types)}", "quiet")
    yield from map(Line, lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        yield Line(f"… and {len(lines) - _MOST_LINES:,} more lines; --json has them all.", "quiet")
    if found.ignores_resources:
        yield Line("A tree ignores resources, so the model's limits and collector have no effect on it.", "warn")
    if found.hidden is not None and not found.reason:
        yield Line(f"Composed from the model's parts. No play was cut off by --hidden {found.hidden}.", "quiet")
    if found.reason and "--hidden" in found.reason:
        yield Line(f"This may be a subset: {found.reason}.", "warn")
    elif found.reason:
        yield Line(f"This list is incomplete: {found.reason}. Lower --depth, or raise --max-states.", "warn")


def _observation_json(seen: Observation) -> dict[str, Any]:
    ending = {"ending": seen.ending, "blocked_on": show_blocking(seen.blocked_on)} if seen.ending else {}
    return {"actions": list(map(str, seen.actions)), **ending}


def _observation_line(seen: Observation) -> str:
    ending = seen.ending
    if ending == "blocks":
        ending = f"blocks on {_set(show_blocking(seen.blocked_on))}" if seen.blocked_on else "stops"
    return _sequence([*seen.actions, *([f"[{ending}]"] if ending else [])])


def _play_json(play: Sequence[Action]) -> list[dict[str, Any]]:
    return [
        {
            "move": str(move),
            "by": "P" if move.kind == SEND else "O",
            "channel": show_value(move.channel),
            "justifier": j,
        }
        for move, j in zip(play, justifiers(play), strict=True)
    ]


def _tree_json(tree: Tree | None) -> list[dict[str, Any]] | None:
    """A list of summands, each from its actions to their subtrees. Null stands for what is past the depth."""
    if tree is None:
        return None
    return sorted(({str(action): _tree_json(rest) for action, rest in summand} for summand in tree), key=repr)


def _tree_lines(tree: list[dict[str, Any]] | None) -> list[str]:
    """`+` starts a summand, and `/` another message for the same input."""
    lines = []
    for summand in tree or ():
        for index, (action, rest) in enumerate(summand.items()):
            lines.append(f"{'/' if index else '+'} {action}{' …' if rest is None else ''}")
            lines += [f"    {line}" for line in (_tree_lines(rest) if rest else ())]
    return lines or ["…" if tree is None else "0"]
