"""The declared contingencies and the worst single unit, as they are published."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swingwatch.estimator.security import Ramp, Response
from swingwatch.service.results import ContingencyResult
from swingwatch.service.site import Contingency, Site

from ._cases import Case, Cases, Extremes, all_losses, cases_of, first_losses, one_loss
from ._dispatch import Dispatch, Stakes
from ._figures import (
    Responses,
    against_nadir_limit,
    energy_for_rocof_limit_mws,
    lowest_nadir,
    nadir_fields,
    rocof_alarm,
    rocof_fields,
)

Feeds = Mapping[str, float | None]  # MW by topic; None or absent while it is silent
LARGEST_LOSS = "largest_loss_mw"  # the name under which that key of [system] is listed
NEAR_EQUAL_RATIO = 0.01  # the unit that was named stays so until another is worse by this much


@dataclass(frozen=True)
class Assessment:
    """The losses of one moment. The figures are those of `results.Security`."""

    contingencies: tuple[ContingencyResult, ...]
    worst: ContingencyResult | None  # by RoCoF, with bounds that hold for every loss
    worst_unit: str | None
    nadir_hz: float | None = None
    nadir_interval_hz: tuple[float, float] | None = None
    rocof_alarm: bool | None = None
    nadir_alarm: bool | None = None
    energy_for_rocof_limit_mws: float | None = None
    energy_for_nadir_limit_mws: float | None = None
    fast_reserve_for_nadir_limit_mw: float | None = None

    def fields(self) -> dict[str, Any]:
        """For `SystemTotals`."""
        own = {key: value for key, value in vars(self).items() if key not in ("worst", "worst_unit")}
        return own | loss_fields(self.worst)


def loss_fields(worst: ContingencyResult | None) -> dict[str, Any]:
    """For any `Totals`."""
    return {
        "worst_loss": worst and worst.name,
        "largest_loss_mw": worst and worst.loss_mw,
        "rocof_hz_per_s": worst and worst.rocof_hz_per_s,
        "rocof_interval_hz_per_s": worst and worst.rocof_interval_hz_per_s,
    }


def response(site: Site, demand_mw: float | None, feeds_mw: Feeds) -> Response | None:
    """The declared reserves and the load's damping. None if no reserve is declared."""
    if not site.reserve:
        return None
    ramps = tuple(
        Ramp((feeds_mw.get(r.mw_topic) if r.mw_topic else r.mw) or 0, r.delay_s, r.full_s, r.trigger_hz)
        for r in site.reserve
    )
    damping_mw = site.load.damping_pu * (demand_mw or 0) if site.load else 0
    return Response(site.system.nominal_hz, ramps, damping_mw / site.system.nominal_hz)


def worst_unit(dispatch: Dispatch, nominal_hz: float, held: str | None = None) -> ContingencyResult | None:
    """The single loss with the highest RoCoF. None if nothing gives power. `held` is the name that it had last."""
    count = len(dispatch.names)
    cases = cases_of(dispatch, Stakes.of_each_unit(dispatch), count)
    if (k := _worst_by_rocof(dispatch, cases.best, held)) is None:
        return None
    figures = rocof_fields(first_losses(cases, count, with_deepest=False), nominal_hz)
    return ContingencyResult(name=dispatch.names[k], loss_mw=dispatch.output_mw[k], **figures)


def _worst_by_rocof(dispatch: Dispatch, best: Case, held: str | None) -> int | None:
    steepness = best.steepness_per_s()[: len(dispatch.names)]
    if not np.any(steepness > 0):
        return None
    if np.isinf(steepness).any():  # no energy would be left, as before any H is known
        steepness = best.step_mw[: len(steepness)] * np.isinf(steepness)
    near = np.flatnonzero(steepness * (1 + NEAR_EQUAL_RATIO) >= steepness.max())
    return int(next(iter(near[dispatch.names[near] == held]), steepness.argmax()))


