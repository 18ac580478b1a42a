"""The report of `export --report`: what the store says about days or months."""

import json
import math
from collections import deque
from collections.abc import Iterator, Sequence

from swingwatch.service.base import InputError
from swingwatch.service.outputs.tables import TableRow
from swingwatch.service.results import Json, PeriodResult, PeriodTotals, time_s_of
from swingwatch.service.site import Site
from swingwatch.service.store import Reader, Window

from ._alarms import EVENT_TYPES
from ._render import render
from ._summary import Summary


def report_over_days(site: Site, reader: Reader, window: Window, contracts: Sequence[TableRow] = ()) -> str:
    """`contracts` are the statement's totals."""
    summary = Summary(site, window.since_s, window.until_s)
    events = deque(_alarm_events(reader))

    def take_events(until_s: float) -> None:
        while events and events[0][0] <= until_s:
            summary.alarms.take_event(events.popleft()[1])

    for head in reader.totals(window):
        period = PeriodTotals.model_validate(head)
        if not summary.steps:
            take_events(math.nextafter(min(summary.hours.start_s, time_s_of(period.start)), -math.inf))
            summary.alarms.forget_cleared(site)
        take_events(time_s_of(period.end))
        summary.add(period)
    take_events(summary.hours.end_s)
    texts = (reader.result(round(step.start.timestamp())) for step in reversed(summary.steps))
    if not (text := next(filter(None, texts), None)):
        raise InputError(f"{site.store.path} holds no result from that time, so there is nothing to report")
    last = PeriodResult.model_validate_json(text)
    values = summary.values(last.generators)
    return render("days.html", site, subject=values["span"], last=last, contracts=contracts, **values)


def _alarm_events(reader: Reader) -> Iterator[tuple[float, Json]]:
    """All that are stored, since one raised long before may still stand. One with no time follows the one before it."""
    time_s = -math.inf
    for event in map(json.loads, reader.events(Window())):
        time_s = time_s_of(event["time"]) if event.get("time") else time_s
        if event.get("type") in EVENT_TYPES:
            yield time_s, event
