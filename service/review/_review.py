"""One disturbance's review, from its samples and what was published just before it."""

import math
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from swingwatch.estimator.disturbance import (
    REVIEW_S,
    ROCOF_S,
    SETTLED_FROM_S,
    Balance,
    Event,
    FrequencyFigures,
    Record,
    Thresholds,
    figures,
    identify,
    parts,
)
from swingwatch.estimator.security import nadir
from swingwatch.service.fleet import Snapshot
from swingwatch.service.fleet.losses import response
from swingwatch.service.results import (
    AreaResponse,
    Disturbance,
    DisturbanceSamples,
    FrequencyResponse,
    IslandResponse,
    PowerSources,
    timestamp,
)
from swingwatch.service.site import Site

from ._energies import Array, energies_by_island, published_mws, totals_before
from ._observed import observed_fields
from ._recent import Excerpt
from ._samples import samples
from ._summary import summary
from ._units import fit_units, unit_responses

BEFORE_S = 10  # of samples kept
AFTER_FAULT_S = 1.0, 2.0  # the span that shows a loss which came with a fault
SIGNS = {"loss": -1, "gain": 1}


class Review(NamedTuple):
    """What is published and stored of one disturbance."""

    disturbance: Disturbance
    samples: DisturbanceSamples


def find_event(
    excerpt: Excerpt, start_s: float, end_s: float, limits: Thresholds, snapshot: Snapshot, asked: bool = False
) -> Event | None:
    """With `asked`, there is one even if nothing stands out."""
    record, site = excerpt.record, snapshot.site
    start, count = excerpt.frame(start_s), len(site.generator)
    # The Monitor has seen too little of a fault recorder's first second, so a current is evidence too.
    current_pu = record.before(abs(record.current_pu[: start + 1, :count]).astype(float), start)
    flowing = current_pu > [g.offline_current_pu for g in site.generator]
    online = np.r_[flowing | snapshot.units.online[:count], np.ones(len(site.pmus) - count, bool)]
    end = excerpt.frame(min(end_s, excerpt.time_s(len(record))))
    known = np.flatnonzero(np.isfinite(record.voltage_pu[:end]).any(axis=1))
    if not len(known) or not known[0] < start < known[-1]:
        return None
    return identify(record, start, int(known[-1]) + 1, limits, online, asked=asked)


def review(excerpt: Excerpt, event: Event, snapshot: Snapshot, most_fits: int) -> tuple[Review, int]:
    """The review, and the number of units that were fitted for it."""
    site, record = snapshot.site, excerpt.record.until(len(event.frequency_hz))
    fits, published = fit_units(site, excerpt, event, most_fits), published_mws(snapshot)
    if not event.causes and not event.faulted and len(fits) >= 3 and all(fit.contradicted for fit in fits.values()):
        event = replace(event, confirmed=False)  # as where two recordings were joined
    metered_mws = published.copy()
    for k, fit in fits.items():
        if np.isnan(published[k]) and fit.h_s is not None:
            metered_mws[k] = fit.h_s * site.generator[k].rating_mva
    energies = energies_by_island(record, event, snapshot, metered_mws)
    balances = [Balance(record, event, columns, x) for columns, x in zip(event.islands, energies, strict=True)]
    balances.sort(key=lambda balance: (-balance.energy_mws, -len(balance.columns)))

    main, sign, totals = balances[0], SIGNS.get(event.kind, 0), totals_before(snapshot, event)
    frequency, areas_hz = figures(record, main.frequency_hz, event.start, sign), _areas_hz(site, balances)
    part = parts(record, event, main, published, frequency.extreme_after_s)
    units = unit_responses(site, excerpt, event, part, fits, published)
    causes = tuple(site.pmus[step.column].name for step in event.causes)
    loss = {"loss_mw": event.loss_mw} if causes else _implied_loss(event, main, frequency)
    fitted_mws = np.nansum(metered_mws[main.columns][np.isnan(published[main.columns])])
    remaining_mws = round(main.energy_mws - float(fitted_mws), 6) if totals.kinetic_energy_mws else None
    disturbance = Disturbance(
        time=timestamp(float(excerpt.time_s(event.start))),
        kind=event.kind,
        cause=causes[0] if causes else None,
        causes=causes,
        fault=event.faulted,
        confirmed=event.confirmed,
        **loss,
        reviewed_s=min((len(record) - event.start) / record.per_s, REVIEW_S),
        **_fields(frequency),
        areas=tuple(
            AreaResponse(name=name, **_fields(figures(record, hz, event.start, sign))) for name, hz in areas_hz.items()
        ),
        islands=tuple(_island(site, record, event, balance) for balance in balances if len(balances) > 1),
        kinetic_energy_mws=totals.kinetic_energy_mws or None,
        kinetic_energy_interval_mws=totals.kinetic_energy_interval_mws if totals.kinetic_energy_mws else None,
        remaining_energy_mws=remaining_mws,
        **_implied(event, remaining_mws, snapshot, frequency.before_hz),
        **observed_fields(record, event, snapshot, fits),
        lowest_voltage_pu=_lowest_voltage_pu(record, event),
        sources=_sources(main, frequency, loss["loss_mw"]) if main.energy_mws and event.confirmed else (),
        units=tuple(units.values()),
    )
    paragraphs = summary(disturbance, site, frequency, event, main)
    disturbance = disturbance.model_copy(update={"summary": paragraphs})
    return Review(disturbance, samples(site, record, event, balances, areas_hz, part, units)), len(fits)


