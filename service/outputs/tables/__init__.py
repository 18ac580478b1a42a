"""Results as tables: for a terminal, a spreadsheet or a contract, and the hours that they add up to."""

from ._disturbance import SPANS, disturbance_table, disturbance_title, frequency_rows
from ._hours import DAY_S, LAST_TIME_S, Hours, HoursByDay, is_lower_bound, standing
from ._nameplates import nameplate_differs
from ._spreadsheet import COLUMNS, CsvWriter, TableRow, generator_row, parquet_writer, rows_of
from ._statement import STATEMENT_COLUMNS, Statement
from ._terminal import hours_summary, outlook_table, period_table
from ._text import new_table, number, span

__all__ = [
    "COLUMNS",
    "DAY_S",
    "LAST_TIME_S",
    "SPANS",
    "STATEMENT_COLUMNS",
    "CsvWriter",
    "Hours",
    "HoursByDay",
    "Statement",
    "TableRow",
    "disturbance_table",
    "disturbance_title",
    "frequency_rows",
    "generator_row",
    "hours_summary",
    "is_lower_bound",
    "nameplate_differs",
    "new_table",
    "number",
    "outlook_table",
    "parquet_writer",
    "period_table",
    "rows_of",
    "span",
    "standing",
]
