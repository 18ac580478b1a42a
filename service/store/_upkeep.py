"""Background work on the store: delete what is old, finish a migration, and give free space back."""

import logging
import sqlite3
import time

from swingwatch.service.results import timestamp

from ._file import pragma
from ._format import low_mws, pack, parse_result, unpack_head
from ._periods import result_called
from ._reader import Reader
from ._rows import repack_result

log = logging.getLogger(__name__)
MAX_PRUNED_RESULTS, MAX_PRUNED_EVENTS = 100, 10_000  # for each new result
PACKED_BYTES, FREED_PAGES = 2 << 20, 2000  # in one step, which a new result may have to wait for
BOUNDS_AT_ONCE = 200
SPARE_SHARE = 0.01


def prune(db: sqlite3.Connection, retention_s: float, newest_s: int) -> None:
    """A row must be old by the host's clock and by the PMUs', so neither can empty the store by being wrong."""
    before_s = time.time() - retention_s, newest_s - retention_s
    sql = "SELECT start_s FROM periods WHERE stored_s < ? AND start_s < ? ORDER BY stored_s LIMIT ?"
    starts = db.execute(sql, (*before_s, MAX_PRUNED_RESULTS)).fetchall()
    for table in ("periods", "parts"):
        db.executemany(f"DELETE FROM {table} WHERE start_s = ?", starts)
    sql = "DELETE FROM events WHERE id IN (SELECT id FROM events WHERE stored_s < ? AND time_s < ? LIMIT ?)"
    events = db.execute(sql, (*before_s, MAX_PRUNED_EVENTS)).rowcount
    sql = "SELECT time_ms FROM disturbances WHERE stored_s < ? AND time_ms < 1000 * ? LIMIT ?"
    times = db.execute(sql, (*before_s, MAX_PRUNED_RESULTS)).fetchall()
    for table in ("disturbances", "disturbance_samples"):
        db.executemany(f"DELETE FROM {table} WHERE time_ms = ?", times)
    if starts or events or times:
        counts = f"{len(starts)} results, {events} events and {len(times)} disturbances"
        log.info("retention: deleted %s from before %s", counts, timestamp(int(before_s[1])))


class Upkeep:
    """Packs the results of format 1, fills the lower bounds that format 2 lacked, and shrinks the file.

    Each step is a transaction, and the file alone says what is left to do, so a kill at any moment loses nothing.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._unpacked: list[int] | None = None
        self._without_bound: list[int] | None = None
        self._shrinking = False

    def step(self, db: sqlite3.Connection) -> bool:
        """Do a little, and say whether there is more to do."""
        if pragma(db, "auto_vacuum"):
            return self._fill_bounds(db) or self._shrink(db)
        if self._unpacked is None:
            sql = "SELECT start_s FROM periods WHERE typeof(result) = 'text' ORDER BY start_s"
            self._unpacked = [start_s for (start_s,) in db.execute(sql)]
            log.info("packing %d results of format 1, in the background", len(self._unpacked))
        if self._unpacked:
            self._pack_some(db, self._unpacked)
        else:
            self._rewrite(db)
        return True

    def _pack_some(self, db: sqlite3.Connection, starts: list[int]) -> None:
        """The newest first, since they are what is asked for."""
        done_bytes = 0
        while starts and done_bytes < PACKED_BYTES:
            start_s, packed = starts.pop(), None
            with self._reader.skipping_damage(result_called(start_s)):  # and so it stays as it is
                sql = "SELECT CAST(result AS BLOB) FROM periods WHERE start_s = ? AND typeof(result) = 'text'"
                for (text,) in db.execute(sql, (start_s,)).fetchall():
                    done_bytes += len(text)
                    packed = pack(parse_result(text))
            if packed:
                repack_result(db, start_s, packed)

    def _fill_bounds(self, db: sqlite3.Connection) -> bool:
        if self._without_bound is None:
            sql = "SELECT start_s FROM periods WHERE low_mws IS NULL ORDER BY start_s"
            self._without_bound = [start_s for (start_s,) in db.execute(sql)]
        for start_s in self._without_bound[-BOUNDS_AT_ONCE:]:
            with self._reader.skipping_damage(result_called(start_s)):
                for (head,) in db.execute("SELECT result FROM periods WHERE start_s = ?", (start_s,)).fetchall():
                    values = low_mws(unpack_head(head)["system"]), start_s
                    db.execute("UPDATE periods SET low_mws = ? WHERE start_s = ?", values)
        del self._without_bound[-BOUNDS_AT_ONCE:]
        return bool(self._without_bound)

    def _rewrite(self, db: sqlite3.Connection) -> None:
        """Format 1 made its file unable to shrink, and only a copy of it can change that."""
        db.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
        log.info("the store is packed, and takes %.1f MB", pragma(db, "page_count") * pragma(db, "page_size") / 1e6)

    def _shrink(self, db: sqlite3.Connection) -> bool:
        free = pragma(db, "freelist_count")
        if free > (0 if self._shrinking else max(8, SPARE_SHARE * pragma(db, "page_count"))):
            db.executescript(f"PRAGMA incremental_vacuum({FREED_PAGES})")
            self._shrinking = True
        elif self._shrinking:
            db.executescript("PRAGMA wal_checkpoint(TRUNCATE)")  # only now does the file get shorter
            self._shrinking = False
        return self._shrinking
