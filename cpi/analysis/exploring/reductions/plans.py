"""What the reductions may do with the tokens of a place, worked out once for all markings.

A step is *confluent* if it can go first in any marking: nothing can prevent it, and it prevents nothing (Groote and van
de Pol, "State Space Reduction Using Partial τ-Confluence"). Other steps need a stubborn set. That is made of single
threads if names are freed one at a time, for their own mentions, at any moment. Under any other scheme, and with
`else`, it is made of whole components, whose steps may make only garbage that can be collected early.
"""

from __future__ import annotations

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Place, Transition
from cpi.analysis.exploring.reductions.agglomeration import Agglomeration
from cpi.analysis.exploring.reductions.chain import can_compress
from cpi.analysis.exploring.reductions.conflicts import Conflicts, Dependencies, ThreadSet
from cpi.calculus.rules import Rule
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import preorder


def applies(net: Net) -> bool:
    """Return whether the collector promises enough for stubborn sets. With a clock, every step affects the timers."""
    return net.timed is None and (net.gc.local or not (net.whole or net.signals))


def beside(program: Program, form: type[t.Term]) -> list[t.Term]:
    """The sides of the choices that have a side of this form."""
    having: set[t.Term] = set()
    for term in program.unfolding_order:
        if isinstance(term, form) or not having.isdisjoint(program.unfolds_to(term)):
            having.add(term)
    choices: list[t.Term] = [term for term in program.terms if isinstance(term, t.Sum) and term in having]
    return list(preorder(choices, program.unfolds_to))


def _finishing(program: Program) -> set[t.Term]:
    """Return the terms that only take internal steps, wait and mark, and then end."""
    found: set[t.Term] = set()
    for term in reversed(program.terms):
        if isinstance(term, t.Tau | t.Delay | t.Mark) and (term.body in found or term.body in program.nil_terms):
            found.add(term)
    return found


class Plan:
    """What is known of a place, whatever else is in the marking."""

    def __init__(self) -> None:
        self.confluent: Transition | None = None
        self.seeds: list[ThreadSet] = []  # the stubborn sets that its threads start
        self.joining: dict[int, ThreadSet | None] = {}  # by port
        self.later: list[int] = []  # the ports that it may use later
        self.allocating: list[int] | None = None  # see `Dependencies.allocating`


