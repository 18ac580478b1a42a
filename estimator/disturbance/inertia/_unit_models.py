"""A machine and a grid-forming converter through a large swing. Nothing is linearised. See docs/disturbances.md.

Each model gives the angle delta of its rotor, or of its internal voltage, and its power pe, from the PMU's phasors.
Both then obey

    (2H s + D + G(s)) s delta / w0 + pe = pm

Parameters come in the order H, D, the gains of the governor G, and then those of the electrical model.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from swingwatch.estimator.refined import GOVERNOR_LAGS_S, ROTOR_LAGS_S, Gaussian, Mixture, governors, rotors

from ._window import Array, Complex, Window, lag_matrices

LOAD_Q_PER_P = 0.3
NUDGE = 1e-6  # of a parameter, for its derivative
LOOP_LAGS_S = (0.05, 0.17, 0.5)


class Internal(NamedTuple):
    """What goes on behind the terminals, and its derivatives by the electrical parameters, (parameters, samples)."""

    angle_rad: Array
    power_pu: Array
    angle_slopes: Array
    power_slopes: Array


class UnitModel(NamedTuple):
    """The equations of one kind of unit, and what is known of their parameters beforehand."""

    internal: Callable[[Array, Window, Array | None], Internal]  # the last is a first guess of the angle
    prior: Mixture
    governor_lags_s: tuple[float, ...]


@cache
def machine() -> UnitModel:
    swing = Gaussian.of((4, 30), (0.8, 1.5))  # as good as no prior on H
    # x'' over the configured reactance; Xq beyond the lags' sum; resistance; saturation
    stator = Gaussian.of((0.78, 0.3), (0, 0.2), (0.0045, 0.0035), (0.35, 0.4))
    # What else is behind the PMU: its current, and its answer to the voltage, along and across
    alone = Gaussian.of((0, 0.005), (0, 0.01), (0, 0.01))
    station_load = Gaussian.of((0.05, 0.03), (0, 0.04), (-0.06, 0.06))
    works_or_converter = Gaussian.of((0.1, 0.22), (0, 0.13), (0, 0.3))
    prior = Mixture.of(
        [(1, swing)],
        governors(),
        [(1, stator)],
        [(0.55, alone), (0.33, station_load), (0.12, works_or_converter)],
        [(0.9, Gaussian.of((0, 0.0005))), (0.1, Gaussian.of((0, 0.008)))],  # the current's delay
        rotors(),
    )
    return UnitModel(_rotor, prior, tuple(GOVERNOR_LAGS_S))


@cache
def converter() -> UnitModel:
    law, output = Gaussian.of((4, 30), (40, 100)), Gaussian.of((0.7, 0.4), (0.005, 0.01), (0, 0.002))
    loops = Gaussian.of(*[(0, 0.2)] * len(LOOP_LAGS_S), *[(0, 0.04)] * len(LOOP_LAGS_S))
    return UnitModel(_internal_voltage, Mixture.of([(1, law)], [(1, output)], [(1, loops)]), ())


def _nudged(values: Array) -> Array:
    """(parameters, trials, 1): the values, and then each one nudged in turn."""
    return np.asarray(values[:, None] + NUDGE * np.eye(len(values), len(values) + 1, 1))[:, :, None]


def _slopes(trials: Array) -> Array:
    return np.asarray((trials[1:] - trials[0]) / NUDGE)


def _current_on_time(window: Window, delay_s: Array) -> Complex:
    return np.asarray(window.current + delay_s * np.gradient(window.current, window.step_s))


def _rotor(values: Array, window: Window, guess_rad: Array | None) -> Internal:
    """Solves the q axis's equation, vd = Xq(s) iq - r id, which holds whatever the exciter does."""
    x_share, xq_more, r, saturation, load, g, b, delay_s, *rotor_gains = _nudged(values)
    v, lags = window.voltage, lag_matrices(tuple(ROTOR_LAGS_S), len(window.voltage), window.step_s)
    beside = load * (1 - 1j * LOAD_Q_PER_P) + (g + 1j * b) * (abs(v) - abs(v[0]))
    i = _current_on_time(window, delay_s) + beside * v / abs(v)
    emf = v + (r + 1j * x_share * window.reactance_pu) * i
    softening = 1 - saturation * (abs(emf) - abs(emf[:, :1]))  # more flux saturates the iron, and lowers Xq
    lagged = np.tensordot(values[-len(lags) :], lags, 1)

    if guess_rad is None:
        at_rest = emf[0, 0] + 1j * (lagged[0, 0] + xq_more[0, 0]) * i[0, 0]
        guess_rad = np.unwrap(np.angle(emf[0] + 0.25j * i[0]))
        guess_rad += np.angle(at_rest) - guess_rad[0]
    angle_rad = guess_rad
    for _ in range(8):  # Newton's method; the equation is causal, so its Jacobian is triangular
        emf_dq, i_dq = (phasor[0] * np.exp(-1j * angle_rad) for phasor in (emf, i))  # each is q - j d
        mismatch = -emf_dq.imag - softening[0] * (lagged @ i_dq.real) - xq_more[0] * i_dq.real[0]
        jacobian = np.diag(emf_dq.real) - softening[0, :, None] * lagged * i_dq.imag
        jacobian[:, 0] -= xq_more[0] * i_dq.imag[0]
        step_rad = solve_triangular(jacobian, mismatch, lower=True, check_finite=False)
        angle_rad = angle_rad - np.clip(step_rad, -0.5, 0.5)
        if abs(step_rad).max() < 1e-3:
            break
    emf_d, i_q = -(emf * np.exp(-1j * angle_rad)).imag, (i * np.exp(-1j * angle_rad)).real
    induced = sum(gain * (i_q @ lag.T) for gain, lag in zip(rotor_gains, lags, strict=True))
    mismatches = emf_d - softening * induced - xq_more * i_q[:, :1]
    angle_slopes = -solve_triangular(jacobian, _slopes(mismatches).T, lower=True, check_finite=False).T
    power_pu = (emf * i.conj()).real
    return Internal(angle_rad, power_pu[0], angle_slopes, _slopes(power_pu))


def _internal_voltage(values: Array, window: Window, _: Array | None) -> Internal:
    """E = V + Z(s) I, where Z is the filter and transformer, plus what the inner loops add while they catch up."""
    x_share, r, delay_s, *loops = _nudged(values)
    i, lags = _current_on_time(window, delay_s), lag_matrices(LOOP_LAGS_S, len(window.voltage), window.step_s)
    emf = window.voltage + (r + 1j * x_share * window.reactance_pu) * i
    power_pu, frame = (emf * i.conj()).real, emf / abs(emf)
    i_dq = i / frame
    for loop_r, loop_x, lag in zip(loops[: len(lags)], loops[len(lags) :], lags, strict=True):
        emf = emf + (loop_r + 1j * loop_x) * (i_dq - i_dq @ lag.T) * frame
    angle_rad = np.unwrap(np.angle(emf))
    return Internal(angle_rad[0], power_pu[0], _slopes(angle_rad), _slopes(power_pu))
