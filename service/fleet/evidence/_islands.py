"""Find which PMUs are synchronised with each other, from their frequency in each second.

Within one grid the angle between two PMUs swings and steps, but stays bounded. Between two islands it slips on and on.

Apart:     it slips the same way by SLIP_TURNS in each of three spans in a row. With spans of 1, 3 and 10 s that is a
           difference of 100, 33 or 10 mHz. A ringdown turns back, a large jump of the angle is left out, and a
           clock that drifts by 100 ppm makes 6 mHz.
Together:  it slips by less than LOCKED_TURNS in each of six spans of 5 s. Two islands whose frequencies only cross
           fail that.

A PMU that falls silent stays in its island, and an island that falls silent stays apart.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ._terminals import Array, Mask

Indices = NDArray[np.intp]
SPANS_S, SPANS_IN_A_ROW, SLIP_TURNS = (1, 3, 10), 3, 0.1
LOCKED_SPAN_S, LOCKED_TURNS = 5, 0.01
HISTORY_S = SPANS_IN_A_ROW * SPANS_S[-1]
IN_STEP_HZ, SLOWEST_SLIP_HZ = SLIP_TURNS / SPANS_S[0], SLIP_TURNS / SPANS_S[-1]
CLEARLY_NEARER = 0.25  # of the distance to the next island
SILENT_ISLAND_HZ = 2 * SLOWEST_SLIP_HZ  # how near an island may be whose PMUs show nothing
AGREED_HZ = 2 * SLOWEST_SLIP_HZ  # outside a disturbance, one island's PMUs are closer than this
MAX_ISLANDS = 16  # more are taken for bad data: the PMUs in them get no island
UNPLACED, ALONE = -1, -2


class RunningOn(NamedTuple):
    """Evidence that a PMU's island is still running, although the PMU shows no current. One value for each PMU."""

    followed: Mask  # a unit of its area is on line that has no PMU, or whose PMU has shown no island
    said_on: Mask  # the control system says that its generator is


