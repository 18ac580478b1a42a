"""All that is known at one moment. It never changes, so any thread may read it. Figures are worked out on demand."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.results import AreaTotals, IslandTotals, Live, Observed, SystemTotals, Tracked, timestamp
from swingwatch.service.site import Site

from ._alarms import AREA, ENERGY, NADIR, ROCOF, WARNING, Alarms, Moment
from ._fleet_inertia import FleetInertia
from ._totals import Group
from .evidence import GridState, States
from .losses import loss_fields, worst_unit

MAX_LIVE_AREAS = 100  # of a site with more, `live` has only those with a level


@dataclass(frozen=True)
class Snapshot:
    """The units' states, the totals and the alarms. It is all that the outputs see of the monitor."""

    time_s: int | None  # PMU time: the end of the newest second
    moment: Moment
    alarms: Alarms
    is_history: bool = False  # of data that is older than the newest result
    observed: Observed | None = None  # only at a period's end

    @property
    def site(self) -> Site:
        return self.moment.groups.layout.site

    @property
    def grid(self) -> GridState:
        return self.moment.grid

    @property
    def units(self) -> States:
        return self.grid.units

    @property
    def inertia(self) -> FleetInertia:
        return self.moment.groups.inertia

    @property
    def is_split(self) -> bool:
        return self.grid.is_split

    @property
    def pmu_island(self) -> NDArray[np.intp]:
        return self.grid.pmu_island

    @property
    def demand_mw(self) -> float | None:
        return None if self.grid.load_unseen else self.grid.last_demand_mw

    @property
    def feeds_mw(self) -> dict[str, float | None]:
        return dict(self.grid.feeds_mw)

    @property
    def time(self) -> str | None:
        return None if self.time_s is None else timestamp(self.time_s)

    def tracked(self, k: int) -> Tracked | None:
        return self.inertia.tracked(k, self.time_s)

    @property
    def above_observed(self) -> bool | None:
        energy_mws = self.moment.groups.islands[0].energy_mws
        interval_mws = self.observed.observed_energy_interval_mws if self.observed else None
        return None if energy_mws is None or interval_mws is None else energy_mws > interval_mws[1]

    @cached_property
    def system(self) -> SystemTotals:
        group, values = self.moment.groups.islands[0], self.alarms.values
        limit_alarms: dict[str, Any] = {"rocof_alarm": values.get(ROCOF), "nadir_alarm": values.get(NADIR)}
        return SystemTotals(
            **group.figures | self.moment.assessment.fields() | limit_alarms | dict(self.observed or ()),
            above_observed=self.above_observed,
            critical_energy_mws=self.site.system.critical_energy_mws,
            alarm=values.get(ENERGY),
            warning=values.get(WARNING),
            load_unseen=self.grid.load_unseen,
        )

    def area(self, name: str) -> AreaTotals:
        groups = self.moment.groups
        return AreaTotals(
            name=name,
            **self._figures(groups.area(name), groups.layout.members[name]),
            critical_energy_mws=groups.layout.levels_mws.get(name),
            alarm=self.area_alarm(name),
        )

    def area_alarm(self, name: str) -> bool | None:
        return self.alarms.values.get(AREA + name)

    def area_energies(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        """Each area's figures without its worst loss, which cost next to nothing until a unit's state changes."""
        return ((name, self.moment.groups.area(name).figures) for name in self.moment.groups.layout.members)

    @cached_property
    def areas(self) -> tuple[AreaTotals, ...]:
        return tuple(map(self.area, self.moment.groups.layout.members))

    @cached_property
    def islands(self) -> tuple[IslandTotals, ...]:
        return tuple(map(self._island, range(len(self.grid.island_hz)))) if self.is_split else ()

    def _island(self, number: int) -> IslandTotals:
        """It is held against the sum of its areas' levels or, where they have none, against the system's."""
        groups, site = self.moment.groups, self.site
        group, pmus = groups.islands[number], np.flatnonzero(self.pmu_island == number)
        found = [*groups.layout.areas[group.on], *(site.pmus[k].area for k in pmus[pmus >= len(site.generator)])]
        areas = tuple(dict.fromkeys(filter(None, found)))
        own_mws = sum(groups.layout.levels_mws.get(area, 0) for area in areas)
        level_mws = own_mws or site.system.critical_energy_mws
        alarm = group.is_below(level_mws) if level_mws else None
        return IslandTotals(
            **self._figures(group),
            generators=tuple(groups.layout.names[np.flatnonzero(group.on[: len(site.generator)])]),
            areas=areas,
            frequency_hz=self.grid.island_hz[number],
            critical_energy_mws=level_mws,
            alarm=alarm if own_mws or number else self.alarms.values.get(ENERGY),
        )

    def _figures(self, group: Group, members: NDArray[np.intp] | None = None) -> dict[str, Any]:
        dispatch = self.moment.groups.dispatch(group, self.grid, members)
        return group.figures | loss_fields(worst_unit(dispatch, self.site.system.nominal_hz, self.moment.named_unit))

    @cached_property
    def live(self) -> Live | None:
        """None before any data has come."""
        if self.time is None:
            return None
        layout, units = self.moment.groups.layout, self.units
        return Live(
            **{name: value for name, value in self.system if name in Live.model_fields},
            time=self.time,
            frequency_hz=self.grid.island_hz[0],
            units_online=int(np.sum(units.online & ~units.unseen & (units.island == 0))),
            units_unseen=int(units.unseen.sum()),
            areas=self.areas if len(layout.members) <= MAX_LIVE_AREAS else tuple(map(self.area, layout.levels_mws)),
            islands=self.islands,
        )
