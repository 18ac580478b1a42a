"""What one unit's period gives: the public estimate, and what the service needs beside it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.published import SHORT_GAP_S, RollingFits, SwingSignals, implied_pm

from ._reasons import Doubt, Reason

Status = Literal["ok", "uncertain", "no_estimate"]
Z_95 = 1.96
# One standard deviation of what no record can reveal: the ratio errors of class 0.2 transformers, and losses.
SYSTEMATIC_ERROR = 0.005


@dataclass(frozen=True)
class Record:
    """One unit's phasors over one period, in pu of its rating, and what the site file says of it."""

    v: NDArray[np.complex128]
    i: NDArray[np.complex128]
    reactance_pu: float
    frames_per_s: int
    nominal_hz: float
    by_network: bool = False  # whether the rolling fits had their speeds from the network divider
    grid_forming: bool = False

    @cached_property
    def known_s(self) -> float:
        """The time that the samples cover. A gap of a few frames loses no swing, and is part of it."""
        apart = np.diff(np.flatnonzero(np.isfinite(self.v)), prepend=-np.inf)
        return float(np.where(apart <= SHORT_GAP_S * self.frames_per_s + 1, apart, 1).sum() / self.frames_per_s)


@dataclass(frozen=True)
class FlatInterval:
    """A stretch of constant mechanical power."""

    start_s: float  # from the first sample
    end_s: float
    pm_pu: float


def pm_levels(signals: SwingSignals, intervals: list[slice], h_s: float, d_pu: float) -> tuple[FlatInterval, ...]:
    pm, per_s = implied_pm(signals, h_s, d_pu), signals.per_s
    sums = np.append(0, np.where(np.isfinite(pm), pm, 0).cumsum())  # no interval holds a gap
    return tuple(
        FlatInterval(k.start / per_s, k.stop / per_s, float(sums[k.stop] - sums[k.start]) / (k.stop - k.start))
        for k in intervals
    )


@dataclass(frozen=True)
class Estimate:
    """Intervals are 95 %. `reason` and `reason_code` are None exactly when `status` is ok."""

    status: Status
    reason: str | None
    h_s: float | None = None
    h_interval_s: tuple[float, float] | None = None
    d_pu: float | None = None
    d_interval_pu: tuple[float, float] | None = None
    intervals: tuple[FlatInterval, ...] = ()
    reason_code: Reason | None = None


@dataclass(frozen=True)
class Workings:
    """The rolling stage's results, which a report draws too."""

    signals: SwingSignals
    fits: RollingFits


class Response(NamedTuple):
    """A stretch of time, the swing of power in it, and the swing that the fit predicts from the rotor's motion."""

    time_s: NDArray[np.float64]
    measured_pu: NDArray[np.float64]
    fitted_pu: NDArray[np.float64]


@dataclass(frozen=True)
class Solution:
    """An estimate, with what tracking and the reports need of it."""

    estimate: Estimate
    sound: bool = False  # it may be tracked: its interval can be believed, and rules out a twofold error
    model_error: float = 0  # the part of the relative error that the next period repeats
    angle_jumps: int = 0
    workings: Workings | None = None
    response: Response | None = None
    offset_s: float = 0  # errors are relative to H plus this, so that a converter's H may be zero
    hydro_probability: float = 0  # that a hydro turbine's governor is at work, since those units err alike
    slow_angle_rad: NDArray[np.float64] | None = None  # for `without_relative_angles`

    @classmethod
    def declined(cls, doubt: Doubt, angle_jumps: int = 0) -> Self:
        return cls(Estimate("no_estimate", doubt.text, reason_code=doubt.code), angle_jumps=angle_jumps)

    def distrusted(self, doubt: Doubt, error: float) -> Self:
        """Not to be tracked, and with its interval widened by one more standard deviation of this share of H."""
        estimate = self.estimate
        if estimate.h_s is not None and estimate.h_interval_s:
            centre_s = estimate.h_s + self.offset_s
            own = np.log((estimate.h_interval_s[1] + self.offset_s) / centre_s)
            spread = float(np.exp(np.hypot(own, Z_95 * error)))
            interval_s = max(0, centre_s / spread - self.offset_s), centre_s * spread - self.offset_s
            estimate = replace(estimate, h_interval_s=interval_s)
        return replace(self, estimate=estimate, sound=False).doubted(doubt)

    def doubted(self, doubt: Doubt | None) -> Self:
        """With this reason in place of any that it had."""
        if doubt is None:
            return self
        status: Status = "uncertain" if self.estimate.status == "ok" else self.estimate.status
        return replace(self, estimate=replace(self.estimate, status=status, reason=doubt.text, reason_code=doubt.code))
