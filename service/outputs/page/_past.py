"""What the page reads from the store, in the shapes that it draws. It is not a stable interface."""

import json
from dataclasses import replace
from itertools import islice

from swingwatch.service.base import parse_time_s
from swingwatch.service.results import Json, SystemTotals
from swingwatch.service.store import Reader, Window

from ._data import drawn

STEPS = 400  # about one for every three pixels
UNIT_PERIODS = 2100  # an odd period is what the user looks for, so a week of five-minute ones is given whole
EVENTS, DISTURBANCES, MARKS = 1000, 20, 200
_DRAWN_OF_A_UNIT = "start", "end", "status", "h_s", "h_interval_s", "tracked", "nameplate_h_s"
_LISTED_OF_A_DISTURBANCE = "time", "kind", "cause", "loss_mw", "nadir_hz", "fault", "confirmed"


def chart_data(reader: Reader, window: Window) -> Json:
    """The energy's steps, and the alarms and disturbances that are marked on them."""
    steps = []
    for step, system in reader.steps(window, STEPS):
        with reader.skipping_damage(f"the totals with start_s {step.lowest_start_s}"):
            figures = drawn(SystemTotals.model_validate(system))
            least = {} if step.low_mws is None or "low" not in figures else {"low": step.low_mws}
            span = {"from_s": step.start_s, "to_s": step.end_s, "periods": step.periods, "missing_s": step.missing_s}
            steps.append(span | figures | least)
    return {
        "first_s": reader.first_start_s(),
        "steps": steps,
        "alarms": reader.events_of_type("alarm_raised", replace(window, limit=MARKS, last=True)),
        "disturbances": _newest_disturbances(reader, window, MARKS),
    }


def unit_chart_data(reader: Reader, name: str, window: Window) -> Json:
    """A generator's periods. Of too many, one is taken from each of STEPS spans, and drawn over its own span."""
    thinned = reader.count(Window(window.since_s, window.until_s)) > UNIT_PERIODS
    window = Window(window.bounds_s[0], window.until_s, points=STEPS if thinned else None)
    parts = reader.generator(name, window, intervals=False)
    periods: list[Json] = [{key: part.get(key) for key in _DRAWN_OF_A_UNIT} for part in parts]
    span_s = parse_time_s(periods[-1]["start"]) - parse_time_s(periods[0]["start"]) if thinned and periods else 0
    return {"first_s": reader.first_start_s(), "periods": periods, "thinned_s": span_s / STEPS}


def event_page(reader: Reader, before: tuple[float, int], generator: str | None) -> Json:
    """Newest first. The last one's `time_s` and `number` ask for the next page."""
    typed = (found for found in reader.events_before(before, generator) if isinstance(found[1].get("type"), str))
    events = [
        {"time_s": time_s, "number": number, "event": _brief(event)}
        for (time_s, number), event in islice(typed, EVENTS + 1)
    ]
    return {"events": events[:EVENTS], "more": len(events) > EVENTS}


def _brief(event: Json) -> Json:
    if event["type"] == "disturbance":
        return {key: event.get(key) for key in ("type", *_LISTED_OF_A_DISTURBANCE)}
    return {key: value for key, value in event.items() if value is not None and key != "id"}


def disturbance_list(reader: Reader, until_s: float | None) -> Json:
    found = _newest_disturbances(reader, Window(until_s=until_s), DISTURBANCES + 1)
    return {"disturbances": found[:DISTURBANCES], "more": len(found) > DISTURBANCES}


def _newest_disturbances(reader: Reader, window: Window, count: int) -> list[Json]:
    reviews = map(json.loads, reader.disturbances(replace(window, limit=count, last=True)))
    return [{key: review.get(key) for key in _LISTED_OF_A_DISTURBANCE} for review in reviews][::-1]
