"""System and area totals, and the alarm, from the roster and each unit's best H.

The best figure takes each unit in its last known state. The low bound takes only what is seen on line, and the high
bound everything that is not seen off line.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.pooling import Energies, Track, extreme_h_s, initial_rocof_hz_per_s
from swingwatch.service.results import AreaTotals, GeneratorResult, PartIntervals, Parts, SystemTotals, UnmeteredResult
from swingwatch.service.site import Site

from ._roster import Roster
from ._worth import LOAD_ERROR, Inertia, best_inertia, least_inertia, may_be_reversed

Indices = NDArray[np.intp]
PARTS = MEASURED, VIRTUAL, NAMEPLATE, LOAD = tuple(Parts.model_fields)


@dataclass(frozen=True)
class _Group:
    """Indices of units. One past the last unit stands for the load."""

    on: Indices
    surely: Indices
    perhaps: Indices
    best: Energies
    least: Energies

    @property
    def possibly(self) -> Indices:
        return np.concatenate([self.surely, self.perhaps])


class Fleet:
    def __init__(self, site: Site, tracks: Mapping[str, Track], results: Iterable[GeneratorResult] = ()) -> None:
        """`results` are the last period's."""
        self._site, units, last = site, site.units, {result.name: result for result in results}
        fitted = {g.name: g for g in site.generator if g.fitted}
        tracks = {name: track for name, track in tracks.items() if name in fitted}
        counted = [*(g.fitted for g in site.generator), *(True for _ in site.unmetered)]
        best = [best_inertia(u, tracks.get(u.name)) if c else None for u, c in zip(units, counted, strict=True)]
        least = [h and least_inertia(h, last.get(u.name)) for u, h in zip(units, best, strict=True)]
        self._load, rating_mva = len(units), np.array([*(unit.rating_mva for unit in units), 0])
        self._best_mws, self._least_mws = (
            np.array([h or Inertia(0, 0, 0) for h in (*inertias, None)]).T * rating_mva for inertias in (best, least)
        )
        self._rating_mva, self._counted_mva = rating_mva, rating_mva * [*counted, False]
        self._valued_mva = rating_mva * [*(h is not None for h in best), False]
        self._measured_mva = rating_mva * [
            *(u.name in tracks and a == b for u, a, b in zip(units, best, least, strict=True)),
            False,
        ]
        virtual = {name for name, g in fitted.items() if not g.synchronous}
        self._part = np.array(
            [*(VIRTUAL if u.name in virtual else MEASURED if u.name in tracks else NAMEPLATE for u in units), LOAD]
        )
        self._either_way = np.array([may_be_reversed(g, tracks.get(g.name), last.get(g.name)) for g in site.generator])
        self._declared_mw = np.array([*(unit.output_mw or 0 for unit in site.unmetered), 0])
        self._areas: dict[str, list[int]] = {area: [] for area in site.areas}
        for k, unit in enumerate(units):
            if unit.area:
                self._areas[unit.area].append(k)

    def system(self, roster: Roster, raised: bool) -> SystemTotals:
        """`raised` is whether the alarm was, when it was last known."""
        system, group = self._site.system, self._group(np.arange(self._load + 1), roster)
        figures = self._figures(group, roster)
        energy_mws, interval_mws = figures["kinetic_energy_mws"], figures["kinetic_energy_interval_mws"]
        if (loss_mw := system.largest_loss_mw) and energy_mws is not None:
            low, rocof, high = (
                initial_rocof_hz_per_s(loss_mw, mws - system.largest_loss_energy_mws, system.nominal_hz)
                for mws in (interval_mws[1], energy_mws, interval_mws[0])
            )
            figures.update(largest_loss_mw=loss_mw, rocof_hz_per_s=rocof, rocof_interval_hz_per_s=_pair(low, high))
        alarm = None if energy_mws is None else self._alarm(group, roster, raised)
        return SystemTotals(**figures, alarm=alarm, load_unseen=roster.load_unseen)

    def areas(self, roster: Roster) -> tuple[AreaTotals, ...]:
        return tuple(
            AreaTotals(name=name, **self._figures(self._group(np.array(members), roster), roster))
            for name, members in self._areas.items()
        )

    def unmetered(self, roster: Roster) -> tuple[UnmeteredResult, ...]:
        return tuple(
            UnmeteredResult(
                name=unit.name, presence=roster.state(k), kinetic_energy_mws=self._best_mws[0, k] * roster.online[k]
            )
            for k, unit in enumerate(self._site.unmetered, len(self._site.generator))
        )

    def _group(self, members: Indices, roster: Roster) -> _Group:
        members = members[~np.isin(members, list(roster.doubles))]
        load_mws = ((self._site.load and self._site.load.h_s) or 0) * (roster.demand_mw or 0)
        for table in (self._best_mws, self._least_mws):
            table[:, self._load] = load_mws, LOAD_ERROR * load_mws, 0
        online, unseen = np.append(roster.online, True)[members], np.append(roster.unseen, roster.load_unseen)[members]
        energies = Energies(*self._best_mws), Energies(*self._least_mws)
        return _Group(members[online], members[online & ~unseen], members[unseen], *energies)

    def _alarm(self, group: _Group, roster: Roster, raised: bool) -> bool | None:
        """It is raised below the critical energy, and clears only some way above it. None: it cannot be told."""
        system = self._site.system
        if system.critical_energy_mws is None:
            return None
        level_mws = system.critical_energy_mws * (1 + system.alarm_hysteresis_ratio * raised)
        if group.least[group.surely].total_mws >= level_mws:
            return False
        if roster.load_unseen and roster.demand_mw is None:
            return None
        never_seen = np.flatnonzero(~roster.known & ~roster.online)
        return group.best[group.on].total_mws + group.best[never_seen].total_mws < level_mws or None

    def _figures(self, group: _Group, roster: Roster) -> dict[str, Any]:
        online_mva, valued_mva = self._counted_mva[group.on].sum(), self._valued_mva[group.on].sum()
        energy = group.best[group.on].total_mws
        figures = {
            "online_mva": online_mva,
            "unknown_mva": (self._counted_mva - self._valued_mva)[group.on].sum(),
            "unseen_mva": self._counted_mva[group.perhaps].sum(),
            "measured_ratio": self._measured_mva[group.surely].sum() / online_mva if online_mva else None,
            "h_s": None,
            "h_interval_s": None,
            "kinetic_energy_mws": None,
            "kinetic_energy_interval_mws": None,
        } | self._rocof(group, roster)
        if online_mva and not valued_mva and not energy:
            return figures
        if valued_mva:
            figures["h_s"] = group.best[group.on[group.on != self._load]].total_mws / valued_mva
            figures["h_interval_s"] = self._h_interval_s(group)
        on, surely, possibly = (
            {part: units[self._part[units] == part] for part in PARTS}
            for units in (group.on, group.surely, group.possibly)
        )
        return figures | {
            "kinetic_energy_mws": energy,
            "kinetic_energy_interval_mws": (group.least[group.surely].low_mws, group.best[group.possibly].high_mws),
            "unseen_mws": group.best[np.intersect1d(group.on, group.perhaps)].total_mws,
            "parts_mws": Parts(**{part: group.best[on[part]].total_mws for part in PARTS}),
            "parts_interval_mws": PartIntervals(
                **{part: (group.least[surely[part]].low_mws, group.best[possibly[part]].high_mws) for part in PARTS}
            ),
        }

    def _h_interval_s(self, group: _Group) -> tuple[float, float]:
        surely, perhaps = (units[self._valued_mva[units] > 0] for units in (group.surely, group.perhaps))
        sure_mva, perhaps_mva = self._valued_mva[surely].sum(), self._valued_mva[perhaps]
        return (
            extreme_h_s(group.least[surely].low_mws, sure_mva, group.least[perhaps], perhaps_mva, -1),
            extreme_h_s(group.best[surely].high_mws, sure_mva, group.best[perhaps], perhaps_mva, +1),
        )

    def _rocof(self, group: _Group, roster: Roster) -> dict[str, Any]:
        """For the largest output. The high bound is for whichever unit's loss would be worst, a pump's too."""
        count, nominal_hz = len(self._either_way), self._site.system.nominal_hz
        output_mw = np.nan_to_num(roster.output_mw[:count])
        loss_mw = np.r_[np.where(self._either_way, np.abs(output_mw), output_mw), self._declared_mw]
        most_mw = np.r_[
            np.where(roster.metered[:count], np.abs(output_mw), self._rating_mva[:count]), self._declared_mw
        ]
        if not np.any(loss_mw[group.on] > 0):
            return {"largest_loss_mw": None, "rocof_hz_per_s": None}

        def for_largest(units: Indices, energy_mws: float) -> float | None:
            lost = units[loss_mw[units].argmax()]
            return initial_rocof_hz_per_s(loss_mw[lost], energy_mws - group.best.energy_mws[lost], nominal_hz)

        unknown_output = np.r_[~roster.metered[:count], np.zeros(len(self._declared_mw), bool)]
        seen = group.surely[~unknown_output[group.surely]]
        rocof = for_largest(group.on, group.best[group.on].total_mws)
        low = min(rocof or 0, (for_largest(seen, group.best[group.possibly].high_mws) if len(seen) else 0) or 0)
        own_mws = np.r_[group.least.energy_mws[group.surely], np.zeros(len(group.perhaps))]
        remaining_mws, high = group.least[group.surely].low_mws - own_mws, None
        if rocof is not None and np.all(remaining_mws[lossy := most_mw[group.possibly] > 0] > 0):
            high = max(rocof, nominal_hz / 2 * np.max(most_mw[group.possibly][lossy] / remaining_mws[lossy]))
        return {
            "largest_loss_mw": loss_mw[group.on].max(),
            "rocof_hz_per_s": rocof,
            "rocof_interval_hz_per_s": _pair(low, high),
        }


def _pair(low: float | None, high: float | None) -> tuple[float, float] | None:
    return None if low is None or high is None else (low, high)
