"""H from one disturbance, on a grid that was simulated with other equations than the fit's."""

import numpy as np
import pytest

from benchmarks.disturbances.small_grid import BATTERY_H_S, BATTERY_PU, H_S, RATING_PU, Case
from support.disturbances import phasors
from swingwatch.estimator.disturbance import fit_inertia

TRIP = Case(seconds=5.5, trips_s={"G4": 1.0})
FAULT = Case(seconds=5.5, fault_s=(1.0, 1.08))


def fit(case, unit, *, rate=30, reactance_pu=0.45, spoil=None, **options):
    v, i, _ = phasors(case, rate)
    v, i = v[:, unit], i[:, unit] / [*RATING_PU, BATTERY_PU][unit]
    if spoil:
        spoil(v, i)
    return fit_inertia(v, i, rate, rate, case.nominal_hz, reactance_pu, **options)


def holds(found, true_h_s, within):
    return found.h_interval_s[0] < true_h_s < found.h_interval_s[1] and abs(found.h_s / true_h_s - 1) < within


@pytest.mark.parametrize("case", [TRIP, FAULT])
@pytest.mark.parametrize(("unit", "reactance_pu"), [(0, 0.3), (1, 0.52), (2, 0.4)])
def test_h_is_right_whatever_the_reactance_says(case, unit, reactance_pu):
    found = fit(case, unit, reactance_pu=reactance_pu)
    assert holds(found, H_S[unit], 0.05)
    assert np.ptp(found.h_interval_s) < 0.3 * H_S[unit]


@pytest.mark.parametrize("rate", [25, 50, 75])
def test_other_rates_at_50_hz(rate):
    assert holds(fit(Case(seconds=5, trips_s={"G4": 1.0}, nominal_hz=50), 0, rate=rate), H_S[0], 0.04)


def test_a_grid_forming_battery():
    assert holds(fit(TRIP, 4, reactance_pu=0.3, grid_forming=True), BATTERY_H_S, 0.08)


def test_a_battery_that_gave_nothing_has_no_inertia():
    case = Case(seconds=5, trips_s={"G4": 1.0}, battery_responds=False)
    assert fit(case, 4, grid_forming=True).h_interval_s[1] < 0.5
    assert fit(case, 4).h_s is None


@pytest.mark.parametrize("gap", [slice(28, 34), slice(50, 62), slice(90, 130), slice(0, None, 7)])
def test_gaps_leave_the_interval_true(gap):
    def spoil(v, _):
        v[gap] = np.nan

    assert holds(fit(TRIP, 1, spoil=spoil), H_S[1], 0.08)


def test_a_clock_step_in_the_swing_gives_no_wrong_h():
    def spoil(v, i):
        v[70:] *= np.exp(0.05j)
        i[70:] *= np.exp(0.05j)

    found = fit(TRIP, 1, spoil=spoil)
    assert found.h_s is None or holds(found, H_S[1], 0.3)


def test_a_reversed_current_gives_no_h():
    assert fit(TRIP, 0, spoil=lambda _, i: np.negative(i, out=i)).h_s is None


@pytest.mark.parametrize("missing", [slice(0, 30), slice(50, None), slice(50, 75), slice(None)])
def test_too_few_samples(missing):
    def spoil(v, _):
        v[missing] = np.nan

    assert "too few samples" in fit(TRIP, 0, spoil=spoil).reason


def test_constant_phasors_give_no_h():
    found = fit_inertia(np.ones(150, complex), np.full(150, 0.8 + 0j), 30, 30, 60, 0.3)
    assert found.h_s is None
    assert found.reason
