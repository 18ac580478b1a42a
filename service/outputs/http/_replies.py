"""Read the store for HTTP clients, within bounds that hold however many they are and however slowly they read."""

import asyncio
from collections.abc import Callable, Iterator
from typing import TypeVar

from aiohttp import web

from swingwatch.service.base import InputError
from swingwatch.service.store import History, StoreError

CHUNK_BYTES = 1 << 18
READERS = 2  # threads at a time: many clients must not crowd out ingest and the worker
LONG_REPLIES = 8  # in flight: each holds a connection to the store, and a chunk
SHORT_LIST = 500  # items; a list that may have more waits its turn without a try at passing the queue
QUEUE_TIMEOUT_S = 25  # longer than the server lets a client stall, so a place comes free
HEADERS = {"Content-Type": "application/json", "Cache-Control": "no-store"}
Texts = Callable[[], Iterator[str]]
T = TypeVar("T")


def _bracketed(items: Iterator[str]) -> Iterator[str]:
    yield "["
    for k, item in enumerate(items):
        yield f",{item}" if k else item
    yield "]"


def _next_chunk(pieces: Iterator[str]) -> bytes:
    """It is shorter than CHUNK_BYTES only at the reply's end."""
    chunk, size = [], 0
    for piece in pieces:
        chunk.append(piece)
        if (size := size + len(piece)) >= CHUNK_BYTES:
            break
    return "".join(chunk).encode()


def _whole_if_short(pieces: Iterator[str]) -> bytes | None:
    return chunk if len(chunk := _next_chunk(pieces)) < CHUNK_BYTES else None


class StoreReplies:
    """Runs reads of the store on threads, and sends JSON. Long replies are streamed, a few at a time."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._readers, self._long_replies = asyncio.Semaphore(READERS), asyncio.Semaphore(LONG_REPLIES)

    async def read(self, read: Callable[[], T]) -> T:
        await self._readers.acquire()
        # The thread goes on if the client leaves, so its place is given back only when it ends.
        reading = asyncio.get_running_loop().run_in_executor(None, read)
        reading.add_done_callback(self._end_reading)
        try:
            return await asyncio.shield(reading)
        except (StoreError, InputError) as error:
            self._history.errors += 1
            raise web.HTTPServiceUnavailable(text=f"the store cannot be read: {error}\n") from None

    def _end_reading(self, reading: asyncio.Future[T]) -> None:
        self._readers.release()
        if not reading.cancelled():
            reading.exception()  # or asyncio would log it, if the client has left

    async def send_list(self, request: web.Request, items: Texts, *, most: int) -> web.StreamResponse:
        """`items` starts the list's JSON texts, of which there are `most` or fewer."""
        return await self.send(request, lambda: _bracketed(items()), may_be_short=most <= SHORT_LIST)

    async def send(self, request: web.Request, pieces: Texts, *, may_be_short: bool = True) -> web.StreamResponse:
        """`pieces` starts the reply's text. It may be called twice: a request holds nothing while it waits its turn."""
        busy = self._long_replies.locked()
        if busy and may_be_short and (short := await self.read(lambda: _whole_if_short(pieces()))):
            return web.Response(body=short, headers=HEADERS)
        try:
            async with asyncio.timeout(QUEUE_TIMEOUT_S):
                await self._long_replies.acquire()
        except TimeoutError:
            text = "too many long replies are being sent; try again, or ask for less\n"
            raise web.HTTPServiceUnavailable(text=text, headers={"Retry-After": str(QUEUE_TIMEOUT_S)}) from None
        try:
            return await self._stream(request, pieces())
        finally:
            self._long_replies.release()

    async def _stream(self, request: web.Request, pieces: Iterator[str]) -> web.StreamResponse:
        chunk = await self.read(lambda: _next_chunk(pieces))
        response = web.StreamResponse(headers=HEADERS)
        try:
            await response.prepare(request)
            if request.method == "HEAD":
                return response
            while chunk:
                for at in range(0, len(chunk), CHUNK_BYTES):  # one result of a large site is many chunks long
                    await response.write(chunk[at : at + CHUNK_BYTES])
                chunk = await self.read(lambda: _next_chunk(pieces)) if len(chunk) >= CHUNK_BYTES else b""
            await response.write_eof()
        except (web.HTTPServiceUnavailable, ConnectionError):
            # It is too late for a status, but JSON without its closing bracket is never taken as whole.
            if request.transport:
                request.transport.abort()
        return response
