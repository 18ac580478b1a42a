"""The cost function and its allowances, on a bare rotor: e = pe + (2H s + D) s angle / w0, and exact spectra."""

import numpy as np
import pytest

from swingwatch.estimator.refined import Gaussian, Mixture, _allowances, _criterion
from swingwatch.estimator.refined._bands import Bands
from swingwatch.estimator.refined._criterion import Moments, power_through
from swingwatch.estimator.refined._model import Model, OperatingPoint, Parameter, Parameters

HZ, W0, TRUTH, BINS = np.linspace(0.3, 1.5, 7), 377.0, np.array([4.0, 2.0]), 50.0
S, AT = 2j * np.pi * HZ, OperatingPoint(np.ones(1), np.ones(1, complex), 0.3, W0)
VAGUE = Gaussian.of((5, 1e3), (0, 1e3))


def weights(values, s, _at):
    h, d = values.T[..., None]
    return np.stack(np.broadcast_arrays((2 * h * s + d) / (s * W0), 0, 1, 0), axis=-1).astype(complex)


def rotor(most_h_s=np.inf):
    table = Parameters(Parameter("h", "s", "", None, (0, most_h_s)), Parameter("d", "pu", "", None))
    return Model(table, weights, Mixture.of([(1, VAGUE)]), VAGUE, np.array([False]))


A = weights(TRUTH[None], S, AT)[0]
FROM_THE_GRID = np.stack(np.broadcast_arrays(-1 / A[:, 0], 0, 1, 0), axis=1)  # a unit of power, with no residual


def outer(x):
    return x[:, :, None] * x[:, None].conj()


def bands(swing=100.0, noise=(0, 1, 0, 1), more=0):
    noise = np.broadcast_to(np.diag(noise).astype(complex), (len(HZ), 4, 4))
    return Bands(
        HZ, np.full(len(HZ), 0.2), np.full(len(HZ), BINS), swing * outer(FROM_THE_GRID) + noise + more, noise, A
    )


def fit(data, model=None, first=True):
    return Moments.at_values(model or rotor(), TRUTH, data, AT, first).minimise(np.array([6.0, 0]), VAGUE, 1e-9)


@pytest.fixture
def sampling_alone(monkeypatch):
    for name in "own_noise", "noise_floors":
        monkeypatch.setattr(_allowances, name, lambda *_: np.zeros((len(HZ), 4, 4)))
    monkeypatch.setattr(_allowances, "model_error", lambda *_: 0)


def test_noise_on_the_angle_shrinks_least_squares_and_not_this_fit():
    data = bands(swing=4, noise=(2e4, 1, 0.1, 1))
    assert (-data.cross[:, 2, 0] / data.cross[:, 0, 0]).real.max() < 0.5 * 2 * TRUTH[0] / W0
    assert fit(data).values == pytest.approx(TRUTH, abs=1e-3)


@pytest.mark.usefixtures("sampling_alone")
def test_with_sampling_error_alone_the_error_of_h_is_the_cramer_rao_bound():
    """A regression of power on acceleration, with a slope of 2H / w0, in complex noise of unit power."""
    found = fit(bands(swing=1e4, noise=(1e-3, 1, 1e-6, 1)))
    acceleration_power = 1e4 * np.abs(FROM_THE_GRID[:, 0]) ** 2
    assert found.h_error_s == pytest.approx((2 * BINS * acceleration_power.sum() * (2 / W0) ** 2) ** -0.5, rel=1e-3)
    assert found.reduced_chi_squared == pytest.approx(0, abs=1e-6)


@pytest.mark.usefixtures("sampling_alone")
def test_chance_adds_two_to_chi_squared_for_each_complex_moment():
    moments = Moments.at_values(rotor(), TRUTH, bands(noise=(1e3, 1, 1, 1)), AT, first=False)
    assert moments.by_chance == pytest.approx(np.full(len(HZ), _criterion.CHANCE * 2 * 4))


