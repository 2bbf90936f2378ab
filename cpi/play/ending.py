"""The headline of a state in which a run or a witness has ended."""

from __future__ import annotations

import cpi
from cpi.play.launch import Witness

_FAULTS = {
    "deadlock": "Deadlock: nothing more can happen, and a thread waits for ever to send or receive.",
    "exhausted": "Exhausted: nothing more can happen, and an allocation waits for ever for room.",
    "over-limit": "Over the limit: the model holds more at its start than the limit allows.",
}
_HARMLESS = "That is no deadlock: servers, finalisers, idle threads and those with no further work may wait for ever."


def ending(outcome: str, graph: cpi.StateGraph) -> tuple[str, str]:
    """Return the headline and its tone. The text explains any threads that are still drawn in a finished run."""
    if outcome != "finished":
        return _FAULTS[outcome], "bad"
    leak = ", ".join(f"{amount:,} {resource}" for resource, amount in graph.allocated.items() if amount)
    text = f"Finished with a leak of {leak}." if leak else "Finished with no leak."
    if waiting := sum(node.count for node in graph.nodes if node.is_thread):
        threads = "thread still waits" if waiting == 1 else "threads still wait"
        text += f" {'At least ' * bool(graph.left_out)}{waiting:,} {threads}. {_HARMLESS}"
    return text, "warn" if leak else "good"


def end_of_witness(witness: Witness) -> str:
    """Say what a witness shows, where it ends in a state from which the model goes on."""
    waiting = ", ".join(f"{each.definition} at {each.action}" for each in witness.diagnosis.waiting[:3])
    if witness.loop:
        count = len(witness.steps)
        loop = f"Steps {count - witness.loop + 1} to {count} can" if witness.loop > 1 else f"Step {count} can"
        return f"{loop} repeat for ever{', and time stops' * (witness.claim == 'livelock')}" + (
            f", while these wait: {waiting}." if waiting else "."
        )
    return f"Stuck for good: {waiting}." if waiting else f"This is the end of the witness of {witness.claim}."
