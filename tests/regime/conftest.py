import pytest

from dtr.regime import stages


@pytest.fixture(autouse=True)
def one_split(monkeypatch):
    """A test whose claim is about repeats asks for them."""
    monkeypatch.setattr(stages, "MOST_REPEATS", 1)
