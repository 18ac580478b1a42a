"""Results on their way out: MQTT, a C37.118 stream, metrics, HTTP and the page, tables."""

from ._http import Probes, serve
from ._metrics import VERSION, Sample, samples_of
from .mqtt import Publisher, read_password, tls_context
from .pmu import PmuServer, ResultStream, listening_socket
from .tables import new_table, number, span

__all__ = [
    "VERSION",
    "PmuServer",
    "Probes",
    "Publisher",
    "ResultStream",
    "Sample",
    "listening_socket",
    "new_table",
    "number",
    "read_password",
    "samples_of",
    "serve",
    "span",
    "tls_context",
]
