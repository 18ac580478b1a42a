"""The frequency of a grid, an area or an island through a disturbance."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import uniform_filter1d

from ._record import BEFORE_S, Array, Columns, Mask, Record, bridged, highest, lowest, mean, median

ROCOF_S, REVIEW_S, SETTLED_FROM_S = 0.5, 30, 20
NADIR_SMOOTHING_S = 0.5
MOST_H_S = 30
SWINGS_S, LEAST_SWINGS_S = (0.3, 8.0), 3.0  # the span after the start in which areas swing, and the least of it
TREND_S = 1.5  # for each degree of the polynomial that follows the centre of inertia there, and not the swings
SWING_RIDGE = 0.02  # of the PMUs' summed squared swings: what it costs to move the weights
APART_HZ, APART_TURNS = 0.01, 0.25  # between islands: of frequency, and of angle since the disturbance


class FrequencyFigures(NamedTuple):
    """What a frequency did. NaN where the record does not show it."""

    before_hz: float
    nadir_hz: float
    nadir_after_s: float
    settling_hz: float
    rocof_hz_per_s: float
    first_second_hz_per_s: float
    extreme_hz: float  # the nadir, or as far as it had got when the record ended
    extreme_after_s: float


def centre_of_inertia_hz(frequency_hz: Array, energy_mws: Array, machine: Mask, unmetered_mws: float) -> Array:
    """Each machine weighs as its energy. The other PMUs stand, in equal shares, for the energy that has no PMU."""
    weights = np.where(machine, energy_mws, max(unmetered_mws, 1e-3) / max(int(np.sum(~machine)), 1))
    return mean(frequency_hz, axis=1, weights=weights)


def without_swings(record: Record, start: int, centre_hz: Array, frequency_hz: Array, unmetered_ratio: float) -> Array:
    """Corrects a centre of inertia for where the energy with no PMU lies.

    The true centre takes no part in the swings of one area against another. So weight is moved among the PMUs until
    their mean swings least: a ridge regression, which moves less the more of the energy is metered.
    """
    rows = np.arange(len(centre_hz))[record.frames(start, *SWINGS_S)]
    rows = rows[~np.isnan(centre_hz[rows])]
    apart_hz = np.nan_to_num(frequency_hz - mean(frequency_hz, axis=1)[:, None])
    if not unmetered_ratio or len(rows) < LEAST_SWINGS_S * record.per_s or not apart_hz[rows].any():
        return centre_hz
    degree = round(len(rows) / record.per_s / TREND_S)
    trend = np.linalg.qr(legvander(np.interp(rows, rows[[0, -1]], [-1, 1]), max(degree, 3)))[0]
    swings_hz, left_hz = (x[rows] - trend @ (trend.T @ x[rows]) for x in (apart_hz, centre_hz))
    modes, sizes, shapes = np.linalg.svd(swings_hz, full_matrices=False)
    ridge = SWING_RIDGE * np.sum(sizes**2) / unmetered_ratio**2
    moved = shapes.T @ (sizes / (sizes**2 + ridge) * (modes.T @ left_hz))
    return np.asarray(centre_hz - apart_hz @ moved)


def smoothed(signal: Array, frames: float) -> Array:
    """A centred mean along the first axis, which keeps gaps."""
    filled = np.nan_to_num(bridged(signal.reshape(len(signal), -1), np.inf)).reshape(signal.shape)
    return np.where(np.isnan(signal), np.nan, uniform_filter1d(filled, round(frames) | 1, axis=0, mode="nearest"))


def value_at(record: Record, signal: Array, start: int, after_s: float) -> Array:
    """The mean of each column over a tenth of a second, centred on a time after the frame `start`."""
    distance_s = abs((np.arange(len(signal)) - start) / record.per_s - after_s)
    near = distance_s <= max(0.05, 0.5 / record.per_s) + 1e-9
    return mean(signal[near])


def figures(record: Record, frequency_hz: Array, start: int, sign: float) -> FrequencyFigures:
    """`sign` is -1 to seek the lowest frequency, 1 for the highest, and 0 for the one that is further."""
    before_hz = float(record.before(frequency_hz, start))
    after_hz = smoothed(frequency_hz, NADIR_SMOOTHING_S * record.per_s)[record.frames(start, 0, REVIEW_S)]
    extreme_hz = extreme_s = np.nan
    reached = False
    if np.isfinite(after_hz - before_hz).any():
        k = int(np.nanargmax(sign * (after_hz - before_hz) if sign else abs(after_hz - before_hz)))
        extreme_hz, extreme_s = float(after_hz[k]), k / record.per_s
        # It is a nadir only if the frequency was seen to turn, or the whole review is over.
        around_hz = after_hz[max(k - record.per_s // 2, 0) : k + record.per_s // 2]
        turned = k + record.per_s // 2 < len(after_hz) or len(after_hz) >= REVIEW_S * record.per_s
        reached = turned and not np.isnan(around_hz).any()
    settled_hz = frequency_hz[record.frames(start, SETTLED_FROM_S, REVIEW_S)]
    settled = np.count_nonzero(~np.isnan(settled_hz)) >= (REVIEW_S - SETTLED_FROM_S) * record.per_s / 2
    rocof, first_second = (float(value_at(record, frequency_hz, start, s) - before_hz) / s for s in (ROCOF_S, 1.0))
    if np.isnan(frequency_hz[record.frames(start, -0.2, 0.2)]).any():  # it began at some time in a gap
        rocof = first_second = np.nan
    return FrequencyFigures(
        before_hz,
        extreme_hz if reached else np.nan,
        extreme_s if reached else np.nan,
        float(mean(settled_hz)) if settled else np.nan,
        rocof,
        first_second,
        extreme_hz,
        extreme_s,
    )


def angles_are_relative(record: Record, frequency_hz: Array, start: int, columns: Columns) -> bool:
    """Whether a historian gave the angles against one bus, or against their mean, which hides the frequency.

    Either one angle stands still while its voltage moves, or the machines give much energy and hardly slow down.
    """
    near = record.frames(start, -1, 2)
    angle_rad, voltage_pu = np.angle(record.voltage_pu[near][:, columns]), record.magnitude_pu[near][:, columns]
    if np.any((highest(angle_rad) - lowest(angle_rad) < 1e-6) & (highest(voltage_pu) - lowest(voltage_pu) > 1e-3)):
        return True
    machines = columns[record.terminals.machine[columns]]
    power_pu, rating_mva = (
        record.power_mw[:, machines] / record.terminals.base_mva[machines],
        record.terminals.base_mva[machines],
    )
    given_pu = mean(power_pu[record.frames(start, 0.1, 1)]) - record.before(power_pu, start)
    fall_hz = record.before(frequency_hz[:, machines], start) - value_at(record, frequency_hz[:, machines], start, 1)
    given_pu, fall_hz = (mean(x, weights=rating_mva) for x in (given_pu + 0 * fall_hz, fall_hz + 0 * given_pu))
    steady = mean(abs(power_pu[record.frames(start, 0.1, 1)] - record.before(power_pu, start)).ravel()) < 1.2 * abs(
        given_pu
    )
    return bool(steady and abs(given_pu) > 0.005 and abs(given_pu) > 2 * MOST_H_S * abs(fall_hz) / record.nominal_hz)


def together_before(record: Record, frequency_hz: Array, start: int, columns: Columns) -> list[Columns]:
    """The columns, in groups that had one frequency before the disturbance."""
    before_hz = frequency_hz[record.frames(start, -REVIEW_S, BEFORE_S[1])][:, columns]
    seconds = len(before_hz) / record.per_s
    apart_hz = mean(before_hz - median(before_hz, axis=1)[:, None])
    return _groups(columns, np.nan_to_num(apart_hz), max(1.5 * APART_HZ, APART_TURNS / 2 / max(seconds, 1e-3)))


def together_after(record: Record, frequency_hz: Array, start: int, columns: Columns) -> list[Columns]:
    """The columns, in groups that stay together after it. A swing between areas never slips a quarter of a turn."""
    after_hz = frequency_hz[start:, columns]
    apart_hz, seconds = after_hz - median(after_hz, axis=1)[:, None], len(after_hz) / record.per_s
    late_hz = mean(apart_hz[-max(len(after_hz) // 4, 1) :])
    late_hz = np.nan_to_num(np.where(np.isnan(late_hz), mean(apart_hz), late_hz))
    slips = _groups(np.arange(len(columns)), np.nan_to_num(mean(apart_hz)) * seconds, APART_TURNS)
    return [columns[group] for group in slips] if len(_groups(columns, late_hz, APART_HZ)) > 1 else [columns]


def _groups(columns: Columns, values: Array, gap: float) -> list[Columns]:
    order = np.argsort(values)
    return [np.sort(group) for group in np.split(columns[order], np.flatnonzero(np.diff(values[order]) > gap) + 1)]
