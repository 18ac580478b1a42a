"""Where the power came from after a loss, and how large a loss that implies.

    loss = rotors + governors + infeeds + rest        rotors = -(2 E / f0) df/dt

`governors` is what the metered units gave beyond their rotors' part, and `rest` is what no PMU measured.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._event import Event
from ._frequency import ROCOF_S, centre_of_inertia_hz, smoothed, value_at, without_swings
from ._record import Array, Columns, Record, bridged, mean

TYPICAL_H_S = 4.0  # only ever a weight in a mean of frequencies
TRACE_SMOOTHING_S, DROPOUT_S = 0.25, 3
# The load's change for a change of the PMUs' voltage, both relative: least, usual, most. Loads see more of a dip than
# generators do, whose exciters hold their voltage.
LOAD_BY_VOLTAGE = 0.2, 1.0, 3.0
LOAD_BY_FREQUENCY = 0.0, 0.5, 2.0
MEASURED_ERROR = 0.08  # of the metered units' power: the grid's losses change too
UNMETERED_RATIOS = 0.6, 1.6  # their rotors may run ahead of the PMUs or behind, and their governors act too
UNMETERED_LATER_RATIOS = 0.2, 2.5
UNDECLARED_MWS_PER_MW = 12.0  # the most that generation which the site file lacks may have


class Energies(NamedTuple):
    """The kinetic energy of one island, in MW s."""

    metered_mws: Array  # of every terminal: zero if it has no inertia, and NaN if that is not known
    unmetered_mws: float
    unmetered_interval_mws: tuple[float, float]
    demand_mw: float  # NaN if it is not known
    undeclared_mw: float  # the demand that no declared unit or infeed meets


class Sources(NamedTuple):
    """Powers in MW that make up for a loss: means over a span, or traces."""

    lost: Array  # NaN with no metered cause
    rotors: Array
    governors: Array
    infeeds: Array


class Balance:
    """The balance of power in one island of an event."""

    def __init__(self, record: Record, event: Event, columns: Columns, energies: Energies) -> None:
        self._record, self._event, self._energies, self.columns = record, event, energies, columns
        self._causes = np.array([step.column for step in event.causes], np.intp)
        answering = np.setdiff1d(columns, self._causes)
        has_inertia = energies.metered_mws[answering] != 0
        self._units, self._infeeds = answering[has_inertia], answering[~has_inertia]
        self.energy_mws = float(np.nansum(energies.metered_mws[columns])) + energies.unmetered_mws
        self.undeclared_ratio = energies.undeclared_mw / energies.demand_mw if energies.demand_mw > 0 else 0.0
        terminals, known_mws = record.terminals, energies.metered_mws
        self._weights_mws = np.where(known_mws > 0, known_mws, TYPICAL_H_S * terminals.base_mva) * terminals.machine
        self._elsewhere_mws = energies.unmetered_mws + TYPICAL_H_S * energies.undeclared_mw
        unmetered_ratio = self._elsewhere_mws / max(self._elsewhere_mws + self._weights_mws[columns].sum(), 1e-3)
        self.frequency_hz = without_swings(
            record, event.start, self.frequency_at_hz(columns), event.frequency_hz[:, columns], unmetered_ratio
        )

    def frequency_at_hz(self, columns: Columns) -> Array:
        """The centre of inertia of some of the island's terminals."""
        machine, frequency_hz = self._record.terminals.machine, self._event.frequency_hz[:, columns]
        share = int(np.sum(~machine[columns])) / max(int(np.sum(~machine[self.columns])), 1)
        return centre_of_inertia_hz(
            frequency_hz, self._weights_mws[columns], machine[columns], share * self._elsewhere_mws
        )

    def _bridged(self, signal: Array) -> Array:
        """Across a PMU's dropout, so that its unit's part does not pass to the rest. A step cannot be bridged."""
        first = self._record.frames(self._event.start, 0, ROCOF_S).stop
        return np.vstack([signal[:first], bridged(signal[first:], DROPOUT_S * self._record.per_s)])

    @cached_property
    def given_mw(self) -> Array:
        """Every terminal's change of power."""
        return self._bridged(self._record.power_mw) - self._record.before(self._record.power_mw, self._event.start)

    @cached_property
    def voltage_ratio(self) -> Array:
        """The mean change of the PMUs' voltages."""
        voltage_pu = self._bridged(self._record.magnitude_pu[:, np.setdiff1d(self.columns, self._causes)])
        return mean(voltage_pu / self._record.before(voltage_pu, self._event.start), axis=1) - 1

    def mean_over(self, signal: Array, from_s: float, to_s: float) -> Array:
        """NaN where more than a third is missing."""
        span = self._record.frames(self._event.start + 1, from_s, to_s)  # the first frame is half way through a step
        enough = np.count_nonzero(~np.isnan(signal[span]), axis=0) >= 2 / 3 * (span.stop - span.start)
        return np.where(enough, mean(signal[span]), np.nan)

    def slowing_per_s(self, frequency_hz: Array, from_s: float, to_s: float) -> Array:
        """-(2 / f0) df/dt over a span: the share of its energy that a rotor gives up in a second."""
        record, start = self._record, self._event.start
        first_hz = value_at(record, frequency_hz, start, from_s) if from_s else record.before(frequency_hz, start)
        return 2 * (first_hz - value_at(record, frequency_hz, start, to_s)) / (record.nominal_hz * (to_s - from_s))

    def slowing_trace_per_s(self, frequency_hz: Array) -> Array:
        """The same, at each frame."""
        slope = np.gradient(frequency_hz, axis=0) * self._record.per_s
        return -2 * smoothed(slope, TRACE_SMOOTHING_S * self._record.per_s) / self._record.nominal_hz

    def sources(self, from_s: float, to_s: float) -> Sources:
        """Means over a span."""
        given_mw = self.mean_over(self.given_mw, from_s, to_s)
        own, grid = (self.slowing_per_s(hz, from_s, to_s) for hz in (self._unit_frequency_hz, self.frequency_hz))
        sources = self._add_up(given_mw, own, grid)
        if not from_s and self._event.causes and all(step.sudden for step in self._event.causes):
            return sources._replace(lost=np.array(self._event.loss_mw))
        return sources

    def traces(self) -> Sources:
        given_mw = smoothed(self.given_mw, TRACE_SMOOTHING_S * self._record.per_s)
        return self._add_up(given_mw, *map(self.slowing_trace_per_s, (self._unit_frequency_hz, self.frequency_hz)))

    @cached_property
    def _unit_frequency_hz(self) -> Array:
        return self._bridged(self._event.frequency_hz[:, self._units])

    def _add_up(self, given_mw: Array, own_slowing: Array, grid_slowing: Array) -> Sources:
        """A unit with a long gap in its samples counts, for so long, as one with no PMU."""
        energy_mws = np.nan_to_num(self._energies.metered_mws[self._units])
        beyond_mw = given_mw[..., self._units] - energy_mws * own_slowing
        seen_mws = energy_mws * ~np.isnan(beyond_mw)
        rotors_mw = np.nansum(seen_mws * own_slowing, axis=-1) + (self.energy_mws - seen_mws.sum(-1)) * grid_slowing
        unknown = 0 * grid_slowing  # NaN where the frequency is
        # A PMU that a trip leaves without voltage goes on missing the unit's former output.
        lost_mw = -given_mw[..., self._causes]
        lost_mw = np.where(np.isnan(lost_mw), [x.loss_mw if x.tripped else np.nan for x in self._event.causes], lost_mw)
        return Sources(
            lost_mw.sum(axis=-1) + (unknown if self._event.causes else np.nan),
            rotors_mw,
            np.nansum(beyond_mw, axis=-1) + unknown,
            np.nansum(given_mw[..., self._infeeds], axis=-1) + unknown,
        )

    def relief_by_voltage_mw(self, from_s: float, to_s: float) -> Array:
        """How far the load fell with the voltage: the least, the usual and the most."""
        return np.array([exponent * self._relief_mw(self.voltage_ratio, from_s, to_s) for exponent in LOAD_BY_VOLTAGE])

    def _relief_mw(self, ratio: Array, from_s: float, to_s: float) -> float:
        """If the load followed this ratio exactly. With no demand given, it is what the metered units supplied."""
        output_mw = self._record.before(
            self._record.power_mw[:, np.union1d(self.columns, self._causes)], self._event.start
        )
        demand_mw = np.nanmax([self._energies.demand_mw, np.nansum(np.maximum(output_mw, 0))])
        return float(-demand_mw * np.nan_to_num(self.mean_over(ratio, from_s, to_s)))

    def implied_loss_mw(self, from_s: float, to_s: float) -> tuple[float, tuple[float, float]]:
        """The loss that the energy and the metered units' answer imply over a span, with its interval."""
        record, start, energies = self._record, self._event.start, self._energies
        sources, slowing = self.sources(from_s, to_s), float(self.slowing_per_s(self.frequency_hz, from_s, to_s))
        units_mw = float(sources.rotors + sources.governors) - energies.unmetered_mws * slowing
        # At first the unmetered units give what their rotors do. Later their governors act, as the metered ones' do.
        metered_mws = self.energy_mws - energies.unmetered_mws
        mw_per_mws = units_mw / metered_mws if from_s and metered_mws else slowing
        low_mws, high_mws = energies.unmetered_interval_mws
        bounds_mws = np.array([low_mws, high_mws + UNDECLARED_MWS_PER_MW * energies.undeclared_mw])
        bounds_mws *= UNMETERED_LATER_RATIOS if from_s else UNMETERED_RATIOS

        frequency_ratio = self.frequency_hz / record.before(self.frequency_hz, start) - 1
        # The load moves by itself too, by about as much as it did before.
        ambient_mw = np.nansum(self.given_mw[record.frames(start, -5, -0.1)][:, self._units], axis=1)
        error_mw = np.hypot(MEASURED_ERROR * units_mw, 2 * ambient_mw.std() if len(ambient_mw) else 0)
        terms_mw = np.array(  # each as one bound, the likely value, and the other bound
            [
                units_mw + float(sources.infeeds) + error_mw * np.array([-1, 0, 1]),
                mw_per_mws * np.array([bounds_mws[0], energies.unmetered_mws, bounds_mws[1]]),
                self.relief_by_voltage_mw(from_s, to_s),
                self._relief_mw(frequency_ratio, from_s, to_s) * np.array(LOAD_BY_FREQUENCY),
            ]
        )
        return float(terms_mw[:, 1].sum()), (float(terms_mw.min(axis=1).sum()), float(terms_mw.max(axis=1).sum()))
