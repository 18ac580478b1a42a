"""The command `export`."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

from typer import Option

from swingwatch.service.base import InputError
from swingwatch.service.commands.common import (
    STANDARD_OUTPUT,
    Settings,
    SiteFile,
    need_name,
    needing_the_report_extra,
    reading_store,
    span_s,
    writing,
)
from swingwatch.service.outputs.tables import (
    COLUMNS,
    STATEMENT_COLUMNS,
    CsvWriter,
    TableRow,
    generator_row,
    parquet_writer,
    rows_of,
)
from swingwatch.service.results import GeneratorPeriod, PeriodResult, PeriodTotals
from swingwatch.service.site import load_site
from swingwatch.service.store import Reader, Window

from ._dyr import print_dyr
from ._statement import statement_rows

log = logging.getLogger(__name__)


def export(
    site_file: SiteFile,
    generator: Annotated[str | None, Option(metavar="NAME", help="Only this one: a row for each period.")] = None,
    totals: Annotated[bool, Option("--totals", help="Only the system's and the areas' rows.")] = False,
    since: Annotated[str | None, Option(metavar="TIME", help="Periods that start then or later. ISO 8601.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Periods that start before then.")] = None,
    csv: Annotated[Path | None, Option(metavar="[OUT.csv]", help="Write CSV here, not to standard output.")] = None,
    parquet: Annotated[Path | None, Option(metavar="OUT.parquet", help="Write the same rows as Parquet.")] = None,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a report on that time.")] = None,
    settings: Settings = None,
    statement: Annotated[bool, Option("--statement", help="Whether each unit met its contracted_mws.")] = False,
    settlement_minutes: Annotated[
        int | None, Option(min=1, max=44640, metavar="N", help="The length of a settlement period; else 30.")
    ] = None,
    dyr: Annotated[Path | None, Option(metavar="FILE", help="Print this DYR file with the measured H in it.")] = None,
) -> None:
    """Write stored results as a table, a report, a statement or a DYR file. The service may be running."""
    site, window = load_site(site_file, settings or ()), _window(since, until)
    if dyr:
        if any((generator, totals, since, until, csv, parquet, report, statement, settlement_minutes)):
            raise InputError("--dyr prints the file with each unit's H as it is tracked now, and takes no other flag")
        print_dyr(site, dyr)
        return
    if generator is not None and totals:
        raise InputError("--generator and --totals exclude each other")
    if statement and totals:
        raise InputError("--statement and --totals exclude each other")
    if settlement_minutes and not (statement or report):
        raise InputError("--settlement-minutes is for --statement or --report")
    csv = csv or (None if parquet or (report and not statement) else STANDARD_OUTPUT)
    if parquet and parquet.resolve() in (STANDARD_OUTPUT.resolve(), csv and csv.resolve()):
        raise InputError("--parquet needs a file of its own")
    if report and report.resolve() in (csv and csv.resolve(), parquet and parquet.resolve()):
        raise InputError("--report needs a file of its own")
    if report and generator is not None:
        raise InputError("--report is on the whole site, so it takes no --generator")
    inputs = site_file, site.store.path
    with reading_store(site) as reader, ExitStack() as stack:
        if generator is not None:
            need_name(generator, reader.names() | {unit.name for unit in (site.units if statement else site.generator)})
        if report:
            with needing_the_report_extra():
                from swingwatch.service.outputs.report import report_over_days
            has_contracts = any(unit.contracted_mws for unit in site.units)
            stated = statement_rows(site, reader, window, settlement_minutes) if has_contracts else ()
            html = report_over_days(site, reader, window, [row for row in stated if row["level"] == "total"])
            stack.enter_context(writing(report, *inputs)).write(html)
            if not csv and not parquet:
                return
        if statement:
            columns, rows = STATEMENT_COLUMNS, statement_rows(site, reader, window, settlement_minutes, generator)
        else:
            columns, rows = COLUMNS, _rows(reader, window, generator, totals=totals)
        first = list(islice(rows, 1))  # so that an error comes before any output
        sinks = list[Callable[[TableRow], None]]()
        if csv:
            sinks.append(CsvWriter(stack.enter_context(writing(csv, *inputs)), columns).write_row)
        if parquet:
            file = stack.enter_context(writing(parquet, *inputs))
            sinks.append(stack.enter_context(parquet_writer(file.buffer, columns)))
        for row in chain(first, rows):
            for sink in sinks:
                sink(row)
        if not first:
            log.warning("%s holds no such result", site.store.path)


def _window(since: str | None, until: str | None) -> Window:
    since_s, until_s = span_s(since, until)
    return Window(None if since is None else since_s, None if until is None else until_s)


def _rows(reader: Reader, window: Window, generator: str | None, *, totals: bool) -> Iterator[TableRow]:
    if generator is not None:
        for part in map(GeneratorPeriod.model_validate, reader.generator(generator, window, intervals=False)):
            yield generator_row(part.start, part.end, part)
    elif totals:
        for head in reader.totals(window):
            yield from rows_of(PeriodTotals.model_validate(head))
    else:
        for text in reader.results(window):
            yield from rows_of(PeriodResult.model_validate_json(text))
