"""Wire the service together."""

import logging
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path

from swingwatch.service.archive import Archiver
from swingwatch.service.base import until_first_ends
from swingwatch.service.outputs.http import Probes, Sample, samples_of, serve
from swingwatch.service.pipeline import Aligner
from swingwatch.service.site import Site
from swingwatch.service.status import Status
from swingwatch.service.store import History

from ._ingest import Ingest
from ._outlets import Outlets
from ._outlook import keep_outlook
from ._reload import Reloader, need_a_source
from ._restored import RestoredState
from ._state import RECENT_EVENTS, LiveState
from ._worker import Worker

log = logging.getLogger(__name__)


async def run_service(
    site: Site,
    site_file: Path,
    on_ready: Callable[[str], None] = lambda _: None,
    settings: Sequence[str] = (),
    *,
    watch: bool = False,
) -> None:
    """Runs until it is cancelled. `on_ready` gets the live page's address. `settings` hold across reloads."""
    need_a_source(site, site_file)
    with Reloader(site, site_file, settings, watch=watch) as reloader, History(site) as history:
        await Service(site, site_file, history, reloader).run(on_ready)


class Service:
    """The parts of one running service."""

    def __init__(self, site: Site, site_file: Path, history: History, reloader: Reloader) -> None:
        self._history, self._reloader, restored = history, reloader, RestoredState(site, history)
        monitor, newest, archive = restored.monitor(), restored.newest, Archiver()
        history.adopt(site, monitor.snapshot.inertia.tracks)
        aligner = Aligner(site, [source.label for source in site.source], restored.learnt_kv)
        self._outlets = outlets = Outlets(monitor, history, newest.start_s if newest else None)
        self._state = state = LiveState(monitor, aligner.tallies, outlets, archive.note, restored.events(RECENT_EVENTS))
        if newest and restored.last:
            state.take_result(restored.last, newest.stored_s)
        state.tick()  # an alarm that stood may stand still, or have lost its level
        self._worker = Worker(restored.analysis(), history, state, outlets)
        self._ingest = Ingest(site_file, aligner, archive, state, self._worker, history, restored.names)

    async def run(self, on_ready: Callable[[str], None]) -> None:
        state, probes = self._state, Probes(lambda: self._worker.healthy, lambda: self._outlets.failing)
        http = await serve(self._status, self._history, self._samples, probes)
        address = f"http://{state.site.http.listen.rpartition(':')[0]}:{http.addresses[0][1]}"
        log.info("serving %s", address)
        on_ready(address)
        try:
            reloads = self._reloader.run(self._outlets.prepare, self._ingest.prepare)
            await until_first_ends(
                self._ingest.run(), state.keep_time(), self._outlets.run(), keep_outlook(state), reloads
            )
        finally:
            self._worker.stop()
            self._outlets.save()
            await http.cleanup()

    def _status(self) -> Status:
        outlook = self._state.outlook
        own = {"site_file": self._reloader.trouble, "outlook": outlook.trouble if outlook else None}
        troubles = (
            self._outlets.troubles() | self._ingest.troubles() | {part: text for part, text in own.items() if text}
        )
        return self._state.status(troubles)

    def _samples(self) -> Iterable[Sample]:
        """What can change is read now. The rest, which is most of the work, may be read on any thread."""
        return chain([*self._outlets.samples(), *self._ingest.samples()], samples_of(self._status()))
