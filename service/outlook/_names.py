"""What a schedule's names stand for: a unit or an infeed, the demand, a reserve or a link."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from swingwatch.service.base import near_matches
from swingwatch.service.site import Site

MW_PER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
DEMAND_NAMES = "demand_mw", "demand", "load"
_WITH_UNIT = re.compile(r"(.*?)(?:[\s_,]+(?:in )?|\s*[(\[])([kmg]?w)[)\]]?", re.IGNORECASE | re.DOTALL)


class Subject(NamedTuple):
    """What a column, or a name in the long form, gives the values of."""

    kind: Literal["unit", "demand", "reserve", "link"]
    name: str


DEMAND = Subject("demand", DEMAND_NAMES[0])


def without_unit(header: str) -> tuple[str, str]:
    """As in "G1 (MW)" or "G1_kW". The unit is empty if there is none."""
    found = _WITH_UNIT.fullmatch(header)
    return (found[1], found[2]) if found else (header, "")


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


class Names:
    """A name is matched exactly or, failing that, in any case and spacing as long as only one thing fits."""

    def __init__(self, site: Site) -> None:
        links = (loss for loss in site.contingency if loss.loss_topic or loss.loss_mw)
        # Where names are equal, the later wins.
        self._exact = (
            dict.fromkeys(DEMAND_NAMES, DEMAND)
            | {reserve.name: Subject("reserve", reserve.name) for reserve in site.reserve}
            | {link.name: Subject("link", link.name) for link in links}
            | {g.former_name: Subject("unit", g.name) for g in site.generator if g.former_name}
            | {unit.name: Subject("unit", unit.name) for unit in (*site.units, *site.infeed)}
        )
        self._loose = defaultdict[str, set[Subject]](set)
        for name, subject in self._exact.items():
            self._loose[_loose(name)].add(subject)

    def find(self, text: str) -> tuple[Subject, str] | None:
        """With the unit of power that the text gives, if any."""
        for name, unit in ((text, ""), without_unit(text)):
            if name in self._exact:
                return self._exact[name], unit
            if len(found := self._loose.get(_loose(name), ())) == 1:
                return next(iter(found)), unit
        return None

    def unknown(self, text: str) -> str:
        hint = near_matches(without_unit(text)[0], sorted(self._exact.keys() - DEMAND_NAMES[1:]))
        return f"the site file has no unit named {text!r}; {hint}"
