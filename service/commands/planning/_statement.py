"""The rows of `export --statement`, from the store."""

import math
from collections.abc import Iterator

from swingwatch.service.base import InputError
from swingwatch.service.outputs.tables import LAST_TIME_S, Statement, TableRow
from swingwatch.service.results import GeneratorPeriod, UnmeteredResult, time_s_of
from swingwatch.service.site import Generator, Site
from swingwatch.service.store import Reader, Window

USUAL_SETTLEMENT_S = 1800
MAX_SETTLEMENTS = 1_000_000


def statement_rows(
    site: Site, reader: Reader, window: Window, minutes: int | None = None, only: str | None = None
) -> Iterator[TableRow]:
    """For each unit with a contract, or `only` that one."""
    units = [unit for unit in site.units if unit.contracted_mws and only in (None, unit.name)]
    if not units:
        raise InputError(f"--statement: {'no unit has' if only is None else f'{only!r} has no'} contracted_mws")
    statement = _statement(site, reader, window, 60 * minutes if minutes else _usual_settlement_s(site))
    # A period that began before the statement still says something about its first seconds.
    overlapping = Window(statement.start_s - site.system.period_s + 1, statement.end_s)
    for unit in units:
        assert unit.contracted_mws
        if isinstance(unit, Generator):
            parts = map(GeneratorPeriod.model_validate, reader.generator(unit.name, overlapping, intervals=False))
            yield from statement.rows(unit.name, unit.contracted_mws, ((p.start, p.end, p) for p in parts))
        else:
            yield from statement.rows(unit.name, unit.contracted_mws, _unmetered(reader, overlapping, unit.name))


def _usual_settlement_s(site: Site) -> int:
    return max(USUAL_SETTLEMENT_S, site.system.period_s)


def _statement(site: Site, reader: Reader, window: Window, settlement_s: int) -> Statement:
    """An end that was not given is that of the stored periods."""
    since_s, until_s = window.since_s, window.until_s
    if since_s is None:
        first = next(reader.totals(Window(-math.inf, until_s, limit=1)), None)
        since_s = time_s_of(first["start"]) if first else math.inf
    if until_s is None:
        last = next(reader.totals(Window(limit=1)), None)
        until_s = time_s_of(last["end"]) if last else -math.inf
    since_s, until_s = max(0, since_s), min(until_s, LAST_TIME_S)
    if since_s >= until_s:
        raise InputError(f"{site.store.path} holds no result from that time, so there is nothing to state")
    if (until_s - since_s) / settlement_s > MAX_SETTLEMENTS:
        raise InputError(f"that is over {MAX_SETTLEMENTS:,} settlement periods: give --since and --until")
    return Statement(math.floor(since_s), math.ceil(until_s), settlement_s)


def _unmetered(reader: Reader, window: Window, name: str) -> Iterator[tuple[str, str, UnmeteredResult]]:
    for head in reader.totals(window):
        for part in head.get("unmetered", ()):
            if part["name"] == name:
                yield head["start"], head["end"], UnmeteredResult.model_validate(part)