class Losses:
    """A site's contingencies and limits, ready to be held against what is running."""

    def __init__(self, site: Site) -> None:
        self._site, system = site, site.system
        self._declared = list(site.contingency)
        if system.largest_loss_mw:
            self._declared.append(Contingency(name=LARGEST_LOSS, loss_mw=system.largest_loss_mw))
        self._replaces_units = bool(system.largest_loss_mw) and not (
            site.contingency or site.reserve or system.rocof_limit_hz_per_s
        )
        at = {unit.name: k for k, unit in enumerate((*site.units, *site.infeed))}
        self._members = np.array([at[name] for loss in self._declared for name in loss.units], np.intp)
        self._member_of = np.repeat(np.arange(len(self._declared)), [len(loss.units) for loss in self._declared])
        ratings_mw = {unit.name: unit.rating_mva for unit in site.unmetered}
        self._member_rating_mw = np.array([ratings_mw.get(name, 0) for loss in self._declared for name in loss.units])

    def assess(
        self,
        dispatch: Dispatch,
        feeds_mw: Feeds,
        demand_mw: float | None,
        demand_seen: bool = True,
        *,
        held: str | None = None,
        rocof_raised: bool = False,
        nadir_raised: bool = False,
        whole: bool = True,
    ) -> Assessment:
        """`dispatch` has the units and then the infeeds. An island has no nadir: a reserve may be in another one."""
        system, nominal_hz = self._site.system, self._site.system.nominal_hz
        usual = response(self._site, demand_mw, feeds_mw) if whole else None
        responses = Responses(usual, usual if demand_seen else replace(usual, damping_mw_per_hz=0)) if usual else None
        count, stakes = len(dispatch.names), Stakes.of_each_unit(dispatch)
        if self._declared:
            stakes = Stakes(*map(np.append, stakes, self._declared_stakes(dispatch, feeds_mw)))
        cases = cases_of(dispatch, stakes, count)
        singles = first_losses(cases, count, with_deepest=bool(responses))
        declared = [one_loss(cases, count + k) for k in range(len(self._declared))]
        every = all_losses([singles, *declared])

        listed = [
            self._result(loss.name, loss_mw, extremes, responses)
            for loss, loss_mw, extremes in zip(self._declared, stakes.mw[count:], declared, strict=True)
        ]
        if (named := _worst_by_rocof(dispatch, cases.best, held)) is not None:
            listed += self._single_losses(dispatch, cases, singles, named, responses)
        worst = listed[0] if self._replaces_units else _worst_of(listed, rocof_fields(every, nominal_hz))

        figures: dict[str, Any] = {}
        counted_mws, hysteresis = float(dispatch.least.energy_mws @ dispatch.surely), system.alarm_hysteresis_ratio
        if limit := system.rocof_limit_hz_per_s:
            figures["rocof_alarm"] = rocof_alarm(every, nominal_hz, limit, hysteresis * rocof_raised)
            figures["energy_for_rocof_limit_mws"] = energy_for_rocof_limit_mws(
                cases.proven, nominal_hz, limit, counted_mws
            )
        if responses:
            lowest = nadir_fields(every, responses)
            figures |= {key: lowest[key] for key in ("nadir_hz", "nadir_interval_hz")}
        if responses and (limit := system.nadir_limit_hz):
            figures |= against_nadir_limit(every, responses, limit, hysteresis * nadir_raised, counted_mws)
        return Assessment(tuple(listed), worst, None if named is None else dispatch.names[named], **figures)

    def _result(
        self, name: str, loss_mw: float, loss: Cases[Extremes], responses: Responses | None, **others: Any
    ) -> ContingencyResult:
        figures = rocof_fields(loss, self._site.system.nominal_hz) | (
            nadir_fields(loss, responses) if responses else {}
        )
        return ContingencyResult(name=name, loss_mw=loss_mw, **figures | others)

    def _declared_stakes(self, dispatch: Dispatch, feeds_mw: Feeds) -> Stakes:
        members = dispatch[self._members]
        # An unmetered unit that is named in a contingency, and declares no output, may be at its rating.
        unknown = (self._member_rating_mw > 0) & np.isnan(members.output_mw)
        members = replace(
            members,
            output_mw=np.where(unknown, self._member_rating_mw, members.output_mw),
            most_mw=np.where(unknown, self._member_rating_mw, members.most_mw),
            believed=members.believed & ~unknown,
        )
        sums = [np.bincount(self._member_of, each, len(self._declared)) for each in Stakes.of_each_unit(members)]
        link_mw = np.array(
            [feeds_mw.get(c.loss_topic) if c.loss_topic else c.loss_mw or 0 for c in self._declared], float
        )
        own_mws = self._site.system.largest_loss_energy_mws * np.array([c.name == LARGEST_LOSS for c in self._declared])
        return Stakes(*(mw + link_mw for mw in sums[:3]), *(mws + own_mws for mws in sums[3:]))

    def _single_losses(
        self, dispatch: Dispatch, cases: Cases[Case], singles: Cases[Extremes], named: int, responses: Responses | None
    ) -> Iterator[ContingencyResult]:
        """The worst by RoCoF, with figures that cover every single loss; and the worst by nadir, if that is another."""
        nominal_hz, taken = self._site.system.nominal_hz, {loss.name for loss in self._declared}

        def name(k: int) -> str:
            return f"{dispatch.names[k]}{' alone' * (dispatch.names[k] in taken)}"

        covering, other = rocof_fields(singles, nominal_hz), None
        if responses:
            k, lowest = lowest_nadir(singles.best, responses.usual)
            _, its_own = lowest_nadir(cases.best.extremes_of(named), responses.usual)
            if its_own and (not lowest or nominal_hz - lowest.hz > (1 + NEAR_EQUAL_RATIO) * (nominal_hz - its_own.hz)):
                other = k
            else:
                covering |= nadir_fields(singles, responses)
        yield self._result(name(named), dispatch.output_mw[named], one_loss(cases, named), responses, **covering)
        if other is not None:
            yield self._result(name(other), dispatch.output_mw[other], one_loss(cases, other), responses)


def _worst_of(listed: list[ContingencyResult], covering: dict[str, Any]) -> ContingencyResult | None:
    """A loss with no RoCoF leaves no energy, which is the worst of all."""
    losses = [loss for loss in listed if loss.loss_mw]
    worst = max(losses, key=lambda loss: math.inf if loss.rocof_hz_per_s is None else loss.rocof_hz_per_s, default=None)
    return worst and ContingencyResult(**dict(worst) | covering)
