"""What one generator's fits have shown over time, and how far the lower bound may go by them.

1. A fall stands from the first fit that shows it, until a fit contradicts it or the tracked H follows it.
2. A large rise over all that was tracked before, which the nameplate does not support, is held out until a reset.
   A doubled CT ratio makes just such a rise.
3. A tracked H is confirmed by fits that agree with it and, alone or together, are precise enough to have disagreed.
   One that is long unconfirmed stays out of the lower bound, and the next fit replaces it unless it confirms it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from swingwatch.estimator.pooling import Pool, Track
from swingwatch.estimator.unit import SYSTEMATIC_ERROR, Z_95, Reason, Solution
from swingwatch.service.results import Tracked
from swingwatch.service.site import Generator, Unmetered

# One standard deviation each. Planning data errs alike for many units.
NAMEPLATE_ERROR, PLANNING_ERROR = 0.15, 0.05
MATTERS_RATIO = 0.1  # a smaller difference between two values of H is no news
LARGE_RISE_RATIO = 1.2
CONFIRMING_ERROR, AGREEING_SIGMAS, CHANGED_SIGMAS = 0.1, 2, 3.5
NOTHING_ROTATES = {Reason.NO_RESPONSE, Reason.CONVERTER_LIKE}


class Inertia(NamedTuple):
    """An H, and one standard deviation of its error and of the part that it shares with other units."""

    h_s: float
    error_s: float
    shared_error_s: float
    hydro_error_s: float = 0  # shared with hydro units alone

    def scaled(self, ratio: float) -> "Inertia":
        return Inertia(*(ratio * value for value in self))


class Fit(NamedTuple):
    """What tracking takes from one period's solution."""

    reason_code: Reason | None = None
    h_s: float | None = None
    h_interval_s: tuple[float, float] | None = None
    pool: Pool | None = None  # None unless its interval can be believed

    @classmethod
    def of(cls, solution: Solution) -> Self:
        estimate = solution.estimate
        return cls(estimate.reason_code, estimate.h_s, estimate.h_interval_s, Pool.of(solution))


class Fall(NamedTuple):
    """A fit that found far less than was counted."""

    h_s: float
    low_s: float
    high_s: float


