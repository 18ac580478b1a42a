"""What a live source or a recording holds: the facts behind `inspect`, `init` and `check`."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol import Configuration, Rejected, Samples, Station
from swingwatch.protocol.c37118 import Event
from swingwatch.protocol.model import badly_timed, marked_invalid, marked_modified, usable_channels
from swingwatch.service.base import InputError
from swingwatch.service.pipeline import LARGEST_PHASOR, POSITIVE_SEQUENCE, ClockGate
from swingwatch.service.site import Source, Timing

from ._inbox import LinkError
from ._link import Link, saved_configuration

KEPT_S, KEPT_PHASORS = 300, 8_000_000  # noise and direction are judged on the start of the data
MARKS = {"invalid": marked_invalid, "badly timed": badly_timed, "data modified": marked_modified}


@dataclass
class StreamSurvey:
    """Counts over all of one stream's frames, and its first samples."""

    configuration: Configuration
    frames: int = 0
    gaps: int = 0
    missing_frames: int = 0
    longest_gap_s: float = 0.0
    dropped: Counter[str] = field(default_factory=Counter)
    # Frames by station, as their STAT marks them.
    marked: dict[str, NDArray[np.intp]] = field(default_factory=dict)
    analogs: list[float] = field(default_factory=list)  # of the last frame, station after station
    _slots: tuple[int, int] | None = None  # the first and the last
    _kept: list[Samples] = field(default_factory=list)

    @cached_property
    def _gate(self) -> ClockGate:
        return ClockGate(max(1, int(self.configuration.frames_per_s)), Timing().reorder_s, self.dropped)

    @property
    def span_s(self) -> tuple[float, float] | None:
        rate = max(1, self.configuration.frames_per_s)
        return (self._slots[0] / rate, (self._slots[1] + 1) / rate) if self._slots else None

    def add(self, samples: Samples) -> None:
        rate = self.configuration.frames_per_s
        if self.frames < KEPT_S * rate and self.frames * samples.phasors.shape[1] < KEPT_PHASORS:
            self._kept.append(samples)
        self.frames += len(samples.time_s)
        self.analogs = samples.analogs[-1].tolist()
        for mark, find in MARKS.items():
            self.marked[mark] = self.marked.get(mark, 0) + find(samples).sum(axis=0)
        if slots := sorted(self._gate.admit(samples.time_s, samples.time_flags)[0]):
            first, last = self._slots or (slots[0], slots[0] - 1)
            newer = [slot for slot in slots if slot > last]
            missed = np.diff([last, *newer]) - 1
            self.gaps += int(np.count_nonzero(missed))
            self.missing_frames = max(0, self.missing_frames + int(missed.sum()) - (len(slots) - len(newer)))
            self.longest_gap_s = max(self.longest_gap_s, missed.max(initial=0) / rate)
            self._slots = first, max([last, *newer])

    @cached_property
    def _phasors(self) -> NDArray[np.complex128]:
        """The start of the data on its time grid, NaN where it is missing or flagged."""
        rate, first = self.configuration.frames_per_s, self._slots[0] if self._slots else 0
        grid = np.full((sum(len(s.time_s) for s in self._kept), self.configuration.first_phasor[-1]), np.nan, complex)
        for samples in self._kept:
            rows = np.round(samples.time_s * rate).astype(np.int64) - first
            bad = np.repeat(
                marked_invalid(samples) | badly_timed(samples), np.diff(self.configuration.first_phasor), axis=1
            )
            inside = (rows >= 0) & (rows < len(grid))
            grid[rows[inside]] = np.where(bad | ~(np.abs(samples.phasors) < LARGEST_PHASOR), np.nan, samples.phasors)[
                inside
            ]
        return grid

    def phasors(self, station: int) -> NDArray[np.complex128]:
        """A column for each of the station's."""
        return self._phasors[:, slice(*self.configuration.first_phasor[station : station + 2])]

    def signal(self, station: int, names: tuple[str, ...]) -> NDArray[np.complex128]:
        """One channel, or the positive sequence of three."""
        known = [phasor.name for phasor in self.configuration.stations[station].phasors]
        phasors = self._phasors[:, [self.configuration.first_phasor[station] + known.index(name) for name in names]]
        return phasors @ POSITIVE_SEQUENCE if len(names) == 3 else phasors[:, 0]


