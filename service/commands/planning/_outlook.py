"""The command `outlook`."""

import logging
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from swingwatch.service.commands.common import Settings, SiteFile, out
from swingwatch.service.fleet import FleetInertia
from swingwatch.service.outlook import Forecast, Schedule, listed, read_schedule
from swingwatch.service.outputs.tables import DAY_S, outlook_table
from swingwatch.service.results import dumps, timestamp
from swingwatch.service.site import Site, load_site

from ._inertia import stored_inertia

log = logging.getLogger(__name__)


def outlook(
    site_file: SiteFile,
    schedule_file: Annotated[Path, Argument(metavar="SCHEDULE", help="CSV or Parquet: each unit's MW, or on and off.")],
    json: Annotated[bool, Option("--json", help="One row a line, in place of the table.")] = False,
    settings: Settings = None,
) -> None:
    """Hold a commitment schedule against the site's levels and limits, and say what to bring on."""
    site = load_site(site_file, settings or ())
    schedule = read_schedule(schedule_file, site)
    for warning in schedule.warnings:
        log.warning("%s: %s", schedule_file, warning)
    rows = Forecast(site, schedule, _inertia(site, schedule)).rows()
    if json:
        for row in rows:
            print(dumps(row))
    else:
        out.print(outlook_table(list(rows), site))


def _inertia(site: Site, schedule: Schedule) -> FleetInertia:
    has_store = bool(site.generator) and site.store.path.exists()
    inertia, end_s = stored_inertia(site) if has_store else (FleetInertia(site, {}), None)
    if site.generator and not has_store:
        log.info("there is no store at %s, so every unit counts at its nameplate H", site.store.path)
    if end_s and inertia.tracks and schedule.start_s[0] - end_s > site.timing.unconfirmed_days * DAY_S:
        log.warning("the tracked H is that of %s, long before this schedule", timestamp(end_s))
    without_h = np.flatnonzero(inertia.counted & ~inertia.has_h)
    if unknown := listed(site.generator[k].name for k in without_h if schedule.on[:, k].any()):
        log.warning("these have neither a tracked H nor nameplate_h_s, and count for nothing: %s", unknown)
    return inertia
