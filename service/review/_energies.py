"""What was published before a disturbance, divided among the terminals and the islands."""

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.disturbance import Energies, Event, Record
from swingwatch.service.fleet import Snapshot
from swingwatch.service.results import Totals

Array = NDArray[np.float64]


def published_mws(snapshot: Snapshot) -> Array:
    """Each PMU's: NaN for a generator that had no H, and zero for whatever has no inertia."""
    site, count = snapshot.site, len(snapshot.site.generator)
    energy_mws = np.where(snapshot.inertia.has_h[:count], snapshot.inertia.best.energy_mws[:count], np.nan)
    energy_mws[[not g.fitted for g in site.generator]] = 0
    return np.pad(energy_mws, (0, len(site.pmus) - count))


def totals_before(snapshot: Snapshot, event: Event) -> Totals:
    """Of the grid, or of the island in which it happened."""
    islands = snapshot.pmu_island[event.before]
    if snapshot.is_split and (islands >= 0).any():
        return snapshot.islands[int(np.bincount(islands[islands >= 0]).argmax())]
    return snapshot.system


def energies_by_island(record: Record, event: Event, snapshot: Snapshot, metered_mws: Array) -> list[Energies]:
    """After a split, nothing shows where the unmetered energy went: it is shared out, and may be all in either."""
    site, totals, count = snapshot.site, totals_before(snapshot, event), len(snapshot.site.generator)
    counted = event.before[event.before < count]
    counted = counted[snapshot.units.online[counted]]
    total_mws = totals.kinetic_energy_mws or 0
    # A metered unit whose PMU shows nothing of the disturbance counts among the unmetered here.
    unmetered_mws = max(total_mws - float(np.nansum(published_mws(snapshot)[counted])), 0)
    unmetered_mws *= unmetered_mws > 1e-6 * total_mws  # the total is rounded
    low_mws, high_mws = totals.kinetic_energy_interval_mws or (total_mws, total_mws)
    interval_mws = (
        max(unmetered_mws - (total_mws - low_mws), 0),
        unmetered_mws + min(high_mws - total_mws, unmetered_mws),
    )

    output_mw = np.nan_to_num(record.before(record.power_mw, event.start))
    demand_mw = np.nan if snapshot.demand_mw is None or snapshot.is_split else snapshot.demand_mw
    online = snapshot.units.online[count:]
    unmetered_mw = sum(unit.output_mw or unit.rating_mva for unit, on in zip(site.unmetered, online, strict=True) if on)
    undeclared_mw = float(np.nanmax([demand_mw - output_mw[event.before].sum() - unmetered_mw, 0]))
    if len(event.islands) == 1:
        return [Energies(metered_mws, unmetered_mws, interval_mws, demand_mw, undeclared_mw)]
    ratings_mva = np.array([(record.terminals.base_mva * record.terminals.generator)[x].sum() for x in event.islands])
    return [
        Energies(metered_mws, share * unmetered_mws, (0, interval_mws[1]), share * demand_mw, share * undeclared_mw)
        for share in ratings_mva / ratings_mva.sum()
    ]
