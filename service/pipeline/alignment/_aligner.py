"""Merge streams by PMU time into one sequence of whole seconds. It never reads the wall clock."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from swingwatch.protocol import Configuration, Samples
from swingwatch.service.base import InputError
from swingwatch.service.fleet import Block, Flaw, Second
from swingwatch.service.site import Site

from ._binding import Binding
from ._clock import ClockGate
from ._coverage import Coverage
from ._duplicates import DuplicateUnits
from ._per_unit import PerUnit
from ._ring import Ring, as_index
from ._timeline import Progress, Timeline
from ._wiring import Wiring

log = logging.getLogger(__name__)
MAX_FRAMES_PER_S, MAX_RATES, MAX_STREAMS = 240, 4, 1024
MAX_PERIOD_BYTES = 4 << 30


@dataclass
class Tally:
    """One source's counts."""

    frames: int = 0
    dropped: Counter[str] = field(default_factory=Counter)  # whole frames, by reason
    flawed: Counter[str] = field(default_factory=Counter)  # generators' samples, by reason


class _Stream:
    def __init__(self, source: str, binding: Binding, gate: ClockGate, progress: Progress) -> None:
        self.source, self.binding, self.gate, self.progress = source, binding, gate, progress
        self.rate, self.taps = int(binding.configuration.frames_per_s), as_index(binding.taps)
        self.held: Block | None = None  # the frames whose time the gate has yet to judge
        self.future_s: float | None = None  # its time, while that is set aside

    def rewire(self, binding: Binding, kept: Mapping[int, int]) -> None:
        """`kept` gives the former number of each tap that stays."""
        if self.held:
            columns = {tap: column for column, tap in enumerate(self.binding.found)}
            moves = {n: columns[kept[tap]] for n, tap in enumerate(binding.found) if kept.get(tap) in columns}
            self.held = self.held.rearranged(len(binding.taps), moves)
        self.binding, self.taps = binding, as_index(binding.taps)


def admit_rate(site: Site, frames_per_s: float, others: Iterable[int]) -> int:
    rate = int(frames_per_s)
    if not 1 <= rate <= MAX_FRAMES_PER_S:
        raise InputError(f"the stream has {frames_per_s:g} frames/s, outside the limits of 1 to {MAX_FRAMES_PER_S}")
    rates = {*others, rate}
    if len(rates) > MAX_RATES:
        raise InputError(f"the streams have more than the limit of {MAX_RATES} different frame rates")
    needed = 16 * len(site.generator) * site.system.period_s * sum(rates)
    if needed > MAX_PERIOD_BYTES:
        raise InputError(
            f"a period would take {needed / 2**30:.1f} GB, over the limit of {MAX_PERIOD_BYTES >> 30}: "
            "shorten system.period_s, or split the site"
        )
    return rate


