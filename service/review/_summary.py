"""A review in plain sentences, which the table, the report and the page all show."""

import math
from collections.abc import Iterator, Sequence

from swingwatch.estimator.disturbance import REVIEW_S, ROCOF_S, Balance, Event, FrequencyFigures
from swingwatch.service.results import Disturbance, PowerSources
from swingwatch.service.site import Site

MOST_NAMES = 6
AGREE_RATIO = 0.1  # within this, two figures need no explanation
MOST_LOAD_RELIEF = 0.5  # of the loss: a larger rest is not the load's alone
MOST_UNDECLARED = 0.25  # of the demand: generation that the site file lacks then has a part in the rest
FINDINGS = {
    "current_limit": "reached the current limit",
    "nothing": "gave next to nothing",
    "less": "showed less inertia than was published",
    "more": "showed more inertia than was published",
}


def summary(
    review: Disturbance, site: Site, frequency: FrequencyFigures, event: Event, balance: Balance
) -> tuple[str, ...]:
    paragraphs = (
        [*_what_happened(review, event), *_frequency(review, frequency)],
        _implied_loss(review, site),
        _against_published(review, frequency, event.gradual, balance),
        _nadir_against_reserves(review, site),
        _observed(review),
        _units(review),
    )
    return tuple(text for sentences in paragraphs if (text := " ".join(sentences)))


def _names(names: Sequence[str]) -> str:
    if len(names) > MOST_NAMES:
        return f"{', '.join(names[: MOST_NAMES - 1])} and {len(names) - MOST_NAMES + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _mw(power_mw: float) -> str:
    return f"{abs(power_mw):,.{0 if abs(power_mw) >= 10 else 1}f} MW"


def _rate(hz_per_s: float) -> str:
    return f"{abs(hz_per_s):.{2 if abs(hz_per_s) >= 0.1 else 3}f} Hz/s"


def _what_happened(review: Disturbance, event: Event) -> Iterator[str]:
    if review.fault:
        yield f"A fault took the voltage down to {review.lowest_voltage_pu or 0:.2f} pu."
    if review.islands:
        islands = [_names(island.generators) for island in review.islands]
        yield f"The grid split into {len(islands)} islands: one with {', and one with '.join(islands[:MOST_NAMES])}."
        yield "The figures that follow are for the first, which has most energy."
    if review.causes and review.loss_mw is not None:
        verb = "lost" if review.loss_mw > 0 else "gained"
        yield f"{_names(review.causes)} {verb} {_mw(review.loss_mw)}{', as a ramp' if event.gradual else ''}."
    elif review.kind in ("loss", "gain") and review.confirmed:
        what = (
            "Generation was lost, or load came on," if review.kind == "loss" else "Load was lost, or generation rose,"
        )
        yield f"{what} where no PMU measures it."
    elif review.kind == "swing":
        yield "No metered power stepped, no voltage dipped far, and the frequency did not move far."
    if event.relative_angles:
        yield "The angles are given against another bus and not the clock, so they do not show the frequency."
    if not event.start_seen:
        yield "It began during a gap in the data, so its time is not exact and there is no RoCoF."
    if not review.confirmed and not review.causes:
        yield "No machine obeyed its swing equation, so this may be a break in the data and no disturbance at all."
    elif not review.confirmed:
        yield "Neither its voltage nor the frequency answered, so this may be a failed CT and no disturbance at all."


def _frequency(review: Disturbance, frequency: FrequencyFigures) -> Iterator[str]:
    if review.before_hz is None or not math.isfinite(frequency.extreme_hz):
        return
    verb = "fell" if frequency.extreme_hz < review.before_hz else "rose"
    moved = f"The frequency {verb} from {review.before_hz:.3f} Hz to {frequency.extreme_hz:.3f} Hz"
    moved += f" in {frequency.extreme_after_s:.1f} s"
    if review.nadir_hz is None:
        yield f"{moved}, and was not seen to turn."
    else:
        yield f"{moved}{f', and settled at {review.settling_hz:.3f} Hz' if review.settling_hz else ''}."
    if review.reviewed_s < REVIEW_S - 1:
        yield f"The review covers {review.reviewed_s:.1f} s, until the data ended or the next disturbance began."


def _implied_loss(review: Disturbance, site: Site) -> Iterator[str]:
    if review.causes or review.loss_mw is None or review.loss_interval_mw is None:
        return
    sign = math.copysign(1, review.loss_mw)
    low_mw, high_mw = sorted(sign * bound for bound in review.loss_interval_mw)
    source = "The published energy implies" if review.remaining_energy_mws else "The metered units' answer implies"
    yield f"{source} a {'loss' if sign > 0 else 'gain'} of {_mw(review.loss_mw)} ({low_mw:z,.0f} to {high_mw:,.0f})."
    if site.load is None:
        yield "That holds only if the site file declares the whole grid: otherwise it was larger."


