"""What a program needs before its threads can be unfolded: guarded choice, and a size that fits."""

from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program

MAX_UNFOLDING = 1_000_000

_TRANSPARENT = (t.Nil, t.Sum, t.Call, t.Match, t.Idle)
_FORMS = {
    t.Par: "`|`",
    t.Bang: "`!`",
    t.Repeat: "`repeat`",
    t.Nu: "`nu`",
    t.New: "`new`",
    t.Spawn: "`spawn`",
    t.IfNull: "`ifnull`",
    t.IfChance: "`ifchance`",
}


def require_runnable(program: Program) -> None:
    require_guarded(program)
    require_small(program)


def require_comparable(program: Program) -> None:
    """What `equiv`, `refines` and `traces` need, which take unguarded choice."""
    require_small(program)


def require_guarded(program: Program) -> None:
    """Each side of `+` comes down to prefixes, and the body of `!` to prefixes or a `new`."""
    culprit: dict[t.Term, t.Term] = {}  # the first form that a term comes down to which is no prefix
    timer: dict[t.Term, t.Term] = {}  # the first delay that it comes down to
    for term in program.unfolding_order:
        if isinstance(term, _TRANSPARENT):
            for table in (culprit, timer):
                if found := next((table[part] for part in program.unfolds_to(term) if part in table), None):
                    table[term] = found
        elif isinstance(term, t.Delay):
            timer[term] = term
        elif not isinstance(term, t.Prefix):
            culprit[term] = term

        if isinstance(term, t.Sum) and term in culprit:
            raise _unguarded("each side of `+` must come down to prefixes", term, culprit[term], "put `tau.` before it")
        if isinstance(term, t.Bang) and term.body in timer:
            hint = "use a recursive definition, such as `def Arrivals = delay(1).(Client | Arrivals)`"
            raise CpiError("`!delay(…)` would start endlessly many timers at once", term.pos, hint)
        if isinstance(term, t.Bang) and not isinstance(found := culprit.get(term.body), t.New | None):
            hint = "write `new` for `nu`" if isinstance(found, t.Nu) else "replicate each prefix: `!a().P | !b().Q`"
            raise _unguarded("the body of `!` must come down to prefixes or a `new`", term, found, hint)


def _unguarded(rule: str, term: t.Term, culprit: t.Term, hint: str) -> CpiError:
    notes = (("it is reached from here", term.pos),) if term.pos.line != culprit.pos.line else ()
    return CpiError(f"{rule}, and this is {_FORMS[type(culprit)]}", culprit.pos, hint, notes)


def require_small(program: Program) -> None:
    """No term unfolds to more than `MAX_UNFOLDING` parts at once."""
    size: dict[t.Term, int] = {}
    for term in program.unfolding_order:
        copies = program.copies[term] if isinstance(term, t.Repeat) else 1
        size[term] = max(1, copies * sum(size[part] for part in program.unfolds_to(term)))
        if size[term] > MAX_UNFOLDING:
            message = f"this makes {size[term]:,} threads at once, and the most is {MAX_UNFOLDING:,}"
            raise CpiError(message, term.pos, "use fewer copies, or let a recursive definition make them over time")
