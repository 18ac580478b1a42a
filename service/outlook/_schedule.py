"""Read a commitment schedule. What could be read in two ways is refused, and what is left out counts for nothing."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import SavedTable, read_table
from swingwatch.service.base import InputError
from swingwatch.service.fleet import most_demand_mw
from swingwatch.service.results import timestamp
from swingwatch.service.site import Site

from ._cells import Cells, State, refuse_unclear_marks
from ._forms import Series, series_of
from ._names import DEMAND, Names, Subject

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
EARLIEST_S, ONLY_ROW_S = 1e8, 3600
MAX_VALUES = 20_000_000  # times by units: a year of half-hours for 1,000
DOUBTFUL_RATIO, IMPOSSIBLE_RATIO = 1.2, 20  # of a unit's rating
MAX_NAMED = 8
_END = re.compile(r"((period|interval)[\s_])?(end|to|until|stop)([\s_]?time)?([\s_]*\(?utc.*)?", re.IGNORECASE)
_ENDING = re.compile(r"(?<![a-z])end(ing)?(?![a-z])|^he$|^(to|until)$|endtime", re.IGNORECASE)
_NOTE = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)
_PART_OF_DAY = re.compile(r"(settlement[\s_]?)?(period|interval)|(half[\s_-]?)?hour.*|he|sp", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|average|mean|m(in|ax)(imum)?", re.IGNORECASE)


@dataclass(frozen=True)
class Schedule:
    """A row for each time, oldest first. The columns of a unit's arrays are the site's units, and then its infeeds."""

    start_s: NDArray[np.int64]
    end_s: NDArray[np.int64]
    on: Mask
    output_mw: Array  # NaN for a unit that is only said to be on, and for an infeed of which nothing is said
    idle: Mask  # off, and so may be brought on
    lacking: Mask  # one value a unit: the schedule never names it
    others_mw: dict[Subject, Array]  # the demand, reserves and links; NaN where there is no value
    warnings: tuple[str, ...] = ()


def read_schedule(path: Path, site: Site) -> Schedule:
    """Raises InputError, with the place and the cause."""
    options = site.csv_options()
    try:
        # The site's time_column is that of its recordings, and need not be the schedule's.
        try:
            table = read_table(path, options)
        except ProtocolError as error:
            if "csv.time_column" not in str(error) or not options.time_column:
                raise
            table = read_table(path, options := replace(options, time_column=None))
        names = Names(site)
        columns = [
            k
            for k, header in enumerate(table.headers)
            if k not in table.time_columns
            and (names.find(header) or not (header in options.ignore_columns or _NOTE.fullmatch(header)))
        ]
        ends = [k for k in columns if _END.fullmatch(table.headers[k]) and not names.find(table.headers[k])][:1]
        given_end_s = read_table(path, replace(options, time_column=table.headers[ends[0]])).time_s if ends else None
    except (OSError, ProtocolError) as error:
        raise InputError(f"{path}: {error.strerror}" if isinstance(error, OSError) else str(error)) from None
    try:
        start_s = _start_times(table, columns)
        series, is_long = series_of(table, [k for k in columns if k not in ends], names)
        refuse_unclear_marks(table, {one.column for one in series}, most_demand_mw(site))
        return _assemble(table, site, series, start_s, _end_times(table, start_s, given_end_s), is_long=is_long)
    except ProtocolError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _start_times(table: SavedTable, columns: list[int]) -> NDArray[np.int64]:
    timed, at = np.isfinite(table.time_s), table.time_columns[0]
    for header in [table.headers[k] for k in table.time_columns if _ENDING.search(table.headers[k])]:
        raise ProtocolError(f"the times in {header!r} are the rows' ends: give their starts, in a column `start`")
    for row in np.flatnonzero(~timed)[:100]:
        cells = [texts[which[row]] for texts, which in map(table.distinct, [at, *columns[:20]])]
        if not any(map(_SUMMARY.fullmatch, cells[:2])) and any(cells[1:]):
            raise ProtocolError(f"{table.place(row, at)}: the row has values, and no time")
    if not timed.any():
        raise ProtocolError("no row has a time")
    for row in np.flatnonzero(table.time_s < EARLIEST_S)[:1]:
        raise ProtocolError(f"{table.place(row, at)}: the time has no date; write it like 2026-03-02 18:00")
    if len(np.unique(table.time_s[timed] % 86400)) == 1:
        for k in [k for k in columns if _PART_OF_DAY.fullmatch(table.headers[k]) and table.distinct(k)[0][1:]]:
            raise ProtocolError(f"column {table.headers[k]!r} numbers the parts of a day: give each row's clock time")
    return np.array(np.unique(np.round(table.time_s[timed])), np.int64)


def _end_times(table: SavedTable, start_s: NDArray[np.int64], given_s: Array | None) -> NDArray[np.int64]:
    """A row holds until the next, and the last for as long as the shortest, unless a column gives the ends."""
    end_s = np.r_[start_s[1:], start_s[-1] + (np.diff(start_s).min() if len(start_s) > 1 else ONLY_ROW_S)]
    if given_s is None:
        return np.array(end_s, np.int64)
    rows = np.flatnonzero(np.isfinite(table.time_s))
    at, given_s = np.searchsorted(start_s, np.round(table.time_s[rows])), np.round(given_s[rows])
    end_s[at] = np.nan_to_num(given_s)
    for row in rows[(given_s != end_s[at]) | ~(given_s > start_s[at]) | (given_s > np.r_[start_s[1:], np.inf][at])][:1]:
        raise ProtocolError(
            f"{table.place(row, table.time_columns[0])}: each row must end after its start, with the others that "
            "start then, and by the next start; give every unit a row for each step"
        )
    return np.array(end_s, np.int64)


def _assemble(
    table: SavedTable,
    site: Site,
    series: list[Series],
    start_s: NDArray[np.int64],
    end_s: NDArray[np.int64],
    *,
    is_long: bool,
) -> Schedule:
    units = {unit.name: k for k, unit in enumerate((*site.units, *site.infeed))}
    if len(start_s) * len(units) > MAX_VALUES:
        raise ProtocolError(f"{len(start_s):,} times for {len(units):,} units are over the limit of {MAX_VALUES:,}")
    at = np.searchsorted(start_s, np.round(table.time_s))
    found: dict[Subject, Cells] = {}
    for one in series:
        _check(table, site, one, units)
        empty = Cells(np.full(len(start_s), State.ABSENT, np.int8), np.full(len(start_s), np.nan))
        _place(table, one, at[one.rows], found.setdefault(one.subject, empty))
    state, mw = np.zeros((len(start_s), len(units)), np.int8), np.full((len(start_s), len(units)), np.nan)
    for subject in [subject for subject in found if subject.kind == "unit"]:
        state[:, units[subject.name]], mw[:, units[subject.name]] = found.pop(subject)
    if not state.any():
        raise ProtocolError("it names no unit: give each a column, or have the columns time, unit and mw")
    on = (state == State.ON) | (state == State.CONDENSING) | (np.abs(mw) > 0)
    lacking = (state == State.ABSENT).all(axis=0)
    idle = (state == State.OFF) | (mw == 0) | (is_long & (state == State.ABSENT) & ~lacking)
    # To leave out a unit's energy errs on the safe side. To leave out an infeed's power does not.
    unsaid = (lacking | (state == State.EMPTY)) & (np.arange(len(units)) >= len(site.units))
    output_mw = np.where((state == State.ON) | unsaid, np.nan, np.nan_to_num(mw))
    schedule = Schedule(start_s, end_s, on, output_mw, idle, lacking, {s: cells.number for s, cells in found.items()})
    return replace(schedule, warnings=tuple(_warnings(site, schedule, (state == State.EMPTY).any(axis=0))))


def _check(table: SavedTable, site: Site, series: Series, units: dict[str, int]) -> None:
    """A figure in kW would pass for a great deal of load inertia or reserve."""
    (kind, name), (state, mw) = series.subject, series.cells
    wrong, problem = np.zeros(len(mw), bool), ""
    if kind == "unit" and units[name] < len(site.generator) + len(site.unmetered):
        k = units[name] - len(site.generator)
        rating_mva = (site.generator[k] if k < 0 else site.unmetered[k]).rating_mva
        wrong, problem = np.abs(mw) > IMPOSSIBLE_RATIO * rating_mva, f"{name!r} is rated {rating_mva:g} MVA"
    elif kind != "unit":
        for row in series.rows[(state > State.EMPTY) & (state != State.NUMBER)][:1]:
            raise ProtocolError(f"{table.place(row, series.column)}: {name} takes MW, and not on or off")
        most_mw = next((r.max_mw for r in site.reserve if (kind, name) == ("reserve", r.name)), None)
        most_mw = most_mw or most_demand_mw(site)
        least_mw = -most_mw if kind == "link" else 0
        wrong, problem = (mw < least_mw) | (mw > most_mw), f"{name} must be from {least_mw:,.0f} to {most_mw:,.0f} MW"
    for k in np.flatnonzero(wrong)[:1]:
        raise ProtocolError(
            f"{table.place(series.rows[k], series.column)}: {mw[k]:,.0f} MW cannot be right, as {problem}"
        )


def _place(table: SavedTable, series: Series, at: NDArray[np.intp], into: Cells) -> None:
    """A row may be repeated, but may not say something else. Only a unit's empty cell says anything."""
    says = series.cells.state > (State.ABSENT if series.subject.kind == "unit" else State.EMPTY)
    at, rows, (state, mw) = at[says], series.rows[says], series.cells.rows(np.flatnonzero(says))
    new = into.state[at] == State.ABSENT
    into.state[at[new][::-1]], into.number[at[new][::-1]] = state[new][::-1], mw[new][::-1]
    for row in rows[(into.state[at] != state) | (np.nan_to_num(into.number[at]) != np.nan_to_num(mw))][:1]:
        raise ProtocolError(
            f"{table.place(row, series.column)}: {series.subject.name!r} already has another value at "
            f"{timestamp(round(table.time_s[row]))}. If the clocks go back then, give the times their offset"
        )


