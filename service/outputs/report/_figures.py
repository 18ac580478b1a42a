"""The report's figures, each as a data URL. No name is drawn in them, since no one font has every script."""

import base64
import io
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from numpy.typing import NDArray

from swingwatch.estimator.unit import Solution
from swingwatch.service.results import PeriodResult, PeriodTotals

Array = NDArray[np.float64]
BLUE, ORANGE, GREY, SHADE, RED = "#1f5fa8", "#d9730d", "#8a929c", "#d8ebd9", "#b3261e"
PART_COLOURS = {"measured": BLUE, "virtual": "#8a4fc7", "nameplate": ORANGE, "load": "#2a9d8f"}
WIDTH_IN, NARROW_IN = 10, 4.2  # for a desk and for a phone


def as_url(figure: Figure) -> str:
    """A PNG, with the reports' style applied to each of its axes."""
    columns = 6 if figure.get_figwidth() > NARROW_IN else 3
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(
                fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, borderaxespad=0
            )
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def panel(axes: Axes, title: str, xlabel: str = "") -> Axes:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
    axes.set_xlabel(xlabel, fontsize=9)
    return axes


class Step(NamedTuple):
    """What is drawn of one period. Months of whole results would take a gigabyte."""

    start: datetime
    end: datetime
    levels_mws: tuple[float | None, ...]  # the total, its bounds and its parts

    @classmethod
    def of(cls, period: PeriodTotals | PeriodResult) -> "Step":
        system = period.system
        parts_mws = (getattr(system.parts_mws, part, None) for part in PART_COLOURS)
        levels_mws = system.kinetic_energy_mws, *(system.kinetic_energy_interval_mws or (None, None)), *parts_mws
        return cls(datetime.fromisoformat(period.start), datetime.fromisoformat(period.end), levels_mws)


def energy(steps: Sequence[Step], critical_mws: float | None, start: datetime, end: datetime) -> list[str]:
    """A wide and a narrow one. Each period is drawn as it ended, and time with no result stays empty."""
    times, rows = list[datetime](), list[tuple[float | None, ...]]()
    for step in steps:
        if times and step.start > times[-1]:
            times.append(times[-1])
            rows.append((None,) * len(step.levels_mws))
        times += [step.start, step.end]
        rows += [step.levels_mws] * 2
    days, levels_mws = date2num([*times, start, end]), np.array(rows, float).T  # type: ignore[no-untyped-call]
    return [_energy(days[:-2], levels_mws, critical_mws, days[-2:], width_in) for width_in in (WIDTH_IN, NARROW_IN)]


def _energy(days: Array, levels_mws: Array, critical_mws: float | None, span_days: Array, width_in: float) -> str:
    total, low, high, *parts = levels_mws
    figure, is_wide = Figure((width_in, 3), layout="constrained"), width_in > NARROW_IN
    labels = ("Kinetic energy (MW s)", "UTC") if is_wide else ("", "MW s, by UTC")  # the legend takes the title's place
    axes, below = panel(figure.subplots(), *labels), np.zeros(len(days))
    for (label, colour), part in zip(PART_COLOURS.items(), parts, strict=True):
        if np.any(part > 0):
            axes.fill_between(days, below, below + part, color=colour, alpha=0.45, linewidth=0, label=label)
        below = below + part
    axes.fill_between(days, low, high, color=GREY, alpha=0.35, linewidth=0, label="95 % interval")
    axes.plot(days, total, color="black", linewidth=0.7)
    if critical_mws:
        axes.axhline(critical_mws, color=RED, linestyle="--", label="critical")
    locator = AutoDateLocator(minticks=3, maxticks=10 if is_wide else 5)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(xlim=span_days, ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    return as_url(figure)


def workings(solution: Solution, rating_mva: float) -> str:
    assert solution.workings
    estimate = solution.estimate
    signals, fits = solution.workings.signals, solution.workings.fits
    figure = Figure((WIDTH_IN, 4.8), layout="constrained")
    (power, response), (h, d) = figure.subplots(2, 2)

    panel(power, "Power (MW)", "s")
    power.plot(
        np.arange(len(signals.power_pu)) / signals.per_s, rating_mva * signals.power_pu, color=BLUE, linewidth=0.6
    )
    power.ticklabel_format(useOffset=False)
    for k, flat in enumerate(estimate.intervals):
        power.axvspan(flat.start_s, flat.end_s, facecolor=SHADE, edgecolor="white", label=None if k else "flat pm")

    panel(response, "Swing of power (MW)", "s")
    if traces := solution.response:
        time_s, measured_pu, fitted_pu = traces
        response.plot(time_s, rating_mva * measured_pu, color=BLUE, linewidth=1.2, label="measured")
        response.plot(time_s, rating_mva * fitted_pu, color=ORANGE, linewidth=0.9, label="fitted")
    else:
        response.text(0.5, 0.5, "no fit", ha="center", color=GREY, transform=response.transAxes)

    _rolling(panel(h, "Rolling H (s)", "s"), fits.h_s, fits.per_s, estimate.h_s)
    _rolling(panel(d, "Rolling D (pu)", "s"), fits.d_pu, fits.per_s, estimate.d_pu)
    return as_url(figure)


def _rolling(axes: Axes, values: Array, per_s: int, final: float | None) -> None:
    axes.plot((np.arange(len(values)) + 1) / per_s, values, ".", color=GREY, markersize=2, label="1 s windows")
    shown = [] if final is None else [final]
    if final is not None:
        axes.axhline(final, color=ORANGE, label="the period's estimate")
    if np.isfinite(values).any():  # windows in which pm moves are far out, and would flatten the rest
        shown += list(np.quantile(values[np.isfinite(values)], [0.05, 0.95]))
        margin = 0.3 * (max(shown) - min(shown)) + 1e-3
        axes.set_ylim(min(shown) - margin, max(shown) + margin)
