"""The command `review`."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from swingwatch.protocol.files import Recording
from swingwatch.service.base import InputError, parse_time_s
from swingwatch.service.commands.common import (
    Recordings,
    Settings,
    SiteFile,
    needing_the_report_extra,
    out,
    showing_progress,
    span_s,
    writing,
)
from swingwatch.service.fleet import Second, Snapshot
from swingwatch.service.outputs.tables import disturbance_table
from swingwatch.service.pipeline import monitored_seconds, reading
from swingwatch.service.results import dumps, timestamp
from swingwatch.service.review import Review, Reviewer
from swingwatch.service.site import load_site

_AT = "Review this moment, whatever the thresholds say: ISO 8601, or +SECONDS from the start. Repeatable."


def review(
    site_file: SiteFile,
    recording: Recordings,
    json: Annotated[bool, Option("--json", help="One disturbance a line, in place of the tables.")] = False,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a self-contained report.")] = None,
    since: Annotated[str | None, Option(metavar="TIME", help="Only frames from then on. ISO 8601.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Only frames before then.")] = None,
    at: Annotated[list[str] | None, Option(metavar="TIME", help=_AT)] = None,
    settings: Settings = None,
) -> None:
    """Find the disturbances in a recording or the archive, and review each."""
    site = load_site(site_file, [*(settings or ()), "disturbances.enabled=true"], for_service=False)
    asked = [_parse_moment(text) for text in at or ()]
    frames, page = Recording(recording, site.csv_options(), span_s(since, until)), None
    with reading():
        inputs = frames.paths
    if report:
        with needing_the_report_extra():
            from swingwatch.service.outputs.review_report import ReviewReport
        page = ReviewReport(site)
    with ExitStack() as stack:
        report_file = report and stack.enter_context(writing(report, site_file, *inputs))
        progress = stack.enter_context(showing_progress("searched"))
        count = 0
        for done in _reviews(monitored_seconds(site, site_file, frames, progress), asked):
            count += 1
            if json:
                print(dumps(done.disturbance), flush=True)
            else:
                out.print(disturbance_table(done.disturbance), "")
            if page:
                page.add(*done)
        if not (count or json):
            out.print("No disturbance was found. Lower the thresholds in [disturbances], or name a moment with --at.")
        if page and report_file:
            report_file.write(page.html(recording[0].resolve()))


def _parse_moment(text: str) -> tuple[float, bool]:
    """The time, and whether it counts from the start of the recording."""
    try:
        return (float(text), True) if text.startswith("+") else (parse_time_s(text), False)
    except (InputError, ValueError):
        raise InputError(f"--at {text}: give a time such as 2026-03-02T12:07:00Z, or seconds such as +1.5") from None


def _reviews(seconds: Iterable[tuple[Second, Snapshot]], asked: list[tuple[float, bool]]) -> Iterator[Review]:
    reviewer, first_s, last_s, at_s = None, 0.0, 0, []
    for second, snapshot in seconds:
        if reviewer is None:
            first_s = second.time_s + _first_frame_s(second)
            at_s = [time_s + first_s * relative for time_s, relative in asked]
            reviewer = Reviewer(snapshot.site, fit_all=True, at_s=at_s)
        last_s = second.time_s + 1
        yield from reviewer.push(second, snapshot)
    if reviewer is None:
        raise InputError("the recording has no frames to review")
    yield from reviewer.close()
    if not all(first_s < time_s < last_s for time_s in at_s):
        raise InputError(f"--at must be within the recording, from {timestamp(first_s)} to {timestamp(last_s)}")


def _first_frame_s(second: Second) -> float:
    return min(float((block.flaws == 0).any(axis=1).argmax()) / rate for rate, block in second.blocks.items())
