"""A cheap look at every second, which spares nearly all of them the search for an onset."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._onsets import spread_columns
from ._record import LIVE_VOLTAGE_PU, Array, Complex, Terminals, deviation_hz, highest, lowest, median
from ._thresholds import SWING_PU, Thresholds


class Extremes(NamedTuple):
    """One second, in a few numbers for each terminal."""

    lowest: Array  # (2, terminals): the power and the voltage, in per unit
    highest: Array
    deviation_hz: float  # the grid's frequency, less the nominal


def extremes(voltage_pu: Complex, current_pu: Complex) -> Extremes:
    """Of one second's phasors, (frames, terminals)."""
    signals = (voltage_pu * current_pu.conj()).real, abs(voltage_pu)
    low, high = np.array([lowest(x) for x in signals]), np.array([highest(x) for x in signals])
    steps_hz = deviation_hz(voltage_pu[:, spread_columns(low[1] > LIVE_VOLTAGE_PU)], len(voltage_pu))
    return Extremes(low, high, float(median(median(steps_hz))))


def worth_a_search(near: Sequence[Extremes], later: Sequence[Extremes], terminals: Terminals, by: Thresholds) -> bool:
    """`near` are a second and its neighbours. `later` are those that follow, in which the frequency would move."""
    power_pu, voltage_pu = highest(np.array([x.highest for x in near])) - lowest(np.array([x.lowest for x in near]))
    least_pu = by.least_steps_mw(terminals) / terminals.base_mva
    least_pu = np.where(terminals.machine, np.minimum(least_pu, SWING_PU), least_pu)
    frequency_hz = np.array([x.deviation_hz for x in (*near, *later)])
    return bool(
        np.any(power_pu >= 0.9 * least_pu)
        or np.any(voltage_pu >= by.voltage_dip_pu)
        or highest(frequency_hz) - lowest(frequency_hz) >= 0.8 * by.sudden_step_hz
    )
