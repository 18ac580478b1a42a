"""Keep every source connected, and pass its samples through the aligner to the worker, and to the archive."""

import asyncio
import logging
import sys
import time
from asyncio import FIRST_COMPLETED
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from swingwatch.protocol import Decoder, Rejected, Samples
from swingwatch.service.archive import Archiver
from swingwatch.service.base import Backoff, InputError, problems_in, until_first_ends
from swingwatch.service.fleet import Second
from swingwatch.service.outputs.http import Sample
from swingwatch.service.pipeline import Aligner, Coverage, Wiring
from swingwatch.service.results import ClockEvent, timestamp
from swingwatch.service.site import Site, Source
from swingwatch.service.sources import Link, LinkError, saved_configuration
from swingwatch.service.store import History

from ._restored import LEVELS_NOTE
from ._state import LiveState
from ._worker import Worker

log = logging.getLogger(__name__)
WATCH_S, LONGEST_PAUSE_S, STEADY_S = 0.25, 8, 10
# NumPy gives up the GIL dozens of times for a batch, and each time a busy worker keeps it for this long.
SWITCH_S = 0.0005
IN_FUTURE = "its data is set aside: it is stamped over timing.future_s ahead of this host's clock, so check both clocks"


def has_long_names(site: Site) -> bool:
    return Wiring(site).has_long_names