def _against_published(
    review: Disturbance, frequency: FrequencyFigures, gradual: bool, balance: Balance
) -> Iterator[str]:
    implied, measured = review.implied_rocof_hz_per_s, review.rocof_hz_per_s
    first = next((sources for sources in review.sources if sources.span == "first_500_ms"), None)
    if measured is None or review.kind in ("fault", "swing") or not review.confirmed:
        return
    later = frequency.first_second_hz_per_s
    yield f"The RoCoF was {_rate(measured)} over the first 500 ms" + (
        f", and {_rate(later)} over the first second." if math.isfinite(later) else "."
    )
    if implied is None or first is None or review.loss_mw is None:
        return
    yield (
        f"The published energy that was left, {review.remaining_energy_mws:,.0f} MW s, gives {_rate(implied)}"
        f" if the rotors alone make up all {_mw(review.loss_mw)} at once."
    )
    if without := [unit.name for unit in review.units if unit.published_h_s is None]:
        yield f"That energy leaves out {_names(without)}, which had no H yet."
    if gradual or review.fault:
        yield f"The two cannot be compared, since {'a fault came with it' if review.fault else 'it was a ramp'}."
    else:
        yield from _where_it_came_from(first, review.loss_mw, balance)


def _where_it_came_from(first: PowerSources, loss_mw: float, balance: Balance) -> Iterator[str]:
    sign, most_relief_mw = math.copysign(1, loss_mw), balance.relief_by_voltage_mw(0, ROCOF_S)[-1]
    rotors, governors, infeeds, rest = (
        sign * (mw or 0) for mw in (first.rotors_mw, first.governors_mw, first.infeeds_mw, first.rest_mw)
    )
    voltage = first.voltage_change_ratio or 0
    yield (
        f"The units made up {rotors + governors:z,.0f} MW: {rotors:z,.0f} MW from their rotors, which sets the RoCoF,"
        f" and {governors:z,.0f} MW from governors and damping."
    )
    if abs(infeeds) >= 0.02 * abs(loss_mw):
        yield f"Infeeds and converters made up {infeeds:,.0f} MW."
    change = f"{'fell' if voltage < 0 else 'rose'} by {100 * abs(voltage):.{1 if abs(voltage) >= 0.001 else 2}f} %"
    if rest < -AGREE_RATIO * abs(loss_mw):
        yield f"That is {_mw(rest)} more than the metered change, while the voltage {change}."
        yield "So either more was lost than is metered, or the load rose, or the published energy is too high."
    elif rest > AGREE_RATIO * abs(loss_mw) and balance.undeclared_ratio > MOST_UNDECLARED:
        yield f"No PMU measured the other {_mw(rest)}, and the voltage {change}."
        yield (
            f"The site file has no unit for {100 * balance.undeclared_ratio:.0f} % of the demand,"
            " and the published energy leaves out whatever inertia that generation has."
        )
    elif rest > MOST_LOAD_RELIEF * abs(loss_mw):
        yield f"No PMU measured the other {_mw(rest)}, and the voltage {change}."
        yield "That is more than load usually gives: the grid probably has inertia that is not declared."
    elif rest > AGREE_RATIO * abs(loss_mw) and rest <= sign * most_relief_mw + AGREE_RATIO * abs(loss_mw):
        yield f"The other {_mw(rest)} never reached the machines: the voltage {change}, and load follows the voltage."
        yield "So the slower RoCoF is not by itself a sign that the published energy is wrong."
    elif rest > AGREE_RATIO * abs(loss_mw):
        yield f"No PMU measured the other {_mw(rest)}, and the voltage, which {change}, does not explain it."


def _nadir_against_reserves(review: Disturbance, site: Site) -> Iterator[str]:
    if review.implied_nadir_hz is not None:
        when = f" after {review.implied_nadir_after_s:.1f} s" if review.implied_nadir_after_s is not None else ""
        yield f"With the declared reserves, the nadir would have been {review.implied_nadir_hz:.3f} Hz{when}."
    elif site.reserve and review.implied_rocof_hz_per_s and review.kind == "loss":
        yield "The declared reserves alone would not have stopped the fall."


def _observed(review: Disturbance) -> Iterator[str]:
    if review.observed_energy_interval_mws:
        low_mws, high_mws = review.observed_energy_interval_mws
        yield (
            f"By this disturbance alone, the whole grid had {review.observed_energy_mws:,.0f} MW s left"
            f" ({low_mws:,.0f} to {high_mws:,.0f})."
        )
        if (review.remaining_energy_mws or 0) > high_mws:
            yield "The published energy is above that: check the statuses and nameplates of the unmetered units."


def _units(review: Disturbance) -> Iterator[str]:
    for found, wording in FINDINGS.items():
        if names := [unit.name for unit in review.units if unit.verdict == found]:
            yield f"{_names(names)} {wording}."
    if agreed := sum(unit.verdict == "as_promised" for unit in review.units):
        yield f"H from this disturbance alone agrees with the published H for {agreed} of {len(review.units)} units."