class Planner:
    """Allocations of the `limited` resources keep every order, and a `kept` resource is never given back early.

    Unless it `moves_threads`, it only collects garbage early, and if it `finishes`, ends the threads that can affect no
    other. With `peaks_only` it preserves nothing but the peaks of the kept resources.
    """

    def __init__(
        self,
        net: Net,
        limited: list[int],
        kept: list[int],
        moves_threads: bool = True,
        peaks_only: bool = False,
        finishes: bool = False,
    ) -> None:
        gc = net.gc
        self.kept = list(range(len(net.usage))) if net.signals else kept  # a signal may depend on usage
        self.pressed = sum([tier.policy.only_pressure for tier in gc.tiers])
        self.moves_threads = moves_threads and applies(net)
        self.peaks_only = peaks_only and self.moves_threads
        self.compresses = self.moves_threads and can_compress(net)
        # Eager collections are those of any moment, made at once, which is all the same if no garbage need linger.
        whenever = gc.any_time or not self.kept
        self.by_thread = gc.local and net.separate and whenever and net.program.fallback is None
        self._net = net
        self._conflicts = Conflicts(net, limited) if self.moves_threads else None
        self._listens = any(isinstance(side, t.Send | t.Receive) for side in beside(net.program, t.Else))
        self._finishing = _finishing(net.program) if finishes and not net.whole else set()
        self._plans: dict[Place, Plan] = {}
        self._early: dict[Place, bool] = {}
        self._dependencies: Dependencies | None = None
        self.agglomeration = Agglomeration(net, self._confluent) if self.moves_threads else None

    def conflicts(self) -> Conflicts:
        assert self._conflicts is not None
        return self._conflicts

    def plan(self, place: Place) -> Plan:
        plan = self._plans.get(place)
        if plan is None:
            plan = self._plans[place] = Plan()
            plan.confluent = place.own[0] if self._is_finishing(place) else self._collection(place)
            if self.moves_threads:
                dependencies = self._dependencies_of(place)
                plan.later = dependencies.ports.listed()
                plan.allocating = dependencies.allocating() if self.peaks_only else None
                if plan.confluent is None and self.by_thread:
                    plan.confluent = self._deletion(place)
                if plan.confluent is None:
                    self._find_seeds(place, plan)
        return plan

    def _is_finishing(self, place: Place) -> bool:
        branches = list(place.state.branches()) if self._finishing and place.size == 1 else []
        return len(branches) == 1 and branches[0].term in self._finishing and not branches[0].replicated

    def _confluent(self, place: Place) -> Transition | None:
        return self.plan(place).confluent

    def _find_seeds(self, place: Place, plan: Plan) -> None:
        """Find the stubborn sets that the threads of a place start. A server starts none: its callers do."""
        threads, active = place.state.threads, 0
        for transition in place.own:
            active |= transition.threads
        for offer in place.offers:
            active |= 1 << offer.thread
        seen: set[int] = set()
        for at, thread in enumerate(threads):
            if active >> at & 1 and not all(b.replicated and isinstance(b.term, t.Send | t.Receive) for b in thread):
                seed = self._dependencies_of(place).around(at) if self.by_thread else self._all_of(place)
                if seed is not None and seed.threads not in seen:
                    seen.add(seed.threads)
                    steps = [each for each in place.own if each.threads & seed.threads]
                    if not seed.ports and len(steps) == 1 and self.are_quiet(steps):
                        plan.confluent, plan.seeds = steps[0], []
                        return
                    plan.seeds.append(seed)
                if not self.by_thread:
                    return

    def joining(self, place: Place, port: int) -> ThreadSet | None:
        """Return the threads of a place that must join a stubborn set which needs the users of a port."""
        plan = self.plan(place)
        if port not in plan.joining:
            if self.by_thread:
                plan.joining[port] = self._dependencies_of(place).using(port)
            elif place.state.names or place.watched or port in plan.later or not place.state.threads[0][0].replicated:
                plan.joining[port] = self._all_of(place)
            else:  # a server that holds nothing stays as it is
                plan.joining[port] = ThreadSet(0, [])
        return plan.joining[port]

    def _deletion(self, place: Place) -> Transition | None:
        """Find a `delete` of a name that no other thread mentions. It only gives room back, so it is confluent."""
        for each in place.own:
            is_delete = each.step.rule is Rule.DELETE and self._spares(each)
            if is_delete and self._dependencies_of(place).is_private_delete(each.threads.bit_length() - 1):
                return each
        return None

    def _all_of(self, place: Place) -> ThreadSet | None:
        """Return the whole component, unless what it can do depends on the collector, on room or on who is absent."""
        if place.collections or place.watched or self._contends(place):
            return None
        if any(each.frees or each.unless is not None for each in place.own):
            return None
        return ThreadSet((1 << len(place.state.threads)) - 1, list({offer.port ^ 1: None for offer in place.offers}))

    def are_quiet(self, steps: list[Transition]) -> bool:
        """Whether taking these steps early leaves every collection, signal and `else` as possible as it was."""
        if self.by_thread:
            return True
        for step in steps:
            for number, change in self._net.fired(step).changes:
                place = self._net.know(self._net.places[number])
                if change > 0 and (
                    place.watched
                    or (bool(place.collections) and not self.is_collectable_early(place))
                    or (self._listens and bool(place.offers))
                    or (self.pressed > 1 and self._contends(place))
                ):
                    return False
        return True

    def _collection(self, place: Place) -> Transition | None:
        """Find a confluent collection."""
        if self.by_thread and self.moves_threads:
            for each in place.collections:
                if self._spares(each) and not (place.watched and any(self._net.watches(n) for n in each.step.freed)):
                    return each
        ends = place.own + (place.collections if self._net.separate else [])
        return ends[0] if ends and self.is_collectable_early(place) else None

    def is_collectable_early(self, place: Place) -> bool:
        """Whether all that can happen to a token is one collection, which sets off no other."""
        if not place.passive or self.pressed or self._net.whole:
            return False
        if place not in self._early:
            ends = place.own + place.collections
            self._early[place] = (
                len({each.step.freed for each in ends}) == 1
                and self._spares(ends[0])
                and (not self.makes_garbage(ends[0]) if self.moves_threads else self._net.is_plain_garbage(place))
            )
        return self._early[place]

    def _spares(self, freeing: Transition) -> bool:
        return not freeing.step.gives_back(self.kept)

    def makes_garbage(self, transition: Transition) -> bool:
        return any(self._net.know(place).collections for place in self._net.fired(transition).gives)

    def _contends(self, place: Place) -> bool:
        return any(each.step.branches[0].term in self.conflicts().contending for each in place.own if each.cost)

    def _dependencies_of(self, place: Place) -> Dependencies:
        if self._dependencies is None or self._dependencies.place is not place:
            self._net.charge_rules(place.size)
            self._dependencies = Dependencies(place, self.conflicts())
        return self._dependencies
