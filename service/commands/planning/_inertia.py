"""What the store says that each unit counts for."""

from swingwatch.service.commands.common import reading_store
from swingwatch.service.fleet import INERTIA_NOTE, FleetInertia, restored_inertia
from swingwatch.service.results import PeriodResult
from swingwatch.service.site import Site


def stored_inertia(site: Site) -> tuple[FleetInertia, int | None]:
    """As it stood at the end of the newest result, and that time."""
    with reading_store(site) as reader:
        row, tracks, note = reader.newest(), reader.tracks(site.generator), reader.note(INERTIA_NOTE)
    last, end_s = (PeriodResult.model_validate_json(row.result), row.end_s) if row else (None, None)
    return FleetInertia(site, restored_inertia(site, tracks, note, last), end_s), end_s
