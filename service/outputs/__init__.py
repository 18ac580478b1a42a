"""Results on their way out: MQTT, a C37.118 stream, metrics, HTTP and the page, tables."""

from ._http import Probes, serve
from ._metrics import VERSION, Sample, samples_of
from ._spreadsheet import CsvWriter, TableRow, generator_row, parquet_writer, rows_of
from ._tables import new_table, number, period_table, span
from .mqtt import Publisher, read_password, tls_context
from .pmu import PmuServer, ResultStream, listening_socket

__all__ = [
    "VERSION",
    "CsvWriter",
    "PmuServer",
    "Probes",
    "Publisher",
    "ResultStream",
    "Sample",
    "TableRow",
    "generator_row",
    "listening_socket",
    "new_table",
    "number",
    "parquet_writer",
    "period_table",
    "read_password",
    "rows_of",
    "samples_of",
    "serve",
    "span",
    "tls_context",
]
