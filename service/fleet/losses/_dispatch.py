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


class Case(NamedTuple):
    """Losses on one set of assumptions."""

    step_mw: Array  # the size of the step of power, up or down, which sets the RoCoF
    deficit_mw: Array  # the generation lost, which sets the nadir
    left_mws: Array

    def rocof_hz_per_s(self, nominal_hz: float) -> Array:
        """f0 dP / 2E. Infinite if no energy is left, and NaN if the loss is not known."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.step_mw == 0, 0, nominal_hz * self.step_mw / (2 * np.maximum(self.left_mws, 0)))

    def candidates(self) -> Indices:
        """The losses that could have the lowest nadir, largest first: no other is both larger and leaves less."""
        known = np.flatnonzero(self.deficit_mw > 0)
        if len(known) < 2:
            return known
        # Most are ruled out by the largest alone, which spares sorting thousands.
        known = known[self.left_mws[known] <= self.left_mws[known[self.deficit_mw[known].argmax()]]]
        order = known[np.lexsort((self.left_mws[known], -self.deficit_mw[known]))]
        left_mws = self.left_mws[order]
        return np.compress(np.r_[True, left_mws[1:] < np.minimum.accumulate(left_mws)[:-1]], order)

    @property
    def known(self) -> bool:
        return not np.isnan(self.step_mw).any()


class Cases(NamedTuple):
    """The same losses under each set of assumptions that a figure, a bound or an alarm needs."""

    best: Case  # every unit in its last known state
    mildest: Case  # the lower bound of the RoCoF
    harshest: Case  # its upper bound
    proven: Case  # the harshest without the margin of error: an alarm is false only if this holds
    hopeful: Case  # the best with the units never seen: an alarm is true only if this fails

    @classmethod
    def of(cls, stakes: Stakes, dispatch: Dispatch, *, either_way: bool) -> Self:
        """Without `either_way`, the loss of a pump shows only in the upper bound."""
        d, (mw, low_mw, high_mw) = dispatch, stakes[:3]
        least_mw, most_mw = np.maximum(low_mw, 0), np.maximum(np.abs(low_mw), np.abs(high_mw))
        seen, on_mws = d.least[d.surely], float(d.best.energy_mws @ d.on)
        best = Case(np.abs(mw) if either_way else np.maximum(mw, 0), mw, on_mws - stakes.best_mws)
        least_step_mw = np.maximum(least_mw, -high_mw) if either_way else least_mw
        return cls(
            best,
            Case(least_step_mw, least_mw, d.best[d.surely | d.perhaps].high_mws - stakes.most_mws),
            Case(most_mw, high_mw, seen.low_mws - stakes.least_mws),
            Case(most_mw, high_mw, seen.total_mws - stakes.least_mws),
            best._replace(left_mws=best.left_mws + float(d.best.energy_mws @ d.never_seen)),
        )

    def one(self, k: int) -> "Cases":
        return Cases(*(Case(*(values[k : k + 1] for values in case)) for case in self))

    def joined(self, others: "Cases") -> "Cases":
        return Cases(*(Case(*map(np.append, mine, theirs)) for mine, theirs in zip(self, others, strict=True)))
