"""Put a current back in step with its voltage, where an export took them from different frames.

Two things hint at a lag: the fit's own delay parameter, and how the fast changes correlate. Each hint is tried, and a
shift is kept only if the model then fits clearly better.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.refined import RefinedFit, Spectra, find_jumps, local_channels, make_spectra, refine
from swingwatch.estimator.samples import advanced, power_lag

from . import _verdict as verdict
from ._reasons import Doubt, Reason
from ._solution import Record

Phasors = NDArray[np.complex128]
# A trial costs a fit, so a lag is looked for only past one of these. Each is passed by a tenth of unaltered records.
SUSPECT_SIGMAS, SUSPECT_CHI_SQUARED, SUSPECT_PRIOR_CHI_SQUARED = 1.5, 0.75, 6.0
TELLING_HINT_S = 0.15  # unaltered records give no hint of a lag up to this, so such a one needs no CLEAR_GAIN
MOMENTS = 60  # about the number that a period has, which turns a reduced chi-squared into a plain one
USUAL_COST = 31.0  # the median of `_cost` on unaltered records
CLEAR_GAIN = 9.0  # of chi-squared: three standard deviations
ROTOR_LEAD_S = 0.04  # the losses in a rotor make its current seem this early, at most
MODELLED_DELAY_S, LONGEST_LAG_S, ROUNDS = 0.02, 0.35, 3


class InStep(NamedTuple):
    """A fit with the current as nearly in step as whole frames can put it."""

    fit: RefinedFit
    shift_s: float = 0  # by how much the current was late, and has been moved
    left_s: float = 0  # by how much it clearly still is, beyond what the model allows for; or zero
    error: float = 0  # one standard deviation of H, as a share of it, from the doubt on the shift
    long_s: float = 0  # a lag that is too long to undo. The fit has then found some other tie, often with half the H


def late_current(lag_s: float) -> Doubt:
    return Reason.LATE_CURRENT.say(1e3 * abs(lag_s), "behind" if lag_s > 0 else "ahead of")


def spectra_of(record: Record, mean_frames: int) -> tuple[Spectra | None, int]:
    """None if too little is usable; and the number of jumps in the voltage's angle."""
    channels = local_channels(record.v, record.i, record.frames_per_s)
    jumps = find_jumps(channels, record.frames_per_s)
    spectra = make_spectra(channels, np.logical_or.reduce(jumps), record.frames_per_s, mean_frames)
    angle_jumps = int(np.sum(np.diff(jumps[0], prepend=False) & jumps[0]))
    return spectra if spectra and spectra.usable_s >= verdict.MIN_DATA_S else None, angle_jumps


def in_step(record: Record, fit: RefinedFit, mean_frames: int) -> InStep:
    if not _is_suspect(fit):
        return InStep(fit)
    rate = record.frames_per_s
    hint, long_s = power_lag(record.v, record.i, rate)
    if long_s:
        return InStep(fit, long_s=long_s)
    telling = 0 < hint / rate < TELLING_HINT_S
    if not telling and _cost(fit) < USUAL_COST + CLEAR_GAIN / 2:  # no shift could gain enough to count
        return InStep(fit)
    if -ROTOR_LEAD_S < hint / rate < 0 or (abs(hint) / rate >= TELLING_HINT_S and not _fits_poorly(fit)):
        hint = 0
    trials = _trials(record, fit, mean_frames, hint)
    costs = np.array([_cost(trial) + (_handicap(trial) if frames and not telling else 0) for frames, trial in trials])
    frames, best = trials[costs.argmin()]
    # Shifts that fit nearly as well may be the true one, and each frame moves H by up to a tenth.
    apart = np.array([(trial.h_s - best.h_s) / max(abs(best.h_s), 1) for _, trial in trials])
    error = float(np.sqrt(np.average(apart**2, weights=np.exp((costs.min() - costs) / 2))))
    delay_s, error_s = best.delay_without_prior_s
    return InStep(best, frames / rate, delay_s if abs(delay_s) > MODELLED_DELAY_S + 2 * error_s else 0, error)


def _handicap(shifted: RefinedFit) -> float:
    """What a shift must gain. More where the parameters stay unusual, since the unit itself may be the cause."""
    return CLEAR_GAIN + max(0, shifted.prior_chi_squared - SUSPECT_PRIOR_CHI_SQUARED)


def _is_suspect(fit: RefinedFit) -> bool:
    delay_s, error_s = fit.delay_without_prior_s
    implausible = fit.prior_chi_squared > SUSPECT_PRIOR_CHI_SQUARED
    return implausible or _fits_poorly(fit) or abs(delay_s) > SUSPECT_SIGMAS * error_s


def _fits_poorly(fit: RefinedFit) -> bool:
    return fit.reduced_chi_squared > SUSPECT_CHI_SQUARED


def _trials(record: Record, fit: RefinedFit, mean_frames: int, hint: int) -> list[tuple[int, RefinedFit]]:
    """The fit as it was, and the plausible ones among those with the current moved by some frames."""
    rate, refit = record.frames_per_s, partial(_refit, record, fit, mean_frames)
    fits: dict[int, RefinedFit | None] = {0: fit}
    wanted, best = {hint, _frames_left(fit, rate)}, 0
    for _ in range(ROUNDS):
        for frames in sorted(wanted - fits.keys()):
            fits[frames] = refit(_late_power, frames)
        best = min(fits, key=lambda frames: _cost(fits[frames]))
        wanted = {best + _frames_left(fits[best] or fit, rate), *((best - 1, best + 1) if best else ())}
    moved = [(frames, trial) for frames, trial in fits.items() if frames]
    if best:
        near = [frames for frames, trial in moved if _cost(trial) < _cost(fits[best]) + CLEAR_GAIN]
        moved += [(frames, refit(_late_phasor, frames)) for frames in near]
    return [(0, fit), *((frames, trial) for frames, trial in moved if trial and _is_plausible(trial))]


def _frames_left(fit: RefinedFit, frames_per_s: int) -> int:
    delay_s, error_s = fit.delay_without_prior_s
    if abs(delay_s) < max(SUSPECT_SIGMAS * error_s, MODELLED_DELAY_S / 2):
        return 0
    return round(delay_s * frames_per_s) or int(np.sign(delay_s))


def _is_plausible(fit: RefinedFit) -> bool:
    return not verdict.fits_badly(fit) and verdict.explains_something(fit)


def _cost(fit: RefinedFit | None) -> float:
    """A chi-squared. The other parameters can hide much of a lag, but only by leaving the values that plants have."""
    if fit is None:
        return np.inf
    delay_s, error_s = fit.delay_without_prior_s
    return MOMENTS * fit.reduced_chi_squared + fit.prior_chi_squared + (delay_s / error_s) ** 2


def _late_power(record: Record, frames: int) -> Phasors:
    """The current was rebuilt from a P and Q of an earlier frame."""
    return np.conj(advanced(record.v * record.i.conj(), frames) / record.v)


def _late_phasor(record: Record, frames: int) -> Phasors:
    return advanced(record.i, frames)


def _refit(
    record: Record, like: RefinedFit, mean_frames: int, undo: Callable[[Record, int], Phasors], frames: int
) -> RefinedFit | None:
    if abs(frames) > LONGEST_LAG_S * record.frames_per_s:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        spectra, _ = spectra_of(replace(record, i=undo(record, frames)), mean_frames)
    return refine(spectra, like.model, record.reactance_pu, record.nominal_hz) if spectra else None
