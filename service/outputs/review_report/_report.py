"""The reviews of a recording as one HTML file, with its figures inside."""

from pathlib import Path

from swingwatch.service.outputs.report import render
from swingwatch.service.outputs.tables import SPANS, disturbance_title, frequency_rows
from swingwatch.service.results import Disturbance, DisturbanceSamples
from swingwatch.service.site import Site

from . import _figures

MOST_SHOWN, MOST_LISTED, MOST_UNIT_FIGURES = 10, 1000, 12


class ReviewReport:
    """It lists the disturbances and shows the largest in full, so that a storm still gives a page that can be sent."""

    def __init__(self, site: Site) -> None:
        self._site, self._count = site, 0
        self._listed: list[Disturbance] = []  # without their units
        self._shown: list[tuple[Disturbance, DisturbanceSamples]] = []

    def add(self, review: Disturbance, samples: DisturbanceSamples) -> None:
        self._count += 1
        if len(self._listed) < MOST_LISTED:
            self._listed.append(review.model_copy(update={"units": ()}))
        self._shown.append((review, samples))
        self._shown = sorted(self._shown, key=lambda shown: -_excursion_hz(shown[1]))[:MOST_SHOWN]

    def html(self, recording: Path) -> str:
        shown = sorted(self._shown, key=lambda shown: shown[0].time)
        return render(
            "review.html",
            self._site,
            __package__,
            subject=recording.name,
            count=self._count,
            listed=self._listed,
            shown_times=[review.time for review, _ in shown],
            sections=[_section(*pair) for pair in shown],
            title_of=disturbance_title,
            spans=SPANS,
        )


def _excursion_hz(samples: DisturbanceSamples) -> float:
    known_hz = [hz for hz in samples.frequency_hz if hz is not None] or [0]
    return max(known_hz) - min(known_hz)


def _section(review: Disturbance, samples: DisturbanceSamples) -> dict[str, object]:
    names = {unit.name for unit in review.units}
    drawn = [terminal for terminal in samples.terminals if terminal.name in names][:MOST_UNIT_FIGURES]
    return {
        "review": review,
        "frequencies": frequency_rows(review),
        "figures": _figures.of_the_grid(review, samples),
        "unit_figures": [(terminal.name, _figures.of_a_unit(terminal, samples)) for terminal in drawn],
    }
