"""Where events and results go, the store, the broker and the C37.118 output, and how those are doing."""

import asyncio
import time
from collections.abc import Callable, Iterator
from functools import partial

from swingwatch.service.base import until_first_ends
from swingwatch.service.fleet import Monitor
from swingwatch.service.outputs.http import Sample
from swingwatch.service.outputs.mqtt import Publisher, read_password, tls_context
from swingwatch.service.outputs.pmu import ResultStream
from swingwatch.service.results import Event, Live
from swingwatch.service.site import Site
from swingwatch.service.store import History

from ._restored import STATE_NOTE

BROKER_GRACE_S = 10  # a reconnection is no reason to fail the probe


async def _keep_running(current: Callable[[], Publisher | ResultStream | None], replaced: asyncio.Event) -> None:
    while True:
        replaced.clear()
        await until_first_ends(replaced.wait(), *([outlet.run()] if (outlet := current()) else []))


class Outlets:
    """Hands on what the service finds. None of its calls waits."""

    def __init__(self, monitor: Monitor, history: History, newest_s: int | None) -> None:
        """`newest_s` is the start of the newest stored result."""
        self._monitor, self._history, self._newest_s = monitor, history, newest_s
        self._publisher: Publisher | None = None
        self._stream: ResultStream | None = None
        self._publisher_replaced, self._stream_replaced = asyncio.Event(), asyncio.Event()
        self._events: list[Event] = []
        self.prepare(monitor.site)()

    def prepare(self, site: Site) -> Callable[[], None]:
        """Raises InputError, or gives the call that takes up the site's broker and its C37.118 output."""
        take_up_broker, take_up_stream = self._prepare_broker(site), self._prepare_stream(site)

        def take_up() -> None:
            take_up_broker()
            take_up_stream()

        return take_up

    def _prepare_broker(self, site: Site) -> Callable[[], None]:
        if site.mqtt and self._publisher:
            return self._publisher.prepare(site, site.mqtt)
        if site.mqtt:
            read_password(site.mqtt)
            tls_context(site.mqtt)

        def replace() -> None:
            on_feed = self._take_feed
            self._publisher = Publisher(site, site.mqtt, self._history, self._newest_s, on_feed) if site.mqtt else None
            self._publisher_replaced.set()

        return replace

    def _take_feed(self, topic: str, payload: bytes, retained: bool) -> None:
        self._monitor.take_feed(topic, payload, retained, time.monotonic())

    def _prepare_stream(self, site: Site) -> Callable[[], None]:
        settings = site.pmu_output
        if settings and self._stream and settings.listen == self._stream.listen:
            ResultStream.check(site)
            return partial(self._stream.take_site, site, settings)
        stream = ResultStream(site, settings) if settings else None

        def replace() -> None:
            self._stream = stream
            self._stream_replaced.set()

        return replace

    async def run(self) -> None:
        await until_first_ends(
            _keep_running(lambda: self._publisher, self._publisher_replaced),
            _keep_running(lambda: self._stream, self._stream_replaced),
        )

    def event(self, event: Event) -> None:
        """Those of one turn of the loop are saved together: a PDC that is lost makes one for every unit."""
        if not self._events:
            asyncio.get_running_loop().call_soon(self.save)
        self._events.append(event)

    def save(self) -> None:
        events, self._events = self._events, []
        rows = self._history.add_events(events, {STATE_NOTE: self._monitor.stored()})
        if self._publisher:
            self._publisher.events(rows)

    def live(self, live: Live) -> None:
        if self._publisher:
            self._publisher.live(live)
        if self._stream:
            self._stream.live(live)

    def period(self, start_s: int) -> None:
        self._newest_s = start_s
        self.save()
        if self._publisher:
            self._publisher.period(start_s)

    def troubles(self) -> dict[str, str]:
        found = {"store": self._history.trouble, "broker": self._publisher.trouble if self._publisher else None}
        return {part: text for part, text in found.items() if text}

    @property
    def failing(self) -> bool:
        """Whether new results are kept from the store or the broker, as opposed to a harm that is done."""
        since = self._publisher.failing_since if self._publisher else None
        return bool(self._history.problem) or (since is not None and time.monotonic() - since > BROKER_GRACE_S)

    def samples(self) -> Iterator[Sample]:
        history, publisher = self._history, self._publisher
        yield "store_unsaved_periods", (), history.unsaved
        yield "store_errors_total", (), history.errors
        yield "store_damaged_rows", (), len(history.reader.damaged)
        yield "store_set_aside_files", (), len(history.set_aside)
        yield "standby", (), bool(publisher and publisher.stands_by)
        if self._stream:
            yield "pmu_output_clients", (), len(self._stream.server.receivers)
            yield "pmu_output_dropped_clients_total", (), self._stream.server.dropped_count
        if publisher:
            yield "peers", (), publisher.peers
            yield "mqtt_connected", (), publisher.connected
            yield "mqtt_backlog_periods", (), publisher.backlog
            yield from (("mqtt_dropped_total", (kind,), count) for kind, count in publisher.dropped.items())
            yield from (("mqtt_refused_total", (reason,), count) for reason, count in publisher.refused.items())
