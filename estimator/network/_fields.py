"""One line of a planning file as fields, with errors that name the line and the field."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ._network import NetworkError

# A name may hold an apostrophe, doubled or not, so a quote closes it only where a field can end.
_QUOTED = (
    r"'([^',]{0,40}''? [^',]{0,40})'(?=\s*,)",
    r"'([^']*)'(?=[\s,/]|$)",
    r"'([^,]{0,80}?)'(?=[\s,/]|$)",
    r"'([^']*)'",
    r'"([^"]*)"',
)
_FIELD = re.compile(rf"\s*(?:(/)|{'|'.join(_QUOTED)}|([^\s,/]*))\s*,?")


def find_fields(line: str) -> tuple[list[re.Match[str]], bool]:
    """PSS/E's free format: commas or blanks part the fields. Also whether a slash ended them."""
    fields, at, line = list[re.Match[str]](), 0, line.rstrip()
    while at < len(line):
        found = _FIELD.match(line, at)
        assert found  # the pattern can match nothing at all
        if found[1]:
            return fields, True
        fields.append(found)
        at = found.end()
    return fields, False


def text_of(field: re.Match[str]) -> str:
    return field[field.lastindex or 0].replace("''", "'").strip("' ")


def split_fields(line: str) -> list[str]:
    return list(map(text_of, find_fields(line)[0]))


@dataclass(frozen=True)
class Record:
    """A line's fields, and where each named one stands."""

    line: int
    fields: list[str]
    layout: Mapping[str, int]

    def text(self, name: str) -> str:
        at = self.layout[name]
        return self.fields[at] if at < len(self.fields) else ""

    def number(self, name: str, default: float | None = None) -> float:
        """`default` is for a field that the format lets one leave out."""
        text = self.text(name)
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran writes 1.0D-3
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12 or 0 < abs(value) < 1e-30:
            raise self.error(f"{name} is {text!r}, not a usable number" if text else f"{name} is missing")
        return value

    def integer(self, name: str, default: int | None = None, allowed: range | None = None) -> int:
        value = self.number(name, default)
        if value != int(value) or (allowed is not None and int(value) not in allowed):
            expected = f"one of {list(allowed)}" if allowed else "a whole number"
            raise self.error(f"{name} is {self.text(name)!r}, not {expected}")
        return int(value)

    def error(self, message: str) -> NetworkError:
        return NetworkError(f"line {self.line}: {message}")