class Aligner:
    """Takes every source's samples, and gives whole seconds in per unit."""

    def __init__(self, site: Site, awaited: Iterable[str] = (), learnt_kv: Mapping[str, object] | None = None) -> None:
        """`awaited` are the sources to wait for before they have sent anything. `learnt_kv` is from the store."""
        self.per_unit = PerUnit(site, learnt_kv or {})
        self._site, self._wiring, self._timeline = site, Wiring(site), Timeline(site.timing)
        self._awaited, self._labels = set(awaited), {source.label for source in site.source}
        self._silent = self._awaited & self._labels
        self._streams: dict[tuple[str, str, int], _Stream] = {}
        self._in_future: set[_Stream] = set()
        self._rings: dict[int, Ring] = {}
        self.duplicates = DuplicateUnits(self._wiring)
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        self._take_stock()

    @property
    def unbound(self) -> dict[int, str]:
        """Why each PMU that the streams do not serve is not served."""
        return self.coverage.unbound

    def feed(self, source: str, sender: str, samples: Samples, horizon_s: float = math.inf) -> list[Second]:
        """Time that leaps past `horizon_s` is set aside. Raises InputError for a stream that is past the limits."""
        stream, tally = self._stream(source, sender, samples.configuration), self.tallies[source]
        tally.frames += len(samples.time_s)
        if not len(stream.binding.taps):
            self._stop_awaiting(source)
            return []
        block = stream.binding.extract(samples)
        if (flaws := block.flaws[:, : stream.binding.phasor_taps]).any():
            counts = np.bincount(flaws[flaws > 0])
            for flaw in map(Flaw, np.flatnonzero(counts).tolist()):
                tally.flawed[(Flaw.ZERO_VOLTAGE if flaw is Flaw.LOST_VOLTAGE else flaw).name.lower()] += int(
                    counts[flaw]
                )
        block = stream.held.then(block) if stream.held else block
        believed, rows, held = stream.gate.admit(samples.time_s, samples.time_flags)
        stream.held = block.rows(np.array(held)) if held else None

        if believed and source in self._awaited:
            self._stop_awaiting(source)
        rate, seconds = stream.rate, list[Second]()
        breaks = [k for k in range(1, len(rows)) if not _runs_on(believed, rows, k, rate)]
        for start, stop in pairwise([0, *breaks, len(rows)] if rows else []):
            slot, count = believed[start], stop - start
            time_s, first = divmod(slot, rate)
            self._set_future(stream, time_s if time_s > self.latest_s(horizon_s) else None)
            if stream.future_s is not None:
                tally.dropped["future"] += count
                seconds += self._seconds(self._timeline.lose([stream.progress]))
            elif isinstance(rest := self._timeline.admit(stream.progress, slot / rate, (slot + count) / rate), str):
                # A standby that is a little slower loses nothing. One that is further behind could not stand in.
                in_reach = stream.progress.head_s is not None
                if not (in_reach and self._timeline.is_covered(stream.progress, slot / rate, (slot + count) / rate)):
                    tally.dropped[rest] += count
            else:
                seconds += self._seconds(rest)
                frames = block.rows(slice(rows[start], rows[start] + count))
                self._rings[rate].write(time_s, slice(first, first + count), stream.taps, frames)
                seconds += self._seconds(self._timeline.ready())
        return seconds

    @property
    def now_s(self) -> float | None:
        """The latest PMU time that is believed."""
        return self._timeline.now_s

    def latest_s(self, horizon_s: float) -> float:
        """The latest that would be."""
        return self._timeline.latest_s(horizon_s)

    def future_s(self, source: str) -> float | None:
        """The time of one of its streams that is set aside as in the future."""
        return next((stream.future_s for stream in self._in_future if stream.source == source), None)

    def is_all_in_future(self, source: str) -> bool:
        own = (stream for stream in self._streams.values() if stream.source == source and stream.binding.found)
        return self.future_s(source) is not None and all(s in self._in_future or s.progress.head_s is None for s in own)

    def _set_future(self, stream: _Stream, time_s: float | None) -> None:
        stream.future_s = time_s
        (self._in_future.discard if time_s is None else self._in_future.add)(stream)

    def source_down(self, source: str) -> list[Second]:
        self._stop_awaiting(source)
        return self._seconds(self._timeline.lose(s.progress for s in self._streams.values() if s.source == source))

    def flush(self) -> list[Second]:
        seconds = self._seconds(self._timeline.flush())
        self.duplicates.finish()
        return seconds

    def preview(self, site: Site, ended: Collection[str] = ()) -> Coverage:
        """How the streams would serve another site file, without the `ended` sources'. InputError past the limits."""
        wiring, (streams, silent) = Wiring(site), self._staying(site, ended)
        bindings = [Binding(wiring, stream.binding.configuration, stream.binding) for stream in streams.values()]
        rates = {int(binding.configuration.frames_per_s) for binding in bindings if binding.found}
        for rate in rates:
            admit_rate(site, rate, rates)
        return Coverage(wiring, bindings, silent)

    def reload(self, site: Site, ended: Collection[str] = ()) -> None:
        """What the ring holds of the taps that stay is kept. Every later second is in the new site's order."""
        former = {tap: n for n, tap in enumerate(self._wiring.taps)}
        streams, self._silent = self._staying(site, ended)
        self._awaited &= self._silent
        self._site, self._wiring, self._timeline.timing = site, Wiring(site), site.timing
        kept = {n: former[tap] for n, tap in enumerate(self._wiring.taps) if tap in former}
        for ring in self._rings.values():
            ring.rewire(len(self._wiring.taps), kept)
        self.per_unit = PerUnit(site, self.per_unit.learnt_kv)
        self._streams, self.duplicates = streams, DuplicateUnits(self._wiring, self.duplicates)
        for stream in streams.values():
            stream.rewire(Binding(self._wiring, stream.binding.configuration, stream.binding), kept)
            stream.gate.set_reorder(site.timing.reorder_s)
        self._take_stock()

    def _staying(self, site: Site, ended: Collection[str]) -> tuple[dict[tuple[str, str, int], _Stream], set[str]]:
        """The streams that `site` keeps, and its sources that have none yet."""
        streams = {key: stream for key, stream in self._streams.items() if stream.source not in ended}
        return streams, {source.label for source in site.source} - {stream.source for stream in streams.values()}

    def _stream(self, source: str, sender: str, configuration: Configuration) -> _Stream:
        key = source, sender, configuration.idcode
        former = self._streams.get(key)
        if former and (former.binding.configuration is configuration or former.binding.configuration == configuration):
            former.binding.configuration = configuration  # so that the next comparison is the quick one
            return former
        admit_rate(self._site, configuration.frames_per_s, self._rings)
        if not former and len(self._streams) >= MAX_STREAMS:
            # Senders come and go, as when a device takes a new port at each restart.
            del self._streams[min(self._streams, key=lambda k: self._streams[k].progress.head_s or 0)]
        stream = self._streams[key] = self._bind(source, configuration, former)
        self._silent.discard(source)
        self._take_stock()
        if former:
            served = np.count_nonzero(stream.binding.taps < len(self._site.generator))
            log.warning("%s changed its configuration, and now serves %d generators", source, served)
        for name in stream.binding.renamed:
            log.warning("following a PMU that was renamed to %r: update the site file", name)
        return stream

    def _bind(self, source: str, configuration: Configuration, former: _Stream | None) -> _Stream:
        binding = Binding(self._wiring, configuration, former.binding if former else None)
        rate, reorder_s = int(configuration.frames_per_s), self._site.timing.reorder_s
        if former and former.rate == rate:
            gate = former.gate.without_held()
        else:
            gate = ClockGate(rate, reorder_s, self.tallies[source].dropped)
        return _Stream(source, binding, gate, former.progress if former else Progress())

    def _take_stock(self) -> None:
        """After any change of the streams or the site."""
        bindings = [stream.binding for stream in self._streams.values()]
        self.coverage = Coverage(self._wiring, bindings, self._silent)
        self.duplicates.bind(bindings)
        self._in_future &= set(self._streams.values())
        teams: dict[int, list[Progress]] = defaultdict(list)
        for stream in self._streams.values():
            if len(stream.binding.taps) and stream.rate not in self._rings:
                self._rings[stream.rate] = Ring(stream.rate, len(self._wiring.taps))
            for tap in stream.binding.found:
                teams[tap].append(stream.progress)
        self._timeline.expect(dict.fromkeys(map(tuple, teams.values())), 1 / min(self._rings, default=1))
        self._stop_awaiting(None)

    def _stop_awaiting(self, source: str | None) -> None:
        self._awaited -= {source}
        self._timeline.awaits_taps = bool(self._awaited) and self.coverage.awaits_stations
        more_senders = self._site.listens and self.coverage.awaits_stations
        self._timeline.awaits_start = more_senders or not self._awaited.isdisjoint(self._labels)

    def _seconds(self, times_s: range) -> list[Second]:
        seconds = []
        for time_s in times_s:
            tapped = {rate: block for rate, ring in self._rings.items() if (block := ring.take(time_s))}
            statuses, blocks = self._wiring.statuses(tapped), self._wiring.pmu_blocks(tapped)
            self.duplicates.take(time_s, blocks)
            bases, known = self.per_unit.convert(blocks)
            seconds.append(
                Second(time_s, blocks, bases, known, self.unbound, statuses, self.duplicates.uncounted_names)
            )
        return seconds


def _runs_on(slots: list[int], rows: list[int], k: int, rate: int) -> bool:
    """Whether a frame follows the one before it in the batch, in time and within one second."""
    return slots[k] == slots[k - 1] + 1 and rows[k] == rows[k - 1] + 1 and slots[k] % rate > 0
