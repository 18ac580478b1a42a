"""Data frames, a whole run at a time.

Every field is one 16-bit word or two. So one index sorts a frame's words by what they hold, and the Python work is
the same for any number of stations, layouts and frames. A live stream comes a frame at a
time, where each NumPy call costs more than its arithmetic, so there are few.
"""

import sys
from itertools import accumulate, pairwise
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import (
    FLOAT_ANALOGS,
    FLOAT_FREQUENCY,
    FLOAT_PHASORS,
    POLAR,
    Analog,
    Configuration,
    ProtocolError,
    Samples,
    Station,
)

from ._envelope import CRC_BYTES, HEADER, MAX_FRAME_BYTES, FrameType, encode_frame

ABSENT, NEVER = -32768, 1 << 16
RAD_PER_COUNT, HZ_PER_COUNT, HZ_PER_S_PER_COUNT = 1e-4, 1e-3, 1e-2
FLAGS_BYTE = 10
WIRE_WORD, BYTE, WORD, COUNT, FLOAT, VALUE, PHASOR = (
    np.dtype(code) for code in (">u2", "u1", "u2", "i2", "f4", "f8", "c16")
)
HALVES = (1, 0) if sys.byteorder == "little" else (0, 1)  # a float's two words, in the order of this machine's memory
FIRST, SECOND, FREQUENCY, ROCOF, ANALOG, STAT, DIGITAL = range(7)  # a phasor has two numbers
Columns = tuple[EllipsisType, slice | NDArray[np.intp]]
Words = NDArray[np.uint16]
Values = NDArray[np.float64]


class _Field(NamedTuple):
    """The rest says how an integer becomes a value. A float, which has two words, is one already."""

    kind: int
    words: int = 1
    gain: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    absent: int = ABSENT


def _block(
    data_format: int, phasors: int, nominal_hz: int | None, analogs: tuple[Analog, ...], digitals: int
) -> Values:
    """A row for each of a station's fields, in the order of the frame."""

    def words(float_bit: int) -> int:
        return 2 if data_format & float_bit else 1

    polar = bool(data_format & POLAR)
    first = _Field(FIRST, words(FLOAT_PHASORS), unsigned=polar)
    second = _Field(SECOND, words(FLOAT_PHASORS), RAD_PER_COUNT if polar else 1)
    return np.array(
        [
            _Field(STAT),
            *[first, second] * phasors,
            _Field(FREQUENCY, words(FLOAT_FREQUENCY), HZ_PER_COUNT, nominal_hz or np.nan),
            _Field(ROCOF, words(FLOAT_FREQUENCY), HZ_PER_S_PER_COUNT),
            *(_Field(ANALOG, words(FLOAT_ANALOGS), a.gain, a.offset, absent=NEVER) for a in analogs),
            *[_Field(DIGITAL)] * digitals,
        ],
        float,
    )


def _columns(places: NDArray[np.intp]) -> Columns:
    """A slice where the places are adjacent, as they mostly are: it needs no copy."""
    first = int(places[0]) if len(places) else 0
    return ..., slice(first, first + len(places)) if np.all(np.diff(places) == 1) else places


def _where(chosen: NDArray[np.bool_]) -> Columns | None:
    return _columns(np.flatnonzero(chosen)) if chosen.any() else None


