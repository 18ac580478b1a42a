"""What the streams, taken together, leave unserved, and why."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from swingwatch.service.base import near_matches
from swingwatch.service.site import Pmu

from ._binding import Binding
from ._wiring import Wiring

MAX_HINTS = 12  # matching is slow, and only the first few are ever shown together


class Coverage:
    """Which of a site's PMUs and statuses the streams serve."""

    def __init__(self, wiring: Wiring, bindings: Sequence[Binding], silent: Collection[str] = ()) -> None:
        """`silent` are the sources that have sent nothing yet, and so may hold any station that is missing."""
        self._wiring, self._bindings, self.silent, self._hints = wiring, bindings, sorted(silent), 0
        self._rates: dict[int, set[int]] = defaultdict(set)  # by tap
        for binding in bindings:
            for tap in binding.found:
                self._rates[tap].add(int(binding.configuration.frames_per_s))
        self._faults = {tap: problem for binding in bindings for tap, problem in binding.problems.items()}
        self.awaits_stations = any(not self._rates[tap] for tap in range(len(wiring.taps)))

    @cached_property
    def unbound(self) -> dict[int, str]:
        """By PMU."""
        return {k: problem for k, taps in enumerate(self._wiring.taps_of) if (problem := self._problem(taps))}

    def faults(self, excused: Collection[str] = (), *, may_yet_grow: bool = False) -> dict[str, str]:
        """What is wrong whatever the silent sources hold, by its place in the site file. `excused` are units' names.

        `may_yet_grow` says that a source which has been heard may still bring more stations.
        """
        wiring, faults = self._wiring, dict[str, str]()
        all_heard, generators = not (self.silent or may_yet_grow), {g.name for g in wiring.generators}
        for k, problem in self.unbound.items():
            if wiring.pmus[k].name not in excused and (all_heard or self._is_certain(wiring.taps_of[k])):
                faults[_key(wiring.pmus[k])] = f"{_key(wiring.pmus[k])}.{problem}"
        for name, tap in wiring.status_taps.items():
            if name not in excused and (all_heard or self._is_certain([tap])) and (fault := self._problem([tap])):
                key = f"{'generator' if name in generators else 'unmetered'}[{name}].online_digital"
                faults[key] = f"{key}: {fault}"
        return faults

    def _is_certain(self, taps: list[int]) -> bool:
        return all(self._rates[tap] for tap in taps) or bool(self._refused(taps))

    def _refused(self, taps: list[int]) -> list[str]:
        return [self._faults[tap] for tap in taps if not self._rates[tap] and tap in self._faults]

    def _problem(self, taps: list[int]) -> str | None:
        if absent := [tap for tap in taps if not self._rates[tap]]:
            return next(iter(self._refused(taps)), None) or self._absence(self._wiring.taps[absent[0]].station)
        rates = {rate for tap in taps for rate in self._rates[tap]}
        if any(all(any(own % rate == 0 for own in self._rates[tap]) for tap in taps) for rate in rates):
            return None
        listed = " and ".join(map(str, sorted(rates)))
        return f"currents come at {listed} frames/s, and can be added only if one rate divides the others"

    def _absence(self, station: str) -> str:
        if self.silent:
            return f"station {station!r} has not been seen: nothing has come from {' or '.join(self.silent[:3])}"
        self._hints += 1
        names = (s.name for binding in self._bindings for s in binding.configuration.stations)
        hint = f"; {near_matches(station, names)}" if self._hints <= MAX_HINTS else ""
        return f"station {station!r} is not in the stream{hint}"


def _key(pmu: Pmu) -> str:
    return f"{type(pmu).__name__.lower()}[{pmu.name}]"


def describe(pmus: Sequence[Pmu], problems: Mapping[int, str]) -> list[str]:
    return [f"{_key(pmus[k])}.{problem}" for k, problem in problems.items()]
