"""Stay connected to a broker, and send what it takes: at the pace that it allows, and around what it refuses."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Coroutine, Iterable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from swingwatch.service.base import Backoff, until_first_ends

from ._access import Access
from ._connection import ONLINE, UNSUPPORTED_VERSION, BrokerError, Client, Connection, OnMessage, packet_bytes
from ._refusals import DENIED, TOO_LARGE, Refusal, Refusals

log = logging.getLogger(__name__)
FAREWELL_S, LONGEST_PAUSE_S, STEADY_S = 1.5, 5, 10
FIRST_RETRY_S, LONGEST_RETRY_S = 1, 60
HANG_UP_S = 2  # a connection that ends this soon after a denial ended because of it
QUIET_S = 1.1  # lets a broker's count of messages a second run out
PACE_MARGIN = 1.05  # the network bunches messages a little
PACKET_TOO_LARGE = 0x95
MESSAGE_FAULTS = (0x87, 0x90, PACKET_TOO_LARGE, 0x99, 0x9A, 0x9B)  # reasons to disconnect that blame one message
RATE_HINT = ". If it limits the rate of messages, set mqtt.max_per_s"
Job = Callable[[], Coroutine[Any, Any, None]]


def _refusal(reason: ReasonCode, remark: str = "") -> Refusal:
    return Refusal(TOO_LARGE if reason.value == PACKET_TOO_LARGE else DENIED, f"{reason}{remark}")


class _Turns:
    """Who may send now on one connection: a few at a time or one alone, and no faster than `max_per_s`."""

    def __init__(self, places: int, max_per_s: float | None) -> None:
        self._count, self._places, self._queue = places, asyncio.Semaphore(places), asyncio.Lock()
        self._gap_s, self._next_at = PACE_MARGIN / max_per_s if max_per_s else 0, 0.0

    @asynccontextmanager
    async def take(self, *, alone: bool, after_s: float = 0) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            async with self._queue:
                for _ in range(self._count if alone else 1):
                    await held.enter_async_context(self._places)
                due = max(self._next_at, time.monotonic() + after_s)
                while (wait_s := due - time.monotonic()) > 0:  # noqa: ASYNC110 - a timer may fire early
                    await asyncio.sleep(wait_s)
                self._next_at = time.monotonic() + self._gap_s
            yield


class Link:
    """A connection to the broker that is made again whenever it ends."""

    def __init__(self, on_message: OnMessage, refused: Counter[str], min_per_s: float = 0) -> None:
        """`refused` counts the refusals, by kind. `min_per_s` overrides a lower `mqtt.max_per_s`."""
        self._on_message, self.refused, self._min_per_s = on_message, refused, min_per_s
        self.refusals = Refusals(refused)
        self.connected, self._complaint = False, "not connected yet"
        self.failing_since: float | None = time.monotonic()
        self._taken_count = 0
        self._bulky: set[str] = set()
        self._timed_out = False  # the last connection did
        self._denied_at: float | None = None  # until the broker answers something that was sent later
        self._unconfirmed: str | None = None  # the topic of QoS 0 messages, which have no answer

    @property
    def trouble(self) -> str | None:
        """For a person."""
        if not self.connected:
            return f"The broker is away, so results wait: {self._complaint}"
        for topic, refusal in self.refusals.standing.items():
            others = len(self.refusals.standing) - 1
            return f"The broker refuses {topic}{f' and {others} more' * bool(others)}: {refusal.cause}"
        return None

    @property
    def delays_will(self) -> bool:
        return self._broker.delays_will

    def take_settings(self, access: Access, *, changed: bool) -> None:
        """For the next connection. Even with no change, a reload is the way to have denied topics tried at once."""
        self._access = access
        if changed:
            self.refusals = Refusals(self.refused)
        self.refusals.retry_now()

    async def run(self, client: Client, serve: Job, leave: Job, permit: Job | None = None) -> None:
        """Until it is cancelled, when it awaits `leave`. Each connection waits for `permit`, and then runs `serve`."""
        backoff, version_5, only_version_3 = Backoff(LONGEST_PAUSE_S), True, False
        self.failing_since, url = time.monotonic(), self._access.settings.url
        while True:
            if permit:
                await permit()
            began, taken_before, refused_before = time.monotonic(), self._taken_count, len(self.refusals.standing)
            broker = self._broker = Connection(self._access, client, self._on_message, version_5=version_5)
            try:
                await broker.open()
                log.info("connected to the broker at %s", url)
                await self._serve(serve, leave)
            except BrokerError as error:
                # A broker of MQTT 3.1.1 may say so, or may just hang up. Only the first is worth remembering.
                only_version_3 |= version_5 and broker.verdict == UNSUPPORTED_VERSION
                falling_back = version_5 and broker.reached and broker.verdict in (None, UNSUPPORTED_VERSION)
                version_5 = not (falling_back or only_version_3)
                answered = self._taken_count > taken_before
                hint = RATE_HINT if broker.timed_out and answered and len(broker.unanswered) > 1 else ""
                if not falling_back and self._complaint != f"{error}{hint}":
                    self._complaint = f"{error}{hint}"
                    log.warning("the broker at %s is away, so results wait: %s", url, self._complaint)
                if self.connected:
                    self._find_cause(answered=answered)
                    if time.monotonic() - began > STEADY_S or len(self.refusals.standing) > refused_before:
                        backoff.reset()
            finally:
                broker.close()
                self.connected = False
                self._take_stock()
            if not falling_back:
                await backoff.wait()

    async def _serve(self, serve: Job, leave: Job) -> None:
        max_per_s = self._access.settings.max_per_s
        self._turns = _Turns(self._broker.max_in_flight, max_per_s and max(max_per_s, self._min_per_s))
        self.connected, self._complaint, self._denied_at, self._unconfirmed = True, "connecting again", None, None
        try:
            await until_first_ends(self._broker.keep_alive(), serve())
        except asyncio.CancelledError:
            with suppress(BrokerError, TimeoutError):
                await asyncio.wait_for(leave(), FAREWELL_S)
            raise

    def say_goodbye(self) -> None:
        """The broker then discards the will."""
        self._broker.say_goodbye()

    async def publish(self, topic: str, payload: str, *, retain: bool, bulky: bool = False) -> str | None:
        """At QoS 1. Gives the kind of refusal, if any. A `bulky` one goes alone, as it may cost the connection."""
        size_bytes, limit_bytes = packet_bytes(topic, payload), self._broker.max_bytes
        if limit_bytes and size_bytes > limit_bytes:
            cause = f"{size_bytes} bytes is too large for its limit of {limit_bytes}"
            return self._refuse(topic, Refusal(TOO_LARGE, cause))
        if self.refusals.seems_too_large(topic, size_bytes, time.monotonic()):
            cause = f"{size_bytes} bytes seems too large, as it drops the connection"
            return self._refuse(topic, Refusal(TOO_LARGE, cause))
        if bulky:
            self._bulky.add(topic)
        return await self._ask(topic, size_bytes, lambda: self._broker.publish(topic, payload, qos=1, retain=retain))

    async def publish_unconfirmed(self, topic: str, payload: str) -> str | None:
        """At QoS 0; but at QoS 1 while it may be the cause of lost connections, to find out."""
        if self.refusals.is_doubtful(topic):
            return await self.publish(topic, payload, retain=False)
        async with self._turns.take(alone=False):
            self._unconfirmed = topic
            await self._broker.publish(topic, payload, qos=0, retain=False)
        return None

    async def subscribe(self, topics: Iterable[str]) -> list[str]:
        """Gives those that are refused."""
        return [
            topic
            for topic in sorted(topics, key=self.refusals.turn)
            if await self._ask(topic, 0, partial(self._broker.subscribe, topic), ", to subscribe")
        ]

    async def greet(self, status_topic: str, topics: Collection[str], status_wrong: asyncio.Event) -> Job:
        """Subscribe to `topics`, and publish `online`. Gives the job that retries what is refused or doubtful, and
        says `online` again whenever `status_wrong` is set."""
        left = [topic for topic in topics if self.refusals.is_doubtful(topic)]
        left += await self.subscribe([topic for topic in topics if not self.refusals.is_doubtful(topic)])
        said = False

        async def say_online() -> bool:
            nonlocal said
            done, said = said or await self.publish(status_topic, ONLINE, retain=True) != DENIED, False
            return done

        async def subscribe() -> bool:
            left[:] = await self.subscribe(left)
            return not left

        said = await say_online()
        return lambda: until_first_ends(
            self.persist(status_wrong, say_online), self.persist(asyncio.Event(), subscribe)
        )

    async def persist(self, wake: asyncio.Event, send: Callable[[], Awaitable[bool]]) -> None:
        """Send at each waking, and at growing intervals while `send` says that something is left."""
        pauses_s = _retry_pauses_s()
        while True:
            wake.clear()
            denied = self.refusals.denied_count
            done = await send()
            if done or self.refusals.denied_count < denied:
                pauses_s = _retry_pauses_s()
            with suppress(TimeoutError):
                async with asyncio.timeout(None if done else next(pauses_s)):
                    await wake.wait()

    def drop(self, topic: str) -> None:
        """It will not be sent again, so its refusal is no longer a trouble."""
        self.refusals.forget(topic)
        self._take_stock()

    async def _ask(
        self, topic: str, size_bytes: int, request: Callable[[], Awaitable[ReasonCode]], remark: str = ""
    ) -> str | None:
        refusals = self.refusals
        if refusals.is_set_aside(topic, time.monotonic()):
            return DENIED
        # What went unanswered may only have been over a rate limit, which must not count against it again.
        quiet_s = QUIET_S if self._timed_out and refusals.is_struck(topic) else 0
        async with self._turns.take(alone=refusals.goes_alone(topic) or topic in self._bulky, after_s=quiet_s):
            sent_at = time.monotonic()
            reason = await request()
        if self._denied_at is not None and sent_at > self._denied_at:
            self._denied_at, refusals.hangs_up = None, False
        if not reason.is_failure:
            self._taken_count += 1
            refusals.taken(topic, size_bytes)
            self._take_stock()
            return None
        refusal = _refusal(reason, remark)
        if refusal.kind == DENIED and not remark:
            self._denied_at = time.monotonic()
        return self._refuse(topic, refusal)

    def _refuse(self, topic: str, refusal: Refusal) -> str:
        self.refusals.refused(topic, refusal, time.monotonic())
        self._take_stock()
        return refusal.kind

    def _find_cause(self, *, answered: bool) -> None:
        """Of the connection's end. `answered` says that the broker took something on it."""
        broker, refusals, now = self._broker, self.refusals, time.monotonic()
        self._timed_out = broker.timed_out
        if self._denied_at is not None and now - self._denied_at < HANG_UP_S:
            refusals.hangs_up = True
            return
        if broker.stated_reason is not None and broker.stated_reason.value not in MESSAGE_FAULTS:
            return
        stated = None if broker.stated_reason is None else _refusal(broker.stated_reason)
        for topic in filter(None, [*broker.unanswered, self._unconfirmed]):
            refusals.suspect(topic)
        if len(broker.unanswered) == 1 and (answered or stated):
            ((topic, size_bytes),) = broker.unanswered.items()
            refusals.ended_alone(topic, size_bytes, stated, now, bulky=topic in self._bulky)

    def _take_stock(self) -> None:
        """Nothing waits for what is too large, so that is no failure."""
        if self.connected and not self.refusals.denied_count:
            self.failing_since = None
        else:
            self.failing_since = self.failing_since or time.monotonic()


def _retry_pauses_s() -> Iterator[float]:
    pause_s = FIRST_RETRY_S
    while True:
        yield pause_s
        pause_s = min(2 * pause_s, LONGEST_RETRY_S)
