"""Survey a recording for a draft. Where its columns' names say nothing, guess from their numbers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import Findings, Recording, UnclearAngleError, UnknownColumnsError
from swingwatch.service.site import Csv
from swingwatch.service.sources import Survey

from ._terminals import find_terminals
from ._toml import line

GUESS = "GUESS"


@dataclass(frozen=True)
class Columns:
    """The [csv] table of the draft."""

    csv: Csv
    guessed: tuple[str, ...] = ()  # its keys
    findings: Findings | None = None  # of reading tables with it; None for a stream

    def lines(self) -> list[str]:
        settings = self.csv.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        phasors = settings.pop("phasor", ())
        lines = ["", "[csv]"] if settings else []
        lines += [line(key, value, GUESS if key in self.guessed else "") for key, value in settings.items()]
        mark = f"  # {GUESS}" if "phasor" in self.guessed else ""
        if mark:
            lines += [
                "",
                "# Some columns' names were not recognised, so these come from their numbers. Check each one.",
            ]
        for phasor in phasors:
            lines += ["", f"[[csv.phasor]]{mark}", *(line(*item) for item in phasor.items())]
        return lines


def survey_columns(
    recording: Callable[[Csv], Recording], survey: Callable[[Recording], Survey], csv: Csv
) -> tuple[Survey, Columns]:
    """`recording` opens it with a [csv] table. A guess only adds to what was recognised."""
    found, unknown = None, None
    try:
        found = survey(named := recording(csv))
    except UnknownColumnsError as error:
        unknown = error
    if not csv.phasor and not (found and _has_both_quantities(found)):
        with suppress(ProtocolError):  # then what the names gave stands
            if guesses := [asdict(guess) for guess in recording(csv).guess()]:
                columns = Columns(
                    Csv.model_validate(csv.model_dump(exclude_unset=True) | {"phasor": guesses}), ("phasor",)
                )
                try:
                    guessed = survey(again := recording(columns.csv))
                except UnclearAngleError:  # they stay within one turn in radians, as degrees seldom do
                    columns = Columns(columns.csv.model_copy(update={"angle_unit": "rad"}), ("phasor", "angle_unit"))
                    guessed = survey(again := recording(columns.csv))
                if not found or (_count(guessed) > _count(found) and any(find_terminals(guessed))):
                    return guessed, replace(columns, findings=again.findings)
    if unknown:
        raise unknown
    assert found
    return found, Columns(csv, findings=named.findings if named.has_tables else None)


def _count(survey: Survey) -> int:
    return sum(len(station.phasors) for stream in survey.streams for station in stream.configuration.stations)


def _has_both_quantities(survey: Survey) -> bool:
    stations = (station for stream in survey.streams for station in stream.configuration.stations)
    return len({phasor.quantity for station in stations for phasor in station.phasors}) == 2