@pytest.mark.usefixtures("sampling_alone")
def test_the_chance_term_takes_out_the_bias_of_short_records(monkeypatch):
    monkeypatch.setattr(_criterion, "CHANCE", 1)  # these bins are independent
    rng, found = np.random.default_rng(0), []
    exact = bands(swing=0.6, noise=(1e3, 1, 0.5, 1))
    for _ in range(150):
        y = np.linalg.cholesky(exact.cross) @ (rng.normal(size=(len(HZ), 4, int(BINS), 2)) @ [1, 1j]) / np.sqrt(2)
        drawn = Bands(**vars(exact) | {"cross": y @ y.conj().swapaxes(1, 2) / BINS})
        found.append([fit(drawn, first=first).values[0] for first in (True, False)])
    without, with_it = np.mean(found, axis=0) - TRUTH[0]
    assert without < -0.2
    assert abs(with_it) < 3 * np.std(found, axis=0)[1] / np.sqrt(len(found))


def test_a_parameter_stops_at_its_bound():
    assert fit(bands(), rotor(most_h_s=3)).values[0] == pytest.approx(3)


def test_no_amount_of_signal_averages_out_the_models_error():
    power, width_hz = np.full(len(HZ), 1e6), np.full(len(HZ), 0.2)
    found = _allowances.model_error(HZ, width_hz, power, np.ones(len(HZ)))
    assert found == pytest.approx(0.015**2 * power * (1 + (0.2 / HZ) ** 2 + (HZ / 1.9) ** 4) / 2)
    errors_s = [fit(bands(swing, noise=(1e-3, 1, 1e-6, 1))).h_error_s for swing in (1e6, 1e8)]
    assert errors_s[0] == pytest.approx(errors_s[1], rel=0.01)


def test_power_that_nothing_explains_may_all_be_model_error_at_half_a_hertz():
    one = np.ones(1)
    assert _allowances.model_error(0.5 * one, 0.1 * one, one, one) == pytest.approx(1, abs=1e-3)


def test_the_doubt_on_own_noise_lies_along_the_response_to_a_unit_of_it():
    covariance = _allowances.own_noise(A, S, TRUTH[0], W0)
    response = covariance[:, :, 2] / np.sqrt(covariance[:, 2, 2].real)[:, None] / _allowances.ALONG_DOUBT
    assert np.abs(np.sum(A * response, axis=1)) == pytest.approx(1)  # the residual is that unit
    whole_grid = W0 / (2 * TRUTH[0] * S * (S + _allowances.SYSTEM_DECAY_PER_S))
    angle_per_power = _allowances.GRID_IMPEDANCE_PU + _allowances.SYSTEM_SHARE * whole_grid
    assert response[:, 0] / S**2 / response[:, 2] == pytest.approx(angle_per_power)


def test_own_noise_biases_h_only_without_its_allowance(monkeypatch):
    covariance = _allowances.own_noise(A, S, TRUTH[0], W0)
    response = covariance[:, :, 2] / np.sqrt(covariance[:, 2, 2].real)[:, None] / _allowances.ALONG_DOUBT
    data = bands(swing=1, noise=(1e-3, 1, 1e-6, 1), more=outer(response))
    assert fit(data).values[0] == pytest.approx(TRUTH[0], rel=0.01)
    monkeypatch.setattr(_allowances, "own_noise", lambda *_: np.zeros((len(HZ), 4, 4)))
    assert fit(data).values[0] != pytest.approx(TRUTH[0], rel=0.05)


def test_the_two_noise_floors_are_in_doubt_each_by_itself():
    data = bands(noise=(2e4, 0, 0.1, 0))
    covariance = _allowances.noise_floors(A, data.noise)
    assert covariance[:, 0, 0] == pytest.approx((0.3 * 2e4 * np.abs(A[:, 0])) ** 2)
    assert covariance[:, 2, 2] == pytest.approx((0.3 * 0.1) ** 2)
    assert covariance[:, 0, 2] == pytest.approx(0)
    assert power_through(A, data.noise) == pytest.approx(2e4 * np.abs(A[:, 0]) ** 2 + 0.1)
