"""`--given`: safety refinement in every world that satisfies an assertion, by search or else by proof."""

from __future__ import annotations

from collections.abc import Sequence

from cpi.analysis.behaviour.system.interface import Interface, Process
from cpi.analysis.behaviour.system.probe import outgrows
from cpi.analysis.behaviour.turon_wand.assertions import AND, APART, PUB, STAR, Assertion, claim, joined
from cpi.analysis.behaviour.turon_wand.derivations import Derivation, Judgement, Theory
from cpi.analysis.behaviour.turon_wand.in_worlds import counterexample
from cpi.analysis.behaviour.turon_wand.proof_checker import check_derivation
from cpi.analysis.behaviour.turon_wand.proof_search import find_derivation
from cpi.analysis.behaviour.turon_wand.worlds import UNOWNED, World, worlds
from cpi.analysis.behaviour.verdict import Verdict
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.language import terms as t
from cpi.language.errors import CpiError

_PROOF_SHARES, _MOST_CUT_OFF = 3, 12


def worlds_of(given: Assertion, interface: Interface) -> list[World]:
    """Return the worlds of an assertion that the models can tell apart."""
    found = list(worlds(given, [name for name in given.names if name in interface.known]))
    if not found:
        hint = "a channel is never both `pub` and `pri`, and the two sides of `*` cannot own the same channel"
        raise CpiError(f"no world satisfies `{given}`, so it would prove anything", hint=hint)
    return found


def judge(
    interface: Interface, given: Assertion, every: Sequence[World], sides: Sequence[int], budget: Budget
) -> Verdict:
    """Whether each of `sides` refines the other."""
    obstacle, proofs = _obstacle(interface, every), dict[int, Derivation | None]()

    def is_proved(side: int) -> bool:
        if side not in proofs and not obstacle:
            proofs[side] = _proof(interface, given, side, budget, _PROOF_SHARES * len(sides))
        return bool(proofs.get(side))

    left = [
        side for side in sides if obstacle or not (outgrows(interface.processes[side], interface) and is_proved(side))
    ]
    searches = [(world, side) for world in every for side in left]
    reasons: dict[int, str] = {}
    cut_off = 0
    for world, side in searches:
        try:
            with budget.part(1 + min(len(searches), _MOST_CUT_OFF)) as part:
                trace = counterexample(interface.processes, world, side, part)
        except OutOfBudget as error:
            reasons[side], cut_off = str(error), cut_off + 1
            if cut_off == _MOST_CUT_OFF:
                reasons = dict.fromkeys(left, str(error))
                break
        else:
            if trace:
                return Verdict(False, trace, None, budget.searched(), world=world)
    for side, reason in reasons.items():
        if not is_proved(side):
            return Verdict(None, None, f"{reason}, and {obstacle or 'no proof was found'}", budget.searched())
    searched = {"states": 0, **budget.searched(), "worlds": len(every)}
    return Verdict(True, None, None, searched, proofs={side: proof for side, proof in proofs.items() if proof})


def completed(given: Assertion, names: Sequence[str]) -> Assertion:
    """Extend an assertion: the other names are public, and distinct from each other and from the assertion's own."""
    others = [name for name in names if name not in given.names]
    whole = joined(STAR, given, *[claim(PUB, name) for name in others])
    # `*` keeps the others apart from those that the assertion owns, which need not be all that it names.
    loose = [x for x in given.names if x not in given.owns]
    return joined(AND, whole, *[claim(APART, x, name) for x in loose for name in others])


def _obstacle(interface: Interface, every: Sequence[World]) -> str | None:
    """Why the logic does not apply."""
    if any(process.limited or process.collects for process in interface.processes):
        return "proofs allow no limits and no collectors"
    if any(map(_has_null, interface.processes)):
        return "proofs allow no null and no deletion"
    for world in every:
        for name, channel in world.channel.items():
            if name in interface.known and world.owned[channel] == UNOWNED:
                return f"a proof needs `{name}` to be owned in every world"
    return None


def _has_null(process: Process) -> bool:
    return process.has(t.Delete) or any(t.NULL in term.uses for term in process.program.terms)


def _proof(interface: Interface, given: Assertion, side: int, budget: Budget, shares: int) -> Derivation | None:
    processes = interface.processes[side], interface.processes[1 - side]
    goal = Judgement(completed(given, interface.known), *[process.program.main for process in processes])
    with budget.part(shares) as part:
        part.doubt(lambda: True)
        theory = Theory(processes, part)
        try:
            if derivation := find_derivation(theory, goal):
                part.renew()
                check_derivation(theory, derivation, goal)
        except OutOfBudget:
            return None
    return derivation
