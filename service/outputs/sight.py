"""Whether the service has data now, judged by its live messages."""

import math

from swingwatch.service.results import Live

CURRENT_S = 3  # a live message is due each second


class Sight:
    """The newest live message, and whether new data stands behind it. Times are monotonic."""

    def __init__(self) -> None:
        self.live: Live | None = None
        self._advanced_at = -math.inf

    def take(self, live: Live, now: float) -> None:
        # One that repeats the last one's time, or has no frequency, only tells what has been lost.
        if live.frequency_hz is None:
            self._advanced_at = -math.inf
        elif self.live is None or live.time != self.live.time:
            self._advanced_at = now
        self.live = live

    def current(self, now: float) -> Live | None:
        """None while the service is blind."""
        return self.live if now - self._advanced_at <= CURRENT_S else None
