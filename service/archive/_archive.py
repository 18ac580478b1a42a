"""Take frames on the event loop, and write them on a thread. Nothing that the disk does can hold up the loop."""

import logging
import threading
import time
from collections import deque
from datetime import datetime

import numpy as np

from swingwatch.protocol import Samples
from swingwatch.service.results import Event
from swingwatch.service.site import Archive

from ._directory import ArchiveDirectory
from ._writer import ArchiveWriter, Frames

log = logging.getLogger(__name__)
MAX_WAITING_BYTES, ENTRY_BYTES = 128 << 20, 256
WRITE_EVERY_S, EXPIRE_EVERY_S, STOP_S = 0.25, 10, 2
QUIET_S = 60  # a fault that comes and goes is logged once in this time
KEPT_EVENTS = ("unit_offline", "alarm_raised")


class Archiver:
    """Archives every source's frames. Each count has one thread that writes it, so there is no lock."""

    def __init__(self) -> None:
        self._settings: Archive | None = None
        self._directory: ArchiveDirectory | None = None
        self._writer: ArchiveWriter | None = None
        self._waiting, self._events_s = deque[Frames](), deque[float]()
        self._put_bytes = self._taken_bytes = self._refused_frames = self._failed_frames = 0
        self._now_s: float | None = None
        self._fault: str | None = None
        self._behind, self._expired_at, self._logged_at = False, -np.inf, -np.inf
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="archive", daemon=True)

    def configure(self, settings: Archive | None) -> None:
        self._settings = settings
        if settings and self._thread.ident is None:
            self._thread.start()

    @property
    def size_bytes(self) -> int | None:
        return directory.size_bytes if (directory := self._directory) else None

    @property
    def dropped_frames(self) -> int:
        return self._refused_frames + self._failed_frames

    @property
    def trouble(self) -> str | None:
        cause = self._fault or ("the disk does not keep up" if self._behind else None)
        return f"frames are not archived in {self._settings.path}: {cause}" if self._settings and cause else None

    def put(self, source: str, sender: str, samples: Samples, now_s: float | None, latest_s: float) -> None:
        """`now_s` is the PMU time that is believed. Frames past `latest_s` are left out, as the service left them."""
        if self._settings is None or samples.frames is None or not (rows := samples.time_s < latest_s + 1).any():
            return
        data, count = (samples.frames if rows.all() else samples.frames[rows]).tobytes(), int(rows.sum())
        self._behind = self._put_bytes - self._taken_bytes > MAX_WAITING_BYTES
        if self._behind:
            self._refused_frames += count
            return
        # A first batch may be long, and begins its file.
        now_s = float(np.median(samples.time_s[rows][:3])) if now_s is None or self._now_s is None else now_s
        self._now_s, self._put_bytes = now_s, self._put_bytes + len(data) + ENTRY_BYTES
        self._waiting.append(Frames(source, sender, samples.configuration, data, count, now_s))

    def note(self, event: Event) -> None:
        if self._settings and event.type in KEPT_EVENTS and event.time:
            self._events_s.append(datetime.fromisoformat(event.time).timestamp())

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(STOP_S)

    def _work(self) -> None:
        stopping = False
        while not stopping:
            stopping = self._stopping.wait(WRITE_EVERY_S)
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                self._turn(batch)
            except OSError as error:
                self._fail(error.strerror or str(error))
            except Exception as error:  # the next turn may well be fine
                self._fail(repr(error))
            self._taken_bytes += sum(len(frames.data) + ENTRY_BYTES for frames in batch)

    def _turn(self, batch: list[Frames]) -> None:
        if (settings := self._settings) is None:
            self._directory = self._writer = self._fault = None
            return
        if not (self._directory and self._writer and self._directory.settings.path == settings.path):
            self._directory = ArchiveDirectory(settings)
            self._writer = ArchiveWriter(self._directory)
        directory, writer, written = self._directory, self._writer, self._writer.written_frames
        directory.settings = settings
        while self._events_s:
            directory.keep_around(self._events_s.popleft())
        try:
            directory.mark()
            if batch and time.monotonic() - self._expired_at > EXPIRE_EVERY_S:
                self._expired_at = time.monotonic()
                directory.expire(batch[-1].now_s)
            if batch:
                writer.write(batch)
                self._fault = None
        finally:
            self._failed_frames += sum(frames.count for frames in batch) - (writer.written_frames - written)

    def _fail(self, cause: str) -> None:
        is_new, self._fault = cause != self._fault, cause
        if is_new and time.monotonic() - self._logged_at > QUIET_S:
            self._logged_at = time.monotonic()
            log.warning("%s", self.trouble)
