"""MATPOWER case files, version 2. The file is read as tables; no MATLAB is run."""

import re
from collections.abc import Iterator

from ._fields import Record
from ._network import Branch, Bus, Machine, Network, NetworkError

TABLES = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "BUS_AREA": 6, "BASE_KV": 9},
    "gen": {"GEN_BUS": 0, "PG": 1, "QG": 2, "MBASE": 6, "GEN_STATUS": 7},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "TAP": 8, "BR_STATUS": 10},
}
ISOLATED = 4


def parse_matpower(text: str) -> Network:
    text = re.sub(r"%.*", "", text)
    if computed := re.search(r"^[ \t]*mpc\.(bus|gen|branch)\(", text, re.MULTILINE):
        raise NetworkError(f"line {_line(text, computed.start())}: the file computes its data; save it with savecase")
    base = re.search(r"mpc\.baseMVA\s*=\s*([^;\s]*)", text)
    if not base:
        raise NetworkError("found no mpc.baseMVA: is this a MATPOWER case of version 2?")
    base_mva = Record(_line(text, base.start()), [base[1]], {"baseMVA": 0}).number("baseMVA")
    if base_mva <= 0:
        raise NetworkError("baseMVA must be above zero")
    listed = {row.integer("BUS_I"): row for row in _rows(text, "bus")}
    buses = {
        n: Bus("", row.number("BASE_KV") or None, row.integer("BUS_AREA") or None)
        for n, row in listed.items()
        if row.integer("BUS_TYPE") != ISOLATED
    }

    def known_bus(row: Record, name: str) -> int:
        if row.integer(name) not in listed:
            raise row.error(f"{name} is bus {row.integer(name)}, which mpc.bus lacks")
        return row.integer(name)

    machines, idle = list[Machine](), list[Machine]()
    count: dict[int, int] = {}
    for row in _rows(text, "gen"):
        bus = known_bus(row, "GEN_BUS")
        count[bus] = count.get(bus, 0) + 1
        output_mva = complex(row.number("PG"), row.number("QG"))
        machine = Machine(bus, str(count[bus]), row.number("MBASE") or None, output_mva=output_mva)
        (machines if row.number("GEN_STATUS", 1) > 0 and bus in buses else idle).append(machine)
    branches = []
    for row in _rows(text, "branch"):
        a, b, tap = known_bus(row, "F_BUS"), known_bus(row, "T_BUS"), row.number("TAP")
        if row.number("BR_STATUS") and a in buses and b in buses:
            branches.append(Branch(a, b, complex(row.number("BR_R"), row.number("BR_X")) * (tap or 1), bool(tap)))
    return Network(base_mva, buses, tuple(branches), tuple(machines), tuple(idle))


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + 1


def _rows(text: str, table: str) -> Iterator[Record]:
    found = re.search(rf"mpc\.{table}\s*=\s*\[([^\]\[]*)\]", text)
    if not found:
        raise NetworkError(f"found no complete mpc.{table} table")
    width = None
    for number, line in enumerate(found[1].split("\n"), _line(text, found.start(1))):
        for fields in filter(None, (row.replace(",", " ").split() for row in line.split(";"))):
            record, width = Record(number, fields, TABLES[table]), width or len(fields)
            if len(fields) != width:
                raise record.error(f"this row of mpc.{table} has {len(fields)} values, and the first has {width}")
            yield record
