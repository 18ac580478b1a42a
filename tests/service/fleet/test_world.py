"""A few seeds of the simulated world. `python -m benchmarks.world SEED` shows one that fails."""

import pytest

from benchmarks.world import play

# Each of these once found a flaw.
SEEDS = 15, 168, 233, 266, 503, 929, 1274, 1899, 1948, 3469, 3753, 5015, 7311, 8435, 8971, 9421, 9946, 10861, 11252
SEEDS += 8251, 8685, 9245, 11738, 12095, 12475, 13225, 13535, 17198, 19442, 21751, 30491


@pytest.mark.parametrize("seed", [*range(6), *SEEDS])
def test_the_monitor_holds_to_the_truth(seed):
    assert play(seed).failures == []


@pytest.mark.parametrize(
    ("rule", "value", "failure"),
    [("_islands.SLIP_TURNS", 100, "lower bound"), ("_islands.SLIP_TURNS", 0.001, "healthy grid")],
)
def test_the_world_catches_a_broken_rule(monkeypatch, rule, value, failure):
    monkeypatch.setattr(f"swingwatch.service.fleet.evidence.{rule}", value)
    assert any(failure in text for seed in range(20) for text in play(seed).failures)
