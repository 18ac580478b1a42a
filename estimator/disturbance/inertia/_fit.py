"""H from one disturbance: a Gauss-Newton fit of the swing equation, by generalised least squares.

The residual is the mechanical power that the model leaves unexplained. Its covariance holds the PMU's noise, a turbine
that moves by itself, and the model's own error, which grows with the swing. See docs/disturbances.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.ndimage import maximum_filter1d

from swingwatch.estimator.refined import Evidence, Gaussian, Mixture

from ._unit_models import Internal, UnitModel, converter, machine
from ._window import Array, Complex, Window, cut_window, lag_matrices

TURBINE_NOISE_PU, TURBINE_NOISE_S, RAMP_PU_PER_S = 0.0006, 2.0, 0.001
MODEL_ERROR, MODEL_ERROR_S = 0.01, 0.4  # a share of the swing, and how long it keeps its sign
UNREST_ERROR = 0.5  # of how far the unit was swinging before
EDGE_ERROR = 0.3  # of a sudden change: PMUs' filters differ, and are not in the model
NOISE_MARGIN = 2.0  # a PMU's noise rises toward low frequencies, where it cannot be told from the signal
USUAL_MISFIT, WORST_MISFIT = 0.2, 3.0  # mean squares of the whitened residual, which the margins keep under 1
FLOOR_RATIO, CONVERTER_FLOOR_S = 0.025, 0.15  # errors of H that no residual shows, such as the CT's ratio
DIP_ERROR = 0.1  # the same, for each pu of a dip: saturation, limiters and motors are modelled roughly or not at all
LEAST_H_S, MAX_STEPS, SIGMAS_95 = 0.2, 14, 1.96
WIDEST_RATIO, WIDEST_CONVERTER_S = 0.5, 3.0  # half-widths beyond which an H says nothing


class InertiaFit(NamedTuple):
    """H on the unit's rating with its 95 % interval, or the reason why there is none."""

    h_s: float | None = None
    h_interval_s: tuple[float, float] | None = None
    reason: str | None = None
    contradicted: bool = False  # the samples do not obey the swing equation


class _Errors(NamedTuple):
    """Covariances over time of the errors in each term of the swing equation."""

    acceleration: Array
    speed: Array
    power: Array


def fit_inertia(
    voltage_pu: Complex,
    current_pu: Complex,
    start: int,
    per_s: float,
    nominal_hz: float,
    reactance_pu: float,
    *,
    grid_forming: bool = False,
) -> InertiaFit:
    """`start` is the frame at which the disturbance starts. Missing samples are NaN."""
    window = cut_window(voltage_pu, current_pu, start, per_s, nominal_hz, reactance_pu)
    if window is None:
        return InertiaFit(reason="too few samples around the disturbance")
    try:
        with np.errstate(all="ignore"):
            h_s, spread_s, misfit = _solve(converter() if grid_forming else machine(), window)
    except np.linalg.LinAlgError:
        h_s = spread_s = misfit = np.nan
    if not misfit < WORST_MISFIT or (not grid_forming and h_s <= LEAST_H_S):
        kind = "grid-forming converter" if grid_forming else "machine"
        return InertiaFit(reason=f"it did not behave as a {kind}", contradicted=True)
    dip_pu = abs(window.voltage[0]) - abs(window.voltage).min()
    errors_s = spread_s, max(FLOOR_RATIO, DIP_ERROR * dip_pu) * h_s, CONVERTER_FLOOR_S * grid_forming
    half_s = SIGMAS_95 * float(np.linalg.norm(errors_s))
    if not half_s < max(WIDEST_RATIO * h_s, WIDEST_CONVERTER_S * grid_forming):
        return InertiaFit(reason="the disturbance moved it too little")
    return InertiaFit(max(h_s, 0.0), (max(h_s - half_s, 0.0), max(h_s, 0.0) + half_s))


def _solve(model: UnitModel, window: Window) -> tuple[float, float, float]:
    """H, its standard deviation, and the misfit."""
    errors, mechanical = _errors(window), 2 + len(model.governor_lags_s)
    # The first steps are too far from the answer to choose among the kinds of plant.
    any_plant = Mixture.of([(1, model.prior.blend())])
    values, angle_rad, misfit = any_plant.mean[0].copy(), None, 0.0
    posterior: Gaussian
    for k in range(MAX_STEPS):
        internal = model.internal(values[mechanical:], window, angle_rad)
        angle_rad, (h_s, d_pu) = internal.angle_rad, values[:2]
        residual, jacobian = _swing_residual(values[:mechanical], model.governor_lags_s, internal, window)
        covariance = errors.power + (2 * max(abs(h_s), LEAST_H_S)) ** 2 * errors.acceleration + d_pu**2 * errors.speed
        root = cholesky(covariance, lower=True, check_finite=False)
        if k:  # Errors in variables: without this, the noise in the angle would shrink H and D.
            weighted = cho_solve((root, True), residual, check_finite=False)
            jacobian[0] -= 4 * h_s * (errors.acceleration @ weighted)
            jacobian[1] -= d_pu * (errors.speed @ weighted)
        white = solve_triangular(root, np.vstack([residual, jacobian]).T, lower=True, check_finite=False)
        e, j = white[:, 0], white[:, 1:]
        inflation = max(1.0, misfit / USUAL_MISFIT)
        evidence = Evidence(j.T @ j / inflation, j.T @ (j @ values - e) / inflation)
        if not np.isfinite(evidence[0]).all():
            break
        posterior = (any_plant if k < 2 else model.prior).given(evidence)
        step, spread_s = posterior.mean - values, float(posterior.spread[0])
        misfit = float(np.mean((e + j @ step) ** 2))
        values = values + step / max(1, abs(step[mechanical:]).max() / 0.4)
        if model.governor_lags_s:
            values[0] = max(values[0], LEAST_H_S)
        if (k >= 3 and abs(step[0]) < 0.1 * spread_s) or k == MAX_STEPS - 1:
            # A few seconds can favour the wrong kind of plant, so the interval is also that of a plant of any kind.
            unsorted = any_plant.given(evidence)
            spread_s = max(spread_s, float(unsorted.spread[0]))
            apart_s = (unsorted.mean[0] - posterior.mean[0]) / 2
            return float(values[0]), float(np.linalg.norm([spread_s, apart_s, step[0]])), misfit
    return np.nan, np.nan, np.nan


