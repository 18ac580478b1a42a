"""What every unit counts for in the totals, whether it is on line or not, and how that is stored."""

import logging
import math
import zlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter

from swingwatch.estimator.pooling import Energies, Track
from swingwatch.service.results import Json, Parts, PeriodResult, Tracked, time_s_of
from swingwatch.service.site import Generator, Site

from ._unit_inertia import Fit, Inertia, UnitInertia

log = logging.getLogger(__name__)
MEASURED, VIRTUAL, NAMEPLATE, LOAD = PARTS = tuple(Parts.model_fields)
NO_FITS, NO_INERTIA, DAY_S = UnitInertia(), Inertia(0, 0, 0), 86400
INERTIA_NOTE = "inertia"  # the store's note that holds `stored_inertia`
_STORED = TypeAdapter(UnitInertia)


class FleetInertia:
    """Arrays over `site.units`, which never change. Without `now_s`, no tracked H is taken for old."""

    def __init__(self, site: Site, generators: Mapping[str, UnitInertia], now_s: int | None = None) -> None:
        self.generators, units, limit_s = generators, site.units, site.timing.unconfirmed_days * DAY_S
        records = [generators.get(unit.name, NO_FITS) for unit in units]
        self.counted = np.array([not isinstance(unit, Generator) or unit.fitted for unit in units], bool)
        tracked = np.array([record.track is not None for record in records], bool) & self.counted
        expiry_s = np.array([math.inf if r.confirmed_s is None else r.confirmed_s + limit_s for r in records])
        self.unconfirmed = tracked & (expiry_s < (-math.inf if now_s is None else now_s))
        self.next_expiry_s = float(expiry_s[tracked & ~self.unconfirmed].min(initial=math.inf))
        old = self.unconfirmed.tolist()
        best = [
            record.best(unit, unconfirmed=is_old) if counts else None
            for unit, record, is_old, counts in zip(units, records, old, self.counted, strict=True)
        ]
        least = [h and r.least(h, unconfirmed=is_old) for h, r, is_old in zip(best, records, old, strict=True)]
        self.rating_mva = np.array([unit.rating_mva for unit in units])
        self.best, self.least = (
            Energies(*np.array([h or NO_INERTIA for h in inertias]).reshape(-1, len(NO_INERTIA)).T * self.rating_mva)
            for inertias in (best, least)
        )
        self.has_h = np.array([h is not None for h in best], bool)
        self.measured = tracked & ~self.unconfirmed & [a == b for a, b in zip(best, least, strict=True)]
        virtual = np.array([isinstance(unit, Generator) and unit.kind == "grid_forming" for unit in units], bool)
        self.part = np.where(virtual, VIRTUAL, np.where(tracked & ~self.unconfirmed, MEASURED, NAMEPLATE))
        # Only a fit tells a pump from a generator whose current is counted the wrong way.
        undecided = [r.reversed_current or (r.reversed_current is None and r.track is None) for r in records]
        self.may_be_reversed = self.counted & undecided
        self._records = records

    def tracked(self, k: int, now_s: int | None) -> Tracked | None:
        return self._records[k].published(now_s, unconfirmed=bool(self.unconfirmed[k])) if self.counted[k] else None

    def least_h_s(self, k: int) -> float | None:
        return float(self.least.energy_mws[k] / self.rating_mva[k]) if self.has_h[k] else None

    @property
    def tracks(self) -> dict[str, Track]:
        return {name: record.track for name, record in self.generators.items() if record.track}


def _wiring_id(generator: Generator) -> int:
    return zlib.crc32(generator.wiring.encode())


def stored_inertia(site: Site, generators: Mapping[str, UnitInertia]) -> Json:
    """All but the tracks, which the store has a table for."""
    return {
        g.name: _STORED.dump_python(replace(record, track=None), mode="json", exclude_defaults=True)
        | {"wiring": _wiring_id(g)}
        for g in site.generator
        if (record := generators.get(g.name))
    }


def restored_inertia(
    site: Site, tracks: Mapping[str, Track], stored: Json | None, last: PeriodResult | None = None
) -> dict[str, UnitInertia]:
    """A store with only tracks and results tells what it can by its `last` result. What is implausible is dropped."""
    results, restored = {result.name: result for result in last.generators} if last else {}, {}
    for g in site.generator:
        entry, track = (stored or {}).get(g.name) or (stored or {}).get(g.former_name or ""), tracks.get(g.name)
        try:
            if isinstance(entry, dict) and entry.get("wiring") == _wiring_id(g):
                record = _STORED.validate_python(entry)
                record = replace(record, track=track) if track else record.reset()
            else:
                record = UnitInertia(track, confirmed_s=time_s_of(last.end) if last and track else None)
                if entry is None and record.is_plausible() and (result := results.get(g.name)):
                    record, _ = record.after(Fit(result.reason_code, result.h_s, result.h_interval_s), g, 0)
            if not record.is_plausible():
                raise ValueError("its figures are not plausible")
        except (ValueError, TypeError) as error:
            log.error("the stored H of %s is dropped: %s", g.name, str(error).partition("\n")[0])
        else:
            restored[g.name] = record
    return restored
