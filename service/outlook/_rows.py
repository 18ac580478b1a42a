"""Each row of a schedule, held against the site's levels and limits by the rules of the live totals."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.pooling import Energies
from swingwatch.service.fleet import LOAD_ERROR, FleetInertia, Group, Layout
from swingwatch.service.fleet.losses import Assessment, Dispatch, Losses
from swingwatch.service.results import AreaOutlook, OutlookRow, timestamp
from swingwatch.service.site import Site

from ._bring_on import Gap, units_to_bring_on
from ._names import DEMAND, Subject
from ._schedule import Schedule


class Forecast:
    """A schedule, with what each unit counts for. Its arrays are over the units, the infeeds and last the load."""

    def __init__(self, site: Site, schedule: Schedule, inertia: FleetInertia) -> None:
        self._site, self._schedule, self._inertia, self._layout = site, schedule, inertia, Layout(site)
        self._others = np.zeros(len(site.infeed) + 1)
        ratings_mw = np.r_[inertia.rating_mva, [infeed.rating_mw or np.nan for infeed in site.infeed], 0]
        self._usual_mw = np.where(np.isnan(self._layout.declared_mw), ratings_mw, self._layout.declared_mw)
        self._losses = Losses(_with_feeds(site))

    def rows(self, first: int = 0, stop: int | None = None) -> Iterator[OutlookRow]:
        held = None
        for k in range(len(self._schedule.start_s))[first:stop]:
            demand_mw = self._value_mw(DEMAND, k, self._site.load.demand_mw if self._site.load else None)
            group = self._group(k, demand_mw)
            assessment = self._losses.assess(self._dispatch(k, group), self._feeds_mw(k), demand_mw, held=held)
            held = assessment.worst_unit
            yield self._row(k, group, assessment, demand_mw)

    def _value_mw(self, subject: Subject, k: int, default_mw: float | None) -> float | None:
        values_mw = self._schedule.others_mw.get(subject)
        return default_mw if values_mw is None or math.isnan(values_mw[k]) else float(values_mw[k])

    def _feeds_mw(self, k: int) -> dict[str, float | None]:
        fixed_mw = {Subject("reserve", reserve.name): reserve.mw for reserve in self._site.reserve}
        fixed_mw |= {Subject("link", loss.name): loss.loss_mw for loss in self._site.contingency}
        return {_topic(subject): self._value_mw(subject, k, mw) for subject, mw in fixed_mw.items()}

    def _group(self, k: int, demand_mw: float | None) -> Group:
        inertia, others, load = self._inertia, self._others, self._site.load
        load_h_s, on = (load and load.h_s) or 0, np.append(self._schedule.on[k], True)
        load_mws, none = np.append(others[1:], load_h_s * (demand_mw or 0)), np.zeros(len(on), bool)

        def with_load(units: Energies) -> Energies:
            parts = zip(vars(units).values(), (load_mws, LOAD_ERROR * load_mws, others, others), strict=True)
            return Energies(*(np.append(*part) for part in parts))

        return Group(
            best=with_load(inertia.best),
            least=with_load(inertia.least),
            on=on,
            surely=on,
            perhaps=none,
            never_seen=none,
            unbounded=np.append(none[1:], load_h_s > 0 and demand_mw is None),
            counted_mva=np.append(inertia.rating_mva * inertia.counted, others),
            valued_mva=np.append(inertia.rating_mva * inertia.has_h, others),
            measured_mva=np.append(inertia.rating_mva * inertia.measured, others),
            part=np.append(inertia.part, [""] * len(others)),
        )

    def _dispatch(self, k: int, group: Group) -> Dispatch:
        """A unit that is only said to be on is at its output_mw, or else at its rating."""
        scheduled_mw = np.append(self._schedule.output_mw[k], 0)
        output_mw = np.where(np.isnan(scheduled_mw), self._usual_mw, scheduled_mw)
        believed = np.isfinite(scheduled_mw) | np.isfinite(self._layout.declared_mw)
        most_mw, g = np.where(np.isnan(output_mw), np.inf, np.abs(output_mw)), group
        perhaps = np.isnan(scheduled_mw) & ~g.on
        return Dispatch(
            self._layout.names, g.best, g.least, g.on, g.surely, perhaps, output_mw, most_mw, believed, g.never_seen
        )

    def _row(self, k: int, group: Group, assessment: Assessment, demand_mw: float | None) -> OutlookRow:
        system, layout = self._site.system, self._layout
        figures = assessment.fields() | _energy(group, system.critical_energy_mws)
        if group.energy_mws is None:
            figures |= {"rocof_alarm": None, "nadir_alarm": None}
        areas = tuple(
            AreaOutlook(name=name, **_energy(group[layout.members[name]], level_mws))
            for name, level_mws in layout.levels_mws.items()
        )
        judged = [  # each alarm that the site sets, and the energy that would clear it
            (figures[alarm], figures[needed])
            for limit, alarm, needed in (
                (system.critical_energy_mws, "alarm", "critical_energy_mws"),
                (system.rocof_limit_hz_per_s, "rocof_alarm", "energy_for_rocof_limit_mws"),
                (system.nadir_limit_hz, "nadir_alarm", "energy_for_nadir_limit_mws"),
            )
            if limit
        ]
        everything = np.arange(len(layout.names))
        gaps = [Gap(layout.members[a.name], a.critical_energy_mws) for a in areas if a.alarm is not False]
        gaps += [Gap(everything, needed_mws) for alarm, needed_mws in judged if alarm is not False]
        chosen, closes = units_to_bring_on(gaps, group.least.energy_mws, group.on, self._candidates(k))
        alarms = {*(alarm for alarm, _ in judged), *(area.alarm for area in areas)}
        return OutlookRow(
            start=timestamp(int(self._schedule.start_s[k])),
            end=timestamp(int(self._schedule.end_s[k])),
            **figures,
            warning=group.is_below(system.warning_energy_mws) if system.warning_energy_mws else None,
            demand_mw=demand_mw,
            unknown_mva=float((group.counted_mva - group.valued_mva) @ group.on),
            areas=areas,
            at_risk=True if True in alarms else False if alarms == {False} else None,
            bring_on=tuple(layout.names[chosen]),
            closes_gap=closes if gaps else None,
        )

    def _candidates(self, k: int) -> list[NDArray[np.bool_]]:
        """Units that are said to be off come before those of which nothing is said."""
        idle = self._schedule.idle[k]
        return [np.append(units, False) for units in (idle, idle | self._schedule.lacking)]


def _energy(group: Group, level_mws: float | None) -> dict[str, Any]:
    known = group.energy_mws is not None
    return {
        "kinetic_energy_mws": group.energy_mws,
        "kinetic_energy_interval_mws": (group.least[group.on].low_mws, group.best[group.on].high_mws)
        if known
        else None,
        "critical_energy_mws": level_mws,
        "alarm": group.is_below(level_mws) if level_mws else None,
    }


def _topic(subject: Subject) -> str:
    return f"{subject.kind}/{subject.name}"


def _with_feeds(site: Site) -> Site:
    """With every reserve and link fed by a topic of its own, so that a column can stand for any of them."""
    reserves = [r.model_copy(update={"mw_topic": _topic(Subject("reserve", r.name))}) for r in site.reserve]
    losses = [
        c.model_copy(update={"loss_topic": _topic(Subject("link", c.name))}) if c.loss_mw or c.loss_topic else c
        for c in site.contingency
    ]
    return site.model_copy(update={"reserve": tuple(reserves), "contingency": tuple(losses)})