def listed(names: Iterable[str]) -> str:
    found = list(names)
    return ", ".join(found[:MAX_NAMED]) + f" and {len(found) - MAX_NAMED:,} more" * (len(found) > MAX_NAMED)


def _warnings(site: Site, schedule: Schedule, has_empty: Mask) -> Iterator[str]:
    names = np.array([unit.name for unit in (*site.units, *site.infeed)], object)
    rating_mw = [*(unit.rating_mva for unit in site.units), *(infeed.rating_mw or np.inf for infeed in site.infeed)]
    over = (np.abs(schedule.output_mw) > DOUBTFUL_RATIO * np.array(rating_mw)).any(axis=0)
    is_infeed = np.arange(len(names)) >= len(site.units)
    for units, warning in (
        (schedule.lacking & ~is_infeed, "the schedule lacks these, which count for nothing: {}"),
        (has_empty & ~is_infeed, "these have empty cells, and count for nothing there: {}"),
        ((schedule.lacking | has_empty) & is_infeed, "these infeeds may be at their rating where no MW is given: {}"),
        (over, "these are scheduled well above their rating: {}"),
    ):
        if units.any():
            yield warning.format(listed(names[units]))

    def lacks(subject: Subject) -> bool:
        return subject not in schedule.others_mw or bool(np.isnan(schedule.others_mw[subject]).any())

    if site.load and site.load.demand_mw is None and lacks(DEMAND):
        yield "the load counts for nothing where the schedule has no demand_mw"
    if reserves := listed(r.name for r in site.reserve if r.mw_topic and lacks(Subject("reserve", r.name))):
        yield f"these reserves give nothing where no column of their name has their MW: {reserves}"
    if links := listed(c.name for c in site.contingency if c.loss_topic and lacks(Subject("link", c.name))):
        yield f"these losses are not known where no column of their name has their MW: {links}"
    steps_s = np.diff(schedule.start_s)
    if len(steps_s) and np.mean(steps_s == steps_s.min()) > 0.5 and (long := steps_s > steps_s.min()).any():
        yield f"rows seem to be missing after {listed(map(timestamp, schedule.start_s[:-1][long].tolist()))}"
