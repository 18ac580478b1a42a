"""The results and events that the broker is still owed. One counts as delivered once the broker has accepted it."""

import asyncio
import json
import logging
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

from swingwatch.service.results import Json
from swingwatch.service.store import History, StoreError

from ._connection import IN_FLIGHT
from ._link import Link
from ._refusals import DENIED, TOO_LARGE
from ._topics import EVENT, PERIOD, SYSTEM, parts_of

log = logging.getLogger(__name__)
MAX_PERIODS, MAX_EVENTS = 100_000, 100_000
PROGRESS_NOTE = "progress"


class Results:
    """Each topic gets the results in order, at its own pace, so one that is refused holds up no other."""

    def __init__(self, history: History, newest_s: int | None, dropped: Counter[str]) -> None:
        """`newest_s` is the start of the newest stored result."""
        self._history, self._dropped, self._numbers = history, dropped, count(1)
        self.newest_s, self.changes = newest_s, 0
        starts_s = history.attempt(history.reader.undelivered_results, list[int]())
        self.waiting = {start_s: next(self._numbers) for start_s in starts_s}  # each one's place in the order
        self.superseded: set[int] = set()  # the broker retains a newer one, from another instance
        self.wake = asyncio.Event()
        self._progress = history.note(PROGRESS_NOTE) or {}  # topics, by the start of the last result that each has had
        self._sent: dict[str, int] = {  # by topic, the place of that result
            str(topic): self.waiting.get(int(start_s), 0)
            for start_s, topics in self._progress.items()
            if start_s.isdecimal() and isinstance(topics, list)
            for topic in topics
        }

    def add(self, start_s: int) -> None:
        self.changes += 1
        self.waiting.pop(start_s, None)
        self.waiting[start_s], self.newest_s = next(self._numbers), start_s
        while len(self.waiting) > MAX_PERIODS:
            del self.waiting[next(iter(self.waiting))]
            self._dropped["period"] += 1
        self.wake.set()

    def send_newest_again(self) -> None:
        """The broker may have lost what it retained."""
        if self.newest_s is not None and not self.waiting:
            self.add(self.newest_s)

    def delivered(self, start_s: int) -> None:
        self.changes += 1
        self.waiting.pop(start_s, None)
        self.superseded.discard(start_s)
        self._history.mark_result_delivered(start_s)

    async def send(self, link: Link, root: str, topics: Collection[str]) -> bool:
        """Whether nothing is left. Doubtful topics go last, as they may cost the connection."""
        doubtful = {topic for topic in topics if link.refusals.is_doubtful(root + topic)}
        likeliest = sorted(doubtful, key=lambda t: (link.refusals.turn(root + t), t not in (SYSTEM, PERIOD), t))
        try:
            for some in ([t for t in topics if t not in doubtful], likeliest):
                await self._send_on(link, root, some, topics)
        except StoreError as error:
            log.warning("a result for the broker cannot be read: %s", error)
        finally:
            self._keep_progress()
        return not self.waiting

    async def _send_on(self, link: Link, root: str, some: list[str], topics: Collection[str]) -> None:
        """One pass over the backlog. Once a topic is denied, no later result is tried on it, to keep the order."""
        now = time.monotonic()
        some = [topic for topic in some if not link.refusals.is_set_aside(root + topic, now)]
        reached = self._least_sent(some) if some else None
        for start_s, place in list(self.waiting.items()):
            if reached is None or place <= reached:
                continue
            messages = await asyncio.to_thread(self._messages, start_s)
            self._dropped["period"] += not messages
            due = [topic for topic in some if self._sent.get(topic, 0) < place]
            refusals = await self._send_result(link, root, due, messages, start_s, place)
            self._dropped["period"] += TOO_LARGE in refusals.values()
            some = [topic for topic in some if refusals.get(topic) != DENIED]
            reached = self._least_sent(some) if some else None
            self._retire(topics)
        self._retire(topics)

    async def _send_result(
        self, link: Link, root: str, due: list[str], messages: dict[str, str], start_s: int, place: int
    ) -> dict[str, str | None]:
        refusals: dict[str, str | None] = {}
        retain = start_s not in self.superseded

        async def send_from(queue: Iterator[str]) -> None:
            for topic in queue:
                if text := messages.get(topic):
                    refusals[topic] = await link.publish(root + topic, text, retain=retain, bulky=topic == PERIOD)
                if refusals.get(topic) != DENIED:
                    self._sent[topic] = place

        # A few senders share the list, so that an event never queues behind all of it.
        shared = iter(due)
        outcomes = await asyncio.gather(*(send_from(shared) for _ in range(IN_FLIGHT)), return_exceptions=True)
        for error in filter(None, outcomes):
            raise error
        return refusals

    def _messages(self, start_s: int) -> dict[str, str]:
        """Empty if the result is gone or damaged."""
        text = self._history.reader.result(start_s)
        return parts_of(text) | {PERIOD: text} if text else {}

    def _least_sent(self, topics: Iterable[str]) -> int:
        return min(self._sent.get(topic, 0) for topic in topics)

    def _retire(self, topics: Collection[str]) -> None:
        """Those that every topic has had."""
        least = self._least_sent(topics)
        while self.waiting and self.waiting[start_s := next(iter(self.waiting))] <= least:
            self.delivered(start_s)

    def _keep_progress(self) -> None:
        """So that a restart does not send the backlog of one topic on all of them."""
        starts_s = {place: start_s for start_s, place in self.waiting.items()}
        progress: Json = {}
        for topic, place in self._sent.items():
            if place in starts_s:
                progress.setdefault(str(starts_s[place]), []).append(topic)
        if progress != self._progress:
            self._progress = progress
            self._history.keep_notes({PROGRESS_NOTE: progress})


@dataclass(eq=False)
class WaitingEvent:
    """An event's JSON, and its row in the store if it has one."""

    row_id: int | None
    text: str
    queued_at: float = field(default_factory=time.monotonic)

    @cached_property
    def fields(self) -> Json:
        parsed: Json = json.loads(self.text)
        return parsed


class Events:
    """They go one at a time and in order."""

    def __init__(self, history: History, dropped: Counter[str]) -> None:
        self._history, self._dropped = history, dropped
        stored = history.attempt(history.reader.undelivered_events, list[tuple[int, str]]())
        self.waiting = deque((WaitingEvent(*row) for row in stored), MAX_EVENTS)
        self.wake = asyncio.Event()

    def add(self, event: WaitingEvent) -> None:
        self._dropped["event"] += len(self.waiting) == MAX_EVENTS
        self.waiting.append(event)
        self.wake.set()

    def delivered(self, events: Collection[WaitingEvent]) -> None:
        for event in events:
            if event.row_id is not None:
                self._history.mark_event_delivered(event.row_id)
        left = set(events)
        while self.waiting and self.waiting[0] in left:
            left.remove(self.waiting.popleft())
        if left:
            self.waiting = deque((event for event in self.waiting if event not in left), MAX_EVENTS)

    async def send(self, link: Link, root: str, permit: Callable[[WaitingEvent], Awaitable[None]] | None) -> bool:
        """Whether nothing is left. Each waits for `permit`."""
        if self.waiting:  # so that a restart knows of every alarm that was announced
            await asyncio.to_thread(self._history.flush)
        while self.waiting:
            oldest = self.waiting[0]
            if permit:
                await permit(oldest)
            if (refusal := await link.publish(root + EVENT, oldest.text, retain=False)) == DENIED:
                return False
            self._dropped["event"] += refusal == TOO_LARGE
            self.delivered([oldest])
        return True
