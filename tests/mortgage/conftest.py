import pytest

from kronevagt.pricing.mortgage import callables


@pytest.fixture
def runs(monkeypatch):
    """Each bond that the tree is run for."""
    seen, run = [], callables.expected_flows
    monkeypatch.setattr(
        callables, "expected_flows", lambda *given, **named: seen.extend(given[0]) or run(*given, **named)
    )
    return seen
