"""The machine's equations, against a salient-pole unit that is linearised here from its own differential equations."""

import numpy as np
import pytest

from benchmarks.simulation.hydro import pid_governor
from swingwatch.estimator.refined import GOVERNOR_LAGS_S, ROTOR_LAGS_S, converter, machine
from swingwatch.estimator.refined._model import OperatingPoint

H_S, XQ, X2, DAMPER_S, W0 = 3.0, 0.7, 0.2, ROTOR_LAGS_S[1], 314.0
V, I = 1.0, 0.8 - 0.2j  # noqa: E741
S = 2j * np.pi * np.geomspace(0.1, 2, 12)


def governor_response(droop):
    """The Nordic test system's: pm per speed, and pm per pe."""
    a, b, c = pid_governor(kp=2, ki=0.4, kd=0, servo_s=0.2, water_s=0.9, power_droop=droop)
    return np.transpose([c @ np.linalg.solve(s * np.eye(len(a)) - a, b) for s in S])


def response_to_the_grids_angle(droop):
    """The four channels, with the voltage's magnitude and the d axis's subtransient EMF held still."""
    delta = np.angle(V + 1j * XQ * I)
    i_q, i_d = (I * np.exp(-1j * delta)).real, -(I * np.exp(-1j * delta)).imag
    xq = X2 + (XQ - X2) / (1 + DAMPER_S * S)
    d_iq, d_id = V * np.cos(delta) / xq, V * np.sin(delta) / X2  # per rad of load angle
    along = (d_iq + i_d) * np.cos(delta) + (d_id - i_q) * np.sin(delta)
    across = (d_iq + i_d) * np.sin(delta) - (d_id - i_q) * np.cos(delta)
    by_speed, by_power = governor_response(droop)
    rotor_angle = V * along * (by_power - 1) / (2 * H_S * S - by_speed) * W0 / S
    return np.stack(np.broadcast_arrays(S**2 * (rotor_angle - 1), 0, along, across), axis=1)


LAGS, GOVERNOR = 1 / (1 + GOVERNOR_LAGS_S * S[:, None]), -governor_response(0)[0]
GAINS = np.linalg.lstsq(np.r_[LAGS.real, LAGS.imag], np.r_[GOVERNOR.real, GOVERNOR.imag])[0]
LAGS_ERROR = np.abs((LAGS @ GAINS - GOVERNOR) / (2 * H_S * S + GOVERNOR))  # fixed lags only approximate a governor


def residual_share(droop, **changes):
    """By frequency, as a share of the power's swing."""
    model = machine()
    values = np.zeros((1, len(model.start.mean)))
    named = {"h": H_S, "reactance_share": 1, "governor": GAINS, "rotor": [0, XQ - X2, 0, 0], "power_droop": droop}
    for name, value in (named | changes).items():
        getattr(model.parameters.by_name(values), name)[:] = value
    y = response_to_the_grids_angle(droop)
    weights = model.weights(values, S, OperatingPoint(np.array([V]), np.array([I]), X2, W0))[0]
    return np.abs(np.sum(weights * y, axis=1) / y[:, 2])


def test_the_true_parameters_leave_only_the_error_of_the_lags():
    assert residual_share(0) == pytest.approx(LAGS_ERROR)
    assert LAGS_ERROR[S.imag > 2 * np.pi * 0.25].max() < 0.01
    assert residual_share(0, h=1.05 * H_S)[-6:].min() > 0.04


def test_a_droop_on_power_cannot_be_left_out():
    assert np.all(residual_share(0.08) < LAGS_ERROR)
    assert np.all(residual_share(0.08, power_droop=0) > 1.5 * LAGS_ERROR)


@pytest.mark.parametrize("model", [machine(), converter()], ids=["machine", "converter"])
def test_the_prior_is_a_distribution_within_the_tables_bounds(model):
    assert model.prior.probability.sum() == pytest.approx(1)
    assert np.all((model.prior.mean > model.parameters.low) & (model.prior.mean < model.parameters.high))
