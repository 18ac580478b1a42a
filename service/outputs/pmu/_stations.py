"""The live message as C37.118 stations: the system first, and then each area."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, count
from math import inf, isnan, nan

import numpy as np

from swingwatch.protocol import Configuration, Samples, Station
from swingwatch.protocol.c37118 import NAME_BYTES
from swingwatch.protocol.model import FLOAT_FREQUENCY, Analog
from swingwatch.service.results import AreaTotals, Live
from swingwatch.service.site import PmuOutput, Site

ANALOGS = ("ENERGY_MWS", "ENERGY_LOW_MWS", "H_S", "ROCOF_HZ_S", "NADIR_HZ")
# From bit 0 up. Bits are only ever added, as a PDC maps them by position.
DIGITALS = ("ALARM", "NOT_RULED_OUT", "SPLIT", "WARNING", "ROCOF_ALARM", "NADIR_ALARM", "AREA_ALARM")
WORD_BITS, LONG_NAME_BYTES, MAX_IDCODE = 16, 255, 65534
ABSENT_DATA = 0x8000  # in STAT; both the 2005 and the 2011 edition read it as "do not use"


def configuration_of(site: Site, settings: PmuOutput) -> Configuration:
    """For CFG-3. Each station's IDCODE is one above the last."""
    names, idcode = _fitted([site.system.name, *site.areas], LONG_NAME_BYTES), settings.idcode
    digitals = (*DIGITALS, *(f"SPARE_{bit}" for bit in range(len(DIGITALS), WORD_BITS)))
    first = Station("", idcode, (), site.system.nominal_hz, analogs=tuple(map(Analog, ANALOGS)), digitals=digitals)
    if settings.frequency_format == "integer":
        first = replace(first, data_format=first.data_format & ~FLOAT_FREQUENCY)
    stations = (replace(first, name=name, idcode=(idcode + k - 1) % MAX_IDCODE + 1) for k, name in enumerate(names))
    return Configuration(idcode, settings.frames_per_s, tuple(stations))


def with_short_names(configuration: Configuration) -> Configuration:
    """For CFG-1 and CFG-2, whose names are 16 bytes of ASCII."""
    plain = (unicodedata.normalize("NFKD", station.name) for station in configuration.stations)
    names = ("".join(c if c.isascii() else "_" for c in name if not unicodedata.combining(c)) for name in plain)
    pairs = zip(configuration.stations, _fitted(names, NAME_BYTES), strict=True)
    return replace(configuration, stations=tuple(replace(station, name=name) for station, name in pairs))


def _fitted(names: Iterable[str], size_bytes: int) -> list[str]:
    """Cut to size. One that would then repeat an earlier one ends in its station's number."""
    fitted: dict[str, str] = {}
    for number, name in enumerate(names):
        for ending in chain([""], (f"~{k}" for k in count(number))):
            cut = name.encode()[: size_bytes - len(ending)].decode(errors="ignore").strip() + ending
            if cut.upper() not in fitted:
                fitted[cut.upper()] = cut
                break
    return list(fitted.values())


@dataclass(frozen=True)
class _Reading:
    """One station's part of a data frame."""

    valid: bool
    frequency_hz: float
    analogs: list[float]
    word: int


def _number(value: float | None) -> float:
    return nan if value is None else value


def _reading(
    totals: Live | AreaTotals | None, frequency_hz: float | None, nadir_hz: float | None, **bits: bool | None
) -> _Reading:
    """`totals` are None while the service is blind."""
    word = sum(bool(bits.get(name)) << bit for bit, name in enumerate(DIGITALS))
    if totals is None or totals.kinetic_energy_mws is None:
        return _Reading(False, nan, [nan] * len(ANALOGS), word)
    low_mws = totals.kinetic_energy_interval_mws[0] if totals.kinetic_energy_interval_mws else None
    values = totals.kinetic_energy_mws, low_mws, totals.h_s, totals.rocof_hz_per_s, nadir_hz
    return _Reading(True, _number(frequency_hz), list(map(_number, values)), word)


def _not_ruled_out(level: float | None, alarm: bool | None, *, current: bool) -> bool:
    """Without data, an alarm that stood still stands, and an all-clear does not."""
    return level is not None and not alarm and (alarm is None or not current)


def _system_reading(site: Site, live: Live | None, *, current: bool) -> _Reading:
    system, last = site.system, dict(live or {})
    levels = {
        "alarm": system.critical_energy_mws or (live.islands[0].critical_energy_mws if live and live.islands else None),
        "rocof_alarm": system.rocof_limit_hz_per_s,
        "nadir_alarm": system.nadir_limit_hz,
    }
    return _reading(
        live if current else None,
        last.get("frequency_hz"),
        last.get("nadir_hz"),
        ALARM=last.get("alarm"),
        NOT_RULED_OUT=any(_not_ruled_out(level, last.get(name), current=current) for name, level in levels.items()),
        SPLIT=bool(last.get("islands")),
        WARNING=last.get("warning"),
        ROCOF_ALARM=last.get("rocof_alarm"),
        NADIR_ALARM=last.get("nadir_alarm"),
        AREA_ALARM=any(area.alarm for area in last.get("areas", ())),
    )


def _area_readings(site: Site, live: Live | None, *, current: bool) -> Iterable[_Reading]:
    levels = {area.name: area.critical_energy_mws for area in site.area}
    totals = {area.name: area for area in live.areas} if live else {}
    islands = live.islands if live else ()
    frequencies_hz = {name: island.frequency_hz for island in islands for name in island.areas}
    for name in site.areas:
        area = totals.get(name)
        alarm = area.alarm if area else None
        yield _reading(
            area if current else None,
            live.frequency_hz if live and not islands else frequencies_hz.get(name),
            None,
            ALARM=alarm,
            NOT_RULED_OUT=_not_ruled_out(levels.get(name), alarm, current=current),
            SPLIT=bool(islands),
        )


def samples_of(site: Site, configuration: Configuration, live: Live | None, *, current: bool) -> Samples:
    """One frame's worth, with no time yet. `live` is the last message, which is `current` unless data has stopped."""
    readings = [_system_reading(site, live, current=current), *_area_readings(site, live, current=current)]
    # As an integer, what is unknown goes as the lowest count, since pyc37 refuses the usual marker below that.
    unknown = nan if configuration.stations[0].data_format & FLOAT_FREQUENCY else -inf
    return Samples(
        configuration,
        time_s=np.zeros(1),
        time_flags=np.zeros(1, np.uint8),
        stat=np.array([[0 if reading.valid else ABSENT_DATA for reading in readings]], np.uint16),
        phasors=np.empty((1, 0), complex),
        frequency_hz=np.array([[unknown if isnan(r.frequency_hz) else r.frequency_hz for r in readings]]),
        rocof_hz_per_s=np.full((1, len(readings)), unknown),  # DFREQ is a measured rate, which the service lacks
        analogs=np.array([[value for reading in readings for value in reading.analogs]]),
        digitals=np.array([[reading.word for reading in readings]], np.uint16),
    )
