"""A disturbance's figures, each narrow enough for a phone. No name is drawn, since no one font has every script."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from swingwatch.service.outputs.report import as_url, panel
from swingwatch.service.results import Disturbance, DisturbanceSamples, TerminalSamples, Trace

BLUE, ORANGE, GREY, GREEN, PURPLE, RED = "#1f5fa8", "#d9730d", "#8a929c", "#2a9d8f", "#8a4fc7", "#b3261e"
AREA_COLOURS = GREEN, PURPLE, "#b8860b", "#c2528b", "#4aa3df", GREY
SIZE_IN, UNIT_SIZE_IN = (4.8, 3.0), (3.2, 1.8)
FIRST_SECONDS = -1, 6


class Picture(NamedTuple):
    """A figure as a data URL, and the key that goes under it."""

    url: str
    description: str
    key: list[tuple[str, str]]  # each line's name and colour


class _Plot:
    """Traces against the time since the start."""

    def __init__(
        self,
        samples: DisturbanceSamples,
        title: str,
        span_s: tuple[float, float],
        size_in: tuple[float, float] = SIZE_IN,
    ) -> None:
        time_s = samples.first_s + samples.step_s * np.arange(len(samples.frequency_hz))
        self._shown = (span_s[0] <= time_s) & (time_s <= span_s[1])
        self._time_s, self._title, self.key = time_s[self._shown], title, list[tuple[str, str]]()
        self._figure = Figure(size_in, layout="constrained")
        self.axes: Axes = panel(self._figure.subplots(), title, "s")
        self.axes.ticklabel_format(useOffset=False)
        self.axes.margins(x=0)
        self.axes.grid(color="#e6e9ec", linewidth=0.6)

    def trace(self, name: str, values: Trace | NDArray[np.float64] | None, colour: str, width: float = 1.4) -> None:
        if values is not None:
            self.axes.plot(self._time_s, np.array(values, float)[self._shown], color=colour, linewidth=width)
            self.key.append((name, colour))

    def picture(self) -> Picture:
        return Picture(as_url(self._figure), self._title, self.key)


def of_the_grid(review: Disturbance, samples: DisturbanceSamples) -> list[Picture]:
    plots = [_frequency(review, samples)]
    if review.rocof_hz_per_s is not None and review.kind != "fault":
        plots.append(_first_slope(review, samples))
    if samples.rotors_mw is not None:
        plots.append(_sources(samples))
    voltage = _Plot(samples, "Voltage (pu)", FIRST_SECONDS)
    voltage.trace("Mean of the PMUs", samples.voltage_pu, BLUE)
    return [plot.picture() for plot in (*plots, voltage)]


def _frequency(review: Disturbance, samples: DisturbanceSamples) -> _Plot:
    plot = _Plot(samples, "Frequency (Hz)", (-5, np.inf))
    for part, colour in zip(samples.islands or samples.areas, AREA_COLOURS, strict=False):
        plot.trace(part.name, part.frequency_hz, colour, 1.4 if samples.islands else 0.8)
    if not samples.islands:
        plot.trace("Grid", samples.frequency_hz, BLUE)
    if review.nadir_hz is not None and review.nadir_after_s is not None:
        plot.axes.plot(review.nadir_after_s, review.nadir_hz, "o", color=BLUE, markersize=4)
    if review.implied_nadir_hz is not None:
        plot.axes.axhline(review.implied_nadir_hz, color=ORANGE, linestyle="--", linewidth=1.1)
        plot.key.append(("Nadir by the declared reserves", ORANGE))
    return plot


def _first_slope(review: Disturbance, samples: DisturbanceSamples) -> _Plot:
    plot = _Plot(samples, "The first two seconds (Hz)", (-0.5, 2))
    plot.trace(f"Measured: {abs(review.rocof_hz_per_s or 0):.3f} Hz/s over 500 ms", samples.frequency_hz, BLUE)
    if review.implied_rocof_hz_per_s is not None and review.before_hz is not None:
        rocof = review.implied_rocof_hz_per_s
        plot.axes.plot([0, 1], [review.before_hz, review.before_hz + rocof], "--", color=ORANGE, linewidth=1.2)
        plot.key.append((f"If the rotors alone made up the loss: {abs(rocof):.3f} Hz/s", ORANGE))
    plot.axes.axvspan(0, 0.5, color=GREY, alpha=0.12, linewidth=0)
    return plot


def _sources(samples: DisturbanceSamples) -> _Plot:
    plot = _Plot(samples, "Where the power came from (MW)", FIRST_SECONDS)
    plot.trace("Lost", samples.lost_mw, "#1c2128", 1)
    plot.trace("Rotors", samples.rotors_mw, BLUE)
    plot.trace("Governors and damping", samples.governors_mw, GREEN)
    plot.trace("Infeeds", samples.infeeds_mw, PURPLE)
    plot.trace("The rest: load, and units with no PMU", samples.rest_mw, RED)
    return plot


def of_a_unit(terminal: TerminalSamples, samples: DisturbanceSamples) -> Picture:
    plot = _Plot(samples, "", FIRST_SECONDS, UNIT_SIZE_IN)
    plot.trace("Gave", terminal.given_mw, BLUE, 1.2)
    plot.trace("Promised by its H alone", terminal.promised_mw, ORANGE, 1)
    return plot.picture()
