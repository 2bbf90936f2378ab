"""The probability distributions that a `delay` may follow."""

from collections.abc import Callable, Iterable
from functools import partial
from math import exp, inf
from random import Random

from attrs import frozen

FIXED = "fixed"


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
    sampler: Callable[..., Callable[[], float]]  # from a stream and the arguments
    support: Callable[..., Support] = lambda *_: Support()


DISTRIBUTIONS = {
    FIXED: Distribution(
        ("time",), "time >= 0", lambda time: time >= 0, lambda _, time: lambda: time, lambda time: one_of([time])
    ),
    "exp": Distribution(
        ("rate",), "rate > 0", lambda rate: rate > 0, lambda stream, rate: partial(stream.expovariate, rate)
    ),
    "uniform": Distribution(
        ("low", "high"),
        "0 <= low <= high",
        lambda low, high: 0 <= low <= high,
        lambda stream, low, high: partial(stream.uniform, low, high),
        between,
    ),
    "lognormal": Distribution(
        ("mu", "sigma"),
        "mu <= 100 and 0 <= sigma <= 30",
        lambda mu, sigma: mu <= 100 and 0 <= sigma <= 30,
        lambda stream, mu, sigma: partial(stream.lognormvariate, mu, sigma),
        lambda mu, sigma: Support() if sigma else one_of([exp(mu)]),
    ),
    "gamma": Distribution(
        ("shape", "scale"),
        "0 < shape <= 1e15 and scale > 0",
        lambda shape, scale: 0 < shape <= 1e15 and scale > 0,
        lambda stream, shape, scale: partial(stream.gammavariate, shape, scale),
    ),
    "weibull": Distribution(
        ("shape", "scale"),
        "shape >= 0.01 and scale > 0",
        lambda shape, scale: shape >= 0.01 and scale > 0,
        lambda stream, shape, scale: partial(stream.weibullvariate, scale, shape),
    ),
}


def stream(seed: int, place: str) -> Random:
    """The random stream of one place in a model. Seeding from text is the same on every platform."""
    return Random(f"{seed}/{place}")
