"""When to trust a fit, and what to tell the operator when not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter

from swingwatch.estimator.refined import BRIDGED_GAP_S, RefinedFit, Spectra

from ._reasons import Doubt, Reason
from ._solution import Record

OK_HALF_WIDTH, USELESS_HALF_WIDTH = 0.15, 0.6
# The widest that is tracked. A twofold error is then four standard deviations away, or six where the record is short.
TRACKED_HALF_WIDTH, SHORT_TRACKED_HALF_WIDTH = 0.4, 0.25
MAX_PRIOR_CHI_SQUARED = 30  # nearly all fits stay under 10; beyond this they have found some other tie than a rotor's
# A power's mean over its median is 1.44 in steady noise, and more where it comes in bursts.
BURSTY, VERY_BURSTY, BURST_BAND_HZ = 2.0, 3.0, (0.3, 2.5)
TWOFOLD_ERROR = 0.4
GROSS_MISFIT = 2  # times either limit on chi-squared. Beyond this, H was up to sevenfold wrong on altered recordings
OWN_SHARE, SHORT_OWN_SHARE = 0.25, 0.08  # of the power's swing that the unit itself makes
MIN_DATA_S, AMPLE_DATA_S = 8, 45  # for any fit, and for an `ok` one
MAX_LOST_SHARE = 0.5
# Measured on records of 15 to 40 s, and with up to a third of the rows lost.
SHORT_ERROR, BROKEN_ERROR, BRIDGED_ERROR_PER_S = 0.15, 0.07, 0.6
SWING_BAND_HZ, WHOLE_BAND_HZ = (0.25, 1.2), (0.2, 2.5)
LARGE_SWING_PU = (0.06, 0.25)  # of voltage and of power, from peak to peak
NOISE_ALLOWANCE = 4.0  # noise in the swing band may be this many times the floor that is read above it
MAX_UNEXPLAINED, NOTABLE_UNEXPLAINED, MAX_CHI_SQUARED = 0.6, 0.03, 2.0
NO_INERTIA_S, RULED_OUT_S, USUAL_H_S = 0.25, 1.0, (0.7, 25.0)
NOISY_VOLTAGE_PU, NOISY_CURRENT_PU = 2.5e-5, 8e-5  # per root hertz: about four times a good PMU's
# Where much of a period is lost, the loss is the likelier cause of these.
FOR_WANT_OF_DATA = {
    Reason.QUIET,
    Reason.NOISE,
    Reason.SHORT_RECORD,
    Reason.DISTURBANCE,
    Reason.PARTLY_EXPLAINED,
    Reason.NO_FLAT_INTERVAL,
}


class Verdict(NamedTuple):
    """What a fit is good for."""

    doubt: Doubt | None
    usable: bool  # H is worth giving
    sound: bool  # and tracking
    more_error: float = 0  # one standard deviation that the fit cannot see, as a share of H


def is_short(record: Record, spectra: Spectra | None) -> bool:
    """Neither empty samples count, nor those that the fit cannot use. Its filters need a few seconds at each end."""
    return record.known_s < AMPLE_DATA_S - 1 or (spectra is not None and spectra.usable_s < AMPLE_DATA_S - MIN_DATA_S)


def sparse_data_error(record: Record, spectra: Spectra) -> float:
    """One more standard deviation of H, as a share of it, for a record that is short or has many gaps."""
    usable_s = spectra.usable_s + MIN_DATA_S
    lacking, broken = max(0, 1 - usable_s / AMPLE_DATA_S), max(0, 1 - usable_s / record.known_s)
    gaps_s = (np.diff(np.flatnonzero(np.isfinite(record.v))) - 1) / record.frames_per_s
    bridged = np.sum(gaps_s[gaps_s <= BRIDGED_GAP_S] ** 2) / usable_s  # a cubic misses more of a longer gap's swing
    return math.hypot(SHORT_ERROR * lacking, BROKEN_ERROR * broken**2, BRIDGED_ERROR_PER_S * bridged)


def _is_disturbed(record: Record, usable_s: float) -> bool:
    levels = np.nanquantile([abs(record.v), (record.v * record.i.conj()).real], [0.002, 0.998], axis=1)
    broken = usable_s < MAX_LOST_SHARE * (record.known_s - MIN_DATA_S)
    return broken or bool((np.ptp(levels, axis=0) > LARGE_SWING_PU).any())


def _within(fit: RefinedFit, band_hz: tuple[float, float], values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[(fit.spectra.hz > band_hz[0]) & (fit.spectra.hz < band_hz[1])]


def unexplained_share(fit: RefinedFit) -> float:
    """The share of the power's swing that the model does not explain."""
    return float(np.median(_within(fit, SWING_BAND_HZ, fit.unexplained / fit.power)))


