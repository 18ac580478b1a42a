"""A sheet's rows as a stream of Samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import (
    DEFAULT_STATION,
    Findings,
    Guess,
    Layout,
    SiteCsvOptions,
    UnknownColumnsError,
    find_layout,
    guess_phasors,
    listed,
    report,
)
from swingwatch.protocol.files.phasors import Units, check_powers
from swingwatch.protocol.model import Configuration, ProtocolError, Samples, Station, rules_out

from ._sheet import Rows, Sheet


def read_sheet(sheet: Sheet, options: SiteCsvOptions, findings: Findings) -> Iterator[Configuration | Samples]:
    layout = find_layout(sheet.columns, options, findings)
    if not (stations := layout.stations.values()):
        raise UnknownColumnsError(
            f"no magnitude and angle columns were recognised among {listed(c.header for c in sheet.columns)}: "
            "name them under [[csv.phasor]] in the site file, which `swingwatch init` drafts"
        )
    report(layout, sheet.columns, sheet.spare_columns(), findings)
    numbers = {k for station in stations for k in station.numbers}
    flags = {k for station in stations for k in station.flags} - numbers
    configuration, units = None, None
    for rows in sheet.rows(sorted(numbers), sorted(flags)):
        count = len(rows.time_s)
        frequency_hz = np.full((count, len(stations)), np.nan)
        stat = np.zeros(frequency_hz.shape, np.uint16)
        words = {k: np.nan_to_num(rows.values[k]).astype(np.uint16) for k in flags}
        for at, station in enumerate(stations):
            frequency_hz[:, at] = np.nan if station.frequency is None else rows.values[station.frequency]
            for k in flags.intersection(station.flags):
                stat[:, at] |= words[k]
        for k, word in words.items():
            sheet.statuses.report(sheet.columns[k].header, float(rules_out(word).mean()))
        units = units or Units(layout, sheet.columns, options, findings, rows.frames_per_s)
        phasors = units.phasors(rows.values)
        if configuration is None:
            check_powers(layout, sheet.columns, options, findings, units, rows.values, phasors)
            yield (configuration := _configuration(sheet, layout, rows, frequency_hz))
        rocof, none = np.full(frequency_hz.shape, np.nan), np.empty((count, 0))
        table, time_flags = np.stack(list(phasors.values()), axis=1), np.zeros(count, np.uint8)
        yield Samples(configuration, rows.time_s, time_flags, stat, table, frequency_hz, rocof, none, none.astype("u2"))
    if configuration is None:
        raise ProtocolError("there is a header but no rows of data")


def _configuration(sheet: Sheet, layout: Layout, rows: Rows, frequency_hz: NDArray[np.float64]) -> Configuration:
    plausible = frequency_hz[(frequency_hz > 45) & (frequency_hz < 65)]
    nominal_hz = sheet.nominal_hz if not len(plausible) else 50 if np.median(plausible) < 55 else 60
    stations = (
        Station(name or sheet.station or DEFAULT_STATION, k, tuple(pair.phasor for pair in station.pairs), nominal_hz)
        for k, (name, station) in enumerate(layout.stations.items(), 1)
    )
    return Configuration(1, float(rows.frames_per_s), tuple(stations))


def guess_columns(sheet: Sheet, options: SiteCsvOptions) -> list[Guess]:
    """Among the columns that were not recognised. Beside some that were, only the quantity that their station lacks."""
    layout = find_layout(sheet.columns, options, Findings())
    quantities = {pair.name.quantity for station in layout.stations.values() for pair in station.pairs}
    numeric = (
        sorted(set(layout.unused).intersection(sheet.numeric_columns())) if layout.stations else sheet.numeric_columns()
    )
    rows = next(sheet.rows(numeric, ()), None) if numeric and len(layout.stations) < 2 and len(quantities) < 2 else None
    guesses = guess_phasors(sheet.columns, rows.values, {"voltage", "current"} - quantities) if rows else []
    own = [name or sheet.station or DEFAULT_STATION for name in layout.stations]
    return [replace(guess, station=own[0]) for guess in guesses] if own else guesses
