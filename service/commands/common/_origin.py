"""Survey what a command was given: a live source, or a recording."""

import typer

from swingwatch.protocol.files import Recording
from swingwatch.service.base import InputError, run_until_stopped
from swingwatch.service.site import Source
from swingwatch.service.sources import Survey, survey_source

from ._options import source_at
from ._progress import showing_progress


def live_source(origin: list[str], idcode: int | None) -> Source | None:
    if not any("://" in word for word in origin):
        return None
    if origin[1:]:
        raise InputError("give one URL, or else files and folders")
    return source_at(origin[0], idcode)


def listen_to(source: Source, seconds: float) -> Survey:
    if (survey := run_until_stopped(survey_source(source, seconds))) is None:
        raise typer.Abort
    return survey


def survey_recording(recording: Recording) -> Survey:
    with showing_progress("read") as progress:
        return Survey(recording.events(progress))
