"""What the environment may do with the processes under comparison: Turon and Wand's ownership of global names."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

from attrs import frozen

from cpi.analysis.behaviour.system.actions import Value
from cpi.analysis.behaviour.system.moves import Open
from cpi.analysis.shared.growth import OpenGrowth
from cpi.calculus.state import start
from cpi.collecting.scheme import Scheme
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program
from cpi.language.runnable import require_comparable


@frozen(eq=False, slots=False)
class Process:
    """A program with its collector."""

    program: Program
    gc: Scheme

    @cached_property
    def collects(self) -> bool:
        return self.sweeps or bool(self.gc.having("deletes"))

    @cached_property
    def sweeps(self) -> bool:
        """Whether a name can be freed without a `delete`."""
        return bool(self.gc.having("frees", "garbage", "signals", "lifetime"))

    @cached_property
    def limited(self) -> bool:
        return any(limit is not None for limit in self.program.limits)

    @cached_property
    def growth(self) -> OpenGrowth:
        return OpenGrowth(self.program)

    def has(self, *forms: type[t.Term]) -> bool:
        return any(isinstance(term, forms) for term in self.program.terms)

    def is_run_like(self, other: Process) -> bool:
        """Whether two processes have the same limits and the same collector."""
        limits = [
            {r: most for r, most in each.program.named_limits().items() if most is not None} for each in (self, other)
        ]
        formulas = [each.program.derived and (each.program.resources, each.program.derived) for each in (self, other)]
        relations = zip(self.gc.relations, other.gc.relations, strict=True)
        return (
            limits[0] == limits[1]
            and formulas[0] == formulas[1]
            and self.gc.text == other.gc.text
            and all(
                mine is theirs or (type(mine) is type(theirs) and mine.__getstate__() == theirs.__getstate__())
                for mine, theirs in relations
            )
        )

    def global_names(self) -> Iterator[str]:
        program = self.program
        return (x for term in program.terms for x in term.uses if x != t.NULL and x not in program.free[term])


class Interface:
    """The global names that the models share with their environment.

    Without `public`, every global name that is not `private` is public; with it, the others are not owned.

    A `private` name is new to the environment when it is sent, while a `secret` one keeps its spelling.
    With `aliased`, some names stand for several, so messages of different lengths may meet through no fault of a model.
    """

    def __init__(
        self,
        processes: Sequence[Process],
        private: Collection[str] = (),
        public: Collection[str] | None = None,
        secret: Collection[str] = (),
        aliased: bool = False,
    ) -> None:
        for name in public or ():
            if name in private:
                raise CpiError(f"`{name}` is both private and public", hint="leave it out of --private or --public")
            if name == t.NULL:
                raise CpiError("null is no channel, so it cannot be public")
        for process in processes:
            require_comparable(process.program)
        self.processes = processes
        self.private, self.secret, self.aliased = frozenset(private), frozenset(secret), aliased
        used = {name for process in processes for name in process.global_names()}
        self.known = tuple(sorted(used.union(public or ()) - self.private))
        """The global names that the environment can send. To receive one that was not owned is to own it."""
        self.unowned = frozenset(() if public is None else set(self.known) - set(public))
        self.drops = any(process.collects for process in processes)
        """Whether it can matter that the environment lets go of a name."""

    def start(self, process: Process) -> Open:
        return Open(start(process.program), {}, self.unowned, self.aliased, self.secret)

    @cached_property
    def _read(self) -> set[tuple[str | None, int, int]]:
        """The channel (None for a variable), length and position of each received name that is used."""
        return {
            (None if term.channel in program.free[term] else term.channel, len(term.variables), position)
            for program in (process.program for process in self.processes)
            for term in program.terms
            if isinstance(term, t.Receive)
            for position, variable in enumerate(term.variables)
            if variable in program.free[term.body]
        }

    def read(self, channel: Value, length: int) -> list[bool]:
        """Return, for each part of a message on this channel, whether the identity of that name can matter."""
        spellings = [None, channel] if isinstance(channel, str) else [None, *self.private]
        return [
            bool(self.unowned) or any((spelling, length, position) in self._read for spelling in spellings)
            for position in range(length)
        ]
