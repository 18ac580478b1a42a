"""Recordings that are tables: CSV and Parquet. Arrow is slow to import, so only a reader imports this."""

from ._cells import LARGEST_NUMBER, Batch, Table, joined_batches
from ._clock import LAST_TIME_S, Clock
from ._csv import MAX_LINE_CHARACTERS, CsvTable, split_lines
from ._parquet import ParquetTable
from ._samples import guess_columns, read_sheet
from ._shape import names_a_station, sheet_of
from ._sheet import ReadContext, Rows, Sheet, check_width
from ._time import USUAL_RATES, Grid, parse_time, zone_named
from ._zone import ZONE_REMEDY, given_zone

__all__ = [
    "LARGEST_NUMBER",
    "LAST_TIME_S",
    "MAX_LINE_CHARACTERS",
    "USUAL_RATES",
    "ZONE_REMEDY",
    "Batch",
    "Clock",
    "CsvTable",
    "Grid",
    "ParquetTable",
    "ReadContext",
    "Rows",
    "Sheet",
    "Table",
    "check_width",
    "given_zone",
    "guess_columns",
    "joined_batches",
    "names_a_station",
    "parse_time",
    "read_sheet",
    "sheet_of",
    "split_lines",
    "zone_named",
]
