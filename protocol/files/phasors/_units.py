"""Columns of numbers to phasors in volts and amperes. An unstated unit is taken from the values, or refused."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Column, Findings, Layout, Pair, SiteCsvOptions, Values
from swingwatch.protocol.model import (
    BETWEEN_LINES,
    MULTIPLES,
    THIRD_OF_A_TURN,
    ProtocolError,
    Station,
    lags_a_phase,
    usable_channels,
)

from ._angles import RADIANS, find_angle_unit

Signal = NDArray[np.complex128]
VOLTS, AMPERES, WATTS = (
    {unit: size for unit, (base, size) in MULTIPLES.items() if base in bases} for bases in (["V"], ["A"], ["W", "var"])
)
# No grid has a phase voltage of 700 kV, and no generator that carries a PMU one under 700 V.
SMALLEST_VOLTS, LARGEST_PU_VOLTS, LARGEST_VOLTS = 700.0, 2.0, 2e6
# Beside a voltage in per unit, a number up to the first is per unit too, and one from the second on is not.
PU_POWERS, PU_CURRENTS = (2.0, 100.0), (20.0, 100.0)
SMALLEST_PU_POWER = 0.05  # less is an idle unit's, in either unit
LARGEST_MW, SMALLEST_W = 1e4, 2e6  # between them a power could be in kW or in W
SMALLEST_UNIT_VA = 2e6  # the largest unit's kA, read as A, give less
OVERLOAD = 1.2  # of a rating: more is no unit's output


def peak_of(numbers: NDArray[np.float64]) -> float:
    """The largest, but for a few spikes."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(np.quantile(sizes, 0.98, method="lower")) if len(sizes) else 0.0


def positive_sequence(phases: Sequence[Signal]) -> Signal:
    """Of three phases; or the one phasor itself."""
    return np.asarray(sum(phasor / THIRD_OF_A_TURN**n for n, phasor in enumerate(phases)) / len(phases))


