"""One connection to a broker, on the event loop. It drives paho itself, as aiomqtt hides the broker's reason codes."""

import asyncio
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from swingwatch.service.site import host_and_port

from ._access import Access

TIMEOUT_S, KEEPALIVE_S, SLOWEST_BYTES_PER_S = 10, 15, 10_000
IN_FLIGHT = 10
HEADER_BYTES = 10  # the most that a PUBLISH packet adds to its topic and payload
UNSUPPORTED_VERSION = 0x84
ONLINE, OFFLINE = "online", "offline"
OnMessage = Callable[[str, bytes, bool], None]  # gets a topic, a payload, and whether the broker had retained it


class BrokerError(Exception):
    """The connection is over."""


@dataclass(frozen=True)
class Client:
    """Who connects. The broker publishes `offline` on `status_topic` if the connection ends without a goodbye."""

    id: str
    status_topic: str
    keepalive_s: int = KEEPALIVE_S
    will_delay_s: int = 0
    """In MQTT 5, the will is dropped if a client with the same id connects within this time."""


class _Request(NamedTuple):
    topic: str
    size_bytes: int = 0


def packet_bytes(topic: str, payload: str) -> int:
    return len(topic.encode()) + len(payload) + HEADER_BYTES  # our JSON is ASCII


def _properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


