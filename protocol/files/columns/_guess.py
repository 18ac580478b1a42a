"""Guess from the numbers alone which columns are phasors. Only `init` uses this, and it marks what it drafts."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import LETTERS, Quantity

from ._options import DEFAULT_STATION, Column, Values

USUAL_KV = np.array(
    [11, 13.8, 15, 18, 20, 22, 24, 33, 66, 69, 110, 115, 132, 138, 161, 220, 230, 275, 345, 400, 500, 765]
)
Series = NDArray[np.float64]


@dataclass(frozen=True)
class Guess:
    """Two columns that look like one phasor."""

    station: str
    channel: str
    quantity: Quantity
    magnitude: str
    angle: str


def guess_phasors(columns: Sequence[Column], values: Values, wanted: Set[str]) -> list[Guess]:
    """`wanted` are the quantities to look for."""
    series: dict[int, Series] = {}
    for k, numbers in values.items():
        known = numbers[np.isfinite(numbers)]
        # In a table with a row for each PMU, the first PMU's columns stand for all.
        if len(known) > 2 and columns[k].stated.station == columns[min(values)].stated.station:
            series |= {k: known} if not _is_other(known) else {}
    pairs = _pair_up(series)
    guesses: list[Guess] = []
    stations = 1
    only: Quantity = "voltage" if "voltage" in wanted else "current"
    quantities = _quantities([series[k] for k, _ in pairs]) if len(wanted) > 1 else [only] * len(pairs)
    for (magnitude, angle), quantity in zip(pairs, quantities, strict=True):
        own = [guess for guess in guesses if guess.station == _station(stations)]
        if len({guess.quantity for guess in own}) == 2 and quantity == own[0].quantity:
            stations, own = stations + 1, []
        channel = f"{LETTERS[quantity]}#{len(own) + 1}"
        guesses.append(Guess(_station(stations), channel, quantity, columns[magnitude].header, columns[angle].header))
    return guesses


def _station(number: int) -> str:
    return DEFAULT_STATION if number == 1 else f"{DEFAULT_STATION} {number}"


def _is_other(numbers: Series) -> bool:
    """A frequency, its rate of change, a status or a count."""
    middle, steps = np.median(numbers), np.diff(numbers)
    is_frequency = min(abs(middle - 50), abs(middle - 60)) < 0.2 and np.quantile(np.abs(numbers - middle), 0.9) < 0.2
    is_rate = abs(middle) < 0.01 and np.quantile(np.abs(numbers), 0.9) < 0.2
    return bool(is_frequency or is_rate or (steps == 1).all() or middle > 1e7)


def _spread(numbers: Series) -> float:
    return float(np.std(numbers) / (np.abs(np.median(numbers)) + 1e-9))


def _like_an_angle(numbers: Series) -> float:
    """From -1 to 1."""
    if np.quantile(numbers, 0.1) < 0 or np.any(np.abs(np.abs(np.diff(numbers)) - 360) < 5):
        return 1.0
    return -1.0 if np.median(numbers) > 360 else float(np.clip(np.log10(_spread(numbers) + 1e-9) / 4 + 0.4, -0.5, 0.5))


def _pair_up(series: dict[int, Series]) -> list[tuple[int, int]]:
    """The likeliest of the usual orders: each angle after its magnitude, before it, or after a run of magnitudes."""
    score = {k: _like_an_angle(numbers) for k, numbers in series.items()}
    order = list(series)
    # Of an odd number, one is something else: the one without which the others fit best.
    orders = [order[:k] + order[k + 1 :] for k in range(len(order))[-40:]] if len(order) % 2 else [order]
    ways = [
        [(kept[at + k], kept[at + run + k])[::sign] for at in range(0, len(kept), 2 * run) for k in range(run)]
        for kept in reversed(orders)
        for run in dict.fromkeys((1, 2, 3, 6, len(kept) // 2))
        for sign in (1, -1)
        if run and len(kept) % (2 * run) == 0
    ]
    best = max(ways, key=lambda pairs: round(sum(score[a] - score[m] for m, a in pairs), 6), default=[])
    return [(magnitude, angle) for magnitude, angle in best]


def _quantities(magnitudes: list[Series]) -> list[Quantity]:
    """A voltage is steadier than a current, and near a usual level."""

    def like_a_voltage(numbers: Series) -> float:
        level = float(np.median(numbers))
        kv = 3**0.5 * level / (1e3 if level > 700 else 1)
        is_usual = np.abs(kv / USUAL_KV - 1).min() < 0.06 or abs(level - 1) < 0.1
        return float(is_usual + 2 * (level > 3e4) - np.log10(np.clip(_spread(numbers), 1e-5, 1)))

    scores = np.array([like_a_voltage(numbers) for numbers in magnitudes])
    middle = (scores.max() + scores.min()) / 2 if len(scores) else 0
    if len(scores) and np.ptp(scores) < 1e-6:
        return ["current" if k % 2 else "voltage" for k in range(len(scores))]
    return ["voltage" if score > middle else "current" for score in scores]
