"""PSS/E RAW files, versions 29 to 35, as far as the names of the areas."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from ._fields import Record, split_fields
from ._network import Branch, Bus, Machine, Network, NetworkError

Layout = dict[str, int]
CASE = {"IC": 0, "SBASE": 1, "REV": 2, "BASFRQ": 5}
BUS = {"I": 0, "NAME": 1, "BASKV": 2, "IDE": 3, "AREA": 4}
BUS_29 = BUS | {"AREA": 6}  # after the bus's shunt
AREA = {"I": 0, "ARNAME": 4}
GENERATOR = {"I": 0, "ID": 1, "PG": 2, "QG": 3, "MBASE": 8, "ZX": 10, "XT": 12, "STAT": 14, "WMOD": 26}
GENERATOR_35 = GENERATOR | {"MBASE": 9, "ZX": 11, "XT": 13, "STAT": 15, "WMOD": 28}
BRANCH = {"I": 0, "J": 1, "CKT": 2, "R": 3, "X": 4, "STAT": 13}
BRANCH_34 = BRANCH | {"STAT": 23}
SWITCH = {"I": 0, "J": 1, "CKT": 2, "X": 3, "STAT": 16}
TRANSFORMER = {"I": 0, "J": 1, "K": 2, "CKT": 3, "CW": 4, "CZ": 5, "STAT": 11}
IMPEDANCES = {
    f"{n}{pair}": 3 * k + j for k, pair in enumerate(("1-2", "2-3", "3-1")) for j, n in enumerate(("R", "X", "SBASE"))
}
WINDING = {"WINDV": 0, "NOMV": 1}
_V29: dict[str, Layout] = {"bus": BUS_29, "load": {}, "generator": GENERATOR, "branch": BRANCH}
_V31: dict[str, Layout] = {"bus": BUS, "load": {}, "fixed shunt": {}, "generator": GENERATOR, "branch": BRANCH}
_V34 = _V31 | {"branch": BRANCH_34, "switching device": SWITCH}
SECTIONS = {29: _V29, 30: _V29, 31: _V31, 32: _V31, 33: _V31, 34: _V34, 35: _V34 | {"generator": GENERATOR_35}}
SHUNT_FIELDS = 6  # at most; a generator has more
WINDINGS_IN_SERVICE = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}  # by STAT
ISOLATED = 4
_END_OF_SECTION = re.compile(r'[\s"]*0[\s",]*(/.*)?')


def parse_raw(text: str) -> Network:
    return _Reader(text).network()


def _whole(record: Record, name: str) -> int:
    """Zero unless it is a plain whole number, since writers end their lines at different fields."""
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,6})(\.0*)?", record.text(name))) else 0


class _Reader:
    def __init__(self, text: str) -> None:
        if re.search(r"^\W*[01]\s*;", text, re.MULTILINE):  # saved by a spreadsheet with decimal commas
            text = text.replace(",", ".").replace(";", ",")
        numbered = enumerate(text.replace("\u2018", "'").replace("\u2019", "'").split("\n"), 1)
        self._lines = [
            (n, line) for n, line in numbered if line.strip(' \t\xa0,"') and not line.lstrip().startswith("@!")
        ]
        self._at, self._ended = 0, False
        self._seen: dict[tuple[object, ...], Record] = {}
        self._buses: dict[int, Bus] = {}
        self._isolated: set[int] = set()
        self._branches: list[Branch] = []
        self._machines, self._idle, self._warnings = list[Machine](), list[Machine](), list[str]()
        self._repeats_rows = False
        self._skip_to(r"[01],\d+\.?\d*(,.*)?", "the case's first line (IC, SBASE, REV): is this a PSS/E RAW file?")
        case = self._next(CASE)
        self._version, self._base_mva = case.integer("REV", 0), case.number("SBASE")
        self._nominal_hz = next((hz for hz in (50, 60) if re.fullmatch(rf"{hz}(\.0*)?", case.text("BASFRQ"))), None)
        if self._version and self._version not in SECTIONS:
            raise case.error(f"REV is {self._version}: save the case as a RAW file of version 29 to 35")
        if self._base_mva <= 0:
            raise case.error("SBASE must be above zero")

    def network(self) -> Network:
        self._skip_to(r"[1-9]\d*,.*,[\d.]+,[1-4](,.*)?", "a bus record")  # titles and system-wide data
        handlers = {"bus": self._bus, "generator": self._machine, "branch": self._line, "switching device": self._line}
        for section, layout in SECTIONS[self._version or self._unstated_version()].items():
            for record in self._section(layout):
                if layout and self._is_new(section, record):
                    handlers[section](record)
        for record in self._section(TRANSFORMER):
            self._transformer(record)
        buses = {number: bus for number, bus in self._buses.items() if number not in self._isolated}
        branches = tuple(b for b in self._branches if b.from_bus in buses and b.to_bus in buses)
        machines, idle, warnings = tuple(self._machines), tuple(self._idle), tuple(self._warnings)
        return Network(self._base_mva, buses, branches, machines, idle, warnings, self._nominal_hz, self._area_names())

    def _area_names(self) -> dict[int, str]:
        names = {}
        with suppress(NetworkError):  # a file may end before them, and the areas then go by their numbers
            for record in self._section(AREA):
                names[record.integer("I")] = record.text("ARNAME")
        return names

    def _unstated_version(self) -> int:
        """REV came with version 31, as did the fixed shunts' section after the loads. Some writers leave it out."""
        start = self._at
        third = [list(self._section({})) for _ in range(3)][-1]
        self._at, self._ended = start, False
        return 30 if third and len(third[0].fields) > SHUNT_FIELDS else 33

    def _skip_to(self, pattern: str, what: str) -> None:
        for at in range(self._at, len(self._lines)):
            if re.fullmatch(pattern, ",".join(split_fields(self._lines[at][1])[:4])):
                self._at = at
                return
        raise NetworkError(f"found no {what.removeprefix('a ').removeprefix('the ')}")

    def _peek(self) -> tuple[int, str]:
        if self._at == len(self._lines):
            raise NetworkError(f"line {self._lines[-1][0]}: the file ends before its transformer data does")
        return self._lines[self._at]

    def _next(self, layout: Layout) -> Record:
        number, line = self._peek()
        self._at += 1
        return Record(number, split_fields(line), layout)

    def _section(self, layout: Layout) -> Iterator[Record]:
        while not self._ended:
            line = self._peek()[1]
            self._ended = line.strip(' \t,"') == "Q"
            if _END_OF_SECTION.fullmatch(line):
                self._at += 1
                while "END OF" in line.upper() and self._at < len(self._lines) and self._lines[self._at][1] == line:
                    self._at += 1  # the same named end twice is a repeated row, not an empty section
                return
            if re.search(r"/\s*END OF .* DATA", line):  # or every later section would be taken for the one before
                raise NetworkError(f"line {self._peek()[0]}: the end of a section must begin with 0")
            if not self._ended:
                yield self._next(layout)

    def _is_new(self, section: str, record: Record) -> bool:
        """A repeated row is dropped, and two rows that disagree about one element are an error.

        Not so for branches: cases that were converted from other formats give parallel circuits one id, equal ones too.
        """
        key = section, *(record.text(name) for name in ("I", "J", "K", "ID", "CKT") if name in record.layout)
        first = self._seen.setdefault(key, record)
        if first is record:
            return True
        if "CKT" in record.layout and not (self._repeats_rows and first.fields == record.fields):
            self._warnings.append(
                f"line {record.line}: this {section} has the buses and circuit id of line {first.line}; both are kept"
            )
            return True
        if first.fields != record.fields:
            raise record.error(f"this {section} is also on line {first.line}, with other values")
        self._repeats_rows = True
        return False

    def _known_bus(self, record: Record, name: str) -> int:
        bus = abs(record.integer(name))  # a minus sign marks the metered end
        if bus not in self._buses:
            raise record.error(f"{name} is bus {bus}, which the bus data lacks")
        return bus

    def _bus(self, record: Record) -> None:
        number = record.integer("I")
        if number < 1:
            raise record.error("a bus number must be above zero")
        self._buses[number] = Bus(
            record.text("NAME"), record.number("BASKV", 0) or None, _whole(record, "AREA") or None
        )
        if record.integer("IDE", 1, range(1, 5)) == ISOLATED:
            self._isolated.add(number)

    def _machine(self, record: Record) -> None:
        rating_mva, zx = record.number("MBASE", 0) or None, record.number("ZX", 0) or None
        bus, output_mva = self._known_bus(record, "I"), complex(record.number("PG", 0), record.number("QG", 0))
        step_up_pu, mode = record.number("XT", 0), _whole(record, "WMOD")
        machine = Machine(bus, record.text("ID") or "1", rating_mva, zx, step_up_pu, output_mva, mode)
        (self._machines if record.integer("STAT", 1) > 0 and bus not in self._isolated else self._idle).append(machine)

    def _line(self, record: Record) -> None:
        impedance = complex(record.number("R", 0) if "R" in record.layout else 0, record.number("X"))
        branch = Branch(self._known_bus(record, "I"), self._known_bus(record, "J"), impedance)
        if not self._version and "." in record.text("STAT"):  # a shunt stands there, and would read as out of service
            raise record.error("this branch is of a version before 29: save the case as version 29 to 35")
        if record.integer("STAT", 1, range(3)):
            self._branches.append(branch)

    def _transformer(self, head: Record) -> None:
        ends = [self._known_bus(head, name) for name in ("IJK" if head.integer("K", 0) else "IJ")]
        impedances = self._next(IMPEDANCES)
        z = [
            self._impedance(head, impedances, pair) for pair in (("1-2", "2-3", "3-1") if len(ends) == 3 else ("1-2",))
        ]
        windings = [self._next(WINDING) for _ in ends]
        ratios = [self._ratio(head, winding, bus) for winding, bus in zip(windings, ends, strict=True)]
        status = head.integer("STAT", 1, range(5))
        whole = head.fields + impedances.fields + [field for winding in windings for field in winding.fields]
        if not self._is_new("transformer", Record(head.line, whole, TRANSFORMER)):
            return
        if len(ends) == 3:
            star = -len(self._buses)
            self._buses[star] = Bus("star point", None)
            for k in WINDINGS_IN_SERVICE[status]:
                leg = (z[k] + z[k - 1] - z[k - 2]) / 2
                self._branches.append(Branch(ends[k], star, leg * ratios[k], is_transformer=True))
        elif status:
            self._branches.append(Branch(ends[0], ends[1], z[0] * ratios[0] * ratios[1], is_transformer=True))

    def _impedance(self, head: Record, record: Record, pair: str) -> complex:
        r, x, mva = (
            record.number("R" + pair, 0),
            record.number("X" + pair),
            record.number("SBASE" + pair, self._base_mva),
        )
        code = head.integer("CZ", 1, range(1, 4))
        if code == 1:
            return complex(r, x)
        if mva <= 0:
            raise record.error(f"SBASE{pair} must be above zero")
        if code == 3:  # R is the load loss in W, and X is |Z|
            r /= 1e6 * mva
            if abs(r) > abs(x):
                raise record.error(f"the load loss R{pair} is more than the impedance X{pair} allows")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * self._base_mva / mva

    def _ratio(self, head: Record, winding: Record, bus: int) -> float:
        """The winding's voltage in pu of its bus's base."""
        code, bus_kv, nominal_kv = head.integer("CW", 1, range(1, 4)), self._buses[bus].kv, winding.number("NOMV", 0)
        if code == 1 or (code == 3 and not nominal_kv):
            ratio = winding.number("WINDV", 1)
        elif not bus_kv:
            raise winding.error(f"CW is {code}, which needs bus {bus} to have a base voltage")
        else:
            ratio = (winding.number("WINDV", bus_kv) if code == 2 else winding.number("WINDV", 1) * nominal_kv) / bus_kv
        if not 0.2 < ratio < 5:
            raise winding.error(f"WINDV gives a turns ratio of {ratio:.4g} pu: check CW, and that no row is missing")
        return ratio
