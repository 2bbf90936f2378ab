"""The probability distributions that a `delay` may follow."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from math import exp, inf, nextafter
from random import Random

from attrs import frozen

from cpi.language.series import Series

FIXED = "fixed"
_LARGEST_EXPONENT = 709


@frozen
class Support:
    """The times that a delay can take: just these `values`, in order, or with none, all from `least` to `greatest`."""

    least: float = 0
    greatest: float = inf
    values: tuple[float, ...] = ()


def one_of(values: Iterable[float]) -> Support:
    ordered = tuple(sorted(set(values)))
    return Support(ordered[0], ordered[-1], ordered)


def between(least: float, greatest: float) -> Support:
    return Support(least, greatest) if least < greatest else one_of([least])


@frozen
class Distribution:
    parameters: tuple[str, ...]
    requirement: str
    allows: Callable[..., bool]
    sampler: Callable[..., Callable[[], float]]
    """From a stream, a function that reads the model's clock, and the arguments."""
    support: Callable[..., Support] = lambda *_: Support()
    lists: int = 0
    """How many of the first parameters are data. None of their numbers may be negative."""
    optional: bool = False
    """Whether the last parameter may be left out."""


def _normal(stream: Random, mean: float, sd: float) -> float:
    while (time := stream.normalvariate(mean, sd)) < 0:
        pass
    return time


def _pareto(stream: Random, shape: float, least: float) -> float:
    return least * exp(min(stream.expovariate(shape), _LARGEST_EXPONENT))  # `paretovariate` overflows for a small shape


def _sample(stream: Random, values: Series, weights: Series | None = None) -> float:
    if weights is None:
        return values.numbers[int(stream.random() * len(values))]
    return values.numbers[_reaching(weights, stream.random() * weights.total)]


def _reaching(series: Series, amount: float) -> int:
    """Find the index at which the running sum passes `amount`. The number there is never 0."""
    return bisect_right(series.sums, min(amount, nextafter(series.total, 0))) - 1


def _sampled(values: Series, weights: Series | None = None) -> Support:
    return one_of(values.numbers if weights is None else compress(values.numbers, weights.numbers))


def _varying(stream: Random, now: Callable[[], float], rates: Series, span: float) -> float:
    """Draw the wait for a Poisson event by inverting the integral of its rate, so that a lull costs nothing."""
    work = stream.expovariate(1)
    spans, passed = divmod(now(), span)
    at = int(spans) % len(rates)
    if work < (left := rates.numbers[at] * (span - passed)):
        return work / rates.numbers[at]
    rounds, rest = divmod(rates.sums[at + 1] + (work - left) / span, rates.total)
    end = _reaching(rates, rest)
    return max(0.0, (rounds * len(rates) + end - at + (rest - rates.sums[end]) / rates.numbers[end]) * span - passed)


DISTRIBUTIONS = {
    FIXED: Distribution(
        ("time",),
        "time >= 0",
        lambda time: time >= 0,
        lambda _stream, _now, time: lambda: time,
        lambda time: one_of([time]),
    ),
    "exp": Distribution(
        ("rate",), "rate > 0", lambda rate: rate > 0, lambda stream, _, rate: partial(stream.expovariate, rate)
    ),
    "uniform": Distribution(
        ("low", "high"),
        "0 <= low <= high",
        lambda low, high: 0 <= low <= high,
        lambda stream, _, low, high: partial(stream.uniform, low, high),
        between,
    ),
    "triangular": Distribution(
        ("low", "mode", "high"),
        "0 <= low <= mode <= high",
        lambda low, mode, high: 0 <= low <= mode <= high,
        lambda stream, _, low, mode, high: partial(stream.triangular, low, high, mode),
        lambda low, _, high: between(low, high),
    ),
    "normal": Distribution(
        ("mean", "sd"),
        "mean >= 0 and sd >= 0",
        lambda mean, sd: mean >= 0 and sd >= 0,
        lambda stream, _, mean, sd: partial(_normal, stream, mean, sd),
        lambda mean, sd: Support() if sd else one_of([mean]),
    ),
    "lognormal": Distribution(
        ("mu", "sigma"),
        "mu <= 100 and 0 <= sigma <= 30",
        lambda mu, sigma: mu <= 100 and 0 <= sigma <= 30,
        lambda stream, _, mu, sigma: partial(stream.lognormvariate, mu, sigma),
        lambda mu, sigma: Support() if sigma else one_of([exp(mu)]),
    ),
    "gamma": Distribution(
        ("shape", "scale"),
        "0 < shape <= 1e15 and scale > 0",
        lambda shape, scale: 0 < shape <= 1e15 and scale > 0,
        lambda stream, _, shape, scale: partial(stream.gammavariate, shape, scale),
    ),
    "weibull": Distribution(
        ("shape", "scale"),
        "shape >= 0.01 and scale > 0",
        lambda shape, scale: shape >= 0.01 and scale > 0,
        lambda stream, _, shape, scale: partial(stream.weibullvariate, scale, shape),
    ),
    "pareto": Distribution(
        ("shape", "least"),
        "shape > 0 and least > 0",
        lambda shape, least: shape > 0 and least > 0,
        lambda stream, _, shape, least: partial(_pareto, stream, shape, least),
        lambda _, least: Support(least),
    ),
    "sample": Distribution(
        ("values", "weights"),
        "as many weights as values, and weights that are not all 0",
        lambda values, weights=None: weights is None or (len(weights) == len(values) and weights.total > 0),
        lambda stream, _, *lists: partial(_sample, stream, *lists),
        _sampled,
        lists=2,
        optional=True,
    ),
    "varying": Distribution(
        ("rates", "span"),
        "rates that are not all 0, and span >= 1e-9",
        lambda rates, span: rates.total > 0 and span >= 1e-9,
        lambda stream, now, rates, span: partial(_varying, stream, now, rates, span),
        lists=1,
    ),
}


def stream(seed: int, place: str) -> Random:
    """The random stream of one place in a model. Seeding from text is the same on every platform."""
    return Random(f"{seed}/{place}")
