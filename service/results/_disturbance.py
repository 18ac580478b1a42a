"""The review of a disturbance, and the samples that are kept with it. See docs/disturbances.md.

A loss is positive and a gain negative. Power that makes up for a loss is positive. Intervals are 95 %.
"""

from typing import Literal

from ._models import Figure, Interval, Model, Named, Number

Trace = tuple[float | None, ...]  # null where a sample is missing
DisturbanceKind = Literal["loss", "gain", "split", "fault", "swing"]
UnitVerdict = Literal["as_promised", "less", "more", "nothing", "current_limit", "unknown"]


class FrequencyResponse(Model):
    """What the frequency did."""

    before_hz: Figure = None
    nadir_hz: Figure = None
    """The lowest frequency or, where it rose, the highest."""
    nadir_after_s: Figure = None
    settling_hz: Figure = None
    """The mean from 20 to 30 s after the start."""
    rocof_hz_per_s: Figure = None
    """Over the first 500 ms. Negative for a fall."""


class AreaResponse(FrequencyResponse, Named):
    """The frequency at one area's PMUs."""


class IslandResponse(FrequencyResponse):
    """One island after a split."""

    generators: tuple[str, ...]
    loss_mw: Figure = None
    """What its published energy implies that it lost."""
    loss_interval_mw: Interval | None = None


class PowerSources(Model):
    """Where the lost power came from, as means over a span of time. The four powers add up to `lost_mw`."""

    span: Literal["first_500_ms", "nadir", "settled"]
    from_s: Number
    to_s: Number
    lost_mw: Figure = None
    rotors_mw: Figure
    """From the published energy and the change of speed."""
    governors_mw: Figure
    """What the metered units gave beyond that: their governors and their damping."""
    infeeds_mw: Figure
    """From the metered infeeds and grid-following converters."""
    rest_mw: Figure
    """What no PMU measured: mostly load that fell with the voltage, and the units with no PMU."""
    voltage_change_ratio: Figure
    """The mean over the PMUs; -0.01 is a fall of 1 %."""


class UnitResponse(Named):
    """One generator's part in a disturbance."""

    kind: str
    verdict: UnitVerdict
    """What it gave, against what its published H promises."""
    power_mw: Figure
    """Its mean rise of output over the first 500 ms."""
    promised_power_mw: Figure
    energy_mws: Figure
    """What it gave up to the nadir, its governor's part included."""
    promised_energy_mws: Figure
    peak_current_pu: Figure
    published_h_s: Figure
    """What the totals took for it just before."""
    h_s: Figure
    """From this disturbance alone."""
    h_interval_s: Interval | None
    reason: str | None
    """Why there is no H, for a person."""


class Disturbance(FrequencyResponse):
    """The review of one disturbance. After a split, the frequency and the loss are of the island with most energy."""

    time: str
    """The frame at which it started."""
    kind: DisturbanceKind
    cause: str | None
    """The metered unit or infeed whose power changed most. Null if none was the cause."""
    causes: tuple[str, ...] = ()
    """All that changed together."""
    fault: bool = False
    """Whether a fault came with it."""
    confirmed: bool = True
    """False if it may be a fault of the data: only the cause's own current shows it, or no machine obeyed its law."""
    loss_mw: Figure
    """Measured if there is a cause; else what the published energy implies."""
    loss_interval_mw: Interval | None = None
    reviewed_s: Number
    """30, or less if the data ended or another disturbance began."""
    areas: tuple[AreaResponse, ...] = ()
    islands: tuple[IslandResponse, ...] = ()
    kinetic_energy_mws: Figure = None
    """As published just before."""
    kinetic_energy_interval_mws: Interval | None = None
    remaining_energy_mws: Figure = None
    """That, less what tripped or split away."""
    implied_rocof_hz_per_s: Figure = None
    """From the measured loss and the remaining energy."""
    implied_nadir_hz: Figure = None
    """From those and the declared reserves. Null with no reserve, or too little."""
    implied_nadir_after_s: Figure = None
    observed_energy_mws: Figure = None
    """The whole grid's remaining energy, as this disturbance shows it."""
    observed_energy_interval_mws: Interval | None = None
    observed_reason: str | None = None
    """Why there is none, for a person."""
    lowest_voltage_pu: Figure = None
    sources: tuple[PowerSources, ...] = ()
    units: tuple[UnitResponse, ...] = ()
    summary: tuple[str, ...] = ()
    """Paragraphs that explain it, for a person. The wording may change."""


class FrequencyTrace(Named):
    """The frequency of an area or an island."""

    frequency_hz: Trace


class TerminalSamples(Named):
    """What one PMU measured."""

    role: Literal["generator", "infeed", "substation"]
    voltage_pu: Trace
    angle_deg: Trace
    """Of the voltage."""
    power_mw: Trace | None
    reactive_mvar: Trace | None
    given_mw: Trace | None
    """The change of `power_mw` since before the disturbance."""
    promised_mw: Trace | None
    """The change that its published H alone would give."""


class DisturbanceSamples(Model):
    """Traces of equal length. Those from `lost_mw` to `rest_mw` are changes since before the disturbance."""

    first_s: Number
    """The first sample's time, from the disturbance's start."""
    step_s: Number
    frequency_hz: Trace
    voltage_pu: Trace
    """The mean over the PMUs."""
    lost_mw: Trace | None
    rotors_mw: Trace | None
    governors_mw: Trace | None
    infeeds_mw: Trace | None
    rest_mw: Trace | None
    areas: tuple[FrequencyTrace, ...]
    islands: tuple[FrequencyTrace, ...]
    terminals: tuple[TerminalSamples, ...]
    """The causes, the units that fell short, and then those that gave most: 40 at most."""
