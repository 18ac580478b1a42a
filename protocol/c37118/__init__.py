"""The IEEE C37.118.2 codec: bytes in, events out, and frames to send."""

from ._configuration import MAX_CONFIGURATION_BYTES, NAME_BYTES, encode_configuration, ignored_scales
from ._data import DataLayout
from ._decoder import MAX_STREAMS, Decoder, Event, Request
from ._envelope import CRC_BYTES, HEADER, Command, FrameType, crc, encode_command, encode_frame
from ._framer import Framer, Run
from ._writer import FrameWriter

__all__ = [
    "CRC_BYTES",
    "HEADER",
    "MAX_CONFIGURATION_BYTES",
    "MAX_STREAMS",
    "NAME_BYTES",
    "Command",
    "DataLayout",
    "Decoder",
    "Event",
    "FrameType",
    "FrameWriter",
    "Framer",
    "Request",
    "Run",
    "crc",
    "encode_command",
    "encode_configuration",
    "encode_frame",
    "ignored_scales",
]
