"""What the service takes up from its store at the start."""

import time

from pydantic import TypeAdapter

from swingwatch.estimator.pooling import Track
from swingwatch.service.fleet import INERTIA_NOTE, Monitor, StoredState, restored_inertia
from swingwatch.service.pipeline import REMEMBERED_PERIODS, Analysis
from swingwatch.service.results import Event, PeriodResult
from swingwatch.service.site import Site
from swingwatch.service.store import History, Window

STATE_NOTE, LEVELS_NOTE = "state", "voltage_levels"


class RestoredState:
    """Restores the units' H, the alarms and the last events from the store. Unreadable entries are skipped."""

    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history, reader = site, history, history.reader
        self.newest = history.attempt(reader.newest, None)
        self.last: PeriodResult | None = None
        with reader.skipping_damage("the newest result"):
            self.last = PeriodResult.model_validate_json(self.newest.result) if self.newest else None
        self.learnt_kv = history.note(LEVELS_NOTE) or {}

    @property
    def names(self) -> set[str]:
        """The generators of the newest result, under their new names too."""
        names = {g.name for g in self.last.generators} if self.last else set()
        return names | {g.name for g in self._site.generator if g.former_name in names}

    def monitor(self) -> Monitor:
        site, history, stored = self._site, self._history, self._state_of_last_result()
        with history.reader.skipping_damage(f"the note {STATE_NOTE!r}"):
            stored = StoredState.model_validate(note) if (note := history.note(STATE_NOTE)) else stored
        tracks = history.attempt(lambda: history.reader.tracks(site.generator), dict[str, Track]())
        inertia = restored_inertia(site, tracks, history.note(INERTIA_NOTE), self.last)
        # A store may hold results from the future, beside which all true data would be history.
        believed = self.newest and self.newest.start_s < time.time() + site.timing.future_s
        newest_s = self.newest.end_s if self.newest and believed else 0
        return Monitor(site, time.monotonic(), stored, inertia, newest_s=newest_s)

    def _state_of_last_result(self) -> StoredState:
        """For a store that holds results alone."""
        if self.last is None:
            return StoredState()
        known = (g for g in self.last.generators if g.output_mw is not None)
        return StoredState(
            alarm=self.last.system.alarm, units={g.name: (g.status != "offline", g.output_mw) for g in known}
        )

    def events(self, count: int) -> list[Event]:
        history, adapter, events = self._history, TypeAdapter[Event](Event), []
        for text in history.attempt(lambda: list(history.reader.events(Window(limit=count))), list[str]()):
            with history.reader.skipping_damage(f"the event {text[:80]}"):
                events.append(adapter.validate_json(text))
        return events

    def analysis(self) -> Analysis:
        history = self._history
        reported = history.attempt(lambda: history.reader.spans(REMEMBERED_PERIODS), list[tuple[int, int]]())
        return Analysis(self._site, reported)
