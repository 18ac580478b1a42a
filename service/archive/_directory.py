"""The archive's folder: what its files are called, which are kept longer, and which go first."""

import errno
import logging
import os
import re
import shutil
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from swingwatch.service.site import Archive

log = logging.getLogger(__name__)
FILE_S, DAY_S = 300, 86400
RESERVE_BYTES, RESERVE_RATIO = 1e9, 0.1  # the lesser is left free, for a store on the same disk
KEPT_RATIO = 0.5  # of the size limit: events must not crowd out the last hours
MAX_EVENTS = 256
STAMP, PLAIN, KEPT = "%Y%m%dT%H%M%SZ", ".c37", ".kept.c37"
NAME = re.compile(r"(?P<stem>(?P<start>\d{8}T\d{6}Z)_[A-Za-z0-9-]*_\d+)(?P<kept>\.kept)?\.c37")


@dataclass(eq=False)
class File:
    """One file of the archive."""

    stem: str
    start_s: float  # PMU time
    written_s: float  # wall clock
    size_bytes: int = 0
    kept: bool = False

    @property
    def end_s(self) -> float:
        return (self.start_s // FILE_S + 1) * FILE_S


def folder_problem(path: Path) -> str | None:
    """What can be told without writing."""
    nearest = next(folder for folder in (path.absolute(), *path.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        return f"{nearest} is not a folder"
    return None if os.access(nearest, os.W_OK | os.X_OK) else f"{nearest} is not writable"


class ArchiveDirectory:
    """Names, keeps and deletes the archive's files. It never touches a file whose name it would not have given."""

    def __init__(self, settings: Archive) -> None:
        self.settings, self.size_bytes = settings, 0
        self._files: dict[str, File] | None = None  # the oldest first; None until the folder has been read
        self._events_s, self._marked = deque[float](maxlen=MAX_EVENTS), True

    @property
    def files(self) -> dict[str, File]:
        if self._files is None:
            self.settings.path.mkdir(parents=True, exist_ok=True)
            found = sorted(filter(None, map(_file_at, self.settings.path.iterdir())), key=lambda file: file.written_s)
            self._files, self.size_bytes = {file.stem: file for file in found}, sum(file.size_bytes for file in found)
        return self._files

    def forget(self) -> None:
        """After a fault, the folder may not be as we left it."""
        self._files, self._marked = None, False

    def holds(self, file: File) -> bool:
        return self.files.get(file.stem) is file

    def path(self, file: File) -> Path:
        return self.settings.path / (file.stem + (KEPT if file.kept else PLAIN))

    def begin(self, source: str, start_s: float) -> File:
        label = re.sub("[^A-Za-z0-9]+", "-", source).strip("-").lower()[:60]
        stems = (f"{datetime.fromtimestamp(start_s, UTC):{STAMP}}_{label}_{n}" for n in count(1))
        file = File(next(stem for stem in stems if stem not in self.files), int(start_s), time.time())
        file.kept = self._is_near_an_event(file)
        self.path(file).touch(exist_ok=False)
        self.files[file.stem] = file
        return file

    def append(self, file: File, data: bytes) -> None:
        try:
            # Opened anew each time: Windows renames no open file, and a source may have hundreds of senders.
            with self.path(file).open("r+b") as opened:
                opened.seek(0, os.SEEK_END)
                opened.write(data)
        except OSError:
            if not file.size_bytes:
                self._delete(file)
            raise
        file.size_bytes, file.written_s = file.size_bytes + len(data), time.time()
        self.size_bytes += len(data)

    def keep_around(self, time_s: float) -> None:
        if time_s not in self._events_s:
            self._events_s.append(time_s)
            self._marked = False

    def mark(self) -> None:
        """A file that a reader holds open on Windows is marked at a later call."""
        if self._marked:
            return
        files, self._marked = self.files.values(), True
        for file in [file for file in files if not file.kept and self._is_near_an_event(file)]:
            try:
                self.path(file).rename(self.settings.path / (file.stem + KEPT))
                file.kept = True
            except FileNotFoundError:
                self._delete(file)
            except OSError:
                self._marked = False

    def expire(self, now_s: float) -> None:
        """A file must be old by the host's clock and by the PMUs', so that neither can empty the archive."""
        settings, wall_s, deleted = self.settings, time.time(), 0
        for file in list(self.files.values()):
            days = max(settings.retention_days, settings.event_retention_days * file.kept)
            if min(wall_s - file.written_s, abs(now_s - file.end_s)) > days * DAY_S:
                deleted += self._delete(file)
        if deleted:
            log.debug("deleted %d old files from the archive", deleted)

    def make_room(self, coming_bytes: int) -> None:
        """Raises OSError if the bytes would eat into the disk's reserve. Files of events go only for the size limit."""
        files, limit_bytes = self.files.values(), self.settings.max_gb * 1e9
        held: set[File] = set()
        while self.size_bytes + coming_bytes > limit_bytes and (free := [f for f in files if f not in held]):
            crowding = sum(file.size_bytes for file in free if file.kept) > KEPT_RATIO * limit_bytes
            if not self._delete(oldest := next((file for file in free if file.kept == crowding), free[0])):
                held.add(oldest)
        disk = shutil.disk_usage(self.settings.path)
        lacking_bytes = min(RESERVE_BYTES, RESERVE_RATIO * disk.total) + coming_bytes - disk.free
        for file in [file for file in files if not file.kept] if lacking_bytes > 0 else ():
            if lacking_bytes > 0 and self._delete(file):
                lacking_bytes -= file.size_bytes
        if lacking_bytes > 0:
            raise OSError(errno.ENOSPC, "the disk is nearly full, and the rest is left to the store")

    def _is_near_an_event(self, file: File) -> bool:
        margin_s = self.settings.event_margin_s
        return any(file.start_s - margin_s <= time_s < file.end_s + margin_s for time_s in self._events_s)

    def _delete(self, file: File) -> bool:
        try:
            self.path(file).unlink(missing_ok=True)
        except OSError:
            return False
        self.size_bytes -= self.files.pop(file.stem).size_bytes
        return True


def _file_at(path: Path) -> File | None:
    if name := NAME.fullmatch(path.name):
        with suppress(OSError, ValueError):
            start_s, stat = datetime.strptime(name["start"], STAMP).replace(tzinfo=UTC).timestamp(), path.stat()
            return File(name["stem"], start_s, stat.st_mtime, stat.st_size, bool(name["kept"]))
    return None