def _unexplained_beyond_noise(fit: RefinedFit) -> float:
    return float(np.median(_within(fit, SWING_BAND_HZ, (fit.unexplained - NOISE_ALLOWANCE * fit.noise) / fit.power)))


def explains_something(fit: RefinedFit) -> bool:
    """Noise alone can be fitted too, with an H that means nothing."""
    return bool(np.mean(_within(fit, WHOLE_BAND_HZ, fit.unexplained / fit.power) < MAX_UNEXPLAINED) > 0.1)


def is_convincing(fit: RefinedFit) -> bool:
    return fit.h_s > max(USUAL_H_S[0], 7 * fit.h_error_s) and fit.reduced_chi_squared < 1.2 and explains_something(fit)


def _own_oscillation_hz(fit: RefinedFit) -> float | None:
    """A line in the unit's power that its speed does not explain comes from its own turbine."""
    hz = fit.spectra.hz
    around = median_filter(fit.power, int(1 / hz[0]) | 1)  # over a hertz
    lines = (hz > 0.12) & (hz < WHOLE_BAND_HZ[1]) & (fit.power > 10 * around)
    lines &= fit.unexplained > np.maximum(0.4 * fit.power, 100 * fit.noise)
    lines[1:-1] &= (fit.power[1:-1] >= fit.power[:-2]) & (fit.power[1:-1] >= fit.power[2:])
    return float(hz[np.argmax(lines * fit.power)]) if lines.any() else None


def fits_badly(fit: RefinedFit, times: float = 1) -> bool:
    return fit.reduced_chi_squared > times * MAX_CHI_SQUARED or fit.prior_chi_squared > times * MAX_PRIOR_CHI_SQUARED


def _rests_on_own_moves(fit: RefinedFit, record: Record) -> bool:
    """Whether the swings come in a few bursts, much of which the unit makes itself.

    Its moves may then fall together with those of other units, and pass for inertia: H can be wrong twofold.
    """
    spectra, short = fit.spectra, is_short(record, fit.spectra)
    band = (spectra.hz > BURST_BAND_HZ[0]) & (spectra.hz < BURST_BAND_HZ[1])

    def in_time(z: NDArray[np.complex128]) -> NDArray[np.float64]:
        return np.abs(fft.ifft(z * band, spectra.usable.shape[1])[spectra.usable]) ** 2

    def burstiness(z: NDArray[np.complex128]) -> float:
        power = in_time(z / np.sqrt(fit.unexplained))
        return float(power.mean() / np.median(power))

    own_share = in_time(fit.residual).sum() / in_time(spectra.power).sum()
    if own_share < OWN_SHARE and not short:
        return False
    of_residual, of_power = burstiness(fit.residual), burstiness(spectra.power)
    if short:  # one or two bursts can be fitted so well that little is left of the unit's own part
        return of_power > VERY_BURSTY or (own_share > SHORT_OWN_SHARE and max(of_residual, of_power) > BURSTY)
    return min(of_residual, of_power) > BURSTY or (own_share > 2 * OWN_SHARE and of_power > VERY_BURSTY)


