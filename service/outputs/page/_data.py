"""What the live page polls. It is not a stable interface."""

import time
from collections.abc import Iterator

from swingwatch.service.base import parse_time_s
from swingwatch.service.fleet import disagrees_with_nameplate
from swingwatch.service.pipeline import State
from swingwatch.service.results import (
    Json,
    OutlookResult,
    OutlookRow,
    SystemTotals,
    UnseenCause,
    as_json,
    rounded,
)

STALE_S = 3  # without a second of data; a healthy stream's come one apart
_LEVELS = {"critical_energy_mws", "warning_energy_mws", "rocof_limit_hz_per_s", "nadir_limit_hz"}
_OF_AN_AREA = {
    "name",
    "alarm",
    "critical_energy_mws",
    "kinetic_energy_mws",
    "kinetic_energy_interval_mws",
    "unknown_mva",
}
_OF_A_RESULT = "status", "reason", "h_s", "h_interval_s"


def outlook_of(state: State) -> OutlookResult | None:
    return getattr(state, "outlook", None)


def page_data(state: State) -> Json:
    site, outlook, age_s = state.site, outlook_of(state), state.data_age_s
    live, now_s = state.live() if state.second else None, _now_s(state)
    reviews = [event.time for event in state.events if event.type == "disturbance"]
    return {
        "name": site.system.name,
        "period_s": site.system.period_s,
        "levels": site.system.model_dump(include=_LEVELS),
        "audit": site.is_audit,
        "has_reserves": bool(site.reserve),
        "now_s": now_s,
        "data_age_s": age_s,
        "receiving": state.receiving and age_s is not None and age_s < STALE_S,
        "problems": state.problems(),
        "troubles": list(state.troubles().values()),
        "period_end": state.result and state.result.end,
        "result_is_current": state.current_result is not None,
        "overdue": state.is_overdue,
        "live": live and live.model_dump(include={"time", "frequency_hz", "units_online", "units_unseen"}),
        "system": state.system,
        "areas": [area.model_dump(include=_OF_AN_AREA) for area in state.areas],
        "islands": live.islands if live else (),
        "at_risk": next((_outlook_step(row) for row in outlook.rows if row.start == outlook.first_at_risk), None)
        if outlook
        else None,
        "trace": [{"time_s": time_s} | drawn(system) for time_s, system in state.trace.points],
        "trace_step_s": state.trace.step_s,
        "units": list(_units(state, now_s)),
        "causes": {cause.value: cause.wording for cause in UnseenCause},
        "sources": [
            {"name": label, "problem": health.problem, "frames": health.tally.frames, "dropped": health.dropped_frames}
            for label, health in state.sources.items()
        ],
        # The page reads a list again when its mark here changes.
        "changes": {
            "events": [(event.time, event.type, getattr(event, "generator", None)) for event in state.events],
            "disturbances": reviews[-1] if reviews else None,
            "outlook": outlook and str(hash(outlook)),
        },
    }


def drawn(system: SystemTotals) -> Json:
    """What the chart shows of the totals."""
    low_mws, high_mws = system.kinetic_energy_interval_mws or (None, None)
    figures = {
        "energy": system.kinetic_energy_mws,
        "low": low_mws,
        "high": high_mws,
        "parts": system.parts_mws and list(vars(system.parts_mws).values()),
        "unseen": system.unseen_mws or None,
        "observed": system.observed_energy_interval_mws,
        "critical": system.critical_energy_mws,
    }
    return {key: value for key, value in figures.items() if value is not None}


def outlook_data(outlook: OutlookResult | None) -> Json:
    return {"steps": [_outlook_step(row) for row in outlook.rows] if outlook else []}


def _outlook_step(row: OutlookRow) -> Json:
    alarms = {"low inertia": row.alarm, "the RoCoF limit": row.rocof_alarm, "the nadir limit": row.nadir_alarm}
    alarms |= {f"low inertia in {area.name}": area.alarm for area in row.areas}
    return {
        "from_s": parse_time_s(row.start),
        "to_s": parse_time_s(row.end),
        "energy": row.kinetic_energy_mws,
        "low": row.kinetic_energy_interval_mws and row.kinetic_energy_interval_mws[0],
        "at_risk": row.at_risk,
        "alarms": [name for name, raised in alarms.items() if raised],
        "bring_on": row.bring_on,
        "closes_gap": row.closes_gap,
    }


def _now_s(state: State) -> float:
    """PMU time, carried on by the host's clock while no data comes."""
    if state.second:
        return state.second.time_s + 1 + int(state.data_age_s or 0)
    if state.result and state.result_at_s:
        return parse_time_s(state.result.end) + max(0, int(time.time() - state.result_at_s))
    return int(time.time())


def _units(state: State, now_s: float) -> Iterator[Json]:
    site, roster = state.site, state.roster
    results = {result.name: result for result in state.result.generators} if state.result else {}
    result_age_s = max(0, now_s - parse_time_s(state.result.end)) if state.result else 0
    for k, unit in enumerate(site.units):
        former_name = getattr(unit, "former_name", None)
        row: Json = {
            "name": unit.name,
            "former_name": former_name,
            "area": unit.area,
            "kind": getattr(unit, "kind", "unmetered"),
            "rating_mva": unit.rating_mva,
            "nameplate_h_s": unit.nameplate_h_s,
            "presence": roster.state(k),
            "was_online": bool(roster.online[k]) if roster.known[k] else None,
            "output_mw": rounded(roster.current_output_mw(k)),
        }
        if result := results.get(unit.name) or results.get(former_name or ""):
            row |= {key: getattr(result, key) for key in _OF_A_RESULT}
            if tracked := result.tracked:
                row["tracked"] = as_json(tracked) | {"age_s": (tracked.age_s or 0) + result_age_s}
            row["off_nameplate"] = disagrees_with_nameplate(tracked, unit.nameplate_h_s)
        yield row
