"""When to trust a fit, and what to tell the operator when not."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ._refine import RefinedFit
from ._spectra import Spectra

OK_HALF_WIDTH, USELESS_HALF_WIDTH = 0.15, 0.6
MAX_LOST_SHARE, NOTABLE_LOST_SHARE = 0.5, 0.2
FROZEN_SHARE, COARSE_SHARE = 0.995, 0.7  # of the samples that equal the one before
SWING_BAND_HZ = (0.25, 1.2)
NOISE_ALLOWANCE = 4.0  # noise in the swing band may be this many times the floor that is read above it
MAX_MISFIT = 0.3
NO_INERTIA_S, USUAL_H_S = 0.25, (0.7, 25.0)
NOISY_VOLTAGE_PU, NOISY_CURRENT_PU = 2.5e-5, 8e-5  # per root hertz: about four times a good PMU's

TOO_SLOW = "the stream has {} frames/s, and at least {} are needed"
MISSING = "too much missing data: {:.0f} s of {:.0f} s are usable"
FROZEN = "the {} is frozen: it repeats one value; check the PMU, its integer steps, and how the PDC fills gaps"
COARSE = "the integer steps are too coarse: the {} is unchanged in {:.0%} of samples; send floats or a finer scale"
NEGATIVE = (
    "H comes out negative: the current is reversed, or is not this unit's; change reverse_current, or the channel"
)
NO_RESPONSE = (
    "power does not answer frequency as a rotating mass would: "
    'set kind = "converter" if it is one, or check the current channel and reverse_current'
)
OSCILLATION = (
    "the unit drives its own oscillation at {:.2f} Hz, which can mask its inertia; check its governor and turbine"
)
MISFIT = (
    "the machine model fits badly: check that the current channel is this unit's alone, and its reverse_current; "
    'set kind = "converter" if it is one'
)
PARTLY_EXPLAINED = (
    "the machine model explains only part of the swings, so the interval is wide: "
    "turbine noise, or station load in the current channel, does that"
)
UNUSUAL = "H is outside what machines have: check rating_mva, and that the current channel is this unit's alone"
UNDAMPED = "the damping comes out negative: the unit feeds the swings, or the current channel holds more than this unit"
NOISE = "too much measurement noise for the swings in this period; check the PMU and its instrument transformers"
QUIET = "too little excitation: the grid was too quiet, or the record too short, for a tight estimate"
NO_FLAT_INTERVAL = "no interval of constant mechanical power was found"
NOT_CLASSICAL = 'the published model does not fit this data (noise, exciter or governor); use method = "refined"'
WRONG_REACTANCE = 'the data points to reactance_pu = {:.3f}; correct it, or use method = "refined"'


def shortage(lost: NDArray[np.bool_], frozen: NDArray[np.bool_], frames_per_s: int) -> str:
    if frozen.sum() > lost.sum() / 2:
        return FROZEN.format("voltage or current channel")
    if not lost.any():
        return QUIET
    return MISSING.format(np.sum(~lost) / frames_per_s, len(lost) / frames_per_s)


def _swing_median(fit: RefinedFit, values: NDArray[np.float64]) -> float:
    return float(np.median(values[(fit.hz > SWING_BAND_HZ[0]) & (fit.hz < SWING_BAND_HZ[1])]))


def misfit(fit: RefinedFit) -> float:
    """The share of the power's swing that neither the model nor noise explains."""
    return max(0, _swing_median(fit, (fit.unexplained - NOISE_ALLOWANCE * fit.noise) / fit.power))


def model_error(fit: RefinedFit) -> float:
    """Resampling cannot see a wrong model that fits every block alike, so its two symptoms widen the interval."""
    return float(np.hypot(0.1 * np.sqrt(misfit(fit)), 0.007 * max(0, fit.surprise - 3)))


def may_be_reversed(fit: RefinedFit) -> bool:
    return fit.h_relative_error > 0.05 or fit.h_s <= NO_INERTIA_S or misfit(fit) > 0.1


def is_reversed(fit: RefinedFit, other_way: RefinedFit) -> bool:
    left, left_other_way = (_swing_median(f, f.unexplained / f.power) for f in (fit, other_way))
    clear = other_way.h_s > NO_INERTIA_S and other_way.h_relative_error < 0.2
    return clear and left_other_way < 0.7 * left


def _own_oscillation_hz(fit: RefinedFit) -> float | None:
    """A line in the unit's power that its speed does not explain comes from its own turbine."""
    band = (fit.hz > 0.12) & (fit.hz < 2.5)
    around = median_filter(fit.power, int(1 / fit.hz[0]) | 1)  # over a hertz
    lines = band & (fit.power > 10 * around) & (fit.unexplained > np.maximum(0.4 * fit.power, 100 * fit.noise))
    lines[1:-1] &= (fit.power[1:-1] >= fit.power[:-2]) & (fit.power[1:-1] >= fit.power[2:])
    return float(fit.hz[np.argmax(lines * fit.power)]) if lines.any() else None


def judge(fit: RefinedFit, spectra: Spectra, half_width: float) -> tuple[str | None, bool, bool]:
    """The reason for doubt, if any; whether H is worth giving; and whether its interval can be believed."""
    usable = half_width < USELESS_HALF_WIDTH and fit.h_s > NO_INERTIA_S
    if (hz := _own_oscillation_hz(fit)) is not None:
        return OSCILLATION.format(hz), usable, False
    if fit.h_s <= NO_INERTIA_S:
        return NO_RESPONSE, False, False
    if misfit(fit) > MAX_MISFIT:
        return MISFIT, usable, False
    if usable and not USUAL_H_S[0] < fit.h_s < USUAL_H_S[1]:
        return UNUSUAL, True, False
    if usable and fit.d_pu is not None and fit.d_error_pu is not None and fit.d_pu + 3 * fit.d_error_pu < -2:
        return UNDAMPED, True, True
    if half_width <= OK_HALF_WIDTH:
        return None, True, True
    if misfit(fit) > 0.03:
        return PARTLY_EXPLAINED if usable else MISFIT, usable, usable
    voltage_noise, _, current_noise, _ = np.sqrt(2 * spectra.noise(fit.subtransient_pu) / spectra.frames_per_s)
    return NOISE if voltage_noise > NOISY_VOLTAGE_PU or current_noise > NOISY_CURRENT_PU else QUIET, usable, usable
