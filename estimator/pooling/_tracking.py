"""Pool one generator's periods, and notice when its inertia really changes."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from swingwatch.estimator.unit import Z_95, Reason, Solution

MEMORY_PERIODS = 288  # a day of five-minute periods, so that a slow drift is followed too
MIN_CHANGE, CHANGE_SIGMAS = 0.1, 3.5
REPEATING_SHARE = 0.6  # of the fit's own error: what its priors and its model get wrong, they get wrong in every period
PARTLY_EXPLAINED_SHARE = 1.0  # the same, where turbine noise rules the interval: it can bias every period alike
SHARED_ERROR = 0.009  # of H: the part that units have in common, since they share one method
HYDRO_ERROR = 0.018  # and the part that hydro units have in common besides: their governors look like inertia
OUTDATED_PERIODS = 2  # the most that a pool from store format 1 weighs: its fit was too sure of itself


@dataclass(frozen=True)
class Pool:
    """An inverse-variance mean of log H, over one period or many."""

    log_h: float
    information: float  # one over the variance of the errors that average out
    systematic: float  # one standard deviation of those that do not
    periods: int = 1
    offset_s: float = 0  # the log is of H plus this, so that a converter's H may be zero
    outdated: bool = False
    hydro_probability: float = 0  # the periods' mean, weighted as H is

    @classmethod
    def of(cls, solution: Solution) -> Self | None:
        """None if the estimate is not to be pooled."""
        estimate = solution.estimate
        if not (solution.sound and estimate.h_s is not None and estimate.h_interval_s):
            return None
        log_h = math.log(estimate.h_s + solution.offset_s)
        whole = (math.log(estimate.h_interval_s[1] + solution.offset_s) - log_h) / Z_95
        fitted = max(whole**2 - solution.model_error**2, 1e-8)
        repeating = PARTLY_EXPLAINED_SHARE if estimate.reason_code == Reason.PARTLY_EXPLAINED else REPEATING_SHARE
        systematic = math.sqrt(solution.model_error**2 + repeating**2 * fitted)
        information = 1 / ((1 - REPEATING_SHARE**2) * fitted)
        return cls(log_h, information, systematic, 1, solution.offset_s, False, solution.hydro_probability)

    @property
    def h_s(self) -> float:
        return self._h_s_at(0)

    def _h_s_at(self, sigmas: float) -> float:
        return max(0.0, math.exp(self.log_h + sigmas * self.error) - self.offset_s)

    @property
    def error(self) -> float:
        return math.hypot(self.information**-0.5, self.systematic)

    @property
    def error_s(self) -> float:
        """One standard deviation of H."""
        return math.exp(self.log_h) * self.error

    @property
    def shared_error_s(self) -> float:
        """The part of `error_s` that other units' estimates have too, and that no sum averages out."""
        return self.h_s * min(self.systematic, SHARED_ERROR)

    @property
    def hydro_error_s(self) -> float:
        """The part of `error_s` that other hydro units' estimates have too, beside `shared_error_s`."""
        return self.h_s * min(self.systematic, HYDRO_ERROR) * math.sqrt(self.hydro_probability)

    @property
    def h_interval_s(self) -> tuple[float, float]:
        return self._h_s_at(-Z_95), self._h_s_at(Z_95)

    def sigmas_from(self, other: "Pool") -> float:
        """Errors that repeat are in both, so they do not hide a change."""
        return abs(self.log_h - other.log_h) / math.sqrt(1 / self.information + 1 / other.information)

    def merged(self, other: "Pool") -> "Pool":
        if self.outdated:
            weight = min(self.information, OUTDATED_PERIODS * other.information)
            return Pool(self.log_h, weight, max(self.systematic, other.systematic), self.periods).merged(other)
        information = self.information * (1 - (self.periods >= MEMORY_PERIODS) / MEMORY_PERIODS) + other.information
        share = other.information / information
        log_h = self.log_h + share * (other.log_h - self.log_h)
        systematic = self.systematic + share * (other.systematic - self.systematic)
        hydro = self.hydro_probability + share * (other.hydro_probability - self.hydro_probability)
        return Pool(log_h, information, systematic, self.periods + other.periods, self.offset_s, False, hydro)


@dataclass(frozen=True)
class Track:
    """One unit's H over time."""

    pool: Pool
    suspect: Pool | None = None  # the last period, if it disagreed

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, state: dict[str, Any]) -> Self:
        """From what `as_json` gave, in this release or an earlier one."""
        pool, suspect = (
            part and Pool(**{"outdated": "offset_s" not in part} | part) for part in (state["pool"], state["suspect"])
        )
        return cls(pool, suspect)

    def update(self, new: Pool) -> tuple["Track", bool]:
        """The new track, and whether H has changed: one period that disagrees is held back, two are believed."""
        if abs(new.log_h - self.pool.log_h) < MIN_CHANGE or new.sigmas_from(self.pool) < CHANGE_SIGMAS:
            return Track(self.pool.merged(new)), False
        if (
            self.suspect is None
            or self.suspect.outdated
            or (self.suspect.log_h > self.pool.log_h) != (new.log_h > self.pool.log_h)
        ):
            return replace(self, suspect=new), False
        # The first of the two may straddle the change, and be neither the old H nor the new.
        return Track(new.merged(self.suspect) if new.sigmas_from(self.suspect) < Z_95 else new), True
