import pytest

from forecaster.models import descent


@pytest.fixture
def hasty(monkeypatch):
    """Networks take two steps, for tests that do not need them to learn."""
    monkeypatch.setattr(descent, "_MOST_EPOCHS", 0)
    monkeypatch.setattr(descent, "_LEAST_STEPS", 2)
