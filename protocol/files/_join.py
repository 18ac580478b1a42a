"""Tables of one frame rate, by the hour or by the PMU, as one stream that has every station."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import Configuration, Phasor, ProtocolError, Samples, Station, printable, rows_of

from ._file import BATCH_BYTES, Events, File
from ._folder import LOOK_BYTES, Part
from .columns import DEFAULT_STATION

MOST_CELLS = 1 << 20  # phasors in one batch
SAME_RATIO = 0.01  # two exports of one phasor differ by their rounding alone
_DATE = r"\d{4}[-_.]?\d\d[-_.]?\d\d([T_ -]?\d\d([-_:.h]?\d\d){0,2})?Z?|(?<![a-z])(part|hour|hr|h)[-_ =]?\d+|\w+="
_COUNT = r"[-_ .]\d+$|^\d+[-_ .]|(?<=/)\d+$"


def _overlap(parts: Sequence[Part]) -> bool:
    return any(b.start_s < (a.start_s + a.likely_end_s) / 2 for a, b in pairwise(parts))


def _own_names(parts: Sequence[Part], default: str | None) -> dict[int, str]:
    """Files whose columns name no station are one if they follow one another, and else take the files' names."""
    unnamed = [k for k, p in enumerate(parts) if any(s.name == DEFAULT_STATION for s in p.configuration.stations)]
    if not _overlap([parts[k] for k in unnamed]):
        return dict.fromkeys(unnamed, default or DEFAULT_STATION)
    paths = {k: parts[k].file.path.resolve().with_suffix("").as_posix() for k in unnamed}
    shared = len(os.path.commonprefix(list(paths.values())).rpartition("/")[0]) + 1  # noqa: RUF071
    for patterns in ((_DATE, _COUNT), (_DATE,), ()):  # without what tells one PMU's files apart, if that leaves enough
        names, groups = {k: path[shared:] for k, path in paths.items()}, defaultdict(list)
        for k in unnamed:
            for pattern in patterns:
                names[k] = re.sub(pattern, "", names[k], flags=re.IGNORECASE).strip("-_ ./")
            names[k] = printable(names[k].replace("/", " "))
            groups[names[k]].append(parts[k])
        if all(groups) and not any(map(_overlap, groups.values())):
            break
    return names


class _Reader:
    def __init__(self, part: Part, events: Events, stations: list[int], columns: list[int]) -> None:
        self.part, self.stations, self.columns = part, stations, columns
        self._batches = (event for _, event in events if isinstance(event, Samples))
        self.waiting: list[Samples] = []
        self.reached_s = -np.inf  # it has no earlier rows to come

    def read(self) -> None:
        if (samples := next(self._batches, None)) is None:
            self.reached_s = np.inf
        elif samples.phasors.shape[1] != len(self.columns):
            raise ProtocolError(f"{self.part.file.path}: the file changed while it was read")
        else:
            self.waiting.append(samples)
            self.reached_s = float(samples.time_s[-5:].min())

    def take(self, until_s: float) -> list[Samples]:
        due = [samples.time_s < until_s for samples in self.waiting]
        taken = [rows_of(samples, rows) for samples, rows in zip(self.waiting, due, strict=True) if rows.any()]
        self.waiting = [
            rows_of(samples, ~rows) for samples, rows in zip(self.waiting, due, strict=True) if not rows.all()
        ]
        return taken


