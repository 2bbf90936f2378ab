"""Checks each step of a derivation. A proof rests on this file, and not on how it was found.

A rule's assertions are taken up to entailment, so the frame `p *` of the rules for prefixes is never written.
Why `rec` is sound: cut every call and replication on the left off after n unfoldings. Each other rule holds for
every n, since none folds the left side, and `rec` is induction on n. The right side is never cut off.
"""

from __future__ import annotations

from collections.abc import Sequence

from cpi.analysis.behaviour.system.renaming import renamed
from cpi.analysis.behaviour.turon_wand.assertions import AND, KNOWN, PRI, PUB, STAR, Assertion, claim, joined, lifted
from cpi.analysis.behaviour.turon_wand.derivations import LEFT, RIGHT, Derivation, Judgement, ProofRule, Theory
from cpi.analysis.behaviour.turon_wand.worlds import World
from cpi.language import terms as t
from cpi.language.printer import show


class NoProofError(Exception):
    """A step does not follow by its rule."""


def check_derivation(theory: Theory, derivation: Derivation, goal: Judgement) -> None:
    if not _same(theory, derivation.conclusion, goal):
        raise NoProofError("it concludes something else")
    stack: list[tuple[Derivation, tuple[Judgement, ...]]] = [(derivation, ())]
    while stack:
        step, hypotheses = stack.pop()
        if not follows(theory, step, hypotheses):
            raise NoProofError(f"{step.rule} does not give {' ⊑ '.join(map(show, step.conclusion.sides))}")
        hypotheses += (step.conclusion,) if step.rule is ProofRule.REC else ()
        stack += [(premise, hypotheses) for premise in step.premises]


def follows(theory: Theory, step: Derivation, hypotheses: Sequence[Judgement]) -> bool:
    goal, premises = step.conclusion, [premise.conclusion for premise in step.premises]
    p, left, right = goal.given, goal.left, goal.right

    def has(*wanted: Judgement) -> bool:
        return len(wanted) == len(premises) and all(map(_same, [theory] * len(wanted), premises, wanted))

    def opens(given: Assertion) -> bool:
        """The bound names are renamed apart, and the premise is about the bodies."""
        apart = set(step.opened) - theory.taken([goal, *hypotheses])
        if not len(apart) == len(step.opened) == len(left.binds) == len(right.binds):
            return False
        bodies = [renamed(side.children[0], dict(zip(side.binds, step.opened, strict=True))) for side in goal.sides]
        return has(Judgement(given, *bodies))

    match step.rule, left, right, premises:
        case ProofRule.SEND, t.Send(), t.Send(), [premise] if left.uses == right.uses:
            ready = theory.entails(p, may_use(PUB, left))
            return (
                ready and _sent(theory, p, left, premise.given) and has(Judgement(premise.given, left.body, right.body))
            )
        case ProofRule.RECEIVE, t.Receive(), t.Receive(), _ if left.uses == right.uses:
            return theory.entails(p, may_use(PUB, left)) and opens(
                joined(AND, p, *[claim(PUB, y) for y in step.opened])
            )
        case (ProofRule.PRIVATE_SEND, t.Send(), _, []) | (ProofRule.PRIVATE_RECEIVE, t.Receive(), _, []):
            return theory.entails(p, may_use(PRI, left))
        case ProofRule.NEW, t.Binder(), t.Binder(), _:
            return opens(joined(STAR, p, *[claim(PRI, x) for x in step.opened]))
        case ProofRule.PARALLEL, t.Par(parts=[_, _]), t.Par(parts=[_, _]), _:
            owned = all(theory.entails(p, claim(KNOWN, x)) for x in theory.names(goal))
            return owned and has(*[Judgement(lifted(p), *pair) for pair in zip(left.parts, right.parts, strict=True)])
        case ProofRule.HYPOTHESIS, _, _, []:
            return any(_same(theory, goal, hypothesis) for hypothesis in hypotheses)
        case ProofRule.REC, _, _, _ if body := theory.unfolded(LEFT, left):
            is_new = all(theory.key(LEFT, left) != theory.key(LEFT, each.left) for each in hypotheses)
            return is_new and has(Judgement(p, body, right))
        case ProofRule.CONSEQUENCE, _, _, [premise]:
            return theory.entails(p, premise.given) and has(Judgement(premise.given, left, right))
        case ProofRule.CONGRUENCE, _, _, _:
            return has(goal) if premises else theory.congruent(goal)
        case ProofRule.UNFOLD, _, _, _:
            on_left, on_right = theory.unfolded(LEFT, left), theory.unfolded(RIGHT, right)
            return bool(
                (on_left and has(Judgement(p, on_left, right))) or (on_right and has(Judgement(p, left, on_right)))
            )
        case ProofRule.SEARCH, _, _, []:
            return theory.search(goal) is True
    return False


def may_use(how: str, prefix: t.Term) -> Assertion:
    """`x pub and y known`, or `x pri and y known`, for a prefix on x that sends y."""
    return joined(AND, claim(how, prefix.uses[0]), *[claim(KNOWN, y) for y in prefix.uses[1:]])


def _sent(theory: Theory, before: Assertion, send: t.Send, after: Assertion) -> bool:
    """{before} send {after}, where what is sent becomes public."""
    return all(
        World(world.channel, {**world.owned, **{world.channel[y]: PUB for y in send.values}}).satisfies(after)
        for world in theory.worlds(before, [*send.values, *after.names])
    )


def _same(theory: Theory, one: Judgement, other: Judgement) -> bool:
    keys = [(theory.key(LEFT, each.left), theory.key(RIGHT, each.right)) for each in (one, other)]
    return one.given == other.given and keys[0] == keys[1]
