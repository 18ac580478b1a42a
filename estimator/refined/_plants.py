"""The range of governors and rotors that are built, as priors on sums of fixed lags.

A sum of lags is linear in its gains, so the fit has no time constants to get lost among, and it can take any of these
shapes. Each kind of governor or rotor is its transfer function, with constants drawn over their usual ranges in the
planning model that its docstring names.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._mixture import Choice, Gaussian
from ._model import laplace

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Draw = Callable[[float, float], Array]

# A factor of two to four apart, from above the fit's band to below it.
GOVERNOR_LAGS_S = np.array([0.05, 0.12, 0.3, 0.7, 2.0, 8.0])
ROTOR_LAGS_S = np.array([0.04, 0.12, 0.45, 1.5])
# Tuned: room for plants that are not quite of a kind, on each gain in pu, and as a factor on the kind's own variance.
GOVERNOR_SLACK, ROTOR_SLACK, WIDENING = 0.07, 0.03, 1.3
DRAWS, S = 400, laplace(np.geomspace(0.06, 3, 30))  # plants of each kind, and the fit's band


def lags(times_s: Array, s: Complex) -> Complex:
    """(lags, frequencies)"""
    return np.reciprocal(1 + times_s[:, None] * s)


def _lag(time_s: Array) -> Complex:
    return 1 / (1 + time_s * S)


def _reheat_steam(draw: Draw) -> Complex:
    """IEEEG1"""
    high_pressure = draw(0.2, 0.4)
    valve = _lag(draw(0.02, 0.25)) * _lag(draw(0.1, 0.35)) * _lag(draw(0.15, 0.5))
    return draw(12, 28) * valve * (high_pressure + (1 - high_pressure) * _lag(draw(4, 11)))


def _plain_steam(draw: Draw) -> Complex:
    """TGOV1"""
    high_pressure = draw(0.2, 0.4)
    return draw(10, 28) * _lag(draw(0.2, 0.6)) * (high_pressure + (1 - high_pressure) * _lag(draw(4, 11)))


def _fast_valve(draw: Draw) -> Complex:
    """TGOV1 with a valve that follows within a quarter of a second"""
    at_once = draw(0.25, 0.6)
    return draw(12, 28) * _lag(draw(0.04, 0.25)) * (at_once + (1 - at_once) * _lag(draw(1.5, 8)))


def _gas(draw: Draw) -> Complex:
    """GAST"""
    return draw(10, 28) * _lag(draw(0.15, 0.7)) * _lag(draw(0.05, 0.4))


def _water_column(water_s: Array) -> Complex:
    return (1 - water_s * S) / (1 + water_s * S / 2)


def _dashpot_hydro(draw: Draw) -> Complex:
    """HYGOV: temporary droop, and a slow gate."""
    reset, water = draw(3, 10) * S, _water_column(draw(0.7, 2.5))
    gate = (1 + reset) / (draw(0.25, 1.0) * reset + 0.05 * (1 + reset)) * _lag(draw(0.2, 0.7)) * _lag(draw(0.03, 0.1))
    return np.asarray(gate * water, complex)


def _pi_hydro(draw: Draw, derivative: bool = False) -> Complex:
    """PIDGOV with a fast servomotor. The derivative's time is at most a third of the water's, as it is tuned."""
    gain, water_s = draw(1.0, 3.5), draw(0.5, 2.0)
    law = 1 + 1 / (draw(4, 10) * S) + derivative * draw(0.1, 0.35) * water_s * S * _lag(draw(0.05, 0.15))
    return np.asarray(gain * law * _lag(draw(0.1, 0.4)) * _water_column(water_s), complex)


def _pid_hydro(draw: Draw) -> Complex:
    return _pi_hydro(draw, derivative=True)


def _mixed(draw: Draw) -> Complex:
    """Several turbines behind one PMU, some of them not governing."""
    turbines = _reheat_steam, _plain_steam, _gas, _dashpot_hydro
    shares = np.array([draw(0.02, 1) for _ in range(len(turbines) + 1)])
    parts = [share * turbine(draw) for share, turbine in zip(shares, turbines, strict=False)]
    return np.asarray(sum(parts) / shares.sum(0), complex)


def _round_rotor(draw: Draw) -> Complex:
    """GENROU's Xq(s), less its subtransient reactance."""
    synchronous, transient, subtransient = draw(1.3, 2.3), draw(0.35, 0.95), draw(0.14, 0.3)
    slow, fast = draw(0.3, 2.0) * S, draw(0.03, 0.1) * S
    shorted = (1 + slow * transient / synchronous) * (1 + fast * subtransient / transient)
    return np.asarray(synchronous * shorted / ((1 + slow) * (1 + fast)) - subtransient, complex)


def _salient_poles(draw: Draw) -> Complex:
    """GENSAL's."""
    return draw(0.2, 0.65) * _lag(draw(0.04, 0.25))


def _on_lags(kind: Callable[[Draw], Complex], times_s: Array, slack: float) -> Gaussian:
    """Fit the lags to many plants of one kind. `slack` on each gain allows for plants that are not quite of it."""
    random = np.random.default_rng(0)
    responses = kind(lambda low, high: low * (high / low) ** random.random((DRAWS, 1)))
    weight = np.sqrt(np.abs(S))  # responses fall with frequency, and H is read near the top
    basis, wanted = (np.ascontiguousarray(x * weight).view(float) for x in (lags(times_s, S), responses))
    gains = np.linalg.solve(basis @ basis.T + 1e-4 * np.eye(len(times_s)), basis @ wanted.T)
    return Gaussian(gains.mean(axis=1), WIDENING * np.cov(gains) + slack**2 * np.eye(len(times_s)))


class Governor(NamedTuple):
    """One kind of governor and turbine."""

    response: Callable[[Draw], Complex] | None  # None at base load, or inside the deadband
    probability: float
    turbine: str | None = None
    power_droop: bool = False  # it may take its droop from the electrical power

    @property
    def gains(self) -> Gaussian:
        if self.response is None:
            return Gaussian.of(*[(0, 0.05)] * len(GOVERNOR_LAGS_S))
        return _on_lags(self.response, GOVERNOR_LAGS_S, GOVERNOR_SLACK)


# The probabilities are a judgement of how common each kind is. The data outweighs them in most periods.
GOVERNORS = (
    Governor(None, 0.36),
    Governor(_reheat_steam, 0.105, "steam"),
    Governor(_plain_steam, 0.105, "steam"),
    Governor(_fast_valve, 0.035, "steam"),
    Governor(_gas, 0.085, "gas"),
    Governor(_mixed, 0.105),
    Governor(_dashpot_hydro, 0.065, "hydro"),
    Governor(_pi_hydro, 0.125, "hydro", power_droop=True),
    Governor(_pid_hydro, 0.015, "hydro", power_droop=True),
)
SALIENT_SHARE, SALIENT_SHARE_OF_HYDRO = 0.2, 0.4  # planning data has many hydro units as round rotors


def governors() -> Choice:
    """The prior on G(s), as gains on GOVERNOR_LAGS_S."""
    return [(kind.probability, kind.gains) for kind in GOVERNORS]


def rotors(salient_share: float = 0.3) -> Choice:
    """The prior on Xq(s) - x'', as gains on ROTOR_LAGS_S: a round rotor, and then salient poles."""
    return [
        (1 - salient_share, _on_lags(_round_rotor, ROTOR_LAGS_S, ROTOR_SLACK)),
        (salient_share, _on_lags(_salient_poles, ROTOR_LAGS_S, ROTOR_SLACK)),
    ]
