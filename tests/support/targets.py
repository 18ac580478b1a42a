"""What the fuzzer calls. An input's first byte picks the parser, and any error but the parser's own is a bug."""

import tempfile
from contextlib import suppress
from pathlib import Path

from support import schedules
from swingwatch.estimator import NetworkError, parse_matpower, parse_raw
from swingwatch.estimator.network import parse_dyr, reduced_laplacian, scale_inertia
from swingwatch.protocol import Decoder, ProtocolError
from swingwatch.protocol.c37118 import FrameType, encode_frame
from swingwatch.protocol.files import Recording, UnknownColumnsError, read_table
from swingwatch.protocol.files.columns import Column, Findings, SiteCsvOptions, find_layout
from swingwatch.protocol.model import read_channel
from swingwatch.service.base import InputError
from swingwatch.service.outlook import read_schedule
from swingwatch.service.site import load_site

MARK = b"\xfe\xfe"  # between the parts of an input
OPTIONS = SiteCsvOptions(base_kv=345, base_mva=100)


def stream(data, _=None):
    decoder = Decoder()
    decoder.feed(data[: len(data) // 2])
    decoder.feed(data[len(data) // 2 :], final=True)


def framed(data, _):
    """With good checksums, which mutation would never find. Each frame starts with its type."""
    stream(b"".join(encode_frame(FrameType(body[0] % 6), 7, body[1:]) for body in data.split(MARK) if body))


def _read(scratch, files, path):
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        for file, data in files.items():
            (Path(name) / file).write_bytes(data)
        found = Recording(Path(name) / path, OPTIONS)
        try:
            list(found.events())
        except UnknownColumnsError:
            found.guess()


def recording(data, scratch):
    _read(scratch, {"a": data}, "a")


def comtrade(data, scratch):
    _read(scratch, dict(zip(("a.cfg", "a.dat"), data.partition(MARK)[::2], strict=True)), "a.cfg")


def folder(data, scratch):
    _read(scratch, {f"{k}.csv": part for k, part in enumerate(data.split(MARK, 3))}, "")


def names(data, _):
    headers = data.decode("utf-8", "replace").split(",")
    for header in headers:
        read_channel(header, "current")
    find_layout([Column(header) for header in headers], OPTIONS, Findings())


def _reduce(network):
    if network.buses:
        reduced_laplacian(network, list(network.buses)[:2])


def raw(data, _):
    _reduce(parse_raw(data.decode("latin-1")))


def matpower(data, _):
    _reduce(parse_matpower(data.decode("latin-1")))


def dyr(data, _):
    machines = parse_dyr(text := data.decode("latin-1"))
    scaled, changes, _ = scale_inertia(text, dict.fromkeys(machines, 1.0))
    assert parse_dyr(scaled).keys() == machines.keys(), changes


def saved_table(data, scratch):
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        (Path(name) / "a").write_bytes(data)
        table = read_table(Path(name) / "a", SiteCsvOptions(time_zone="Europe/Oslo" if len(data) % 2 else None))
    for column in range(len(table.headers)):
        assert len(table.text(column)) == len(table.numbers(column)) == len(table.time_s)


def site_file(data, scratch):
    with tempfile.TemporaryDirectory(dir=scratch) as name, suppress(InputError):
        (Path(name) / "a").write_bytes(data)
        load_site(Path(name) / "a").csv_options()


def schedule(data, scratch):
    with tempfile.TemporaryDirectory(dir=scratch) as name, suppress(InputError):
        (Path(name) / "a").write_bytes(data)
        found = read_schedule(Path(name) / "a", schedules.site_in(Path(name)))
        assert (found.start_s < found.end_s).all()


# Saved inputs count on this order.
TARGETS = [stream, framed, recording, raw, matpower, dyr, comtrade, folder, names, saved_table, site_file, schedule]


def run(data, scratch):
    if data and (target := TARGETS[data[0] % len(TARGETS)]) in (stream, framed):
        target(data[1:], scratch)  # a decoder never raises
    elif data:
        with suppress(ProtocolError, NetworkError):
            target(data[1:], scratch)
