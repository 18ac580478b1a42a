"""Take up a changed site file while the service runs: the whole of it, or none."""

import asyncio
import logging
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from swingwatch.service.base import InputError
from swingwatch.service.site import Site, load_divider, load_site

log = logging.getLogger(__name__)
WATCH_S = 1
Prepare = Callable[[Site], Callable[[], None]]  # raises InputError, or gives the call that takes the site up


def need_a_source(site: Site, site_file: Path) -> None:
    if not site.pmus:
        raise InputError(f"{site_file}: generator is missing: add a [[generator]]")
    if not site.source:
        raise InputError(f'{site_file}: add a [[source]] with url = "tcp://HOST:4712" and the stream\'s idcode')


class Reloader:
    """Reloads the site file at SIGHUP, while it is entered; and with `watch`, whenever the file changes."""

    def __init__(self, site: Site, site_file: Path, settings: Sequence[str], *, watch: bool) -> None:
        self._first, self._file, self._settings, self._watch = site, site_file, settings, watch
        self._asked, self._content = asyncio.Event(), self._read()
        self.trouble: str | None = None

    def __enter__(self) -> Self:
        loop = asyncio.get_running_loop()
        if hasattr(signal, "SIGHUP"):
            self._former = signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(self._asked.set))
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, self._former)

    async def run(self, *parts: Prepare) -> None:
        while True:
            await self._wait()
            try:
                site = await asyncio.to_thread(self._load)
                steps = [prepare(site) for prepare in parts]
            except Exception as error:  # whatever is wrong with the new file, the old one worked
                unforeseen = not isinstance(error, InputError)
                log.error("the site file is refused, and the old one stands: %s", error, exc_info=unforeseen)
                self.trouble = "The changed site file was refused, so the old one stands. The log says why."
                continue
            for step in steps:
                step()
            self.trouble = None
            log.info("reloaded %s: %d generators, %d sources", self._file, len(site.generator), len(site.source))

    async def _wait(self) -> None:
        """A change must stand for a while, since an editor may be half way through saving."""
        before = self._content
        while not self._asked.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), WATCH_S if self._watch else None)
            now = await asyncio.to_thread(self._read)
            if now == before != self._content:
                break
            before = now
        self._asked.clear()
        self._content = before

    def _read(self) -> bytes | None:
        try:
            return self._file.read_bytes() if self._watch else None
        except OSError:
            return None

    def _load(self) -> Site:
        site, first = load_site(self._file, self._settings), self._first
        need_a_source(site, self._file)
        fixed = {
            "http.listen": site.http.listen == first.http.listen,
            "store.path": site.store.path == first.store.path,
        }
        if changed := [key for key, same in fixed.items() if not same]:
            raise InputError(f"{self._file}: a change of {' or '.join(changed)} takes a restart")
        load_divider(site)
        return site