def level(signal: NDArray[np.complex128]) -> float | None:
    known = np.abs(signal[np.isfinite(signal)])
    return float(np.median(known)) if len(known) else None


def noise_floor(signal: NDArray[np.complex128]) -> tuple[float, float] | None:
    """Per sample: of the magnitude, as a share of it, and of the angle, in degrees. From third differences."""
    with np.errstate(invalid="ignore", divide="ignore"):
        third = np.diff(np.log(signal[1:] / signal[:-1]), 2)
    third = third[np.isfinite(third)]
    if len(third) < 10:
        return None
    magnitude, angle_rad = (1.48 * float(np.median(np.abs(part))) / np.sqrt(20) for part in (third.real, third.imag))
    return magnitude, float(np.degrees(angle_rad))


def obstacle(stream: StreamSurvey, at: int) -> str | None:
    """Why this station cannot serve for estimation, if it cannot."""
    station: Station = stream.configuration.stations[at]
    for quantity in ("current", "voltage"):
        if not any(phasor.quantity == quantity for phasor in station.phasors):
            return f"it holds no {quantity}"
        if not (channels := usable_channels(station, quantity, stream.phasors(at))):
            return f"it has neither a positive sequence nor three phases of {quantity}"
        if quantity == "voltage" and not any(level(stream.signal(at, names)) for names in channels):
            return "its voltage is zero, missing or flagged bad"
    return None


class Survey:
    """The streams of a source or a recording."""

    def __init__(self, events: Iterable[tuple[str, Event]] = ()) -> None:
        self._streams: dict[tuple[str, int], list[StreamSurvey]] = {}
        self.rejected = Counter[str]()
        self.refusal: str | None = None
        for sender, event in events:
            self.add(sender, event)

    @property
    def streams(self) -> list[StreamSurvey]:
        """One for each stream, and one more for each change of its configuration."""
        return [stream for versions in self._streams.values() for stream in versions]

    def add(self, sender: str, event: Event) -> None:
        if isinstance(event, Rejected):
            self.rejected[event.reason] += event.count
            self.refusal = event.message or self.refusal
        elif isinstance(event, Samples):
            versions = self._streams.setdefault((sender, event.configuration.idcode), [])
            if not versions or event.configuration not in (versions[-1].configuration,):
                versions.append(StreamSurvey(event.configuration))
            versions[-1].add(event)


async def listen(
    source: Source, seconds: float | None, *, start_data: bool = True, long_names: bool = False
) -> AsyncGenerator[tuple[str, Event], None]:
    """A source's events, until `seconds` after the first data or until it ends. LinkError if no data comes."""
    began, heard, refusal = time.monotonic(), False, None
    try:
        async with (
            Link(source, saved_configuration(source), start_data=start_data, long_names=long_names) as link,
            aclosing(link.events()) as events,
        ):
            while (left_s := (seconds or 1e9 if heard else 2 * source.timeout_s) - (time.monotonic() - began)) > 0:
                with suppress(TimeoutError):
                    sender, event = await asyncio.wait_for(anext(events), left_s)
                    if isinstance(event, Samples) and not heard:
                        began, heard = time.monotonic(), True
                    if isinstance(event, Rejected):
                        refusal = (
                            event.message
                            or refusal
                            or ("data comes, but no configuration" if event.reason == "no_configuration" else None)
                        )
                    yield sender, event
                    continue
                break
    except LinkError as error:
        refusal = refusal or str(error)
    if not heard:
        raise LinkError(f"{source.url}: {refusal or 'no data came'}")


async def survey_source(source: Source, seconds: float) -> Survey:
    survey = Survey()
    try:
        async for sender, event in listen(source, seconds):
            survey.add(sender, event)
    except LinkError as error:
        raise InputError(str(error)) from None
    return survey
