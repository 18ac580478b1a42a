"""What a site takes from the streams, and how that adds up to its units.

A tap is what one unit takes from one station. The first taps are those of `site.pmus`, in their order: the voltage,
and the currents that are measured at the same station. Then come their currents at other stations, and last the
status bits. So where no current is a sum across stations, a block of taps is a block of PMUs already.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from swingwatch.estimator.samples import frozen, repeated_rows
from swingwatch.protocol.c37118 import NAME_BYTES
from swingwatch.service.fleet import Block, Flaw
from swingwatch.service.site import Current, Digital, Site


@dataclass(frozen=True)
class Tap:
    """The channels that one unit takes from one station."""

    station: str
    station_idcode: int | None
    voltage: tuple[str, ...] = ()
    currents: tuple[Current, ...] = ()
    digital: Digital | None = None


class Wiring:
    """A site's taps."""

    def __init__(self, site: Site) -> None:
        self.pmus, self.generators, self.nominal_hz = site.pmus, site.generator, site.system.nominal_hz
        self.taps: list[Tap] = []
        self.taps_of = [[k] for k in range(len(self.pmus))]  # by PMU
        remote: list[Tap] = []
        for k, pmu in enumerate(self.pmus):
            home, terms = (pmu.station, pmu.station_idcode), defaultdict(list)
            for term in pmu.current_terms:
                terms[term.station, term.station_idcode].append(term)
            self.taps.append(Tap(*home, pmu.voltage, tuple(terms.pop(home, ()))))
            for station, currents in terms.items():
                self.taps_of[k].append(len(self.pmus) + len(remote))
                remote.append(Tap(*station, currents=tuple(currents)))
        self.taps += remote
        self.owners = {tap: k for k, taps in enumerate(self.taps_of) for tap in taps}
        self.status_taps = {name: len(self.taps) + n for n, name in enumerate(site.digitals)}  # by unit
        self.taps += [Tap(bit.station, bit.station_idcode, digital=bit) for bit in site.digitals.values()]
        self.taps_at: dict[str, list[int]] = defaultdict(list)  # by station, in lower case
        for n, tap in enumerate(self.taps):
            self.taps_at[tap.station.casefold()].append(n)
        self._summed = {k: taps for k, taps in enumerate(self.taps_of) if len(taps) > 1}
        self._summed_taps = np.array([tap for taps in self._summed.values() for tap in taps], np.intp)
        self._sum_starts = np.cumsum([0, *map(len, self._summed.values())])[:-1]

    @property
    def has_long_names(self) -> bool:
        return any(len(name.encode()) > NAME_BYTES for tap in self.taps for name in _names_in(tap))

    def unchanged_from(self, former: "Wiring") -> set[str]:
        """The names of the units that ask nothing of the streams which was not asked before."""
        asked, units = set(former.taps), defaultdict[str, list[int]](list)
        for pmu, taps in zip(self.pmus, self.taps_of, strict=True):
            units[pmu.name] += taps
        for name, tap in self.status_taps.items():
            units[name].append(tap)
        return {name for name, taps in units.items() if all(self.taps[tap] in asked for tap in taps)}

    def pmu_blocks(self, tapped: Mapping[int, Block]) -> dict[int, Block]:
        """One second, by frame rate."""
        count = len(self.pmus)
        blocks = {rate: Block(block.phasors[:, :count], block.flaws[:, :count]) for rate, block in tapped.items()}
        if self._summed:
            units, starts = list(self._summed), self._sum_starts
            for rate, terms in {rate: self._terms(rate, tapped) for rate in tapped}.items():
                # A sum is never given with a term left out.
                flaws = np.maximum.reduceat(terms.flaws, starts, axis=1)
                current = np.add.reduceat(terms.phasors[..., 1], starts, axis=1)
                phasors = np.stack([terms.phasors[:, starts, 0], current], axis=-1)
                phasors[flaws > 0] = np.nan
                blocks[rate].phasors[:, units], blocks[rate].flaws[:, units] = phasors, flaws
        return {rate: block for rate, block in blocks.items() if np.any(block.flaws != Flaw.NO_FRAME)}

    def _terms(self, rate: int, tapped: Mapping[int, Block]) -> Block:
        """The taps of the sums. A faster stream lends its samples at the instants that it shares with this rate."""
        phasors, flaws = tapped[rate].phasors[:, self._summed_taps], tapped[rate].flaws[:, self._summed_taps]
        for faster, block in tapped.items():
            if faster > rate and faster % rate == 0:
                lent, lacking = block.rows(slice(None, None, faster // rate)), flaws == Flaw.NO_FRAME
                phasors[lacking] = lent.phasors[:, self._summed_taps][lacking]
                flaws[lacking] = lent.flaws[:, self._summed_taps][lacking]
        # A PDC may repeat a PMU's values and mark them good. In a sum, the other terms would hide that.
        v, i = phasors[..., 0], phasors[..., 1]
        flaws[(frozen(v) & frozen(i)) | repeated_rows(v, i)] = Flaw.FILLER
        return Block(phasors, flaws)

    def statuses(self, tapped: Mapping[int, Block]) -> dict[str, bool]:
        """Each unit's last good status bit in one second."""
        statuses: dict[str, bool] = {}
        taps = np.array(list(self.status_taps.values()), np.intp)
        for block in tapped.values() if len(taps) else ():
            good = block.flaws[:, taps] == Flaw.NONE
            bits = block.phasors[len(good) - 1 - good[::-1].argmax(axis=0), taps, 1] == 1
            found = zip(self.status_taps, bits.tolist(), good.any(axis=0).tolist(), strict=True)
            statuses |= {name: bit for name, bit, came in found if came}
        return statuses


def _names_in(tap: Tap) -> list[str]:
    channels = [name for term in tap.currents for name in term.channel]
    return [tap.station, *tap.voltage, *channels, *([tap.digital.channel] if tap.digital else [])]
