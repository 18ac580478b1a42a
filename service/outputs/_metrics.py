"""Prometheus metrics, built at scrape time. A value that is unknown or stale is left out, never zero."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from swingwatch.estimator.unit import Reason
from swingwatch.service.base import installed_version
from swingwatch.service.pipeline import Flaw, State
from swingwatch.service.results import GeneratorResult

JOULES_PER_MWS = WATTS_PER_MW = 1e6
STATUSES = ("ok", "uncertain", "no_estimate", "offline")
FRAME_DROPS = ("duplicate", "late", "wild_timestamp", "clock_disagrees", "bad_spacing", "leap_second", "future")
SAMPLE_DROPS = tuple(
    flaw.name.lower() for flaw in (Flaw.MARKED_INVALID, Flaw.TIME_SYNC, Flaw.FILLER, Flaw.ZERO_VOLTAGE)
)

# Name after "swingwatch_": labels and help. A name that ends in _total is a counter.
METRICS = {
    "build_info": ("version", "Always 1"),
    "system_inertia_constant_seconds": ("", "H over the declared units on line"),
    "system_kinetic_energy_joules": ("", "Kinetic energy on line now"),
    "system_kinetic_energy_bound_joules": ("bound", "Its 95 % interval"),
    "system_kinetic_energy_part_joules": ("part", "What it rests on: measured, virtual, nameplate or load"),
    "system_unseen_voltamperes": ("", "Rating of the units whose state is not known"),
    "system_unknown_voltamperes": ("", "Rating on line with no H: above zero, the energy is a lower bound"),
    "system_critical_energy_joules": ("", "The alarm level"),
    "system_low_inertia_alarm": ("", "1 while the alarm is raised"),
    "system_low_inertia_not_ruled_out": ("", "1 while there is an alarm level, and the alarm is unknown"),
    "system_rocof_hertz_per_second": ("", "Initial RoCoF of the declared units if the largest loss came now"),
    "system_rocof_bound_hertz_per_second": ("bound", "Its 95 % interval"),
    "system_measured_ratio": ("", "Share of the declared rating on line that is seen and measured"),
    "system_frequency_hertz": ("", "Median frequency over the generators"),
    "area_inertia_constant_seconds": ("area", "H of an area"),
    "area_kinetic_energy_joules": ("area", "Kinetic energy of an area"),
    "unmetered_online": ("unit", "1 while an unmetered unit is on line"),
    "unmetered_unseen": ("unit", "1 while its state is not known"),
    "load_demand_watts": ("", "The demand that the load's inertia goes by"),
    "load_unseen": ("", "1 while the demand is not known"),
    "generator_online": ("generator", "1 while the unit is on line"),
    "generator_unseen": ("generator", "1 while its state is not known"),
    "generator_output_watts": ("generator", "Electrical output"),
    "generator_status": ("generator status", "1 for the status of the last period, 0 for the others"),
    "generator_reason": ("generator reason_code", "1 for the reason why the last period was not ok"),
    "generator_inertia_constant_seconds": ("generator", "H from the last period alone"),
    "generator_inertia_constant_bound_seconds": ("generator bound", "Its 95 % interval"),
    "generator_tracked_inertia_constant_seconds": ("generator", "H pooled over the periods"),
    "generator_nameplate_inertia_constant_seconds": ("generator", "H in the site file"),
    "generator_kinetic_energy_joules": ("generator", "Kinetic energy from the last period alone"),
    "generator_damping_ratio": ("generator", "D, in per-unit power over per-unit speed"),
    "generator_mechanical_power_watts": ("generator", "Mean pm over the flat intervals"),
    "period_seconds": ("", "Length of a dispatch period"),
    "result_timestamp_seconds": ("", "Wall-clock time of the last result"),
    "result_stale": ("", "1 if no result, or no valid data, has come for system.stale_after_s"),
    "solve_duration_seconds": ("", "Time taken by the last period's solve"),
    "periods_total": ("", "Period results made"),
    "failed_fits_total": ("", "Fits that ended in an internal error"),
    "angle_jumps_total": ("", "Jumps in a voltage angle that the fit left out"),
    "old_seconds_total": ("", "Seconds of data that were older than the newest result"),
    "feed_refused_total": ("", "Messages from the control system that were not understood"),
    "trouble": ("part", "1 while the store, the broker, the archive, the site file or the wiring has a fault"),
    "stream_up": ("source", "1 while data comes"),
    "stream_delay_seconds": ("source", "Wall clock less the last timestamp"),
    "stream_clock_ahead": ("source", "1 while data is set aside because it is stamped in the future"),
    "stream_connections_total": ("source", "Connections made"),
    "frames_received_total": ("source", "Data frames decoded"),
    "frames_dropped_total": ("source reason frame_type", "Frames set aside"),
    "samples_dropped_total": ("source reason", "Generators' samples set aside"),
    "skipped_bytes_total": ("source", "Bytes that were in no good frame"),
    "mqtt_connected": ("", "1 while the broker is connected"),
    "mqtt_backlog_periods": ("", "Results that wait for the broker"),
    "mqtt_dropped_total": ("kind", "Messages never sent"),
    "mqtt_refused_total": ("reason", "Messages that the broker refused, as too_large or denied"),
    "store_unsaved_periods": ("", "Results that wait in memory for the store"),
    "store_errors_total": ("", "Failed calls to the store"),
    "store_damaged_rows": ("", "Stored rows that were found damaged, and are skipped"),
    "store_set_aside_files": ("", "Damaged stores that lie beside the one in use"),
    "archive_bytes": ("", "Size of the archive"),
    "archive_dropped_frames_total": ("", "Frames that could not be archived"),
}
Sample = tuple[str, tuple[str, ...], float | None]
VERSION = installed_version()


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _bounds(
    name: str, labels: tuple[str, ...], interval: tuple[float, float] | None, factor: float = 1
) -> Iterator[Sample]:
    for bound, value in zip(("low", "high"), interval or (), strict=False):
        yield name, (*labels, bound), value * factor


def samples_of(state: State) -> Iterator[Sample]:
    system = state.site.system
    yield "build_info", (VERSION,), 1
    yield "period_seconds", (), system.period_s
    yield "system_critical_energy_joules", (), _times(system.critical_energy_mws, JOULES_PER_MWS)
    yield "result_timestamp_seconds", (), state.result_at_s
    yield "result_stale", (), state.is_overdue
    yield "solve_duration_seconds", (), state.solve_s
    for name in ("periods", "failed_fits", "angle_jumps", "old_seconds"):
        yield f"{name}_total", (), state.counts[name]
    for generator in state.site.generator:
        yield "generator_nameplate_inertia_constant_seconds", (generator.name,), generator.nameplate_h_s
    yield "feed_refused_total", (), state.feeds.refused
    troubles = state.troubles()
    for part in dict.fromkeys(
        ["store", *["broker"] * bool(state.site.mqtt), *["archive"] * bool(state.site.archive), *troubles]
    ):
        yield "trouble", (part,), part in troubles
    yield from _streams(state)
    yield from _presence(state)
    if state.totals_are_current:
        yield from _totals(state)
    for k, result in enumerate(state.generator_results()):
        if result:
            yield from _generator(result, online=bool(state.roster.online[k]))


def _streams(state: State) -> Iterator[Sample]:
    for label, health in state.sources.items():
        yield "stream_up", (label,), health.up
        yield "stream_delay_seconds", (label,), health.delay_s if health.up else None
        yield "stream_connections_total", (label,), health.connections
        yield "frames_received_total", (label,), health.tally.frames
        yield "skipped_bytes_total", (label,), health.rejected["skipped_bytes", "none"]
        for (reason, frame_type), count in ({("crc", "data"): 0} | health.rejected).items():
            if reason != "skipped_bytes":
                yield "frames_dropped_total", (label, reason, frame_type), count
        for reason in FRAME_DROPS:
            yield "frames_dropped_total", (label, reason, "data"), health.tally.dropped[reason]
        for reason in SAMPLE_DROPS:
            yield "samples_dropped_total", (label, reason), health.tally.flawed[reason]


def _totals(state: State) -> Iterator[Sample]:
    system = state.system
    yield "system_inertia_constant_seconds", (), system.h_s
    yield "system_kinetic_energy_joules", (), _times(system.kinetic_energy_mws, JOULES_PER_MWS)
    yield from _bounds("system_kinetic_energy_bound_joules", (), system.kinetic_energy_interval_mws, JOULES_PER_MWS)
    for part, energy_mws in system.parts_mws or ():
        yield "system_kinetic_energy_part_joules", (part,), energy_mws * JOULES_PER_MWS
    yield from _bounds("system_rocof_bound_hertz_per_second", (), system.rocof_interval_hz_per_s)
    yield "system_rocof_hertz_per_second", (), system.rocof_hz_per_s
    yield "system_unknown_voltamperes", (), system.unknown_mva * WATTS_PER_MW
    yield "system_measured_ratio", (), system.measured_ratio
    yield "system_frequency_hertz", (), state.live().frequency_hz if state.receiving else None
    for area in state.areas:
        yield "area_inertia_constant_seconds", (area.name,), area.h_s
        yield "area_kinetic_energy_joules", (area.name,), _times(area.kinetic_energy_mws, JOULES_PER_MWS)


def _presence(state: State) -> Iterator[Sample]:
    """What says that something is unknown must not leave when the data does."""
    site, roster = state.site, state.roster
    alarm = state.alarm if state.alarm or state.totals_are_current else None
    yield "system_low_inertia_alarm", (), alarm
    yield "system_low_inertia_not_ruled_out", (), alarm is None if site.system.critical_energy_mws else None
    yield "system_unseen_voltamperes", (), _times(state.system.unseen_mva, WATTS_PER_MW)
    for k, unit in enumerate(site.units):
        kind = "generator" if k < len(site.generator) else "unmetered"
        yield f"{kind}_unseen", (unit.name,), roster.unseen[k]
        yield f"{kind}_online", (unit.name,), None if roster.unseen[k] else roster.online[k]
        yield "generator_output_watts", (unit.name,), _times(roster.current_output_mw(k), WATTS_PER_MW)
    if site.load:
        yield "load_unseen", (), roster.load_unseen
        yield "load_demand_watts", (), None if roster.load_unseen else _times(roster.demand_mw, WATTS_PER_MW)


def _generator(result: GeneratorResult, online: bool) -> Iterator[Sample]:
    name = (result.name,)
    for status in STATUSES:
        yield "generator_status", (*name, status), status == (result.status if online else "offline")
    if reason_code := result.reason_code if online else Reason.OFFLINE:
        yield "generator_reason", (*name, reason_code), 1
    if online and result.h_s is not None:
        yield "generator_inertia_constant_seconds", name, result.h_s
        yield from _bounds("generator_inertia_constant_bound_seconds", name, result.h_interval_s)
        yield "generator_tracked_inertia_constant_seconds", name, result.tracked.h_s if result.tracked else None
        yield "generator_kinetic_energy_joules", name, _times(result.kinetic_energy_mws, JOULES_PER_MWS)
        yield "generator_damping_ratio", name, result.d_pu
        yield "generator_mechanical_power_watts", name, _times(result.pm_mw, WATTS_PER_MW)


@dataclass(frozen=True, eq=False)
class _Snapshot:
    samples: list[Sample]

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


def exposition(samples: list[Sample]) -> bytes:
    """Slow for a large site, and safe to call off the event loop."""
    registry = CollectorRegistry()
    registry.register(_Snapshot(samples))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
