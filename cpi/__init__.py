"""A simulator for Teller's controlled π-calculus. What this module exports is the public API.

Each name is imported when it is first used, so that a command loads only what it needs.
"""

from importlib import import_module

__version__ = "0.3.0"

TYPE_CHECKING = False  # not from `typing`: under `python -m cpi`, a file in the current folder could still hide that

_EXPORTS = {
    "cpi.api.bound": ["BoundResult", "bound"],
    "cpi.api.compare": ["Comparison", "compare", "read_results"],
    "cpi.api.flow": ["FlowResult", "flow"],
    "cpi.api.catalogue": ["Catalogue", "catalogue"],
    "cpi.api.models": ["CheckResult", "ConvertResult", "check", "convert", "load", "loads"],
    "cpi.api.behaviour": ["BehaviourResult", "TracesResult", "equiv", "refines", "traces"],
    "cpi.api.record": ["Recording", "record"],
    "cpi.api.searches": ["AuditResult", "ExploreResult", "LimitResult", "audit", "explore", "limit"],
    "cpi.api.simulation": ["Result", "Simulation", "simulate"],
    "cpi.api.size": ["SizeResult", "size"],
    "cpi.api.solve": ["SolveResult", "solve"],
    "cpi.api.sources": ["source"],
    "cpi.api.walk": ["ReplayResult", "Walk", "replay", "walk"],
    "cpi.calculus.state_graph": ["StateGraph"],
    "cpi.collecting.collector": ["Branch", "Census", "Collector", "Group", "Name", "Thread", "View"],
    "cpi.collecting.trigger": ["Occasion", "Trigger"],
    "cpi.engine.channels": ["Handle"],
    "cpi.language.errors": ["CpiError"],
    "cpi.language.model": ["Model"],
    "cpi.progress": ["Progress"],
}

if TYPE_CHECKING:
    from cpi.api.behaviour import BehaviourResult, TracesResult, equiv, refines, traces
    from cpi.api.bound import BoundResult, bound
    from cpi.api.catalogue import Catalogue, catalogue
    from cpi.api.compare import Comparison, compare, read_results
    from cpi.api.flow import FlowResult, flow
    from cpi.api.models import CheckResult, ConvertResult, check, convert, load, loads
    from cpi.api.record import Recording, record
    from cpi.api.searches import AuditResult, ExploreResult, LimitResult, audit, explore, limit
    from cpi.api.simulation import Result, Simulation, simulate
    from cpi.api.size import SizeResult, size
    from cpi.api.solve import SolveResult, solve
    from cpi.api.sources import source
    from cpi.api.walk import ReplayResult, Walk, replay, walk
    from cpi.calculus.state_graph import StateGraph
    from cpi.collecting.collector import Branch, Census, Collector, Group, Name, Thread, View
    from cpi.collecting.trigger import Occasion, Trigger
    from cpi.engine.channels import Handle
    from cpi.language.errors import CpiError
    from cpi.language.model import Model
    from cpi.progress import Progress
else:

    def __getattr__(name: str) -> object:
        for module, names in _EXPORTS.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(module), name))
        raise AttributeError(f"module 'cpi' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AuditResult",
    "BehaviourResult",
    "BoundResult",
    "Branch",
    "Catalogue",
    "Census",
    "CheckResult",
    "Collector",
    "Comparison",
    "ConvertResult",
    "CpiError",
    "ExploreResult",
    "FlowResult",
    "Group",
    "Handle",
    "LimitResult",
    "Model",
    "Name",
    "Occasion",
    "Progress",
    "Recording",
    "ReplayResult",
    "Result",
    "Simulation",
    "SizeResult",
    "SolveResult",
    "StateGraph",
    "Thread",
    "TracesResult",
    "Trigger",
    "View",
    "Walk",
    "audit",
    "bound",
    "catalogue",
    "check",
    "compare",
    "convert",
    "equiv",
    "explore",
    "flow",
    "limit",
    "load",
    "loads",
    "read_results",
    "record",
    "refines",
    "replay",
    "simulate",
    "size",
    "solve",
    "source",
    "traces",
    "walk",
]