class Connection:
    """Requests to a broker as coroutines, which raise BrokerError once the connection has ended."""

    def __init__(self, access: Access, client: Client, on_message: OnMessage, *, version_5: bool) -> None:
        self._loop = asyncio.get_running_loop()
        self._access, self._client, self._on_message = access, client, on_message
        self._paho = paho.Client(
            CallbackAPIVersion.VERSION2,
            client.id,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        self._requests: dict[int, tuple[asyncio.Future[Any], _Request]] = {}  # by message id; 0 is CONNECT's
        self._ended: asyncio.Future[str] = self._loop.create_future()
        self._descriptor: int | None = None
        self.delays_will = version_5 and client.will_delay_s > 0
        self.reached = self.timed_out = False
        self.verdict: ReasonCode | None = None  # on our CONNECT
        self.max_bytes: int | None = None  # if the broker says
        self.max_in_flight = IN_FLIGHT
        self.stated_reason: ReasonCode | None = None  # for which the broker disconnected us
        self.unanswered: dict[str, int] = {}  # at the end: the size of each request, by topic

    async def open(self) -> None:
        client = self._paho
        try:
            await asyncio.to_thread(self._connect)
        except (OSError, ValueError) as error:
            raise BrokerError(str(error)) from None
        self.reached = True
        if not isinstance(stream := client.socket(), socket.socket):
            raise BrokerError("it closed the connection")
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._descriptor = descriptor = stream.fileno()
        client.on_socket_register_write = lambda *_: self._loop.add_writer(descriptor, self._drive, client.loop_write)
        client.on_socket_unregister_write = lambda *_: self._stop_writing()
        client.on_socket_close = lambda *_: self._let_go()
        client.on_connect = lambda _, __, ___, reason, properties: self._answer(0, (reason, properties))
        client.on_publish = lambda _, __, number, reason, ___: self._answer(number, reason)
        client.on_subscribe = lambda _, __, number, reasons, ___: self._answer(number, reasons[0])
        client.on_message = lambda _, __, message: self._hand_on(message)
        client.on_disconnect = lambda _, __, flags, reason, ___: self._disconnected(
            by_packet=flags.is_disconnect_packet_from_server, reason=reason
        )
        self._loop.add_reader(descriptor, self._read, stream)
        self.verdict, properties = await self._answer_to(0, _Request(""))
        if self.verdict and self.verdict.is_failure:
            raise BrokerError(f"it refuses us: {self.verdict}")
        self.max_bytes = getattr(properties, "MaximumPacketSize", None)
        self.max_in_flight = min(IN_FLIGHT, getattr(properties, "ReceiveMaximum", IN_FLIGHT))

    def _connect(self) -> None:
        settings, client = self._access.settings, self._client
        will: Properties | None = None
        session: dict[str, Any] = {}
        if self.delays_will:  # a will is delayed only while the session lasts, and a clean start would end that
            will = _properties(PacketTypes.WILLMESSAGE, WillDelayInterval=client.will_delay_s)
            expiry = _properties(PacketTypes.CONNECT, SessionExpiryInterval=4 * client.will_delay_s)
            session = {"clean_start": False, "properties": expiry}
        self._paho.will_set(client.status_topic, OFFLINE, qos=1, retain=True, properties=will)
        if settings.username:
            self._paho.username_pw_set(settings.username, self._access.password)
        if self._access.tls:
            self._paho.tls_set_context(self._access.tls)
        self._paho.connect(*host_and_port(settings.url), client.keepalive_s, **session)

    async def publish(self, topic: str, payload: str, *, qos: int, retain: bool) -> ReasonCode:
        """The broker's answer, which tells of a refusal only in MQTT 5. At QoS 0 it is success, once written."""
        self._raise_if_ended()
        request = _Request(topic, packet_bytes(topic, payload)) if qos else _Request("")
        reason: ReasonCode = await self._answer_to(self._paho.publish(topic, payload, qos, retain).mid, request)
        return reason

    async def subscribe(self, topic: str) -> ReasonCode:
        """One at a time, since brokers limit how many a request may name."""
        self._raise_if_ended()
        reason: ReasonCode = await self._answer_to(self._paho.subscribe(topic, qos=1)[1] or 0, _Request(topic))
        return reason

    async def keep_alive(self) -> None:
        """Until the connection ends, which it raises."""
        while not self._ended.done():
            await asyncio.wait([self._ended], timeout=1)
            self._drive(self._paho.loop_misc)
        self._raise_if_ended()

    def say_goodbye(self) -> None:
        """The broker then discards the will."""
        self._paho.disconnect()
        self._drive(self._paho.loop_write)

    def close(self) -> None:
        self._end("closed")
        self._let_go()
        if stream := self._paho.socket():
            stream.close()

    def _raise_if_ended(self) -> None:
        if self._ended.done():
            raise BrokerError(self._ended.result())

    async def _answer_to(self, number: int, request: _Request) -> Any:
        answer = self._loop.create_future()
        self._requests[number] = answer, request
        # It may be queued behind a large one.
        patience_s = TIMEOUT_S + max(other.size_bytes for _, other in self._requests.values()) / SLOWEST_BYTES_PER_S
        await asyncio.wait([answer, self._ended], timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            self.timed_out |= not self._ended.done()
            self._end(f"it gave no answer for {patience_s:.0f} s")
            self._raise_if_ended()
        return answer.result()

    def _answer(self, number: int, value: object) -> None:
        if number in self._requests:
            self._requests.pop(number)[0].set_result(value)

    def _hand_on(self, message: paho.MQTTMessage) -> None:
        """Outside paho's call, so that an error in it is not taken for the broker's."""
        self._loop.call_soon(self._on_message, message.topic, bytes(message.payload), bool(message.retain))

    def _stop_writing(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_writer(self._descriptor)

    def _disconnected(self, *, by_packet: bool, reason: ReasonCode) -> None:
        if by_packet and reason.is_failure and not self._ended.done():
            self.stated_reason = reason
        self._end(f"it disconnected us: {reason}" if by_packet else "the connection was lost")

    def _end(self, why: str) -> None:
        if not self._ended.done():
            self.unanswered = dict(request for _, request in self._requests.values() if request.topic)
            self._ended.set_result(why)

    def _let_go(self) -> None:
        """Before the socket closes, since its number is then free for another."""
        self._paho.on_socket_register_write = lambda *_: None
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
        self._descriptor = None

    def _read(self, stream: socket.socket) -> None:
        self._drive(self._paho.loop_read)
        while self._descriptor is not None and isinstance(stream, ssl.SSLSocket) and stream.pending():
            self._drive(self._paho.loop_read)

    def _drive(self, step: Callable[[], object]) -> None:
        if self._descriptor is None:
            return
        try:
            step()
        except Exception as error:  # paho raises many kinds, also for Mosquitto's "too large" in an acknowledgement
            self._end(f"its answer cannot be read: {error}")
            self._let_go()
