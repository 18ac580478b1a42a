"""The commands `run` and `reset`."""

import logging
import os
import time
from typing import Annotated

from typer import Argument, Option

from swingwatch.service.base import run_until_stopped
from swingwatch.service.commands.common import (
    Settings,
    SiteFile,
    need_name,
    reading_store,
)
from swingwatch.service.live import run_service
from swingwatch.service.site import load_site
from swingwatch.service.store import ask_for_reset

RESET_PATIENCE_S = 3


def run(
    site_file: SiteFile,
    settings: Settings = None,
    watch: Annotated[bool, Option("--watch", help="Reload the site file whenever it changes.")] = False,
) -> None:
    """Run the service. SIGHUP reloads the site file."""
    site = load_site(site_file, settings or ())
    run_until_stopped(run_service(site, site_file, settings=settings or (), watch=watch))
    logging.shutdown()
    os._exit(0)  # a thread that is stuck on a dead broker or disk must not hold up the exit


def reset(
    site_file: SiteFile, generator: Annotated[str, Argument(metavar="GENERATOR")], settings: Settings = None
) -> None:
    """Start a generator's tracking again, as after work on the machine. Its history stays."""
    site = load_site(site_file, settings or ())
    need_name(generator, {g.name for g in site.generator})
    with reading_store(site) as reader:
        ask_for_reset(site.store.path, generator)
        deadline = time.monotonic() + RESET_PATIENCE_S
        while (waiting := generator in reader.resets()) and time.monotonic() < deadline:
            time.sleep(0.1)
    when = "will start again as soon as the service runs and is free" if waiting else "has started again"
    print(f"The tracking of {generator} {when}.")
