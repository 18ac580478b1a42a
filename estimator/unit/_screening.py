"""What the findings in a unit's samples mean for its result, and how they are put to the user."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.refined import machine, refine
from swingwatch.estimator.samples import Findings, examine, power_lag, relative_stations

from . import _verdict as verdict
from ._lag import in_step, late_current, spectra_of
from ._reasons import Doubt, Reason
from ._solution import Record, Solution

Phasors = NDArray[np.complexfloating]
MIN_FRAMES_PER_S = 20
NOTABLE_LOST_SHARE, NOTABLE_FILLED_SHARE = 0.2, 0.015
FROZEN_SHARE, COARSE_SHARE = 0.995, 0.7  # of the samples that equal the one before
COARSE_STEP = 2e-5  # finer rounding than this is below any PMU's noise
LONGEST_MEAN_S = 0.3  # a longer moving mean has a zero inside the fit's band
# One more standard deviation of H where the samples cannot be mended, as measured on altered recordings.
COMPRESSED_ERROR, THINNED_ERROR = 0.2, 0.05
USUAL_LOADING_PU, USUAL_REACTANCE_PU = 0.7, 0.35
AGREED_LAG_S = 0.12  # between the lag that the fit finds and the one that the fast changes hint at


def refusal(found: Findings, frames_per_s: int) -> Doubt | None:
    """Why no fit should be tried."""
    if np.sum(~found.lost) < verdict.MIN_DATA_S * frames_per_s:
        return _shortage(found, frames_per_s) or Reason.SHORT_RECORD.say(np.sum(~found.lost) / frames_per_s)
    if found.stillest.share > FROZEN_SHARE and found.compressed:
        return Reason.COMPRESSED.say(*found.compressed)
    if found.relative:
        return Reason.RELATIVE_ANGLES.say()
    return _frozen_channel(found)


def with_alterations(solution: Solution, found: Findings, frames_per_s: int, *, rounding: bool) -> Solution:
    """Those that were not mended widen the interval, and keep the result from tracking."""
    if found.compressed:
        return solution.distrusted(Reason.COMPRESSED.say(*found.compressed), COMPRESSED_ERROR)
    if rounding and (coarse := _coarse(found)):
        return solution.distrusted(coarse, COMPRESSED_ERROR)
    if found.resampled:
        return solution.distrusted(_filled(found), COMPRESSED_ERROR)
    if found.unevenly_smoothed:
        return solution.distrusted(Reason.SMOOTHED.say(found.mean_frames), COMPRESSED_ERROR)
    if found.filled.sum() > (1 - MIN_FRAMES_PER_S / frames_per_s + NOTABLE_LOST_SHARE / 2) * np.sum(~found.missing):
        return solution.distrusted(_filled(found), THINNED_ERROR)
    if found.mean_frames > LONGEST_MEAN_S * frames_per_s:
        return solution.distrusted(Reason.SMOOTHED.say(found.mean_frames), THINNED_ERROR)
    return solution


def with_losses(solution: Solution, found: Findings, frames_per_s: int) -> Solution:
    """Names lost samples as the cause, where they are most of the period or may be why the result is poor."""
    mostly_lost = np.mean(found.missing | found.frozen) > verdict.MAX_LOST_SHARE
    if mostly_lost or solution.estimate.reason_code in verdict.FOR_WANT_OF_DATA:
        return solution.doubted(_shortage(found, frames_per_s))
    return solution


def without_relative_angles(solutions: Sequence[Solution]) -> list[Solution]:
    """One period's solutions, with those declined whose angles the others show to be relative."""
    relative = relative_stations([solution.slow_angle_rad for solution in solutions])
    return [
        replace(Solution.declined(Reason.RELATIVE_ANGLES.say()), workings=solution.workings) if refused else solution
        for solution, refused in zip(solutions, relative, strict=True)
    ]


