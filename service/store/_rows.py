"""What is stored, and the statements that write it. Each runs in its caller's transaction."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from swingwatch.estimator.pooling import Track
from swingwatch.service.base import InputError
from swingwatch.service.site import Generator

from ._file import format_of
from ._format import Packed, pack

PATIENCE_S = 30
MAX_TABLE_BYTES = 256 << 20  # of the disturbances' reviews, and again of their samples
FIRST_FORMAT_WITH_RESETS = 2


@dataclass(frozen=True)
class Row:
    """A period result's JSON, with its span in PMU time and the wall-clock time at which it was made."""

    start_s: int
    end_s: int
    stored_s: float
    result: str
    was_newest: bool = True


@dataclass(frozen=True)
class EventRow:
    """An event's JSON, with what it is looked up by. Ids rise in the order of delivery."""

    id: int
    time_s: float
    stored_s: float
    generator: str | None
    event: str


@dataclass(frozen=True)
class DisturbanceRow:
    """A disturbance's review and its samples, each as compressed JSON."""

    time_ms: int
    stored_s: float
    review: bytes
    samples: bytes | None

    @property
    def size_bytes(self) -> int:
        return len(self.review) + len(self.samples or b"")


def save_result(db: sqlite3.Connection, row: Row, delivered: bool) -> None:
    """A start that is there already is left as it is."""
    packed = pack(json.loads(row.result))
    energies_mws = packed.energy_mws, packed.low_mws
    if db.execute(
        "INSERT OR IGNORE INTO periods (start_s, end_s, stored_s, delivered, result, was_newest, energy_mws, low_mws) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (row.start_s, row.end_s, row.stored_s, delivered, packed.head, row.was_newest, *energies_mws),
    ).rowcount:
        ids = dict(db.execute("SELECT name, id FROM generators WHERE name = written_as"))
        _save_parts(db, row.start_s, packed, ids)


def repack_result(db: sqlite3.Connection, start_s: int, packed: Packed) -> None:
    """Replace a result of format 1. It is older than any renaming, so its names are those first written."""
    values = packed.head, packed.energy_mws, packed.low_mws, start_s
    db.execute("UPDATE periods SET result = ?, energy_mws = ?, low_mws = ? WHERE start_s = ?", values)
    _save_parts(db, start_s, packed, dict(db.execute("SELECT written_as, min(id) FROM generators GROUP BY 1")))


def _save_parts(db: sqlite3.Connection, start_s: int, packed: Packed, ids: dict[str, int | None]) -> None:
    for name in packed.parts:
        if name not in ids:
            ids[name] = db.execute("INSERT INTO generators VALUES (NULL, ?, ?)", (name, name)).lastrowid
    db.execute("DELETE FROM parts WHERE start_s = ?", (start_s,))  # left over, if its head was deleted by hand
    rows = [(start_s, ids[name], part) for name, part in packed.parts.items()]
    db.executemany("INSERT INTO parts VALUES (NULL, ?, ?, ?)", rows)


def save_event(db: sqlite3.Connection, row: EventRow, delivered: bool) -> None:
    values = row.id, row.time_s, row.stored_s, row.generator, delivered, row.event
    db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?)", values)


def save_disturbance(db: sqlite3.Connection, row: DisturbanceRow) -> None:
    """It replaces one with the same time. The oldest reviews and samples make room, so a storm cannot fill the disk."""
    db.execute("INSERT OR REPLACE INTO disturbances VALUES (NULL, ?, ?, ?)", (row.time_ms, row.stored_s, row.review))
    if row.samples:
        db.execute("INSERT OR REPLACE INTO disturbance_samples VALUES (NULL, ?, ?)", (row.time_ms, row.samples))
    for table, column in (("disturbances", "review"), ("disturbance_samples", "samples")):
        sizes = f"SELECT id, sum(length({column})) OVER (ORDER BY id DESC) AS with_newer FROM {table}"
        beyond = f"SELECT max(id) FROM ({sizes}) WHERE with_newer > ?"
        db.execute(f"DELETE FROM {table} WHERE id <= ({beyond})", (MAX_TABLE_BYTES,))


def mark_result_delivered(db: sqlite3.Connection, start_s: int) -> None:
    db.execute("UPDATE periods SET delivered = 1 WHERE start_s = ?", (start_s,))


def mark_event_delivered(db: sqlite3.Connection, event_id: int) -> None:
    db.execute("UPDATE events SET delivered = 1 WHERE id = ?", (event_id,))


def save_note(db: sqlite3.Connection, key: str, note: str) -> None:
    db.execute("INSERT INTO notes VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET note = excluded.note", (key, note))


def save_track(db: sqlite3.Connection, generator: Generator, track: Track) -> None:
    values = generator.name, generator.rating_mva, json.dumps(track.as_json()), generator.wiring
    db.execute("INSERT OR REPLACE INTO tracks VALUES (?, ?, ?, ?)", values)


def drop_track(db: sqlite3.Connection, name: str) -> None:
    for table in ("tracks", "resets"):
        db.execute(f"DELETE FROM {table} WHERE generator = ?", (name,))


def rename(db: sqlite3.Connection, former: str, name: str) -> None:
    """Move a generator's history to its new name. The caller saves its track anew. A repeat changes nothing."""
    if not db.execute("SELECT 1 FROM generators WHERE written_as = ?", (former,)).fetchone():
        db.execute("INSERT INTO generators VALUES (NULL, ?, ?)", (former, former))  # for results not yet packed
    db.execute("UPDATE generators SET name = ? WHERE name = ?", (name, former))
    db.execute("UPDATE events SET generator = ? WHERE generator = ?", (name, former))
    db.execute("UPDATE OR IGNORE notes SET key = ? WHERE key = ?", (fit_key(name), fit_key(former)))
    drop_track(db, former)


def fit_key(name: str) -> str:
    return f"fit/{name}"


def ask_for_reset(path: Path, name: str) -> None:
    """The service holds the tracks in memory, so it has to drop one itself: at once if it runs, or when it starts."""
    try:
        with closing(sqlite3.connect(path, timeout=PATIENCE_S)) as db, db:
            if format_of(db, path) < FIRST_FORMAT_WITH_RESETS:
                raise InputError(f"{path}: the store has an earlier format; `swingwatch run` upgrades it")
            db.execute("INSERT OR IGNORE INTO resets VALUES (?)", (name,))
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from None
