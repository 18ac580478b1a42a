"""Prometheus metrics, built at scrape time. A value that is unknown or stale is left out, never zero."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from swingwatch.estimator.unit import Reason
from swingwatch.service.base import installed_version
from swingwatch.service.fleet import Snapshot
from swingwatch.service.results import GeneratorResult, time_s_of
from swingwatch.service.status import Status

from ._metric_names import METRICS

JOULES_PER_MWS = WATTS_PER_MW = 1e6
STATUSES = ("ok", "uncertain", "no_estimate", "offline")
Sample = tuple[str, tuple[str, ...], float | None]
VERSION = installed_version()


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _bounds(
    name: str, labels: tuple[str, ...], interval: tuple[float, float] | None, factor: float = 1
) -> Iterator[Sample]:
    for bound, value in zip(("low", "high"), interval or (), strict=False):
        yield name, (*labels, bound), value * factor


def samples_of(status: Status) -> Iterator[Sample]:
    site, system, snapshot = status.site, status.site.system, status.snapshot
    yield "build_info", (VERSION,), 1
    yield "period_seconds", (), system.period_s
    yield "system_critical_energy_joules", (), _times(system.critical_energy_mws, JOULES_PER_MWS)
    yield "system_warning_energy_joules", (), _times(system.warning_energy_mws, JOULES_PER_MWS)
    yield "system_rocof_limit_hertz_per_second", (), system.rocof_limit_hz_per_s
    yield "system_nadir_limit_hertz", (), system.nadir_limit_hz
    yield "result_timestamp_seconds", (), status.result_at_s
    yield "result_stale", (), status.is_overdue
    yield "solve_duration_seconds", (), status.solve_s
    for name in ("periods", "disturbances", "failed_fits", "angle_jumps", "old_seconds", "feed_refused"):
        yield f"{name}_total", (), status.counts.get(name, 0)
    for generator in site.generator:
        yield "generator_nameplate_inertia_constant_seconds", (generator.name,), generator.nameplate_h_s
    parts = {"store": True, "broker": site.mqtt, "archive": site.archive, "outlook": site.outlook}
    for part in dict.fromkeys([*filter(parts.get, parts), *status.troubles]):
        yield "trouble", (part,), part in status.troubles
    yield from _alarms(snapshot, current=status.totals_are_current)
    yield from _presence(snapshot)
    if status.totals_are_current:
        yield from _totals(snapshot)
        yield from _losses(snapshot)
    if status.totals_are_current or status.result_is_current:
        yield from _tracked(snapshot)
    if outlook := status.outlook:
        yield "outlook_at_risk", (), outlook.at_risk
        yield "outlook_first_at_risk_timestamp_seconds", (), time_s_of(at) if (at := outlook.first_at_risk) else None
    if period := status.current_result:
        yield "system_observed_energy_joules", (), _times(period.system.observed_energy_mws, JOULES_PER_MWS)
        observed_mws = period.system.observed_energy_interval_mws
        yield from _bounds("system_observed_energy_bound_joules", (), observed_mws, JOULES_PER_MWS)
        yield "system_above_observed", (), period.system.above_observed
    for k, result in enumerate(status.generator_results()):
        if result:
            yield from _generator(result, online=bool(snapshot.units.online[k]))


def _totals(snapshot: Snapshot) -> Iterator[Sample]:
    system = snapshot.system
    yield "system_inertia_constant_seconds", (), system.h_s
    yield "system_kinetic_energy_joules", (), _times(system.kinetic_energy_mws, JOULES_PER_MWS)
    yield from _bounds("system_kinetic_energy_bound_joules", (), system.kinetic_energy_interval_mws, JOULES_PER_MWS)
    for part, energy_mws in system.parts_mws or ():
        yield "system_kinetic_energy_part_joules", (part,), energy_mws * JOULES_PER_MWS
    yield "system_unknown_voltamperes", (), system.unknown_mva * WATTS_PER_MW
    yield "system_measured_ratio", (), system.measured_ratio
    yield "system_frequency_hertz", (), snapshot.grid.island_hz[0]
    for name, figures in snapshot.area_energies():
        yield "area_inertia_constant_seconds", (name,), figures["h_s"]
        yield "area_kinetic_energy_joules", (name,), _times(figures["kinetic_energy_mws"], JOULES_PER_MWS)
    for number, island in enumerate(snapshot.islands, 1):
        yield "island_kinetic_energy_joules", (str(number),), _times(island.kinetic_energy_mws, JOULES_PER_MWS)
        yield "island_frequency_hertz", (str(number),), island.frequency_hz
        yield "island_low_inertia_alarm", (str(number),), island.alarm


def _losses(snapshot: Snapshot) -> Iterator[Sample]:
    system = snapshot.system
    yield from _bounds("system_rocof_bound_hertz_per_second", (), system.rocof_interval_hz_per_s)
    yield "system_rocof_hertz_per_second", (), system.rocof_hz_per_s
    yield "system_worst_loss_watts", (system.worst_loss or "",), _times(system.largest_loss_mw, WATTS_PER_MW)
    yield "system_nadir_hertz", (), system.nadir_hz
    yield from _bounds("system_nadir_bound_hertz", (), system.nadir_interval_hz)
    yield "system_energy_for_limit_joules", ("rocof",), _times(system.energy_for_rocof_limit_mws, JOULES_PER_MWS)
    yield "system_energy_for_limit_joules", ("nadir",), _times(system.energy_for_nadir_limit_mws, JOULES_PER_MWS)
    yield "system_fast_reserve_for_nadir_limit_watts", (), _times(system.fast_reserve_for_nadir_limit_mw, WATTS_PER_MW)
    for loss in system.contingencies:
        yield "contingency_rocof_hertz_per_second", (loss.name,), loss.rocof_hz_per_s
        yield "contingency_nadir_hertz", (loss.name,), loss.nadir_hz


def _tracked(snapshot: Snapshot) -> Iterator[Sample]:
    for k, generator in enumerate(snapshot.site.generator):
        if snapshot.units.online[k] and (tracked := snapshot.tracked(k)):
            yield "generator_tracked_inertia_constant_seconds", (generator.name,), tracked.h_s
            yield "generator_tracked_age_seconds", (generator.name,), tracked.age_s
            yield "generator_tracked_unconfirmed", (generator.name,), tracked.unconfirmed
            yield "generator_rise_held", (generator.name,), tracked.rise_held


def _alarms(snapshot: Snapshot, *, current: bool) -> Iterator[Sample]:
    """An alarm that is raised, and what says that one is unknown, must not leave when the data does."""
    site, system = snapshot.site, snapshot.system

    def believed(alarm: bool | None) -> bool | None:
        return alarm if alarm or current else None

    yield "system_split", (), believed(snapshot.is_split)
    yield "system_low_inertia_warning", (), believed(system.warning)
    if site.system.critical_energy_mws:
        yield "system_low_inertia_alarm", (), believed(system.alarm)
        yield "system_low_inertia_not_ruled_out", (), believed(system.alarm) is None
    for name, limit, alarm in (
        ("rocof", site.system.rocof_limit_hz_per_s, system.rocof_alarm),
        ("nadir", site.system.nadir_limit_hz, system.nadir_alarm),
    ):
        if limit:
            yield "system_limit_alarm", (name,), believed(alarm)
            yield "system_limit_not_ruled_out", (name,), believed(alarm) is None
    for area in site.area:
        if area.critical_energy_mws:
            alarm = believed(snapshot.area_alarm(area.name))
            yield "area_critical_energy_joules", (area.name,), area.critical_energy_mws * JOULES_PER_MWS
            yield "area_low_inertia_alarm", (area.name,), alarm
            yield "area_low_inertia_not_ruled_out", (area.name,), alarm is None


def _presence(snapshot: Snapshot) -> Iterator[Sample]:
    site, units = snapshot.site, snapshot.units
    yield "system_unseen_voltamperes", (), _times(snapshot.system.unseen_mva, WATTS_PER_MW)
    for k, unit in enumerate(site.units):
        kind = "generator" if k < len(site.generator) else "unmetered"
        yield f"{kind}_unseen", (unit.name,), units.unseen[k]
        yield f"{kind}_online", (unit.name,), None if units.unseen[k] else units.online[k]
        yield "generator_output_watts", (unit.name,), _times(units.current_output_mw(k), WATTS_PER_MW)
        if cause := units.unseen_cause(k):
            yield "unit_unseen_cause", (unit.name, cause), 1
    if site.load:
        yield "load_unseen", (), snapshot.grid.load_unseen
        yield "load_demand_watts", (), _times(snapshot.demand_mw, WATTS_PER_MW)


def _generator(result: GeneratorResult, online: bool) -> Iterator[Sample]:
    name = (result.name,)
    for status in STATUSES:
        yield "generator_status", (*name, status), status == (result.status if online else "offline")
    if reason_code := result.reason_code if online else Reason.OFFLINE:
        yield "generator_reason", (*name, reason_code), 1
    if online and result.h_s is not None:
        yield "generator_inertia_constant_seconds", name, result.h_s
        yield from _bounds("generator_inertia_constant_bound_seconds", name, result.h_interval_s)
        yield "generator_kinetic_energy_joules", name, _times(result.kinetic_energy_mws, JOULES_PER_MWS)
        yield "generator_damping_ratio", name, result.d_pu
        yield "generator_mechanical_power_watts", name, _times(result.pm_mw, WATTS_PER_MW)


@dataclass(frozen=True, eq=False)
class _Collector:
    samples: Iterable[Sample]

    def collect(self) -> Iterable[Metric]:
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for name, labels, value in self.samples:
            if value is None:
                continue
            if name not in families:
                family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                families[name] = family(f"swingwatch_{name}", METRICS[name][1], labels=METRICS[name][0].split())
            families[name].add_metric(labels, float(value))
        return families.values()


def exposition(samples: Iterable[Sample]) -> bytes:
    """Slow for a large site, and safe to call off the event loop."""
    registry = CollectorRegistry()
    registry.register(_Collector(samples))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
