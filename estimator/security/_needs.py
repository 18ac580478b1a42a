"""The energy or the fast reserve at which a loss just stays within a limit."""

from collections.abc import Callable
from dataclasses import replace

from ._nadir import Ramp, Response, nadir

FAST_RESERVE_S = 0.5  # taken as a step at this time, so any reserve that is in full by then does at least as well
MOST_ENERGY_MWS = 1e8  # some fifty times that of the largest interconnection
PRECISION_RATIO = 1e-5


def energy_for_rocof_mws(loss_mw: float, limit_hz_per_s: float, nominal_hz: float) -> float:
    """The least energy that must be left after the loss: f0 dP / (2 RoCoF)."""
    return nominal_hz * abs(loss_mw) / (2 * limit_hz_per_s)


def energy_for_nadir_mws(loss_mw: float, limit_hz: float, response: Response) -> float | None:
    """The least energy that must be left after the loss. None if none would do: inertia only buys time for reserves."""
    if loss_mw <= 0:
        return 0.0
    return _least(lambda energy_mws: _holds(loss_mw, energy_mws, response, limit_hz), MOST_ENERGY_MWS)


def fast_reserve_for_nadir_mw(loss_mw: float, energy_mws: float, limit_hz: float, response: Response) -> float | None:
    """The least reserve to add, in full within FAST_RESERVE_S. None if the limit is passed before that."""

    def holds(mw: float) -> bool:
        ramps = (*response.ramps, Ramp(mw, FAST_RESERVE_S, FAST_RESERVE_S))
        return _holds(loss_mw, energy_mws, replace(response, ramps=ramps), limit_hz)

    return 0.0 if holds(0) else _least(holds, loss_mw)


def _holds(loss_mw: float, energy_mws: float, response: Response, limit_hz: float) -> bool:
    lowest = nadir(loss_mw, energy_mws, response)
    return lowest is not None and lowest.hz >= limit_hz


def _least(holds: Callable[[float], bool], most: float) -> float | None:
    """By bisection of the logarithm, since a trigger can make the nadir jump. What it returns does hold."""
    if not holds(most):
        return None
    low, high = most * 1e-12, most
    while high > low * (1 + PRECISION_RATIO):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
