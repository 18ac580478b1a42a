"""How each source is doing."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from swingwatch.service.fleet import Flaw
from swingwatch.service.outputs.http import Sample
from swingwatch.service.pipeline import Tally
from swingwatch.service.status import SourceStatus

FRAME_DROPS = ("duplicate", "late", "wild_timestamp", "clock_disagrees", "bad_spacing", "leap_second", "future")
SAMPLE_DROPS = tuple(f.name.lower() for f in (Flaw.MARKED_INVALID, Flaw.TIME_SYNC, Flaw.FILLER, Flaw.ZERO_VOLTAGE))


@dataclass
class SourceHealth:
    """One source's connection, and its counts."""

    tally: Tally
    problem: str | None = "connecting"  # None while data comes
    heard_at: float | None = None  # monotonic
    delay_s: float | None = None
    connections: int = 0
    rejected: Counter[tuple[str, str]] = field(default_factory=Counter)  # by reason and frame type

    @property
    def up(self) -> bool:
        return self.problem is None

    def status(self) -> SourceStatus:
        dropped = self.tally.dropped.total() + self.rejected.total() - self.rejected["skipped_bytes", "none"]
        return SourceStatus(self.problem, self.tally.frames, dropped)

    def samples(self, label: str) -> Iterator[Sample]:
        yield "stream_up", (label,), self.up
        yield "stream_delay_seconds", (label,), self.delay_s if self.up else None
        yield "stream_connections_total", (label,), self.connections
        yield "frames_received_total", (label,), self.tally.frames
        yield "skipped_bytes_total", (label,), self.rejected["skipped_bytes", "none"]
        for (reason, frame_type), count in ({("crc", "data"): 0} | self.rejected).items():
            if reason != "skipped_bytes":
                yield "frames_dropped_total", (label, reason, frame_type), count
        for reason in FRAME_DROPS:
            yield "frames_dropped_total", (label, reason, "data"), self.tally.dropped[reason]
        for reason in SAMPLE_DROPS:
            yield "samples_dropped_total", (label, reason), self.tally.flawed[reason]
