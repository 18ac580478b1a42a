"""A recording, of one file or of many, streamed as the same events that a live decoder gives."""

import glob
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from swingwatch.protocol.c37118 import Event
from swingwatch.protocol.model import ProtocolError, Samples, rows_of

from ._file import BATCH_BYTES, Events, File
from ._folder import Part, list_files, log, look_at
from ._join import Join
from ._merge import WILD_FRAMES, Feed, merge
from .columns import CsvOptions, Findings, Guess, NotARecordingError, SiteCsvOptions, site_options

Paths = Path | str | Sequence[Path | str]
ALL_TIME = -math.inf, math.inf
PAST_THE_END_S = 10  # of frames after a span, before the rest is left unread


def read_recording(
    path: Paths, options: CsvOptions | None = None, progress: Callable[[int], None] | None = None
) -> Iterator[tuple[str, Event]]:
    """(sender, event) for a file, a folder or several, merged by PMU time. `progress` gets bytes read."""
    yield from Recording(path, options).events(progress and (lambda done, _: progress(done)))


class Recording:
    """Files to be read as one stream. `findings` fills as they are read, and its warnings are logged unless `quiet`."""

    def __init__(
        self,
        paths: Paths,
        options: CsvOptions | None = None,
        span_s: tuple[float, float] = ALL_TIME,
        *,
        quiet: bool = False,
    ) -> None:
        self.findings, self._quiet, self._warnings_logged = Findings(), quiet, 0
        self._paths = [Path(paths)] if isinstance(paths, Path | str) else list(map(Path, paths))
        self._options = site_options(options)
        self._span_s = span_s
        self._total_bytes, self._done_bytes = 0, 0.0
        self._progress: Callable[[int, int], None] | None = None

    def __str__(self) -> str:
        return f"{self._paths[0]}" + (f" and {len(self._paths) - 1} more" if self._paths[1:] else "")

    @cached_property
    def _files(self) -> dict[File, bool]:
        if not self._paths:
            raise ProtocolError("no file was given")
        return list_files(self._paths)

    @property
    def paths(self) -> list[Path]:
        """Every file that may be read."""
        return [path for file in self._files for path in (file.path, file.data_path) if path]

    @property
    def has_tables(self) -> bool:
        return (
            any(part.file.is_table for part in self._parts)
            if len(self._files) > 1
            else next(iter(self._files)).is_table
        )

    @cached_property
    def _parts(self) -> list[Part]:
        since_s, until_s = self._span_s
        parts = look_at(self._files, replace(self._options, default_station=None))
        return [part for part in parts if part.start_s < until_s and not _is_over(part, since_s)]

    @cached_property
    def _feeds(self) -> list[Feed]:
        feeds, tables = [], defaultdict(list)
        options = replace(self._options, default_station=None)
        for part in self._parts:
            if part.file.is_table:
                tables[part.configuration.frames_per_s].append(part)
            else:
                feeds.append(Feed(part.start_s, part.configuration, partial(self._frames, part.file)))
        for idcode, parts in enumerate(tables.values(), 1):
            join = Join(parts, idcode, self._options.default_station)
            feeds.append(Feed(parts[0].start_s, join.configuration, partial(join.events, partial(self._read, options))))
        return feeds

    @property
    def stations(self) -> set[str]:
        """Those that several files are known to hold, before they are read."""
        return {s.name for feed in self._feeds for s in feed.configuration.stations} if len(self._files) > 1 else set()

    def guess(self) -> list[Guess]:
        """Which columns look like phasors, in the first table that has any."""
        for file in self._files:
            try:
                if guesses := file.guess(replace(self._options, columns={})):
                    return guesses
            except NotARecordingError:
                continue
        return []

    def events(self, progress: Callable[[int, int], None] | None = None) -> Events:
        """`progress` gets the bytes read, and those in all."""
        files = [part.file for part in self._parts] if len(self._files) > 1 else list(self._files)
        self._total_bytes, self._done_bytes, self._progress = sum(file.size_bytes for file in files), 0.0, progress
        events = merge(self._feeds) if len(self._files) > 1 else self._read(self._options, files[0])
        yield from events if self._span_s == ALL_TIME else self._within(events)

    def _read(self, options: SiteCsvOptions, file: File, batch_bytes: int = BATCH_BYTES) -> Events:
        counted = 0.0

        def on_ratio(ratio: float) -> None:
            nonlocal counted
            self._done_bytes, counted = self._done_bytes + (ratio - counted) * file.size_bytes, ratio
            if self._progress:
                self._progress(round(self._done_bytes), self._total_bytes)

        for item in file.events(options, on_ratio, batch_bytes, self.findings):
            if not self._quiet and len(self.findings.warnings) > self._warnings_logged:
                for warning in list(self.findings.warnings)[self._warnings_logged :]:
                    log.warning("%s: %s", file.path, warning)
                self._warnings_logged = len(self.findings.warnings)
            yield item

    def _frames(self, file: File) -> Events:
        """A running service may have pruned the file by now, or have marked it as kept."""
        path = file.path
        for found in [path] if path.exists() else path.parent.glob(f"{glob.escape(path.stem)}.*{path.suffix}"):
            yield from self._read(self._options, File(found))
            return
        log.warning("passing over %s, which is gone", path)

    def _within(self, events: Events) -> Events:
        (since_s, until_s), found, past_s = self._span_s, False, 0.0
        for sender, event in events:
            if not isinstance(event, Samples):
                yield sender, event
                continue
            rows = (event.time_s >= since_s) & (event.time_s < until_s)
            if rows.any():
                found = True
                yield sender, event if rows.all() else rows_of(event, rows)
            # With several files, those that begin later were left out already.
            is_past = len(self._files) == 1 and event.time_s[-WILD_FRAMES - 1 :].min() >= until_s
            past_s = past_s + len(event.time_s) / event.configuration.frames_per_s if is_past else 0
            if past_s > PAST_THE_END_S:
                break
        if not found:
            raise ProtocolError(f"{self}: there are no frames between those times")


def _is_over(part: Part, since_s: float) -> bool:
    try:
        return part.ends_before(since_s)
    except FileNotFoundError:
        return False
