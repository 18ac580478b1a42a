"""Open, lock, check and migrate the store's file. A damaged file is renamed, never deleted."""

import glob
import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from swingwatch.service.base import InputError

from ._format import APPLICATION_ID, MIGRATIONS, SEEN_AS_NEWEST

log = logging.getLogger(__name__)
BUSY_S = 2
CHECKED_WHOLE_BYTES = 64 << 20  # a larger file would hold up the start
KEPT_LOG_BYTES = 16 << 20
READER_CACHE_KIB = 256  # each list in flight has a connection, and reads most pages only once
SIDE_FILES = "-wal", "-shm"


class StoreError(Exception):
    """The disk is full, read-only or failing. The same call may work later."""


class _DamagedError(Exception):
    pass


def _code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: Exception) -> bool:
    return isinstance(error, _DamagedError) or _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def _is_writable(path: Path) -> bool:
    return os.access(path.parent, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))


def _log_is_empty(path: Path) -> bool:
    try:
        return _beside(path, "-wal").stat().st_size == 0
    except FileNotFoundError:
        return True


def format_of(db: sqlite3.Connection, path: Path) -> int:
    """The format's number, or zero for a new file. Raises InputError for another program's or a newer one."""
    try:
        application, version = pragma(db, "application_id"), pragma(db, "user_version")
    except sqlite3.Error as error:
        if _code(error) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path}: store.path is not a database; move it away, or name another") from None
        raise
    if application != APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path}: store.path is another program's database")
    if version > len(MIGRATIONS):
        raise InputError(f"{path}: the store has format {version}, from a newer swingwatch: upgrade")
    return version


def open_to_read(path: Path) -> sqlite3.Connection:
    """A connection that shows any format as the newest. It takes no lock, and a missing store reads as empty."""
    if (path := path.resolve()).exists():
        # SQLite wants to make its side files. That fails on a full disk, and beside a read-only file it makes them
        # read-only for good. They are not needed while the log is empty.
        at_rest = _log_is_empty(path)
        try:
            db = _open_read_only(path, immutable=at_rest and not _is_writable(path))
        except sqlite3.OperationalError as error:
            if not at_rest or _code(error) == sqlite3.SQLITE_BUSY:
                raise
            db = _open_read_only(path, immutable=True)
        if pragma(db, "user_version"):
            return db
        db.close()
    db = sqlite3.connect(":memory:", check_same_thread=False)
    db.executescript("".join(MIGRATIONS))
    return db


def _open_read_only(path: Path, *, immutable: bool) -> sqlite3.Connection:
    address = "file://" + "/" * (not path.as_posix().startswith("/")) + quote(os.fsencode(path.as_posix()), "/:")
    uri = f"{address}?mode=ro&immutable={immutable:d}"
    db = sqlite3.connect(uri, timeout=BUSY_S, check_same_thread=False, uri=True)
    try:
        views = SEEN_AS_NEWEST.get(format_of(db, path), "")
        db.executescript(f"PRAGMA cache_size = -{READER_CACHE_KIB}; PRAGMA temp_store = MEMORY; {views}")
    except BaseException:
        db.close()
        raise
    return db


