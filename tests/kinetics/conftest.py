import pytest


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr("ovito_clustek.kinetics.series._RESAMPLES", 19)
