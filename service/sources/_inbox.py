"""What has come from a source and is not decoded yet. Transports fill it, and the link empties it."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

MAX_BYTES = 16 << 20
ENTRY_BYTES = 128  # what holding a read costs beyond its data
CONTROL = ""  # the sender that commands go to


class LinkError(Exception):
    """The connection failed or ended."""


class Inbox:
    """A bounded queue of the reads from one source, each with its sender."""

    def __init__(self) -> None:
        self._reads = deque[tuple[str, bytes]]()
        self._bytes = 0
        self._stirred = asyncio.Event()
        self._ending: str | None = None
        self.on_room: Callable[[], None] = lambda: None
        self.overflow = 0  # datagrams that found it full

    @property
    def empty(self) -> bool:
        return not self._reads

    @property
    def full(self) -> bool:
        return self._bytes > MAX_BYTES

    def put(self, sender: str, data: bytes) -> None:
        self._reads.append((sender, data))
        self._bytes += len(data) + ENTRY_BYTES
        self._stirred.set()

    def end(self, reason: str) -> None:
        self._ending = reason
        self._stirred.set()

    async def take(self, enough_bytes: int, timeout_s: float) -> dict[str, bytes]:
        """The oldest reads, joined by sender; none if the time runs out. LinkError once it is ended and empty."""
        if self.empty and not self._ending:
            self._stirred.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._stirred.wait()
        if self.empty and self._ending:
            raise LinkError(self._ending)
        taken: dict[str, list[bytes]] = {}
        while self._reads and enough_bytes > 0:
            sender, data = self._reads.popleft()
            taken.setdefault(sender, []).append(data)
            enough_bytes -= len(data)
            self._bytes -= len(data) + ENTRY_BYTES
        if not self.full:
            self.on_room()
        return {sender: b"".join(reads) for sender, reads in taken.items()}
