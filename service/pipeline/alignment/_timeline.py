"""When a second is whole, and whose clock the service follows. It holds no samples.

A second is let go once, for every tap, a stream that carried all of it is `reorder_s` past it; none is waited for
that is `wait_s` behind the leading stream. A stream whose clock is far from the others' is set aside, and the timeline
moves to it only when no other stream still holds the old time.
"""

import logging
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from swingwatch.service.site import Timing

from ._clock import GAP_S, NEAR_S

log = logging.getLogger(__name__)
ROUNDING_S = 1e-5


@dataclass(eq=False)
class Progress:
    """How far one stream has come."""

    head_s: float | None = None  # None while it is down or astray
    since_s: float = 0.0  # where its unbroken run of frames began
    astray: tuple[float, int] | None = None  # its own time, and the timeline's, when they parted


class Timeline:
    """The PMU time that all streams share, and the next second to let go."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        # A source that has not begun may bring taps that are missing, or begin at an earlier time than the others.
        self.awaits_taps = self.awaits_start = False
        self._next_s: int | None = None
        self._leader_s, self._frame_s, self._begun = 0.0, 0.0, False
        self._teams = deque[tuple[Progress, ...]]()
        self._streams: set[Progress] = set()

    def expect(self, teams: Iterable[tuple[Progress, ...]], frame_s: float) -> None:
        """A team is the streams that serve the same taps. `frame_s` is the longest step between frames."""
        self._teams, self._frame_s = deque(teams), frame_s
        self._streams = {stream for team in self._teams for stream in team}

    @property
    def now_s(self) -> float | None:
        return None if self._next_s is None else self._leader_s

    def latest_s(self, horizon_s: float) -> float:
        """Time may run on past the horizon, as when a replay is fast or the host's clock fell back, but not leap."""
        return horizon_s if self._next_s is None else max(horizon_s, self._leader_s + GAP_S)

    def admit(self, stream: Progress, start_s: float, end_s: float) -> range | str:
        """For frames within one second: the seconds to let go before they are written, or why they are set aside."""
        time_s, wait_s, rest = math.floor(start_s), self.timing.wait_s, range(0)
        if self._next_s is not None and not self._begun and self._leader_s - wait_s <= time_s:
            self._next_s = min(self._next_s, time_s)  # it matters not which source was the first to connect
        if self._next_s is not None and self._next_s <= time_s <= self._leader_s + wait_s:
            stream.astray = None
        elif self._next_s is not None and not self._may_move(stream, time_s, end_s, self._next_s):
            return "late" if time_s < self._leader_s else "clock_disagrees"
        else:
            rest = self._move(time_s, end_s)
        if stream.head_s is None or start_s - stream.head_s > NEAR_S:
            stream.since_s = start_s
        stream.head_s, self._leader_s = max(stream.head_s or end_s, end_s), max(self._leader_s, end_s)
        return rest

    def is_covered(self, stream: Progress, start_s: float, end_s: float) -> bool:
        """Whether other streams have brought all that this one has for that time."""
        return all(
            any(s is not stream and s.since_s <= start_s and end_s <= (s.head_s or 0) for s in team)
            for team in self._teams
            if stream in team
        )

    def ready(self) -> range:
        """The seconds that are whole, or have waited long enough."""
        first_s = end_s = self._next_s or 0
        while self._next_s is not None and (end_s + 1 <= self._leader_s - self.timing.wait_s or self._is_whole(end_s)):
            end_s += 1
        return self._let_go(end_s) if end_s > first_s else range(0)

    def lose(self, streams: Iterable[Progress]) -> range:
        """Stop waiting for these. With nothing left to wait for, every whole second is let go."""
        for stream in streams:
            stream.head_s = None
        running = any(stream.head_s is not None for stream in self._streams)
        return self.ready() if running else self._let_go(math.floor(self._leader_s))

    def flush(self) -> range:
        return self._let_go(math.ceil(self._leader_s))

    def _may_move(self, stream: Progress, time_s: int, end_s: float, next_s: int) -> bool:
        near = abs(time_s - self._leader_s) <= self.timing.wait_s
        if stream.astray is None or stream.astray[1] != next_s:
            stream.astray = end_s, next_s
        # A slow source that comes back is behind the timeline, which has to wait for it to catch up.
        stream.head_s = end_s if near else None
        others = any(other.head_s is not None for other in self._streams if other is not stream)
        return not others or not (near or end_s - stream.astray[0] < self.timing.wait_s)

    def _move(self, time_s: int, end_s: float) -> range:
        step_s = time_s - self._leader_s
        if self._next_s is not None and 0 < step_s <= GAP_S:
            log.info("no frames came for %.0f s of PMU time", step_s)
        elif self._next_s is not None and abs(step_s) > self.timing.wait_s:
            log.warning("PMU time moved by %+.0f s%s", step_s, ": a gap, or a clock that stepped" * (step_s > 0))
        rest = self.flush()
        for stream in self._streams:
            stream.head_s = stream.astray = None
        self._next_s, self._leader_s = time_s, end_s
        return rest

    def _is_whole(self, time_s: int) -> bool:
        due_s = time_s + 1 + self.timing.reorder_s + self._frame_s  # a frame that is `reorder_s` late is in time
        if self.awaits_taps or (self.awaits_start and not self._begun) or self._leader_s < due_s - ROUNDING_S:
            return False
        oldest_s = self._leader_s - self.timing.wait_s
        for _ in range(len(self._teams)):
            heads = [(s.head_s, s.since_s) for s in self._teams[0] if s.head_s is not None and s.head_s >= oldest_s]
            # A standby that joined later, or had a gap, does not stand in for a stream that may still bring this.
            enough = [head_s for head_s, since_s in heads if since_s <= time_s]
            if heads and (max(enough) if enough else min(heads)[0]) < due_s - ROUNDING_S:
                return False
            self._teams.rotate()  # so that the slowest is asked first the next time
        return True

    def _let_go(self, end_s: int) -> range:
        if self._next_s is None or end_s <= self._next_s:
            return range(0)
        seconds, self._next_s, self._begun = range(self._next_s, end_s), end_s, True
        return seconds
