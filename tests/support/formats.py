"""Terminals' samples in each format that is a table. A writer takes a folder and the terminals, and gives a path."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

START_S, RATE = 1773489600, 30  # 2026-03-14 12:00:00
PARTS = ("V Mag (V)", "V Ang (deg)", "I Mag (A)", "I Ang (deg)")
BASE_KV, BASE_MVA = 345, 100
COMPANY = "ACME_"
SAMPLE_TYPES = {"ASCII": "f8", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
STAT_BITS = "TRG1 TRG2 TRG3 TRG4 UNLK1 UNLK2 SEC1 SEC2 SEC3 SEC4 CFGCH PMUTR SORT SYNC PMUERR DTVLD".split()  # noqa: SIM905


@dataclass
class Terminal:
    name: str
    volts: np.ndarray
    amperes: np.ndarray
    stat: np.ndarray | int = 0

    @property
    def polar(self):
        return [f(phasor) for phasor in (self.volts, self.amperes) for f in (np.abs, partial(np.angle, deg=True))]

    @property
    def stats(self):
        return np.broadcast_to(self.stat, self.volts.shape).astype(np.uint16)


def times(terminals, first=0):
    return pa.array(START_S * 10**6 + (first + np.arange(len(terminals[0].volts))) * 10**6 // RATE, pa.timestamp("us"))


def wide(terminals, first=0):
    columns = {"Timestamp": times(terminals, first)}
    for t in terminals:
        columns |= {f"{t.name} {part}".strip(): values for part, values in zip(PARTS, t.polar, strict=True)}
        columns[f"{t.name} Status".strip()] = t.stats
    return pa.table(columns)


def by_pmu(terminals, first=0):
    parts = [wide([Terminal("", t.volts, t.amperes, t.stat)], first) for t in terminals]
    named = [p.add_column(1, "PMU", pa.array([t.name] * len(p))) for p, t in zip(parts, terminals, strict=True)]
    return pa.concat_tables(named).sort_by("Timestamp")


def by_tag(terminals, first=0):
    """One tag after another, as a historian gives them."""
    table = wide(terminals, first)
    return pa.concat_tables(
        pa.table({"Tag": [tag] * len(table), "Timestamp": table[0], "Value": table[tag].cast("f8")})
        for tag in table.column_names[1:]
    )


def powers(terminals, first=0):
    table = wide(terminals, first)
    for t in terminals:
        mva = 3e-6 * t.volts * t.amperes.conj()
        table = table.drop_columns([f"{t.name} {part}" for part in PARTS[2:]])
        table = table.append_column(f"{t.name} P (MW)", [mva.real]).append_column(f"{t.name} Q (Mvar)", [mva.imag])
    return table


def per_unit(terminals, first=0):
    volts = 1e3 * BASE_KV / 3**0.5
    scaled = [Terminal(t.name, t.volts / volts, t.amperes * 3e-6 * volts / BASE_MVA, t.stat) for t in terminals]
    table = wide(scaled, first)
    return table.rename_columns([name.replace("(V)", "(pu)").replace("(A)", "(pu)") for name in table.column_names])


def save(path, table):
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, path, row_group_size=1000)
    else:
        pyarrow.csv.write_csv(table, path)
    return path


def by_the_hour(folder, terminals):
    """Or here by thirds, whose names do not sort as their times do."""
    table = wide(terminals)
    third = -(-len(table) // 3)
    for k, name in enumerate(("9.csv", "10.parquet", "11.csv")):
        save(folder / name, table.slice(k * third, third))
    return folder


def a_file_each(folder, terminals):
    for t in terminals:
        (folder / t.name.replace(":", "_")).mkdir()
        save(folder / t.name.replace(":", "_") / "export.csv", wide([t]))
    return folder


def comtrade_channels(terminals, kind, fitted):
    """Name, phase id, device, unit, multiplier, offset and values, as openHistorian writes them.

    The name is the point's tag, which begins with the company. Unless `fitted` to the values, the scales are fixed, and
    16 bits then hold an angle only in radians.
    """
    in_radians = kind == "BINARY" and not fitted
    for t in terminals:
        for k, (letter, unit, step) in enumerate((("V", "Volts", 5.77362), ("I", "Amps", 0.05)), 1):
            phasor = t.volts if letter == "V" else t.amperes
            angle_unit, angles = ("Rads", np.angle(phasor)) if in_radians else ("Degrees", np.angle(phasor, deg=True))
            for name, phase_id, unit_, gain, values in (
                (f"{COMPANY}{t.name}-PM{k}:{letter}", "Pm", unit, step, np.abs(phasor)),
                (f"{COMPANY}{t.name}-PA{k}:{letter}H", "Pa", angle_unit, 1e-4, angles),
            ):
                gain, offset = 1 if kind == "FLOAT32" else gain, 0
                if fitted and kind.startswith("BINARY"):
                    low, high = np.nanmin(values), np.nanmax(values)
                    gain, offset = (high - low) / (1.9 * np.iinfo(SAMPLE_TYPES[kind]).max) or 1, (high + low) / 2
                yield name, phase_id, t.name, unit_, float(gain), float(offset), values


def comtrade_cfg(terminals, kind, revision, fitted=False):
    analogs = [
        f"{name},{phase_id},{device},{unit},{gain!r},{offset!r},0,-99999,99998,1,1,P"
        for name, phase_id, device, unit, gain, offset, _ in comtrade_channels(terminals, kind, fitted)
    ]
    clock = [*(f"TQ_CNT{k}" for k in range(4)), "TQ_LSPND", "TQ_LSOCC", "TQ_LSDIR", "RSV"]
    digitals = [f"{name},T{k},,0" for k, name in enumerate([*clock, *(f"RESV{k}" for k in range(1, 9))])]
    digitals += [f"{t.name}:{bit},S{k:X},,0" for t in terminals for k, bit in enumerate(STAT_BITS)]
    lines = [
        f"openHistorian Export,Source=PPA,{revision}",
        f"{len(analogs) + len(digitals)},{len(analogs)}A,{len(digitals)}D",
        *(f"{k},{text}" for channels in (analogs, digitals) for k, text in enumerate(channels, 1)),
        *("60", "0", f"0,{len(terminals[0].volts)}", *["14/03/2026,12:00:00.000000"] * 2, kind, "1"),
        *(["0,0", "0,0"] if revision == 2013 else []),
    ]
    return "\r\n".join([*lines, ""]).encode()


def comtrade_dat(terminals, kind, fitted=False, first=0, stamps=None):
    counts = np.array([(v - offset) / gain for *_, gain, offset, v in comtrade_channels(terminals, kind, fitted)]).T
    rows = first + np.arange(len(counts))
    words = np.array([np.zeros(len(rows), np.uint16), *(t.stats for t in terminals)]).T
    stamps = rows * 10**6 // RATE % 2**32 if stamps is None else stamps
    if kind == "ASCII":
        bits = (words[..., None] >> np.arange(16) & 1).reshape(len(rows), -1)
        table = pa.table({str(k): cells for k, cells in enumerate([rows + 1, stamps, *counts.T, *bits.T])})
        pyarrow.csv.write_csv(table, sink := pa.BufferOutputStream(), pyarrow.csv.WriteOptions(include_header=False))
        return sink.getvalue().to_pybytes().replace(b"\n", b"\r\n")
    layout = [("n", "<u4"), ("t", "<u4"), ("a", SAMPLE_TYPES[kind], counts.shape[1:]), ("d", "<u2", words.shape[1:])]
    records = np.zeros(len(rows), layout)
    if kind != "FLOAT32":
        counts = np.where(np.isnan(counts), np.iinfo(SAMPLE_TYPES[kind]).min, np.round(counts)).astype(np.int64)
    records["n"], records["t"], records["a"], records["d"] = rows + 1, stamps, counts, words
    return records.tobytes()


def comtrade(folder, terminals, kind="ASCII", revision=2013, combined=False, fitted=False):
    cfg, dat = comtrade_cfg(terminals, kind, revision, fitted), comtrade_dat(terminals, kind, fitted)
    if combined:
        title = "DAT ASCII" if kind == "ASCII" else f"DAT BINARY: {len(dat)}"
        parts = {"CFG": cfg, "INF": b"\r\n", "HDR": b"\r\n", title: dat}
        (folder / "a.cff").write_bytes(b"".join(f"--- file type: {k} ---\r\n".encode() + v for k, v in parts.items()))
        return folder / "a.cff"
    (folder / "a.cfg").write_bytes(cfg)
    (folder / "a.dat").write_bytes(dat)
    return folder / "a.cfg"


def _table_writer(shape, suffix):
    return lambda folder, terminals: save(folder / f"a{suffix}", shape(terminals))


SHAPES = {"wide": wide, "by PMU": by_pmu, "by tag": by_tag, "P and Q": powers, "per unit": per_unit}
SIXTEEN_BITS = "COMTRADE 1999 binary"
WRITERS = {
    **{f"{name}{s}": _table_writer(shape, s) for name, shape in SHAPES.items() for s in (".csv", ".parquet")},
    "by the hour": by_the_hour,
    "a file each": a_file_each,
    "COMTRADE 1999 ASCII": partial(comtrade, revision=1999),
    SIXTEEN_BITS: partial(comtrade, kind="BINARY", revision=1999, fitted=True),
    "COMTRADE 2013 binary32": partial(comtrade, kind="BINARY32", fitted=True),
    "COMTRADE 2013 float": partial(comtrade, kind="FLOAT32"),
    "COMTRADE cff ASCII": partial(comtrade, combined=True),
    "COMTRADE cff float": partial(comtrade, kind="FLOAT32", combined=True),
}
