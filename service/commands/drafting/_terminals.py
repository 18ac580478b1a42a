"""The currents in a survey, each with its voltage, and what the data says about which way they count."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.unit import solve_generator
from swingwatch.protocol import Station
from swingwatch.protocol.files import Findings
from swingwatch.protocol.model import Channel, usable_channels
from swingwatch.service.sources import StreamSurvey, Survey, level, obstacle

LIKE_A_GENERATOR = re.compile(r"(?<![a-z])(gen|generator|unit|plant|gsu|[gs]tg?|g)(?![a-z])", re.IGNORECASE)
LIKE_A_LINE = re.compile(r"(?<![a-z])(line|ln|tie|feeder|fdr|aux|load|cap|reactor)(?![a-z])", re.IGNORECASE)
LIKE_AN_INFEED = re.compile(
    r"(?<![a-z])(hvdc|dc|link|interconnector|pole|battery|bess|ess|pumps?|smelter|electroly[sz]er"
    r"|data ?cent(er|re))(?![a-z])",
    re.IGNORECASE,
)
UNLIKE_PHASES = 0.25  # how far one phase's power may be from another's
Signal = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Terminal:
    """A current with its voltage; or a voltage alone."""

    stream: StreamSurvey
    at: int
    name: str
    voltage: Channel
    current: Channel = ()
    more_currents: tuple[Channel, ...] = ()  # that add to it

    @property
    def station(self) -> Station:
        return self.stream.configuration.stations[self.at]

    @property
    def frames_per_s(self) -> int:
        return max(1, int(self.stream.configuration.frames_per_s))

    @property
    def volts(self) -> Signal:
        return self.stream.signal(self.at, self.voltage)

    @property
    def amperes(self) -> Signal:
        return np.asarray(sum(self.stream.signal(self.at, names) for names in (self.current, *self.more_currents)))

    def is_among(self, channels: Container[tuple[str, str]], channel: Channel) -> bool:
        """`channels` are by station, which is empty for a table whose columns name none."""
        return any((station, channel[0]) in channels for station in (self.station.name, ""))

    @cached_property
    def kv(self) -> float:
        return float(np.sqrt(3) * (level(self.volts) or 0) / 1e3)

    @cached_property
    def power_mva(self) -> complex:
        return usual_power_mva(self.volts, self.amperes)

    @property
    def is_named_as_a_line(self) -> bool:
        return bool(LIKE_A_LINE.search(self.current[0]) and not LIKE_A_GENERATOR.search(self.current[0]))

    @property
    def is_named_as_a_generator(self) -> bool:
        return bool(LIKE_A_GENERATOR.search(self.name)) and not self.is_named_as_a_line

    @property
    def is_named_as_an_infeed(self) -> bool:
        return bool(LIKE_AN_INFEED.search(self.name)) and not (self.is_named_as_a_generator or self.more_currents)


def usual_power_mva(volts: Signal, amperes: Signal) -> complex:
    power_mva = 3e-6 * volts * amperes.conj()
    known = power_mva[np.isfinite(power_mva)]
    return complex(np.median(known.real), np.median(known.imag)) if len(known) else 0


def find_terminals(survey: Survey, findings: Findings | None = None) -> Iterator[Terminal]:
    """One for each real current, however many channels give it."""
    seen: set[tuple[str, int]] = set()
    for stream in survey.streams:
        for at, station in enumerate(stream.configuration.stations):
            if (station.name, station.idcode) in seen or obstacle(stream, at):
                continue
            seen.add((station.name, station.idcode))
            voltages, currents = (usable_channels(station, q, stream.phasors(at)) for q in ("voltage", "current"))
            voltages = [names for names in voltages if level(stream.signal(at, names))]
            own = [
                Terminal(stream, at, f"{station.name} {current[0]}", _voltage_of(current, voltages, station), current)
                for current in currents
                if voltages
            ]
            if findings and _are_powers_of_phases(own, findings):
                own = [replace(own[0], more_currents=(own[1].current, own[2].current))]
            yield from own if own[1:] else (replace(terminal, name=station.name) for terminal in own)


def _are_powers_of_phases(terminals: list[Terminal], findings: Findings) -> bool:
    """Three like pairs of P and Q at one voltage are one unit's, unless their names are those of units."""
    return len(terminals) == 3 and all(
        t.is_among(findings.currents_from_power, t.current)
        and not LIKE_A_GENERATOR.search(t.current[0])
        and abs(t.power_mva - terminals[0].power_mva) < UNLIKE_PHASES * abs(t.power_mva)
        for t in terminals
    )


def find_voltages(survey: Survey) -> Iterator[Terminal]:
    """The stations that have a usable voltage and no usable current."""
    seen: set[tuple[str, int]] = set()
    for stream in survey.streams:
        for at, station in enumerate(stream.configuration.stations):
            if (station.name, station.idcode) not in seen and obstacle(stream, at):
                voltages = usable_channels(station, "voltage", stream.phasors(at))
                live = [names for names in voltages if level(stream.signal(at, names))]
                yield from (Terminal(stream, at, station.name, names) for names in live[:1])
            seen.add((station.name, station.idcode))


def _voltage_of(current: Channel, voltages: list[Channel], station: Station) -> Channel:
    """The one whose name is most like the current's, and of those the last that is listed before it."""
    places = {phasor.name: k for k, phasor in enumerate(station.phasors)}

    def likeness(voltage: Channel) -> tuple[int, bool, int]:
        own, other = (set(enumerate(re.sub(r"#\d+", "", names[0]))) for names in (current, voltage))
        before = places[current[0]] - places[voltage[0]]
        return len(own & other), before > 0, -abs(before)

    return max(voltages, key=likeness)


def direction(v: Signal, i: Signal, frames_per_s: int, nominal_hz: int | None) -> tuple[bool | None, str]:
    """Whether the current is reversed, and the evidence. The swings come first: they are right for a pump too."""
    volts, amps, power_mva = level(v), level(i), usual_power_mva(v, i)
    if not volts or not amps or not power_mva:
        return None, "it carries no current; true if the CT counts current into the unit"
    mw = power_mva.real
    # Only the sign matters here, so any plausible rating and reactance will do, and they go no further.
    trials = [
        solve_generator(v / volts, sign * 0.7 * i / amps, 0.4, frames_per_s, nominal_hz or 60) for sign in (1, -1)
    ]
    answers = [trial.sound for trial in trials]
    if answers[0] != answers[1]:
        return answers[1], f"from how power answers frequency; the output is then {-mw if answers[1] else mw:,.0f} MW"
    if abs(mw) > 0.3 * abs(power_mva) and abs(mw) > 1:
        return mw < 0, f"taking it to generate its {abs(mw):,.0f} MW; change this if it was pumping"
    return None, "it carries too little power to tell; true if the CT counts current into the unit"
