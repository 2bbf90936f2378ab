"""Common syntax mistakes, most of them habits from Python and SimPy, and what to write instead.

Each is recognised by the text on either side of the place where parsing stopped.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from cpi.language.functions import (
    CLOCK_HINT,
    DRAW,
    RANDOM_DISTRIBUTIONS,
    misplaced_distribution,
    split,
    unknown_function,
)
from cpi.language.printer import heading

MESSAGES_HINT = (
    "use a global channel for each value: `job[3]<>` sends 3, and `repeat(n in 1..5) !job[n]().P` receives 1 to 5 as n"
)
COUNTER_HINT = "count with an index: `def Count[n] = if n < 3 then tick().Count[n + 1] else P`, started as `Count[0]`"
_IF_IN_NUMBER = "a number cannot contain a condition"
_IF_OUTSIDE = "put the `if` around the process: `if n > 1 then delay(2).P else delay(3).P`"
_CHOOSE = "write `choose(i in 0..2) P`, or with weights, `choose(i in 0..2 weight share[i]) P`"
_DATA = 'write `data size = [1, 8, 64]`, or `data work = column("log.csv", "Duration")`'
_DECLARATION = r"(def|run|param|data|kind|resource|limit|import|gc|measure|collector)\b"
_NUMBER = r"(?<![\w.])(\d+\.?\d*|\.\d+)"


class Advice(NamedTuple):
    message: str
    """Empty if the parser's own "expected …, found …" says enough."""
    hint: str


class _Mistake(NamedTuple):
    behind: str
    """A pattern for the text before the error. The hint may quote its groups, as `\\1`."""
    ahead: str
    hint: str | Callable[[re.Match[str]], str]
    message: str = ""


# These are tried only where a number is being read.
_IN_NUMBERS = (
    _Mistake(r"\w$", r"\.now\b", CLOCK_HINT, "a process cannot read the clock"),
    _Mistake(r"\bif\s*$", r"", _IF_OUTSIDE, _IF_IN_NUMBER),
    _Mistake(r"", r"if\b|\?|[<>=!]=?[^\n?]*\?", _IF_OUTSIDE, _IF_IN_NUMBER),
    _Mistake(
        rf"{_NUMBER}\s*$",
        rf"%(?![ \t]*(?!then\b|{_DECLARATION})[\w(])",
        lambda found: f"write `{float(found[1]) / 100:.15g}` for {found[1]}%",
        "a number cannot be a percentage",
    ),
    _Mistake(r"(\w+)\s*$", r"%\s*then\b", r"write `\1 / 100`", "a number cannot be a percentage"),
    _Mistake(r"[\w)]\s*$", r"%", "write `mod` for a remainder; a comment starts with `#`", "`%` is not an operator"),
    _Mistake(r"/$", r"/\s*[\w(]", "write `(a - a mod b) / b` for Python's `a // b`; a comment starts with `#`"),
    _Mistake(r"\*$", r"\*", "write `^` for a power"),
    _Mistake(r"\bexp\s*\(\s*(mean|scale)\s*$", r"=", "write `exp(1 / mean)`: `exp` takes the rate, not the mean"),
    _Mistake(r"\w\s*\(([^()]*,)?\s*(\w+)\s*$", r"=(?!=)", r"arguments go by position: leave out `\2=`"),
    _Mistake(
        r"\d\s*$",
        r"([mnuµ]?s|secs?|seconds?|m|mins?|minutes?|h|hours?|[kKMG]i?B)\b",
        "choose one unit for the whole model, and write plain numbers: in seconds, 5 ms is `0.005` and 5 min is `300`",
        "numbers have no unit",
    ),
    _Mistake(rf"{_NUMBER}$", r"[a-z(]", r"a product needs `*`, as in `\1 * n`, and numbers have no unit"),
    _Mistake(r"", r"(True|False)\b", "write 1 for true and 0 for false"),
    _Mistake(
        r"\bparam\s+(\w+)\s*=\s*$",
        r"\[",
        r"a parameter has one value; `cpi sweep --set \1=1,2` tries several, and `data \1 = [1, 2]` declares a list",
    ),
    _Mistake(
        r"\b(sample|varying)\s*\([^()]*$", r"\[", r"declare the list as `data values = [1, 2]`, and give its name"
    ),
    _Mistake(r"\bchoose\s*\([^()]*$", r",|weights\b", _CHOOSE),
    _Mistake(r"(?<![\w)\s])\s*$", r"[A-Z]", "a parameter's name starts with a small letter"),
)

