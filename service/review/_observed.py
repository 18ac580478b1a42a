"""The whole grid's energy as one disturbance shows it. See docs/observed.md."""

from typing import Any

import numpy as np

from swingwatch.estimator.disturbance import Event, InertiaFit, Record
from swingwatch.estimator.observed import Meters, Unobservable, observe_disturbance
from swingwatch.service.fleet import Snapshot


def observed_fields(record: Record, event: Event, snapshot: Snapshot, fits: dict[int, InertiaFit]) -> dict[str, Any]:
    """The review's fields. It takes no nameplate: a unit has its measured H, or that of this disturbance, or none."""
    if len(event.causes) != 1 or event.kind == "split" or event.faulted or not event.confirmed or event.relative_angles:
        return {"observed_reason": "it takes a step of one metered unit or infeed, with no fault and no split"}
    if snapshot.demand_mw is None or snapshot.is_split:
        return {"observed_reason": "the demand is not known"}
    site, cause, inertia = snapshot.site, event.causes[0], snapshot.inertia
    energy_mws, error_mws = np.zeros((2, len(site.pmus)))
    for k in event.islands[0][event.islands[0] < len(site.generator)]:
        generator, fit = site.generator[k], fits.get(k, InertiaFit())
        if inertia.measured[k]:
            energy_mws[k], error_mws[k] = inertia.best.energy_mws[k], inertia.best.error_mws[k]
        elif fit.h_s is not None and fit.h_interval_s:
            energy_mws[k], error_mws[k] = np.multiply([fit.h_s, fit.h_interval_s[1] - fit.h_s], generator.rating_mva)
        elif generator.fitted:
            energy_mws[k] = np.nan
    columns, at_load = event.before, ~record.terminals.generator[event.before]
    power_mw = record.power_mw.copy()
    if cause.tripped:  # its PMU may have lost its voltage with the trip
        power_mw[cause.frame :, cause.column] = np.nan_to_num(power_mw[cause.frame :, cause.column])
    try:
        found = observe_disturbance(
            record.voltage_pu[:, columns],
            power_mw[:, columns],
            record.per_s,
            int(np.searchsorted(columns, cause.column)),
            Meters(at_load, at_load, energy_mws[columns], error_mws[columns]),
            snapshot.demand_mw,
            record.nominal_hz,
        )
    except Unobservable as reason:
        return {"observed_reason": str(reason)}
    return {"observed_energy_mws": found.energy_mws, "observed_energy_interval_mws": found.interval_mws}
