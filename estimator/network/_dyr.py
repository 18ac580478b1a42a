"""The machine models of a PSS/E DYR file: read them, or scale their H."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ._fields import Record, find_fields, text_of
from ._network import NetworkError

# Where each constant stands among the model's own, and how many those are.
MODELS: dict[str, tuple[dict[str, int], int]] = {
    **dict.fromkeys(("GENROU", "GENROE"), ({"H": 4, "X'd": 8}, 14)),
    **dict.fromkeys(("GENSAL", "GENSAE"), ({"H": 3, "X'd": 7}, 12)),
    **dict.fromkeys(("GENTPJ", "GENTPJ1", "GENTPJU1"), ({"H": 4, "X'd": 8}, 16)),
    # The choice of saturation function comes first, as an ICON.
    **dict.fromkeys(("GENQEC", "GENQECU", "GENQEJ", "GENQEJU"), ({"H": 5, "X'd": 9}, 17)),
    "GENTPF": ({"H": 4, "X'd": 8}, 15),
    "GENDCO": ({"H": 4, "X'd": 8}, 15),
    "GENTRA": ({"H": 1, "X'd": 5}, 9),
    "GENCLS": ({"H": 0}, 2),
}
GENQEC_OF_PSLF = {"H": 4, "X'd": 8}, 20  # with Ra, Rcomp and Xcomp, and the saturation function last
USER_MODEL_FIELDS = 10  # bus, USRMDL, id, the model's name and six counts
WIND_GENERATOR_CODE = "101"  # the first of those, for a wind or solar plant's generator under any name
# The generator, electrical and drive-train models of wind, solar, battery and static var plants.
_CONVERTER = re.compile(
    r"REG[CF]|REEC|WT[1-4]|WT[DTAPG]|PV[GED]|DER_?A|ESD1|GE(WT|PV)|SWT|VWC|CBEST|CSVGN|CSTA?T|CSTCNT"
)
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r|$)")
Key = tuple[int, str]  # a machine's bus and id


@dataclass(frozen=True)
class Dynamics:
    """What a DYR file says of one machine."""

    model: str
    h_s: float  # on the machine's rating; zero for an infinite bus, or with a converter's model alone
    transient_reactance_pu: float | None  # GENCLS takes it from the RAW file
    converter_model: str | None = None  # beside which a machine model is left over from an earlier case
    other_h_s: float | None = None  # of an earlier record for the same machine, where that differs


@dataclass(frozen=True)
class InertiaChange:
    """One H that was rewritten."""

    bus: int
    id: str
    model: str
    old_h_s: float
    new_h_s: float
    line: int


@dataclass(frozen=True)
class _ModelRecord:
    """One record, whose `fields` can name H and X'd if it is a machine model's."""

    model: str
    fields: Record
    spans: list[tuple[int, int]]  # of each field in the text
    is_converter: bool

    @property
    def key(self) -> Key:
        return self.fields.integer("the bus"), self.fields.text("the id")


def parse_dyr(text: str) -> dict[Key, Dynamics]:
    """By bus and machine id. Exciters, stabilisers and the like are skipped."""
    machines: dict[Key, Dynamics] = {}
    converters: dict[Key, str] = {}
    for record in _records(text):
        if record.model in MODELS:
            fields, earlier = record.fields, machines.get(record.key)
            h_s, reactance_pu = fields.number("H"), fields.number("X'd") if "X'd" in fields.layout else None
            other_h_s = None if earlier is None else earlier.h_s if earlier.h_s != h_s else earlier.other_h_s
            machines[record.key] = Dynamics(record.model, h_s, reactance_pu, other_h_s=other_h_s)
        elif record.is_converter:
            converters.setdefault(record.key, record.model)
    if not machines and not converters:
        raise NetworkError(f"found none of the machine models {', '.join(MODELS)}")
    for key, model in converters.items():
        machines[key] = replace(machines.get(key, Dynamics(model, 0, None)), converter_model=model)
    return machines


def scale_inertia(text: str, factors: Mapping[Key, float]) -> tuple[str, list[InertiaChange], dict[Key, str]]:
    """The text with these machines' H multiplied and all else as it was; the changes; and why any was not made."""
    machines, problems = parse_dyr(text), dict[Key, str]()
    for key, factor in factors.items():
        if (found := machines.get(key)) is None:
            problems[key] = "the file has no machine model for it"
        elif found.converter_model:
            problems[key] = f"it has the converter model {found.converter_model}"
        elif found.h_s <= 0:
            problems[key] = f"its H is {found.h_s:g}, which stands for an infinite bus"
        elif not (math.isfinite(factor) and factor > 0):
            problems[key] = f"the factor is {factor:g}"
    pieces, changes, done = list[str](), list[InertiaChange](), 0
    for record in _records(text):
        if record.model in MODELS and record.key in factors and record.key not in problems:
            (start, end), old_h_s = record.spans[record.fields.layout["H"]], record.fields.number("H")
            written = str(float(f"{old_h_s * factors[record.key]:.5g}"))
            pieces += [text[done:start], written.ljust(end - start, " " if "e" in written else "0")]  # columns stay
            changes.append(InertiaChange(*record.key, record.model, old_h_s, float(written), record.fields.line))
            done = end
    return "".join([*pieces, text[done:]]), changes, problems


def _records(text: str) -> Iterator[_ModelRecord]:
    fields, spans, start = list[str](), list[tuple[int, int]](), 0
    for number, line in enumerate(_LINE.finditer(text, int(text.startswith("\ufeff"))), 1):
        more, ended = find_fields(line[0])
        if not fields and not (more and text_of(more[0]).isdigit()):
            continue  # a title or a comment
        start = start if fields else number
        for field in filter(text_of, more):
            fields.append(text_of(field))
            spans.append(
                (line.start() + field.start(field.lastindex or 0), line.start() + field.end(field.lastindex or 0))
            )
        if ended:
            if len(fields) > 2:
                yield _laid_out(start, fields, spans)
            fields, spans = [], []
    if fields:
        raise NetworkError(f"line {start}: the record has no closing slash; is the file cut short?")


def _laid_out(line: int, fields: list[str], spans: list[tuple[int, int]]) -> _ModelRecord:
    model, first = fields[1].upper(), 3
    if model == "USRMDL" and len(fields) > 3:
        model, first = fields[3].upper(), USER_MODEL_FIELDS
    positions, count = MODELS.get(model, ({}, 0))
    if model.startswith("GENQE") and len(fields) - first == GENQEC_OF_PSLF[1]:
        positions, count = GENQEC_OF_PSLF
    record = Record(line, fields, {"the bus": 0, "the id": 2} | {k: first + at for k, at in positions.items()})
    if model in MODELS and not count <= len(fields) - first <= count + (0 if model.startswith("GENQE") else 2):
        raise record.error(f"{model} has {len(fields) - first} constants here, and takes {count}")
    is_makers_converter = first == USER_MODEL_FIELDS and fields[4:5] == [WIND_GENERATOR_CODE]
    return _ModelRecord(model, record, spans, is_makers_converter or bool(_CONVERTER.match(model)))
