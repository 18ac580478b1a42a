"""Events. Types are only ever added, so a subscriber ignores those that it does not know."""

from typing import Annotated, Literal

from pydantic import Field

from ._disturbance import Disturbance
from ._models import Figure, Interval, IslandTotals, Model, Number, UnseenCause


class Timed(Model):
    """What every event has."""

    time: str | None
    """PMU time; null before any data has come."""
    id: str | None = None
    """The same from every instance that sees this event, so that a subscriber can drop a repeat."""


class UnitEvent(Timed):
    """A unit's state has changed."""

    type: Literal["unit_offline", "unit_online", "unit_unseen", "unit_seen"]
    generator: str
    """Or the unmetered unit."""
    cause: UnseenCause | None = None
    """Why it is unseen."""


class LoadEvent(Timed):
    """The demand is no longer known, or is known again."""

    type: Literal["load_unseen", "load_seen"]


class InertiaChanged(Timed):
    """A generator's tracked H has changed, or has risen too far for the lower bound to take it."""

    type: Literal["inertia_changed", "inertia_rise_held"]
    generator: str
    previous_h_s: Number
    h_s: Number


class AlarmEvent(Timed):
    """The system's energy has crossed the critical level."""

    type: Literal["alarm_raised", "alarm_cleared"]
    kinetic_energy_mws: Figure
    critical_energy_mws: Figure


class AreaAlarmEvent(Timed):
    """An area's energy has crossed its critical level."""

    type: Literal["area_alarm_raised", "area_alarm_cleared"]
    area: str
    kinetic_energy_mws: Figure
    critical_energy_mws: Figure


class WarningEvent(Timed):
    """The system's energy has crossed the warning level."""

    type: Literal["warning_raised", "warning_cleared"]
    kinetic_energy_mws: Figure
    warning_energy_mws: Figure


class LimitEvent(Timed):
    """The worst loss would now pass a limit, or no longer would."""

    type: Literal["rocof_alarm_raised", "rocof_alarm_cleared", "nadir_alarm_raised", "nadir_alarm_cleared"]
    worst_loss: str | None
    rocof_hz_per_s: Figure
    nadir_hz: Figure


class IslandEvent(Timed):
    """The grid has split, its islands have changed, or it is whole again."""

    type: Literal["grid_split", "grid_rejoined"]
    islands: tuple[IslandTotals, ...]


class ObservedEvent(Timed):
    """The published energy is above the observed interval, or no longer is."""

    type: Literal["above_observed", "within_observed"]
    kinetic_energy_mws: Figure
    observed_energy_interval_mws: Interval | None


class OutlookEvent(Timed):
    """The schedule's first hour at risk has appeared or moved, or none is left."""

    type: Literal["outlook_at_risk", "outlook_clear"]
    first_at_risk: str | None
    bring_on: tuple[str, ...]


class DisturbanceEvent(Disturbance):
    """The review of a disturbance."""

    type: Literal["disturbance"]
    id: str | None = None


class StreamLost(Timed):
    """A source has stopped."""

    type: Literal["stream_lost"]
    source: str
    reason: str


class StreamBack(Timed):
    """A source gives data again."""

    type: Literal["stream_back"]
    source: str


class ClockEvent(Timed):
    """A source's timestamps are in the future, or no longer are."""

    type: Literal["clock_ahead", "clock_back"]
    source: str
    ahead_s: Figure
    """Of the host's clock; null once it is back."""


Event = Annotated[
    UnitEvent
    | LoadEvent
    | InertiaChanged
    | AlarmEvent
    | AreaAlarmEvent
    | WarningEvent
    | LimitEvent
    | IslandEvent
    | ObservedEvent
    | OutlookEvent
    | DisturbanceEvent
    | StreamLost
    | StreamBack
    | ClockEvent,
    Field(discriminator="type"),
]
