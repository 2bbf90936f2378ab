"""What a program needs before its threads can be unfolded: guarded choice, and a size that fits."""

from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.pi import SUFFIX
from cpi.language.program import Program
from cpi.language.walk import postorder

MAX_UNFOLDING = 1_000_000
MAX_SEARCHED_VARIABLES = 10_000_000

_TRANSPARENT = (t.Sum, t.Call, t.Match, t.Idle)
_FORMS = {
    t.Par: "`|`",
    t.Bang: "`!`",
    t.Repeat: "`repeat`",
    t.Nu: "`nu`",
    t.Spawn: "`spawn`",
    t.IfNull: "`ifnull`",
    t.IfChance: "`ifchance`",
    t.Choose: "`choose`",
}


def require_runnable(program: Program) -> None:
    require_guarded(program)
    require_small(program)


def require_searchable(program: Program) -> None:
    """Require a program small enough to search. A search keeps what each step's variables stand for."""
    count = 0
    for term in program.terms:
        if (count := count + len(program.free[term])) > MAX_SEARCHED_VARIABLES:
            message = "this process is too large to search: it keeps too many local names in use over too many steps"
            hint = (
                "create or receive each name closer to where it is used; `run`, `bound` and `flow` have no such limit"
            )
            raise CpiError(message, program.definitions[program.owner[term]].body.pos, hint)


def require_comparable(program: Program) -> None:
    """What `equiv`, `refines` and `traces` need, which take unguarded choice."""
    refuse_else(program, "`else` can tell that no partner is ready, and this command assumes that no thread can")
    refuse_fifo(program, "it assumes that an allocation which waits never holds up another")
    if program.within:
        hint = "`run`, `explore` and `audit` accept models with regions"
        raise CpiError("this command cannot take `within`: it does not keep track of regions", program.within.pos, hint)
    require_small(program)
    require_searchable(program)


def refuse_fifo(program: Program, why: str) -> None:
    for resources in program.fair.values():
        fifo = program.model.limits[program.resources[resources[0]]].fifo
        hint = "`run`, `explore`, `limit` and `solve` accept fair limits"
        raise CpiError(f"this command cannot take a `fifo` limit: {why}", fifo.pos if fifo else None, hint)


def refuse_else(program: Program, why: str) -> None:
    if program.fallback:
        hint = "`run`, `explore` and `limit` accept models with `else`"
        raise CpiError(f"this command cannot take `else`: {why}", program.fallback.pos, hint)


def require_guarded(program: Program) -> None:
    """Require guarded choice and replication.

    Each side of `+`, and the body of `!`, comes down to prefixes or a `new`. An `else` has a choice to itself.
    """
    culprit: dict[t.Term, t.Term] = {}  # the first form that a term comes down to which is no branch
    timer: dict[t.Term, t.Term] = {}  # the first delay that it comes down to
    fallback: dict[t.Term, t.Term] = {}  # and the first else
    choices: list[t.Term] = [term for term in program.terms if isinstance(term, (t.Sum, t.Bang))]
    for term in postorder(choices, program.unfolds_to):
        if isinstance(term, _TRANSPARENT):
            parts = program.unfolds_to(term)
            for table in (culprit, timer, fallback):
                if table and (found := next(filter(None, map(table.get, parts)), None)):
                    table[term] = found
            if term in fallback and isinstance(term, t.Sum):
                _check_else([fallback[part] for part in parts if part in fallback], timer.get(term))
        elif isinstance(term, t.Delay):
            timer[term] = term
        elif isinstance(term, t.Else):
            fallback[term] = term
        elif not isinstance(term, (t.Prefix, t.New, t.Nil)):
            culprit[term] = term

        if isinstance(term, t.Sum) and term in culprit:
            hint = (
                "start that side with the step that chooses it, such as a receive or `tau.`, or move it out of the `+`"
            )
            raise _unguarded(
                "each side of `+` must start with one action, such as a send, a receive, a delay or a `new`",
                term,
                culprit[term],
                hint,
            )
        if isinstance(term, t.Bang):
            _check_replication(term, culprit.get(term.body), timer.get(term.body), fallback.get(term.body))


def _check_else(elses: list[t.Term], timer: t.Term | None) -> None:
    if len(elses) > 1:
        notes = (("the first is here", elses[0].pos),)
        raise CpiError("a choice can have one `else` at most", elses[1].pos, "keep one of them", notes)
    if timer:
        hint = "`else` gives up at once, and a `delay` after a while: keep one of them"
        raise CpiError(
            "one choice cannot have both an `else` and a `delay`",
            elses[0].pos,
            hint,
            (("the delay is here", timer.pos),),
        )


def _check_replication(bang: t.Bang, culprit: t.Term | None, timer: t.Term | None, fallback: t.Term | None) -> None:
    if timer:
        hint = "use a recursive definition, such as `def Arrivals = delay(1).(Client | Arrivals)`"
        raise CpiError("`!delay(…)` would start infinitely many timers at once", bang.pos, hint)
    if fallback:
        hint = "put a receive before the choice, as in `!ask().(slot().P + else Q)`"
        raise CpiError(
            "`!` cannot replicate a choice with `else`: infinitely many copies would take the `else`", bang.pos, hint
        )
    if culprit:
        hint = (
            "write `new` in place of `nu`"
            if isinstance(culprit, t.Nu)
            else "give each part its own `!`: `!a().P | !b().Q`"
        )
        raise _unguarded(
            "the process after `!` must start with one action, such as a send, a receive or a `new`",
            bang,
            culprit,
            hint,
        )


def _unguarded(rule: str, term: t.Term, culprit: t.Term, hint: str) -> CpiError:
    notes = (("the `+` or `!` is here", term.pos),) if term.pos.line != culprit.pos.line else ()
    form = _FORMS[type(culprit)]
    if culprit.pos.source.path.lower().endswith(SUFFIX):
        part = "a side of `+`" if isinstance(term, t.Sum) else "what a definition repeats without a step"
        rule = f"to be run or explored, {part} must start with a send or a receive"
        form, hint = (
            "`$`" if isinstance(culprit, t.Nu) else "`|`",
            "`cpi equiv`, `refines` and `traces` accept this model as it is",
        )
    return CpiError(f"{rule}, but this is {form}", culprit.pos, hint, notes)


def require_small(program: Program) -> None:
    """Require that no term unfolds to more than `MAX_UNFOLDING` parts at once."""
    size: dict[t.Term, int] = {}
    for term in program.unfolding_order:
        if isinstance(term, (t.Guard, t.Nil)):
            continue
        copies = program.copies[term] if isinstance(term, t.Repeat) else 1
        size[term] = max(1, copies * sum(size.get(part, 1) for part in program.unfolds_to(term)))
        if size[term] > MAX_UNFOLDING:
            message = f"this process starts {size[term]:,} threads at once, but at most {MAX_UNFOLDING:,} are allowed"
            raise CpiError(message, term.pos, "use fewer copies, or let a recursive definition make them over time")
