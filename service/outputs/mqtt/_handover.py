"""What a standby must keep for the day that it takes over, and what it may count as delivered.

It lets a result go once the active instance says that it has delivered that span of time. It lets an event go once the
same has been published, or once the active instance has watched through that time and saw no such thing.
"""

import asyncio
from collections.abc import Iterable, Iterator
from functools import partial
from math import inf

from swingwatch.service.fleet import UNSEEN_S
from swingwatch.service.results import Json, dumps, time_s_of
from swingwatch.service.store import History

from ._election import Heartbeat
from ._outbox import Events, Results, WaitingEvent

GRACE_S = 20  # the other instance may come to the same result or event this much later
SLACK_S = 2  # two instances need not lose their data in the same second
MAX_IDS, SPANS_READ, SPANS_TOLD = 20_000, 2000, 20
# The event that begins each state, and the one that ends it.
STATES = {
    "unit_offline": "unit_online",
    "unit_unseen": "unit_seen",
    "load_unseen": "load_seen",
    "alarm_raised": "alarm_cleared",
    "area_alarm_raised": "area_alarm_cleared",
    "warning_raised": "warning_cleared",
    "rocof_alarm_raised": "rocof_alarm_cleared",
    "nadir_alarm_raised": "nadir_alarm_cleared",
    "grid_split": "grid_rejoined",
    "above_observed": "within_observed",
    "outlook_at_risk": "outlook_clear",
    "stream_lost": "stream_back",
    "clock_ahead": "clock_back",
}
STATE_OF = {kind: begins for begins, ends in STATES.items() for kind in (begins, ends)}
SIGHT_REGAINED = ("unit_seen", "load_seen", "stream_back", "clock_back")
SUBJECTS = ("generator", "source", "area")
Span = tuple[int, int]


def merged(spans_s: Iterable[Span]) -> list[Span]:
    """In order, with those that touch made one."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined


def is_within(span_s: Span, spans_s: Iterable[Span]) -> bool:
    start_s, end_s = span_s
    return any(
        first_s - SLACK_S <= start_s < last_s and first_s < end_s <= last_s + SLACK_S for first_s, last_s in spans_s
    )


def _state(event: Json) -> tuple[str, ...] | None:
    """Which state of which subject the event sets, if it sets one."""
    begins = STATE_OF.get(str(event.get("type")))
    return (begins, *(str(event.get(key)) for key in SUBJECTS)) if begins else None


def _value(event: Json) -> str:
    """What it sets that state to. Splits differ by their islands, and outlooks by their first hour at risk."""
    islands = sorted(sorted(island["generators"]) for island in event.get("islands") or ())
    return f"{event['type']}{islands if len(islands) > 1 else ''}{event.get('first_at_risk') or ''}"


def _is_since(event: Json, since_s: float | None) -> bool:
    return since_s is not None and (event.get("time") is None or time_s_of(event["time"]) >= since_s)


class EventLog:
    """What subscribers have been told on `event`, beside what this instance has found itself."""

    def __init__(self) -> None:
        self._published_ids: dict[str, None] = {}
        self._published: dict[tuple[str, ...], str] = {}  # the last value, by state
        self._own: dict[tuple[str, ...], Json] = {}  # the last event, by state

    def hear(self, event: Json) -> None:
        if event.get("id"):
            self._published_ids[str(event["id"])] = None
        if len(self._published_ids) > MAX_IDS:
            del self._published_ids[next(iter(self._published_ids))]
        if state := _state(event):
            self._published[state] = _value(event)

    def lose_touch(self) -> None:
        """What is published meanwhile is missed, so the last word heard may no longer be the last."""
        self._published.clear()

    def note_own(self, event: Json) -> None:
        if state := _state(event):
            self._own[state] = event

    def needless(
        self, waiting: Iterable[WaitingEvent], watched_since_s: float | None, seen_before: float
    ) -> list[WaitingEvent]:
        """Those that need no longer be sent.

        The active instance has watched since that PMU time, and would by now have found what was queued `seen_before`.
        """
        needless: list[WaitingEvent] = []
        kept: dict[tuple[str, ...] | None, list[WaitingEvent]] = {}  # by state
        # A loss of sight is dated by the last second seen, and a single service would not tell of so short a gap.
        covered_since_s = None if watched_since_s is None else watched_since_s - UNSEEN_S
        for event in waiting:
            fields, state = event.fields, _state(event.fields)
            earlier = kept.setdefault(state, [])
            said = state is not None and not earlier and self._published.get(state) == _value(fields)
            missed = _is_since(fields, watched_since_s) and event.queued_at < seen_before
            if said or missed or fields.get("id") in self._published_ids:
                needless.append(event)
            elif fields["type"] in SIGHT_REGAINED and earlier and _is_since(earlier[-1].fields, covered_since_s):
                needless += [earlier.pop(), event]  # this instance alone lost sight, and that is over
            else:
                earlier.append(event)
        return needless

    def corrections(self, waiting: Iterable[WaitingEvent], term: int) -> Iterator[WaitingEvent]:
        """At a takeover: what to send after the waiting events, so that subscribers end with this instance's view."""
        told = self._published | {state: _value(e.fields) for e in waiting if (state := _state(e.fields))}
        for state, event in self._own.items():
            if told.get(state, STATES[state[0]]) != _value(event):
                repeat = event.get("id") in self._published_ids  # which a subscriber would drop
                yield WaitingEvent(None, dumps(event | {"id": f"{event['id']}-{term}"} if repeat else event))


