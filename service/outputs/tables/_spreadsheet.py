"""Period results as flat rows, in CSV and in Parquet."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, BinaryIO, TextIO

from swingwatch.service.results import GeneratorResult, PeriodResult, PeriodTotals, Totals, rounded, time_s_of

from ._nameplates import nameplate_differs

TableRow = dict[str, Any]
# A column is only ever added, at the end.
COLUMNS = (
    *("start", "end", "level", "name", "status", "h_s", "h_low_s", "h_high_s", "d_pu", "d_low_pu", "d_high_pu"),
    *("kinetic_energy_mws", "pm_mw", "tracked_h_s", "nameplate_h_s", "measured_ratio", "rocof_hz_per_s", "reason"),
    *("reason_code", "tracked_h_low_s", "tracked_h_high_s", "presence", "output_mw"),
    *("kinetic_energy_low_mws", "kinetic_energy_high_mws", "unknown_mva", "unseen_mva", "alarm"),
    *("measured_mws", "virtual_mws", "nameplate_mws", "load_mws"),
    *("online_s", "unseen_s", "mean_kinetic_energy_mws", "disagrees", "unseen_cause", "load_unseen"),
    *("critical_energy_mws", "worst_loss", "largest_loss_mw", "nadir_hz", "rocof_alarm", "nadir_alarm", "frequency_hz"),
    *("observed_energy_mws", "observed_energy_low_mws", "observed_energy_high_mws"),
)
TIMES, FLAGS = ("start", "end"), ("alarm", "disagrees", "load_unseen", "rocof_alarm", "nadir_alarm")
TEXTS = "level", "name", "status", "reason", "reason_code", "presence", "unseen_cause", "worst_loss", "verdict"
GROUP_ROWS = 20_000
UNKNOWN = None, None


def rows_of(result: PeriodResult | PeriodTotals) -> Iterator[TableRow]:
    """A row for the system, each area, each island and each unit."""
    span = {"start": result.start, "end": result.end}
    yield span | _totals_row("system", result.system)
    yield from (span | _totals_row("area", area) for area in result.areas)
    for k, island in enumerate(result.islands, 1):
        yield span | _totals_row("island", island) | {"name": f"island {k}"}
    if isinstance(result, PeriodResult):
        yield from (generator_row(result.start, result.end, generator) for generator in result.generators)
        yield from (span | {"level": "unmetered"} | vars(unit) for unit in result.unmetered)


def generator_row(start: str, end: str, part: GeneratorResult) -> TableRow:
    row = {"start": start, "end": end, "level": "generator"} | vars(part)
    row["h_low_s"], row["h_high_s"] = part.h_interval_s or UNKNOWN
    row["d_low_pu"], row["d_high_pu"] = part.d_interval_pu or UNKNOWN
    row["disagrees"], row["mean_kinetic_energy_mws"] = nameplate_differs(part), _mean_energy_mws(start, end, part)
    if part.tracked:
        row["tracked_h_s"] = part.tracked.h_s
        row["tracked_h_low_s"], row["tracked_h_high_s"] = part.tracked.h_interval_s
    return row


def _mean_energy_mws(start: str, end: str, part: GeneratorResult) -> float | None:
    """Over the whole period, with only the time in which it was seen on line counted."""
    if part.online_s == part.unseen_s == 0:
        return 0.0
    if not part.online_s or part.kinetic_energy_mws is None:
        return None
    return rounded(part.kinetic_energy_mws * part.online_s / (time_s_of(end) - time_s_of(start)))


def _totals_row(level: str, totals: Totals) -> TableRow:
    row: TableRow = {"level": level} | vars(totals)
    row["h_low_s"], row["h_high_s"] = totals.h_interval_s or UNKNOWN
    row["kinetic_energy_low_mws"], row["kinetic_energy_high_mws"] = totals.kinetic_energy_interval_mws or UNKNOWN
    row["observed_energy_low_mws"], row["observed_energy_high_mws"] = row.get("observed_energy_interval_mws") or UNKNOWN
    return row | {f"{part}_mws": energy_mws for part, energy_mws in totals.parts_mws or ()}


class CsvWriter:
    """Writes the header at once, and then rows."""

    def __init__(self, file: TextIO, columns: Sequence[str] = COLUMNS) -> None:
        self._writer, self._columns = csv.writer(file), columns
        self._writer.writerow(columns)

    def write(self, result: PeriodResult) -> None:
        for row in rows_of(result):
            self.write_row(row)

    def write_row(self, row: TableRow) -> None:
        self._writer.writerow([_cell(row.get(column)) for column in self._columns])


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


@contextmanager
def parquet_writer(file: BinaryIO, columns: Sequence[str] = COLUMNS) -> Iterator[Callable[[TableRow], None]]:
    """Its columns are typed, so text stands as it is."""
    import pyarrow as pa  # slow to load, and the service never needs it
    import pyarrow.parquet as pq

    types = dict.fromkeys(TEXTS, pa.string()) | dict.fromkeys(FLAGS, pa.bool_())
    types |= dict.fromkeys(TIMES, pa.timestamp("ms", "UTC"))
    schema, rows = pa.schema({column: types.get(column, pa.float64()) for column in columns}), list[TableRow]()

    def write_group() -> None:
        writer.write_table(pa.Table.from_pylist(rows, schema))
        rows.clear()

    def write_row(row: TableRow) -> None:
        times = {column: datetime.fromisoformat(row[column]) for column in TIMES}
        rows.append({column: row.get(column) for column in columns} | times)
        if len(rows) == GROUP_ROWS:
            write_group()

    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        yield write_row
        write_group()
