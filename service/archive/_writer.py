"""Which file each stream's frames go to. Every file decodes by itself: it has each stream's configuration first."""

import io
from collections import defaultdict
from dataclasses import dataclass

from swingwatch.protocol import Configuration
from swingwatch.protocol.c37118 import MAX_STREAMS, FrameWriter

from ._directory import FILE_S, ArchiveDirectory, File

FILES_IN_LIMIT = 20  # so that the size limit takes little at a time


@dataclass(frozen=True)
class Frames:
    """A run of one stream's data frames, as they came."""

    source: str
    sender: str
    configuration: Configuration
    data: bytes
    count: int
    now_s: float  # the PMU time that the service believed when they came

    @property
    def idcode(self) -> int | None:
        """None where the frames and their configuration do not name the same stream, as with some devices."""
        return self.configuration.idcode if 0 < self.configuration.idcode == int.from_bytes(self.data[4:6]) else None


class _OpenFile:
    def __init__(self, file: File) -> None:
        self.file, self.unwritten, self.frames = file, io.BytesIO(), 0
        self.writer = FrameWriter(self.unwritten)
        self.senders: dict[int | None, str] = {}  # by IDCODE


class ArchiveWriter:
    """Appends frames to files. A source's senders share one for as long as their IDCODEs tell them apart."""

    def __init__(self, directory: ArchiveDirectory) -> None:
        self._directory, self.written_frames = directory, 0
        self._by_source: dict[str, list[_OpenFile]] = defaultdict(list)

    def write(self, batch: list[Frames]) -> None:
        """Raises OSError, and then starts new files."""
        directory, used = self._directory, dict[_OpenFile, None]()
        try:
            directory.make_room(sum(len(frames.data) for frames in batch))
            for frames in batch:
                opened = self._file_for(frames)
                opened.writer.write(frames.configuration, frames.data)
                opened.frames, used[opened] = opened.frames + frames.count, None
            for opened in used:
                directory.append(opened.file, opened.unwritten.getvalue())
                self.written_frames, opened.frames = self.written_frames + opened.frames, 0
                opened.unwritten.seek(0)
                opened.unwritten.truncate()
        except OSError:
            self._by_source.clear()
            directory.forget()
            raise

    def _file_for(self, frames: Frames) -> _OpenFile:
        open_files, idcode = self._by_source[frames.source], frames.idcode
        open_files[:] = [opened for opened in open_files if self._goes_on(opened, frames.now_s)]
        own = (opened for opened in open_files if opened.senders.get(idcode) == frames.sender)
        roomy = (
            r for r in open_files if idcode and len(r.senders) < MAX_STREAMS and not r.senders.keys() & {idcode, None}
        )
        if (opened := next(own, None) or next(roomy, None)) is None:
            open_files.append(opened := _OpenFile(self._directory.begin(frames.source, frames.now_s)))
        opened.senders[idcode] = frames.sender
        return opened

    def _goes_on(self, opened: _OpenFile, now_s: float) -> bool:
        file, largest_bytes = opened.file, self._directory.settings.max_gb * 1e9 / FILES_IN_LIMIT
        has_room = file.size_bytes + opened.unwritten.tell() < largest_bytes
        return has_room and file.start_s // FILE_S == now_s // FILE_S and self._directory.holds(file)
