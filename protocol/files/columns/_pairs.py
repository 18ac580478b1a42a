"""Find the two columns of each phasor. A name that could mean two things means the one with a partner."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from swingwatch.protocol.model import Name, Part, Phasor, ProtocolError, read_channel

from ._options import Column

PARTNERS: dict[Part | None, Part] = {"magnitude": "angle", "real": "imaginary", "active": "reactive"}
Meanings = dict[int, list[Name]]  # by column, the likeliest first


@dataclass(frozen=True)
class Pair:
    """The two columns of one phasor; or, with `terms`, a weighted sum of other phasors."""

    name: Name  # of the first: the magnitude, the real part or the active power
    first: int
    second: int
    second_unit: str
    is_mapped: bool = False
    # What the names say of a voltage: to neutral; scaled as between lines; or truly between two of them.
    reference: Literal["phase", "line", "two lines"] | None = None
    is_peak: bool = False
    terms: tuple[tuple[float, "Pair"], ...] = ()

    @property
    def parts(self) -> list["Pair"]:
        return [pair for _, pair in self.terms] or [self]

    @property
    def phasor(self) -> Phasor:
        quantity, component = self.name.quantity or "current", self.name.component
        # What the channel's name says already is left to it, since the data may overrule a name.
        is_news = component and read_channel(self.name.channel, quantity)[0] != component
        return Phasor(self.name.channel, quantity, component=component if is_news else None)


def key_of(name: Name) -> tuple[str, str, str | None, Part | None]:
    return name.station.casefold(), name.channel.casefold(), name.quantity, name.part


def find_pairs(found: Meanings, headers: Sequence[str]) -> list[Pair]:
    pairs: list[Pair] = []
    left = dict(found)
    for depth in (1, None):  # first by the likeliest meanings alone
        index: dict[tuple[object, ...], tuple[int, Name]] = {}
        for k, names in left.items():
            for name in names[:depth]:
                if not name.quantity and name.part not in ("active", "reactive"):
                    continue
                other = index.setdefault(key_of(name), (k, name))[0]
                if other != k and name.quantity and len(names) == len(left[other]) == 1:
                    raise ProtocolError(
                        f"columns {other + 1} ({headers[other]!r}) and {k + 1} ({headers[k]!r}) both hold the "
                        f"{name.part} of {name.channel}{name.station and f' at {name.station!r}'}: rename or remove one"
                    )
        for key, (k, name) in index.items():
            second, partner = index.get((*key[:3], PARTNERS.get(name.part)), (k, name))
            if second != k and k in left and second in left:
                pairs.append(Pair(name, k, second, partner.unit))
                del left[k], left[second]
    return pairs


def loose_pairs(left: Meanings, columns: Sequence[Column]) -> Iterator[Pair]:
    """An angle that does not say whose it is belongs to the magnitude with its label, or else to the one before it."""
    seconds = {k: name for k, names in left.items() for name in reversed(names) if name.part in ("angle", "imaginary")}
    labelled = defaultdict(list)
    for k, name in seconds.items():
        labelled[key_of(name)[:2]].append(k)
    for k, names in left.items():
        first = next((name for name in names if name.quantity and name.part in ("magnitude", "real")), None)
        if first is None:
            continue
        station, label = key_of(seconds.get(k + 1, first))[:2]
        is_free = k + 1 in seconds and (
            columns[k + 1].stated.part or (not station and label in ("", "delta", "δ", "θ"))
        )
        for other in [*labelled[key_of(first)[:2]], *([k + 1] if is_free else [])]:
            second = seconds.get(other, Name())
            if other != k and second.part == PARTNERS[first.part] and second.quantity in (None, first.quantity):
                yield Pair(first, k, other, seconds.pop(other).unit)
                break
