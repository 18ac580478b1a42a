"""Add up the energies of a group of units, some of which may or may not be on line."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.unit import Z_95

Array = NDArray[np.float64]
Selection = NDArray[np.bool_] | NDArray[np.intp]


@dataclass(frozen=True)
class Energies:
    """One value for each unit. The errors are one standard deviation."""

    energy_mws: Array
    error_mws: Array
    shared_error_mws: Array  # the units share one method, so this part does not average out
    hydro_error_mws: Array = field(default_factory=lambda: np.zeros(0))  # nor does this, among hydro units

    def __post_init__(self) -> None:
        if not self.hydro_error_mws.size:
            object.__setattr__(self, "hydro_error_mws", np.zeros_like(self.energy_mws))

    def __getitem__(self, units: Selection) -> "Energies":
        return Energies(*(part[units] for part in vars(self).values()))

    @property
    def total_mws(self) -> float:
        return float(self.energy_mws.sum())

    @property
    def low_mws(self) -> float:
        return max(0.0, self.total_mws - self._half_width_mws)

    @property
    def high_mws(self) -> float:
        return self.total_mws + self._half_width_mws

    @property
    def _half_width_mws(self) -> float:
        shared = self.shared_error_mws.sum() ** 2 + self.hydro_error_mws.sum() ** 2
        return Z_95 * float(np.sqrt(self.error_mws @ self.error_mws + shared))


def extreme_h_s(energy_mws: float, rating_mva: float, perhaps: Energies, perhaps_mva: Array, sign: int) -> float:
    """The lowest (`sign` -1) or highest (+1) H that a group gets by taking in any of the units `perhaps`."""
    bounds_mws = np.maximum(0, perhaps.energy_mws + sign * Z_95 * perhaps.error_mws)
    order = np.argsort(-sign * bounds_mws / perhaps_mva)
    sums_mws, sums_mva = (
        np.cumsum(np.r_[energy_mws, bounds_mws[order]]),
        np.cumsum(np.r_[rating_mva, perhaps_mva[order]]),
    )
    return sign * float(np.max(sign * sums_mws[sums_mva > 0] / sums_mva[sums_mva > 0]))


def initial_rocof_hz_per_s(loss_mw: float, remaining_energy_mws: float, nominal_hz: float) -> float | None:
    """f0 dP / 2E, with E the energy that is still connected after the loss."""
    return nominal_hz * loss_mw / (2 * remaining_energy_mws) if remaining_energy_mws > 0 and loss_mw > 0 else None
