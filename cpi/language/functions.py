"""What to write in place of a function or a distribution that stands where the language has none."""

import re

from cpi.language.distributions import DISTRIBUTIONS, FIXED
from cpi.language.errors import unknown

RANDOM_DISTRIBUTIONS = DISTRIBUTIONS.keys() - {FIXED}
CLOCK_HINT = (
    "to act differently after time 10, add the timer `| delay(10).!late<>` to `run`, and test it with "
    "`late().After + else Before`; `--until 10` ends the run, and `mark(done since t)` measures a duration"
)
USAGE_HINT = "to test whether there is room, try to allocate: `new c: Kind in P + else Q` goes on as Q if there is none"
_AT_RANDOM = "`ifchance 0.1 then P else Q` goes on as P one time in ten"

_HINTS = {
    name: hint
    for names, hint in {
        "expovariate": "write `delay(exp(rate))`",
        "exponential expon expo": "write `delay(exp(1 / mean))`: `exp` takes the rate, not the mean",
        "poisson": "for Poisson arrivals, write `def Arrivals = delay(exp(rate)).(Client | Arrivals)`",
        "normalvariate gauss norm": "write `delay(normal(mean, sd))`, which draws again while the time is negative",
        "paretovariate": "write `delay(pareto(shape, least))`",
        "randint randrange choice choices": (
            "`choose(i in 1..6) P` goes on as P with one whole number for i, and `delay(sample(values))` waits for one "
            "of the numbers of some `data`"
        ),
        "column": 'a column is read by a declaration of its own: `data work = column("log.csv", "Duration")`',
        "lognormvariate": "write `delay(lognormal(mu, sigma))`",
        "gammavariate erlang": "write `delay(gamma(shape, scale))`, whose mean is shape * scale",
        "weibullvariate": "write `delay(weibull(shape, scale))`; Python takes the two in the other order",
        "random rand bernoulli": (f"{_AT_RANDOM}, and `delay(uniform(low, high))` waits for a random time"),
        "sqrt": "write `x ^ 0.5` for the square root of x",
        "pow": "write `x ^ y`",
        "abs": "write `max(x, -x)`",
        "int floor": "write `x - x mod 1` to round x down",
        "round": "write `x + 0.5 - (x + 0.5) mod 1` to round x",
        "range": "a range includes both its ends: write `repeat(i in 0..n - 1) P` for Python's `range(n)`",
        "now time": CLOCK_HINT,
        "usage": USAGE_HINT,
        "length count": "`len(name)` counts the numbers of some `data`",
        "mean avg p50 p95 p99": "`mark(done since t)` makes every run report the mean and percentiles of that latency",
    }.items()
    for name in names.split()
}
_NO_FUNCTION = (
    "numbers have only `+ - * / ^`, `mod`, `min`, `max`, `ceil` and `len`: work this value out, and write the result"
)

_PLAIN = r"[\w.]+|\([^()]*\)"
_SCALED = re.compile(
    rf"(?:(?P<factor>{_PLAIN})\s*\*\s*)?(?P<distribution>\w+)\s*\((?P<args>.*?)\)(?:\s*(?P<sign>[*/])\s*(?P<by>{_PLAIN}))?"
)
DRAW = re.compile(rf"\b({'|'.join(sorted(RANDOM_DISTRIBUTIONS))})\s*\(")


def unknown_function(name: str, in_delay: bool) -> tuple[str, str]:
    """The message and the hint for a call of `name`, which is none of the language's functions."""
    choices = f"the distributions are {', '.join(sorted(RANDOM_DISTRIBUTIONS))}; " * in_delay + _NO_FUNCTION
    hint = _HINTS.get(name) or unknown("", name, RANDOM_DISTRIBUTIONS if in_delay else (), otherwise=choices).hint
    return f"unknown {'distribution or function' if in_delay else 'function'} `{name}`", hint


def misplaced_distribution(name: str, delay: str | None) -> tuple[str, str]:
    """The message and the hint for a distribution inside a larger number. `delay` is the argument of the delay that
    it stands in, if any."""
    message = f"the distribution `{name}` can only be the whole argument of a `delay`"
    if delay is None:
        call = f"{name}({', '.join(DISTRIBUTIONS[name].parameters)})"
        hint = f"other numbers are fixed before the run: write `delay({call})` where the time passes, or choose "
        hint += "between fixed values with `ifchance 0.5 then P else Q` or `choose(i in 1..6) P`"
        return message, hint + ("; e to the power x is `2.718281828 ^ x`" if name == "exp" else "")
    parts = [_single_delay(part) for part in split(delay, "+")]
    if all(parts):
        as_time_out = "; in a choice, only the first delay is the time-out" if len(parts) > 1 else ""
        return message, f"write `{'.'.join(f'delay({part})' for part in parts)}`{as_time_out}"
    if extreme := re.fullmatch(r"\s*(min|max)\s*\((.*)\)\s*", delay):
        delays = [f"delay({part})" for part in split(extreme[2], ",")]
        if extreme[1] == "min":
            return message, f"let the delays race: `({' + '.join(f'{each}.P' for each in delays)})`"
        timers = " | ".join(f"{each}.over<>" for each in delays)
        return message, f"wait for all the delays: `nu over: 0 in ({timers} | {'over().' * len(delays)}P)`"
    if name == "sample":
        return message, "scale the data where it is declared, as in `data seconds = [200, 500] / 1000`"
    if len(DRAW.findall(delay)) == 1:
        return message, "move the arithmetic into the distribution's arguments, or write two delays in a row for a sum"
    return message, (
        "the arguments of a distribution are fixed numbers; for a mixture, write "
        "`ifchance 0.5 then delay(exp(1)).P else delay(exp(5)).P`"
    )


def _single_delay(text: str) -> str | None:
    """A fixed time, or a multiple of a distribution, as the argument of one `delay`."""
    if not DRAW.search(text):
        return text
    found = _SCALED.fullmatch(text)
    if not found or found["distribution"] not in RANDOM_DISTRIBUTIONS or len(DRAW.findall(text)) > 1:
        return None
    distribution, args = found["distribution"], split(found["args"], ",")
    scalings = [(sign, by) for sign, by in (("*", found["factor"]), (found["sign"], found["by"])) if by]
    if scalings and distribution in ("lognormal", "sample", "varying"):
        return None
    for sign, by in scalings:
        operation = f"{'*/'[sign == '*'] if distribution == 'exp' else sign} {by}"  # a rate scales the other way
        for index in range(len(args)) if distribution in ("uniform", "triangular", "normal") else [-1]:
            args[index] = f"{args[index] if re.fullmatch(_PLAIN, args[index]) else f'({args[index]})'} {operation}"
    return f"{distribution}({', '.join(args)})"


def split(text: str, separator: str) -> list[str]:
    """The parts of `text` between the separators that are outside parentheses."""
    parts, depth = [""], 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]