class Islands:
    """The island of each PMU. A generator that is by itself and gives little, as on house load, is ALONE instead."""

    def __init__(self, names: Sequence[str], islands: Sequence[Sequence[str]] = (), alone: Sequence[str] = ()) -> None:
        """`islands` and `alone` are as `remembered` gave them."""
        labels = {name: k for k, island in enumerate([*islands, *([name] for name in alone)]) for name in island}
        self._names, self._time_s = names, 0
        self._label = np.array([labels.get(name, UNPLACED if labels else 0) for name in names], np.intp)
        self._light, self._carrying_s = np.isin(names, alone), np.zeros(len(names), int)
        self.alone = self._light.copy()  # it was found ALONE, and nothing has shown since that it is back
        self._left_with_followers = np.zeros(len(names), bool)  # a followed generator has left its island
        self._history_hz = np.full((HISTORY_S, len(names)), np.nan)
        self.in_step = np.zeros(len(names), bool)  # at its island's frequency in the newest second
        self._in_step_s = np.zeros(len(names), int)
        self.places = self._places()

    def remembered(self) -> tuple[list[list[str]], list[str]]:
        """The names in each island, and those that are alone. The first is empty while no PMUs are apart."""
        names = np.array(self._names, object)
        if self.places.max(initial=0) == 0 and ALONE not in self.places:
            return [], names[self.alone].tolist()
        islands = [names[self.places == k].tolist() for k in range(self.places.max() + 1)]
        return islands, names[self.places == ALONE].tolist()

    def reloaded(self, names: Sequence[str], former_names: Sequence[str | None]) -> Self:
        """`former_names` gives what each PMU was called, or None for a new one."""
        new, column = type(self)(names), {name: k for k, name in enumerate(self._names)}
        new._time_s, new._label[:] = self._time_s, UNPLACED
        for k, name in enumerate(former_names):
            if name is not None:
                n = column[name]
                new._label[k], new._light[k], new._history_hz[:, k] = (
                    self._label[n],
                    self._light[n],
                    self._history_hz[:, n],
                )
                new._left_with_followers[k], new.alone[k] = self._left_with_followers[n], self.alone[n]
        new.places = new._places()
        return new

    def take(self, time_s: int, deviation_hz: Array, light: Mask, disconnected: Mask, running_on: RunningOn) -> None:
        """One second. The frequency is NaN where a PMU does not show it.

        A `disconnected` generator leaves its island, unless it is the last one there and that may be `running_on`.
        """
        light = (light | self._stay_alone(deviation_hz, light)) & ~disconnected
        self._remember_followers(disconnected, running_on.followed)
        disconnected = disconnected & ~self._last_witnesses(disconnected, running_on)
        deviation_hz = np.where(disconnected, np.nan, deviation_hz)
        passed_s, self._time_s = time_s - self._time_s, time_s
        passed_s = passed_s if 0 < passed_s < HISTORY_S else HISTORY_S
        self._history_hz[:-passed_s] = self._history_hz[passed_s:]
        self._history_hz[-passed_s:] = np.nan
        self._history_hz[-1] = deviation_hz
        shown = np.isfinite(deviation_hz)
        self._light[shown] = light[shown]
        if disconnected.any():
            self._label[disconnected], self._history_hz[:, disconnected] = UNPLACED, np.nan
        if self._is_plainly_whole(shown):
            self._label[shown], self.in_step = 0, shown
            self.places = np.zeros(len(shown), np.intp)
        else:
            self._place(np.flatnonzero(shown & (self._label == UNPLACED)))
            self._split()
            self._rejoin()
            self._label = np.unique(np.append(self._label, UNPLACED), return_inverse=True)[1][:-1] - 1
            self.in_step, self.places = self._in_step(), self._places()
        self.alone = (self.places == ALONE) | (self._not_shown_back() & ~disconnected)
        self._in_step_s = self.in_step * (self._in_step_s * (passed_s == 1) + 1)

    def surely_in_step(self) -> Mask:
        """The PMUs that have had their island's frequency for three seconds, or whose whole island agrees on it now.

        Where they disagree, one second proves nothing: the frequencies may only cross, or most PMUs may be wrong.
        """
        newest_hz, sure = self._history_hz[-1], self._in_step_s >= SPANS_IN_A_ROW
        for _, members in self._members():
            shown = members[np.isfinite(newest_hz[members])]
            if len(shown) and np.ptp(newest_hz[shown]) < AGREED_HZ:
                sure[shown] = True
        return sure

    @property
    def connected(self) -> Mask:
        """Who has shown its island. Where there is only one, `places` puts the others in it too."""
        return np.asarray(self._label != UNPLACED)

    def deviation_hz(self, place: int) -> float | None:
        """An island's frequency, less the nominal, in the newest second or, if that was cut short, the one before."""
        seconds_hz = self._history_hz[:-3:-1, self.places == place]
        return next((_middle(second_hz) for second_hz in seconds_hz if np.isfinite(second_hz).any()), None)

    def _stay_alone(self, deviation_hz: Array, light: Mask) -> Mask:
        """A generator that was alone and takes up load has been synchronised again, unless it goes on slipping."""
        alone = self.places == ALONE
        slips = alone.any() and np.abs(deviation_hz - _middle(deviation_hz[~alone])) > SLOWEST_SLIP_HZ
        self._carrying_s = np.where(alone & ~light & slips, self._carrying_s + 1, 0)
        return np.asarray(alone & (self._carrying_s < SPANS_IN_A_ROW))

    def _not_shown_back(self) -> Mask:
        """Generators that were found alone, still give little, and share their frequency with no other PMU.

        This keeps a unit on house load out of the total after the generators that it differed from have tripped.
        """
        alone, newest_hz = self.alone & self._light, self._history_hz[-1]
        for k in np.flatnonzero(alone):
            others_hz = newest_hz[(self._label == self._label[k]) & ~self.alone]
            alone[k] = not abs(newest_hz[k] - _middle(others_hz)) < AGREED_HZ
        return np.asarray(alone)

    def _last_witnesses(self, disconnected: Mask, running_on: RunningOn) -> Mask:
        """For each island whose PMUs are all disconnected but which may still run, one PMU that stays in it."""
        staying = np.zeros(len(disconnected), bool)
        may_run = running_on.followed | running_on.said_on | self._left_with_followers
        for members in self._split_islands():
            if disconnected[members].all():
                staying[members[may_run[members]][:1]] = True
        return staying

    def _remember_followers(self, disconnected: Mask, followed: Mask) -> None:
        """When a generator trips, the units that follow its area stay in the island that it leaves."""
        self._left_with_followers &= followed.any()
        for members in self._split_islands():
            if not disconnected[members].all():
                self._left_with_followers[members] |= (disconnected & followed)[members].any()

    def _split_islands(self) -> list[Indices]:
        """The PMUs of each island. It is empty while the grid is whole."""
        count = self.places.max(initial=0) + 1
        return [np.flatnonzero(self.places == place) for place in range(count)] if count > 1 else []

    def _is_plainly_whole(self, shown: Mask) -> bool:
        newest_hz = self._history_hz[-1, shown]
        return self._label.max(initial=0) == 0 and (not len(newest_hz) or np.ptp(newest_hz) < SLOWEST_SLIP_HZ / 2)

    def _members(self) -> Iterator[tuple[int, Indices]]:
        for label in np.unique(self._label[self._label >= 0]).tolist():
            yield label, np.flatnonzero(self._label == label)

    def _series_hz(self, members: Indices, seconds: int) -> Array:
        """An island's frequency in each of the last seconds."""
        return np.array([_middle(second_hz) for second_hz in self._history_hz[-seconds:, members]])

    def _place(self, newcomers: Indices) -> None:
        """Each joins the island whose frequency it has had for three seconds, if it is clearly that one's."""
        islands = dict(self._members()) if len(newcomers) else {}
        if len(islands) < 2:
            self._label[newcomers] = next(iter(islands), 0)
            return
        labels = list(islands)
        series_hz = np.array([self._series_hz(members, SPANS_IN_A_ROW) for members in islands.values()])
        for k in newcomers:
            # The median, since a small step of its clock in one second is as large as a slow slip in three.
            away_hz = np.abs(np.median(self._history_hz[-SPANS_IN_A_ROW:, k] - series_hz, axis=1))
            if np.isnan(away_hz).all():
                continue
            nearest = int(np.nanargmin(away_hz))
            next_hz = np.nan_to_num(np.delete(away_hz, nearest), nan=SILENT_ISLAND_HZ).min()
            # One that is far from all of them is split off again at once.
            if away_hz[nearest] <= CLEARLY_NEARER * next_hz or away_hz[nearest] > IN_STEP_HZ:
                self._label[k] = labels[nearest]

    def _split(self) -> None:
        waiting = [members for _, members in self._members()]
        while waiting:
            members = waiting.pop()
            for span_s in SPANS_S:
                if parts := _parts(self._history_hz[-SPANS_IN_A_ROW * span_s :, members]):
                    staying, leaving = (members[part] for part in parts)
                    label, room = self._label[members[0]], len(np.unique(self._label)) < MAX_ISLANDS
                    self._label[members] = UNPLACED  # those with too little data may be in either
                    self._label[staying] = label
                    self._label[leaving] = self._label.max() + 1 if room else UNPLACED
                    waiting += [staying, leaving] if room else [staying]
                    break

    def _rejoin(self) -> None:
        if len(islands := dict(self._members())) < 2:
            return
        series = {label: self._series_hz(members, HISTORY_S) for label, members in islands.items()}
        for a, b in combinations(islands, 2):
            slip_turns = _span_means(series[a] - series[b], LOCKED_SPAN_S) * LOCKED_SPAN_S
            if np.all(np.abs(slip_turns) < LOCKED_TURNS):
                self._label[islands[b]] = self._label[islands[a][0]]

    def _in_step(self) -> Mask:
        """Against the PMUs that have been there for a while, so that newcomers cannot vouch for each other."""
        newest_hz, in_step = self._history_hz[-1], np.zeros(len(self._label), bool)
        established = np.isfinite(self._history_hz[-SPANS_IN_A_ROW:]).all(axis=0)
        for label, members in self._members():
            witnesses = members[established[members]] if established[members].any() else members
            near = np.abs(newest_hz - _middle(newest_hz[witnesses])) <= IN_STEP_HZ
            in_step |= near & ((self._label == label) | (self._label == UNPLACED))
        return in_step

    def _places(self) -> Indices:
        """Islands are numbered from zero. Where there is only one, all who are not alone are in it."""
        islands = [members for _, members in self._members()]
        alone = [members for members in islands if len(members) == 1 and self._light[members[0]]]
        alone = alone if len(alone) < len(islands) else []
        places = np.full(len(self._label), UNPLACED if len(islands) - len(alone) > 1 else 0, np.intp)
        for members in alone:
            places[members] = ALONE
        for place, members in enumerate(m for m in islands if places[m[0]] != ALONE):
            places[members] = place
        return places


