"""The same losses under each set of assumptions, and the few among them that can be the worst."""

import math
from collections.abc import Iterable
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from ._dispatch import Array, Dispatch, Stakes


class Loss(NamedTuple):
    """A loss of generation, and the energy that is left after it."""

    mw: float
    left_mws: float
    entry: int


class Extremes(NamedTuple):
    """Of some losses, all that their worst RoCoF and nadir depend on."""

    steepest_per_s: float  # the highest dP / E: infinite if no energy is left, and NaN if no loss's size is known
    deepest: tuple[Loss, ...]  # largest first; of the others, each is smaller than one of these and leaves more
    known: bool  # whether every loss's size is

    @classmethod
    def of_all(cls, parts: Iterable["Extremes"]) -> Self:
        steepest, deepest, known = zip(*parts, strict=True)
        highest = max((value for value in steepest if not math.isnan(value)), default=math.nan)
        return cls(highest, _undominated(loss for losses in deepest for loss in losses), all(known))


def _undominated(losses: Iterable[Loss]) -> tuple[Loss, ...]:
    kept: list[Loss] = []
    for loss in sorted(losses, key=lambda loss: (-loss.mw, loss.left_mws)):
        if not kept or loss.left_mws < kept[-1].left_mws:
            kept.append(loss)
    return tuple(kept)


class Case(NamedTuple):
    """Losses on one set of assumptions."""

    step_mw: Array  # the size of the step of power, up or down, which sets the RoCoF
    deficit_mw: Array  # the generation lost, which sets the nadir
    left_mws: Array

    def steepness_per_s(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.step_mw == 0, 0, self.step_mw / np.maximum(self.left_mws, 0))

    def extremes_of(self, k: int) -> Extremes:
        step_mw, deficit_mw, left_mws = (float(values[k]) for values in self)
        steepness = step_mw / left_mws if left_mws > 0 else math.inf if step_mw > 0 else step_mw
        return Extremes(steepness, (Loss(deficit_mw, left_mws, k),) * (deficit_mw > 0), not math.isnan(step_mw))

    def extremes(self, *, with_deepest: bool) -> Extremes:
        """For units, whose sizes are all known."""
        steepest, mw, left_mws = float(self.steepness_per_s().max()), self.deficit_mw, self.left_mws
        if not with_deepest:
            return Extremes(steepest, (), True)
        # The largest loss and the one that leaves least rule out most others, which spares sorting thousands.
        at = np.flatnonzero(mw > 0)
        if len(at):
            at = at[(left_mws[at] <= left_mws[mw.argmax()]) & (mw[at] >= mw[at[left_mws[at].argmin()]])]
            at = at[np.argsort(-mw[at], kind="stable")]
            at = at[np.r_[True, left_mws[at[1:]] < np.minimum.accumulate(left_mws[at])[:-1]]]
        return Extremes(steepest, _undominated(map(Loss, mw[at].tolist(), left_mws[at].tolist(), at.tolist())), True)


T = TypeVar("T", Case, Extremes)


class Cases(NamedTuple, Generic[T]):
    """One for each set of assumptions that a figure, a bound or an alarm needs."""

    best: T  # every unit in its last known state
    mildest: T  # the lower bound of the RoCoF
    harshest: T  # its upper bound
    proven: T  # the harshest without the margin of error: an alarm is false only if this holds
    hopeful: T  # the best with the units never seen: an alarm is true only if this fails


def cases_of(dispatch: Dispatch, stakes: Stakes, first_declared: int) -> Cases[Case]:
    """Of the losses before `first_declared`, which are single units, a pump's shows only in the upper bound."""
    d, (mw, low_mw, high_mw) = dispatch, stakes[:3]
    either_way = np.arange(len(mw)) >= first_declared
    least_mw, most_mw = np.maximum(low_mw, 0), np.maximum(np.abs(low_mw), np.abs(high_mw))
    seen, on_mws = d.least[d.surely], float(d.best.energy_mws @ d.on)
    best = Case(np.where(either_way, np.abs(mw), np.maximum(mw, 0)), mw, on_mws - stakes.best_mws)
    least_step_mw = np.where(either_way, np.maximum(least_mw, -high_mw), least_mw)
    return Cases(
        best,
        Case(least_step_mw, least_mw, d.best[d.surely | d.perhaps].high_mws - stakes.most_mws),
        Case(most_mw, high_mw, seen.low_mws - stakes.least_mws),
        Case(most_mw, high_mw, seen.total_mws - stakes.least_mws),
        best._replace(left_mws=best.left_mws + float(d.best.energy_mws @ d.never_seen)),
    )


def one_loss(cases: Cases[Case], k: int) -> Cases[Extremes]:
    return Cases(*(case.extremes_of(k) for case in cases))


def first_losses(cases: Cases[Case], count: int, *, with_deepest: bool) -> Cases[Extremes]:
    return Cases(*(Case(*(values[:count] for values in case)).extremes(with_deepest=with_deepest) for case in cases))


def all_losses(parts: Iterable[Cases[Extremes]]) -> Cases[Extremes]:
    return Cases(*map(Extremes.of_all, zip(*parts, strict=True)))