def _why_wide(fit: RefinedFit, record: Record) -> Doubt:
    if _is_disturbed(record, fit.spectra.usable_s):
        return Reason.DISTURBANCE.say()
    if is_short(record, fit.spectra):
        return Reason.SHORT_RECORD.say(min(record.known_s, fit.spectra.usable_s + MIN_DATA_S))
    if _unexplained_beyond_noise(fit) > NOTABLE_UNEXPLAINED:
        return Reason.PARTLY_EXPLAINED.say()
    voltage_noise, current_noise = np.sqrt(2 * fit.spectra.floors(record.reactance_pu) / record.frames_per_s)
    noisy = voltage_noise > NOISY_VOLTAGE_PU or current_noise > NOISY_CURRENT_PU
    return Reason.NOISE.say() if noisy else Reason.QUIET.say()


def judge_machine(fit: RefinedFit, record: Record, half_width: float) -> Verdict:
    explains = explains_something(fit)
    usable = explains and half_width < USELESS_HALF_WIDTH and fit.h_s > NO_INERTIA_S
    if (hz := _own_oscillation_hz(fit)) is not None:
        return Verdict(Reason.OWN_OSCILLATION.say(hz), usable and not fits_badly(fit), False, TWOFOLD_ERROR)
    if fits_badly(fit):
        reason = Reason.DISTURBANCE if _is_disturbed(record, fit.spectra.usable_s) else Reason.MISFIT
        return Verdict(reason.say(), usable and not fits_badly(fit, GROSS_MISFIT), False, TWOFOLD_ERROR)
    if explains and fit.h_s < NO_INERTIA_S:  # it has found some other tie between the channels
        return Verdict(Reason.MISFIT.say(), False, False)
    if not explains and abs(fit.h_s) + 2 * fit.h_error_s < RULED_OUT_S:
        return Verdict(Reason.NO_RESPONSE.say(), False, False)
    if usable and not USUAL_H_S[0] < fit.h_s < USUAL_H_S[1]:
        return Verdict(Reason.UNUSUAL_H.say(), True, False)
    if usable and _rests_on_own_moves(fit, record):
        doubt = _why_wide(fit, record) if is_short(record, fit.spectra) else Reason.OWN_MOVES.say()
        return Verdict(doubt, True, False, TWOFOLD_ERROR)
    if usable and half_width <= OK_HALF_WIDTH and not is_short(record, fit.spectra):
        return Verdict(None, True, True)
    if not usable and _unexplained_beyond_noise(fit) > MAX_UNEXPLAINED:
        return Verdict(Reason.MISFIT.say(), False, False)
    return Verdict(_why_wide(fit, record), usable, usable and _may_be_tracked(fit, record, half_width))


def _may_be_tracked(fit: RefinedFit, record: Record, half_width: float) -> bool:
    return half_width < (SHORT_TRACKED_HALF_WIDTH if is_short(record, fit.spectra) else TRACKED_HALF_WIDTH)


def judge_converter(fit: RefinedFit, record: Record, half_width: float) -> Verdict:
    """`half_width` is as a share of H plus the offset. No response at all is a result here: H is zero."""
    usable = half_width < USELESS_HALF_WIDTH and (explains_something(fit) or fit.h_s < NO_INERTIA_S)
    if fit.reduced_chi_squared > MAX_CHI_SQUARED or fit.h_s < -max(2 * NO_INERTIA_S, 3 * fit.h_error_s):
        usable = usable and fit.h_s > 0 and fit.reduced_chi_squared <= GROSS_MISFIT * MAX_CHI_SQUARED
        return Verdict(Reason.MISFIT.say(), usable, False, TWOFOLD_ERROR)
    if usable and half_width <= OK_HALF_WIDTH and not is_short(record, fit.spectra):
        return Verdict(None, True, True)
    return Verdict(_why_wide(fit, record), usable, usable and _may_be_tracked(fit, record, half_width))
