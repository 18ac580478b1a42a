"""Each generator's part in a disturbance, as it is published."""

import numpy as np

from swingwatch.estimator.disturbance import Event, InertiaFit, Parts, fit_inertia, verdict
from swingwatch.service.results import UnitResponse
from swingwatch.service.site import Generator, Site

from ._energies import Array
from ._recent import Excerpt

CONVERTER_REACTANCE_PU = 0.25  # a filter and a transformer, where the site file gives none
NOT_FITTED = "too many units to fit live: run `swingwatch review` on the archive"


def answering(site: Site, event: Event) -> list[int]:
    """The generators with an H that stayed on line and were no cause."""
    columns = np.setdiff1d(np.concatenate(event.islands), [step.column for step in event.causes])
    return [int(k) for k in columns if k < len(site.generator) and site.generator[k].fitted]


def fit_units(site: Site, excerpt: Excerpt, event: Event, most: int) -> dict[int, InertiaFit]:
    """By column. If not all can be fitted: the converters first, and then the largest machines."""
    order = sorted(answering(site, event), key=lambda k: (site.generator[k].synchronous, -site.generator[k].rating_mva))
    return {k: _fit(site.generator[k], k, excerpt, event) for k in order[:most]}


def _fit(generator: Generator, column: int, excerpt: Excerpt, event: Event) -> InertiaFit:
    if event.relative_angles:
        return InertiaFit(reason="the angles are given against another bus")
    rate = max(excerpt.by_rate, key=lambda r: np.isfinite(excerpt.by_rate[r][:, column, 0]).mean())
    start, end = (round(frame * rate / excerpt.record.per_s) for frame in (event.start, len(event.frequency_hz)))
    voltage_pu, current_pu = excerpt.by_rate[rate][:end, column].astype(complex).T
    reactance_pu = generator.reactance_pu or CONVERTER_REACTANCE_PU
    nominal_hz, grid_forming = excerpt.record.nominal_hz, not generator.synchronous
    return fit_inertia(voltage_pu, current_pu, start, rate, nominal_hz, reactance_pu, grid_forming=grid_forming)


def unit_responses(
    site: Site, excerpt: Excerpt, event: Event, part: Parts, fits: dict[int, InertiaFit], published_mws: Array
) -> dict[int, UnitResponse]:
    """By column."""
    record, responses = excerpt.record.until(len(event.frequency_hz)), {}
    for k in answering(site, event):
        generator, fit = site.generator[k], fits.get(k, InertiaFit(reason=NOT_FITTED))
        published_h_s = published_mws[k] / generator.rating_mva
        found = verdict(record, event.start, k, part, fit, published_h_s)
        if found == "current_limit":
            fit = InertiaFit(reason="it reached its current limit")
        responses[k] = UnitResponse(
            name=generator.name,
            kind=generator.kind,
            verdict=found,
            power_mw=part.power_mw[k],
            promised_power_mw=part.promised_power_mw[k],
            energy_mws=part.energy_mws[k],
            promised_energy_mws=part.promised_energy_mws[k],
            peak_current_pu=part.peak_current_pu[k],
            published_h_s=published_h_s,
            h_s=fit.h_s,
            h_interval_s=fit.h_interval_s,
            reason=fit.reason,
        )
    return responses
