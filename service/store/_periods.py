"""Read period results: whole, their totals alone, or one generator's part."""

import sqlite3
import time
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from swingwatch.service.results import Json, PeriodResult

from ._format import low_mws, parse_result, unpack, unpack_head, unpack_part
from ._queries import Queries
from ._rows import Row
from ._steps import Step, steps_of
from ._window import ALL, Window

BATCH = 32
SOUND_SPAN = "typeof(start_s) = 'integer' AND typeof(end_s) = 'integer' AND end_s BETWEEN start_s AND start_s + 1e7"
T = TypeVar("T")


class PeriodReader(Queries):
    """The part of `Reader` that reads period results."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.unsaved_results: dict[int, Row] = {}

    def results(self, window: Window) -> Iterator[str]:
        """Each result's JSON, as it was published."""
        with self._connected() as db:
            for start_s in self._starts(db, window):
                if text := self._result(db, start_s):
                    yield text

    def result(self, start_s: int) -> str | None:
        if row := self.unsaved_results.get(start_s):
            return row.result
        with self._connected() as db:
            return self._result(db, start_s)

    def totals(self, window: Window) -> Iterator[Json]:
        """Results without their generators."""
        with self._connected() as db:
            for start_s in self._starts(db, window):
                if head := self._decoded(db, start_s, parse_result, unpack_head):
                    yield {key: value for key, value in head.items() if key != "generators"}

    def generator(self, name: str, window: Window, *, intervals: bool = True) -> Iterator[Json]:
        """A generator's part of each result that has one, with `start` and `end`, under its present name.

        Without `intervals`, its list of flat intervals is empty, which is much faster.
        """
        with self._connected() as db:
            known = db.execute("SELECT id, written_as, name FROM generators ORDER BY id DESC").fetchall()
            ids = ",".join(str(number) for number, _, now in known if now == name)
            first_names = {written_as: now for _, written_as, now in known}

            sql = (
                "SELECT result, part FROM periods LEFT JOIN parts "
                f"ON parts.start_s = periods.start_s AND generator IN ({ids}) WHERE periods.start_s = ?"
            )

            def from_text(text: str, names: Mapping[str, str]) -> Json | None:
                result = parse_result(text)
                parts = (g for g in result["generators"] if names.get(g["name"], g["name"]) == name)
                dated = ({"start": result["start"], "end": result["end"]} | part | {"name": name} for part in parts)
                return next((part if intervals else part | {"intervals": []} for part in dated), None)

            def part_of(start_s: int) -> Json | None:
                with self.skipping_damage(result_called(start_s)):
                    if row := self.unsaved_results.get(start_s):
                        return from_text(row.result, {})
                    for head, part in db.execute(sql, (start_s,)).fetchall():
                        if isinstance(head, str):
                            return from_text(head, first_names)
                        if part is not None:
                            return unpack_part(head, part, intervals=intervals) | {"name": name}
                return None

            starts = self._starts(db, replace(window, limit=ALL))
            if window.from_end and window.limit < len(starts) and not window.points:
                last = _in_batches(db, starts[::-1], lambda start_s: start_s if part_of(start_s) else None)
                starts = sorted(islice(last, window.limit))
            yield from islice(_in_batches(db, starts, part_of), None if window.points else window.limit)

    def steps(self, window: Window, count: int) -> Iterator[tuple[Step, Json]]:
        """The window's periods merged into steps for a chart, each with the system totals of its lowest period."""
        sql = (
            "SELECT start_s, end_s, energy_mws, low_mws FROM periods WHERE start_s >= ? AND start_s < ? "
            f"AND {SOUND_SPAN} AND coalesce(energy_mws, 0) < 1e300 AND coalesce(low_mws, 0) < 1e300"
        )  # text and blobs compare above any number
        with self._connected() as db:
            rows = {row[0]: row for row in db.execute(sql, window.bounds_s)}
            for row in list(self.unsaved_results.values()):
                if window.holds(row.start_s) and (head := self._decoded(db, row.start_s, parse_result, unpack_head)):
                    system = head["system"]
                    rows[row.start_s] = row.start_s, row.end_s, system["kinetic_energy_mws"], low_mws(system)
            for step in steps_of([rows[start_s] for start_s in sorted(rows)], count):
                if head := self._decoded(db, step.lowest_start_s, parse_result, unpack_head):
                    yield step, head["system"]

    def count(self, window: Window) -> int:
        with self._connected() as db:
            return len(self._starts(db, window))

    def first_start_s(self) -> int | None:
        with self._connected() as db:
            return next(iter(self._starts(db, Window(since_s=0, limit=1))), None)

    def newest(self, *, delivered: bool = False) -> Row | None:
        """The latest sound result; if asked, of those that reached the broker.

        One from the future does not count once an earlier one has followed it.
        """
        with self._connected() as db:
            sql = (
                f"SELECT start_s, end_s, stored_s FROM periods WHERE {SOUND_SPAN} AND delivered >= ? AND was_newest "
                "AND (start_s <= ? "
                "OR start_s <= (SELECT start_s FROM periods WHERE was_newest ORDER BY id DESC LIMIT 1)) "
                "ORDER BY start_s DESC"
            )
            for start_s, end_s, stored_s in db.execute(sql, (delivered, time.time())):
                with self.skipping_damage(result_called(start_s)):
                    if text := self._result(db, start_s):
                        PeriodResult.model_validate_json(text)  # the service starts from it
                        return Row(int(start_s), int(end_s), float(stored_s), text)
        return None

    def spans(self, limit: int) -> list[tuple[int, int]]:
        """The start and end of the results that were stored last."""
        return self._query(f"SELECT start_s, end_s FROM periods WHERE {SOUND_SPAN} ORDER BY id DESC LIMIT ?", limit)

    def undelivered_results(self) -> list[int]:
        sql = f"SELECT start_s FROM periods WHERE NOT delivered AND {SOUND_SPAN} ORDER BY id"
        return [start_s for (start_s,) in self._query(sql)]

    def _starts(self, db: sqlite3.Connection, window: Window) -> Sequence[int]:
        """An array, since a slow client holds it for long."""
        starts = {start_s for start_s in list(self.unsaved_results) if window.holds(start_s)}
        within = "FROM periods WHERE start_s >= ? AND start_s < ? AND typeof(start_s) = 'integer'"
        if not window.points:
            sql = f"SELECT start_s {within} ORDER BY start_s {window.order} LIMIT ?"
            starts.update(start_s for (start_s,) in db.execute(sql, (*window.bounds_s, window.limit)))
            return array("q", window.cut(sorted(starts)))
        first_s, last_s = db.execute(f"SELECT min(start_s), max(start_s) {within}", window.bounds_s).fetchone()
        if first_s is not None:
            span_s = (last_s - first_s + 1) / window.points
            sql = f"SELECT start_s, min(coalesce(energy_mws, 1e300)) {within} GROUP BY CAST((start_s - ?) / ? AS INT)"
            starts.update([last_s], (row[0] for row in db.execute(sql, (*window.bounds_s, first_s, span_s))))
        return array("q", sorted(starts))

    def _result(self, db: sqlite3.Connection, start_s: int) -> str | None:
        def whole(head: bytes) -> str:
            parts = db.execute("SELECT part FROM parts WHERE start_s = ? ORDER BY id", (start_s,))
            return unpack(head, [part for (part,) in parts.fetchall()])

        text: str | None = self._decoded(db, start_s, lambda text: parse_result(text) and text, whole)
        return text

    def _decoded(
        self, db: sqlite3.Connection, start_s: int, from_text: Callable[[str], Any], from_head: Callable[[bytes], Any]
    ) -> Any:
        """None if that result is gone or damaged."""
        with self.skipping_damage(result_called(start_s)):
            if row := self.unsaved_results.get(start_s):
                return from_text(row.result)
            for (stored,) in db.execute("SELECT result FROM periods WHERE start_s = ?", (start_s,)).fetchall():
                return from_text(stored) if isinstance(stored, str) else from_head(stored)
        return None


def result_called(start_s: int) -> str:
    return f"the result with start_s {start_s}"


def _in_batches(db: sqlite3.Connection, starts: Sequence[int], read: Callable[[int], T | None]) -> Iterator[T]:
    """A transaction for each row would take longer than the reading."""
    for at in range(0, len(starts), BATCH):
        db.execute("BEGIN")
        try:
            found = [read(start_s) for start_s in starts[at : at + BATCH]]
        finally:
            db.rollback()
        yield from (item for item in found if item is not None)
