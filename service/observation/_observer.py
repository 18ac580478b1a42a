"""The observed energy of each period. It has no clock, task or socket."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from swingwatch.estimator.observed import SAMPLES_PER_S, Meters, Observation, Unobservable, observe
from swingwatch.service.fleet import Fit, Second, Snapshot
from swingwatch.service.results import Observed
from swingwatch.service.site import Site

from ._record import PIECE_S, Piece, Record

log = logging.getLogger(__name__)
SWITCHED_ERROR = 0.3  # at 95 %, of the energy that went on or off since the steps
UNKNOWN_H_S = 4.0  # for a unit with no H that went on or off; its error is as large
NO_DEMAND = "the demand is not known"


def _layout(site: Site) -> object:
    """What a record stays valid for."""
    pmus = [(p.name, p.station, p.voltage, p.current_terms, p.base_mva, p.nominal_kv) for p in site.pmus]
    return site.system.nominal_hz, site.load is None, len(site.infeed), pmus, [unit.name for unit in site.units]


class Observer:
    """Takes every second, and tells at a period's end what the known steps of the last hour show."""

    def __init__(self, site: Site) -> None:
        self._begin(site)

    def _begin(self, site: Site) -> None:
        self._site, self._record = site, Record(site) if site.load else None

    def reload(self, site: Site) -> None:
        """The record starts again if the PMUs or the units have changed."""
        if _layout(site) != _layout(self._site):
            self._begin(site)
        self._site = site

    def push(self, second: Second, snapshot: Snapshot) -> None:
        if self._record and snapshot.is_split:
            self._record.clear()
        elif self._record:
            self._record.add(second, snapshot)

    def observed(self, at_end: Snapshot, fits: Mapping[str, Fit]) -> Observed:
        """`at_end` is the snapshot of the period's last second, and `fits` are its generators'."""
        try:
            return self._observed(at_end, fits)
        except Unobservable as reason:
            return Observed(observed_reason=str(reason))
        except Exception:  # a check must not cost the period its result
            log.exception("the observed energy could not be fitted")
            return Observed(observed_reason="the fit failed; the log has the cause")

    def _observed(self, at_end: Snapshot, fits: Mapping[str, Fit]) -> Observed:
        if self._record is None:
            raise Unobservable(f"{NO_DEMAND}: the site file has no [load]")
        if at_end.is_split:
            raise Unobservable("the grid is split")
        changes, pieces = self._record.joined()
        if not pieces:
            raise Unobservable("too few steps: the record has only just begun")
        if not (demands_mw := [piece.demand_mw for piece in pieces if piece.demand_mw]):
            raise Unobservable(NO_DEMAND)
        meters = self._meters(self._record, at_end, fits)
        found = observe(changes, meters, float(np.median(demands_mw)), self._site.system.nominal_hz)
        times_s, at_steps = [], []
        for step in found.steps:
            number, sample = divmod(step.stop, PIECE_S * SAMPLES_PER_S)
            times_s.append(pieces[number].start_s + sample / SAMPLES_PER_S)
            at_steps.append(pieces[number])
        found = self._as_of_now(found, self._record, meters, at_steps, at_end)
        return Observed(
            observed_energy_mws=found.energy_mws,
            observed_energy_interval_mws=found.interval_mws,
            observed_steps=len(found.steps),
            observed_span_s=round(max(times_s) - min(times_s), 1),
        )

    def _meters(self, record: Record, at_end: Snapshot, fits: Mapping[str, Fit]) -> Meters:
        """A generator counts by this period's own H. Without a sound one, the steps measure it with the rest."""
        generators, units = self._site.generator, at_end.units
        energy_mws, error_mws = np.zeros((2, len(record.sources)))
        for column, k in enumerate(record.sources.tolist()):
            if k < len(generators) and generators[k].fitted and (units.online[k] or units.unseen[k]):
                fit, rating_mva = fits.get(generators[k].name, Fit()), generators[k].rating_mva
                if fit.reason_code or fit.h_s is None or fit.h_interval_s is None or units.unseen[k]:
                    energy_mws[column] = np.nan
                else:
                    energy_mws[column], error_mws[column] = (
                        fit.h_s * rating_mva,
                        np.ptp(fit.h_interval_s) / 2 * rating_mva,
                    )
        return Meters(record.pmus >= len(generators), record.sources >= len(generators), energy_mws, error_mws)

    def _as_of_now(
        self, found: Observation, record: Record, meters: Meters, at_steps: Sequence[Piece], at_end: Snapshot
    ) -> Observation:
        """Allows for what has gone on or off since the steps. A step weighs by its square, as it does in the fit."""
        weights, inertia, load = [step.mw**2 for step in found.steps], at_end.inertia, self._site.load
        switched = at_end.units.online - np.average([piece.online for piece in at_steps], 0, weights)
        metered = record.sources[found.metered]
        # A generator whose power is in the balance is not among the unmetered. One that tripped is in it even if it
        # is back with no H yet, and then all of its energy is still to be added.
        for k, energy_mws in zip(metered, meters.energy_mws[found.metered], strict=True):
            if k < len(self._site.generator):
                switched[k] = np.isnan(energy_mws) and at_end.units.online[k]
        unknown = inertia.counted & ~inertia.has_h
        change_mws = switched * np.where(unknown, UNKNOWN_H_S * inertia.rating_mva, inertia.best.energy_mws)
        found = found.plus(float(change_mws.sum()), float(abs(change_mws) @ np.where(unknown, 1, SWITCHED_ERROR)))
        if load and load.h_s and (now_mw := at_end.demand_mw):
            then_mw = np.average([piece.demand_mw or now_mw for piece in at_steps], weights=weights)
            motors_mws = load.h_s * float(now_mw - then_mw)
            found = found.plus(motors_mws, abs(motors_mws))
        if found.energy_mws <= 0:
            raise Unobservable("too few steps: more has gone off line since they came than they showed")
        return found
