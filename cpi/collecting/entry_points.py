"""The collectors and triggers that are installed, by name."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

COLLECTORS, TRIGGERS = "cpi.collectors", "cpi.triggers"


@cache
def installed(group: str = COLLECTORS) -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=group)}


def is_trigger(word: str) -> bool:
    return word.lower() in installed(TRIGGERS)
