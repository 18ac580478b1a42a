"""A period's result, from its solutions and the monitor's snapshot of its end."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.unit import Reason, Solution
from swingwatch.service.fleet import PeriodFits, Snapshot
from swingwatch.service.results import FlatInterval, GeneratorResult, Json, PeriodResult, UnmeteredResult, timestamp

FIT_POINTS = 200


@dataclass(frozen=True)
class SolvedPeriod:
    """A period whose generators have been fitted."""

    start_s: int
    fits: PeriodFits
    solutions: Sequence[Solution]  # in the site's order
    online_s: NDArray[np.int_]  # for each unit
    seen_s: NDArray[np.int_]

    @property
    def end_s(self) -> int:
        return self.fits.end_s

    @property
    def counts(self) -> Counter[str]:
        failed = sum(solution.estimate.reason_code is Reason.INTERNAL_ERROR for solution in self.solutions)
        return Counter(periods=1, failed_fits=failed, angle_jumps=sum(s.angle_jumps for s in self.solutions))

    def shown_fits(self) -> dict[str, Json]:
        pairs = zip(self.fits.at_end.site.generator, self.solutions, strict=True)
        return {g.name: fit for g, solution in pairs if (fit := _shown_fit(solution, g.rating_mva, self.fits.first_s))}

    def result(self, ended: Snapshot) -> PeriodResult:
        """`ended` is what the monitor gave for `fits`."""
        site, units = ended.site, ended.units
        return PeriodResult(
            start=timestamp(self.start_s),
            end=timestamp(self.end_s),
            method=site.estimator.method,
            system=ended.system,
            areas=ended.areas,
            generators=tuple(self._generator(k, ended) for k in range(len(site.generator))),
            unmetered=tuple(
                UnmeteredResult(
                    name=unit.name,
                    kinetic_energy_mws=ended.inertia.best.energy_mws[k] * units.online[k],
                    **self._presence(k, ended),
                )
                for k, unit in enumerate(site.unmetered, len(site.generator))
            ),
            islands=ended.islands,
        )

    def _presence(self, k: int, ended: Snapshot) -> Json:
        return {
            "presence": ended.units.presence(k),
            "unseen_cause": ended.units.unseen_cause(k),
            "online_s": self.online_s[k],
            "unseen_s": self.end_s - self.start_s - self.seen_s[k],
        }

    def _generator(self, k: int, ended: Snapshot) -> GeneratorResult:
        generator, estimate, first_s = ended.site.generator[k], self.solutions[k].estimate, self.fits.first_s
        mva, flats, online, tracked = generator.rating_mva, estimate.intervals, ended.units.online[k], ended.tracked(k)
        flat_s = sum(flat.end_s - flat.start_s for flat in flats)
        counted = online and ended.inertia.has_h[k] and generator.name not in ended.grid.duplicates
        return GeneratorResult(
            name=generator.name,
            status=estimate.status if online else "offline",
            reason=estimate.reason,
            reason_code=estimate.reason_code,
            h_s=estimate.h_s,
            h_interval_s=estimate.h_interval_s,
            d_pu=estimate.d_pu,
            d_interval_pu=estimate.d_interval_pu,
            kinetic_energy_mws=estimate.h_s and estimate.h_s * mva,
            pm_mw=mva * sum(f.pm_pu * (f.end_s - f.start_s) for f in flats) / flat_s if flats else None,
            intervals=tuple(
                FlatInterval(
                    start=timestamp(first_s + f.start_s), end=timestamp(first_s + f.end_s), pm_mw=mva * f.pm_pu
                )
                for f in flats
            ),
            tracked=tracked,
            counted_as=("tracked" if tracked else "nameplate") if counted else None,
            output_mw=ended.units.current_output_mw(k),
            kind=generator.kind,
            area=generator.area,
            rating_mva=mva,
            nameplate_h_s=generator.nameplate_h_s,
            least_h_s=ended.inertia.least_h_s(k),
            **self._presence(k, ended),
        )


def _shown_fit(solution: Solution, rating_mva: float, first_s: int) -> Json | None:
    """The swing of power, measured and fitted, for the page."""
    if not (traces := solution.response) or len(traces[0]) < 2:
        return None
    time_s, *swings_pu = (trace[:: math.ceil(len(traces[0]) / FIT_POINTS)] for trace in traces)
    measured_mw, fitted_mw = (
        [float(f"{mw:.3g}") if math.isfinite(mw) else None for mw in (rating_mva * pu).tolist()] for pu in swings_pu
    )
    return {
        "start": timestamp(first_s + float(time_s[0])),
        "step_s": round(float(time_s[1] - time_s[0]), 6),
        "measured_mw": measured_mw,
        "fitted_mw": fitted_mw,
    }
