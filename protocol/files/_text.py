"""Open text files as people save them: byte-order marks, UTF-16 and legacy code pages."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from swingwatch.protocol.model import ProtocolError

MAX_TEXT_BYTES = 256 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class OtherFormat:
    """A format that is known and not read."""

    name: str
    remedy: str = ""  # where it is not to export again


_PACKED = "unpack it first"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": OtherFormat("an Excel workbook (.xls)"),
    **dict.fromkeys((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), OtherFormat("a MATLAB .mat file")),
    b"\x89HDF\r\n": OtherFormat("an HDF5 file"),
    b"ARROW1": OtherFormat("an Arrow (Feather) file"),
    b"SQLite format 3": OtherFormat("an SQLite database"),
    b"FuP_pHyS": OtherFormat("a PSS/E binary file (.sav, .snp or .out)"),
    b"PK\x03\x04": OtherFormat("a zip archive", _PACKED),
    b"\x1f\x8b": OtherFormat("gzip-compressed", _PACKED),
    b"\x28\xb5\x2f\xfd": OtherFormat("zstd-compressed", _PACKED),
    b"\xfd7zXZ": OtherFormat("xz-compressed", _PACKED),
    b"Rar!\x1a\x07": OtherFormat("a RAR archive", _PACKED),
    **{b"BZh%d1AY&SY" % level: OtherFormat("bzip2-compressed", _PACKED) for level in range(1, 10)},
    b"\x93NUMPY": OtherFormat("a NumPy array (.npy)"),
    b"TDSm": OtherFormat("a LabVIEW .tdms file"),
    b"%PDF-": OtherFormat("a PDF document"),
    b"7z\xbc\xaf": OtherFormat("a 7-Zip archive", _PACKED),
}
# It has no signature. Its first matrix has a type, two sizes, whether it is complex, and its name's length and name.
_MAT_VERSION_4 = re.compile(
    rb"([\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\2-\x40])[A-Za-z]\w*\0",
    re.DOTALL,
)


def other_format(start: bytes) -> OtherFormat | None:
    """The format of a file that begins so, if it is one that we know and do not read."""
    if start.startswith(b"PK\x03\x04") and any(name in start for name in (b"xl/", b"opendocument.spreadsheet")):
        return OtherFormat("a workbook (.xlsx or .ods)")
    if _MAT_VERSION_4.match(start):
        return OtherFormat("a MATLAB .mat file, of version 4")
    return next((found for magic, found in _OTHER_FORMATS.items() if start.startswith(magic)), None)


def detect_encoding(start: bytes) -> str:
    """Numbers read the same in every code page, so taking Windows-1252 for one can only garble a name."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid, beyond_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if 2 * invalid > beyond_ascii else "utf-8"  # one stray byte does not unmake UTF-8


def exact_encoding(raw: bytes) -> tuple[str, str]:
    """An encoding and an error handler with which the text gives these very bytes again, its byte-order mark too."""
    encoding = detect_encoding(raw).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be"
    return encoding, "surrogatepass" if encoding.endswith("e") else "surrogateescape"


def read_text(path: Path, remedy: str = "save it as plain text") -> str:
    """A whole small file, with plain newlines. `remedy` is for one of another format."""
    with path.open("rb") as file:
        raw = file.read(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise ProtocolError(f"the file is over the limit of {MAX_TEXT_BYTES >> 20} MB")
    if other := other_format(raw[: 1 << 18]):
        raise ProtocolError(f"the file is {other.name}: {other.remedy or remedy}")
    return decode_text(raw)


def decode_text(raw: bytes) -> str:
    text = raw.decode(detect_encoding(raw), "replace").lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
