"""A simulator for Teller's controlled π-calculus. What this module exports is the public API."""

from cpi.api import Comparison, Result, Simulation, compare, read_results, simulate
from cpi.calculus.collector import Branch, Collector, Group, Name, Thread, View
from cpi.language.errors import CpiError
from cpi.language.loader import load, loads
from cpi.language.model import Model

__version__ = "0.1.0"

__all__ = [
    "Branch",
    "Collector",
    "Comparison",
    "CpiError",
    "Group",
    "Model",
    "Name",
    "Result",
    "Simulation",
    "Thread",
    "View",
    "compare",
    "load",
    "loads",
    "read_results",
    "simulate",
]
