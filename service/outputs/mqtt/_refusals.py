"""Which topics a broker refuses, and when each may be tried again. It has no socket, and outlives connections.

A broker refuses a message in one of three ways. It says so and goes on (Mosquitto). It says so and hangs up (HiveMQ).
Or it only hangs up, or never answers (MQTT 3.1.1). In the last case every topic that was in flight is a suspect, and
is next sent alone, after the others. One that ends several connections alone is taken as refused.
"""

import logging
import math
from collections import Counter
from dataclasses import dataclass

log = logging.getLogger(__name__)
TOO_LARGE, DENIED = "too_large", "denied"
STRIKES, STATED_STRIKES = 3, 2  # once may be the network; a broker that gives a reason needs fewer
FIRST_PAUSE_S, LONGEST_PAUSE_S = 10, 900  # between retries that cost the connection
TURNS = 4  # a topic that was retried then leaves up to this many retries to the others
SMALLEST_BYTES = 512  # no broker's size limit is below it
LIKE_SHARE = 0.8  # later results are about as large, and need not each cost their connections
SIZE_MEMORY_S = 3600  # the broker may be given a higher limit


@dataclass(frozen=True)
class Refusal:
    """Why the broker does not take a topic."""

    kind: str
    cause: str


class Refusals:
    """What the broker has shown that it takes and refuses, by topic."""

    def __init__(self, counts: Counter[str]) -> None:
        """`counts` gets each refusal, by kind."""
        self._counts = counts
        self.standing: dict[str, Refusal] = {}
        self.hangs_up = False  # whether a denial costs the connection
        self._largest_taken_bytes: dict[str, int] = {}
        self._strikes: dict[str, int] = {}  # of the suspects
        self._size_limits: dict[str, tuple[int, float]] = {}  # in bytes, and until when
        self._retry_at: dict[str, float] = {}
        self._next_retry_at, self._pause_s = -math.inf, FIRST_PAUSE_S

    @property
    def denied_count(self) -> int:
        return len(self._retry_at)

    def is_struck(self, topic: str) -> bool:
        """Whether a connection has ended with this topic alone in flight."""
        return self._strikes.get(topic, 0) > 0

    def is_doubtful(self, topic: str) -> bool:
        """Whether it is denied, or may cost the connection. Such topics go after the others."""
        untried = self.hangs_up and topic not in self._largest_taken_bytes
        return untried or topic in self._strikes or topic in self._retry_at

    def goes_alone(self, topic: str) -> bool:
        return topic in self._strikes or (self.hangs_up and self.is_doubtful(topic))

    def turn(self, topic: str) -> tuple[float, int]:
        """A sort key for doubtful topics: the likeliest to be taken comes first."""
        return self._retry_at.get(topic, -math.inf), self._strikes.get(topic, -1)

    def is_set_aside(self, topic: str, now: float) -> bool:
        return self.hangs_up and topic in self._retry_at and now < max(self._retry_at[topic], self._next_retry_at)

    def seems_too_large(self, topic: str, size_bytes: int, now: float) -> bool:
        limit_bytes, until = self._size_limits.get(topic, (0, -math.inf))
        return size_bytes > limit_bytes and now < until

    def retry_now(self) -> None:
        self._retry_at = dict.fromkeys(self._retry_at, -math.inf)
        self._next_retry_at, self._pause_s = -math.inf, FIRST_PAUSE_S

    def taken(self, topic: str, size_bytes: int) -> None:
        self._largest_taken_bytes[topic] = max(size_bytes, self._largest_taken_bytes.get(topic, 0))
        self._strikes.pop(topic, None)
        if topic in self._retry_at and self.hangs_up:  # the broker's rules have changed, perhaps for the others too
            self.retry_now()
        self._retry_at.pop(topic, None)
        if self.standing.pop(topic, None) and not self.standing:
            log.info("the broker accepts every topic again")

    def refused(self, topic: str, refusal: Refusal, now: float) -> None:
        if all(refusal.kind != known.kind for known in self.standing.values()):  # one line, not one for each generator
            outcome = "it is left out" if refusal.kind == TOO_LARGE else "it is tried again"
            log.warning("the broker refuses %s, and %s: %s", topic, outcome, refusal.cause)
        self.standing[topic] = refusal
        self._counts[refusal.kind] += 1
        self._strikes.pop(topic, None)
        if refusal.kind == TOO_LARGE:
            self._retry_at.pop(topic, None)
            return
        if self.hangs_up and topic in self._retry_at:
            self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)
        denied_count = self.denied_count + (topic not in self._retry_at)
        self._retry_at[topic] = now + self._pause_s * min(denied_count, TURNS)
        self._next_retry_at = now + self._pause_s

    def forget(self, topic: str) -> None:
        """It will not be sent again."""
        for by_topic in (self.standing, self._retry_at, self._strikes):
            by_topic.pop(topic, None)

    def suspect(self, topic: str) -> None:
        self._strikes.setdefault(topic, 0)

    def ended_alone(self, topic: str, size_bytes: int, stated: Refusal | None, now: float, *, bulky: bool) -> None:
        """The connection ended with just this in flight. `bulky` says that the topic's messages are our largest."""
        self._strikes[topic] = self._strikes.get(topic, 0) + 1
        if self._strikes[topic] < (STATED_STRIKES if stated else STRIKES) and topic not in self._retry_at:
            return
        too_large = stated.kind == TOO_LARGE if stated else self._is_outsize(topic, size_bytes, bulky=bulky)
        if too_large:
            del self._strikes[topic]
            taken_bytes = min(self._largest_taken_bytes.get(topic, 0), size_bytes - 1)
            self._size_limits[topic] = max(taken_bytes, int(LIKE_SHARE * size_bytes)), now + SIZE_MEMORY_S
        else:
            self.hangs_up = True
            self.refused(topic, stated or Refusal(DENIED, "it drops the connection at each message"), now)

    def _is_outsize(self, topic: str, size_bytes: int, *, bulky: bool) -> bool:
        """Larger than anything that other topics got through, and not just the first message on its topic."""
        others_bytes = [size for other, size in self._largest_taken_bytes.items() if other != topic]
        return size_bytes > max([SMALLEST_BYTES, *others_bytes]) and (bulky or topic in self._largest_taken_bytes)