def _swing_residual(
    gains: Array, governor_lags_s: tuple[float, ...], internal: Internal, window: Window
) -> tuple[Array, Array]:
    """(2H s + D + G(s)) s delta / w0 + pe, and its derivative by each parameter. `gains` are H, D and those of G."""
    step_s, w0 = window.step_s, window.nominal_rad_per_s
    angles = np.vstack([internal.angle_rad, internal.angle_slopes])
    powers = np.vstack([internal.power_pu, internal.power_slopes])
    angles, powers = angles - angles[:, :1], powers - powers[:, :1]
    lagged = [angles, *(angles @ lag.T for lag in lag_matrices(governor_lags_s, angles.shape[1], step_s))]
    speeds = np.gradient(lagged, step_s, axis=2)[:, :, 1:-1] / w0
    terms = np.concatenate([[2 * np.diff(angles, 2) / (w0 * step_s**2)], speeds])
    # Numerov's weights on the power make the second difference exact to fourth order.
    rows = np.tensordot(gains, terms, 1) + powers[:, 1:-1] + np.diff(powers, 2) / 12
    return rows[0], np.vstack([terms[:, 0], rows[1:]])


def _errors(window: Window) -> _Errors:
    step_s, w0, x, power = window.step_s, window.nominal_rad_per_s, window.reactance_pu, window.power_pu
    time_s, voltage = np.arange(len(power)) * step_s, abs(window.voltage)
    apart_s = abs(np.subtract.outer(time_s, time_s))
    emf_rad = np.unwrap(np.angle(window.voltage + 1j * x * window.current))
    current = window.current * np.exp(-1j * emf_rad)

    def model_error(swing: Array) -> Array:
        return np.asarray(MODEL_ERROR**2 * np.outer(swing, swing) * np.exp(-apart_s / MODEL_ERROR_S))

    # The lags of the rotor and the governor are taken to start at rest, and do not if the unit was swinging already.
    settling = UNREST_ERROR * window.unrest_pu * np.exp(-time_s / np.array([[0.4], [1.5]]))
    in_angle = model_error(x * _envelope(current, step_s)) + settling.T @ settling
    in_angle += np.diag((_noise(emf_rad) + 1e-6) ** 2 + (x * _edges(current)) ** 2 + window.missing * 0.1**2)

    swing = _envelope(power, step_s)
    # In a fault, the product of filtered phasors is not the filtered power, and a DC offset brakes the rotor.
    in_fault = abs(np.gradient(voltage) * np.gradient(current)) + np.maximum(0.9 * voltage[0] - voltage, 0)
    in_power = model_error(swing) + TURBINE_NOISE_PU**2 * np.exp(-apart_s / TURBINE_NOISE_S)
    in_power += 0.1**2 + RAMP_PU_PER_S**2 * np.outer(time_s, time_s)  # the level of pm is unknown, and may ramp
    in_power += np.diag((_noise(power) + 1e-5) ** 2 + _edges(power) ** 2 + maximum_filter1d(in_fault, 3) ** 2)
    in_power += settling.T @ settling + np.diag(window.missing * (3 * swing.max()) ** 2)
    return _Errors(
        np.diff(np.diff(in_angle, 2, axis=0), 2, axis=1) / (w0 * step_s**2) ** 2,
        np.gradient(np.gradient(in_angle, axis=0), axis=1)[1:-1, 1:-1] / (w0 * step_s) ** 2,
        in_power[1:-1, 1:-1],
    )


def _noise(signal: Array) -> float:
    """Its standard deviation, read at a quarter of the sample rate: above the swings, and below a PMU's cut-off."""
    taps = np.array([1, 0, -4, 0, 6, 0, -4, 0, 1])
    return NOISE_MARGIN * float(np.median(abs(np.convolve(signal, taps, "valid"))) / 0.6745 / np.linalg.norm(taps))


def _edges(signal: Array | Complex) -> Array:
    """The error of the samples next to a sudden change."""
    return np.asarray(EDGE_ERROR * maximum_filter1d(np.pad(abs(np.diff(signal, 4)) / 4, 2, mode="edge"), 3))


def _envelope(signal: Array | Complex, step_s: float) -> Array:
    """How far it has lately been from its first value."""
    lag = lag_matrices((0.5,), len(signal), step_s)[0]
    return np.asarray(np.sqrt(lag @ maximum_filter1d(abs(signal - signal[0]) ** 2, 5)))
