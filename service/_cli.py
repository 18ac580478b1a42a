"""The command line. Results go to standard output; logs and progress to standard error."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer
from rich.console import Console
from rich.progress import Progress
from typer import Argument, Option

from swingwatch.estimator._dyr import parse_dyr

from . import _offline
from ._check import check_site
from ._demo import run_demo
from ._draft import draft_site
from ._errors import InputError
from ._inspect import describe_survey
from ._metrics import VERSION
from ._planning import Planning
from ._record import record_source
from ._replay import ReplayServer, recorded_frames, restamped
from ._results import dumps
from ._service import run_service
from ._site import Csv, Source
from ._site_file import UNFILLED, load_csv_table, load_network, load_site, parse_file, validate
from ._survey import Survey, survey_source
from ._tables import CsvWriter, period_table
from ._tasks import run_until_stopped

log = logging.getLogger(__name__)
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
out = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
STANDARD_OUTPUT = Path("-")
PIPED_DEMO_S = 40

SiteFile = Annotated[Path, Argument(metavar="SITE.toml")]
Recording = Annotated[Path, Argument(help="A .c37, pcap, pcapng or CSV file.")]
Origin = Annotated[str, Argument(metavar="URL|RECORDING")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a site-file key. Repeatable.")
]
CsvSite = Annotated[Path | None, Option("--site", help="A site file whose [csv] table says how to read the recording.")]
Idcode = Annotated[int | None, Option(help="The stream's IDCODE.")]
Seconds = Annotated[float, Option(min=0.1, help="How long to listen to a live source.")]


@app.callback(invoke_without_command=True)
def main(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """Measure generators' and the system's inertia from ambient PMU data."""
    if version:
        print(VERSION)
        raise typer.Exit


@app.command()
def demo(
    speed: Annotated[float, Option(min=0.1, help="Times real time.")] = 20,
    seconds: Annotated[float | None, Option(min=0, help="Stop after this long; 0 for never. In a pipe, 40.")] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="For the live page; 9464 if that is free.")] = None,
) -> None:
    """Run the whole system on loopback, from a bundled recording."""
    logging.getLogger("swingwatch").setLevel(logging.WARNING)
    run_until_stopped(
        run_demo(out, speed, PIPED_DEMO_S if seconds is None and not sys.stdout.isatty() else seconds, port)
    )


@app.command()
def run(site_file: SiteFile, settings: Settings = None) -> None:
    """Run the service."""
    run_until_stopped(run_service(load_site(site_file, settings or ()), site_file))
    logging.shutdown()
    os._exit(0)  # a thread that is stuck on a dead broker or disk must not hold up the exit


@app.command()
def analyze(
    site_file: SiteFile,
    recording: Recording,
    json: Annotated[bool, Option("--json", help="One period result a line, in place of the tables.")] = False,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a self-contained report.")] = None,
    csv: Annotated[Path | None, Option(metavar="[OUT.csv]", help="Write the results as CSV, or print them so.")] = None,
    settings: Settings = None,
) -> None:
    """Run the service's pipeline on a recording, as fast as it goes."""
    site = load_site(site_file, settings or (), for_service=False)
    if json and csv == STANDARD_OUTPUT:
        raise InputError("--json and --csv cannot both print: give --csv a file")
    pages = None
    if report:
        try:
            from ._report import Report
        except ImportError as error:
            raise InputError(f"--report needs {error.name}: install swingwatch with its `report` extra") from None
        pages = Report(site)
    with ExitStack() as stack:
        report_file, csv_file = (
            path and stack.enter_context(_writing(path, site_file, recording)) for path in (report, csv)
        )
        rows = CsvWriter(csv_file) if csv_file else None
        progress = stack.enter_context(_progress(recording))
        for period in _offline.analyze_recording(
            site, site_file, recording, progress, pages.take_estimate if pages else None
        ):
            if json:
                print(dumps(period.result), flush=True)
            elif csv != STANDARD_OUTPUT:
                out.print(period_table(period.result), "")
            if rows:
                rows.write(period.result)
            if pages:
                pages.take_result(period.result)
        if pages and report_file:
            report_file.write(pages.html(recording))


@app.command()
def replay(
    recording: Recording,
    port: Annotated[int, Option(min=0, max=65535)] = 4712,
    speed: Annotated[float, Option(min=0, help="Times real time; 0 for as fast as the client reads.")] = 1,
    loop: Annotated[bool, Option("--loop", help="Start again at the end, with later timestamps.")] = False,
    now: Annotated[bool, Option("--now", help="Shift the timestamps so that the first is the present.")] = False,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    idcode: Idcode = None,
    site: CsvSite = None,
    settings: Settings = None,
) -> None:
    """Play a recording as a PDC would, over TCP."""
    options = load_csv_table(site, settings or ()).options()
    frames = restamped(lambda: recorded_frames(recording, options, idcode), loop=loop, now=now)

    async def serve() -> None:
        server = ReplayServer(frames, speed)
        log.info("playing %s on tcp://%s:%d", recording, host, await server.listen(host, port))
        await server.play()

    run_until_stopped(serve())


