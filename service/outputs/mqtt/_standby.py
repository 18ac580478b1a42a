"""An instance's own connection to the broker: its status, the heartbeats, the feeds, and what the others publish."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from urllib.parse import unquote

from swingwatch.service.base import until_first_ends
from swingwatch.service.outputs.sight import Sight
from swingwatch.service.results import Json, Live, time_s_of

from ._connection import OFFLINE, ONLINE, Client, OnMessage
from ._election import BEAT_S, SILENT_S, Election, Handicap, Heartbeat
from ._handover import Handover
from ._link import Link
from ._outbox import WaitingEvent
from ._topics import EVENT, HEARTBEAT, STATUS, SYSTEM, instance_topic

log = logging.getLogger(__name__)
TICK_S = 0.1
KEEPALIVE_S = 5  # so that a frozen instance's own status soon says so
MIN_PER_S = 10  # heartbeats must get through, whatever mqtt.max_per_s is
HOLD_S = SILENT_S + 1  # the longest that an event waits for a better placed instance to take over
UNABLE_S, RESPITE_S = 5, 60  # an instance that cannot connect to publish for this long stands back for that long


class Standby:
    """This instance among the others of its system. It says when `shared`, the link for the shared topics, may run."""

    def __init__(self, election: Election, root: str, handover: Handover, shared: Link, on_feed: OnMessage) -> None:
        self.election, self.root, self.handover, self._shared, self._on_feed = election, root, handover, shared, on_feed
        self.link = Link(self._hear, shared.refused, MIN_PER_S)
        self.shared_status_wrong = asyncio.Event()
        self._status_topic = root + instance_topic(election.who[0], STATUS)
        self._heartbeat_topic = root + instance_topic(election.who[0], HEARTBEAT)
        self._feeds: set[str] = set()
        self._sight = Sight()
        self._sources_lost: set[str] = set()
        self._watched_since_s: float | None = None
        self._new_result, self._status_wrong = asyncio.Event(), asyncio.Event()
        self._ticked = asyncio.Condition()
        self._able_at = self._unable_until = self._claimed_at = self._echoed_at = -math.inf

    @property
    def trouble(self) -> str | None:
        """For a person."""
        name = self.election.who[0]
        if any(peer.instance == name for peer in self.election.peers):
            return f"Two services have system.instance = {name!r}. Give each its own."
        if self.link.connected and time.monotonic() - self._echoed_at > 2 * SILENT_S:
            return f"The broker does not pass on {self._heartbeat_topic}, so two instances may publish. Check its ACL."
        return None

    def take_live(self, live: Live) -> None:
        now = time.monotonic()
        was_blind = self._sight.current(now) is None
        self._sight.take(live, now)
        if was_blind:
            self._watched_since_s = time_s_of(live.time)

    def take_event(self, event: Json) -> None:
        self.handover.event_log.note_own(event)
        if event["type"] == "stream_lost":
            self._sources_lost.add(event["source"])
        elif event["type"] == "stream_back":
            self._sources_lost.discard(event["source"])

    def take_result(self) -> None:
        self._new_result.set()

    def keep_sources(self, labels: Collection[str]) -> None:
        self._sources_lost.intersection_update(labels)

    async def until_role(self, *, active: bool) -> None:
        async with self._ticked:
            await self._ticked.wait_for(lambda: self.election.active == active)

    async def until_confirmed(self) -> None:
        """An active instance that was frozen or cut off must first hear whether another has taken over."""
        async with self._ticked:
            await self._ticked.wait_for(lambda: self.election.active and self.election.is_informed(time.monotonic()))

    async def until_due(self, event: WaitingEvent) -> None:
        """What this instance alone has lost sight of is no news, as the other is about to take over."""

        def is_due() -> bool:
            now = time.monotonic()
            return not self.election.is_outranked(self._handicap(now)) or now - event.queued_at > HOLD_S

        async with self._ticked:
            await self._ticked.wait_for(lambda: self.election.active and is_due())

    async def run(self, client_id: str, feeds: Sequence[str], is_leaving: Callable[[], bool]) -> None:
        """Until it is cancelled. `is_leaving` then says whether that is for good."""
        self._feeds = set(feeds)

        async def leave() -> None:
            if is_leaving():
                # Of two that stop together, the one whose `offline` comes second has heard the other's by now.
                alone_before = self.election.active and not self.election.peers
                await self.link.publish(self._status_topic, OFFLINE, retain=True)
                if not self.election.peers and not alone_before:
                    await self.link.publish(self.root + STATUS, OFFLINE, retain=True)
            self.link.say_goodbye()

        await self.handover.read_spans()
        client = Client(client_id, self._status_topic, KEEPALIVE_S)
        await until_first_ends(self.link.run(client, self._serve, leave), self._tick(), self._follow_results())

    async def _serve(self) -> None:
        self._echoed_at, self.handover.retained_end_s = time.monotonic(), None
        watched = [
            self.root + topic for topic in (f"instance/+/{HEARTBEAT}", f"instance/+/{STATUS}", STATUS, SYSTEM, EVENT)
        ]
        try:
            refused = await self.link.subscribe(t for t in watched if not self.link.refusals.is_doubtful(t))
            later = [*refused, *filter(self.link.refusals.is_doubtful, watched), *sorted(self._feeds)]
            await until_first_ends(self._beat(), self._greet(dict.fromkeys(later)))
        finally:
            self.election.lose_touch()
            self.handover.event_log.lose_touch()

    async def _greet(self, topics: Collection[str]) -> None:
        keep_status = await self.link.greet(self._status_topic, topics, self._status_wrong)
        await keep_status()

    async def _beat(self) -> None:
        """Each second, and at once when there is something new to tell."""
        said, sent_at = None, -math.inf
        while True:
            beat, now = self._heartbeat(), time.monotonic()
            if beat != said or now - sent_at >= BEAT_S:
                said, sent_at = beat, now
                await self.link.publish(self._heartbeat_topic, beat.model_dump_json(), retain=False)
                self.election.touch(sent_at, time.monotonic())  # if refused too: two that publish are better than none
            await asyncio.sleep(TICK_S)

    def _heartbeat(self) -> Heartbeat:
        election, handicap = self.election, self._handicap(time.monotonic())
        return Heartbeat(
            instance=election.who[0],
            token=election.who[1],
            term=election.term,
            active=election.active,
            handicap=handicap,
            watched_since_s=None if handicap.blind else self._watched_since_s,
            owes=self.handover.owes,
            delivered_s=self.handover.delivered_s,
        )

    def _handicap(self, now: float) -> Handicap:
        live = self._sight.current(now)
        if live is None:
            return Handicap(now < self._unable_until, blind=True, sources_lost=len(self._sources_lost))
        return Handicap(now < self._unable_until, False, live.units_unseen or 0, len(self._sources_lost))

    async def _follow_results(self) -> None:
        while await self._new_result.wait():
            self._new_result.clear()
            await self.handover.read_spans()

    async def _tick(self) -> None:
        election, was_active, settled_with = self.election, self.election.active, None
        while True:
            now = time.monotonic()
            if self._shared.connected or not (election.active and election.is_informed(now)):
                self._able_at = now
            elif now - self._able_at > UNABLE_S:
                self._unable_until = now + RESPITE_S
            leader, has_news = election.leader, False
            if leader and leader is not settled_with and not election.active and election.is_informed(now):
                settled_with = leader  # once for each heartbeat
                has_news = self.handover.settle(leader, now) and now - self._claimed_at > RESPITE_S
            term = election.term
            election.update(self._handicap(now), now, has_news=has_news)
            if election.term != term:
                self._claimed_at = now
                self.handover.take_over(election.term)
                log.info("this instance is now the active one")
            elif was_active and not election.active:
                log.info("this instance now stands by")
            was_active = election.active
            async with self._ticked:
                self._ticked.notify_all()
            await asyncio.sleep(TICK_S)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._feeds:
            self._on_feed(topic, payload, retained)
        if topic.startswith(self.root):
            with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):  # anyone may publish there
                self._hear_ours(topic, payload, retained=retained)

    def _hear_ours(self, topic: str, payload: bytes, *, retained: bool) -> None:
        now, online = time.monotonic(), payload == ONLINE.encode()
        match topic.removeprefix(self.root).split("/"):
            case ["instance", _, leaf] if leaf == HEARTBEAT and not retained:
                beat = Heartbeat.model_validate_json(payload)
                self.election.hear(beat, now)
                if beat is self.election.leader and not self.election.active:
                    self.handover.note_leader(beat)
                self._echoed_at = now if beat.who == self.election.who else self._echoed_at
            case ["instance", name, leaf] if leaf == STATUS and not online and not retained:
                self.election.hear_offline(unquote(name))
                if topic == self._status_topic:
                    self._status_wrong.set()
            case [leaf] if leaf == STATUS and not online:
                self.shared_status_wrong.set()
            case [leaf] if leaf == EVENT:
                self.handover.event_log.hear(json.loads(payload))
            case _ if topic == self.root + SYSTEM:
                end_s = time_s_of(json.loads(payload)["end"])
                self.handover.retained_end_s = max(end_s, self.handover.retained_end_s or end_s)
