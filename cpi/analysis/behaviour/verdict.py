"""The answer to a comparison of two models."""

from collections.abc import Mapping

from attrs import Factory, frozen

from cpi.analysis.behaviour.evidence import Evidence
from cpi.analysis.behaviour.turon_wand.derivations import Derivation
from cpi.analysis.behaviour.turon_wand.worlds import World


@frozen
class Verdict:
    holds: bool | None
    evidence: Evidence | None
    reason: str | None
    """Why the comparison is undecided."""
    searched: Mapping[str, int]
    congruent: bool = False
    """Whether the relation holds by structural congruence, with no search."""
    world: World | None = None
    """Under an assertion, the world that the evidence is for."""
    proofs: Mapping[int, Derivation] = Factory(dict)
    """The derivation for each side that a proof, and no search, shows to refine the other."""
