"""The alarms. Each is true, false, or None where it cannot be told, and all follow the same rules.

1. Once raised, an alarm stays raised until it is false, and turns false only some way beyond its level.
2. It turns false only on units that the newest second bears out.
3. Before any data has come, only an alarm that stood at the last stop can be true.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from ._totals import Group, Groups
from .evidence import GridState
from .losses import Assessment, Losses

ENERGY, WARNING, ROCOF, NADIR = "energy", "warning", "rocof", "nadir"
AREA = "area/"  # and then its name
Judge = Callable[[bool, bool], bool | None]  # given whether it is raised, and whether to leave out what wavers


@dataclass(frozen=True)
class Alarms:
    """Each alarm's value, and which are raised: a raised one may be None for a while."""

    values: Mapping[str, bool | None] = field(default_factory=dict)
    raised: frozenset[str] = frozenset()

    def after(self, judges: Mapping[str, Judge], *, has_begun: bool) -> "Alarms":
        """An alarm that has no judge has no level any more, and clears."""
        values = {}
        for name, judge in judges.items():
            raised, before = name in self.raised, self.values.get(name)
            value = judge(raised, False)
            if not has_begun:
                value = True if value and raised else None
            elif value is False and before is not False and judge(raised, True) is not False:
                value = before
            values[name] = value
        return Alarms(
            values, frozenset(n for n, value in values.items() if value or (value is None and n in self.raised))
        )


@dataclass(frozen=True)
class Moment:
    """The grid's state and its totals, before the alarms are judged."""

    grid: GridState
    groups: Groups
    losses: Losses
    named_unit: str | None  # the worst single loss, when it was last worked out
    raised: frozenset[str]

    @cached_property
    def assessment(self) -> Assessment:
        return self.assess(self.groups.islands[0])

    @property
    def newest_named_unit(self) -> str | None:
        """Most seconds of a recording are never published, so their losses are not worked out just for this."""
        return self.assessment.worst_unit if "assessment" in vars(self) else self.named_unit

    def assess(self, system: Group) -> Assessment:
        grid = self.grid
        return self.losses.assess(
            self.groups.dispatch(system, grid),
            grid.feeds_mw,
            grid.last_demand_mw,
            not grid.load_unseen,
            held=self.named_unit,
            rocof_raised=ROCOF in self.raised,
            nadir_raised=NADIR in self.raised,
            whole=not grid.is_split,
        )

    def judges(self) -> dict[str, Judge]:
        """One for each level and limit that the site has."""
        layout = self.groups.layout
        system = layout.site.system
        levels = {ENERGY: system.critical_energy_mws, WARNING: system.warning_energy_mws}
        limits = {ROCOF: system.rocof_limit_hz_per_s, NADIR: system.nadir_limit_hz}
        return {
            **{name: partial(self._is_below, None, mws) for name, mws in levels.items() if mws},
            **{AREA + area: partial(self._is_below, area, mws) for area, mws in layout.levels_mws.items()},
            **{name: partial(self._is_past, name) for name, limit in limits.items() if limit},
        }

    def _is_below(self, area: str | None, level_mws: float, raised: bool, wary: bool) -> bool | None:
        layout, wavering = self.groups.layout, self.grid.entries.wavering
        group = self.groups.islands[0] if area is None else self.groups.area(area)
        if wary:
            group = group.without(wavering if area is None else wavering[layout.members[area]])
        return group.is_below(level_mws * (1 + layout.site.system.alarm_hysteresis_ratio * raised))

    def _is_past(self, limit: str, _raised: bool, wary: bool) -> bool | None:
        system = self.groups.islands[0]
        if system.energy_mws is None:
            return None
        assessment = self.assess(system.without(self.grid.entries.wavering)) if wary else self.assessment
        return assessment.rocof_alarm if limit == ROCOF else assessment.nadir_alarm
