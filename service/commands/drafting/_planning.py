"""Find a station's machine in the planning files. Where those of several buses could be meant, none is taken."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from swingwatch.estimator.network import Dynamics, Machine, Network
from swingwatch.protocol.model import printable

KV_TOLERANCE = 0.12
OVERLOAD = 1.05  # of the rating: a measured output beyond it is no CT's error
Key = tuple[int, str]  # a machine's bus and id


@dataclass(frozen=True)
class Match:
    """What the planning files say of a station, or of a unit with no PMU."""

    note: str
    bus: int | None = None
    kv: float | None = None
    rating_mva: float | None = None
    reactance_pu: float | None = None
    h_s: float | None = None
    doubt: str = ""  # why it has no rating
    machines: tuple[Key, ...] = ()  # those that the values are of
    candidates: tuple[Key, ...] = ()  # those that the station may measure
    area: str | None = None
    output_mw: float = 0
    is_converter: bool = False
    is_in_service: bool = True
    warning: str = ""

    @property
    def machine_names(self) -> tuple[str, ...]:
        return tuple(f"{bus}:{machine_id}" for bus, machine_id in self.machines)

    def contested(self, station: str) -> "Match":
        choices = printable(", ".join(f"{bus}:{name}" for bus, name in self.candidates[:8]))
        note = f'it may be any of the machines {choices}; pick with --bus "{station}=BUS:ID"'
        return Match(note, self.bus, self.kv, candidates=self.candidates, area=self.area)


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+|[^\W\d_]+", name.upper().replace("'", "")))


class Planning:
    """A power flow case with its dynamics, indexed for a draft."""

    def __init__(self, network: Network, dynamics: Mapping[Key, Dynamics]) -> None:
        self.network, self._dynamics = network, dynamics
        self._machines: dict[int, list[Machine]] = defaultdict(list)
        for machine in network.machines:
            self._machines[machine.bus].append(machine)
        self._idle: dict[int, list[Machine]] = defaultdict(list)
        for machine in network.idle_machines:
            self._idle[machine.bus].append(machine)
        self._by_name: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for number, bus in network.buses.items():
            for words in {_words(bus.name), ("BUS", str(number))}:
                if number > 0 and any(word.isalpha() for word in words):
                    self._by_name[words].append(number)
        uses = Counter(network.area_names.values())
        self._area_names = {
            n: name if uses[name] == 1 else f"{name} {n}" for n, name in network.area_names.items() if name
        }
        self._transformers: dict[int, dict[int, complex]] = defaultdict(lambda: defaultdict(complex))
        for branch in network.branches:
            if branch.is_transformer:  # as admittances, so that those in parallel add
                for a, b in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
                    self._transformers[a][b] += 1 / (branch.impedance_pu or 1e-9j)

    def _area(self, bus: int) -> str | None:
        number = self.network.buses[bus].area if bus in self.network.buses else None
        return None if number is None else printable(self._area_names.get(number, str(number)))

    def area_of(self, station: str, given: tuple[int, str | None] | None) -> str | None:
        """Of the buses that it may be at, if they are all in one."""
        areas = set(map(self._area, [given[0]] if given else self._named_buses(station)))
        return areas.pop() if len(areas) == 1 else None

    def _converter_signs(self, machine: Machine) -> str:
        """What shows that it is behind a converter, if anything does."""
        found = self._dynamics.get((machine.bus, machine.id))
        signs = [f"WMOD {machine.control_mode}"] if machine.control_mode else []
        signs += [f"the converter model {found.converter_model}"] if found and found.converter_model else []
        return " and ".join(signs)

    def warnings(self) -> Iterator[str]:
        """Where the files contradict themselves about a machine in service."""
        for machine in self.network.machines:
            found, place = self._dynamics.get((machine.bus, machine.id)), f"machine {machine.id} at bus {machine.bus}"
            if found and found.h_s > 0 and (signs := self._converter_signs(machine)):
                yield f"{place} has {signs}, so its {found.model} is taken to be left over: it counts with no inertia"
            elif found and found.other_h_s is not None:
                yield f"{place} has two models, with H {found.other_h_s:g} and {found.h_s:g} s: the last is taken"

    def _across_transformers(self, bus: int) -> dict[int, float]:
        """The buses that one transformer joins to `bus`, and its reactance on the system base."""
        near = {other: (1 / y).imag for other, y in self._transformers[bus].items() if y}
        through_star = {
            far: x + (1 / y).imag
            for star, x in near.items()
            if star < 0
            for far, y in self._transformers[star].items()
            if far != bus
        }
        return {other: x for other, x in (near | through_star).items() if other > 0}

    def _named_buses(self, station: str) -> list[int]:
        """Those whose name, or "bus N", is the longest run of whole words in the station's name."""
        words = ("BUS", station) if station.isdigit() else _words(station)
        for length in range(len(words), 0, -1):
            if found := [
                bus for at in range(len(words) - length + 1) for bus in self._by_name.get(words[at : at + length], ())
            ]:
                return found
        return []

    def match(
        self, station: str, measured_kv: float, given: tuple[int, str | None] | None, measured_mw: float = 0
    ) -> Match:
        """`given` is the user's bus for the station, and perhaps the machine's id."""
        named = [given[0]] if given else self._named_buses(station)
        if not named:
            return Match(f'no bus has this name; say which it is with --bus "{station}=NUMBER"')
        wanted = given and given[1]
        # A unit that runs today may be out of service in the planning case.
        for machines in (self._machines, self._idle):
            options = [o for o in self._options(named, measured_kv, machines) if wanted in (None, o[1].id)]
            if options:
                break
        else:
            return self._mismatch(station, named, measured_kv, wanted)
        by_id = [option for option in options if _names_the_id(station, option[1].id)]
        options = by_id if len(by_id) == 1 and not given else options
        bus, first, transformer_pu = options[0]
        keys = tuple((machine.bus, machine.id) for _, machine, _ in options)
        if any((side, machine.bus) != (bus, first.bus) for side, machine, _ in options):
            sides = {side for side, _, _ in options}
            return Match(
                "", bus if len(sides) == 1 else None, candidates=keys, area=self.area_of(station, given)
            ).contested(station)
        match = self._add_up([machine for _, machine, _ in options], transformer_pu, measured_mw)
        note = match.note + ("; out of service in the planning case" if machines is self._idle else "")
        if len(match.machines) > 1:
            note += f'; if the PMU sees only one, pick it with --bus "{station}={first.bus}:ID"'
        return replace(match, note=note, bus=bus, kv=self.network.buses[bus].kv, candidates=keys)

    def _mismatch(self, station: str, named: list[int], measured_kv: float, wanted: str | None) -> Match:
        """Why none of the machines there fits. The station may still be one of them, so none counts as unmetered."""
        for bus in named:
            own = [*self._machines[bus], *self._idle[bus]]
            near = own or [
                m for far in self._across_transformers(bus) for m in (*self._machines[far], *self._idle[far])
            ]
            if near:
                break
        else:
            return Match(f"bus {named[0]} has no machine, on it or behind a transformer")
        picked = [machine for machine in near if wanted in (None, machine.id)]
        if picked:
            cause = (
                f"bus {bus} is at {self.network.buses[bus].kv or 0:g} kV and {station} measures {measured_kv:.0f} kV: "
                "the voltage level does not fit, so check the bus, and whether the voltage is line to line"
            )
        else:
            cause = f"bus {bus} has no machine with the id {wanted!r}, but {printable(', '.join(m.id for m in near))}"
        note = f"{cause}. Its machines are not drafted as unmetered, since {station} may be one of them"
        return Match(note, candidates=tuple((m.bus, m.id) for m in picked or near), area=self._area(bus), warning=note)

    def _options(
        self, named: list[int], measured_kv: float, machines: Mapping[int, list[Machine]]
    ) -> list[tuple[int, Machine, float]]:
        """The measured bus, the machine, and the reactance between them."""

        def at_level(bus: int) -> bool:
            kv = self.network.buses[bus].kv
            return kv is None or abs(measured_kv / kv - 1) < KV_TOLERANCE

        options: list[tuple[int, Machine, float]] = []
        for bus in named:
            across = self._across_transformers(bus)
            if machines[bus]:
                sides = {bus: 0.0} if at_level(bus) else {other: x for other, x in across.items() if at_level(other)}
                options += [(side, machine, x) for side, x in sides.items() for machine in machines[bus]]
            elif at_level(bus):
                options += [(bus, machine, x) for other, x in across.items() for machine in machines[other]]
        return list(dict.fromkeys(options))

    def others(self, taken: Container[Key], *, per_machine: bool = False) -> dict[str, Match]:
        """By a name for each: a bus's synchronous machines in service, as one unit; or each machine, idle ones too."""
        units: dict[str, Match] = {}
        for machines_by_bus in (self._machines, self._idle) if per_machine else (self._machines,):
            for bus, machines in machines_by_bus.items():
                turning = [m for m in machines if (found := self._dynamics.get((bus, m.id))) and found.h_s > 0]
                rest = [m for m in turning if (bus, m.id) not in taken and not self._converter_signs(m)]
                name = f"{printable(self.network.buses[bus].name) if bus in self.network.buses else ''} {bus}".strip()
                name = f"bus {name}" if name == str(bus) else name
                groups = {f"{name}:{printable(m.id)}": [m] for m in rest} if per_machine else {name: rest}
                for unit, group in groups.items():
                    if group:
                        units[unit] = replace(
                            self._add_up(group, 0, 0), is_in_service=machines_by_bus is self._machines
                        )
        return units

    def _add_up(self, machines: list[Machine], transformer_pu: float, measured_mw: float) -> Match:
        """Converters count only where there is nothing else."""
        converters = {m: signs for m in machines if (signs := self._converter_signs(m))}
        if turning := [m for m in machines if m not in converters]:
            match = self._add_up_turning(turning, transformer_pu, measured_mw)
            left_out = f"; left out, as converters: {printable(', '.join(m.id for m in converters))}"
            match = replace(match, note=match.note + left_out * bool(converters))
        else:
            ratings = [m.rating_mva or 0 for m in machines]
            note = f"bus {machines[0].bus} has {converters[machines[0]]}"
            rating_mva = round(sum(ratings), 5) if min(ratings) > 0 else None
            match = Match(
                note, rating_mva=rating_mva, machines=tuple((m.bus, m.id) for m in machines), is_converter=True
            )
        output_mw = sum(m.output_mva.real for m in machines if (m.bus, m.id) in match.machines)
        return replace(match, area=self._area(machines[0].bus), output_mw=round(output_mw, 3))

    def _add_up_turning(self, machines: list[Machine], transformer_pu: float, measured_mw: float) -> Match:
        """Machines of one bus as one: ratings and energies add, and the reactances are in parallel."""
        models = {m: found for m in machines if (found := self._dynamics.get((m.bus, m.id)))}
        without = [m.id for m in machines if m not in models] if models else []
        machines = list(models) or machines
        keys, ids = tuple((m.bus, m.id) for m in machines), printable(", ".join(m.id for m in machines))
        note = (
            f"machine {ids} at bus {keys[0][0]}" if len(keys) == 1 else f"machines {ids} at bus {keys[0][0]}, added up"
        )
        note += f"; left out, with no machine model: {printable(', '.join(without))}" if without else ""
        ratings = [m.rating_mva or 0 for m in machines]
        if min(ratings) <= 0:
            return Match(note, machines=keys, doubt="the network file gives none")
        mva, reactance_pu, h_s = sum(ratings), None, None
        if models:
            h_s = round(float(np.average([models[m].h_s for m in machines], weights=ratings)), 5) or None
            transients = [models[m].transient_reactance_pu or m.source_reactance_pu or 0 for m in machines]
            if min(transients) > 0:
                own = np.add(transients, [m.step_up_reactance_pu for m in machines])
                transient_pu, own_pu = (mva / np.sum(np.divide(ratings, x)) for x in (transients, own))
                reactance_pu = round(float(own_pu + transformer_pu * mva / self.network.base_mva), 5)
                names = " and ".join(dict.fromkeys(found.model for found in models.values()))
                note += f"; {names}, x'd {transient_pu:.4g} + step-up {reactance_pu - round(transient_pu, 5):.4g}"
        else:
            note += "; x'd needs its machine model in --dynamics, since the RAW file's ZX is not x'd"
        is_over = any(abs(m.output_mva.real) > rating for m, rating in zip(machines, ratings, strict=True))
        if is_over or measured_mw > OVERLOAD * mva:
            output_mw = max(measured_mw, sum(abs(m.output_mva.real) for m in machines))
            doubt = f"the file's {mva:g} MVA is below its output of {output_mw:,.0f} MW"
            doubt += f"; on that base, H is {h_s:g} s" if h_s else ""
            return Match(
                note,
                machines=keys,
                doubt=doubt + (f" and the reactance {reactance_pu:g}" if h_s and reactance_pu else ""),
            )
        return Match(note, rating_mva=round(mva, 5), reactance_pu=reactance_pu, h_s=h_s, machines=keys)


def _names_the_id(station: str, machine_id: str) -> bool:
    found = re.search(r"(?<![a-z])(?:g|u|gen|unit|generator)[ _#:-]*(\w{1,2})(?![a-z\d])", station, re.IGNORECASE)
    return found is not None and machine_id.upper() in (found[1].upper(), found[0].upper())
