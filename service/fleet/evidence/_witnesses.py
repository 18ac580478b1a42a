"""Find the machines that may be off the grid while no second PMU can show whether they are."""

import numpy as np

from ._islands import IN_STEP_HZ, UNPLACED, Indices
from ._rotor import IDLE_PU
from ._terminals import LITTLE_PU, Mask, Reading, Readings

PUMPS_SHED_HZ = 1  # a grid that is this far below its nominal frequency has usually shed its pumps


def unwitnessed_machines(readings: Readings, is_machine: Mask, disconnected: Mask, places: Indices) -> Mask:
    """One value for each PMU. `places` gives each one's island."""
    # The VT of a generator whose breaker is open may be on either side of it.
    readings = readings._replace(deviation_hz=np.where(disconnected, np.nan, readings.deviation_hz))
    carrying = is_machine & (readings.reading >= Reading.FAINT)
    return carrying & (_may_be_on_house_load(readings, places) | _may_be_running_up(readings, is_machine))


def _may_be_on_house_load(readings: Readings, places: Indices) -> Mask:
    """It gives little, and no other PMU of its island shows a frequency although one that is lost might."""
    lost_places, suspect = places[readings.reading < Reading.STOPPED], np.zeros(len(places), bool)
    if len(lost_places):
        shown_places, counts = np.unique(places[np.isfinite(readings.deviation_hz)], return_counts=True)
        others_lost = np.isin(places, lost_places) | (UNPLACED in lost_places)
        suspect = np.isin(places, shown_places[counts == 1]) & others_lost
    return np.asarray(suspect & (readings.power_pu > IDLE_PU) & (readings.power_pu < LITTLE_PU))


def _may_be_running_up(readings: Readings, is_machine: Mask) -> Mask:
    """It gives no power and is far below the nominal frequency, and only machines that do the same agree with it."""
    deviation_hz, driven = readings.deviation_hz, is_machine & (readings.power_pu <= IDLE_PU)
    slow = driven & (deviation_hz < -PUMPS_SHED_HZ)
    slow[slow] = ~np.any(np.abs(deviation_hz[slow, None] - deviation_hz[~driven]) <= IN_STEP_HZ, axis=1)
    return np.asarray(slow)
