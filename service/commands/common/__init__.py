"""What several commands share: their arguments, their output, and the opening of recordings and of the store."""

from ._options import (
    STANDARD_OUTPUT,
    CsvSite,
    Idcode,
    Origin,
    Recordings,
    Seconds,
    Settings,
    SiteFile,
    needing_the_report_extra,
    out,
    source_at,
    span_s,
    writing,
)
from ._origin import listen_to, live_source, survey_recording
from ._progress import showing_progress
from ._store import need_name, reading_store

__all__ = [
    "STANDARD_OUTPUT",
    "CsvSite",
    "Idcode",
    "Origin",
    "Recordings",
    "Seconds",
    "Settings",
    "SiteFile",
    "listen_to",
    "live_source",
    "need_name",
    "needing_the_report_extra",
    "out",
    "reading_store",
    "showing_progress",
    "source_at",
    "span_s",
    "survey_recording",
    "writing",
]
