"""Threads and steps in the terms of the source, with names that show their origin."""

from __future__ import annotations

from attrs import frozen

from cpi.calculus.rules import Rule, Step, Tick, Wait
from cpi.calculus.state import NULL, Branch, Thread, Time
from cpi.language import terms as t
from cpi.language.printer import show, show_head

LEFT_TO_COLLECTOR = "(left to the collector)"


@frozen
class Event:
    """A step as a reader sees it. `time` is None where there is no clock."""

    rule: str
    text: str
    places: tuple[str, ...]
    time: float | None = None

    def __str__(self) -> str:
        time = "" if self.time is None else f"{self.time:>8.6g} "
        return f"{time}{self.rule:<8} {self.text:<33} {' '.join(self.places)}"


def describe_thread(thread: Thread, width: int | None = 72) -> str:
    text = " + ".join(show(branch.term, _values(branch), width) for branch in thread)
    if thread[0].replicated:
        text = f"!({text})" if len(thread) > 1 else f"!{text}"
    text = f"idle {text}" if thread[0].idle else text
    text = text if width is None or len(text) <= width else text[: width - 1] + "…"
    notes = [f"number {branch.position} in the queue" for branch in thread if branch.position]
    notes += [f"has waited {describe_time(age)}"] if (age := max(branch.age for branch in thread)) else []
    return f"{text}  ({', '.join(notes)})" if notes else text


def describe_action(branch: Branch) -> str:
    return show_head(branch.term, _values(branch))


def describe_step(step: Step, made: int, time: float | None = None) -> Event:
    """Describe a step. `made` is the number of names that were made before it."""
    places = [branch.term.pos for branch in step.branches] or [n.origin.pos for n in step.freed if n.origin]
    return Event(step.rule.value, _text(step, made), tuple(dict.fromkeys(pos.brief for pos in places[:4])), time)


def describe_time(time: Time | float) -> str:
    return f"{float(time):,.15g}"


def _text(step: Step, made: int) -> str:
    if isinstance(step, Wait):
        return f"let {describe_time(step.length)} pass"
    if not step.branches:
        more = f" and {len(step.freed) - 8:,} more" if len(step.freed) > 8 else ""
        tick = f" at a tick of {step.tier}" if isinstance(step, Tick) else ""
        return f"free {', '.join(map(repr, step.freed[:8])) or 'nothing'}{more}{tick}"
    branch = step.branches[0]
    text = " → ".join(map(describe_action, step.branches))
    if branch.subject is NULL:  # `finalize handler` says more than `finalize null`
        text = show_head(branch.term)
    if step.rule is Rule.QUEUE:
        return f"{text} joins the queue"
    if isinstance(branch.term, t.New):
        return text.replace(f"new {branch.term.name}", f"new {branch.term.name}#{made + 1}", 1)
    if isinstance(branch.term, t.Choose):
        return f"{text}: {branch.term.index} = {branch.term.first + step.arm}"
    if isinstance(branch.term, t.IfNull | t.IfChance):
        return f"{text}: {'else' if step.arm or step.rule is Rule.DEFIN else 'then'}"
    if isinstance(branch.term, t.Delete) and not step.freed:
        return f"{text} {'(a double delete)' if branch.subject is NULL else LEFT_TO_COLLECTOR}"
    return text


def _values(branch: Branch) -> dict[str, str]:
    return {variable: repr(name) for variable, name in branch.env.items()}
