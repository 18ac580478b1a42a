"""The worst RoCoF and nadir of some losses, with their bounds, and what they mean for a limit."""

import math
from typing import Any, NamedTuple

from swingwatch.estimator.security import (
    Nadir,
    Response,
    energy_for_nadir_mws,
    energy_for_rocof_mws,
    fast_reserve_for_nadir_mw,
    nadir,
)

from ._cases import Case, Cases, Extremes


class Responses(NamedTuple):
    """What opposes a fall: as last known, and as far as it is seen now."""

    usual: Response
    seen: Response


def _highest_rocof(losses: Extremes, nominal_hz: float) -> float:
    """f0 dP / 2E."""
    return nominal_hz / 2 * losses.steepest_per_s


def lowest_nadir(losses: Extremes, response: Response) -> tuple[int | None, Nadir | None]:
    """Which of the losses whose size is known gives it, and the nadir: None if that fall is not arrested."""
    worst, lowest = None, Nadir(response.nominal_hz, 0.0)
    for n, loss in enumerate(losses.deepest):
        # Those that follow are smaller, and none leaves less than the last.
        if n and _holds(loss.mw, losses.deepest[-1].left_mws, response, lowest.hz):
            break
        if (found := nadir(loss.mw, loss.left_mws, response)) is None:
            return loss.entry, None
        if found.hz < lowest.hz:
            worst, lowest = loss.entry, found
    return worst, lowest


def _holds(loss_mw: float, left_mws: float, response: Response, limit_hz: float) -> bool:
    found = nadir(loss_mw, left_mws, response)
    return found is not None and found.hz >= limit_hz


def rocof_fields(cases: Cases[Extremes], nominal_hz: float) -> dict[str, Any]:
    low, best, high = (_highest_rocof(case, nominal_hz) for case in (cases.mildest, cases.best, cases.harshest))
    bounded = cases.best.known and math.isfinite(best) and math.isfinite(high)
    return {"rocof_hz_per_s": best, "rocof_interval_hz_per_s": (min(low, best), max(high, best)) if bounded else None}


def nadir_fields(cases: Cases[Extremes], responses: Responses) -> dict[str, Any]:
    """There is no interval where the fall may not be arrested, or the size of a loss is not known."""
    fields = dict.fromkeys(("nadir_hz", "nadir_after_s", "nadir_interval_hz", "nadir_after_interval_s", "arrested"))
    if math.isnan(cases.best.steepest_per_s):
        return fields
    _, best = lowest_nadir(cases.best, responses.usual)
    if best is None:
        return fields | {"arrested": False}
    fields |= {"nadir_hz": best.hz, "nadir_after_s": best.after_s, "arrested": True}
    (_, low), (_, high) = lowest_nadir(cases.harshest, responses.seen), lowest_nadir(cases.mildest, responses.usual)
    if low and high and cases.best.known:
        hz, after_s = zip(low, best, high, strict=True)
        fields["nadir_interval_hz"] = min(hz), max(hz)
        fields["nadir_after_interval_s"] = (min(after_s), max(after_s)) if math.isfinite(max(after_s)) else None
    return fields


def _verdict(proven_within: bool, hopefully_within: bool) -> bool | None:
    return False if proven_within else None if hopefully_within else True


def rocof_alarm(
    cases: Cases[Extremes], nominal_hz: float, limit_hz_per_s: float, hysteresis_ratio: float
) -> bool | None:
    level_hz_per_s = limit_hz_per_s / (1 + hysteresis_ratio)
    return _verdict(
        cases.proven.known and _highest_rocof(cases.proven, nominal_hz) <= level_hz_per_s,
        not _highest_rocof(cases.hopeful, nominal_hz) > level_hz_per_s,
    )


def energy_for_rocof_limit_mws(
    proven: Case, nominal_hz: float, limit_hz_per_s: float, counted_mws: float
) -> float | None:
    """`counted_mws` is the energy before the loss."""
    needed_mws = proven.step_mw * energy_for_rocof_mws(1, limit_hz_per_s, nominal_hz) + counted_mws - proven.left_mws
    return _finite(needed_mws[proven.step_mw != 0].max(initial=0))


def against_nadir_limit(
    cases: Cases[Extremes], responses: Responses, limit_hz: float, hysteresis_ratio: float, counted_mws: float
) -> dict[str, Any]:
    proven, nominal_hz = cases.proven, responses.usual.nominal_hz
    level_hz = nominal_hz - (nominal_hz - limit_hz) / (1 + hysteresis_ratio)

    def within(losses: Extremes, response: Response) -> bool:
        _, lowest = lowest_nadir(losses, response)
        return lowest is not None and lowest.hz >= level_hz

    alarm = _verdict(proven.known and within(proven, responses.seen), within(cases.hopeful, responses.usual))
    if not proven.known:
        return {"nadir_alarm": alarm}
    energy_mws, fast_mw = 0.0, 0.0
    for loss_mw, left_mws, _ in proven.deepest:
        own_mws = counted_mws - left_mws
        if math.isfinite(energy_mws) and not _holds(loss_mw, energy_mws - own_mws, responses.seen, limit_hz):
            energy_mws = _or_inf(energy_for_nadir_mws(loss_mw, limit_hz, responses.seen)) + own_mws
        if math.isfinite(fast_mw):
            fast_mw = max(fast_mw, _or_inf(fast_reserve_for_nadir_mw(loss_mw, left_mws, limit_hz, responses.seen)))
    return {
        "nadir_alarm": alarm,
        "energy_for_nadir_limit_mws": _finite(energy_mws),
        "fast_reserve_for_nadir_limit_mw": _finite(fast_mw),
    }


def _or_inf(value: float | None) -> float:
    return math.inf if value is None else value


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
