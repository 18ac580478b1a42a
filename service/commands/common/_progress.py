"""How far a long reading is, and how long it has to go: a bar on a terminal, and else a log line now and then."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from swingwatch.service.pipeline import OnProgress

log = logging.getLogger(__name__)
LOG_EVERY_S, FIRST_ESTIMATE_S = 15, 2


class Pace:
    """By the mean rate so far, since reading stands still while each period is solved."""

    def __init__(self, verb: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._verb, self._clock = verb, clock
        self._began_s = self._logged_s = clock()

    def text(self, done: int, total: int) -> str:
        ratio, taken_s = min(1, done / max(1, total)), self._clock() - self._began_s
        text = f"{int(100 * ratio)} % {self._verb}"
        if 0 < ratio < 1 and taken_s >= FIRST_ESTIMATE_S:
            text += f", {timedelta(seconds=round(taken_s * (1 - ratio) / ratio))} left"
        return text

    def log(self, done: int, total: int) -> None:
        if self._clock() - self._logged_s >= LOG_EVERY_S and done < total:
            self._logged_s = self._clock()
            log.info("%s", self.text(done, total))


@contextmanager
def showing_progress(verb: str) -> Iterator[OnProgress]:
    console, pace = Console(stderr=True), Pace(verb)
    if not console.is_terminal:
        yield pace.log
        return
    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, description=pace.text(done, total))
