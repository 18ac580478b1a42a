"""Act as a PMU over TCP: a C37.118 server, and the live results as its stream."""

from ._server import PmuServer, listening_socket
from ._stream import ResultStream

__all__ = ["PmuServer", "ResultStream", "listening_socket"]
