"""When each second's data came, which is not when it is handed over, and whether the stream has fallen behind."""

import math

from ._unit_evidence import UNSEEN_S

PRESENT_S = 5  # of the host's clock: a stream that was never so near it is a replay, and may pause
DRIFT_RATIO = 1e-3  # more than any host's clock drifts from the PMUs'


class Arrivals:
    """Dates the seconds by the caller's monotonic clock. A step of the host's wall clock changes nothing."""

    def __init__(self) -> None:
        self._least_delay_s, self._is_present = math.inf, False
        self._pmu_s, self._came_s = -math.inf, 0.0
        self._before_break = -math.inf, 0.0  # the PMU time at which the data last broke off, and when that was due
        self.late_s = 0.0  # how much later the data comes than it did at its best, as from a PDC with a backlog

    def take(self, pmu_s: float, now_s: float, wall_s: float) -> None:
        """The newest PMU time, and the monotonic and the wall clock when it came."""
        last = self._pmu_s, self._came_s - self.late_s
        self._least_delay_s += DRIFT_RATIO * (now_s - self._came_s)
        if now_s - pmu_s < self._least_delay_s or abs(wall_s - pmu_s) < 1:
            self._least_delay_s, self._is_present = now_s - pmu_s, abs(wall_s - pmu_s) < PRESENT_S
        self._pmu_s, self._came_s = pmu_s, now_s
        self.late_s = now_s - pmu_s - self._least_delay_s if self._is_present else 0.0
        if now_s - self.late_s - last[1] >= UNSEEN_S:
            self._before_break = last
        if pmu_s < self._before_break[0]:
            self._before_break = -math.inf, 0.0

    def arrived_s(self, time_s: int) -> float:
        """When the last data of that second came or, from a stream that has fallen behind, was due."""
        broke_off_s, due_s = self._before_break
        return due_s if time_s < broke_off_s else self._came_s - self.late_s
