"""The traces that are kept with a review."""

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.disturbance import Balance, Event, Parts, Record, mean
from swingwatch.service.results import DisturbanceSamples, FrequencyTrace, TerminalSamples, Trace, UnitResponse
from swingwatch.service.site import Site

from ._energies import Array

MOST_TERMINALS, MOST_AREAS, MOST_PER_S = 40, 20, 60
FELL_SHORT = "less", "nothing", "current_limit"


def samples(
    site: Site,
    record: Record,
    event: Event,
    balances: list[Balance],
    areas_hz: dict[str, Array],
    part: Parts,
    units: dict[int, UnitResponse],
) -> DisturbanceSamples:
    """The first balance is that of the island with most energy."""
    stride = -(-record.per_s // MOST_PER_S)

    def trace(values: NDArray[np.floating], decimals: int) -> Trace:
        rounded = values[event.start % stride :: stride].astype(float).round(decimals) + 0.0  # no -0.0
        cells = rounded.astype(object)
        cells[~np.isfinite(rounded)] = None
        return tuple(cells)

    def terminal(k: int) -> TerminalSamples:
        voltage_pu, has_current = record.voltage_pu[:, k], k < len(site.generator) + len(site.infeed)
        power_mva = voltage_pu * record.current_pu[:, k].conj() * record.terminals.base_mva[k]
        promised = k in units and units[k].published_h_s is not None
        return TerminalSamples(
            name=site.pmus[k].name,
            role="generator" if k < len(site.generator) else "infeed" if has_current else "substation",
            voltage_pu=trace(np.abs(voltage_pu), 5),
            angle_deg=trace(np.angle(voltage_pu, deg=True), 3),
            power_mw=trace(power_mva.real, 3) if has_current else None,
            reactive_mvar=trace(power_mva.imag, 3) if has_current else None,
            given_mw=trace(part.given_trace_mw[:, k], 2) if has_current else None,
            promised_mw=trace(part.promised_trace_mw[:, k], 2) if promised else None,
        )

    main, causes = balances[0], [step.column for step in event.causes]
    sources, voltage_pu = main.traces(), record.magnitude_pu[:, np.setdiff1d(main.columns, causes)]
    rest_mw = sources.lost - sources.rotors - sources.governors - sources.infeeds
    moved_mw = np.nan_to_num(mean(abs(part.given_trace_mw[record.frames(event.start, 0, 5)])))
    kept = sorted(
        (int(k) for k in event.before),
        key=lambda k: (k not in causes, not (k in units and units[k].verdict in FELL_SHORT), -moved_mw[k]),
    )
    return DisturbanceSamples(
        first_s=-(event.start // stride) * stride / record.per_s,
        step_s=stride / record.per_s,
        frequency_hz=trace(main.frequency_hz, 4),
        voltage_pu=trace((1 + main.voltage_ratio) * mean(record.before(voltage_pu, event.start)), 5),
        lost_mw=trace(sources.lost, 2) if causes else None,
        rotors_mw=trace(sources.rotors, 2) if main.energy_mws else None,
        governors_mw=trace(sources.governors, 2) if main.energy_mws else None,
        infeeds_mw=trace(sources.infeeds, 2) if sources.infeeds.any(where=~np.isnan(sources.infeeds)) else None,
        rest_mw=trace(rest_mw, 2) if causes and main.energy_mws else None,
        areas=tuple(
            FrequencyTrace(name=name, frequency_hz=trace(hz, 4)) for name, hz in list(areas_hz.items())[:MOST_AREAS]
        ),
        islands=tuple(
            FrequencyTrace(name=f"Island {n}", frequency_hz=trace(balance.frequency_hz, 4))
            for n, balance in enumerate(balances[:MOST_AREAS] if len(balances) > 1 else (), 1)
        ),
        terminals=tuple(terminal(k) for k in kept[:MOST_TERMINALS]),
    )
