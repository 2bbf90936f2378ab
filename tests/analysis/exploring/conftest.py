import pytest
from attrs import evolve

from cpi.analysis.shared.budget import EXPLORING


@pytest.fixture
def allow(monkeypatch):
    """Changes the work or the size that the commands allow for each state."""
    return lambda **thresholds: monkeypatch.setattr("cpi.api.searches.EXPLORING", evolve(EXPLORING, **thresholds))
