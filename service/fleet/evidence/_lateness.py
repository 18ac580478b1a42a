"""Notice a stream that keeps coming but has fallen behind, as from a PDC that works off a backlog."""

import math

PRESENT_S = 5  # of the host's clock: a stream that was never so near it is a replay, and may pause
DRIFT_RATIO = 1e-3  # more than any host's clock drifts from the PMUs'


class Lateness:
    """How much later the data comes than it did at its best. A step of the host's clock changes nothing."""

    def __init__(self) -> None:
        self._least_s, self._at_s, self._is_present = math.inf, 0.0, False
        self.late_s = 0.0

    def take(self, pmu_s: float, now_s: float, wall_s: float) -> None:
        """The newest PMU time, and the monotonic and the wall clock when it came."""
        self._least_s, self._at_s = self._least_s + DRIFT_RATIO * (now_s - self._at_s), now_s
        if now_s - pmu_s < self._least_s or abs(wall_s - pmu_s) < 1:
            self._least_s, self._is_present = now_s - pmu_s, abs(wall_s - pmu_s) < PRESENT_S
        self.late_s = now_s - pmu_s - self._least_s if self._is_present else 0.0
