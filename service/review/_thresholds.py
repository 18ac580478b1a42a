"""The thresholds in force: the site file's, or defaults that follow the grid's size and its ambient swings."""

import math

import numpy as np

from swingwatch.estimator.disturbance import Thresholds
from swingwatch.service.fleet import Snapshot

POWER_STEP_RATIO = 0.0075  # of the demand: above what links and pumps do all day
LEAST_POWER_STEP_MW = 10.0  # where the demand is not known, and the metered units may be few
FIRST_STEP_HZ, LEAST_STEP_HZ, MOST_STEP_HZ = 0.05, 0.025, 0.1
SPREADS = 8  # standard deviations of the ambient change
FIRST_WEIGHT_S, MEMORY_S = 30, 600


class AmbientSwing:
    """The mean square of the frequency's changes over five seconds, outside disturbances."""

    def __init__(self) -> None:
        self._mean_square, self._weight_s = (FIRST_STEP_HZ / SPREADS) ** 2, FIRST_WEIGHT_S

    def add(self, change_hz: float) -> None:
        if math.isfinite(change_hz):
            self._weight_s = min(self._weight_s + 1, MEMORY_S)
            self._mean_square += (min(abs(change_hz), self.step_hz) ** 2 - self._mean_square) / self._weight_s

    @property
    def step_hz(self) -> float:
        """A change that ambient swings do not reach."""
        return min(max(SPREADS * math.sqrt(self._mean_square), LEAST_STEP_HZ), MOST_STEP_HZ)


def thresholds(snapshot: Snapshot, ambient: AmbientSwing) -> Thresholds:
    keys = snapshot.site.disturbances
    if snapshot.demand_mw:
        power_step_mw = POWER_STEP_RATIO * snapshot.demand_mw
    else:
        output_mw = np.nan_to_num(snapshot.units.output_mw, posinf=0) * snapshot.units.online
        power_step_mw = max(POWER_STEP_RATIO * float(np.maximum(output_mw, 0).sum()), LEAST_POWER_STEP_MW)
    return Thresholds(
        keys.power_step_mw or power_step_mw,
        keys.unit_step_pu,
        keys.frequency_step_hz or ambient.step_hz,
        keys.frequency_step_hz or max(ambient.step_hz / 2, LEAST_STEP_HZ),
        keys.voltage_dip_pu,
    )
