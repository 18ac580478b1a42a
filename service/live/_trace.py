"""The system's energy over the last periods, in finer steps than the store has."""

from collections import deque

from swingwatch.service.results import SystemTotals

POINTS, STEPS_PER_PERIOD = 720, 30


class Trace:
    """A point for each step, and one more wherever a unit, an alarm or the islands change."""

    def __init__(self, period_s: int) -> None:
        self.step_s = max(1, period_s // STEPS_PER_PERIOD)
        self.points = deque[tuple[int, SystemTotals]](maxlen=POINTS)
        self._standing: tuple[object, ...] = ()

    def add(self, time_s: int, system: SystemTotals, islands: int) -> None:
        before, self._standing = self._standing, (system.online_mva, system.unseen_mva, system.alarm, islands)
        if self.points:
            since_s = time_s - self.points[-1][0]
            if not 0 <= since_s <= POINTS * self.step_s:
                self.points.clear()
            elif since_s == 0 or (since_s < self.step_s and self._standing == before):
                self._standing = before
                return
        self.points.append((time_s, system))