class Join:
    """The stations of several tables in one configuration, with their rows side by side."""

    def __init__(self, parts: Sequence[Part], idcode: int, default_station: str | None) -> None:
        """`parts` are in the order of their starts."""
        self._parts, own = parts, _own_names(parts, default_station)
        self._stations = [
            [replace(s, name=own[k]) if s.name == DEFAULT_STATION else s for s in part.configuration.stations]
            for k, part in enumerate(parts)
        ]
        phasors: dict[str, dict[str, Phasor]] = defaultdict(dict)
        nominal_hz: dict[str, int | None] = {}
        for station in (station for stations in self._stations for station in stations):
            phasors[station.name] |= {phasor.name: phasor for phasor in station.phasors}
            nominal_hz[station.name] = nominal_hz.get(station.name) or station.nominal_hz
        stations = (
            Station(name, k, tuple(phasors[name].values()), nominal_hz[name]) for k, name in enumerate(phasors, 1)
        )
        self.configuration = Configuration(idcode, parts[0].configuration.frames_per_s, tuple(stations))
        self._station_at = {name: k for k, name in enumerate(phasors)}
        self._column_at = {key: k for k, key in enumerate((s, name) for s in phasors for name in phasors[s])}

    def events(self, read: Callable[[File, int], Events]) -> Events:
        """`read` opens a file, with a size for its batches."""
        yield "", self.configuration
        unopened, readers = deque(zip(self._parts, self._stations, strict=True)), list[_Reader]()
        side_by_side = len(self._station_at) / max(map(len, self._stations))
        batch_bytes = int(np.clip(BATCH_BYTES / side_by_side, LOOK_BYTES // 8, LOOK_BYTES))
        while unopened or readers:
            slowest = min(readers, key=lambda reader: reader.reached_s, default=None)
            if unopened and (slowest is None or unopened[0][0].start_s <= slowest.reached_s):
                part, stations = unopened.popleft()
                columns = [self._column_at[s.name, phasor.name] for s in stations for phasor in s.phasors]
                events = read(part.file, batch_bytes)
                readers.append(_Reader(part, events, [self._station_at[s.name] for s in stations], columns))
                continue
            assert slowest
            # Those that are nearly as far behind are read too, or each file's batch would cost a pass over all.
            for reader in [r for r in readers if r is slowest or sum(len(s.time_s) for s in r.waiting) < 1000]:
                reader.read()
            until_s = min(unopened[0][0].start_s if unopened else np.inf, *(reader.reached_s for reader in readers))
            pieces = [(reader, samples) for reader in readers for samples in reader.take(until_s)]
            readers = [reader for reader in readers if reader.waiting or reader.reached_s < np.inf]
            yield from (("", samples) for samples in self._joined(pieces))

    def _joined(self, pieces: list[tuple[_Reader, Samples]]) -> Iterator[Samples]:
        times_s = np.unique(np.concatenate([[], *(samples.time_s for _, samples in pieces)]))
        step = max(1, MOST_CELLS // len(self._column_at))
        for time_s in (times_s[first : first + step] for first in range(0, len(times_s), step)):
            phasors = np.full((len(time_s), len(self._column_at)), np.nan, complex)
            frequency_hz = np.full((len(time_s), len(self._station_at)), np.nan)
            stat = np.zeros(frequency_hz.shape, np.uint16)
            for reader, samples in pieces:
                # Backwards, so that the first of repeated rows counts.
                own = np.flatnonzero((samples.time_s >= time_s[0]) & (samples.time_s <= time_s[-1]))[::-1]
                rows = np.searchsorted(time_s, samples.time_s[own])
                cells, by_station = (rows[:, None], reader.columns), (rows[:, None], reader.stations)
                self._check_agreement(reader, phasors[cells], samples.phasors[own], pieces)
                phasors[cells] = np.where(np.isnan(phasors[cells]), samples.phasors[own], phasors[cells])
                frequency_hz[by_station] = np.fmax(frequency_hz[by_station], samples.frequency_hz[own])
                stat[by_station] |= samples.stat[own]
            none, rocof = np.empty((len(time_s), 0)), np.full(frequency_hz.shape, np.nan)
            flags = np.zeros(len(time_s), np.uint8)
            yield Samples(
                self.configuration, time_s, flags, stat, phasors, frequency_hz, rocof, none, none.astype("u2")
            )

    def _check_agreement(
        self,
        reader: _Reader,
        there: NDArray[np.complex128],
        own: NDArray[np.complex128],
        pieces: list[tuple[_Reader, Samples]],
    ) -> None:
        with np.errstate(invalid="ignore"):
            clashes = (np.abs(own - there) > SAME_RATIO * np.abs(there) + 1).sum(axis=0)
        if clashes.max() > max(10, np.isfinite(there[:, clashes.argmax()]).sum() / 2):
            column = reader.columns[clashes.argmax()]
            other = next((r for r, _ in pieces if r is not reader and column in r.columns), reader)
            station, channel = list(self._column_at)[column]
            raise ProtocolError(
                f"{other.part.file.path} and {reader.part.file.path} give different values for {channel} "
                f"of {station!r} at the same times: if their times count from each file's start, read them one by one"
            )
