"""How large a disturbance must be."""

from typing import NamedTuple

import numpy as np

from ._record import Array, Terminals

SWING_PU = 0.05  # of a machine's rating, within a tenth of a second
SMALLEST_STEP_RATIO = 0.25  # of `power_step_mw`: several such steps may add up to it


class Thresholds(NamedTuple):
    """The keys of the site file's `[disturbances]`, with the defaults worked out."""

    power_step_mw: float
    unit_step_pu: float
    frequency_step_hz: float
    sudden_step_hz: float  # the same, where machines also took up power at once
    voltage_dip_pu: float

    def least_steps_mw(self, terminals: Terminals) -> Array:
        """The smallest step that counts, for each terminal."""
        of_rating_mw = self.unit_step_pu * terminals.base_mva * terminals.generator
        return np.maximum(SMALLEST_STEP_RATIO * self.power_step_mw, of_rating_mw)
