"""Results as the JSON objects that every output carries."""

import json
import math
from datetime import UTC, datetime, timedelta
from typing import Any

from swingwatch.estimator import Estimate
from swingwatch.estimator._tracking import Track

from ._fleet import Json
from ._site import Generator

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DIGITS = 8  # far beyond any accuracy, and short of the last bits, in which machines differ


def timestamp(time_s: float) -> str:
    spec = "seconds" if isinstance(time_s, int) else "milliseconds"
    return (EPOCH + timedelta(seconds=round(time_s, 3))).isoformat(timespec=spec).replace("+00:00", "Z")


def plain(value: Any) -> Any:
    """Only what JSON has: lists for tuples, and null for what is not a number."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    return value


def dumps(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def generator_result(
    generator: Generator, estimate: Estimate, first_s: int, online: bool, output_mw: float, track: Track | None
) -> Json:
    mva, intervals = generator.rating_mva, estimate.intervals
    flat_s = sum(interval.end_s - interval.start_s for interval in intervals)
    basis = "tracked" if track else "nameplate" if generator.nameplate_h_s else None
    return {
        "name": generator.name,
        "status": estimate.status if online else "offline",
        "reason": estimate.reason,
        "h_s": estimate.h_s,
        "h_interval_s": estimate.h_interval_s,
        "d_pu": estimate.d_pu,
        "d_interval_pu": estimate.d_interval_pu,
        "kinetic_energy_mws": estimate.h_s and estimate.h_s * mva,
        "pm_mw": mva * sum(k.pm_pu * (k.end_s - k.start_s) for k in intervals) / flat_s if intervals else None,
        "intervals": [
            {"start": timestamp(first_s + k.start_s), "end": timestamp(first_s + k.end_s), "pm_mw": mva * k.pm_pu}
            for k in intervals
        ],
        "tracked": track
        and {"h_s": track.pool.h_s, "h_interval_s": track.pool.h_interval_s, "periods": track.pool.periods},
        "counted_as": basis if online and generator.synchronous else None,
        "output_mw": output_mw,
        "kind": generator.kind,
        "area": generator.area,
        "rating_mva": mva,
        "nameplate_h_s": generator.nameplate_h_s,
    }
