import pytest

from tests.helpers_execution import CHECKOUT


@pytest.fixture(autouse=True)
def _jobs_find_the_toys(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
