"""What is running, and for each loss that could happen, the MW that go and the energy that stays."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.pooling import Energies

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Dispatch:
    """One entry for each of the site's units, in their order, and then for anything else with energy or output."""

    names: NDArray[np.object_]
    best: Energies
    least: Energies  # as the lower bound counts them
    on: Mask  # in the last known state
    surely: Mask  # seen on line
    perhaps: Mask  # unseen
    output_mw: Array  # negative for a pump; NaN if it is not known
    most_mw: Array  # the most that it may give or take, where its output is not believed
    believed: Mask
    never_seen: Mask  # not `on` only because nothing has been heard of it

    def __getitem__(self, entries: Indices) -> "Dispatch":
        return Dispatch(*(getattr(self, field.name)[entries] for field in fields(self)))

    def only(self, entries: Mask) -> Self:
        """With all the others off line, as they are to an island."""
        masks = {name: getattr(self, name) & entries for name in ("on", "surely", "perhaps", "never_seen")}
        return replace(self, **masks)


class Stakes(NamedTuple):
    """What each loss takes with it. All are sums over its units, and NaN where a link's feed is silent."""

    mw: Array
    low_mw: Array
    high_mw: Array
    best_mws: Array  # of those on line, in their last known state
    least_mws: Array  # of those seen on line
    most_mws: Array  # of those not seen off line

    @classmethod
    def of_each_unit(cls, dispatch: Dispatch) -> Self:
        d, output_mw = dispatch, np.nan_to_num(dispatch.output_mw)
        possibly = d.surely | d.perhaps
        reach_mw = np.where(possibly, np.where(d.believed, np.abs(output_mw), d.most_mw), 0)
        known = d.believed & d.surely
        return cls(
            output_mw * d.on,
            np.where(known, output_mw, -reach_mw),
            np.where(known, output_mw, reach_mw),
            d.best.energy_mws * d.on,
            d.least.energy_mws * d.surely,
            d.best.energy_mws * possibly,
        )
