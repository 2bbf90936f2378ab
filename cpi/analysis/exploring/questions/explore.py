"""Every schedule at once: what a closed model can reach, and whether it has the properties that were asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from attrs import frozen

from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.timed_firing import firing_of
from cpi.analysis.exploring.questions.cycles import cycle, livelock
from cpi.analysis.exploring.questions.drawing import Drawing, draw
from cpi.analysis.exploring.questions.fairness import Avoiding, Lasso
from cpi.analysis.exploring.questions.peaks import has_peak, observed, peak_search
from cpi.analysis.exploring.questions.stuck import stuck_beside_a_loop
from cpi.analysis.exploring.reductions.plans import Planner, applies
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction, Reduction
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import LARGE, Budget, OutOfBudget
from cpi.calculus.outcome import Outcome, leaked, waits_in_vain
from cpi.collecting.scheme import Scheme
from cpi.language.errors import CpiError
from cpi.language.program import Program
from cpi.progress import Cancelled

_NEARBY = 1_000


@frozen
class Properties:
    """What is asked. With no mark named, the property is that no outcome is bad and no thread is stuck for good."""

    never: Collection[str] = ()
    eventually: Collection[str] = ()
    repeatedly: Collection[str] = ()
    no_leaks: bool = False

    @property
    def marks(self) -> list[str]:
        return [*self.never, *self.eventually, *self.repeatedly]


@frozen
class Exploration:
    """What a model can reach. If the search is not complete, there may be more, and None means undecided."""

    complete: bool
    cut_by: str | None
    piling_up: str | None
    """If the states grew too large, the place in the source at which the largest has most threads."""
    states: int
    """Those of the largest of its searches, as are the transitions."""
    transitions: int
    reduced: bool
    outcomes: list[str]
    marks: list[str]
    peak: dict[str, int]
    open_peaks: list[str]
    """The resources whose peak may be higher, although every schedule has been explored for all else."""
    leaked: dict[str, int | None]
    """The most that a run which ends has leaked; None if no run ends."""
    cycles: bool
    """Whether steps can go on for ever."""
    stuck: bool | None
    """Whether a thread can be stuck for good, at an end or while others go on."""
    never: dict[str, bool | None]
    eventually: dict[str, bool | None]
    repeatedly: dict[str, bool | None]
    no_leaks: bool | None
    """Whether it is certain that no run which finishes has leaked."""
    holds: bool | None
    witnesses: list[Witness]


def explore(
    program: Program,
    gc: Scheme,
    budget: Budget,
    asked: Properties | None = None,
    reduced: bool = True,
    drawing: Drawing | None = None,
    timed: bool = False,
) -> Exploration:
    asked = asked or Properties()
    program.require_marks(asked.marks)
    if timed and (asked.eventually or asked.repeatedly):
        flag, hint = "--eventually" if asked.eventually else "--repeatedly", "fairness is checked without a clock"
        raise CpiError(f"{flag} cannot be used with --timed", hint=f"{hint}, so leave one of the two out")
    explorer = _Explorer(Net(program, gc, budget, timed=timed), reduced)
    try:
        explorer.search(drawing)
        explorer.find_stuck()
        explorer.find_peaks()
        for claim, labels in (("eventually", asked.eventually), ("repeatedly", asked.repeatedly)):
            for label in labels:
                explorer.check_liveness(claim, label)
    except Cancelled:
        explorer.cut_by = "interrupt"
    return explorer.result(asked)


class _Explorer:
    """Makes the searches, and keeps what they have found so far, since any of them may be interrupted."""

    def __init__(self, net: Net, reduced: bool) -> None:
        self._net, self._firing = net, firing_of(net, net.program.limits)
        self._reduced = reduced and applies(net)
        limited = self._firing.limited
        planner = Planner(net, limited, observed(net, limited)) if self._reduced else None
        self._main = StateSpace(PartialOrderReduction(self._firing, planner) if planner else Reduction(self._firing))
        self._nearby: list[StateSpace] = []
        self._others: list[StateSpace] = []  # the searches for peaks and for fair runs
        self._unreduced: StateSpace | None = None
        self._searched = self._looked_for_stuck = False
        self._open_peaks: list[str] = []
        self._stuck: Witness | None = None
        self._live: dict[str, bool | None] = {}  # by claim
        self._lassos: list[Witness] = []
        self.cut_by: str | None = None

    def search(self, drawing: Drawing | None) -> None:
        if drawing is None:
            self._main.search.complete()
        else:
            draw(drawing, self._main)
        self.cut_by = self._main.graph.cut_by
        self._searched = self.cut_by is None
        if self._reduced and self.cut_by:
            # A thread that never ends can use the budget up while other steps are put off. Look near the start too.
            self._nearby.append(nearby := StateSpace(Reduction(self._firing)))
            nearby.search.allow(_NEARBY)
            nearby.search.complete()

    def find_stuck(self) -> None:
        with self._noting_a_cut():
            for space in [self._main, *self._nearby]:
                if path := stuck_beside_a_loop(space, waits_in_vain):
                    self._stuck = witness(self._firing, "stuck", path, stuck=True)
                    break
            self._looked_for_stuck = True

    def find_peaks(self) -> None:
        """Once one of these searches is cut off, no other is begun."""
        for index, resource in enumerate(self._net.program.resources if self.cut_by is None else ()):
            if not self.cut_by:
                self._others.append(space := peak_search(self._main, index))
                self.cut_by = space.graph.cut_by
            if self.cut_by and not has_peak(self._main, index):
                self._open_peaks.append(resource)

    def check_liveness(self, claim: str, mark: str) -> None:
        """A reduced graph has every way to end. Only a loop needs every order of steps, to judge its fairness."""
        claim, in_the_end = f"{claim} {mark}", claim == "repeatedly"
        lasso: Lasso | None = Avoiding(self._main, mark, in_the_end).run_that_ends()
        holds = self._searched and not self._main.cyclic()
        if not (lasso or holds):
            with self._noting_a_cut():
                avoiding = Avoiding(unreduced := self._with_every_order(), mark, in_the_end)
                lasso = avoiding.run_that_ends() or avoiding.fair_loop()
                holds = avoiding.is_whole()
                self.cut_by = self.cut_by if lasso or holds else self.cut_by or unreduced.graph.cut_by
        if lasso:
            self._lassos.append(witness(self._firing, claim, lasso.way_in, stuck=True, loop=lasso.loop))
        self._live[claim] = False if lasso else holds or None

    def _with_every_order(self) -> StateSpace:
        """Garbage that takes nothing limited is still collected at once, and threads that affect no other still end at
        once. Every fair run does both sooner or later, no step can tell when, and either could pile up."""
        if self._unreduced is None:
            planner = Planner(self._net, self._firing.limited, self._firing.limited, moves_threads=False, finishes=True)
            self._others.append(space := StateSpace(PartialOrderReduction(self._firing, planner)))
            self._unreduced = space.completed()
        return self._unreduced

    @contextmanager
    def _noting_a_cut(self) -> Iterator[None]:
        try:
            yield
        except OutOfBudget as error:
            self.cut_by = self.cut_by or error.cause

    def _piling_up(self) -> str | None:
        space = next((each for each in [self._main, self._unreduced] if each and each.graph.cut_by == "size"), None)
        threads: Counter[str] = Counter()
        for place, count in space.largest().tokens() if space and self._net.loops else ():
            for thread in place.state.threads:
                threads[thread[0].term.pos.brief] += count
        return next((place for place, count in threads.most_common(1) if count > LARGE), None)

    def result(self, asked: Properties) -> Exploration:
        firing, resources, spaces = self._firing, self._net.program.resources, [self._main, *self._nearby]
        ends = _Ends(spaces)
        marks = {label: each for each in reversed(spaces) for label in each.marks}
        reached = {label: marks[label] for label in asked.never if label in marks}
        bad = {outcome: where for outcome, where in ends.first.items() if outcome is not Outcome.FINISHED}
        endless = next(filter(None, (cycle(space, space.cyclic()) for space in reversed(spaces))), None)
        timeless = livelock(self._main)

        sure = self._searched or None  # what was not found is absent, or else undecided
        never = {label: False if label in reached else sure for label in asked.never}
        eventually = {label: self._live.get(f"eventually {label}") for label in asked.eventually}
        repeatedly = {label: self._live.get(f"repeatedly {label}") for label in asked.repeatedly}
        is_stuck = bool(self._stuck or bad.keys() & {Outcome.EXHAUSTED, Outcome.DEADLOCK})
        stuck = True if is_stuck else False if sure and self._looked_for_stuck else None
        no_leaks = False if ends.leak else sure
        verdicts = [*never.values(), *eventually.values(), *repeatedly.values()]
        verdicts = verdicts or [not bad, None if stuck is None else not stuck]
        verdicts += [no_leaks] if asked.no_leaks else []
        verdicts += [None] if self.cut_by and (asked.never or not asked.marks) else []

        largest = max((each.graph for each in [self._main, *self._others]), key=len)
        return Exploration(
            complete=self.cut_by is None,
            cut_by=self.cut_by,
            piling_up=self._piling_up(),
            states=len(largest),
            transitions=len(largest.labels),
            reduced=self._reduced,
            outcomes=sorted(outcome.value for outcome in ends.first),
            marks=sorted(marks),
            peak={name: max(each.peak[at] for each in spaces + self._others) for at, name in enumerate(resources)},
            open_peaks=self._open_peaks,
            leaked={name: ends.leaked[at] if ends.first else None for at, name in enumerate(resources)},
            cycles=endless is not None,
            stuck=stuck,
            never=never,
            eventually=eventually,
            repeatedly=repeatedly,
            no_leaks=no_leaks,
            holds=False if False in verdicts else None if None in verdicts else True,
            witnesses=[
                *(witness(firing, f"mark {x}", space.path_to(x)) for x, space in reached.items()),
                *self._lassos,
                *(witness(firing, end.value, space.graph.path(node), stuck=True) for end, (space, node) in bad.items()),
                *filter(None, [timeless, self._stuck]),
                *([witness(firing, "leak", ends.leak[0].graph.path(ends.leak[1]), stuck=True)] if ends.leak else []),
                *([endless] if endless else []),
            ],
        )


class _Ends:
    """How the runs of some graphs end."""

    def __init__(self, spaces: Iterable[StateSpace]) -> None:
        self.first: dict[Outcome, tuple[StateSpace, int]] = {}
        self.leak: tuple[StateSpace, int] | None = None  # the first end that has finished, and leaked
        self.leaked: dict[int, int] = {}
        for space in spaces:
            for node in space.graph.ends:
                marking = space.marking(node)
                outcome = space.firing.outcome(marking)
                self.first.setdefault(outcome, (space, node))
                tokens = [(leaked(place.state), count) for place, count in marking.tokens()]
                leak = tuple([sum(cost[at] * count for cost, count in tokens) for at in range(len(marking.usage))])
                for index, size in enumerate(space.net.program.share(leak, marking.usage)):
                    self.leaked[index] = max(self.leaked.get(index, 0), size)
                if any(leak) and outcome is Outcome.FINISHED:
                    self.leak = self.leak or (space, node)
