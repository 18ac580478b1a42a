"""The state of the search: which seconds have been looked at, and which disturbance is waiting for its samples.

Each second is searched once the five after it have come. A disturbance is reviewed 30 s after its start, or as soon as
the next one starts. So at most one waits, and memory does not grow however many there are.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from swingwatch.estimator.disturbance import (
    LOOK_AHEAD_S,
    LOOK_BACK_S,
    REVIEW_S,
    TOGETHER_S,
    Thresholds,
    find_onset,
    largest_jolt,
    worth_a_search,
)
from swingwatch.service.fleet import Second, Snapshot
from swingwatch.service.results import timestamp
from swingwatch.service.site import Site

from ._recent import KEPT_S, RecentSeconds
from ._review import BEFORE_S, Review, find_event, review
from ._thresholds import AmbientSwing, thresholds

log = logging.getLogger(__name__)
RECOVERY_S = 90  # until then, a gradual change of frequency belongs to the last disturbance
MOST_FITS, FITS_PER_S = 300, 10  # a fit takes some 15 ms, and the period's results wait meanwhile


class _Start(NamedTuple):
    time_s: float
    jump_pu: float
    thresholds: Thresholds


class Reviewer:
    """Takes every aligned second with the snapshot at its end, and returns each review when it is ready."""

    def __init__(self, site: Site, *, fit_all: bool = False, at_s: Sequence[float] = ()) -> None:
        """`fit_all` lifts the limit on fits that a live service needs. With `at_s`, only those times are reviewed."""
        self._site, self._fit_all, self._asked_s = site, fit_all, sorted(at_s)
        self._only_asked = bool(at_s)
        self._ambient, self._fits_left = AmbientSwing(), MOST_FITS
        self._ready: list[Review] = []
        self._start_again()

    def _start_again(self) -> None:
        self._recent = RecentSeconds(self._site)
        self._searched_s: int | None = None  # the last second that has been searched
        self._waiting: _Start | None = None
        self._last: _Start | None = None  # the latest disturbance, reviewed or not
        self._split_s = -math.inf  # the start of the last split that was reviewed
        self._islands = 0

    def push(self, second: Second, snapshot: Snapshot) -> list[Review]:
        if self._site.disturbances.enabled and self._site.pmus and second.blocks:
            last_s = self._recent.last_s
            if last_s is not None and not last_s < second.time_s <= last_s + BEFORE_S:
                self._finish_all()
                self._start_again()
            self._recent.add(second, snapshot)
            self._fits_left = min(self._fits_left + FITS_PER_S, MOST_FITS)
            if self._searched_s is None:
                self._searched_s = second.time_s - 1
            self._search_until(second.time_s - LOOK_AHEAD_S)
            self._follow_islands(second.time_s, snapshot)
            if self._waiting and second.time_s >= self._waiting.time_s + REVIEW_S:
                self._finish(second.time_s + 1)
        return self._take_ready()

    def close(self) -> list[Review]:
        """The data has ended, or stalled: what is waiting is reviewed with the samples that there are."""
        self._finish_all()
        return self._take_ready()

    def reload(self, site: Site) -> None:
        """A review that is waiting carries on, unless the PMUs have changed. Then the next `push` returns it."""
        if _columns(site) != _columns(self._site) or not site.disturbances.enabled:
            self._finish_all()
            self._site = site
            self._start_again()
        self._site = site

    def _take_ready(self) -> list[Review]:
        ready, self._ready = self._ready, []
        return ready

    def _finish_all(self) -> None:
        if (last_s := self._recent.last_s) is not None:
            self._search_until(last_s)
            self._finish(last_s + 1)

    def _search_until(self, last_s: int) -> None:
        while self._searched_s is not None and self._searched_s < last_s:
            self._searched_s += 1
            self._search(self._searched_s)

    def _search(self, time_s: int) -> None:
        limits = thresholds(self._recent.snapshot_before(time_s - 1), self._ambient)
        if self._only_asked:
            for asked_s in self._asked_s:
                if time_s <= asked_s < time_s + 1:
                    self._begin(_Start(asked_s, 0.0, limits))
            return
        since_s = time_s - self._last.time_s if self._last else math.inf
        near = self._recent.extremes(time_s - 1, time_s + 3)
        later = self._recent.extremes(time_s + 3, time_s + LOOK_AHEAD_S + 1)
        if near and since_s > TOGETHER_S - 1 and worth_a_search(near, later, self._recent.terminals, limits):
            excerpt = self._recent.excerpt(time_s - LOOK_BACK_S, time_s + LOOK_AHEAD_S + 1)
            assert excerpt
            span = slice(max(excerpt.frame(time_s), 0), max(excerpt.frame(time_s + 1), 0))
            earlier_jump_pu = self._last.jump_pu if self._last and since_s < REVIEW_S else None
            onset = find_onset(excerpt.record, span, limits, earlier_jump_pu, recovering=since_s < RECOVERY_S)
            if onset:
                self._begin(_Start(excerpt.time_s(onset.frame), onset.jump_pu, limits))
                return
        if since_s > REVIEW_S and len(past := self._recent.extremes(time_s - LOOK_AHEAD_S, time_s + 1)) > LOOK_AHEAD_S:
            self._ambient.add(past[-1].deviation_hz - past[0].deviation_hz)

    def _follow_islands(self, time_s: int, snapshot: Snapshot) -> None:
        """Lines that open with little power on them jolt nothing, so only the Monitor's islands show that split."""
        islands, self._islands = self._islands, int(snapshot.pmu_island.max(initial=0))
        if self._islands <= islands or self._waiting or self._only_asked or time_s - self._split_s < KEPT_S:
            return
        excerpt = self._recent.excerpt(math.ceil(self._last.time_s + TOGETHER_S) if self._last else 0, time_s + 1)
        # An onset in the last seconds is still to be searched for.
        if excerpt and (onset := largest_jolt(excerpt.record)):
            start_s = excerpt.time_s(onset.frame)
            self._begin(
                _Start(start_s, onset.jump_pu, thresholds(self._recent.snapshot_before(start_s), self._ambient))
            )

    def _begin(self, start: _Start) -> None:
        if self._last and start.time_s < self._last.time_s + TOGETHER_S:
            return
        if self._waiting and not self._only_asked and self._answers(self._waiting, start):
            return
        self._finish(start.time_s - 0.1)  # a PMU's filter shows a step that early
        self._waiting = self._last = start

    def _answers(self, first: _Start, second: _Start) -> bool:
        """Whether the second is only infeeds that oppose the first, as a battery does or a pump that is shed."""
        excerpt = self._recent.excerpt(int(first.time_s) - LOOK_BACK_S, int(second.time_s) + LOOK_AHEAD_S + 1)
        assert excerpt
        snapshot = self._recent.snapshot_before(first.time_s)
        answer = find_event(excerpt, second.time_s, math.inf, second.thresholds, snapshot)
        if answer is None or not answer.causes or answer.faulted:
            return answer is None
        if any(self._recent.terminals.machine[step.column] for step in answer.causes):
            return False
        event = find_event(excerpt, first.time_s, second.time_s - 0.1, first.thresholds, snapshot)
        opposed = event is not None and {event.kind, answer.kind} == {"loss", "gain"}
        return (
            opposed and event is not None and not {x.column for x in event.causes} & {x.column for x in answer.causes}
        )

    def _finish(self, end_s: float) -> None:
        start, self._waiting = self._waiting, None
        if start is None:
            return
        end_s = min(end_s, start.time_s + REVIEW_S + 0.5)
        excerpt = self._recent.excerpt(int(start.time_s) - BEFORE_S, int(end_s) + LOOK_AHEAD_S + 1)
        snapshot = self._recent.snapshot_before(start.time_s - 0.1)
        event = excerpt and find_event(excerpt, start.time_s, end_s, start.thresholds, snapshot, self._only_asked)
        if not (excerpt and event):
            log.debug("what began at %s was no disturbance", timestamp(start.time_s))
            return
        done, fits = review(excerpt, event, snapshot, len(self._site.generator) if self._fit_all else self._fits_left)
        self._fits_left = max(self._fits_left - fits, 0)
        self._split_s = start.time_s if event.kind == "split" else self._split_s
        self._ready.append(done)


def _columns(site: Site) -> list[object]:
    """All that gives a second's samples their meaning."""
    return [site.system.nominal_hz, *(pmu.model_dump(exclude={"nameplate_h_s", "area"}) for pmu in site.pmus)]
