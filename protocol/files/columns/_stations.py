"""Which station each phasor belongs to, and which stations a status, a frequency or a power speaks for."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence

from swingwatch.protocol.model import SEPARATORS

from ._options import Column
from ._pairs import Pair

_LEVELS = re.compile(r".*[:.]")  # the marks between a device and its signals


def _shared_start(a: str, b: str) -> str:
    """The whole words that two names begin with, and no further than the device where punctuation shows one."""
    start = os.path.commonprefix([f"{a}:", f"{b}:"])  # noqa: RUF071
    if all(name[len(start) :][:1] in SEPARATORS for name in (a, b)):
        return start.strip(SEPARATORS)
    whole = _LEVELS.match(start) or re.match(f".*[{re.escape(SEPARATORS)}]", start)
    return whole[0].strip(SEPARATORS) if whole else ""


def find_homes(pairs: list[Pair], default: str) -> dict[str, str]:
    """The station that each name in the columns belongs to. In "X BUS V" and "X GEN I", both belong to X."""
    spelt: dict[str, str] = {}
    homes = {p.name.station: spelt.setdefault(p.name.station.casefold(), p.name.station) for p in pairs}
    voltages, currents = (
        dict.fromkeys(homes[p.name.station] for p in pairs if p.name.quantity == quantity)
        for quantity in ("voltage", "current")
    )
    fixed = {homes[pair.name.station] for pair in pairs if pair.is_mapped}
    buses = [name for name in voltages if name not in currents and name not in fixed]
    starts = {
        name: max((_shared_start(name, bus) for bus in buses), key=len, default=None)
        for name in currents
        if name not in voltages and name not in fixed
    }
    moved: dict[str, str] = {}
    for name, start in sorted(starts.items(), key=lambda item: -len(item[1] or "")):
        near = [bus for bus in buses if _shared_start(name, bus) == start and moved.get(bus, start) == start]
        # With nothing in common, only a file's one voltage is surely the current's own.
        if start is not None and near and (start or len(voltages) == 1):
            moved |= dict.fromkeys((name, *near), start)
        elif device := _LEVELS.match(name):
            beside = [other for other in voltages if (level := _LEVELS.match(other)) and level[0] == device[0]]
            moved |= {name: moved.get(beside[0], beside[0])} if beside else {}
    return {name: moved.get(home, home) or default for name, home in homes.items()}


class Owners:
    """Finds the stations that a name in a column stands for."""

    def __init__(self, pairs: list[Pair], homes: dict[str, str], columns: Sequence[Column], default: str) -> None:
        self._homes, self._default, self._everyone = homes, default, set(homes.values())
        self._names = {name.casefold(): home for name, home in (homes | {h: h for h in self._everyone}).items()}
        self._devices: dict[str, set[str]] = defaultdict(set)
        for pair in pairs:
            if device := columns[pair.first].device:
                self._devices[device.casefold()].add(homes[pair.name.station])

    def of(self, station: str, device: str = "") -> set[str]:
        own = station.casefold()
        if station in self._homes:
            return {self._homes[station]} | self._devices.get(own, set())
        if by_device := self._devices.get(device.casefold()) or self._devices.get(own):
            return by_device
        if len(self._everyone) == 1 or station == self._default:
            return self._everyone
        within = sorted((name for name in self._names if _begins(own, name)), key=len)
        # A historian's tags put the company before the device, as in ACME_ELM.
        longer = [name for name in self._names if _begins(name, own)]
        names = within[-1:] or longer or [name for name in self._names if _begins(name[::-1], own[::-1])]
        devices = (homes for name, homes in self._devices.items() if _begins(own, name))
        return {self._names[name] for name in names} or set().union(*devices)


def _begins(whole: str, start: str) -> bool:
    return whole.startswith(start) and whole[len(start) :][:1] in SEPARATORS
