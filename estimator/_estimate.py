"""One generator and one period, from phasors to H with its interval and a verdict."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from . import _verdict as verdict
from ._classical import constant_emf_reactance
from ._divider import terminal_divider
from ._intervals import flat_intervals, implied_pm
from ._partitioned import PartitionedFit, acceleration_noise, partitioned_solve
from ._refine import RefinedFit, refine
from ._rolling import RollingFits, SwingSignals, rolling_fits, swing_signals
from ._screening import frozen_samples, stillest_channel
from ._spectra import find_jumps, local_channels, make_spectra

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Method = Literal["refined", "paper"]
Status = Literal["ok", "uncertain", "no_estimate"]

MIN_FRAMES_PER_S, MIN_DATA_S = 20, 8
Z_95 = 1.96
# One standard deviation of what no record can reveal: the ratio errors of class 0.2 transformers, and losses.
SYSTEMATIC_ERROR = 0.005
MAX_CLASSICAL_RESIDUAL = 0.01
TRIAL_STEPS = 2  # a pass, with the current turned round: the right way shows at once, and the wrong way never settles
# How far H can be off, in the published method, where the data cannot confirm the reactance or the network.
REACTANCE_DOUBT, NETWORK_DOUBT = 0.3, 0.06


@dataclass(frozen=True)
class FlatInterval:
    start_s: float  # from the first sample
    end_s: float
    pm_pu: float


@dataclass(frozen=True)
class Workings:
    """What a report draws."""

    signals: SwingSignals
    fits: RollingFits
    refined: RefinedFit | None = None


@dataclass(frozen=True)
class Estimate:
    """Intervals are 95 %. `reason` is None exactly when `status` is ok."""

    status: Status
    reason: str | None
    h_s: float | None = None
    h_interval_s: tuple[float, float] | None = None
    d_pu: float | None = None
    d_interval_pu: tuple[float, float] | None = None
    intervals: tuple[FlatInterval, ...] = ()
    _sound: bool = field(default=False, repr=False)  # the interval can be believed, however wide it is
    _model_error: float = field(default=0, repr=False)  # the part of the error that the next period repeats
    _angle_jumps: int = field(default=0, repr=False)
    _workings: Workings | None = field(default=None, repr=False)


def estimate_generator(
    voltage_pu: NDArray[np.complexfloating],
    current_pu: NDArray[np.complexfloating],
    reactance_pu: float,
    frames_per_s: int,
    nominal_hz: float,
    method: Method = "refined",
) -> Estimate:
    """Every stage for one generator. Phasors are in pu of its rating, current out of it, NaN where missing."""
    signals = swing_signals(voltage_pu, current_pu, reactance_pu, frames_per_s, nominal_hz)
    record = Record(voltage_pu.astype(complex), current_pu.astype(complex), reactance_pu, frames_per_s, nominal_hz)
    return solve_period(record, Workings(signals, rolling_fits(signals)), method)


@dataclass(frozen=True)
class Record:
    v: Complex
    i: Complex
    reactance_pu: float
    frames_per_s: int
    nominal_hz: float
    by_network: bool = False  # whether the rolling fits had their speeds from the network divider


def solve_period(record: Record, rolled: Workings, method: Method) -> Estimate:
    """The stages that wait for the period's end, given the rolling fits that did not."""
    rate = record.frames_per_s
    if rate < MIN_FRAMES_PER_S:
        return Estimate("no_estimate", verdict.TOO_SLOW.format(rate, MIN_FRAMES_PER_S))
    frozen = frozen_samples(record.v, record.i, rate)
    lost = frozen | ~np.isfinite(record.v * record.i)
    shortage = verdict.shortage(lost, frozen, rate)
    if np.sum(~lost) < MIN_DATA_S * rate:
        return Estimate("no_estimate", shortage)
    record = replace(record, v=np.where(lost, np.nan, record.v), i=np.where(lost, np.nan, record.i))
    channel, still_share = stillest_channel(record.v, record.i)
    if still_share > verdict.FROZEN_SHARE:
        return Estimate("no_estimate", verdict.FROZEN.format(channel))

    identified_pu = constant_emf_reactance(record.v, record.i, record.reactance_pu, rate)
    if method == "paper":
        estimate = _published(record, rolled, identified_pu)
    else:
        estimate = _classical(record, identified_pu) or _refined(record, rolled, shortage)
        if still_share > verdict.COARSE_SHARE and identified_pu is None:
            estimate = _doubt(replace(estimate, _sound=False), verdict.COARSE.format(channel, still_share))
    if lost.mean() > verdict.MAX_LOST_SHARE or (
        lost.mean() > verdict.NOTABLE_LOST_SHARE and estimate._sound and estimate.reason
    ):
        estimate = _doubt(estimate, shortage)
    return estimate if estimate._workings else replace(estimate, _workings=rolled)


def _doubt(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, status="uncertain" if estimate.status == "ok" else estimate.status, reason=reason)


def _partitioned(record: Record, rolled: Workings) -> tuple[list[slice], PartitionedFit | None]:
    intervals = flat_intervals(rolled.signals, rolled.fits)
    emf = terminal_divider(record.v, record.i, record.reactance_pu)
    noise = acceleration_noise(emf, record.frames_per_s, record.nominal_hz)
    return intervals, partitioned_solve(rolled.signals, intervals, noise)


