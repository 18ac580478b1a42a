"""Configuration frames: CFG-1 and CFG-2, which share a layout, and CFG-3."""

import math
import struct
from dataclasses import replace
from functools import lru_cache
from typing import Any

from swingwatch.protocol.model import (
    FLOAT_PHASORS,
    Analog,
    Component,
    Configuration,
    Phasor,
    ProtocolError,
    Station,
    printable,
)

from ._envelope import CRC_BYTES, HEADER, LAST_FRAGMENT, MAX_FRAME_BYTES, FrameType, crc, encode_frame

MAX_CONFIGURATION_BYTES = 4 << 20
NAME_BYTES = 16
MAX_NAMED = 5  # channels, in one warning
PHUNIT_SCALE = 1e-5
COMPONENTS: dict[int, Component] = {0: "zero", 1: "positive", 2: "negative", 4: "a", 5: "b", 6: "c"}
FRAGMENT_BODY = HEADER.size + 2  # a fragment's payload follows the header and CONT_IDX


@lru_cache(maxsize=512)
def _compiled(layout: str) -> struct.Struct:
    return struct.Struct(">" + layout)


class _Cursor:
    def __init__(self, body: bytes, long_names: bool) -> None:
        self.body, self.at, self.long_names = body, 0, long_names

    def read(self, layout: str) -> tuple[Any, ...]:
        compiled = _compiled(layout)
        try:
            values = compiled.unpack_from(self.body, self.at)
        except struct.error:
            raise ProtocolError("the configuration frame is shorter than its counts say") from None
        self.at += compiled.size
        return values

    def name(self) -> str:
        size = self.read("B")[0] if self.long_names else NAME_BYTES
        raw: bytes = self.read(f"{size}s")[0].partition(b"\0")[0]
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        return text.strip() if text.isprintable() else printable(text)


def decode_configuration(kind: FrameType, idcode: int, body: bytes) -> Configuration:
    """`body` runs from TIME_BASE to DATA_RATE."""
    cursor = _Cursor(body, long_names=kind is FrameType.CFG3)
    time_base, count = cursor.read("IH")
    stations = tuple(_decode_station(cursor) for _ in range(count))
    (rate,) = cursor.read("h")
    time_base &= 0xFFFFFF
    if cursor.at != len(body):
        raise ProtocolError("the configuration frame is longer than its counts say")
    for name, value in {"TIME_BASE": time_base, "DATA_RATE": rate, "NUM_PMU": count}.items():
        if value == 0:
            raise ProtocolError(f"the configuration frame has a {name} of zero")
    return Configuration(idcode, float(rate) if rate > 0 else -1 / rate, stations, time_base)


def _decode_station(cursor: _Cursor) -> Station:
    cfg3 = cursor.long_names
    name = cursor.name()
    idcode, data_format, phasor_count, analog_count, words = cursor.read("H16x4H" if cfg3 else "5H")
    phasor_names = [cursor.name() for _ in range(phasor_count)]
    analog_names = [cursor.name() for _ in range(analog_count)]
    digitals = tuple(cursor.name() for _ in range(16 * words))
    phasors = tuple((_cfg3_phasor if cfg3 else _cfg2_phasor)(cursor, n) for n in phasor_names)
    # ANUNIT's scale has no fixed meaning, so CFG-2 analogs stay counts.
    analogs = tuple(Analog(n, *cursor.read("ff" if cfg3 else "4x")) for n in analog_names)
    cursor.read(f"{4 * words}x")
    position = [x if math.isfinite(x) else None for x in cursor.read("ff13x")] if cfg3 else [None, None]
    fnom, _change_count = cursor.read("HH")
    nominal_hz = 50 if fnom & 1 else 60
    return Station(name, idcode, phasors, nominal_hz, data_format & 15, analogs, digitals, *position)


def _cfg2_phasor(cursor: _Cursor, name: str) -> Phasor:
    (unit,) = cursor.read("I")
    return Phasor(name, "current" if unit >> 24 else "voltage", (unit & 0xFFFFFF) * PHUNIT_SCALE)


def _cfg3_phasor(cursor: _Cursor, name: str) -> Phasor:
    kind, scale, offset_rad = cursor.read("2xBxff")
    return Phasor(name, "current" if kind & 8 else "voltage", scale, offset_rad, COMPONENTS.get(kind & 7))


def ignored_scales(configuration: Configuration) -> str | None:
    """A warning for a person, if a CFG-3 gives float phasors a scale or an angle offset, which are not applied."""
    # A CFG-2 has a scale too, but devices fill it with anything when they send floats.
    if not configuration.frames or configuration.frames[1] >> 4 != FrameType.CFG3:
        return None
    scaled = [
        f"{station.name} {phasor.name} (scale {phasor.scale:g}"
        + (f", angle {math.degrees(phasor.angle_offset_rad):g} deg)" if phasor.angle_offset_rad else ")")
        for station in configuration.stations
        for phasor in station.phasors
        if station.data_format & FLOAT_PHASORS and (phasor.scale != 1 or phasor.angle_offset_rad)
    ]
    if not scaled:
        return None
    more = f" and {len(scaled) - MAX_NAMED} more" * (len(scaled) > MAX_NAMED)
    return (
        f"The CFG-3 gives a scale or an angle offset to float phasors: {', '.join(scaled[:MAX_NAMED])}{more}. "
        "It is ignored, as floats are in volts and amperes, but openPDC applies it: check that the levels are right."
    )


