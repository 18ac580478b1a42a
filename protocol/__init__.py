"""IEEE C37.118.2 and the recording formats: bytes in, arrays out. No sockets and no clock.

The names in `__all__` are stable. Modules that start with an underscore are internal to swingwatch.
"""

from ._csv_columns import CsvOptions
from ._decoder import Decoder
from ._model import Configuration, Phasor, ProtocolError, Rejected, Samples, Station
from ._recording import read_recording

__all__ = [
    "Configuration",
    "CsvOptions",
    "Decoder",
    "Phasor",
    "ProtocolError",
    "Rejected",
    "Samples",
    "Station",
    "read_recording",
]
