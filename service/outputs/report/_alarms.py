"""The spans for which each alarm stood, from its events and, where those are gone, from the periods."""

from dataclasses import dataclass

from swingwatch.service.results import Json, PeriodResult, PeriodTotals, time_s_of
from swingwatch.service.site import Site

ENERGY, ROCOF, NADIR, AREA = "Energy", "RoCoF limit", "Nadir limit", "Area"
KINDS = {"alarm": ENERGY, "rocof_alarm": ROCOF, "nadir_alarm": NADIR, "area_alarm": AREA}
EVENT_TYPES = [f"{kind}_{change}" for kind in KINDS for change in ("raised", "cleared")]


@dataclass
class Alarm:
    """Where no event gives a time, the text says what is known."""

    what: str
    raised: str = "earlier"
    cleared: str | None = None
    raised_s: float | None = None
    cleared_s: float | None = None
    kinetic_energy_mws: float | None = None
    critical_energy_mws: float | None = None

    @property
    def minutes(self) -> float | None:
        return None if self.raised_s is None or self.cleared_s is None else (self.cleared_s - self.raised_s) / 60


class AlarmLog:
    """Takes events and periods in the order of their times, a period at its end."""

    def __init__(self) -> None:
        self.alarms: list[Alarm] = []
        self._standing: dict[str, Alarm] = {}  # those that no event has cleared

    def forget_cleared(self, site: Site) -> None:
        """After the events from before the report's time. No event clears an alarm whose level was taken away."""
        system = site.system
        levels = {ENERGY: system.critical_energy_mws, ROCOF: system.rocof_limit_hz_per_s, NADIR: system.nadir_limit_hz}
        levels |= {f"{AREA} {area.name}": area.critical_energy_mws for area in site.area}
        self._standing = {what: alarm for what, alarm in self._standing.items() if levels.get(what)}
        self.alarms = list(self._standing.values())

    def take_event(self, event: Json) -> None:
        kind, _, change = event["type"].rpartition("_")
        what, time = f"{AREA} {event.get('area')}" if KINDS[kind] == AREA else KINDS[kind], event.get("time")
        time_s, critical_mws = time_s_of(time) if time else None, event.get("critical_energy_mws")
        if change == "cleared":
            alarm = self._standing.pop(what, None) or self._listed(Alarm(what, critical_energy_mws=critical_mws))
            alarm.cleared, alarm.cleared_s = time or "at a start", time_s
        elif not self._stands(what):
            alarm = Alarm(what, time or "at a start", raised_s=time_s, critical_energy_mws=critical_mws)
            alarm.kinetic_energy_mws = event.get("kinetic_energy_mws")
            self._standing[what] = self._listed(alarm)

    def take_period(self, period: PeriodTotals | PeriodResult) -> None:
        system = period.system
        states = [
            (ENERGY, system.alarm, system, system.critical_energy_mws),
            (ROCOF, system.rocof_alarm, system, None),
            (NADIR, system.nadir_alarm, system, None),
            *((f"{AREA} {area.name}", area.alarm, area, area.critical_energy_mws) for area in period.areas),
        ]
        for what, raised, totals, critical_mws in states:
            if raised and not self._stands(what):
                alarm = Alarm(what, f"by {period.end}", critical_energy_mws=critical_mws)
                alarm.kinetic_energy_mws = totals.kinetic_energy_mws
                self._standing[what] = self._listed(alarm)
            elif raised is False and self._stands(what):
                self._standing[what].cleared = f"by {period.end}"  # an event may yet give the time

    def _stands(self, what: str) -> bool:
        return what in self._standing and not self._standing[what].cleared

    def _listed(self, alarm: Alarm) -> Alarm:
        self.alarms.append(alarm)
        return alarm