class Fragments:
    """Joins CFG-3 frames. Senders put a checksum on each fragment, or just one on the whole."""

    def __init__(self) -> None:
        self._frames: list[bytes] = []
        self._bytes = 0

    def add(self, idcode: int, frame: bytes) -> Configuration | None:
        index = int.from_bytes(frame[HEADER.size : FRAGMENT_BODY])
        frames, self._frames = (self._frames if index > 1 else []), []
        self._bytes = len(frame) + (self._bytes if frames else 0)
        if index > 1 and not (frames and index in (len(frames) + 1, LAST_FRAGMENT)):
            raise ProtocolError(f"CFG-3 fragment {index} came out of order")
        if self._bytes > MAX_CONFIGURATION_BYTES:
            raise ProtocolError(f"the CFG-3 is over the limit of {MAX_CONFIGURATION_BYTES >> 20} MB")
        frames.append(frame)
        if index not in (0, LAST_FRAGMENT):
            self._frames = frames
            return None
        if all(crc(f) == 0 for f in frames):
            body = b"".join(f[FRAGMENT_BODY:-CRC_BYTES] for f in frames)
        else:
            joined = b"".join(f[FRAGMENT_BODY:] for f in frames)
            # "The first fragment's header" can be read with CONT_IDX or without it.
            if all(crc(frames[0][:size] + joined) for size in (FRAGMENT_BODY, HEADER.size)):
                raise ProtocolError("the joined CFG-3 fragments fail their checksum")
            body = joined[:-CRC_BYTES]
        return replace(decode_configuration(FrameType.CFG3, idcode, body), frames=b"".join(frames))


def encode_configuration(
    configuration: Configuration, kind: FrameType | None = None, *, soc: int = 0, changes: int = 0
) -> bytes:
    """By default a CFG-2 if the names and the size allow one, else a CFG-3, in fragments if need be.

    `soc` is the frame's time in Unix seconds, and `changes` is its CFGCNT.
    """
    if kind is None:
        try:
            return encode_configuration(configuration, FrameType.CFG2, soc=soc, changes=changes)
        except ValueError:
            kind = FrameType.CFG3
    rate = configuration.frames_per_s
    body = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    body += b"".join(_encode_station(s, kind is FrameType.CFG3, changes) for s in configuration.stations)
    body += struct.pack(">h", round(rate) if rate >= 1 else -round(1 / rate))
    if kind is not FrameType.CFG3:
        return encode_frame(kind, configuration.idcode, body, soc)
    room = MAX_FRAME_BYTES - FRAGMENT_BODY - CRC_BYTES
    pieces = [body[at : at + room] for at in range(0, len(body), room)]
    indices = [*range(1, len(pieces)), LAST_FRAGMENT] if len(pieces) > 1 else [0]
    return b"".join(
        encode_frame(kind, configuration.idcode, index.to_bytes(2) + piece, soc)
        for index, piece in zip(indices, pieces, strict=True)
    )


def _encode_station(station: Station, cfg3: bool, changes: int) -> bytes:
    def name(text: str) -> bytes:
        raw = text.encode()
        if len(raw) > (255 if cfg3 else NAME_BYTES):
            raise ProtocolError(f"the name {text!r} is too long for a configuration frame")
        return bytes([len(raw)]) + raw if cfg3 else raw.ljust(NAME_BYTES)

    words = len(station.digitals) // 16
    counts = station.idcode, station.data_format, len(station.phasors), len(station.analogs), words
    parts = [name(station.name), struct.pack(">H16x4H" if cfg3 else ">5H", *counts)]
    parts += [name(p.name) for p in station.phasors] + [name(a.name) for a in station.analogs]
    parts += map(name, station.digitals)
    codes: dict[Component | None, int] = {component: code for code, component in COMPONENTS.items()}
    for p in station.phasors:
        current = p.quantity == "current"
        if cfg3:  # code 3 is unassigned, so it claims no component
            parts.append(struct.pack(">2xBxff", current << 3 | codes.get(p.component, 3), p.scale, p.angle_offset_rad))
        else:
            parts.append(bytes([current]) + round(p.scale / PHUNIT_SCALE).to_bytes(3))
    parts += [struct.pack(">ff", a.gain, a.offset) if cfg3 else struct.pack(">I", 1) for a in station.analogs]
    parts.append(struct.pack(">HH", 0, 0xFFFF) * words)
    if cfg3:
        position = [math.inf if x is None else x for x in (station.latitude_deg, station.longitude_deg, None)]
        parts.append(struct.pack(">fffc8x", *position, b"M"))
    return b"".join([*parts, struct.pack(">HH", station.nominal_hz == 50, changes % 2**16)])
