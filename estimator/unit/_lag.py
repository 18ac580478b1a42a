"""Put a current back in step with its voltage, where an export took them from different frames.

Two things hint at a lag: the fit's own delay parameter, and how the fast changes correlate. Each hint is tried, and a
shift is kept only if the model then fits clearly better.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swingwatch.estimator.refined import RefinedFit, Spectra, find_jumps, local_channels, make_spectra, refine
from swingwatch.estimator.samples import advanced, power_lag_frames

from . import _verdict as verdict
from ._reasons import Doubt, Reason
from ._solution import Record

# A trial costs a fit, so the samples are searched only past these: the delay in standard deviations, and chi-squared.
SUSPECT_SIGMAS, SUSPECT_CHI_SQUARED = 1.5, 0.75
CLEAR_SIGMAS = 2.5
MOMENTS = 60  # about the number that a period has, which turns a reduced chi-squared into a plain one
CLEAR_GAIN = 9.0  # of chi-squared: three standard deviations
ROTOR_LEAD_S = 0.04  # the losses in a rotor make its current seem this early, at most
MODELLED_DELAY_S, LONGEST_LAG_S, ROUNDS = 0.02, 0.35, 3


class InStep(NamedTuple):
    """A fit with the current as nearly in step as whole frames can put it."""

    fit: RefinedFit
    shift_s: float  # by how much the current was late, and has been moved
    left_s: float  # by how much it clearly still is, beyond what the model allows for; or zero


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
    rate = record.frames_per_s
    delay_s, error_s = fit.delay_without_prior_s
    if abs(delay_s) < SUSPECT_SIGMAS * error_s and fit.reduced_chi_squared < SUSPECT_CHI_SQUARED:
        return InStep(fit, 0, 0)
    hint = power_lag_frames(record.v, record.i, rate)
    wanted = {_frames_left(fit, rate), 0 if -ROTOR_LEAD_S < hint / rate < 0 else hint}
    fits: dict[int, RefinedFit | None] = {0: fit}
    for _ in range(ROUNDS):
        for frames in sorted(wanted - fits.keys()):
            fits[frames] = _shifted(record, fit, mean_frames, frames, power=True)
        best = min(fits, key=lambda frames: _cost(fits[frames]))
        wanted = {best + _frames_left(fits[best] or fit, rate)}
    moved = fits[best]
    if best and _cost(moved) < _cost(fit):
        moved = min(moved, _shifted(record, fit, mean_frames, best, power=False), key=_cost)
    if not (moved and _cost(moved) < _cost(fit) - CLEAR_GAIN and _is_plausible(moved)):
        best, moved = 0, fit
    delay_s, error_s = moved.delay_without_prior_s
    return InStep(moved, best / rate, delay_s if abs(delay_s) > MODELLED_DELAY_S + 2 * error_s else 0)


def _frames_left(fit: RefinedFit, frames_per_s: int) -> int:
    delay_s, error_s = fit.delay_without_prior_s
    return round(delay_s * frames_per_s) if abs(delay_s) > max(CLEAR_SIGMAS * error_s, MODELLED_DELAY_S / 2) else 0


def _is_plausible(fit: RefinedFit) -> bool:
    return not verdict.fits_badly(fit) and verdict.explains_something(fit)


def _cost(fit: RefinedFit | None) -> float:
    if fit is None:
        return np.inf
    delay_s, error_s = fit.delay_without_prior_s
    return MOMENTS * fit.reduced_chi_squared + (delay_s / error_s) ** 2


def _shifted(record: Record, like: RefinedFit, mean_frames: int, frames: int, *, power: bool) -> RefinedFit | None:
    """What is late may be P and Q, from which the current was rebuilt, or the current phasor itself."""
    if abs(frames) > LONGEST_LAG_S * record.frames_per_s:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        i = np.conj(advanced(record.v * record.i.conj(), frames) / record.v) if power else advanced(record.i, frames)
    spectra, _ = spectra_of(replace(record, i=i), mean_frames)
    return refine(spectra, like.model, record.reactance_pu, record.nominal_hz) if spectra else None
