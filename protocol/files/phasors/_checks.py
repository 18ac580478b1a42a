"""Check the reading of a station's voltage and current against its own P and Q, and against its unit's rating."""

from collections.abc import Mapping, Sequence
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import (
    Column,
    Findings,
    Layout,
    Pair,
    SiteCsvOptions,
    StationColumns,
    Values,
    listed,
)
from swingwatch.protocol.model import ProtocolError, Quantity, Station, usable_channels

from ._units import OVERLOAD, WATTS, Signal, Units, positive_sequence

JUDGED_ROWS, MOST_TERMINALS = 300, 64
SAME_SIZE, SAME_ANGLE_DEG = 0.08, 10.0  # a meter beside the PMU may be beyond the step-up transformer
Terminal = tuple[Pair, Pair, Signal]  # a voltage, a current, and their three-phase power in VA


def check_powers(
    layout: Layout,
    columns: Sequence[Column],
    options: SiteCsvOptions,
    findings: Findings,
    units: Units,
    values: Values,
    phasors: Mapping[Pair, Signal],
) -> None:
    """A misfit by a known factor stops the reading, with the key that mends it. Any other gets a warning."""
    for name, station in layout.stations.items():
        rating_mva = options.ratings_mva.get(name.casefold())
        if not (station.powers or rating_mva):
            continue
        rows = slice(None, None, max(1, len(phasors[station.pairs[0]]) // JUDGED_ROWS))
        terminals = _terminals(station, {pair: phasors[pair][rows] for pair in station.pairs})
        if len({current for _, current, _ in terminals}) == 1 and rating_mva:
            _check_rating(name, min(_usual(np.abs(va)) for *_, va in terminals) / 1e6, rating_mva, findings)
        for power in station.powers:
            if name in units.per_unit and not (options.power_unit or power.name.unit):
                continue
            ratios = {t[:2]: _ratio(power, values, rows, t[2], options.power_unit) for t in terminals}
            ratios = {terminal: ratio for terminal, ratio in ratios.items() if np.isfinite(ratio) and ratio}
            try:
                _judge(repr(columns[power.first].header), ratios, units, findings)
            except ProtocolError as error:
                if not options.site_stations or not name or name.casefold() in options.site_stations:
                    raise
                findings.warn(f"T{str(error)[1:]}")  # the site does not use this station
    doubtful = findings.voltages_with_unknown_words - findings.voltages_of_known_reference
    pairs = (
        pair
        for name, station in layout.stations.items()
        for pair in station.pairs
        if (name, pair.name.channel) in doubtful
    )
    if headers := listed(columns[pair.first].header for pair in pairs):
        findings.warn(
            f"A word in {headers} is not understood, and the voltage is taken to be to neutral: "
            'set csv.voltage_reference to "phase" or "line"'
        )


def _terminals(station: StationColumns, phasors: Mapping[Pair, Signal]) -> list[Terminal]:
    pairs = {pair.name.channel: pair for pair in station.pairs}
    channels, table = Station("", 0, tuple(p.phasor for p in phasors), None), np.stack(list(phasors.values()), axis=1)

    def ways(quantity: Quantity) -> list[tuple[Pair, Signal]]:
        found = ([pairs[name] for name in way] for way in usable_channels(channels, quantity, table))
        return [(way[0], positive_sequence([phasors[pair] for pair in way])) for way in found]

    both = islice(product(ways("voltage"), ways("current")), MOST_TERMINALS)
    return [(voltage, current, 3 * volts * amperes.conj()) for (voltage, volts), (current, amperes) in both]


def _usual(numbers: NDArray[np.float64]) -> float:
    known = numbers[np.isfinite(numbers)]
    return float(np.median(known)) if len(known) > 2 else np.nan


def _check_rating(station: str, measured_mva: float, rating_mva: float, findings: Findings) -> None:
    if measured_mva > OVERLOAD * rating_mva:
        is_near = measured_mva < 3**0.5 * OVERLOAD * rating_mva
        hint = "whether the voltage is line to line (csv.voltage_reference)" if is_near else "the units under [csv]"
        findings.warn(
            f"{station} carries {measured_mva:,.0f} MVA as read, on a rating of {rating_mva:,.0f}: check rating_mva, "
            f"and {hint}"
        )


def _ratio(power: Pair, values: Values, rows: slice, measured_va: Signal, given_unit: str | None) -> complex:
    """The columns' power over that of V and I. With no unit, the columns are in the one that fits best."""
    active, reactive = (np.sum([values[getattr(p, k)][rows] for p in power.parts], 0) for k in ("first", "second"))
    unit, second_unit = given_unit or power.name.unit, given_unit or power.second_unit
    if unit and unit not in WATTS:
        return np.nan
    with np.errstate(all="ignore"):
        if power.first == power.second:  # P alone says nothing of a unit that gives mostly Q
            ratios = (
                np.where(np.abs(measured_va.real) > 0.3 * np.abs(measured_va), active / measured_va.real, np.nan) + 0j
            )
        else:
            same_unit = WATTS[second_unit] / WATTS[unit] if unit and second_unit in WATTS else 1
            ratios = (active + 1j * same_unit * reactive) / measured_va
        ratios[np.abs(ratios / complex(_usual(ratios.real), _usual(ratios.imag)) - 1) > 0.5] = np.nan
    if np.isfinite(ratios).mean() < 0.3:  # the noise of a unit that is off
        return np.nan
    ratio = complex(_usual(ratios.real), _usual(ratios.imag))
    return ratio * (WATTS[unit] if unit else 1000.0 ** -round(np.log10(abs(ratio) or 1) / 3))


def _judge(header: str, ratios: Mapping[tuple[Pair, Pair], complex], units: Units, findings: Findings) -> None:
    def at(size: float) -> list[tuple[Pair, Pair, complex]]:
        return [(v, i, ratio) for (v, i), ratio in ratios.items() if abs(abs(ratio) / size - 1) < SAME_SIZE]

    if not ratios:
        return
    nearest = min(ratios.values(), key=lambda ratio: abs(np.log(abs(ratio))))
    problem = f"the power in {header} is {abs(nearest):,.3g} times that of the voltage and the current beside it"
    if same := at(1):
        findings.voltages_of_known_reference.add((same[0][0].name.station, same[0][0].name.channel))
        # Either may count into the unit.
        if (apart_deg := min(abs((np.angle(r, deg=True) + 90) % 180 - 90) for *_, r in same)) > SAME_ANGLE_DEG:
            findings.warn(
                f"The power in {header} is {apart_deg:.0f} degrees from that of the voltage and the current beside "
                "it: check the sign of Q, csv.angle_unit, and that both are of one phase or sequence"
            )
        return
    # Beside several currents the power may be another one's; and a voltage in per unit has no reference.
    is_alone = len({current for _, current in ratios}) == 1 and next(iter(ratios))[0].name.station not in units.per_unit
    overrule = "or, if that column is something else, list it in csv.ignore_columns"
    for size, reference in ((3**-0.5, "line"), (3**0.5, "phase")):
        for voltage, _, _ in at(size) if is_alone else ():
            if units.is_line_to_line(voltage) != (reference == "line"):
                what = "line to line" if reference == "line" else "to neutral"
                raise ProtocolError(
                    f'{problem}, so the voltage is {what}: set csv.voltage_reference = "{reference}"; {overrule}'
                )
    if at(1e3) or at(1e3 / 3**0.5) or at(1e-3):
        raise ProtocolError(f"{problem}: set csv.current_unit, csv.voltage_unit or csv.power_unit; {overrule}")
    if at(1 / 3):
        findings.remark(f"The power in {header} is one phase's, and agrees with the voltage and the current")
    else:
        findings.warn(f"T{problem[1:]}: check their units, bases and ratios; {overrule}")
