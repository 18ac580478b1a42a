"""Degrees or radians, for angles with no unit: by how they wrap, by three phases, or by the frequency."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Layout, Pair, Values
from swingwatch.protocol.model import ProtocolError, lags_a_phase

RADIANS = {"rad": 1.0, "deg": np.pi / 180}
TURN = 2 * np.pi


class UnclearAngleError(ProtocolError):
    """The angles could be degrees or radians."""


def find_angle_unit(layout: Layout, values: Values, frames_per_s: int) -> str:
    pairs = (pair for station in layout.stations.values() for pair in station.pairs)
    polar = [pair for pair in pairs if pair.name.part == "magnitude" and not pair.second_unit and not pair.terms]
    angles = [values[pair.second] for pair in polar]
    jumps = np.abs(np.concatenate([np.diff(angle) for angle in angles]))
    largest = max(np.nanmax(np.abs(angle), initial=0) for angle in angles)
    in_radians = [values[pair.first] * np.exp(1j * values[pair.second]) for pair in polar]
    if np.any(np.abs(jumps - 360) < 5):
        return "deg"
    if largest <= TURN + 0.01 and (np.any(np.abs(jumps - TURN) < 0.1) or _has_three_phases(in_radians)):
        return "rad"
    if unit := _unit_by_frequency(layout, polar, values, frames_per_s):
        return unit
    if TURN + 0.01 < largest <= 360.01:
        return "deg"
    raise UnclearAngleError("the angles could be degrees or radians: set csv.angle_unit to deg or rad")


def _unit_by_frequency(layout: Layout, polar: list[Pair], values: Values, rate: int) -> str | None:
    """An angle turns once a second for each hertz that the frequency is off nominal."""
    for pair in polar:
        column = layout.stations[pair.name.station].frequency
        if column is None or pair.name.quantity != "voltage":
            continue
        hz = values[column]
        turned = TURN * (hz - np.where(hz < 55, 50, 60))[1:] / rate
        steps = np.diff(values[pair.second])
        seconds = len(steps) // rate
        expected, seen = (x[: seconds * rate].reshape(seconds, rate).sum(1) for x in (turned, steps))
        ratios = (seen / expected)[np.isfinite(seen + expected) & (np.abs(expected) > 0.01)]
        for unit, factor in RADIANS.items():
            if len(ratios) >= 3 and np.mean(np.abs(ratios * factor - 1) < 0.3) > 0.7:
                return unit
    return None


def _has_three_phases(phasors: list[NDArray[np.complex128]]) -> bool:
    """In a row, or with each current beside its voltage; turning either way."""
    heads = [phasor[:100] for phasor in phasors]
    trios = [heads[k : k + 3 * step : step] for step in (1, 2) for k in range(len(heads) - 2 * step)]
    return any(all(lags_a_phase(b, a) for a, b in pairwise(order)) for trio in trios for order in (trio, trio[::-1]))