def _middle(deviations_hz: Array) -> float:
    """The median of those that are known, but always one of them: of two, the one nearer to the nominal frequency."""
    ordered = np.sort(deviations_hz[np.isfinite(deviations_hz)])
    if not len(ordered):
        return np.nan
    return float(min(ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2], key=abs))


def _span_means(values: Array, span_s: int) -> Array:
    """Down the rows. NaN where half of a span or more is missing."""
    spans = values.reshape(-1, span_s, *values.shape[1:])
    known = np.isfinite(spans)
    count = known.sum(axis=1)
    return np.where(2 * count > span_s, np.where(known, spans, 0).sum(axis=1) / np.maximum(count, 1), np.nan)


def _parts(window_hz: Array) -> tuple[Mask, Mask] | None:
    """Two groups of columns that slip against each other, if there are. They are cut where the gap is widest."""
    span_s, known = len(window_hz) // SPANS_IN_A_ROW, np.isfinite(window_hz).sum(axis=0)
    if np.count_nonzero(known) < 2:
        return None
    fullest = np.flatnonzero(known == known.max())
    # Slips are taken against the column that keeps nearest to the median, and so has no step of its own.
    median_hz = np.sort(window_hz[:, fullest], axis=1)[:, (len(fullest) - 1) // 2, None]
    pivot = fullest[np.nansum(np.abs(window_hz[:, fullest] - median_hz), axis=0).argmin()]
    slip_turns = _span_means(window_hz - window_hz[:, pivot, None], span_s) * span_s
    for way in (slip_turns, -slip_turns):
        if (slipping := np.all(way > SLIP_TURNS, axis=0)).any():
            mean = way.mean(axis=0)
            between = np.sort(mean[(mean >= 0) & (mean <= mean[slipping].min())])
            cut = between[np.diff(between).argmax()]
            return mean <= cut, mean > cut
    return None
