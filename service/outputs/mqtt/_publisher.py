"""Publish to the broker. Callers only ever append to bounded queues, so a slow broker holds up nothing.

A service with `system.instance` has two connections. Its own carries its status, the heartbeats and the feeds. The
shared topics go over the other, which only the active instance opens, under a client id that all of them share. So
the broker itself ends the former one's connection at a takeover, and drops its will.
"""

import asyncio
import hashlib
import logging
import secrets
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from swingwatch.service.base import until_first_ends
from swingwatch.service.results import Live, dumps
from swingwatch.service.site import Mqtt, Site
from swingwatch.service.store import EventRow, History

from ._access import Access
from ._connection import OFFLINE, Client, OnMessage
from ._election import Election
from ._handover import Handover
from ._link import Link
from ._outbox import Events, Results, WaitingEvent
from ._refusals import DENIED, TOO_LARGE
from ._standby import Standby
from ._topics import LIVE, STATUS, RetainedTopics, instance_topic, result_topics, root_of

log = logging.getLogger(__name__)
MAX_LIVE = 60
WILL_DELAY_S = 8  # of the shared `status`: time enough for a standby to take over


@dataclass(frozen=True)
class _Setup:
    """All that a connection depends on."""

    access: Access
    root: str
    instance: str | None
    topics: tuple[str, ...]
    feeds: tuple[str, ...]


def _client_id(seed: str) -> str:
    """With the same id each time, the broker ends a connection that died silently before it takes the new one."""
    return f"swingwatch{hashlib.sha256(seed.encode()).hexdigest()[:12]}"


