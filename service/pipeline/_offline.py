"""The pipeline on a recording."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from swingwatch.estimator.unit import Solution
from swingwatch.protocol import ProtocolError, Rejected, Samples
from swingwatch.protocol.c37118 import Event
from swingwatch.protocol.files import Paths, Recording
from swingwatch.service.base import InputError, problems_in
from swingwatch.service.fleet import Second, Snapshot
from swingwatch.service.results import as_json
from swingwatch.service.site import Site, load_site

from ._pipeline import Period, Pipeline
from .alignment import Aligner, describe

log = logging.getLogger(__name__)
OnProgress = Callable[[int, int], None]  # the bytes read, and those in all
ALL_STREAMS_BEGUN_S = 5


def analyze(site_file: Path | str, recording: Paths, settings: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
    """Each period's result, as `swingwatch analyze --json` prints it. `settings` are those of `--set`."""
    site = load_site(Path(site_file), settings, for_service=False)
    periods = analyze_recording(site, Path(site_file), Recording(recording, site.csv_options()))
    return (as_json(period.result) for period in periods)


@contextmanager
def reading() -> Iterator[None]:
    """What is wrong with a recording is the user's to mend."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or 'reading the recording'}: {error.strerror}") from None
    except ProtocolError as error:
        raise InputError(str(error)) from None


def recorded_events(recording: Recording, progress: OnProgress | None = None) -> Iterator[tuple[str, Event]]:
    with reading():
        yield from recording.events(progress)


def analyze_recording(
    site: Site,
    site_file: Path,
    recording: Recording,
    progress: OnProgress | None = None,
    on_solution: Callable[[int, int, Solution], None] | None = None,
) -> Iterator[Period]:
    pipeline, aligner, count = Pipeline(site, on_solution=on_solution), Aligner(site, awaited=["more streams"]), 0
    try:
        for second in _seconds(aligner, site, site_file, recording, progress):
            for period in pipeline.push(second):
                count += 1
                yield period
        last = pipeline.close()
    finally:
        pipeline.stop()
    yield from last
    if not count and not last:
        frames = aligner.tallies["recording"].frames
        raise InputError(f"{recording}: {frames} frames are too few for a result; record a minute or more")


def monitored_seconds(
    site: Site, site_file: Path, recording: Recording, progress: OnProgress | None = None, *, solve: bool = True
) -> Iterator[tuple[Second, Snapshot]]:
    """Each second of a recording of any length. Without `solve`, the units count at their nameplates."""
    pipeline = Pipeline(site)
    try:
        for second in _seconds(Aligner(site, awaited=["more streams"]), site, site_file, recording, progress):
            snapshot = pipeline.monitor.take_second(second).snapshot
            yield second, snapshot
            if solve:
                pipeline.analyse(second, snapshot)
    finally:
        pipeline.stop()


def _seconds(
    aligner: Aligner, site: Site, site_file: Path, recording: Recording, progress: OnProgress | None
) -> Iterator[Second]:
    if not site.pmus:
        raise InputError(f"{site_file}: generator is missing: add a [[generator]]")
    frames_by_sender, rejected, never_bound, begun = Counter[str](), Counter[str](), set(range(len(site.pmus))), False

    def problems(pmus: set[int]) -> InputError:
        return problems_in(site_file, describe(site.pmus, {k: aligner.unbound[k] for k in sorted(pmus)}))

    for sender, event in recorded_events(recording, progress):
        if isinstance(event, Rejected):
            rejected[event.reason] += event.count
        elif isinstance(event, Samples):
            released = aligner.feed("recording", sender, event)
            frames_by_sender[sender] += len(event.time_s)
            if never_bound:
                never_bound &= aligner.unbound.keys()
            if not begun and frames_by_sender[sender] > ALL_STREAMS_BEGUN_S * event.configuration.frames_per_s:
                begun = True
                if hopeless := never_bound - _in_later_files(site, recording):
                    raise problems(hopeless)
                if never_bound:
                    log.warning("%s (a later file may have it)", problems(never_bound))
            yield from released
    if never_bound:
        raise problems(never_bound)
    # Only a warning, since a table has no digital channels.
    if faults := aligner.coverage.faults():
        log.warning("%s", problems_in(site_file, list(faults.values())))
    yield from aligner.flush()
    tally = aligner.tallies["recording"]
    if set_aside := rejected + tally.dropped + tally.flawed:
        log.info("set aside: %s", ", ".join(f"{reason} {n}" for reason, n in set_aside.most_common()))


def _in_later_files(site: Site, recording: Recording) -> set[int]:
    """The PMUs whose stations are all in some file."""
    stations = {name.casefold() for name in recording.stations}
    needed = ({pmu.station, *(term.station for term in pmu.current_terms)} for pmu in site.pmus)
    return {k for k, names in enumerate(needed) if stations.issuperset(map(str.casefold, names))}