@app.command()
def record(
    url: str,
    output: Annotated[Path, Argument(metavar="OUT.c37")],
    seconds: Annotated[float | None, Option(min=0.1, help="Stop after this long, not at Ctrl-C.")] = None,
    idcode: Idcode = None,
) -> None:
    """Save a live stream to a file."""
    run_until_stopped(record_source(_source(url, idcode), output, seconds))


@app.command()
def inspect(
    origin: Origin, seconds: Seconds = 5, idcode: Idcode = None, site: CsvSite = None, settings: Settings = None
) -> None:
    """Show the stations, channels, rate, gaps and noise of a live source or a recording."""
    for part in describe_survey(_survey(origin, seconds, idcode, load_csv_table(site, settings or ()))):
        out.print(part)


@app.command()
def init(
    origin: Origin,
    output: Annotated[
        Path, Option("--output", "-o", help="Write the draft here, not to standard output.")
    ] = STANDARD_OUTPUT,
    network: Annotated[Path | None, Option(help="A PSS/E RAW or MATPOWER file: buses and ratings.")] = None,
    dynamics: Annotated[Path | None, Option(help="A PSS/E DYR file: reactances and nameplate H.")] = None,
    bus: Annotated[
        list[str] | None, Option(metavar="STATION=BUS[:ID]", help="Where names do not match. Repeatable.")
    ] = None,
    seconds: Seconds = 10,
    idcode: Idcode = None,
    site: CsvSite = None,
    settings: Settings = None,
) -> None:
    """Draft a site file from a live source or a recording."""
    if dynamics and not network:
        raise InputError("--dynamics needs --network, which has the ratings that its values are per unit of")
    if output != STANDARD_OUTPUT and output.exists():
        raise InputError(f"{output} exists, and is not overwritten")
    buses = {}
    for text in bus or ():
        station, _, place = text.rpartition("=")
        number, _, machine = place.partition(":")
        if not station or not number.isdecimal():
            raise InputError(f"--bus {text}: write it as STATION=BUS or STATION=BUS:ID")
        buses[station] = int(number), machine or None
    planning = Planning(load_network(network), parse_file(dynamics, parse_dyr) if dynamics else {}) if network else None
    network_path = Path(os.path.relpath(network, output.parent)).as_posix() if network else None
    csv, source = load_csv_table(site, settings or ()), _source(origin, idcode) if "://" in origin else None
    text = draft_site(_survey(origin, seconds, idcode, csv), source, csv, planning, network_path, buses)
    with _writing(output) as file:
        file.write(text)
    log.info('%d values are marked "%s"', text.count(UNFILLED), UNFILLED)


@app.command()
def check(site_file: SiteFile, settings: Settings = None) -> None:
    """Validate a site file, against its streams too if they are reachable."""
    print(*run_until_stopped(check_site(load_site(site_file, settings or ()), site_file)) or (), sep="\n")


def _source(url: str, idcode: int | None) -> Source:
    return validate(Source, {"url": url, "idcode": idcode}, "the source")


def _survey(origin: str, seconds: float, idcode: int | None, csv: Csv) -> Survey:
    if "://" in origin:
        if (survey := run_until_stopped(survey_source(_source(origin, idcode), seconds))) is None:
            raise typer.Abort
        return survey
    with _progress(Path(origin)) as progress:
        return Survey(_offline.recorded_events(Path(origin), csv.options(), progress))


@contextmanager
def _progress(path: Path) -> Iterator[_offline.Progress]:
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("Reading", total=path.stat().st_size if path.is_file() else None)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _writing(path: Path, *inputs: Path) -> Iterator[TextIO]:
    """The file appears only once it is whole, so a failure leaves an earlier one as it was."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout
        return
    if path.is_dir() or path.resolve() in [other.resolve() for other in inputs]:
        raise InputError(f"{path} is a folder or an input, and is not overwritten")
    partial = path.with_name(path.name + ".partial")
    try:
        # A spreadsheet takes a CSV file for UTF-8 only if it has the mark.
        with partial.open("w", encoding="utf-8-sig" if path.suffix == ".csv" else "utf-8", newline="") as file:
            yield file
        partial.replace(path)
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def run_command_line() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("swingwatch").setLevel(logging.INFO)
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # the publisher reports each failure itself, once
    # --csv may stand without a file, which the parser has no way to allow.
    words = sys.argv[1:]
    bare = [word == "--csv" and after.startswith("--") for word, after in zip(words, [*words[1:], "--"], strict=False)]
    try:
        app(["--csv=-" if is_bare else word for word, is_bare in zip(words, bare, strict=True)], prog_name="swingwatch")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
