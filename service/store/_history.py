"""The store as the service uses it: when the disk fails, changes wait in memory and everything else goes on."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from swingwatch.estimator.pooling import Track
from swingwatch.service.base import InputError
from swingwatch.service.results import Disturbance, DisturbanceSamples, Event, Json, dumps
from swingwatch.service.site import Site

from . import _rows as rows
from ._file import BUSY_S, StoreError, StoreFile, is_damage
from ._format import compressed
from ._queries import MALFORMED
from ._reader import Reader
from ._rows import DisturbanceRow, EventRow, Row
from ._upkeep import Upkeep, prune

log = logging.getLogger(__name__)
MAX_UNSAVED_BYTES, MAX_UNSAVED_EVENTS = 128 << 20, 100_000
MAX_SAMPLES_BYTES, MAX_UNSAVED_DISTURBANCE_BYTES = 4 << 20, 32 << 20  # compressed
TURN_S, UPKEEP_RETRY_S = 1, 600
Change = Callable[[sqlite3.Connection], None]
T = TypeVar("T")


class History:
    """The store's one writer.

    Only `add`, `flush` and reading wait on the disk. A thread of its own saves the rest, and does the upkeep.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._file, self.reader = site, StoreFile(site.store.path), Reader(site.store.path)
        self._changes: dict[Hashable, Change] = {}  # in order; a later one replaces an earlier with its key
        self._notes: dict[str, str] = {}
        self._resets: list[str] = []
        self._changing, self._writing = threading.RLock(), threading.Lock()
        self._wake, self._closed = threading.Event(), False
        self._event_id = 0
        self._prune_from_s: int | None = None
        self.problem: str | None = None
        self._upkeep_problem: str | None = None
        self.set_aside: list[Path] = []
        self.errors = 0

    def __enter__(self) -> Self:
        """Raises InputError if the store is another's, or cannot be where the site file says."""
        for last_try in (False, True):  # the first may set a damaged file aside
            try:
                with self._file.transaction():
                    break
            except StoreError as error:
                if last_try:
                    self._fail(error)
            except InputError:
                self._file.close()
                raise
        self.set_aside = self._file.set_aside_files()
        self._event_id = self.attempt(self.reader.last_event_id, 0)
        threading.Thread(target=self._keep, name="store", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        """A disk that hangs does not hold up the exit."""
        closing = threading.Thread(target=self._close, daemon=True)
        closing.start()
        closing.join(TURN_S)

    def _close(self) -> None:
        with self._writing:
            self._save()
            self._closed = True
            self._file.close()
        self._wake.set()

    @property
    def unsaved(self) -> int:
        return len(self.reader.unsaved_results)

    @property
    def trouble(self) -> str | None:
        """The store's gravest fault now, as a sentence."""
        if self.problem:
            return f"The store is failing, so results wait in memory: {self.problem}"
        if self.set_aside:
            return f"A damaged store was set aside as {self.set_aside[-1].name}. Salvage it or move it away."
        if self._upkeep_problem:
            return f"The store's packing or pruning has stopped, and will be tried again: {self._upkeep_problem}"
        if self.reader.damaged:
            return f"Damaged rows of the store are skipped: {len(self.reader.damaged)} so far. The log names them."
        return None

    def attempt(self, read: Callable[[], T], otherwise: T) -> T:
        """What `read` gives, or `otherwise` if the store is failing."""
        try:
            return read()
        except (StoreError, InputError) as error:
            self._fail(error)
            return otherwise

    def adopt(self, site: Site, tracks: Mapping[str, Track]) -> None:
        """At the start and after a reload: follow renamings, and record the wiring that each track goes with."""
        with self._changing:
            self._site = site
            for g in site.generator:
                if g.former_name:
                    self._change(("rename", g.former_name), partial(rows.rename, former=g.former_name, name=g.name))
            self._keep_tracks(tracks)
        self._wake.set()

    def add(self, row: Row, tracks: Mapping[str, Track], fits: Mapping[str, Json]) -> None:
        """A result and the tracks that it led to are saved together or not at all."""
        unsaved, delivered = self.reader.unsaved_results, self._site.mqtt is None or not row.was_newest
        notes = self._texts({rows.fit_key(name): fit for name, fit in fits.items()})
        with self._changing:
            unsaved[row.start_s] = row
            self._change(("result", row.start_s), partial(rows.save_result, row=row, delivered=delivered))
            while sum(len(waiting.result) for waiting in unsaved.values()) > MAX_UNSAVED_BYTES:
                oldest_s = next(iter(unsaved))
                del unsaved[oldest_s], self._changes["result", oldest_s]
            if row.was_newest:
                self._keep_tracks(tracks)
                self._keep_notes(notes | self._notes)  # all of them, in case the file is a new one
                self._prune_from_s = row.start_s
        self.flush()
        self._wake.set()

    def add_events(self, events: Iterable[Event], notes: Mapping[str, Json]) -> list[EventRow]:
        """Save events together with the notes on the state that they led to."""
        added, unsaved, now_s = [], self.reader.unsaved_events, time.time()
        with self._changing:
            for event in events:
                self._event_id = max(self._event_id + 1, int(now_s * 1e6))  # unique even if the store was unreadable
                time_s = datetime.fromisoformat(event.time).timestamp() if event.time else now_s
                added.append(
                    row := EventRow(self._event_id, time_s, now_s, getattr(event, "generator", None), dumps(event))
                )
                unsaved[row.id] = row
                self._change(("event", row.id), partial(rows.save_event, row=row, delivered=self._site.mqtt is None))
                if len(unsaved) > MAX_UNSAVED_EVENTS:
                    oldest = next(iter(unsaved))
                    del unsaved[oldest], self._changes["event", oldest]
            self.keep_notes(notes)
        return added

    def add_disturbance(self, review: Disturbance, samples: DisturbanceSamples | None) -> None:
        """A second review with the same `time` replaces the first. This compresses, so keep it off the event loop."""
        time_ms = round(datetime.fromisoformat(review.time).timestamp() * 1000)
        packed = compressed(dumps(samples)) if samples else None
        if packed and len(packed) > MAX_SAMPLES_BYTES:
            log.warning(
                "the samples of the disturbance at %s take %d bytes, and are not kept", review.time, len(packed)
            )
            packed = None
        row = DisturbanceRow(time_ms, time.time(), compressed(dumps(review)), packed)
        unsaved = self.reader.unsaved_disturbances
        with self._changing:
            unsaved[time_ms] = row
            self._change(("disturbance", time_ms), partial(rows.save_disturbance, row=row))
            while sum(waiting.size_bytes for waiting in unsaved.values()) > MAX_UNSAVED_DISTURBANCE_BYTES:
                oldest_ms = next(iter(unsaved))
                del unsaved[oldest_ms], self._changes["disturbance", oldest_ms]
        self._wake.set()

    def keep_notes(self, notes: Mapping[str, Json]) -> None:
        texts = self._texts(notes)
        with self._changing:
            self._notes |= texts
            self._keep_notes(texts)
        self._wake.set()

    def note(self, key: str) -> Json | None:
        return self.attempt(lambda: self.reader.note(key), None)

    def fit(self, name: str) -> Json | None:
        return self.reader.note(rows.fit_key(name))

    def mark_result_delivered(self, start_s: int) -> None:
        self._change(("result delivered", start_s), partial(rows.mark_result_delivered, start_s=start_s))
        self._wake.set()

    def mark_event_delivered(self, event_id: int) -> None:
        self._change(("event delivered", event_id), partial(rows.mark_event_delivered, event_id=event_id))
        self._wake.set()

    def take_resets(self) -> list[str]:
        """The generators whose tracking a user has asked to reset. The caller must drop their tracks."""
        with self._changing:
            names, self._resets = self._resets, []
            for name in names:
                self._changes.pop(("track", name), None)
                self._change(("reset", name), partial(rows.drop_track, name=name))
        return names

    def flush(self) -> None:
        """Save what waits, unless the disk has been busy for long."""
        if self._writing.acquire(timeout=BUSY_S):
            try:
                self._save()
            finally:
                self._writing.release()

    def _change(self, key: Hashable, change: Change) -> None:
        with self._changing:
            self._changes.pop(key, None)
            self._changes[key] = change

    def _texts(self, notes: Mapping[str, Json]) -> dict[str, str]:
        texts = {}
        for key, note in notes.items():
            with self._skipping_unstorable(f"the note {key!r}"):
                texts[key] = dumps(note)
        return texts

    @contextmanager
    def _skipping_unstorable(self, what: object) -> Iterator[None]:
        """A value that JSON or SQLite cannot hold would fail at every try, and keep all that follows it unsaved."""
        try:
            yield
        except MALFORMED as error:
            log.error("%s cannot be stored, and is left out: %s", what, error)
            self.errors += 1

    def _keep_tracks(self, tracks: Mapping[str, Track]) -> None:
        for g in self._site.generator:
            if g.name in tracks:
                self._change(("track", g.name), partial(rows.save_track, generator=g, track=tracks[g.name]))

    def _keep_notes(self, notes: Mapping[str, str]) -> None:
        for key, note in notes.items():
            self._change(("note", key), partial(rows.save_note, key=key, note=note))

    def _fail(self, error: Exception) -> None:
        if str(error) != self.problem:
            log.error("the store is failing, so results wait in memory: %s", error)
        self.problem = str(error)
        self.errors += 1

    def _save(self) -> None:
        if self._closed:
            return
        with self._changing:
            changes = dict(self._changes)
            results, events = list(self.reader.unsaved_results), list(self.reader.unsaved_events)
            disturbances = list(self.reader.unsaved_disturbances)
        try:
            with self._file.transaction() as db:
                for key, change in changes.items():
                    with self._skipping_unstorable(key):
                        change(db)
                resets = [name for (name,) in db.execute("SELECT generator FROM resets")]
        except (StoreError, InputError) as error:
            self._fail(error)
            return
        with self._changing:
            self._changes = {key: change for key, change in self._changes.items() if changes.get(key) is not change}
            self._resets = [name for name in resets if ("reset", name) not in self._changes]
            for start_s in results:
                self.reader.unsaved_results.pop(start_s, None)
            for event_id in events:
                self.reader.unsaved_events.pop(event_id, None)
            for time_ms in disturbances:
                if ("disturbance", time_ms) not in self._changes:  # or it was replaced meanwhile
                    self.reader.unsaved_disturbances.pop(time_ms, None)
        if self.problem:
            log.info("the store works again")
            self.set_aside = self._file.set_aside_files()
        self.problem = None

    def _keep(self) -> None:
        upkeep, resume_at, pause_s = Upkeep(self.reader), 0.0, 0.0
        while not self._closed:
            if self.problem:  # trying at every change would only flood the disk and the counter
                time.sleep(TURN_S)
            self._wake.wait(pause_s)
            self._wake.clear()
            began, pause_s = time.monotonic(), TURN_S
            try:
                with self._writing:
                    with self._changing:  # before the save, so that all that came with that result is in the file
                        newest_s, self._prune_from_s = self._prune_from_s, None
                    self._save()
                    if not self._closed and self._tidy(newest_s, upkeep if began >= resume_at else None):
                        pause_s = min(time.monotonic() - began, TURN_S)  # so it takes half a core at most
                self.set_aside = self._file.set_aside_files()
            except Exception as error:
                upkeep = Upkeep(self.reader)
                if not self.problem:
                    log.error("the store's upkeep failed, and is tried again in %d s: %s", UPKEEP_RETRY_S, error)
                    self.errors += 1
                    self._upkeep_problem, resume_at = str(error), time.monotonic() + UPKEEP_RETRY_S

    def _tidy(self, newest_s: int | None, upkeep: Upkeep | None) -> bool:
        """Prune after a new result, and take a step of `upkeep`. Says whether more steps are due."""
        if (self.problem or not upkeep) and newest_s is None:  # pruning may be just what a full disk needs
            return False
        with self._file.transaction() as db:
            try:
                if newest_s is not None:
                    prune(db, self._site.store.retention_days * 86400, newest_s)
                    db.commit()
                more = upkeep is not None and upkeep.step(db)
            except sqlite3.Error as error:
                if is_damage(error):  # among old rows: no reason to give up the file, while new ones can be written
                    self.reader.damaged.add("a page")
                    raise StoreError(f"{self._file.path}: {error}") from None
                raise
        if upkeep and not more:  # an early step may fit where the one that failed still does not
            self._upkeep_problem = None
        return more