class StoreFile:
    """The writer's connection and lock, for one thread at a time. It opens on first use, and after each failure."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._db: sqlite3.Connection | None = None
        self._lock: sqlite3.Connection | None = None
        self._last_seen: os.stat_result | None = None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Raises InputError for what only the user can mend. A damaged file is set aside, and a new one begun."""
        try:
            self._notice_tampering()
            self._db = self._db or self._open()
            with self._db as db:
                yield db
            self._last_seen = self.path.stat()
        except (sqlite3.Error, OSError, _DamagedError) as error:
            # On a full disk the connection stays: it holds the side files, which readers could not make again.
            if getattr(error, "sqlite_errorcode", 0) not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
                self._disconnect()
            if is_damage(error):
                self._set_aside(error)
            raise StoreError(f"{self.path}: {getattr(error, 'strerror', None) or error}") from None

    def set_aside_files(self) -> list[Path]:
        found = glob.glob(glob.escape(str(self.path)) + ".damaged-*")
        return sorted(Path(name) for name in found if not name.endswith(SIDE_FILES))

    def close(self) -> None:
        self._disconnect()
        self._unlock()

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
        self._db = self._last_seen = None

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()
        self._lock = None

    def _notice_tampering(self) -> None:
        """SQLite would go on writing to a file that was deleted, replaced or cut short, and all of it be lost."""
        if before := self._last_seen:
            now = self.path.stat() if self.path.exists() else None
            if now is None or now.st_ino != before.st_ino:
                log.error("%s was removed or replaced while in use", self.path)
                self.close()
            elif now.st_size == 0:
                raise _DamagedError("it was emptied")
            elif now.st_size < before.st_size:
                self._disconnect()

    def _take_lock(self) -> None:
        """SQLite's own locking works on every platform, and ends with the process however that ends."""
        lock = sqlite3.connect(_beside(self.path, ".lock"), timeout=1, check_same_thread=False)
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"{self.path}: another swingwatch service is using this store, and holds its lock; "
                    "stop that one, or give each site file its own store.path"
                ) from None
            raise StoreError(f"{self.path}.lock: {error}") from None
        self._lock = lock

    def _open(self) -> sqlite3.Connection:
        path = self.path
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder of store.path does not exist; create it, or name another")
        if path.is_dir():
            raise InputError(f"{path}: store.path is a folder; name a file in it")
        if not self._lock and (os.access(path.parent, os.W_OK) or _beside(path, ".lock").exists()):
            self._take_lock()
        if not _is_writable(path):
            raise StoreError(f"{path}: it or its folder is read-only")
        self._prepare_side_files()
        db = sqlite3.connect(path, timeout=BUSY_S, check_same_thread=False)
        try:
            version = format_of(db, path)
            self._check(db)
            db.executescript(
                # The first takes effect in a new file only; in one of format 1, with the upkeep's VACUUM.
                "PRAGMA auto_vacuum = INCREMENTAL;" * (version == 0)
                + f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = {KEPT_LOG_BYTES}"
            )
            if script := "".join(MIGRATIONS[version:]):
                stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {len(MIGRATIONS)}"
                db.executescript(f"BEGIN IMMEDIATE; {script} {stamp}; COMMIT")
                if version:
                    log.info("%s went from format %d to %d", path, version, len(MIGRATIONS))
        except BaseException:
            db.close()
            raise
        return db

    def _prepare_side_files(self) -> None:
        for side in (_beside(self.path, ending) for ending in SIDE_FILES):
            if not side.exists():
                continue
            if not (self.path.exists() and self.path.stat().st_size) and side.stat().st_size:
                raise _DamagedError("only its log is left")  # which SQLite would delete
            if not os.access(side, os.W_OK):  # it took the store's mode while that was read-only
                side.chmod(side.stat().st_mode | 0o600)

    def _check(self, db: sqlite3.Connection) -> None:
        size_bytes = self.path.stat().st_size
        if _log_is_empty(self.path) and size_bytes % pragma(db, "page_size"):  # SQLite would read zeros for the rest
            raise _DamagedError("it is cut short")
        if size_bytes <= CHECKED_WHOLE_BYTES:
            if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise _DamagedError(verdict.splitlines()[-1])
        else:  # the newest rows, which are what a file that was cut short has lost
            for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                db.execute(f'SELECT max(rowid) FROM "{table}"').fetchone()

    def _set_aside(self, cause: Exception) -> None:
        aside = _beside(self.path, time.strftime(".damaged-%Y%m%dT%H%M%SZ", time.gmtime()))
        while aside.exists():
            aside = _beside(aside, "+")
        try:
            for ending in ("", *SIDE_FILES):
                with suppress(FileNotFoundError):
                    _beside(self.path, ending).rename(_beside(aside, ending))
            aside.touch()  # the trouble shows while this exists, though only the log was left
        except OSError as error:
            raise StoreError(f"{self.path} is damaged ({cause}), and cannot be moved: {error.strerror}") from None
        log.error("%s is damaged (%s), so it is set aside as %s and a new store begun", self.path, cause, aside.name)
