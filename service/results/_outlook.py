"""What a commitment schedule means for the hours ahead. See docs/control-room.md."""

from ._models import Figure, Interval, Model, Named, Security


class AreaOutlook(Named):
    """One area in one row of the schedule."""

    kinetic_energy_mws: Figure
    kinetic_energy_interval_mws: Interval | None
    critical_energy_mws: Figure
    alarm: bool | None


class OutlookRow(Security):
    """One row of the schedule, which holds until the next. The fields mean what they do in `system`."""

    start: str
    end: str
    kinetic_energy_mws: Figure
    kinetic_energy_interval_mws: Interval | None
    critical_energy_mws: Figure
    alarm: bool | None
    worst_loss: str | None
    largest_loss_mw: Figure
    rocof_hz_per_s: Figure
    rocof_interval_hz_per_s: Interval | None
    demand_mw: Figure
    unknown_mva: Figure
    """The rating scheduled on line with no H, which counts for nothing."""
    areas: tuple[AreaOutlook, ...]
    at_risk: bool | None
    """Whether any alarm is true, an area's or a limit's too. False only if all are; null if the site sets none."""
    bring_on: tuple[str, ...]
    """A few idle units whose energy would close the gap."""
    closes_gap: bool | None
    """Whether those are enough for every level and limit. Null if there is no gap."""


class OutlookResult(Model):
    """The next day, as the service reads it from `[outlook] path`."""

    at_risk: bool | None
    """True if a row is. False only if the schedule covers the present and none can be. Null with a `trouble`."""
    first_at_risk: str | None
    """The start of the first row that is at risk, or for which that cannot be ruled out."""
    until: str | None
    """Where the rows end."""
    trouble: str | None
    """Why there are no rows, for a person."""
    warnings: tuple[str, ...] = ()
    rows: tuple[OutlookRow, ...] = ()
