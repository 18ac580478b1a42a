"""Run the analysis on a thread of its own, behind a bounded queue. The monitor is called only on the event loop."""

import asyncio
import json
import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from swingwatch.service.fleet import INERTIA_NOTE, Second, Snapshot, Step, stored_inertia
from swingwatch.service.pipeline import Analysis, SolvedPeriod
from swingwatch.service.results import DisturbanceEvent, PeriodResult, dumps
from swingwatch.service.review import Review, Reviewer
from swingwatch.service.store import History, Row

from ._outlets import Outlets
from ._state import LiveState

log = logging.getLogger(__name__)
MAX_WAITING_SECONDS = 240  # of PMU time: what arrives while the largest site's period is solved
STUCK_S = 900
T = TypeVar("T")


class Worker:
    """Fits each period, asks the monitor what the fits add up to, and stores the result. It also reviews trips."""

    def __init__(self, analysis: Analysis, history: History, state: LiveState, outlets: Outlets) -> None:
        self._analysis, self._history, self._state, self._outlets = analysis, history, state, outlets
        self._loop, self._inbox = asyncio.get_running_loop(), queue.SimpleQueue[Callable[[], None]]()
        self._reviewer = Reviewer(state.site)
        self._turned_at, self._stopping = time.monotonic(), False
        # A daemon, so that a long solve cannot hold up an exit. Its period was not stored, and is not published.
        self._thread = threading.Thread(target=self._work, name="worker", daemon=True)
        self._thread.start()

    @property
    def healthy(self) -> bool:
        return self._thread.is_alive() and time.monotonic() - self._turned_at < STUCK_S

    def put(self, second: Second, snapshot: Snapshot) -> None:
        self._inbox.put(partial(self._take, second, snapshot))

    def close_period(self) -> None:
        self._inbox.put(self._close)

    def reload(self, snapshot: Snapshot) -> None:
        """With the new site's first snapshot, for the seconds that are put from now on."""
        self._inbox.put(partial(self._reload, snapshot))

    @property
    def full(self) -> bool:
        """Whoever puts must wait while it is. That happens only to data that comes faster than real time."""
        return self._inbox.qsize() > MAX_WAITING_SECONDS

    def stop(self) -> None:
        self._stopping = True
        self._analysis.stop()

    def _work(self) -> None:
        while not self._stopping:
            self._turned_at = time.monotonic()
            try:
                for name in self._history.take_resets():
                    log.info("the tracking of %s starts again, as was asked", name)
                    self._tell_monitor(partial(self._state.monitor.reset, name))
                    self._keep_inertia()
                with suppress(queue.Empty):
                    self._inbox.get(timeout=1)()
            except Exception:  # the next period may well be fine
                if not self._stopping:
                    log.exception("the worker failed on a second of data")

    def _take(self, second: Second, snapshot: Snapshot) -> None:
        if not snapshot.is_history:
            self._review(self._reviewer.push, second, snapshot)
        self._solve(self._analysis.push, second, snapshot)

    def _close(self) -> None:
        self._review(self._reviewer.close)
        self._solve(self._analysis.close)

    def _review(self, step: Callable[..., list[Review]], *given: object) -> None:
        try:
            for review in step(*given):
                self._history.add_disturbance(review.disturbance, review.samples)
                event = DisturbanceEvent(type="disturbance", **dict(review.disturbance))
                self._on_loop(partial(self._state.take_disturbance, event))
        except Exception:  # the period must not go without this second
            if not self._stopping:
                log.exception("the review of a disturbance failed")

    def _reload(self, snapshot: Snapshot) -> None:
        self._reviewer.reload(snapshot.site)
        self._solve(self._analysis.reload, snapshot)
        self._history.adopt(snapshot.site, self._keep_inertia().inertia.tracks)

    def _solve(self, step: Callable[..., list[SolvedPeriod]], *given: object) -> None:
        began = time.monotonic()
        for period in step(*given):
            if self._stopping:  # its fits may have been cut short
                return
            ended = self._tell_monitor(partial(self._state.monitor.take_fits, period.fits))
            result, current = period.result(ended), not ended.is_history
            row = Row(period.start_s, period.end_s, time.time(), dumps(result), current)
            if current:
                self._keep_inertia()
            self._history.add(row, ended.inertia.tracks, period.shown_fits() if current else {})
            self._on_loop(partial(self._publish, period, result, row, time.monotonic() - began))

    def _publish(self, period: SolvedPeriod, result: PeriodResult, row: Row, solve_s: float) -> None:
        remark = "" if row.was_newest else "; it is stored as history"
        log.info("period to %s: H is %s s%s", result.end, json.dumps(result.system.h_s), remark)
        self._state.counts.update(period.counts)
        if row.was_newest:
            self._state.take_result(result, row.stored_s, solve_s)
            self._outlets.period(row.start_s)

    def _keep_inertia(self) -> Snapshot:
        now = self._state.monitor.snapshot
        self._history.keep_notes({INERTIA_NOTE: stored_inertia(now.site, now.inertia.generators)})
        return now

    def _tell_monitor(self, call: Callable[[], Step]) -> Snapshot:
        return self._on_loop(lambda: self._state.follow(call()))

    def _on_loop(self, call: Callable[[], T]) -> T:
        """Waits for it."""

        async def job() -> T:
            return call()

        future = asyncio.run_coroutine_threadsafe(job(), self._loop)
        while not (future.done() or self._stopping):
            with suppress(TimeoutError):
                future.exception(1)
        return future.result(0)
