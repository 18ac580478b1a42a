"""Read-only connections to the store, and the record of damaged rows.

No read transaction waits for its caller, so a slow client cannot make the write-ahead log grow.
"""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ._file import StoreError, is_damage, open_to_read

log = logging.getLogger(__name__)
# What reading a value of the wrong shape can raise.
MALFORMED = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError


class Queries:
    """Runs queries for any thread, each on a connection of its own. A failing disk raises StoreError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = set[str]()

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(open_to_read(self._path)) as db:
                db.text_factory = lambda text: text.decode(errors="replace")
                yield db
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"{self._path}: {error}") from None

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._connected() as db:
            return db.execute(sql, values).fetchall()

    @contextmanager
    def skipping_damage(self, what: str) -> Iterator[None]:
        """If the block fails on a stored value, `what` is logged and counted as damaged, and the caller goes on."""
        try:
            yield
        except (*MALFORMED, sqlite3.Error) as error:
            if isinstance(error, sqlite3.Error) and not is_damage(error):
                raise
            if what not in self.damaged:
                self.damaged.add(what)
                log.error("%s: %s is damaged, and is skipped: %s", self._path, what, str(error).partition("\n")[0])
