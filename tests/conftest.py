import os

os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

import blocklik as bl
from blocklik._prediction import kriger

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def limit_memory():
    yield bl.set_memory_limit
    bl.set_memory_limit(None)


@pytest.fixture
def as_if_large(monkeypatch):
    """Only `neighbors=` as many as the data is then exact."""
    monkeypatch.setattr(kriger, "MOST_EXACT", 0)