_ANYWHERE = (
    _Mistake(r"\bchoose\s*\(\s*(\w+\s*)?$", r"", _CHOOSE),
    _Mistake(r"\bdata\s+\w+\s*=\s*(column\s*(\([^()]*)?)?$", r"", _DATA),
    _Mistake(
        r"\bdata\s+\w+\s*=[^=]*[\])]\s*([*/]\s*[\w.]+\s*)*$", r"[-+^]", "only `*` or `/` and a number can follow data"
    ),
    _Mistake(r"\b(def|kind)\s+$", r"[a-z]", "definitions and kinds start with a capital letter"),
    _Mistake(
        r"\b(param|data|limit|new|nu|collector|measure|mark\s*\()\s*$",
        r"[A-Z]",
        "names, parameters, data, marks, measures and collectors start with a small letter",
    ),
    _Mistake(
        r"\b(yield|await|timeout\s*\(|sleep\s*\(|wait\s*\()\s*$",
        r"[\w.]",
        "`delay(3).P` waits for 3 units of time, then goes on as P",
        "the language has no such statement",
    ),
    _Mistake(
        r"\bwhile\s*$",
        r"",
        "write a loop as a definition that calls itself: `def Loop = delay(1).Loop`",
        "the language has no `while`",
    ),
    _Mistake(
        r"\bfor\s+$",
        r"",
        "`repeat(i in 0..2) P` runs copies in parallel; for one after another, write "
        "`def Loop[i] = if i < 3 then delay(1).Loop[i + 1] else 0`, started as `Loop[0]`",
        "the language has no `for`",
    ),
    _Mistake(r"\bdelay\s*\([^()]*$", r"\.\.|,\s", "write `delay(uniform(low, high))` for a random time in a range"),
    _Mistake(r"\d$", r",\d{3}\b", "write a thousand as `1000` or `1_000`; a decimal point is a dot"),
    _Mistake(r"\d$", r",\d", "a decimal point is a dot"),
    _Mistake(r"[:=]\s*\{([^{}]*,)?\s*\w+\s*$", r"=", "write a cost as `{db: 1}`"),
    _Mistake(r"\bdelete\s+$", r"\w", "write `delete<a>`"),
    _Mistake(r"\b(delay|repeat|mark)\s+$", r"[\w.]", r"put the argument in parentheses: `\1(…)`"),
    _Mistake(r"\bmark\s*\(\s*$", r"[\"']", "write the mark without quotes: `mark(served)`"),
    _Mistake(r"\bmark\s*\(\s*(\w+)\s*$", r",", r"`mark(\1)` counts one event, and `mark(\1 since t)` records a time"),
    _Mistake(
        r"\[\s*\w+\s*(!?=\s*)?$", r"\d|[<>]", "`[a = b]` compares names; for numbers, write `if n = 0 then P else 0`"
    ),
    _Mistake(
        r"\w\s*<[\w\s,]*$", r"\d|[-+*/]\s*\w+\s*[,>]", MESSAGES_HINT, "a message can carry only names, not numbers"
    ),
    _Mistake(r"\w\s*[<(][\w\s,]*$", r"[\"']", "only names can be passed: leave out the quotes"),
    _Mistake(r"\b[a-z]\w*\s*\(([\w\s,]*,)?\s*$", r"\d", MESSAGES_HINT, "a message can carry only names, not numbers"),
    _Mistake(r"[<(,]\s*$", r"[A-Z0-9]", "only names can be passed, and they start with a small letter"),
    _Mistake(r"\b[A-Z]\w*\s*$", r"<", "a channel's name starts with a small letter"),
    _Mistake(r"\b[A-Z]\w*\s*(\([^()]*\))?\s*$", r"\.", "nothing can follow a call: move the rest into the definition"),
    _Mistake(
        r"\)\s*$", r"\.", "a dot can follow only one action, such as `a<x>`: move the rest inside the parentheses"
    ),
    _Mistake(r"", r"//|/\*|--|%", "a comment starts with `#`"),
    _Mistake(r"/$", r"[/*]", "a comment starts with `#`"),
    _Mistake(r"", r";", "there are no semicolons: `.` is sequence and `|` is parallel"),
    _Mistake(r"=$", r"=", "write a single `=` to test for equality"),
    _Mistake(r"\b(import|gc)\s+$", r"", r"put what follows `\1` in double quotes"),
    _Mistake(r"\w$", r"[!?](?!=)", "`a<x>` sends and `a(x)` receives"),
    _Mistake(r"\bwhen\b[^{}]*$", r"or\b", "join conditions with `and`; for `or`, write a second `free` rule"),
    _Mistake(r"\belse\s*$", r"\.", "`else` takes no dot: write `P + else Q`"),
    _Mistake(r"", r"elif\b", "write `else if`"),
    _Mistake(r"\bdef\b[^=]*$", r":", "write `=` in place of the colon"),
    _Mistake(r"\bif\b[^.|:]*$", r":", "write `if CONDITION then P else Q`, with no colons"),
    _Mistake(r"", r"&&|\|\|", "join conditions with `and` and `or`"),
    _Mistake(r"", "[\u0304\u0305]", "a send needs no bar: write `a<x>`"),
    _Mistake(r"\bif\b[^.|]*[<>=][^.|]*$", r"[<>=]", "compare two numbers at a time: `a < b and b < c`"),
    _Mistake(rf"([.|+=]|\bin|\bthen|\belse)\s*{_DECLARATION}\s+$", r"", "the process before this line is unfinished"),
    _Mistake(r"(^|\n)\s*$", r"[A-Z]\w*\s*(\([^()]*\))?\s*=", "a definition starts with `def`"),
    _Mistake(r"(^|\n)\s*$", r"[a-z]\w*\s*=\s*[\d.]", "declare a constant with `param`, as in `param rate = 3`"),
    _Mistake(r"\b[a-z]\w*\s*$", r"[-+]=|=\s*\w+\s*[-+]", COUNTER_HINT, "a process has no variables to assign to"),
    _Mistake(r"\b(mark|delay|tau|new|nu|idle|repeat|spawn)\s*$", r"<", r"`\1` is a keyword: choose another name"),
)


