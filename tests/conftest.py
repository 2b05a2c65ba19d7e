"""Settings for the whole suite."""

import pytest
from hypothesis import HealthCheck, settings

from icrfast._matrices import base

# The same examples on every run. `--hypothesis-profile=thorough` draws fresh ones, and many more.
settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False
)
settings.load_profile("quick")


@pytest.fixture
def unloaded(monkeypatch):
    """Has a small store or operator read as a large one is."""
    monkeypatch.setattr(base, "LOADED_ENTRIES", 0)
