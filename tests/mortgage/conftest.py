import pytest

from kronevagt.pricing.callables import bonds


@pytest.fixture
def runs(monkeypatch):
    """Each bond that the tree is run for."""
    seen, run = [], bonds.expected_flows
    monkeypatch.setattr(bonds, "expected_flows", lambda *given, **named: seen.extend(given[0]) or run(*given, **named))
    return seen