def _levels(signals: SwingSignals, intervals: list[slice], h_s: float, d_pu: float) -> tuple[FlatInterval, ...]:
    pm, per_s = implied_pm(signals, h_s, d_pu), signals.per_s
    return tuple(FlatInterval(k.start / per_s, k.stop / per_s, float(pm[k].mean())) for k in intervals)


def _from_partitioned(rolled: Workings, intervals: list[slice], fit: PartitionedFit, doubt: float) -> Estimate:
    spread = 1 + fit.h_bound_s / fit.h_s + doubt + Z_95 * SYSTEMATIC_ERROR
    d_bound = fit.d_bound_pu + abs(fit.d_pu) * (2 * doubt + Z_95 * SYSTEMATIC_ERROR)
    ok = spread - 1 <= verdict.OK_HALF_WIDTH
    return Estimate(
        "ok" if ok else "uncertain",
        None if ok else verdict.NOT_CLASSICAL,
        fit.h_s,
        (fit.h_s / spread, fit.h_s * spread),
        fit.d_pu,
        (fit.d_pu - d_bound, fit.d_pu + d_bound),
        _levels(rolled.signals, intervals, fit.h_s, fit.d_pu),
        _sound=ok,
        _model_error=SYSTEMATIC_ERROR + doubt / Z_95,
        _workings=rolled,
    )


def _published(record: Record, rolled: Workings, identified_pu: float | None) -> Estimate:
    intervals, fit = _partitioned(record, rolled)
    if fit is None:
        return Estimate("no_estimate", verdict.NO_FLAT_INTERVAL)
    if fit.h_s <= 0:
        return Estimate("no_estimate", verdict.NEGATIVE if fit.h_s else verdict.NOT_CLASSICAL)
    doubt = REACTANCE_DOUBT if identified_pu is None else abs(np.log(record.reactance_pu / identified_pu))
    estimate = _from_partitioned(rolled, intervals, fit, doubt + NETWORK_DOUBT * record.by_network)
    if estimate.reason and identified_pu and fit.unexplained < verdict.OK_HALF_WIDTH:
        return replace(estimate, reason=verdict.WRONG_REACTANCE.format(identified_pu))
    return estimate


def _classical(record: Record, identified_pu: float | None) -> Estimate | None:
    """Where the published model holds exactly, it is the better one: it needs only seconds of flat pm."""
    if identified_pu is None:
        return None
    signals = swing_signals(record.v, record.i, identified_pu, record.frames_per_s, record.nominal_hz)
    rolled = Workings(signals, rolling_fits(signals))
    intervals, fit = _partitioned(replace(record, reactance_pu=identified_pu), rolled)
    if fit is None or fit.h_s <= 0 or fit.unexplained > MAX_CLASSICAL_RESIDUAL:
        return None
    return _from_partitioned(rolled, intervals, fit, doubt=0)


def _refined(record: Record, rolled: Workings, shortage: str) -> Estimate:
    intervals, start = _partitioned(record, rolled)
    channels = local_channels(record.v, record.i, record.frames_per_s)
    jumps = find_jumps(channels, record.frames_per_s)
    angle_jumps = int(np.sum(np.diff(jumps[0], prepend=False) & jumps[0]))
    spectra = make_spectra(channels, np.logical_or.reduce(jumps), record.frames_per_s)
    if spectra is None or spectra.usable.sum() * spectra.step_s < MIN_DATA_S:
        return Estimate("no_estimate", shortage, _angle_jumps=angle_jumps)

    flat = np.zeros(len(rolled.signals.power_pu), bool)
    for interval in intervals:
        flat[interval] = True
    flat = flat.take((spectra.time_s * rolled.signals.per_s).astype(int), mode="clip")
    start_h_s = float(np.clip(start.h_s if start else 0, 2, 10))  # noise shrinks the published estimate
    fit = refine(spectra, flat, record.reactance_pu, start_h_s, record.nominal_hz)
    if verdict.may_be_reversed(fit):
        turned = spectra.with_current_reversed()
        if verdict.is_reversed(
            fit, refine(turned, flat, record.reactance_pu, start_h_s, record.nominal_hz, TRIAL_STEPS)
        ):
            return Estimate("no_estimate", verdict.NEGATIVE, _angle_jumps=angle_jumps)

    model_error = float(np.hypot(verdict.model_error(fit), SYSTEMATIC_ERROR))
    spread = float(np.exp(Z_95 * min(10, np.hypot(fit.h_relative_error, model_error))))
    reason, usable, sound = verdict.judge(fit, spectra, spread - 1)
    if not usable:
        return Estimate("no_estimate", reason, _angle_jumps=angle_jumps)
    d_pu, d_error = fit.d_pu, fit.d_error_pu
    return Estimate(
        "uncertain" if reason else "ok",
        reason,
        fit.h_s,
        (fit.h_s / spread, fit.h_s * spread),
        d_pu,
        None if d_pu is None or d_error is None else (d_pu - Z_95 * d_error, d_pu + Z_95 * d_error),
        _levels(rolled.signals, intervals, fit.h_s, 0),  # D is too loosely known to multiply a steady speed by
        _sound=sound,
        _model_error=model_error,
        _angle_jumps=angle_jumps,
        _workings=replace(rolled, refined=fit),
    )