class Ingest:
    """A task for each source, and the watch on their silence."""

    def __init__(
        self,
        site_file: Path,
        aligner: Aligner,
        archive: Archiver,
        state: LiveState,
        worker: Worker,
        history: History,
        seen_before: Collection[str],
    ) -> None:
        """`seen_before` are the generators of the last stored result."""
        site = state.site
        self._site_file, self._aligner, self._state, self._worker = site_file, aligner, state, worker
        self._seen_before = {
            *seen_before,
            *(unit.name for unit in (*site.unmetered, *site.pmus[len(site.generator) :]) if seen_before),
        }
        self._saved = {source: saved_configuration(source) for source in site.source}
        self._long_names = has_long_names(site)
        self._connections: dict[Source, asyncio.Task[None]] = {}
        self._reloaded = asyncio.Event()
        self._checked: Coverage | None = None
        self._faults: dict[str, str] = {}
        self._ahead: set[str] = set()  # the sources that have a stream in the future
        self._starting = self._stalled = True
        self._archive, self._history, self._saved_kv = archive, history, dict(aligner.per_unit.learnt_kv)

    async def run(self) -> None:
        sys.setswitchinterval(min(SWITCH_S, sys.getswitchinterval()))
        self._archive.configure(self._state.site.archive)
        for event in self._state.events:  # the minutes after one may outlast a restart
            self._archive.note(event)
        try:
            await until_first_ends(self._watch(), self._keep_all_connected())
        finally:
            self._archive.stop()

    def prepare(self, site: Site) -> Callable[[], None]:
        """Raises InputError, or gives the call that puts everything from the sources to the worker on `site`."""
        former, long_names = self._state.site, has_long_names(site)
        saved = {source: self._saved.get(source) or saved_configuration(source) for source in site.source}
        # A CFG-2 cuts names short, so a first long name needs a new handshake.
        asked = {s for s in former.source if s.configuration_frame == "auto" and s.scheme != "udp-listen"}
        ended = (set(former.source) - set(site.source)) | (asked if long_names > self._long_names else set())
        labels = {source.label for source in ended}
        coverage = self._aligner.preview(site, labels)
        if faults := coverage.faults(Wiring(site).unchanged_from(Wiring(former)), may_yet_grow=site.listens):
            raise problems_in(self._site_file, list(faults.values()))

        def take_up() -> None:
            for source in ended & self._connections.keys():
                self._connections.pop(source).cancel()
            self._aligner.reload(site, labels)
            self._worker.reload(self._state.reload(site, self._aligner.tallies))
            self._archive.configure(site.archive)
            self._saved, self._long_names, self._starting = saved, long_names, False
            self._ahead &= self._state.sources.keys()
            self._reloaded.set()

        return take_up

    def troubles(self) -> dict[str, str]:
        found = {"archive": self._archive.trouble, "wiring": self._aligner.duplicates.summary}
        return {part: text for part, text in found.items() if text}

    def samples(self) -> Iterator[Sample]:
        for label, health in self._state.sources.items():
            yield from health.samples(label)
            yield "stream_clock_ahead", (label,), label in self._ahead
        if self._state.site.archive:
            yield "archive_bytes", (), self._archive.size_bytes
            yield "archive_dropped_frames_total", (), self._archive.dropped_frames

    async def _keep_all_connected(self) -> None:
        """It ends only by a connection's error."""
        connections = self._connections
        try:
            while True:
                self._reloaded.clear()
                for source in self._saved.keys() - connections.keys():
                    connections[source] = asyncio.create_task(self._keep_connected(source, self._saved[source]))
                await until_first_ends(
                    self._reloaded.wait(), asyncio.wait(connections.values(), return_when=FIRST_COMPLETED)
                )
                for task in connections.values():
                    if task.done():
                        task.result()
        finally:
            for task in connections.values():
                task.cancel()
            await asyncio.gather(*connections.values(), return_exceptions=True)

    async def _keep_connected(self, source: Source, saved: Decoder) -> None:
        health, backoff = self._state.sources[source.label], Backoff(LONGEST_PAUSE_S)
        while True:
            began, refusal = time.monotonic(), None
            try:
                async with Link(source, saved, long_names=self._long_names, links=len(self._saved)) as link:
                    health.connections += 1
                    async for sender, event in link.events():
                        if isinstance(event, Samples):
                            refusal = await self._take(source, sender, event)
                        elif isinstance(event, Rejected):
                            refusal = self._count(source, event) or refusal
            except LinkError as error:
                if (health.heard_at or 0) - began > STEADY_S:
                    backoff.reset()
                self._down(source, refusal or str(error))
            await backoff.wait()

    async def _take(self, source: Source, sender: str, samples: Samples) -> str | None:
        """Why the stream is refused, if it is."""
        aligner, label, wall_s = self._aligner, source.label, time.time()
        health, horizon_s = self._state.sources[label], wall_s + self._state.site.timing.future_s
        try:
            seconds = aligner.feed(label, sender, samples, horizon_s)
        except InputError as error:
            return self._count(source, Rejected("past_limits", "data", len(samples.time_s), str(error)))
        self._archive.put(label, sender, samples, aligner.now_s, aligner.latest_s(horizon_s))
        self._check_clock(label, wall_s)
        if not aligner.is_all_in_future(label):
            self._state.set_source(label, None)
            health.heard_at, health.delay_s = time.monotonic(), wall_s - float(samples.time_s[-1])
            self._stalled = False
            if aligner.now_s is not None:
                self._state.arrivals.take(aligner.now_s, health.heard_at, wall_s)
        if seconds or (self._starting and not aligner.coverage.silent):
            self._check_bindings()
        self._pass_on(seconds)
        while self._worker.full:
            await asyncio.sleep(0.01)
            health.heard_at = time.monotonic()
        return None

    def _check_clock(self, label: str, wall_s: float) -> None:
        future_s, now_s = self._aligner.future_s(label), self._aligner.now_s
        if (future_s is not None) != (label in self._ahead):
            self._ahead ^= {label}
            self._state.announce(
                ClockEvent(
                    time=None if now_s is None else timestamp(int(now_s)),
                    type="clock_back" if future_s is None else "clock_ahead",
                    source=label,
                    ahead_s=None if future_s is None else round(future_s - wall_s),
                )
            )
        if self._aligner.is_all_in_future(label):
            self._state.set_source(label, IN_FUTURE)

    def _count(self, source: Source, event: Rejected) -> str | None:
        health = self._state.sources[source.label]
        health.rejected[event.reason, event.frame_type] += event.count
        problem = event.message or ("waiting for configuration" if event.reason == "no_configuration" else None)
        if problem and not health.up:
            self._state.set_source(source.label, problem)
        return problem

    def _down(self, source: Source, problem: str) -> None:
        self._pass_on(self._aligner.source_down(source.label))
        self._state.set_source(source.label, problem)

    def _pass_on(self, seconds: list[Second]) -> None:
        for second in seconds:
            self._worker.put(second, self._state.take_second(second))
        if seconds and self._aligner.per_unit.learnt_kv != self._saved_kv:
            self._saved_kv = dict(self._aligner.per_unit.learnt_kv)
            self._history.keep_notes({LEVELS_NOTE: self._saved_kv})

    def _check_bindings(self) -> None:
        """At first contact, a new unit that is not found is a wrong site file. Later it is a fault to ride out."""
        coverage, may_yet_grow = self._aligner.coverage, self._state.site.listens
        if coverage is self._checked:
            return
        self._checked, all_heard = coverage, not coverage.silent
        if self._starting and all_heard:
            self._starting = False
            # A service that has results by the time that its last source comes up must not stop for it.
            if not (may_yet_grow or self._state.counts["periods"]) and (new := coverage.faults(self._seen_before)):
                raise problems_in(self._site_file, list(new.values()))
            if may_yet_grow:  # give the other senders their turn
                self._checked = None
                return
        faults = coverage.faults()
        if fresh := [fault for key, fault in faults.items() if key not in self._faults]:
            log.warning("%s", problems_in(self._site_file, fresh))
        self._faults = faults

    async def _watch(self) -> None:
        """Tell by the wall clock that data has stopped."""
        while True:
            await asyncio.sleep(WATCH_S)
            site, sources = self._state.site, self._state.sources
            silent_s = {label: time.monotonic() - (health.heard_at or 0) for label, health in sources.items()}
            for source in site.source:
                if sources[source.label].up and silent_s[source.label] > source.timeout_s:
                    self._down(source, f"no data for {source.timeout_s:g} s")
            if not self._stalled and min(silent_s.values()) > site.timing.stall_s:
                self._stalled = True
                self._pass_on(self._aligner.flush())
                self._worker.close_period()
