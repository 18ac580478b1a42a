"""The terms of the covariance that weighs a band's four moments: each is a reason for them not to be zero.

Every function gives (bands, 4, 4), or a factor by band. Powers are in units of the residual's own spectrum. A "doubt"
is one standard deviation. The constants are tuned, on the scenarios that docs/method.md marks as used in the design.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
# How the grid takes the unit's own noise, as angle per power: near by, and as one mass of which the unit is a share.
GRID_IMPEDANCE_PU, GRID_IMPEDANCE_DOUBT = 0.12 - 0.05j, 0.3
SYSTEM_SHARE, SYSTEM_SHARE_DOUBT, SYSTEM_DECAY_PER_S = 0.05, 0.1, 0.3
VOLTAGE_DOUBT, ACROSS_DOUBT = 0.4, 1.2  # what the same noise does to the voltage and the reactive current, in pu
ALONG_DOUBT = 10.0  # anything large: the size of the unit's own noise tells nothing
FLOOR_DOUBT = 0.3  # of the PMU's noise floors
MODEL_ERROR, MODEL_ERROR_HZ = 0.015, 0.1  # of the power's swing; and the width over which it errs alike
MODEL_RANGE_HZ = 0.2, 1.9  # it errs more below, where boilers and set points act, and above, where shafts and PMUs do
STRAY_HZ = 0.5  # below about this, what the model cannot explain at all may be flow that passes through the plant


def _outer(x: Complex) -> Complex:
    return x[:, :, None] * x[:, None, :].conj()


def model_error(hz: Array, width_hz: Array, power: Array, residual: Array) -> Array:
    """The power of the model's own error in each band. Unlike chance, it does not fall as the record grows."""
    outside = (MODEL_RANGE_HZ[0] / hz) ** 2 + (hz / MODEL_RANGE_HZ[1]) ** 4
    stray = residual * np.minimum(1, residual / power) ** 3 * STRAY_HZ / hz
    return np.asarray((MODEL_ERROR**2 * (1 + outside) * power + stray) * MODEL_ERROR_HZ / width_hz)


def own_noise(weights: Complex, s: Complex, h_s: float, nominal_rad_per_s: float) -> Complex:
    """The covariance of the channels' response to one unit of the turbine's noise.

    That noise moves the rotor, and so the power and the angle, in a ratio that the grid sets. The covariance is large
    in that direction, so the fit takes nothing from it. Swings that come from the grid lie in other directions.
    """
    whole_grid = nominal_rad_per_s / (2 * max(h_s, 1) * s * (s + SYSTEM_DECAY_PER_S))  # angle per power, were it alone
    angle = GRID_IMPEDANCE_PU + SYSTEM_SHARE * whole_grid
    power = 1 / (weights[:, 0] * s**2 * angle + weights[:, 2])
    direction, doubts = np.zeros((len(s), 4), complex), np.tile([0, VOLTAGE_DOUBT, 0, ACROSS_DOUBT], (len(s), 1))
    direction[:, 0], direction[:, 2] = power * s**2 * angle, power
    doubts[:, 0] = np.hypot(GRID_IMPEDANCE_DOUBT, SYSTEM_SHARE_DOUBT * abs(whole_grid)) * abs(s) ** 2
    covariance: Complex = ALONG_DOUBT**2 * _outer(direction) + (doubts * abs(power)[:, None])[:, :, None] ** 2 * np.eye(
        4
    )
    return covariance


def noise_floors(weights: Complex, noise: Complex) -> Complex:
    """The PMU's noise is subtracted from the moments. This is the doubt on the voltage's floor and the current's."""
    subtracted = np.einsum("bij,bj->bi", noise, weights.conj())
    return FLOOR_DOUBT**2 * (_outer(subtracted * [1, 1, 0, 0]) + _outer(subtracted * [0, 0, 1, 1]))