class Publisher:
    """Takes results, events and live messages, and gets them to the broker."""

    def __init__(self, site: Site, settings: Mqtt, history: History, newest_s: int | None, on_feed: OnMessage) -> None:
        """`newest_s` is the start of the newest stored result. It reads the store, so it is made before ingest runs."""
        self._history, self._on_feed = history, on_feed
        self.dropped, self.refused = Counter(period=0, event=0, live=0), Counter({TOO_LARGE: 0, DENIED: 0})
        self._results, self._events = Results(history, newest_s, self.dropped), Events(history, self.dropped)
        self._live, self._new_live = deque[str](maxlen=MAX_LIVE), asyncio.Event()
        self._identity = history.note("identity") or {"token": secrets.token_hex(8)}
        history.keep_notes({"identity": self._identity})
        self._retained, self._link = RetainedTopics(history, root_of(site, settings)), Link(on_feed, self.refused)
        self._tried_to_clear: set[str] = set()
        self._standby: Standby | None = None
        self._changed = asyncio.Event()
        self._setup: _Setup | None = None
        self.prepare(site, settings)()

    def prepare(self, site: Site, settings: Mqtt) -> Callable[[], None]:
        """Raises InputError, or gives the call that takes up these settings. It reconnects only if they differ."""
        topics, feeds = result_topics(site, settings), tuple(site.feed_topics)
        setup = _Setup(Access.read(settings), root_of(site, settings), site.system.instance, topics, feeds)

        def take_up() -> None:
            former, self._setup = self._setup, setup
            if former is None or (former.root, former.instance) != (setup.root, setup.instance):
                self._standby = self._new_standby(setup.root, setup.instance) if setup.instance else None
            if self._standby:
                self._standby.keep_sources([source.label for source in site.source])
            for link in self._links:
                link.take_settings(setup.access, changed=setup != former)
            if setup != former:
                own = [instance_topic(setup.instance, STATUS)] if setup.instance else []
                self._retained.use({setup.root + topic for topic in (*topics, STATUS, *own)})
                self._tried_to_clear.clear()
                self._changed.set()
            self._results.wake.set()
            self._events.wake.set()

        return take_up

    def _new_standby(self, root: str, instance: str) -> Standby:
        election = Election(instance, _client_id(f"{self._identity}"))
        return Standby(election, root, Handover(self._history, self._results, self._events), self._link, self._on_feed)

    @property
    def _links(self) -> list[Link]:
        return [self._standby.link, self._link] if self._standby else [self._link]

    @property
    def _links_in_use(self) -> list[Link]:
        """A standby has no use for the shared one."""
        return [self._standby.link] if self._standby and not self._standby.election.active else self._links

    @property
    def connected(self) -> bool:
        return self._links[0].connected

    @property
    def backlog(self) -> int:
        return len(self._results.waiting)

    @property
    def stands_by(self) -> bool:
        """Whether another instance publishes the shared topics."""
        election = self._standby.election if self._standby else None
        return election is not None and not election.active and election.leader is not None

    @property
    def peers(self) -> int | None:
        """How many other instances could take over."""
        if self._standby is None:
            return None
        return sum(not (peer.handicap.blind or peer.handicap.cannot_publish) for peer in self._standby.election.peers)

    @property
    def failing_since(self) -> float | None:
        return min(filter(None, (link.failing_since for link in self._links_in_use)), default=None)

    @property
    def trouble(self) -> str | None:
        """For a person."""
        troubles = [self._standby.trouble if self._standby else None, *(link.trouble for link in self._links_in_use)]
        return next(filter(None, troubles), None)

    def period(self, start_s: int) -> None:
        self._results.add(start_s)
        if self._standby:
            self._standby.take_result()

    def events(self, rows: Iterable[EventRow]) -> None:
        for row in rows:
            self._events.add(event := WaitingEvent(row.id, row.event))
            if self._standby:
                self._standby.take_event(event.fields)

    def live(self, live: Live) -> None:
        if self._standby:
            self._standby.take_live(live)
        if self._link.connected:
            self.dropped["live"] += len(self._live) == MAX_LIVE
            self._live.append(dumps(live))
            self._new_live.set()
        else:
            self.dropped["live"] += not self.stands_by

    async def run(self) -> None:
        while True:
            await asyncio.to_thread(self._history.flush)  # the list of retained topics, before any is used
            self._changed.clear()
            assert self._setup
            job = self._run_with(self._setup, self._standby) if self._standby else self._run_alone(self._setup)
            await until_first_ends(self._changed.wait(), job)

    def _is_leaving(self, setup: _Setup) -> bool:
        """As opposed to connecting again with other settings."""
        assert self._setup
        return not self._changed.is_set() or self._setup.access.settings.url != setup.access.settings.url

    async def _run_alone(self, setup: _Setup) -> None:
        client_id = setup.access.settings.client_id or _client_id(f"{self._identity} {setup.root}")
        client = Client(client_id, setup.root + STATUS)
        await self._link.run(client, partial(self._serve, setup, None), partial(self._leave, setup))

    async def _run_with(self, setup: _Setup, standby: Standby) -> None:
        given_id = setup.access.settings.client_id
        own_id = f"{given_id}-{setup.instance}" if given_id else _client_id(f"{standby.election.who} {setup.root}")
        shared = Client(given_id or _client_id(setup.root), setup.root + STATUS, will_delay_s=WILL_DELAY_S)

        async def leave() -> None:
            if not standby.election.peers:
                await self._leave(setup)
            elif not self._link.delays_will:  # else the will stands, in case the other fails to take over
                self._link.say_goodbye()

        async def publish_while_active() -> None:
            serve = partial(self._serve, setup, standby)
            while True:
                await standby.until_role(active=True)
                await until_first_ends(
                    standby.until_role(active=False), self._link.run(shared, serve, leave, standby.until_confirmed)
                )

        own = standby.run(own_id, setup.feeds, lambda: self._is_leaving(setup) or standby is not self._standby)
        await until_first_ends(own, publish_while_active())

    async def _leave(self, setup: _Setup) -> None:
        if self._is_leaving(setup):
            await self._link.publish(setup.root + STATUS, OFFLINE, retain=True)
        self._link.say_goodbye()

    async def _serve(self, setup: _Setup, standby: Standby | None) -> None:
        link, root = self._link, setup.root
        self._live.clear()
        if standby:
            standby.handover.begin_publishing()
        else:
            self._results.send_newest_again()
        status_wrong, feeds = (standby.shared_status_wrong, ()) if standby else (asyncio.Event(), setup.feeds)
        permit = standby.until_due if standby else None
        keep_status = await link.greet(root + STATUS, feeds, status_wrong)
        await until_first_ends(
            keep_status(),
            link.persist(asyncio.Event(), self._clear_obsolete),
            link.persist(self._results.wake, partial(self._results.send, link, root, setup.topics)),
            link.persist(self._events.wake, partial(self._events.send, link, root, permit)),
            link.persist(self._new_live, partial(self._send_live, root + LIVE)),
        )

    async def _clear_obsolete(self) -> bool:
        """One that is refused waits for a restart or other settings, since a try may cost the connection."""
        cleared = set()
        try:
            for topic in self._retained.obsolete:
                if topic in self._tried_to_clear:
                    continue
                if topic in self._link.refusals.standing or await self._link.publish(topic, "", retain=True):
                    log.warning("the broker refuses to clear the old topic %s", topic)
                    self._tried_to_clear.add(topic)
                else:
                    cleared.add(topic)
                self._link.drop(topic)
        finally:
            if cleared:
                self._retained.cleared(cleared)
        return True

    async def _send_live(self, topic: str) -> bool:
        while self._live:
            self.dropped["live"] += await self._link.publish_unconfirmed(topic, self._live.popleft()) is not None
        return True
