"""Which of a system's instances publishes the shared topics. It has no socket and no clock.

Every instance sends a heartbeat each second, and all follow the same rules:
1. An instance claims nothing until it has been in touch with the broker for long enough to hear the others.
2. If none is active, the one that sees most claims, and among equals the first by name.
3. If the active one has seen less than a standby for a while, that standby claims. An equal one does so only to
   deliver what the active one missed. So an instance that comes back does not take over just for that.
4. A claim has a higher term than any before it, and the active instance yields to a higher term.
"""

import math
from typing import NamedTuple

from pydantic import BaseModel

BEAT_S = 1
LISTEN_S = 1.5  # rule 1
OUT_OF_TOUCH_S, SILENT_S = 3.5, 5  # an instance knows that it is cut off before the others give it up
OUTRANKED_S = 2  # rule 3: longer than two instances take to notice the same fault


class Handicap(NamedTuple):
    """How badly an instance is placed to publish. They compare in this order, and the lower is the better."""

    cannot_publish: bool = False
    blind: bool = False
    units_unseen: int = 0
    sources_lost: int = 0


class Heartbeat(BaseModel, frozen=True):
    """What an instance tells the others. Fields are only added, as two releases run side by side in an upgrade."""

    instance: str
    token: str
    """Tells two services apart that were given one name."""
    term: int
    active: bool
    handicap: Handicap
    watched_since_s: float | None = None
    """It has had data since this PMU time. Null if it has none."""
    owes: bool = False
    """Whether a result or an event still waits for the broker."""
    delivered_s: tuple[tuple[int, int], ...] = ()
    """The latest spans of PMU time whose results the broker has had."""

    @property
    def who(self) -> tuple[str, str]:
        return self.instance, self.token


class Election:
    """One instance's view of the others, and its own role. Times are monotonic."""

    def __init__(self, instance: str, token: str) -> None:
        self.who, self.term, self.active = (instance, token), 0, False
        self._heard: dict[tuple[str, str], tuple[Heartbeat, float]] = {}
        self._highest_term = 0
        self._touch_began = self._touched_at = -math.inf
        self._better_since: float | None = None

    @property
    def peers(self) -> list[Heartbeat]:
        return [beat for beat, _ in self._heard.values()]

    @property
    def leader(self) -> Heartbeat | None:
        """The other instance that is active."""
        return max((beat for beat in self.peers if beat.active), key=lambda beat: (beat.term, beat.who), default=None)

    def hear(self, beat: Heartbeat, now: float) -> None:
        if beat.who != self.who:
            self._heard[beat.who], self._highest_term = (beat, now), max(self._highest_term, beat.term)
            if beat.active and (beat.term, beat.who) > (self.term, self.who):
                self.active = False

    def hear_offline(self, instance: str) -> None:
        self._heard = {who: heard for who, heard in self._heard.items() if who[0] != instance}

    def touch(self, sent_at: float, now: float) -> None:
        """The broker has answered what was sent then."""
        if now - self._touched_at > OUT_OF_TOUCH_S:
            self._touch_began = now
        self._touched_at = sent_at

    def lose_touch(self) -> None:
        self._touched_at = -math.inf

    def is_informed(self, now: float) -> bool:
        """Whether it would have heard any other instance by now."""
        return now - self._touched_at <= OUT_OF_TOUCH_S and now - self._touch_began >= LISTEN_S

    def is_outranked(self, own: Handicap) -> bool:
        return any(beat.handicap < own for beat in self.peers)

    def update(self, own: Handicap, now: float, *, has_news: bool = False) -> None:
        """`has_news` says that it has a result or an event which the active instance missed."""
        self._heard = {who: heard for who, heard in self._heard.items() if now - heard[1] <= SILENT_S}
        leader = self.leader
        if leader is None or own >= leader.handicap or self.active:
            self._better_since = None
        elif self._better_since is None:
            self._better_since = now
        if self.active or not self.is_informed(now):
            return
        first_in_line = all((own, self.who) < (beat.handicap, beat.who) for beat in self.peers if not beat.active)
        overdue = leader is None or (self._better_since is not None and now - self._better_since >= OUTRANKED_S)
        if (first_in_line and overdue) or (has_news and leader is not None and own <= leader.handicap):
            self.active, self.term = True, max(self.term, self._highest_term) + 1
