"""A status column, in any of its spellings, as C37.118's STAT word."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import SYNC_LOST, WORST_CLOCK_QUALITY, ProtocolError, flag_sense, rules_out

from ._findings import Findings, listed
from ._options import CsvOptions, StatusFormat

INVALID = 0x8000
OPC_GOOD = 192
_GOOD_WORDS = re.compile(
    r"good|ok|pass|valid|normal|healthy|locked|(in.?)?sync(ed|hroni[sz]ed)?$|no[ _]?(err|fault)", re.I
)
_BAD_WORDS = re.compile(
    r"bad|invalid|err|fail|fault|suspect|question|uncertain|missing|stale|unlock|unsync|not? |nok|lost|timeout|test"
    r"|substitut|interpol|estimat|replac|manual|frozen|holdover",
    re.IGNORECASE,
)
_NO_FAULT = re.compile(r"not?[ _]?(err|fault|limit)", re.IGNORECASE)  # as in OPC's "Good, not limited"
_NO_VALUE = re.compile(r"\W*(n/?a|nan|null|none|nil)?\W*", re.IGNORECASE)
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "verdadeiro"), 1.0)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "off", "falsch", "faux", "falso"), 0.0)
# Only hexadecimal has a prefix, letters or padding. Nor is a round thousand a likely set of bits in decimal.
_SURELY_HEX = re.compile(r"0x[\da-f]+|[\da-f]+h|(?=.*\d)(?=.*[a-f])[\da-f]{1,8}|f{4}|0\d{3}|[1-9]000", re.IGNORECASE)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,.\s'\u2019]\d{3})+(?<![,.]000)")  # as a spreadsheet shows 32,768
_BINARY = re.compile(r"(0b)?[01]{16}")
_QUALITY = re.compile(r"(qual(ity|ität|idade)?|calidad|qf|[dt]q)[\W_]*(flags?|code)?$", re.IGNORECASE)
_SAYS_WHICH_CODE = re.compile(r"stat(?![a-z])|time|clock|tq", re.IGNORECASE)
_TRIGGER_REASONS = 16  # STAT's lowest bits, which mean nothing while the bit for a trigger is clear
_ABOUT_THE_CLOCK = re.compile(r"lock|sync", re.IGNORECASE)
_IF_MISREAD = "; if it is not their status, list it in csv.ignore_columns"
_AS_READ: dict[StatusFormat, str] = {
    "decimal": "a STAT word in decimal",
    "hex": "a STAT word in hexadecimal",
    "opc": "OPC quality, where 192 is good",
    "true_is_good": "true or 1 for good",
    "true_is_bad": "true or 1 for bad",
}


@dataclass
class _StatusColumn:
    """What one column has shown so far."""

    header: str
    format: StatusFormat
    is_given: bool  # by the user, so that the cells cannot change it
    seen: set[str] = field(default_factory=set)  # the kinds of its cells: such as "0", "1", "number" or "word"
    unknown: dict[str, None] = field(default_factory=dict)
    codes: dict[str, None] = field(default_factory=dict)  # numbers that are good as read, and may be another code's
    explanation: str = ""  # of the first cell that rules its row out


class StatusReader:
    """Turns cells into STAT words. It keeps how each column is written, which may show only in a later batch."""

    def __init__(self, options: CsvOptions, findings: Findings, *, is_hex: bool = False) -> None:
        self._given, self._findings = options.status_format, findings
        self._default: StatusFormat = "hex" if is_hex else "decimal"
        self._columns: dict[str, _StatusColumn] = {}
        self._reported: set[str] = set()

    def words(self, header: str, cells: Sequence[str]) -> NDArray[np.float64]:
        """A word for each of a batch's different cells, or NaN where a cell says nothing."""
        column = self._columns.get(header) or self._columns.setdefault(header, self._new_column(header))
        if not column.is_given and column.format == "decimal":
            if re.search(r"(?i)(?<![a-z])hex", header) or any(map(_SURELY_HEX.fullmatch, cells)):
                column.format = "hex"
            if _QUALITY.search(header) and any(OPC_GOOD <= _number(cell, column.format) < 256 for cell in cells):
                column.format = "opc"
        words = np.array([self._word(column, cell) for cell in cells], np.float64)
        if "measurement" in column.seen:
            return np.full(len(cells), np.nan)
        self._refuse_if_unclear(column)
        if column.unknown and "word" in column.seen:  # beside words such as Good, any other is not good
            words[[cell in column.unknown for cell in cells]] = INVALID
        for at in np.flatnonzero(rules_out(np.nan_to_num(words).astype(np.uint16)))[:1]:
            column.explanation = column.explanation or self._explain(column, cells[at])
        return words

    def of_numbers(self, header: str, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        """A word for each row. Infinity is a value whose own status is bad."""
        distinct, which = np.unique(numbers, return_inverse=True)
        return self.words(header, ["Bad" if np.isinf(number) else f"{number:.15g}" for number in distinct])[which]

    def report(self, header: str, ruled_out_ratio: float) -> None:
        """Says, once, how a column that rules rows out was read. That is a warning where it rules out most."""
        if ruled_out_ratio and header not in self._reported:
            self._reported.add(header)
            how = self._columns[header].explanation if header in self._columns else ""
            text = f"Column {header!r} marks rows as bad{how or _IF_MISREAD}"
            (self._findings.warn if ruled_out_ratio > 0.5 else self._findings.remark)(text)

    def _new_column(self, header: str) -> _StatusColumn:
        given = self._given.get(header) if isinstance(self._given, Mapping) else self._given
        sense = flag_sense(header)
        by_name: StatusFormat = self._default if sense is None else "true_is_good" if sense else "true_is_bad"
        # One format for the whole file is about its words, and leaves a column such as `locked` as it is.
        is_given = given is not None and (isinstance(self._given, Mapping) or sense is None or "true" in given)
        return _StatusColumn(header, given if given and is_given else by_name, is_given)

    def _word(self, column: _StatusColumn, cell: str) -> float:
        bad = SYNC_LOST if _ABOUT_THE_CLOCK.search(column.header.rpartition(" ")[2]) else INVALID
        if _NO_VALUE.fullmatch(cell):
            return np.nan
        if (good := _GOOD_WORDS.match(cell)) or _BAD_WORDS.search(cell):
            column.seen.add("word")
            return 0 if good and not _BAD_WORDS.search(_NO_FAULT.sub("", cell[good.end() :])) else bad
        number = _number(cell, column.format)
        if np.isnan(number) and cell.lower() in _TRUTHS:
            number = _TRUTHS[cell.lower()]
            column.seen.add("truth")
        if np.isfinite(number) and not (abs(number) < 2**32 and number.is_integer()):
            column.seen.add("measurement")  # such as a time error, in seconds
            self._findings.remark(
                f"Column {column.header!r} is named like a status but holds measurements, and is not used"
            )
            return np.nan
        if not np.isfinite(number):
            column.unknown |= {cell: None} if len(column.unknown) < 1000 else {}
            return np.nan
        word = int(number)
        column.seen.add(str(word) if word in (0, 1) else "number")
        if column.format in ("true_is_good", "true_is_bad"):
            return 0 if bool(word) == (column.format == "true_is_good") else bad
        word = word & 0xFFFF if -(2**15) <= word < 0 else word  # stored as a signed number
        if word < 256 and column.format == "opc":
            return INVALID * (word < OPC_GOOD)
        is_quality = word < 256 and _QUALITY.search(column.header)  # FRACSEC's code for the clock's quality
        if is_quality and WORST_CLOCK_QUALITY < word < 16:
            return SYNC_LOST
        if 0 < word < (256 if is_quality else _TRIGGER_REASONS) and not _SAYS_WHICH_CODE.search(column.header):
            column.codes[cell] = None
        # openPDC puts its own verdicts above the PMU's sixteen bits, and the clock's quality above those. The top two
        # bits are OPC UA's for bad and uncertain.
        verdicts = INVALID * (word & 0xC0FF0000 > 0) | SYNC_LOST * (word >> 24 & 15 > WORST_CLOCK_QUALITY)
        return 0 if is_quality else word & 0xFFFF | verdicts

    def _refuse_if_unclear(self, column: _StatusColumn) -> None:
        header, unknown = column.header, column.unknown
        is_plain_word = column.format in ("decimal", "hex") and not column.is_given
        if is_plain_word and ("truth" in column.seen or column.seen == {"0", "1"}):
            raise ProtocolError(
                f"the status column {header!r} holds true and false, or 1 and 0, and its name does not say which is "
                'good: set csv.status_format to "true_is_good" or "true_is_bad", or to "decimal" if it is a STAT '
                "word; or list it in csv.ignore_columns"
            )
        if is_plain_word and column.codes and column.format == "decimal":
            problem = f"holds {listed(column.codes)}, which may be a code of its own"
            remedy = 'set csv.status_format to "true_is_bad" if only 0 is good, to "true_is_good" if only 0 is bad, '
            remedy += 'or to "decimal" if it is C37.118\'s'
            if "0" in column.seen or len(column.codes) > 1:
                raise ProtocolError(
                    f"the status column {header!r} {problem}: {remedy}; or list it in csv.ignore_columns"
                )
            self._findings.warn(f"The status column {header!r} {problem}, and is taken as good: {remedy}")
        if unknown and "word" not in column.seen:
            if len(unknown) + len(column.seen) > 1:
                raise ProtocolError(
                    f"the status column {header!r} holds {listed(unknown)}, of which it is not known whether the "
                    "row is good: write Good or Bad there, or list the column in csv.ignore_columns"
                )
            self._findings.warn(
                f"The status {listed(unknown)} in column {header!r} is not understood, and taken as good"
            )

    def _explain(self, column: _StatusColumn, cell: str) -> str:
        if _BAD_WORDS.search(cell) or cell in column.unknown:
            return f", such as with {cell!r}{_IF_MISREAD}"
        remedy = "if that is wrong, set csv.status_format or csv.ignore_columns"
        if column.format == "decimal" and not column.is_given:
            as_hex = self._word(_StatusColumn(column.header, "hex", is_given=True), cell)
            if as_hex >= 0 and not rules_out(np.array([as_hex], np.uint16))[0]:
                remedy = 'as hexadecimal it is good: if it is that, set csv.status_format = "hex"'
        return f", such as with {cell!r}, read as {_AS_READ[column.format]}; {remedy}"


def are_verdicts(cells: Sequence[str]) -> bool:
    """Whether a column's cells show it to be a status, whatever its name."""
    is_plain = any(re.fullmatch(r"(?i)good|bad|(in)?valid|(un)?locked|pass", cell) for cell in cells)
    return is_plain and all(_GOOD_WORDS.match(cell) or _BAD_WORDS.match(cell) for cell in cells if cell)


def _number(cell: str, written_as: StatusFormat) -> float:
    """NaN if it is none. The last mark in a decimal number is its decimal mark."""
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"[^\d-]", "", cell)
    try:
        if _BINARY.fullmatch(cell):
            return float(int(cell, 2))
        if written_as == "hex" or cell[:2].lower() == "0x":
            return float(int(re.sub(r"[.,]0*$|[hH]$", "", cell), 16) % 2**32)
        return float(re.sub(r"[\s'\u2019]|[,.](?=.*[,.])", "", cell).replace(",", "."))
    except ValueError:
        return np.nan
