"""The worlds and derivations of `--given`, in words and as JSON."""

from __future__ import annotations

from typing import Any

from cpi.analysis.behaviour.turon_wand.assertions import PRI, PUB
from cpi.analysis.behaviour.turon_wand.derivations import Derivation
from cpi.analysis.behaviour.turon_wand.worlds import UNOWNED, World
from cpi.language.printer import show
from cpi.language.walk import preorder
from cpi.report.blocks import Table

_OWNED = {PUB: "public", PRI: "private", UNOWNED: "not owned"}
_WIDTH = 60


def world_json(world: World) -> list[dict[str, Any]]:
    return [{"names": names, "owned": how} for names, how in world.classes()]


def world_text(world: World) -> str:
    *rest, last = [f"{' = '.join(names)} is {_OWNED[how]}" for names, how in world.classes()]
    return f"{', '.join(rest)} and {last}" if rest else last


def steps_json(derivation: Derivation, width: int | None = None) -> list[dict[str, Any]]:
    """Return a proof's steps, the goal first. A step's premises are numbers in this list, from 1."""
    numbers = {step: number for number, step in enumerate(preorder([derivation], lambda step: step.premises), 1)}
    return [
        {
            "given": str(step.conclusion.given),
            "left": show(step.conclusion.left, width=width),
            "right": show(step.conclusion.right, width=width),
            "rule": str(step.rule),
            "premises": [numbers[premise] for premise in step.premises],
        }
        for step in numbers
    ]


def derivation_table(title: str, derivation: Derivation) -> Table:
    rows = [
        [str(number), step["given"], f"{step['left']} ⊑ {step['right']}", _reason(step["rule"], step["premises"])]
        for number, step in enumerate(steps_json(derivation, _WIDTH), 1)
    ]
    return Table(title, ["step", "given", "refinement", "by"], rows, [0])


def _reason(rule: str, premises: list[int]) -> str:
    return f"{rule}, from {' and '.join(map(str, premises))}" if premises else rule
