"""The centre of inertia, where most PMUs stand in one of two equal areas that swing against each other."""

import numpy as np
import pytest

from swingwatch.estimator.disturbance import Record, Terminals, figures
from swingwatch.estimator.disturbance._frequency import without_swings

RATE, START = 30, 60
SIDES = np.array([1, 1, 1, 1, 1, -1])


def corrected(seconds, unmetered_ratio):
    """The figures of the true centre, of the PMUs' mean, and of the corrected mean."""
    t = np.maximum(np.arange(START + seconds * RATE) - START, 0) / RATE
    centre_hz = 60 - 0.08 * t * np.exp(-t / 3)
    frequency_hz = centre_hz[:, None] - np.outer(0.08 * np.sin(2.5 * t) * np.exp(-t / 4), SIDES)
    frequency_hz[START + 100 : START + 110] = np.nan
    nothing = np.zeros(len(SIDES))
    record = Record(frequency_hz + 0j, frequency_hz + 0j, Terminals(nothing, nothing, nothing > 0), RATE, 60)
    found_hz = without_swings(record, START, frequency_hz.mean(1), frequency_hz, unmetered_ratio)
    return [figures(record, np.nan_to_num(hz, nan=60), START, -1) for hz in (centre_hz, frequency_hz.mean(1), found_hz)]


def test_the_swing_between_areas_is_taken_out():
    true, plain, found = corrected(12, 1.0)
    assert plain.rocof_hz_per_s / true.rocof_hz_per_s > 2
    assert found.rocof_hz_per_s == pytest.approx(true.rocof_hz_per_s, rel=0.05)
    assert 60 - found.nadir_hz == pytest.approx(60 - true.nadir_hz, rel=0.03)


@pytest.mark.parametrize(("seconds", "unmetered_ratio"), [(12, 0.0), (2, 1.0)], ids=["all metered", "too short"])
def test_otherwise_the_weights_stay(seconds, unmetered_ratio):
    _, plain, found = corrected(seconds, unmetered_ratio)
    assert found.rocof_hz_per_s == plain.rocof_hz_per_s
