"""The arguments that several commands take, and where their output goes."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

from rich.console import Console
from typer import Argument, Option

from swingwatch.service.base import InputError, parse_time_s
from swingwatch.service.site import Source, validate

out = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
STANDARD_OUTPUT = Path("-")

SiteFile = Annotated[Path, Argument(metavar="SITE.toml")]
_RECORDINGS = "Files (.c37, pcap, pcapng, CSV, Parquet or COMTRADE) or folders, merged by PMU time."
Recordings = Annotated[list[Path], Argument(metavar="RECORDING...", help=_RECORDINGS)]
Origin = Annotated[list[str], Argument(metavar="URL|RECORDING...", help=f"A live source. Or: {_RECORDINGS}")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a site-file key. Repeatable.")
]
CsvSite = Annotated[Path | None, Option("--site", help="A site file whose [csv] table says how to read the recording.")]
Idcode = Annotated[int | None, Option(help="The stream's IDCODE.")]
Seconds = Annotated[float, Option(min=0.1, help="How long to listen to a live source.")]


def source_at(url: str, idcode: int | None) -> Source:
    return validate(Source, {"url": url, "idcode": idcode}, "the source")


def span_s(since: str | None, until: str | None) -> tuple[float, float]:
    def time_s(flag: str, text: str | None, default: float) -> float:
        try:
            return default if text is None else parse_time_s(text)
        except InputError as error:
            raise InputError(f"{flag} {text}: {error}") from None

    since_s, until_s = time_s("--since", since, -math.inf), time_s("--until", until, math.inf)
    if since_s >= until_s:
        raise InputError("--since must be earlier than --until")
    return since_s, until_s


@contextmanager
def needing_the_report_extra() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InputError(f"--report needs {error.name}: install swingwatch with its `report` extra") from None


@contextmanager
def writing(path: Path, *inputs: Path) -> Iterator[TextIO]:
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
