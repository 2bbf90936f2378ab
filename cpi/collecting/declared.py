"""The collectors that a model declares, as ordinary relations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import ClassVar

from attrs import frozen

from cpi.collecting.collector import Collector, Group, Name, Promise, View
from cpi.language.model import CollectorBlock, FreeRule
from cpi.language.numbers import COMPARISONS, evaluate
from cpi.language.program import Program


@frozen
class _Rule:
    """A `free … when` with its numbers worked out."""

    kind: str | None
    actions: frozenset[str] | None
    """The ways in which the branches that mention the name may start; None for any."""
    usages: tuple[tuple[str, str, float], ...]

    def applies(self, view: View) -> bool:
        return all(COMPARISONS[sign](view.usage(resource), amount) for resource, sign, amount in self.usages)

    def allows(self, name: Name, view: View) -> bool:
        if self.kind not in (None, name.kind):
            return False
        if not self.actions:
            return self.actions is None or not view.mentioned(name)
        branches = (branch for thread in view.mentioning(name) for branch in thread if name in branch.mentions)
        return all(branch.subject is name and branch.action in self.actions for branch in branches)


@frozen
class _OnDelete(Collector):
    deleted: frozenset[str | None]
    """The kinds that `delete` frees; None stands for all."""
    rules: tuple[_Rule, ...]

    depends_on: ClassVar[Promise] = "mentions"

    def deletes(self, name: Name, view: View) -> bool:
        return None in self.deleted or name.kind in self.deleted


class _ByMentions(_OnDelete):
    """A relation that looks only at mentions. Freeing one name never spares another, so all may be named at once."""

    depends_on = "neighbours"

    def frees(self, name: Name, view: View) -> bool:
        return any(rule.allows(name, view) and rule.applies(view) for rule in self.rules)

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        return [(name,) for name in sorted(changed, key=attrgetter("serial")) if self.frees(name, view)]  # oldest first


class _ByUsage(_ByMentions):
    def garbage(self, view: View) -> Iterator[Group]:
        """Yield the garbage, oldest first. A run takes the first group, and asks again."""
        rules = [rule for rule in self.rules if rule.applies(view)]
        return ((name,) for name in (view.names() if rules else ()) if any(rule.allows(name, view) for rule in rules))


def declared(block: CollectorBlock, program: Program) -> Collector:
    rules = tuple([_rule(rule, program) for rule in block.rules if rule.conditions])
    form = _ByUsage if any(rule.usages for rule in rules) else _ByMentions if rules else _OnDelete
    return form(frozenset([_kind(rule) for rule in block.rules if not rule.conditions]), rules)


def _kind(rule: FreeRule) -> str | None:
    return rule.kind.name if rule.kind else None


def _rule(rule: FreeRule, program: Program) -> _Rule:
    ways = [frozenset(condition) for condition in rule.conditions if isinstance(condition, tuple)]
    usages = [(c.resource, c.sign, evaluate(c.amount, program.values)) for c in rule.usages]
    return _Rule(_kind(rule), frozenset.intersection(*ways) if ways else None, tuple(usages))