class Handover:
    """Holds this instance's outbox against what the others have delivered. Times called `now` are monotonic."""

    def __init__(self, history: History, results: Results, events: Events) -> None:
        self._history, self._results, self._events = history, results, events
        self.event_log = EventLog()
        self.retained_end_s: float | None = None  # of the result that the broker holds
        self._ends_s: dict[int, int] = {}  # of this instance's latest results, by start
        self._watched_since_s: float | None = None  # the active instance's last word
        self._delivered: tuple[int, tuple[Span, ...]] | None = None  # as of that change to the outbox
        self._waiting_since: dict[int, float] = {}
        for event in events.waiting:
            self.event_log.note_own(event.fields)

    @property
    def owes(self) -> bool:
        return bool(self._results.waiting or self._events.waiting)

    @property
    def delivered_s(self) -> tuple[Span, ...]:
        waiting = self._results.waiting
        if self._delivered is None or self._delivered[0] != self._results.changes:
            spans_s = merged(span_s for span_s in self._ends_s.items() if span_s[0] not in waiting)
            self._delivered = self._results.changes, tuple(spans_s[-SPANS_TOLD:])
        return self._delivered[1]

    async def read_spans(self) -> None:
        """After each new result."""
        reader = self._history.reader
        unsaved = {row.start_s: row.end_s for row in list(reader.unsaved_results.values())}
        read = partial(reader.spans, SPANS_READ + len(self._results.waiting))
        stored = await asyncio.to_thread(self._history.attempt, read, list(self._ends_s.items()))
        # A result is stored a moment before it joins the outbox, and must not count as delivered in between.
        newest_s = max([self._results.newest_s or 0, *self._results.waiting])
        self._ends_s = {start_s: end_s for start_s, end_s in (dict(stored) | unsaved).items() if start_s <= newest_s}
        self._delivered = None

    def note_leader(self, leader: Heartbeat) -> None:
        """It may be gone before this instance has listened for long enough to settle anything with it."""
        self._watched_since_s = leader.watched_since_s

    def settle(self, leader: Heartbeat, now: float) -> bool:
        """Let go of what need not be sent. Whether something is left that the active instance has missed."""
        self.note_leader(leader)
        for start_s in list(self._results.waiting):
            if start_s in self._ends_s and is_within((start_s, self._ends_s[start_s]), leader.delivered_s):
                self._results.delivered(start_s)
        seen_before = -inf if leader.owes else now - GRACE_S
        self._events.delivered(self.event_log.needless(self._events.waiting, leader.watched_since_s, seen_before))
        self._waiting_since = {start_s: self._waiting_since.get(start_s, now) for start_s in self._results.waiting}
        oldest_at = min([now, *self._waiting_since.values(), *(event.queued_at for event in self._events.waiting)])
        return leader.watched_since_s is not None and oldest_at < seen_before

    def take_over(self, term: int) -> None:
        self._events.delivered(self.event_log.needless(self._events.waiting, self._watched_since_s, -inf))
        self._watched_since_s = None
        for event in list(self.event_log.corrections(self._events.waiting, term)):
            self._events.add(event)

    def begin_publishing(self) -> None:
        """At each connection: an older result must not take the place of the one that the broker retains."""
        results, retained_s = self._results, self.retained_end_s or 0
        results.superseded = {start_s for start_s in results.waiting if self._ends_s.get(start_s, inf) < retained_s}
        if results.newest_s is not None and self._ends_s.get(results.newest_s, inf) > retained_s:
            results.send_newest_again()
