"""A seed's grid, and what happens to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swingwatch.service.site import Site

PERIOD_S, FEED_TIMEOUT_S, TROUBLE_S, END_S = 15, 5, (12, 75), 125
UNSYNCHRONISED = "trip", "stop", "house_load", "braking", "run_up"
PMU_LOSSES = "invalid", "unlocked", "nan", "zeros", "frozen"
PMU_FAULTS = *PMU_LOSSES, "vt_phase", "vt_all", "frozen_voltage", "garbage", "swap"
FEED_FAULTS = "silent", "garbled", "kilowatts", "huge"


class Spell(NamedTuple):
    """Something that lasts from one time to another."""

    kind: str
    target: str
    start_s: float
    end_s: float
    value: float | str = 0


@dataclass
class Unit:
    name: str
    area: str
    rating_mva: float
    h_s: float  # with all its machines
    kv: float = 0  # zero without a PMU
    status: str | None = None  # "topic" or "digital"
    output_pu: float = 0.7


class Story:
    """In a `healthy` one, units come and go and the grid swings, but nothing is broken."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.healthy, self.nominal_hz, self.rate = seed % 4 == 0, int(rng.choice([50, 60])), int(rng.choice([10, 25]))
        self.areas = ["north", "south", "east"][: rng.integers(2, 4)]
        self.generators = [
            Unit(
                f"G{k}",
                self.areas[k % len(self.areas)],
                rng.uniform(100, 900),
                rng.uniform(2, 8),
                float(rng.choice([69, 138, 345])),
                rng.choice([None, None, "topic", "digital"]),
                rng.uniform(0.4, 0.9),
            )
            for k in range(rng.integers(3, 7))
        ]
        self.unmetered = [
            Unit(f"U{k}", rng.choice(self.areas), rng.uniform(100, 900), rng.uniform(2, 6), status="topic")
            for k in range(rng.integers(3))
        ]
        self.substations = [Unit("S", rng.choice(self.areas), 0, 0, 345.0)] * int(rng.integers(2))
        self.units, self.pmus = self.generators + self.unmetered, self.generators + self.substations
        self.demand_mw = rng.choice([0, 0.5 * sum(unit.rating_mva for unit in self.units)])
        self.level_mws = rng.uniform(0.7, 0.97) * (sum(u.rating_mva * u.h_s for u in self.units) + self.demand_mw)
        self.gives_kv, self.spells = rng.random() < 0.7, []
        for kind in rng.choice(
            ["trip", "stop", "ringdown", "offset", "drift", "step", "dropout", "reload", "restart"], 5
        ):
            self._add(str(kind))
        faults = [*UNSYNCHRONISED, *PMU_FAULTS, *FEED_FAULTS, *["split"] * 5, "machines", "machines", "ct", "no_fit"]
        faults += ["stuck", "stuck", "pdc_dies", "pdc_hangs", "pdc_repeats", "reconnect", "restart", "reload"]
        for kind in () if self.healthy else rng.choice(faults, rng.integers(2, 9)):
            self._add(str(kind))
        self.spells.sort(key=lambda spell: spell.start_s)

    def _add(self, kind):
        rng = self.rng
        start_s = rng.uniform(*TROUBLE_S) if kind != "ct" else rng.uniform(2 * PERIOD_S, TROUBLE_S[1])
        end_s, value = min(start_s + rng.uniform(3, 60), TROUBLE_S[1] + 5), 0
        among, family = self.generators, (kind,)
        if kind in UNSYNCHRONISED:
            among, family = self.units if kind == "trip" else self.generators, UNSYNCHRONISED
            value = rng.choice([-1, 1]) * rng.uniform(0.2, 0.6)
        elif kind in (*PMU_FAULTS, "dropout"):
            among, family = self.generators if kind == "swap" else self.pmus, (*PMU_FAULTS, "dropout")
            end_s = start_s + rng.uniform(0.1, 2.5) if kind == "dropout" else end_s
        elif kind in (*FEED_FAULTS, "stuck"):
            among = [unit for unit in (self.generators if kind == "stuck" else self.units) if unit.status]
        elif kind in ("machines", "ct"):
            family, value = ("machines", "ct"), rng.choice([1 / 3, 2 / 3])
        elif kind in ("drift", "step"):
            among, value = self.pmus, rng.uniform(-1, 1) * (0.005 if kind == "drift" else np.pi)
        names = [unit.name for unit in among] + ["demand"] * (2 * (kind in FEED_FAULTS and self.demand_mw > 0))
        if not names:
            return
        targets = [str(rng.choice(names))]
        if kind == "swap":
            own = next(unit for unit in among if unit.name == targets[0])
            if not (others := [unit.name for unit in among if unit.kv != own.kv]):
                return
            targets.append(str(rng.choice(others)))
        elif kind == "split":
            targets, start_s = [""], TROUBLE_S[0] + (start_s - TROUBLE_S[0]) / 3
            end_s, value = (
                rng.uniform(start_s + 8, TROUBLE_S[1] + 5),
                rng.choice([-1, 1]) * rng.choice([0.02, 0.05, 0.2, 0.8]),
            )
        elif kind in ("offset", "ringdown", "reload", "restart", "reconnect") or kind.startswith("pdc"):
            targets, family = [""], (kind,) if not kind.startswith("pdc") else ("pdc_dies", "pdc_hangs", "pdc_repeats")
            end_s, value = end_s if kind != "restart" else start_s + rng.uniform(1, 8), rng.uniform(0.15, 1.2)
        alone = kind in ("split", "machines", "ct", "dropout", "drift")  # only one in a story
        for other in self.spells:
            if (
                other.kind in family
                and other.target in targets
                and (alone or (start_s < other.end_s + 3 and other.start_s < end_s + 3))
            ):
                return
        for target, partner in zip(targets, targets[::-1], strict=True):
            self.spells.append(Spell(kind, target, start_s, end_s, partner if kind == "swap" else value))

    def at(self, time_s, target, *kinds):
        """The spell of one of those kinds that a target is under, if any."""
        return next(
            (s for s in self.spells if s.target == target and s.kind in kinds and s.start_s <= time_s < s.end_s), None
        )

    def during(self, first_s, end_s, target, *kinds):
        return any(
            s.target == target and s.kind in kinds and s.start_s < end_s and first_s < s.end_s for s in self.spells
        )

    def true_h_s(self, time_s, unit):
        spell = self.at(time_s, unit.name, "machines")
        return unit.h_s * (spell.value if spell else 1)

    def status(self, time_s, unit):
        """What its breaker's contact says."""
        return not self.at(time_s, unit.name, *UNSYNCHRONISED) or bool(self.at(time_s, unit.name, "stuck"))

    def site(self, shuffled=False):
        def keys(unit):
            digital = {"online_digital": {"station": "RTU", "channel": unit.name}}
            status = {"topic": {"online_topic": unit.name}, "digital": digital}.get(unit.status, {})
            pmu = {"station": unit.name, "voltage": "V", "nominal_kv": unit.kv if self.gives_kv else None}
            machine = {"rating_mva": unit.rating_mva, "nameplate_h_s": unit.h_s}
            current = {"current": "I", "reactance_pu": 0.3} if unit.kv and unit.h_s else {}
            return (
                {"name": unit.name, "area": unit.area}
                | status
                | (pmu if unit.kv else {})
                | (machine if unit.h_s else {})
                | current
            )

        def listed(units):
            return [keys(units[k]) for k in (self.rng.permutation(len(units)) if shuffled else range(len(units)))]

        north_mws = sum(unit.rating_mva * unit.h_s for unit in self.units if unit.area == "north")
        return Site.model_validate(
            {
                "system": {"nominal_hz": self.nominal_hz, "period_s": PERIOD_S, "critical_energy_mws": self.level_mws},
                "timing": {"feed_timeout_s": FEED_TIMEOUT_S},
                "source": [{"name": "pdc", "url": "tcp://127.0.0.1:1"}],
                "generator": listed(self.generators),
                "unmetered": listed(self.unmetered),
                "substation": listed(self.substations),
                "area": [{"name": "north", "critical_energy_mws": 0.8 * north_mws}],
                "load": {"h_s": 1, "demand_topic": "demand"} if self.demand_mw else None,
            }
        )
