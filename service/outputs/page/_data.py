"""What the live page polls. It is not a stable interface."""

import time
from collections.abc import Iterator

from swingwatch.service.base import parse_time_s
from swingwatch.service.fleet import disagrees_with_nameplate
from swingwatch.service.results import Json, Observed, OutlookResult, OutlookRow, SystemTotals, UnseenCause, rounded
from swingwatch.service.site import Generator
from swingwatch.service.status import Status

STALE_S = 3  # without a second of data; a healthy stream's come one apart
_LEVELS = {"critical_energy_mws", "warning_energy_mws", "rocof_limit_hz_per_s", "nadir_limit_hz"}
_OBSERVED = {*Observed.model_fields, "above_observed"}
_OF_AN_AREA = "kinetic_energy_mws", "kinetic_energy_interval_mws", "unknown_mva"
_OF_A_RESULT = "status", "reason", "h_s", "h_interval_s"


def page_data(status: Status) -> Json:
    site, snapshot, outlook, age_s = status.site, status.snapshot, status.outlook, status.data_age_s
    live, now_s, result = snapshot.live, _now_s(status), status.current_result
    reviews = [event.time for event in status.events if event.type == "disturbance"]
    return {
        "name": site.system.name,
        "period_s": site.system.period_s,
        "levels": site.system.model_dump(include=_LEVELS),
        "audit": site.is_audit,
        "has_reserves": bool(site.reserve),
        "has_load": site.load is not None,
        "now_s": now_s,
        "data_age_s": age_s,
        "receiving": status.receiving and age_s is not None and age_s < STALE_S,
        "problems": status.problems,
        "troubles": list(status.troubles.values()),
        "period_end": status.result and status.result.end,
        "result_is_current": status.result_is_current,
        "overdue": status.is_overdue,
        "live": live and live.model_dump(include={"time", "frequency_hz", "units_online", "units_unseen"}),
        "system": snapshot.system.model_dump() | (result.system.model_dump(include=_OBSERVED) if result else {}),
        "areas": list(_areas(status)),
        "islands": snapshot.islands,
        "at_risk": [_outlook_step(row) for row in _first_at_risk(outlook)] if outlook else [],
        "trace": [{"time_s": time_s} | drawn(system) for time_s, system in status.trace],
        "trace_step_s": status.trace_step_s,
        "units": list(_units(status, now_s)),
        "causes": {cause.value: cause.wording for cause in UnseenCause},
        "sources": [
            {"name": label, "problem": source.problem, "frames": source.frames, "dropped": source.dropped_frames}
            for label, source in status.sources.items()
        ],
        # The page reads a list again when its mark here changes.
        "changes": {
            "events": [(event.time, event.type, getattr(event, "generator", None)) for event in status.events],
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
    rows, warnings = (outlook.rows, outlook.warnings) if outlook else ((), ())
    return {"steps": [_outlook_step(row) for row in rows], "warnings": warnings}


def _first_at_risk(outlook: OutlookResult) -> list[OutlookRow]:
    """The first row that may be at risk and, if it is a later one, the first that surely is."""
    starts = outlook.first_at_risk, next((row.start for row in outlook.rows if row.at_risk), None)
    return [row for row in outlook.rows if row.start in starts]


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


def _now_s(status: Status) -> int:
    """PMU time, carried on by the host's clock while no data comes."""
    if status.snapshot.time_s is not None:
        return status.snapshot.time_s + int(status.data_age_s or 0)
    if status.result and status.result_at_s:
        return round(parse_time_s(status.result.end) + max(0, time.time() - status.result_at_s))
    return int(time.time())


def _areas(status: Status) -> Iterator[Json]:
    levels_mws = {area.name: area.critical_energy_mws for area in status.site.area}
    for name, figures in status.snapshot.area_energies():
        standing = {"alarm": status.snapshot.area_alarm(name), "critical_energy_mws": levels_mws.get(name)}
        yield {"name": name} | standing | {key: figures[key] for key in _OF_AN_AREA}


def _units(status: Status, now_s: int) -> Iterator[Json]:
    states, inertia = status.snapshot.units, status.snapshot.inertia
    results = {result.name: result for result in status.result.generators} if status.result else {}
    for k, unit in enumerate(status.site.units):
        row: Json = {
            "name": unit.name,
            "area": unit.area,
            "kind": "unmetered",
            "rating_mva": unit.rating_mva,
            "nameplate_h_s": unit.nameplate_h_s,
            "presence": states.presence(k),
            "cause": states.unseen_cause(k),
            "was_online": bool(states.online[k]) if states.known[k] else None,
            "separated": bool(states.island[k] > 0),
            "output_mw": rounded(states.current_output_mw(k)),
        }
        if isinstance(unit, Generator):
            tracked = inertia.tracked(k, now_s)
            row |= {
                "kind": unit.kind,
                "former_name": unit.former_name,
                "tracked": tracked,
                "least_h_s": rounded(inertia.least_h_s(k)),
                "off_nameplate": disagrees_with_nameplate(tracked, unit.nameplate_h_s),
            }
            if result := results.get(unit.name) or results.get(unit.former_name or ""):
                row |= {key: getattr(result, key) for key in _OF_A_RESULT}
        yield row