class DataLayout:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration, stations = configuration, configuration.stations
        shapes = [(s.data_format, len(s.phasors), s.nominal_hz, s.analogs, len(s.digitals) // 16) for s in stations]
        blocks = {shape: _block(*shape) for shape in set(shapes)}
        fields = np.concatenate([np.empty((0, len(_Field._fields))), *(blocks[shape] for shape in shapes)])
        kinds, sizes = fields[:, :2].astype(np.intp).T
        self.frame_bytes = HEADER.size + 2 * int(sizes.sum()) + CRC_BYTES
        if self.frame_bytes > MAX_FRAME_BYTES:
            raise ProtocolError(
                f"the configuration describes data frames of {self.frame_bytes} bytes, "
                f"over the protocol's limit of {MAX_FRAME_BYTES}"
            )
        # A frame's words are put in this order: floats, integers, STATs, digitals. The first two go kind after kind.
        words, by_kind = HEADER.size // 2 + np.cumsum(sizes) - sizes, np.argsort(kinds, kind="stable")
        floats, integers = (by_kind[(sizes[by_kind] == size) & (kinds[by_kind] < STAT)] for size in (2, 1))
        parts = (words[floats, None] + HALVES).ravel(), words[integers], words[kinds == STAT], words[kinds == DIGITAL]
        self._order = np.concatenate(parts)
        edges = pairwise(accumulate(map(len, parts), initial=0))
        self._floats, self._integers, self._stat, self._digitals = ((..., slice(*edge)) for edge in edges)
        places = np.zeros(len(fields), np.intp)  # of each number, among the floats and then the integers
        places[np.concatenate([floats, integers])] = np.arange(len(floats) + len(integers))
        self._kinds = [_columns(places[kinds == kind]) for kind in (FIRST, SECOND, FREQUENCY, ROCOF, ANALOG)]
        self._gain, self._offset, unsigned, self._absent = fields[integers, 2:].T.copy()
        self._unsigned = _where(unsigned > 0)

        formats = np.repeat([s.data_format for s in stations], [len(s.phasors) for s in stations]).astype(int)
        self._polar, self._rectangular = _where(formats & POLAR > 0), _where(formats & POLAR == 0)
        self._counted = _where(formats & FLOAT_PHASORS == 0)
        counted = [p for s in stations if not s.data_format & FLOAT_PHASORS for p in s.phasors]
        with np.errstate(invalid="ignore"):
            self._scale = [p.scale for p in counted] * np.exp(-1j * np.array([p.angle_offset_rad for p in counted]))

    @np.errstate(invalid="ignore")  # any bit pattern may arrive
    def decode(self, data: bytes) -> Samples:
        rows, time_base = len(data) // self.frame_bytes, self.configuration.time_base
        frames, words = np.ndarray((rows, self.frame_bytes), BYTE, data), np.frombuffer(data, WIRE_WORD).astype(WORD)
        if rows > 1:
            soc, fracsec = frames[:, 6 : HEADER.size].copy().view(">u4").T
            time_s, fields = soc + (fracsec & 0xFFFFFF) / time_base, self._fields(words.reshape(rows, -1))
            return Samples(self.configuration, time_s, frames[:, FLAGS_BYTE].copy(), *fields, frames)
        # NumPy is quickest in one dimension.
        _, _, _, _, soc, fracsec = HEADER.unpack_from(data)
        stat, phasors, frequency_hz, rocof_hz_per_s, analogs, digitals = self._fields(words)
        return Samples(
            self.configuration,
            np.array([soc + (fracsec & 0xFFFFFF) / time_base]),
            frames[:, FLAGS_BYTE].copy(),
            stat[None],
            phasors[None],
            frequency_hz[None],
            rocof_hz_per_s[None],
            analogs[None],
            digitals[None],
            frames,
        )

    def _fields(self, words: Words) -> tuple[Words, NDArray[np.complex128], Values, Values, Values, Words]:
        """The last axis runs along a frame."""
        words = words.take(self._order, -1)
        floats = words[self._floats].view(FLOAT)
        if not len(self._gain):
            numbers = floats.astype(VALUE)
        else:
            numbers = np.concatenate((floats, self._values(words[self._integers])), -1)
        first, second, frequency, rocof, analog = self._kinds
        phasors = self._phasors(numbers[first], numbers[second])
        return words[self._stat], phasors, numbers[frequency], numbers[rocof], numbers[analog], words[self._digitals]

    def _values(self, words: Words) -> Values:
        values = words.view(COUNT).astype(VALUE)
        if self._unsigned is not None:
            values[self._unsigned] = words[self._unsigned]
        values[values == self._absent] = np.nan
        values *= self._gain
        values += self._offset
        return values

    def _phasors(self, first: Values, second: Values) -> NDArray[np.complex128]:
        phasors = np.empty(first.shape, PHASOR)
        if self._polar is None:
            phasors.real, phasors.imag = first, second
        else:
            np.multiply(first, np.cos(second), phasors.real)
            np.multiply(first, np.sin(second), phasors.imag)
            if (at := self._rectangular) is not None:
                phasors.real[at], phasors.imag[at] = first[at], second[at]
        if self._counted is not None:
            phasors[self._counted] *= self._scale
        return phasors

    def encode(self, samples: Samples) -> list[bytes]:
        """One frame a row. Stations must be in the all-float polar format, or all have an integer FREQ beside that."""
        formats = {station.data_format for station in self.configuration.stations}
        if len(formats) > 1 or any(data_format | FLOAT_FREQUENCY != Station.data_format for data_format in formats):
            raise ValueError("only the all-float polar format can be encoded")
        parts, integers = [samples.frequency_hz, samples.rocof_hz_per_s], np.empty((len(samples.stat), 0), WORD)
        if len(self._gain):
            counts = np.clip(np.round((np.hstack(parts) - self._offset) / self._gain), ABSENT + 1, -ABSENT - 1)
            parts, integers = [], np.nan_to_num(counts, nan=ABSENT).astype(COUNT).view(WORD)
        parts = [np.abs(samples.phasors), np.angle(samples.phasors), *parts, samples.analogs]
        floats = np.hstack(parts).astype(FLOAT, "C").view(WORD)
        words = np.zeros((len(floats), self.frame_bytes // 2), WIRE_WORD)
        words[:, self._order] = np.hstack([floats, integers, samples.stat, samples.digitals])
        time_base, idcode = self.configuration.time_base, self.configuration.idcode
        soc, fracsec = np.divmod(np.round(samples.time_s % 1 * time_base).astype(np.int64), time_base)
        soc += np.floor(samples.time_s).astype(np.int64)
        fracsec |= samples.time_flags.astype(np.int64) << 24
        return [
            encode_frame(FrameType.DATA, idcode, frame.tobytes()[HEADER.size : -CRC_BYTES], int(s) % 2**32, int(f))
            for frame, s, f in zip(words, soc, fracsec, strict=True)
        ]
