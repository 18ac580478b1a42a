"""Frames of any layout, packed by hand from the standard's tables, without the codec under test."""

import struct

import numpy as np

from benchmarks.simulation.pmu import START_S, frame
from swingwatch.protocol import Decoder, Rejected, Samples

DATA, HEADER, CFG1, CFG2, COMMAND, CFG3 = range(6)
OFF, ON, SEND_HEADER, SEND_CFG1, SEND_CFG2, SEND_CFG3 = range(1, 7)


def station(name="A", data_format=15, phasors=(("V", 0, 1),), analogs=0, words=0, idcode=1, fnom=0):
    """A CFG-1 or CFG-2 block. A phasor is (name, is a current, PHUNIT's scale)."""
    names = [p[0] for p in phasors] + [f"A{k}" for k in range(analogs)] + [f"D{k}" for k in range(16 * words)]
    block = struct.pack(">16s5H", name.encode().ljust(16), idcode, data_format, len(phasors), analogs, words)
    block += b"".join(n.encode().ljust(16) for n in names)
    block += b"".join(struct.pack(">I", current << 24 | scale) for _, current, scale in phasors)
    return block + bytes(4 * (analogs + words)) + struct.pack(">HH", fnom, 0)


def cfg2(*stations, time_base=1_000_000, rate=30, idcode=7, kind=CFG2):
    body = struct.pack(">IH", time_base, len(stations)) + b"".join(stations) + struct.pack(">h", rate)
    return frame(kind, START_S, 0, body, idcode)


def station3(name="A", data_format=15, phasors=(("V", 1, 1.0, 0.0),), position=(0, 0, 0), idcode=1):
    """A CFG-3 block. A phasor is (name, type byte, scale, angle offset)."""
    block = (
        bytes([len(name.encode())]) + name.encode() + struct.pack(">H16x4H", idcode, data_format, len(phasors), 0, 0)
    )
    block += b"".join(bytes([len(p[0])]) + p[0].encode() for p in phasors)
    block += b"".join(struct.pack(">HBBff", 0, kind, 0, scale, offset) for _, kind, scale, offset in phasors)
    return block + struct.pack(">3fciiHH", *position, b"M", 0, 0, 0, 0)


def cfg3_body(*stations, rate=30):
    return struct.pack(">IH", 1_000_000, len(stations)) + b"".join(stations) + struct.pack(">h", rate)


def cfg3(*stations):
    return frame(CFG3, START_S, 0, bytes(2) + cfg3_body(*stations))


def float_block(*values, stat=0, hz=60.0, rocof=0.0):
    return struct.pack(f">H{len(values) + 2}f", stat, *values, hz, rocof)


def data(*blocks, soc=START_S, fracsec=0, idcode=7):
    return frame(DATA, soc, fracsec, b"".join(blocks), idcode)


def counting(count, idcode=7, first=0, **block):
    """Frames for `station()` whose magnitudes count up from `first` + 1."""
    numbers = range(first, first + count)
    return [
        data(float_block(k + 1, 0, **block), soc=START_S + k // 30, fracsec=round(k % 30 / 30e-6), idcode=idcode)
        for k in numbers
    ]


def decode(*chunks):
    decoder = Decoder()
    return [event for chunk in chunks for event in decoder.feed(chunk)] + decoder.feed(b"", final=True)


def only_samples(*chunks):
    (samples,) = (event for event in decode(*chunks) if isinstance(event, Samples))
    return samples


def magnitudes(events):
    return [m for event in events if isinstance(event, Samples) for m in np.abs(event.phasors[:, 0]).tolist()]


def rejections(events):
    counts = {}
    for event in events:
        if isinstance(event, Rejected):
            counts[event.reason, event.frame_type] = counts.get((event.reason, event.frame_type), 0) + event.count
    return counts
