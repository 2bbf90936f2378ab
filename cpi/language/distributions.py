"""The probability distributions that a `delay` may follow."""

from collections.abc import Callable
from functools import partial
from random import Random

from attrs import frozen

FIXED = "fixed"


@frozen
class Distribution:
    parameters: tuple[str, ...]
    requirement: str
    allows: Callable[..., bool]
    sampler: Callable[..., Callable[[], float]]  # from a stream and the arguments


DISTRIBUTIONS = {
    FIXED: Distribution(("time",), "time >= 0", lambda time: time >= 0, lambda _, time: lambda: time),
    "exp": Distribution(
        ("rate",), "rate > 0", lambda rate: rate > 0, lambda stream, rate: partial(stream.expovariate, rate)
    ),
    "uniform": Distribution(
        ("low", "high"),
        "0 <= low <= high",
        lambda low, high: 0 <= low <= high,
        lambda stream, low, high: partial(stream.uniform, low, high),
    ),
    "lognormal": Distribution(
        ("mu", "sigma"),
        "mu <= 100 and 0 <= sigma <= 30",
        lambda mu, sigma: mu <= 100 and 0 <= sigma <= 30,
        lambda stream, mu, sigma: partial(stream.lognormvariate, mu, sigma),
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