class Units:
    """Each unit is settled by the first rows that show it, and then stays."""

    def __init__(
        self, layout: Layout, columns: Sequence[Column], options: SiteCsvOptions, findings: Findings, frames_per_s: int
    ) -> None:
        self._layout, self._columns, self._options, self._rate = layout, columns, options, frames_per_s
        self._findings, self._pairs = findings, [pair for station in layout.stations.values() for pair in station.pairs]
        self._scales: dict[int, tuple[float, float]] = {}  # of a pair's two columns, by the first
        self._phase_volts: dict[str, float] = {}  # by station
        self._angle_unit: str | None = None
        self._of_one_phase: set[str] | None = None  # the stations that are a phase each of one unit
        self.per_unit: set[str] = set()  # the stations whose voltage is

    def phasors(self, values: Values) -> dict[Pair, Signal]:
        found: dict[Pair, Signal] = {}
        with np.errstate(all="ignore"):
            for pair in sorted(self._pairs, key=lambda pair: (pair.name.quantity != "voltage", bool(pair.terms))):
                if pair.terms and pair.name.quantity == "voltage":
                    found[pair] = np.asarray(np.dot([w for w, _ in pair.terms], [found[p] for _, p in pair.terms]))
                else:
                    found[pair] = self._read(pair, values)
            powers = {pair: self._voltage_at(pair, found) for pair in self._pairs if pair.name.part == "active"}
            if self._of_one_phase is None:
                self._of_one_phase = self._find_phases(powers, found)
            for pair, voltage in powers.items():  # S = 3 V I*
                phases = 1 if pair.name.station in self._of_one_phase else 3
                found[pair] = np.asarray(found[pair] / (phases * voltage), np.complex128).conj()
                self._findings.currents_from_power.add((pair.name.station, pair.name.channel))
        return {pair: found[pair] for pair in self._pairs}

    def _read(self, pair: Pair, values: Values) -> Signal:
        first, second = (np.sum([values[getattr(p, k)] for p in pair.parts], axis=0) for k in ("first", "second"))
        if pair.first not in self._scales and (
            peak := peak_of(first if pair.name.part == "magnitude" else np.hypot(first, second))
        ):
            self._scales[pair.first] = self._scale(pair, peak, values)
        a, b = self._scales.get(pair.first, (1.0, 1.0))
        return np.asarray(
            a * first * np.exp(1j * b * second) if pair.name.part == "magnitude" else a * first + 1j * b * second
        )

    def _voltage_at(self, power: Pair, found: Mapping[Pair, Signal]) -> Signal:
        return positive_sequence([found[pair] for pair in self._voltages[power.name.station]])

    @cached_property
    def _voltages(self) -> dict[str, list[Pair]]:
        """The voltage at which each station's P and Q are taken to be measured: one phasor, or three phases."""
        voltages = {}
        for name, station in self._layout.stations.items():
            own = {pair.name.channel: pair for pair in station.pairs if pair.name.quantity == "voltage"}
            ways = usable_channels(Station(name, 0, tuple(pair.phasor for pair in own.values()), None), "voltage")
            ways = ways or [(channel,) for channel, pair in own.items() if pair.reference != "two lines"]
            if not ways and any(pair.name.part == "active" for pair in station.pairs):
                raise ProtocolError(
                    f"{name or 'the file'} has P and Q, and no voltage's magnitude and angle was recognised with them: "
                    "name its columns under [[csv.phasor]], or list P and Q in csv.ignore_columns"
                )
            voltages[name] = [own[channel] for way in ways[:1] for channel in way]
        return voltages

    def _find_phases(self, voltages: Mapping[Pair, Signal], powers: Mapping[Pair, Signal]) -> set[str]:
        """Three stations with like powers at voltages 120 degrees apart are the phases of one unit."""
        pairs, found = list(voltages), set[str]()
        for trio in zip(pairs, pairs[1:], pairs[2:], strict=False):
            a, b, c = (voltages[pair][:100] for pair in trio)
            sizes = [peak_of(np.abs(powers[pair][:100])) for pair in trio]
            turns = (lags_a_phase(b, a) and lags_a_phase(c, b)) or (lags_a_phase(c, a) and lags_a_phase(b, c))
            if turns and max(sizes) < 1.3 * min(sizes):
                found.update(names := [pair.name.station for pair in trio])
                self._findings.remark(f"{', '.join(names)} are the phases of one unit, each with a third of its power")
        return found

    def _scale(self, pair: Pair, peak: float, values: Values) -> tuple[float, float]:
        if pair.name.part == "active":
            active, reactive = (self._watts(pair, unit, peak) for unit in (pair.name.unit, pair.second_unit))
            return active, reactive
        size = self._volts(pair, peak, values) if pair.name.quantity == "voltage" else self._amperes(pair, peak, values)
        if pair.is_peak:
            self._findings.remark(f"Column {self._header(pair)} holds peak values, which are divided by the root of 2")
            size /= 2**0.5
        if pair.name.part != "magnitude":
            return size, size
        if not (unit := self._options.angle_unit or pair.second_unit or self._angle_unit):
            unit = self._angle_unit = find_angle_unit(self._layout, values, self._rate)
        return size, self._factor(pair.second, unit, RADIANS, "angle_unit")

    def _header(self, pair: Pair) -> str:
        return repr(self._columns[pair.first].header)

    def _factor(self, column: int, unit: str, factors: Mapping[str, float], key: str) -> float:
        if unit not in factors:
            raise ProtocolError(
                f"column {self._columns[column].header!r} is in {unit!r}, not {' or '.join(factors)}: "
                f"export again, or set csv.{key}"
            )
        return factors[unit]

    def base(self, pair: Pair, key: str) -> float:
        """`key` is base_kv or base_mva."""
        base, station = getattr(self._options, key), pair.name.station
        if isinstance(base, Mapping):
            by_name = {name.casefold(): value for name, value in base.items()}
            base = by_name.get(station.casefold(), None if station or len(base) != 1 else next(iter(base.values())))
        if base is None:
            what = "the line-to-line base voltage" if key == "base_kv" else "the three-phase base power"
            raise ProtocolError(
                f"column {self._header(pair)} is in 'pu': set csv.{key} to {what}"
                + (f" of {station!r}" * bool(station))
            )
        return float(base)

    def is_line_to_line(self, pair: Pair) -> bool:
        """Whether a voltage's magnitude is scaled as between lines. The user's word overrules the name's."""
        by_user = self._options.voltage_reference == "line"
        return by_user if self._options.states_reference else by_user or pair.reference == "line"

    def _volts(self, pair: Pair, peak: float, values: Values) -> float:
        # A negative sequence or a dead bus is small, and shares the unit of the station's other voltages.
        station, header = pair.name.station, self._header(pair)
        beside = [p for p in self._layout.stations[station].pairs if p.name.quantity == "voltage" and not p.name.unit]
        level = max([peak, *(peak_of(values[other.first]) for other in beside)])
        by_size = "V" if level > SMALLEST_VOLTS else "kV" if level > LARGEST_PU_VOLTS else "pu"
        unit = self._options.voltage_unit or pair.name.unit.removesuffix(BETWEEN_LINES) or by_size
        if unit == "pu" or pair.reference or self._options.states_reference:
            self._findings.voltages_of_known_reference.add((station, pair.name.channel))
        if unit == "pu":
            self.per_unit.add(station)
            volts = 1e3 * self.base(pair, "base_kv")
        else:
            volts = self._factor(pair.first, unit, VOLTS, "voltage_unit")
        if pair.reference != "two lines" and (unit == "pu" or self.is_line_to_line(pair)):
            volts /= 3**0.5
        if pair.reference == "line" and unit != "pu" and not self._options.states_reference:
            self._findings.remark(f"Column {header} is line to line by its name; csv.voltage_reference overrules that")
        if volts * float(np.nanmedian(np.abs(values[pair.first]))) > LARGEST_VOLTS and unit != "V":
            raise ProtocolError(f"column {header} reaches {peak:,.0f}, too much to be in {unit}: set csv.voltage_unit")
        self._phase_volts[station] = max(volts * peak, self._phase_volts.get(station, 0))
        return volts

    def _is_per_unit(self, pair: Pair, stated: str | None, peak: float, limits: tuple[float, float]) -> bool:
        """Between the limits, the unit's rating may tell."""
        if stated or pair.name.station not in self.per_unit or not limits[0] < peak < limits[1]:
            return stated == "pu" or (not stated and pair.name.station in self.per_unit and peak <= limits[0])
        is_power = pair.name.part == "active"
        plain_mva = peak if is_power else 3e-6 * peak * self._phase_volts[pair.name.station]
        if (rating_mva := self._options.ratings_mva.get(pair.name.station.casefold())) is not None:
            as_pu, as_plain = (
                0.1 < mva / rating_mva < OVERLOAD for mva in (peak * self.base(pair, "base_mva"), plain_mva)
            )
            if as_pu != as_plain:
                return as_pu
        unit, key = ("MW", "power_unit") if is_power else ("A", "current_unit")
        raise ProtocolError(
            f"column {self._header(pair)} could be in {unit} or, like the voltage, in pu: set csv.{key}"
        )

    def _amperes(self, pair: Pair, peak: float, values: Values) -> float:
        unit = self._options.current_unit or pair.name.unit
        if self._is_per_unit(pair, unit, peak, PU_CURRENTS):
            return 1e3 * self.base(pair, "base_mva") / (3**0.5 * self.base(pair, "base_kv"))
        if not unit and self._could_be_kiloamperes(pair, peak, values):
            raise ProtocolError(f"column {self._header(pair)} could be in A or kA: set csv.current_unit")
        return self._factor(pair.first, unit or "A", AMPERES, "current_unit")

    def _could_be_kiloamperes(self, pair: Pair, peak: float, values: Values) -> bool:
        """Too small for any unit, as all the file's currents are, and too steady for the noise of one that is off."""
        if not SMALLEST_UNIT_VA / 200 < 3 * peak * self._phase_volts.get(pair.name.station, 0) < SMALLEST_UNIT_VA:
            return False
        sizes = (
            values[pair.first] if pair.name.part == "magnitude" else np.hypot(values[pair.first], values[pair.second])
        )
        others = (
            p for p in self._pairs if p.name.quantity == "current" and p.name.part != "active" and not p.name.unit
        )
        return bool(np.nanstd(sizes) < 0.2 * peak and all(peak_of(values[p.first]) < 50 for p in others))

    def _watts(self, pair: Pair, stated: str, peak: float) -> float:
        unit = self._options.power_unit or stated or pair.name.unit or pair.second_unit
        if self._is_per_unit(pair, unit, peak, PU_POWERS):
            # A phase's power may be per unit of the whole base, or of a third of it.
            if pair.terms:
                self._findings.warn(
                    f"Each phase's power in pu, as in {self._header(pair)}, is taken to be of csv.base_mva"
                )
            return 1e6 * self.base(pair, "base_mva")
        if not unit and self._options.base_mva and SMALLEST_PU_POWER < peak <= PU_POWERS[0]:
            raise ProtocolError(f"column {self._header(pair)} could be in MW or in pu: set csv.power_unit")
        if not unit and LARGEST_MW < peak < SMALLEST_W:
            raise ProtocolError(f"column {self._header(pair)} could be in W or kW: set csv.power_unit")
        return self._factor(pair.first, unit or ("MW" if peak <= LARGEST_MW else "W"), WATTS, "power_unit")