@dataclass(frozen=True)
class UnitInertia:
    """One generator's tracked H, and the evidence against it."""

    track: Track | None = None
    confirmed_s: int | None = None  # PMU time
    noisy_fits: Pool | None = None  # since then, each too wide to confirm it alone
    fall: Fall | None = None
    believed: Pool | None = None  # the tracked H since its last change, when its upper end was lowest
    highest_h_s: float = 0  # the upper end of all that was believed before that change
    held_ratio: float = 1  # below one while a rise is held out: the share that counts
    reversed_current: bool | None = None  # None until a fit tells

    def age_s(self, now_s: int | None) -> int | None:
        return None if now_s is None or self.confirmed_s is None else max(0, now_s - self.confirmed_s)

    def best(self, unit: Generator | Unmetered, *, unconfirmed: bool = False) -> Inertia | None:
        """None if it has neither a tracked H nor a nameplate."""
        if self.track:
            pool = self.track.pool
            error_s = max(pool.error_s, unconfirmed * NAMEPLATE_ERROR * pool.h_s)
            return Inertia(pool.h_s, error_s, pool.shared_error_s, pool.hydro_error_s)
        if unit.nameplate_h_s is None:
            return None
        shared = SYSTEMATIC_ERROR if isinstance(unit, Generator) else PLANNING_ERROR
        return Inertia(1, NAMEPLATE_ERROR, shared).scaled(unit.nameplate_h_s)

    def least(self, best: Inertia, *, unconfirmed: bool = False) -> Inertia:
        """What the lower bound takes."""
        if unconfirmed or (self.fall and not best.h_s):
            return Inertia(0, 0, 0)
        if fall := self.fall:
            best = best.scaled(fall.h_s / best.h_s)._replace(h_s=fall.h_s, error_s=(fall.h_s - fall.low_s) / Z_95)
        return best.scaled(self.held_ratio) if self.held_ratio < 1 else best

    def published(self, now_s: int | None, *, unconfirmed: bool) -> Tracked | None:
        if not self.track:
            return None
        pool = self.track.pool
        return Tracked(
            h_s=pool.h_s,
            h_interval_s=pool.h_interval_s,
            periods=pool.periods,
            age_s=self.age_s(now_s),
            unconfirmed=unconfirmed,
            rise_held=self.held_ratio < 1,
        )

    def reset(self) -> "UnitInertia":
        """A fall still stands, since only a fit can contradict it."""
        fall = self.fall and Fall(*(self.held_ratio * h_s for h_s in self.fall))
        return UnitInertia(fall=fall, reversed_current=self.reversed_current)

    def after(self, fit: Fit, unit: Generator, end_s: int, *, unconfirmed: bool = False) -> tuple["UnitInertia", bool]:
        """With one more period's fit, and whether the tracked H has changed."""
        new, changed = self, False
        if fit.pool:
            new, changed = self._tracking(fit.pool, end_s, unconfirmed=unconfirmed)
            new = new._holding_a_rise(self.track.pool if self.track else fit.pool, unit, changed=changed)
        is_reversed = fit.reason_code is Reason.REVERSED_CURRENT
        direction = is_reversed if is_reversed or fit.h_s is not None else self.reversed_current
        return replace(new, fall=self._fall_after(fit, new.best(unit)), reversed_current=direction), changed

    def _tracking(self, new: Pool, end_s: int, *, unconfirmed: bool) -> tuple["UnitInertia", bool]:
        afresh = replace(self, track=Track(new), confirmed_s=end_s, noisy_fits=None)
        if self.track is None:
            return afresh, False
        before, noisy = self.track.pool, new.information < CONFIRMING_ERROR**-2
        fits = self.noisy_fits.merged(new) if noisy and self.noisy_fits and not unconfirmed else new
        precise, sigmas = fits.information >= CONFIRMING_ERROR**-2, fits.sigmas_from(before)
        agrees = abs(fits.log_h - before.log_h) < MATTERS_RATIO or sigmas < AGREEING_SIGMAS
        if unconfirmed and not (precise and agrees):
            return afresh, not agrees
        track, changed = self.track.update(new)
        if noisy and precise and not agrees and sigmas > CHANGED_SIGMAS:
            track, changed = Track(fits), True
        if changed or (precise and agrees):
            return replace(afresh, track=track), changed
        return replace(self, track=track, noisy_fits=fits if noisy else None), False

    def _holding_a_rise(self, before: Pool, unit: Generator, *, changed: bool) -> "UnitInertia":
        assert self.track
        pool, believed = self.track.pool, self.believed or before
        (low_s, high_s), (believed_low_s, believed_high_s) = pool.h_interval_s, believed.h_interval_s
        highest_h_s = max(self.highest_h_s, believed_high_s)
        if low_s > highest_h_s and pool.h_s > LARGE_RISE_RATIO * max(highest_h_s, unit.nameplate_h_s or 0):
            # Kept as a ratio, so that a machine which trips meanwhile still lowers the bound.
            return replace(self, believed=believed, held_ratio=min(self.held_ratio, believed.h_s / pool.h_s))
        is_back = (1 - MATTERS_RATIO) * believed_low_s <= pool.h_s <= (1 + MATTERS_RATIO) * believed_high_s
        if self.held_ratio < 1:
            return replace(self, held_ratio=1) if is_back else self
        if changed:
            return replace(self, believed=pool, highest_h_s=highest_h_s)
        return replace(self, believed=pool if high_s < believed_high_s else believed)

    def _fall_after(self, fit: Fit, best: Inertia | None) -> Fall | None:
        if fit.reason_code in NOTHING_ROTATES:
            return Fall(0, 0, 0)
        if best is None:
            return self.fall
        falls = [self.fall] if self.fall else []
        if fit.h_s is not None and fit.h_interval_s:
            falls = [fall for fall in falls if not (fit.pool and fit.h_interval_s[0] > fall.h_s)]
            if fit.h_interval_s[1] < best.h_s - Z_95 * best.error_s:
                falls.append(Fall(fit.h_s, *fit.h_interval_s))
        falls = [fall for fall in falls if fall.h_s < (1 - MATTERS_RATIO) * best.h_s]
        return min(falls, key=lambda fall: fall.high_s, default=None)

    def is_plausible(self) -> bool:
        """For what was read from a store."""
        track = self.track
        pools = [
            pool for pool in (track and track.pool, track and track.suspect, self.noisy_fits, self.believed) if pool
        ]
        sizes = [self.highest_h_s, *(self.fall or ()), *(value for p in pools for value in (p.systematic, p.offset_s))]
        return (
            all(abs(p.log_h) < math.log(1e4) and 1e-2 < p.information < 1e15 and 0 < p.periods < 1e9 for p in pools)
            and all(0 <= size < 1e4 for size in sizes)
            and all(p.systematic < 10 for p in pools)
            and 0 <= self.held_ratio <= 1
            and abs(self.confirmed_s or 0) < 1e12
        )


def disagrees_with_nameplate(tracked: Tracked | None, nameplate_h_s: float | None) -> bool:
    """By more than the measurement's error, and by enough to matter."""
    if tracked is None or nameplate_h_s is None:
        return False
    low_s, high_s = tracked.h_interval_s
    matters = abs(tracked.h_s - nameplate_h_s) > MATTERS_RATIO * nameplate_h_s
    return matters and not low_s <= nameplate_h_s <= high_s
