"""The command `init`."""

import logging
import os
from pathlib import Path
from typing import Annotated

from typer import Option

from swingwatch.protocol.files import Recording, UnknownColumnsError
from swingwatch.protocol.model import printable
from swingwatch.service.base import InputError
from swingwatch.service.commands.common import (
    STANDARD_OUTPUT,
    CsvSite,
    Idcode,
    Origin,
    Seconds,
    Settings,
    listen_to,
    live_source,
    survey_recording,
    writing,
)
from swingwatch.service.pipeline import reading
from swingwatch.service.site import UNFILLED, load_csv_table, load_dynamics, load_network

from ._columns import GUESS, Columns, survey_columns
from ._draft import Case, blank_site, draft_site
from ._planning import Planning

log = logging.getLogger(__name__)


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
    unmetered: Annotated[
        bool, Option("--unmetered", help="Count the planning files' other machines, at their nameplate H.")
    ] = False,
    per_machine: Annotated[
        bool, Option("--per-machine", help="As --unmetered, with a unit for each machine, and not for each bus.")
    ] = False,
    seconds: Seconds = 10,
    idcode: Idcode = None,
    site: CsvSite = None,
    settings: Settings = None,
) -> None:
    """Draft a site file from a live source or a recording."""
    if dynamics and not network:
        raise InputError("--dynamics needs --network, which has the ratings that its values are per unit of")
    if (unmetered or per_machine) and not dynamics:
        raise InputError(
            f"{'--unmetered' if unmetered else '--per-machine'} needs --network and --dynamics, which list the machines"
        )
    if output != STANDARD_OUTPUT and output.exists():
        raise InputError(f"{output} exists, and is not overwritten")
    buses = {}
    for text in bus or ():
        station, _, place = text.rpartition("=")
        number, _, machine = place.partition(":")
        if not station or not number.isdecimal() or len(number) > 20:
            raise InputError(f"--bus {text}: write it as STATION=BUS or STATION=BUS:ID")
        buses[station] = int(number), machine or None
    planning = Planning(load_network(network), load_dynamics(dynamics) if dynamics else {}) if network else None
    network_path = _path_from(output.parent, network) if network else None
    case = Case(planning, network_path, buses, unmetered or per_machine, per_machine)
    csv, source = load_csv_table(site, settings or ()), live_source(origin, idcode)
    with reading():
        try:
            survey, columns = (
                (listen_to(source, seconds), Columns(csv))
                if source
                else survey_columns(lambda table: Recording(origin, table.options(), quiet=True), survey_recording, csv)
            )
            text, warnings = draft_site(survey, source, columns, case)
        except UnknownColumnsError as error:
            warnings = [str(error).rpartition(": name them")[0]]
            text = blank_site(csv, warnings[0])
    for warning in warnings:
        log.warning("%s", printable(warning))
    with writing(output) as file:
        file.write(text)
    log.info('%d values are marked "%s"', text.count(UNFILLED), UNFILLED)
    if f"# {GUESS}" in text:
        log.warning("some columns' names were not recognised: check what is marked %s", GUESS)


def _path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.resolve().as_posix()
