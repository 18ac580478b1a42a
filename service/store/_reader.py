"""Read the store, beside its writer or without one. A damaged row is reported and skipped."""

import heapq
import logging
import math
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from swingwatch.estimator.pooling import Track
from swingwatch.service.results import Json
from swingwatch.service.site import Generator

from ._format import expanded, parse_object
from ._periods import PeriodReader
from ._rows import DisturbanceRow, EventRow
from ._window import ALL, Window

log = logging.getLogger(__name__)
EVENTS_AT_ONCE = 1000
MAX_TRACKED_H_S = 1e6  # beyond any machine, and small enough that sums of squares stay finite
EventKey = tuple[float, int]  # time and id: the order of events, without ties


class Reader(PeriodReader):
    """Reads results, events, disturbances, notes and tracks, for any thread. Lists come oldest first.

    What has not reached the disk yet is read like the rest. A failing disk raises StoreError.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.unsaved_events: dict[int, EventRow] = {}
        self.unsaved_disturbances: dict[int, DisturbanceRow] = {}

    def names(self) -> set[str]:
        """The names of the generators that have a history."""
        return {str(name) for (name,) in self._query("SELECT name FROM generators UNION SELECT generator FROM tracks")}

    def present_name(self, former: str) -> str | None:
        """The name now of the generator whose results were once written under `former`."""
        rows = self._query("SELECT name FROM generators WHERE written_as = ? ORDER BY id DESC LIMIT 1", former)
        return str(rows[0][0]) if rows else None

    def events(self, window: Window, generator: str | None = None) -> Iterator[str]:
        """Each event's JSON. They are read in batches, so a long list takes little memory."""
        first, end = (window.bounds_s[0], -ALL), (window.bounds_s[1], -ALL)
        if window.from_end and window.limit < ALL:
            for time_s, number, _ in islice(self._event_rows(first, end, generator, newest_first=True), window.limit):
                first = time_s, number - 1
        for _, number, text in islice(self._event_rows(first, end, generator), window.limit):
            if self._object(f"event {number}", text):
                yield text

    def events_before(self, end: EventKey, generator: str | None = None) -> Iterator[tuple[EventKey, Json]]:
        """Newest first, each with the key from which a further call goes on."""
        for time_s, number, text in self._event_rows((-math.inf, 0), end, generator, newest_first=True):
            if event := self._object(f"event {number}", text):
                yield (time_s, number), event

    def events_of_type(self, kind: str, window: Window) -> list[Json]:
        """Those that have reached the disk."""
        sql = (
            "SELECT id, event FROM events WHERE time_s >= ? AND time_s < ? AND instr(event, ?) "
            f"ORDER BY time_s {window.order} LIMIT ?"
        )
        rows = self._query(sql, *window.bounds_s, f'"type":"{kind}"', window.limit)
        events = (self._object(f"event {number}", text) for number, text in (rows[::-1] if window.from_end else rows))
        return [event for event in events if event]

    def _event_rows(
        self, low: EventKey, high: EventKey, generator: str | None, *, newest_first: bool = False
    ) -> Iterator[tuple[float, int, str]]:
        """Time, id and text of the events strictly between two keys."""
        unsaved = [
            (row.time_s, row.id, row.event)
            for row in list(self.unsaved_events.values())
            if low < (row.time_s, row.id) < high and generator in (None, row.generator)
        ]
        order = "DESC" if newest_first else "ASC"
        sql = (
            "SELECT time_s, id, event FROM events WHERE (time_s, id) > (?, ?) AND (time_s, id) < (?, ?) "
            f"AND {'? IS NULL' if generator is None else 'generator = ?'} ORDER BY time_s {order}, id {order} LIMIT ?"
        )

        def saved(low: EventKey, high: EventKey) -> Iterator[Any]:
            while rows := self._query(sql, *low, *high, generator, EVENTS_AT_ONCE):
                yield from rows
                if len(rows) < EVENTS_AT_ONCE:
                    return
                low, high = (low, rows[-1][:2]) if newest_first else (rows[-1][:2], high)

        both = heapq.merge(
            sorted(unsaved, reverse=newest_first), saved(low, high), key=lambda row: row[:2], reverse=newest_first
        )
        return (next(same) for _, same in groupby(both, key=lambda row: row[1]))  # one may be saved meanwhile

    def undelivered_events(self) -> list[tuple[int, str]]:
        rows = self._query("SELECT id, event FROM events WHERE NOT delivered ORDER BY id")
        return [(number, text) for number, text in rows if self._object(f"event {number}", text)]

    def last_event_id(self) -> int:
        return int(self._query("SELECT max(id) FROM events")[0][0] or 0)

    def disturbances(self, window: Window) -> Iterator[str]:
        """Each review's JSON, without its samples."""
        times_ms = {time_ms for time_ms in list(self.unsaved_disturbances) if window.holds(time_ms / 1000)}
        sql = (
            "SELECT time_ms FROM disturbances WHERE time_ms / 1000.0 >= ? AND time_ms / 1000.0 < ? "
            f"AND typeof(time_ms) = 'integer' ORDER BY time_ms {window.order} LIMIT ?"
        )
        times_ms.update(time_ms for (time_ms,) in self._query(sql, *window.bounds_s, window.limit))
        with self._connected() as db:
            for time_ms in window.cut(sorted(times_ms)):
                if text := self._of_disturbance(db, "disturbances", "review", time_ms):
                    yield text

    def disturbance(self, time_s: float) -> str | None:
        """The JSON of the review with this `time`, to the millisecond."""
        with self._connected() as db:
            return self._of_disturbance(db, "disturbances", "review", round(time_s * 1000))

    def disturbance_samples(self, time_s: float) -> str | None:
        """The JSON of its samples; None if they were too large, or have made room for newer ones."""
        with self._connected() as db:
            return self._of_disturbance(db, "disturbance_samples", "samples", round(time_s * 1000))

    def _of_disturbance(self, db: sqlite3.Connection, table: str, column: str, time_ms: int) -> str | None:
        if abs(time_ms) >= ALL:
            return None
        with self.skipping_damage(f"the {column} of the disturbance with time_ms {time_ms}"):
            if packed := getattr(self.unsaved_disturbances.get(time_ms), column, None):
                return expanded(packed)
            for (packed,) in db.execute(f"SELECT {column} FROM {table} WHERE time_ms = ?", (time_ms,)).fetchall():
                return expanded(packed)
        return None

    def note(self, key: str) -> Json | None:
        rows = self._query("SELECT note FROM notes WHERE key = ?", key)
        return self._object(f"the note {key!r}", rows[0][0]) if rows else None

    def resets(self) -> list[str]:
        return [name for (name,) in self._query("SELECT generator FROM resets")]

    def tracks(self, generators: Sequence[Generator]) -> dict[str, Track]:
        """The stored tracks whose generators are wired as they were. Format 1 recorded only the rating."""
        stored = {name: rest for name, *rest in self._query("SELECT generator, rating_mva, wiring, track FROM tracks")}
        tracks, resets = dict[str, Track](), self.resets()
        for g in generators:
            for name in (g.former_name, g.name) if g.fitted and g.name not in resets else ():
                if name not in stored or name in resets:
                    continue
                rating_mva, wiring, text = stored[name]
                if rating_mva != g.rating_mva or wiring not in (None, g.wiring):
                    log.info("the wiring of %s has changed, so its tracking starts again", g.name)
                    continue
                with self.skipping_damage(f"the track of {name}"):
                    tracks[g.name] = _sound_track(parse_object(text))
        return tracks

    def _object(self, what: str, text: object) -> Json | None:
        with self.skipping_damage(what):
            if not isinstance(text, str):
                raise TypeError("it is not text")
            return parse_object(text)
        return None


def _sound_track(state: Json) -> Track:
    track = Track.from_json(state)
    for pool in filter(None, (track.pool, track.suspect)):
        if not pool.h_interval_s[0] <= pool.h_s <= pool.h_interval_s[1] < MAX_TRACKED_H_S:
            raise ValueError("its H is not within a finite interval")
    return track
