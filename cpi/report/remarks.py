"""Sentences that several reports share."""

from __future__ import annotations

from collections.abc import Sequence

from cpi.report.blocks import Line

LAST_COLLECTION = "Every run collects once more when nothing else can happen, whatever its policy and limit."
POINTER_TO_SOLVE = "If the delays are exponential, `cpi solve` gives the exact chance, however small."


def never_held_remark(resource: str) -> Line:
    text = f"Every name that takes `{resource}` was freed as soon as it was made, so a small limit seems to serve"
    return Line(f"{text} any load. To hold a name `c` while time passes, end with `delete<c>`.", "warn")


def stalled_waits_remark(keys: Sequence[str]) -> str:
    channels = ", ".join(keys[:3]) + (f" and {len(keys) - 3:,} more" if keys[3:] else "")
    return f"Stalled: a thread has waited to receive (?) or send (!) for the last quarter of the run, at {channels}."


def pointer_to_size(resource: str) -> Line:
    """What `limit` and `bound` say when they have no answer."""
    command = f'`cpi size MODEL {resource} --goal "loss <= 0.01" --until 2000`'
    return Line(f"If requests keep arriving, no limit covers every case. Size the pool for a goal instead: {command}.")
