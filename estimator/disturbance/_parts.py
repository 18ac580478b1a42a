"""What each generator gave in a disturbance, against what its published H promises."""

from typing import Literal, NamedTuple

import numpy as np

from ._balance import Balance
from ._event import Event
from ._frequency import ROCOF_S
from ._record import Array, Record, highest, mean
from .inertia import InertiaFit

Verdict = Literal["as_promised", "less", "more", "nothing", "current_limit", "unknown"]
FIRST_SWING_S = 3.0
PUBLISHED_ERROR = 0.1  # of H: a smaller difference is no finding
NOTHING_RATIO = 0.2  # of the promised swing
LEAST_PROMISE_PU = 0.002
LIMIT_HELD_S, LIMIT_FLATNESS, LIMIT_RISE_PU = 0.4, 0.02, 0.005
RATED_CURRENT_PU = 0.9  # from here on, a flat top is a limit whatever the fit says


class Parts(NamedTuple):
    """Figures for every terminal. NaN where there is none."""

    power_mw: Array  # over the first 500 ms
    promised_power_mw: Array
    energy_mws: Array  # up to the nadir
    promised_energy_mws: Array
    peak_current_pu: Array
    given_trace_mw: Array  # (frames, terminals)
    promised_trace_mw: Array


def parts(record: Record, event: Event, balance: Balance, published_mws: Array, nadir_after_s: float) -> Parts:
    """The promise is 2 H S / f0 times the fall of the unit's own frequency, since units swing against each other."""
    until_s = max(min(nadir_after_s, (len(record) - event.start) / record.per_s - 0.1), ROCOF_S)
    until_s = ROCOF_S if np.isnan(until_s) else until_s
    own_hz = np.where(np.isnan(event.frequency_hz), balance.frequency_hz[:, None], event.frequency_hz)
    return Parts(
        balance.mean_over(balance.given_mw, 0, ROCOF_S),
        published_mws * balance.slowing_per_s(event.frequency_hz, 0, ROCOF_S),
        until_s * balance.mean_over(balance.given_mw, 0, until_s),
        until_s * published_mws * balance.slowing_per_s(own_hz, 0, until_s),
        highest(abs(record.current_pu[event.start :]).astype(float)),
        np.where(np.isnan(record.power_mw), np.nan, balance.given_mw),
        published_mws * balance.slowing_trace_per_s(event.frequency_hz),
    )


def verdict(record: Record, start: int, column: int, part: Parts, fit: InertiaFit, published_h_s: float) -> Verdict:
    """`published_h_s` is NaN if there is none."""
    low_s, high_s = fit.h_interval_s or (np.nan, np.nan)
    less, more = high_s < published_h_s * (1 - PUBLISHED_ERROR), low_s > published_h_s * (1 + PUBLISHED_ERROR)
    limit_pu = None if record.terminals.machine[column] else _flat_top_pu(record, start, column)
    if limit_pu and (limit_pu >= RATED_CURRENT_PU or less or fit.h_s is None):
        return "current_limit"
    first_swing = record.frames(start, 0.2, FIRST_SWING_S)
    given_mw, promised_mw = part.given_trace_mw[first_swing, column], part.promised_trace_mw[first_swing, column]
    given_rms_mw, promised_rms_mw = (np.sqrt(mean(x**2)) for x in (given_mw, promised_mw))
    if promised_rms_mw >= LEAST_PROMISE_PU * record.terminals.base_mva[column] and not low_s > published_h_s / 2:
        # What it gave in step with the promise, so that its own noise does not pass for an answer.
        in_step = mean(given_mw * promised_mw) / promised_rms_mw**2
        if abs(in_step) < NOTHING_RATIO and given_rms_mw < promised_rms_mw:
            return "nothing"
    if fit.h_s is None or np.isnan(published_h_s):
        return "unknown"
    return "less" if less else "more" if more else "as_promised"


def _flat_top_pu(record: Record, start: int, column: int) -> float | None:
    """The level at which a converter's current stood still while the frequency went on moving, if it did."""
    current_pu = abs(record.current_pu[:, column]).astype(float)
    after_pu = current_pu[record.frames(start, 0.2, 10)]
    if np.isnan(after_pu).all():
        return None
    top_pu = float(np.nanquantile(after_pu, 1 - min(LIMIT_HELD_S * record.per_s / 2 / len(after_pu), 1)))
    rise_pu = top_pu - record.before(current_pu, start)
    held = abs(after_pu - top_pu) <= max(LIMIT_FLATNESS * rise_pu, 3e-4)
    if not rise_pu >= LIMIT_RISE_PU or held.sum() < LIMIT_HELD_S * record.per_s:
        return None
    # At the nadir the current of a converter with droop is flat too, but so is the frequency.
    frequency_hz = record.frequency_hz(np.array([column]))[:, 0]
    moved_hz = frequency_hz[record.frames(start, 0.2, 10)] - record.before(frequency_hz, start)
    while_held_hz = np.nan_to_num(moved_hz[held])
    return top_pu if np.ptp(while_held_hz) > 0.25 * abs(while_held_hz).max() + 0.005 else None