def describe_alterations(terminals: Sequence[tuple[Phasors, Phasors]], frames_per_s: int) -> list[list[Doubt]]:
    """For each voltage and current of one stream, in any units, all that was done to them, mended or not."""
    pairs = [(np.asarray(v, complex), np.asarray(i, complex)) for v, i in terminals]
    findings = [examine(v, i, frames_per_s) if len(v) >= max(3, frames_per_s) else None for v, i in pairs]
    relative = relative_stations([found.slow_angle_rad if found else None for found in findings])
    described: list[list[Doubt]] = []
    for (v, i), found, is_relative in zip(pairs, findings, relative, strict=True):
        if found is None:
            described.append([])
            continue
        doubts = [
            _filled(found) if found.filled.mean() > NOTABLE_FILLED_SHARE else None,
            _frozen(found, (v != 0) & (i != 0)),
            Reason.COMPRESSED.say(*found.compressed) if found.compressed else _coarse(found),
            Reason.SMOOTHED.say(found.mean_frames) if found.mean_frames > 1 else None,
            Reason.RELATIVE_ANGLES.say() if found.relative or is_relative else None,
        ]
        if not (found.compressed or doubts[-1]) and (lag_s := _lag_s(v, i, found, frames_per_s)):
            doubts.append(late_current(lag_s))
        described.append([doubt for doubt in doubts if doubt])
    return described


def _lag_s(v: Phasors, i: Phasors, found: Findings, frames_per_s: int) -> float:
    """By the estimator's own test, on a guess at the rating. A short lag counts only if a machine then fits."""
    if frames_per_s < MIN_FRAMES_PER_S or np.sum(~found.lost) < verdict.AMPLE_DATA_S * frames_per_s:
        return 0
    volts, amps = (np.where(found.lost, np.nan, x).astype(complex) for x in (v, i))
    power = np.nanmean(volts * amps.conj())
    if not power.real:
        return 0
    level = np.nanmean(abs(volts))
    v_pu, i_pu = volts / level, amps * level * np.sign(power.real) * USUAL_LOADING_PU / abs(power)
    record = Record(v_pu, i_pu, USUAL_REACTANCE_PU, frames_per_s, 50 if frames_per_s % 25 == 0 else 60)
    hint, long_s = power_lag(v_pu, i_pu, frames_per_s)
    if not hint or not (spectra := spectra_of(record, found.mean_frames)[0]):
        return long_s
    best = in_step(record, refine(spectra, machine(), record.reactance_pu, record.nominal_hz), found.mean_frames)
    lag_s = best.shift_s + best.left_s
    agreed = lag_s * hint > 0 and abs(lag_s - hint / frames_per_s) < AGREED_LAG_S
    return lag_s if agreed and verdict.is_convincing(best.fit) else 0


def _frozen(found: Findings, energised: NDArray[np.bool_]) -> Doubt | None:
    """A phasor or one channel that repeats its value. The zeros of a unit that is off do not count."""
    if np.any(found.frozen & energised):
        return Reason.FROZEN.say("voltage or current")
    return _frozen_channel(found) if energised.mean() > FROZEN_SHARE else None


def _frozen_channel(found: Findings) -> Doubt | None:
    frozen = found.stillest.share > FROZEN_SHARE and not found.compressed
    return Reason.FROZEN.say(found.stillest.channel) if frozen else None


def _coarse(found: Findings) -> Doubt | None:
    for channel, share, step in found.stillest, found.stillest_power:
        if share > COARSE_SHARE and step > COARSE_STEP:
            return Reason.COARSE_STEPS.say(channel, share)
    return None


def _filled(found: Findings) -> Doubt:
    how = "repeat their neighbour" if found.repeated.sum() > found.interpolated.sum() else "lie on a straight line"
    return Reason.FILLED_ROWS.say(found.filled.mean(), how)


def _shortage(found: Findings, frames_per_s: int) -> Doubt | None:
    """The commonest way in which samples were lost, if many were."""
    lost = found.lost
    if lost.mean() <= NOTABLE_LOST_SHARE:
        return None
    if found.frozen.sum() > lost.sum() / 2:
        return Reason.FROZEN.say("voltage or current channel")
    if found.filled.sum() > lost.sum() / 2:
        return _filled(found)
    return Reason.MISSING_DATA.say(np.sum(~lost) / frames_per_s, len(lost) / frames_per_s)
