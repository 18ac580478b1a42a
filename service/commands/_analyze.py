"""The command `analyze`."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from swingwatch.protocol.files import Recording
from swingwatch.service.base import InputError
from swingwatch.service.commands.common import (
    STANDARD_OUTPUT,
    Recordings,
    Settings,
    SiteFile,
    needing_the_report_extra,
    out,
    showing_progress,
    span_s,
    writing,
)
from swingwatch.service.outputs.tables import CsvWriter, HoursByDay, hours_summary, period_table
from swingwatch.service.pipeline import analyze_recording, reading
from swingwatch.service.results import dumps
from swingwatch.service.site import load_site


def analyze(
    site_file: SiteFile,
    recording: Recordings,
    json: Annotated[bool, Option("--json", help="One period result a line, in place of the tables.")] = False,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a self-contained report.")] = None,
    csv: Annotated[Path | None, Option(metavar="[OUT.csv]", help="Write the results as CSV, or print them so.")] = None,
    since: Annotated[str | None, Option(metavar="TIME", help="Only frames from then on. ISO 8601.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Only frames before then.")] = None,
    settings: Settings = None,
) -> None:
    """Run the service's pipeline on a recording, as fast as it goes."""
    site = load_site(site_file, settings or (), for_service=False)
    if json and csv == STANDARD_OUTPUT:
        raise InputError("--json and --csv cannot both print: give --csv a file")
    asked_s = span_s(since, until)
    ends_s = [time_s if math.isfinite(time_s) else None for time_s in asked_s]
    frames, pages = Recording(recording, site.csv_options(), asked_s), None
    with reading():
        inputs = frames.paths
    if report:
        with needing_the_report_extra():
            from swingwatch.service.outputs.report import Report
        pages = Report(site, *ends_s)
    with ExitStack() as stack:
        report_file, csv_file = (
            path and stack.enter_context(writing(path, site_file, *inputs)) for path in (report, csv)
        )
        rows = CsvWriter(csv_file) if csv_file else None
        hours, shows_tables = HoursByDay(site, *ends_s), not json and csv != STANDARD_OUTPUT
        progress = stack.enter_context(showing_progress("analysed"))
        for period in analyze_recording(site, site_file, frames, progress, pages.take_solution if pages else None):
            if json:
                print(dumps(period.result), flush=True)
            elif shows_tables:
                out.print(period_table(period.result, site), "")
                hours.add(period.result)
            if rows:
                rows.write(period.result)
            if pages:
                pages.take_result(period.result)
        if hours.periods:
            out.print(hours_summary(hours))
        if pages and report_file:
            report_file.write(pages.html(recording[0].resolve()))
