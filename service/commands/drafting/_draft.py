"""Draft a site file from a survey. What the data and the planning files do not say is marked, never invented."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from swingwatch.protocol.c37118 import ignored_scales
from swingwatch.protocol.files import Findings
from swingwatch.service.base import InputError, near_matches
from swingwatch.service.pipeline import nearest_kv
from swingwatch.service.site import Csv, Source
from swingwatch.service.sources import Survey, obstacle

from ._balance import find_buses, find_doubles, place_of, unmetered_mw
from ._columns import Columns
from ._planning import Match, Planning
from ._terminals import Terminal, direction, find_terminals, find_voltages
from ._toml import as_toml, comment, commented, line
from ._unmetered import unmetered_lines
from ._voltage import level_lines

MOST_PLANNING_WARNINGS = 10
LARGEST_PLANT_MVA = 25_000
REACTANCE = "x'd, plus the step-up transformer if the PMU is beyond it"


@dataclass(frozen=True)
class Case:
    """The planning files, and what the user asked to have made of them."""

    planning: Planning | None = None
    network_path: str | None = None
    buses: Mapping[str, tuple[int, str | None]] = field(default_factory=dict)  # by station, perhaps with a machine's id
    unmetered: bool = False
    per_machine: bool = False


def draft_site(survey: Survey, source: Source | None, columns: Columns, case: Case) -> tuple[str, list[str]]:
    """The draft, and the warnings that head it."""
    draft, findings = _Draft(survey, columns.findings, case), columns.findings or Findings()
    warnings = [*findings.warnings, *draft.warnings()]
    lines = [
        "# A draft. Fill in each marked value, delete what is not a generator, and run `swingwatch check` on it.",
        *(text for warning in warnings for text in comment(f"WARNING: {warning}.")),
        *(text for remark in findings.remarks for text in comment(f"{remark}.")),
        "",
        "[system]",
        line("nominal_hz", draft.nominal_hz, "50 or 60"),
        line("period_s", 300, "the dispatch period"),
        *([line("network", case.network_path)] if case.network_path else []),
        "# critical_energy_mws = 20000   # the alarm level",
        *columns.lines(),
        "",
    ]
    if source:
        idcode = source.idcode or survey.streams[0].configuration.idcode
        lines += ["[[source]]", line("url", source.url), line("idcode", idcode)]
    else:
        lines += ["# [[source]]                    # for `swingwatch run`", '# url = "tcp://127.0.0.1:4712"']
        lines += ["# idcode = 1"]
    lines += ["", "# [mqtt]", '# url = "mqtt://127.0.0.1:1883"']
    lines += [*draft.generators(), *draft.sums(), *draft.infeeds(), *draft.substations(), *draft.unmetered()]
    return "\n".join([*lines, ""]), warnings


def blank_site(csv: Csv, problem: str) -> str:
    """For a table whose columns cannot even be guessed."""
    lines = [*comment(f"A draft. {problem}."), "", "[system]"]
    lines += [line("nominal_hz", None, "50 or 60"), line("period_s", 300), *Columns(csv).lines()]
    for channel, quantity in (("V", "voltage"), ("I", "current")):
        lines += ["", "[[csv.phasor]]", line("station", "PMU"), line("channel", channel), line("quantity", quantity)]
        lines += [line("magnitude", None, "a column's name; or give real and imaginary"), line("angle", None)]
    return "\n".join([*lines, "", "# Then run `swingwatch init` again, with --site and this file.", ""])


class _Draft:
    """Which of a survey's terminals are generators, infeeds and substations, and the table for each."""

    def __init__(self, survey: Survey, findings: Findings | None, case: Case) -> None:
        self._survey, self._findings, self._case = survey, findings, case
        self._terminals, self._voltages = list(find_terminals(survey, findings)), list(find_voltages(survey))
        planning, buses = case.planning, case.buses
        if not self._terminals and not (self._voltages and case.unmetered):
            found = {obstacle(s, at) for s in survey.streams for at in range(len(s.configuration.stations))}
            reasons = sorted(filter(None, found)) or ["its channels make no positive sequence"]
            notes = "".join(f". {note}" for note in (*findings.warnings, *findings.remarks)) if findings else ""
            raise InputError(f"no station could serve for estimation, as {' or '.join(reasons)}{notes}")
        self._names = Counter(t.name for t in (*self._terminals, *self._voltages))
        for name, (bus, _) in buses.items():
            if name not in self._names:
                raise InputError(f"--bus: there is no station {name!r}; {near_matches(name, self._names)}")
            if not planning or bus not in planning.network.buses:
                raise InputError(f"--bus: bus {bus} is not in the --network file")
        nominal = {station.nominal_hz for stream in survey.streams for station in stream.configuration.stations}
        self.nominal_hz = nominal.pop() if len(nominal) == 1 else None
        self._matches = {
            t: planning.match(t.name, t.kv, buses.get(t.name), abs(t.power_mva.real)) if planning else Match("")
            for t in self._terminals
        }

        def likelihood(t: Terminal) -> tuple[bool, bool, bool]:
            return t.name in buses, t.is_named_as_a_generator, bool(self._matches[t].bus) and not t.is_named_as_a_line

        infeeds = [t for t in self._terminals if t.is_named_as_an_infeed and not self._matches[t].h_s]
        self._infeeds = infeeds if len(infeeds) < len(self._terminals) or case.unmetered else []
        rest = [t for t in self._terminals if not (t.is_named_as_an_infeed and t in self._infeeds)]
        likely = [t for t in rest if any(likelihood(t))] or rest
        self._others = [t for t in rest if not any(likelihood(t))] if len(likely) < len(rest) else []
        self._doubles = find_doubles(sorted(likely, key=likelihood, reverse=True)) if likely else {}
        self._active = [t for t in likely if t not in self._doubles]
        self._directions = {t: direction(t.volts, t.amperes, t.frames_per_s, self.nominal_hz) for t in self._active}
        claims = Counter(key for t in self._active for key in self._matches[t].machines)
        for t in self._active:
            if t.name not in buses and any(claims[key] > 1 for key in self._matches[t].machines):
                self._matches[t] = self._matches[t].contested(t.name)

    def warnings(self) -> Iterator[str]:
        for stream in self._survey.streams:
            yield from filter(None, [(ignored_scales(stream.configuration) or "").rstrip(".")])
        for terminal in self._active:
            yield from filter(None, [self._matches[terminal].warning])
            if (mva := abs(terminal.power_mva)) > LARGEST_PLANT_MVA:
                yield f"{terminal.name} carries {mva:,.0f} MVA as read, which no plant does: check the units"
        if planning := self._case.planning:
            case_hz = planning.network.nominal_hz
            if case_hz and self.nominal_hz and case_hz != self.nominal_hz:
                yield f"the planning case is of a {case_hz:g} Hz grid, and the data of a {self.nominal_hz} Hz one"
            yield from islice(found := planning.warnings(), MOST_PLANNING_WARNINGS)
            if more := len(list(found)):
                yield f"the planning files contradict themselves about {more:,} more machines"

    def generators(self) -> Iterator[str]:
        for terminal in self._active:
            yield from self._generator(terminal)
        for terminal, reason in self._doubles.items():
            yield from ("", f"# Left out, or one machine would count twice: {reason}.")
            yield from commented(self._generator(terminal)[1:])
        if self._others:
            yield from ("", "# The names below do not look like generators'. Uncomment any that is one.")
            yield "# Make a link, battery, pump or large load an [[infeed]], without rating and reactance; and any"
            yield "# other a [[substation]], with its voltage alone. Both help to find islands and disturbances."
        for terminal in self._others:
            yield from commented(self._generator(terminal))

    def _station(self, terminal: Terminal) -> dict[str, object]:
        station = terminal.station
        return {"station": station.name} | (
            {"station_idcode": station.idcode} if self._names[terminal.name] > 1 else {}
        )

    def _pmu(self, terminal: Terminal, planned_kv: float | None = None) -> list[str]:
        """The lines that a generator, an infeed and a substation share."""
        currents = [line("current", terminal.current)] if terminal.current else []
        if terminal.more_currents:
            terms = (
                self._station(terminal) | {"channel": names} for names in (terminal.current, *terminal.more_currents)
            )
            currents = ["currents = [  # three like powers, taken to be one unit's phases"]
            currents += [*(f"    {as_toml(term)}," for term in terms), "]"]
        return [
            line("name", terminal.name + (f" {terminal.station.idcode}" if self._names[terminal.name] > 1 else "")),
            *(line(*item) for item in self._station(terminal).items()),
            line("voltage", terminal.voltage),
            *currents,
            *level_lines(terminal, planned_kv, self._findings),
        ]

    def _area(self, terminal: Terminal) -> list[str]:
        """Areas' totals mean something only with all their units, so they come with --unmetered."""
        if not (self._case.unmetered and self._case.planning):
            return []
        found = self._matches[terminal].area if terminal in self._directions else None
        area = found or self._case.planning.area_of(terminal.name, self._case.buses.get(terminal.name))
        return [line("area", area)] if area else []

    def _generator(self, terminal: Terminal) -> list[str]:
        found, mva = self._matches[terminal], abs(terminal.power_mva)
        reverse, evidence = self._directions.get(terminal, (None, "true if the CT counts current into the unit"))
        carried = f"it carries {mva:,.0f} MVA" if found.rating_mva is None and mva >= 1 else ""
        return [
            "",
            "[[generator]]" + (f"  # {found.note}" if found.note else ""),
            *self._pmu(terminal, found.kv),
            line("reverse_current", reverse, evidence),
            line("rating_mva", found.rating_mva, found.doubt or carried),
            line("kind", "converter", 'or "grid_forming", if it is meant to give inertia')
            if found.is_converter
            else line("reactance_pu", found.reactance_pu, REACTANCE),
            *([line("bus", found.bus)] if found.bus else []),
            *([line("machine", found.machine_names)] if found.machines else []),
            *([line("nameplate_h_s", found.h_s)] if found.h_s else []),
            *self._area(terminal),
        ]

    def infeeds(self) -> Iterator[str]:
        for terminal in self._infeeds:
            mw = terminal.power_mva.real
            way = f"it then {'feeds' if mw >= 0 else 'draws'} {abs(mw):,.0f} MW; true if that is the wrong way round"
            yield from (
                "",
                '[[infeed]]  # by its name. One that gives inertia is a generator, with kind = "grid_forming"',
            )
            yield from (*self._pmu(terminal), line("reverse_current", False, way), *self._area(terminal))

    def substations(self) -> Iterator[str]:
        for terminal in self._voltages:
            yield from ("", "[[substation]]  # it has a voltage and no usable current")
            yield from (*self._pmu(terminal), *self._area(terminal))

    def sums(self) -> Iterator[str]:
        """A unit for each bus whose currents do not add up. Lines are taken to count theirs away from the bus."""
        units = {t for t in self._active if t.is_named_as_a_generator or self._matches[t].machines}
        for bus in find_buses(self._terminals):
            if len(bus) < 2 or units.issuperset(bus) or len(set(bus) - self._doubles.keys()) < 2:
                continue
            signs = [-1 if t in units and self._directions[t][0] is False else 1 for t in bus]
            if (left_mw := unmetered_mw(bus, signs)) is None:
                continue
            first, amperes = bus[0], sum((s * t.amperes for s, t in zip(signs, bus, strict=True)), 0 * bus[0].amperes)
            reverse, evidence = direction(first.volts, amperes, first.frames_per_s, self.nominal_hz)
            terms = [
                self._station(t) | {"channel": t.current} | ({"reverse": True} if sign < 0 else {})
                for sign, t in zip(signs, bus, strict=True)
            ]
            yield ""
            yield f"# The currents at {place_of(first)} leave {abs(left_mw):,.0f} MW over. Uncomment this if"
            yield "# that is a unit with no PMU, and not a load, a transformer or another line."
            if drafted := [t.name for t in bus if t in self._active and t not in units]:
                yield f"# Then delete the generators that are its lines: {', '.join(drafted)}."
            yield from commented(
                [
                    "[[generator]]",
                    line("name", f"{place_of(first)} {nearest_kv(first.kv) or first.kv:.0f} kV rest"),
                    *(line(*item) for item in self._station(first).items()),
                    line("voltage", first.voltage),
                    "currents = [",
                    *(f"    {as_toml(term)}," for term in terms),
                    "]",
                    line("nominal_kv", nearest_kv(first.kv)),
                    line("reverse_current", reverse, evidence),
                    line("rating_mva", None),
                    line("reactance_pu", None, REACTANCE),
                ]
            )

    def unmetered(self) -> Iterator[str]:
        taken, case = {key for t in self._active for key in self._matches[t].candidates}, self._case
        units = case.planning.others(taken, per_machine=case.per_machine) if case.planning else {}
        unplaced = [t.name for t in self._active if not self._matches[t].candidates]
        return unmetered_lines(units, self._names, unplaced, active=case.unmetered)