def recognise(before: str, after: str, in_number: bool) -> Advice | None:
    """The advice for an error between `before` and `after`, if it is a common one."""
    if advice := _function(before, after) if in_number else None:
        return advice
    if advice := _number_as_argument(before, after):
        return advice
    for mistake in (*_IN_NUMBERS, *_ANYWHERE) if in_number else _ANYWHERE:
        if re.match(mistake.ahead, after) and (found := re.search(mistake.behind, before)):
            return Advice(
                mistake.message, mistake.hint(found) if callable(mistake.hint) else found.expand(mistake.hint)
            )
    return _after_distribution(before, after)


def _function(before: str, after: str) -> Advice | None:
    """A call inside a number, such as `sqrt(2)` or `random.expovariate(2)`."""
    word, rest = re.search(r"\b([^\W\d]\w*)\s*$", before), re.match(r"(?:\.(\w+))*\s*\(", after)
    if not word or not rest or word[1] in ("if", "mod", "and", "or", "not"):
        return None
    name, delay = rest[1] or word[1], _enclosing_delay(before, after)
    if name not in RANDOM_DISTRIBUTIONS:
        return Advice(*unknown_function(name, delay is not None))
    if rest[1] and name != "exp":
        return Advice(f"unknown function `{word[1]}.{name}`", f"write `delay({name}(…))`, without `{word[1]}.`")
    return Advice(*misplaced_distribution(name, None if rest[1] else delay))


def _after_distribution(before: str, after: str) -> Advice | None:
    """Arithmetic that goes on after the first call in a delay, as in `delay(exp(2) + 1)`."""
    delay = _enclosing_delay(before, after)
    if delay and (call := re.match(r"\s*(\w+)\s*\(", delay)) and re.match(r"[-+*/^]|mod\b", after):
        if call[1] in RANDOM_DISTRIBUTIONS:
            return Advice(*misplaced_distribution(call[1], delay))
        return None if call[1] in ("min", "max", "len") else Advice(*unknown_function(call[1], in_delay=True))
    return None


def _enclosing_delay(before: str, after: str) -> str | None:
    """The argument of the `delay` that the error is in, if it is in one."""
    starts = [found.end() for found in re.finditer(r"\bdelay\s*\(", before)]
    argument = _until_closed((before + after)[starts[-1] :]) if starts else None
    return argument if argument and starts[-1] + len(argument) >= len(before) else None


def _until_closed(text: str) -> str | None:
    """The text up to the `)` that closes a `(` just before it."""
    depth = 1
    for index, character in enumerate(text):
        if not (depth := depth + {"(": 1, ")": -1}.get(character, 0)):
            return text[:index]
    return None


def _number_as_argument(before: str, after: str) -> Advice | None:
    """A number in the parentheses of a call or a definition, as in `Retry(c, n + 1)`."""
    call = re.search(r"(\bdef\s+)?\b([A-Z]\w*)(?:\[([^\[\]]*)\])?\s*\(([\w\s,]*)$", before)
    rest = _until_closed(after)
    if not call or rest is None or not re.match(r"[-+*/^%=(\d]|\.\d|mod\b", rest):
        return None
    parts = [re.sub(r"^\w+\s*=\s*", "", part) for part in split(call[4] + rest, ",")]
    if call[1]:
        return Advice(
            "only names can stand between the parentheses of a definition",
            f"a number goes in square brackets and has no default: `def {call[2]}[n] = if n = 0 then P else Q`",
        )
    if drawn := DRAW.search(call[4] + rest):
        return Advice(*misplaced_distribution(drawn[1], None))
    numbers = [*([call[3]] if call[3] else []), *(part for part in parts if not part.isidentifier())]
    mended = heading(call[2], numbers, [part for part in parts if part.isidentifier()])
    message = "only names can be passed in parentheses, and this is a number"
    return Advice(message, f"numbers go in square brackets, here and in the `def`: write `{mended}`")