def _fields(frequency: FrequencyFigures) -> dict[str, Any]:
    return {name: getattr(frequency, name) for name in FrequencyResponse.model_fields}


def _areas_hz(site: Site, balances: list[Balance]) -> dict[str, Array]:
    """An area that a split has cut in two gives the frequency of its part in the larger island."""
    areas_hz: dict[str, Array] = {}
    areas = np.array([pmu.area or "" for pmu in site.pmus])
    for name in dict.fromkeys(areas[areas != ""].tolist()):
        for balance in balances:
            if len(columns := balance.columns[areas[balance.columns] == name]):
                areas_hz[name] = balance.frequency_at_hz(columns)
                break
    return areas_hz


def _implied_loss(event: Event, balance: Balance, frequency: FrequencyFigures) -> dict[str, Any]:
    if event.kind in ("fault", "swing") or not (balance.energy_mws and event.confirmed):
        return {"loss_mw": None}
    span_s = AFTER_FAULT_S if event.faulted or not event.start_seen else (0, ROCOF_S)
    if event.gradual and frequency.extreme_after_s > AFTER_FAULT_S[1]:
        span_s = frequency.extreme_after_s - 1.2, frequency.extreme_after_s - 0.2
    loss_mw, interval_mw = balance.implied_loss_mw(*span_s)
    return {"loss_mw": loss_mw, "loss_interval_mw": interval_mw} if math.isfinite(loss_mw) else {"loss_mw": None}


def _island(site: Site, record: Record, event: Event, balance: Balance) -> IslandResponse:
    frequency = figures(record, balance.frequency_hz, event.start, 0)
    return IslandResponse(
        generators=tuple(site.generator[k].name for k in balance.columns if k < len(site.generator)),
        **_fields(frequency),
        **_implied_loss(event, balance, frequency),
    )


def _implied(event: Event, remaining_mws: float | None, snapshot: Snapshot, before_hz: float) -> dict[str, Any]:
    """What the control room would have predicted for this loss, had it come at once."""
    if not (remaining_mws and event.causes and event.confirmed) or event.kind == "split":
        return {}
    nominal_hz = snapshot.site.system.nominal_hz
    implied = {"implied_rocof_hz_per_s": -nominal_hz * event.loss_mw / (2 * remaining_mws)}
    reserves = response(snapshot.site, snapshot.demand_mw, snapshot.feeds_mw)
    if reserves and event.loss_mw > 0 and (lowest := nadir(event.loss_mw, remaining_mws, reserves)):
        # The prediction starts from the nominal frequency, and the grid did not.
        implied |= {
            "implied_nadir_hz": lowest.hz + np.nan_to_num(before_hz - nominal_hz),
            "implied_nadir_after_s": lowest.after_s,
        }
    return implied


def _lowest_voltage_pu(record: Record, event: Event) -> float:
    voltage_pu = record.magnitude_pu[event.start :, np.concatenate(event.islands)]
    return float(np.fmin.reduce(voltage_pu, None, initial=np.nan))


def _sources(balance: Balance, frequency: FrequencyFigures, loss_mw: float | None) -> tuple[PowerSources, ...]:
    if not loss_mw:
        return ()
    spans: dict[Literal["first_500_ms", "nadir", "settled"], tuple[float, float]] = {}
    if math.isfinite(frequency.rocof_hz_per_s):
        spans["first_500_ms"] = 0, ROCOF_S
    if frequency.nadir_after_s >= 2 * ROCOF_S:
        spans["nadir"] = (
            min(frequency.nadir_after_s - ROCOF_S, REVIEW_S - 1),
            min(frequency.nadir_after_s + ROCOF_S, REVIEW_S),
        )
    if math.isfinite(frequency.settling_hz):
        spans["settled"] = SETTLED_FROM_S, REVIEW_S
    rows = []
    for span, (from_s, to_s) in spans.items():
        lost, rotors, governors, infeeds = map(float, balance.sources(from_s, to_s))
        lost = lost if math.isfinite(lost) else loss_mw
        if math.isfinite(rotors):
            rows.append(
                PowerSources(
                    span=span,
                    from_s=from_s,
                    to_s=to_s,
                    lost_mw=lost,
                    rotors_mw=rotors,
                    governors_mw=governors,
                    infeeds_mw=infeeds,
                    rest_mw=lost - rotors - governors - infeeds,
                    voltage_change_ratio=float(balance.mean_over(balance.voltage_ratio, from_s, to_s)),
                )
            )
    return tuple(rows)
