"""The probability laws that a `delay` may follow."""

from collections.abc import Callable
from functools import partial
from random import Random

from attrs import frozen

FIXED = "fixed"


@frozen
class Law:
    parameters: tuple[str, ...]
    requirement: str
    allows: Callable[..., bool]
    sampler: Callable[..., Callable[[], float]]  # from a stream and the arguments


LAWS = {
    FIXED: Law(("time",), "time >= 0", lambda time: time >= 0, lambda _, time: lambda: time),
    "exp": Law(("rate",), "rate > 0", lambda rate: rate > 0, lambda stream, rate: partial(stream.expovariate, rate)),
    "uniform": Law(
        ("low", "high"),
        "0 <= low <= high",
        lambda low, high: 0 <= low <= high,
        lambda stream, low, high: partial(stream.uniform, low, high),
    ),
    "lognormal": Law(
        ("mu", "sigma"),
        "mu <= 100 and 0 <= sigma <= 30",
        lambda mu, sigma: mu <= 100 and 0 <= sigma <= 30,
        lambda stream, mu, sigma: partial(stream.lognormvariate, mu, sigma),
    ),
    "gamma": Law(
        ("shape", "scale"),
        "0 < shape <= 1e15 and scale > 0",
        lambda shape, scale: 0 < shape <= 1e15 and scale > 0,
        lambda stream, shape, scale: partial(stream.gammavariate, shape, scale),
    ),
    "weibull": Law(
        ("shape", "scale"),
        "shape >= 0.01 and scale > 0",
        lambda shape, scale: shape >= 0.01 and scale > 0,
        lambda stream, shape, scale: partial(stream.weibullvariate, scale, shape),
    ),
}


def stream(seed: int, place: str) -> Random:
    """The random stream of one place in a model. Seeding from text is the same on every platform."""
    return Random(f"{seed}/{place}")
