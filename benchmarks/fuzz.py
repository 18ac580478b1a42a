"""Fuzz the parsers that we wrote, with atheris (pip install atheris). Any error but their own is a bug.

    python -m benchmarks.fuzz CORPUS_FOLDER -max_total_time=600

The first byte of an input picks the parser. An empty corpus is seeded from the tests' samples. An input that
fails is saved in tests/data/fuzzed/, where the tests run it from then on.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

TESTS = Path(__file__).parents[1] / "tests"
sys.path += [str(TESTS / part) for part in ("", "protocol/c37118", "protocol/files", "estimator/network")]
with atheris.instrument_imports(
    include=["swingwatch.protocol", "swingwatch.estimator.network", "swingwatch.service.outlook"]
):
    import swingwatch.protocol.files.comtrade  # noqa: F401
    from support import targets

SCRATCH = Path(tempfile.mkdtemp())


def seeds():
    import dpkt
    import test_captures
    import test_csv
    import test_network

    from support import formats, grid, schedules, tables, wire

    frames = [wire.cfg2(wire.station(analogs=1, words=1)), wire.cfg3(wire.station3()), *wire.counting(2)]
    yield targets.stream, b"".join(frames)
    yield targets.framed, targets.MARK.join(bytes([frame[1] >> 4]) + frame[14:-2] for frame in frames)
    for text in test_csv.SAME.values():
        yield targets.recording, (text.encode() if isinstance(text, str) else text)[:700]
    for path in (TESTS / "data/exports").glob("*.csv"):
        yield targets.recording, b"".join(path.read_bytes().splitlines(keepends=True)[:12])
        yield targets.names, path.read_bytes().splitlines()[0]
    test_captures.read(SCRATCH / "seed", test_captures.segments(test_captures.STREAM)[:5], dpkt.pcap)
    yield from ((targets.recording, data) for data in ((SCRATCH / "seed").read_bytes(), test_captures.pcapng()))
    terminals = [formats.Terminal(name, *(s[:6] for s in grid.volts_and_amperes(name, 1))) for name in ("G1", "G4")]
    for write in formats.WRITERS.values():
        path = write(Path(tempfile.mkdtemp(dir=SCRATCH)), terminals)
        if path.suffix == ".cfg":
            yield targets.comtrade, path.read_bytes() + targets.MARK + path.with_suffix(".dat").read_bytes()
        elif path.is_dir():
            yield targets.folder, targets.MARK.join(part.read_bytes() for part in path.rglob("*.csv"))
        else:
            yield targets.recording, path.read_bytes()
    yield from ((targets.raw, test_network.raw(version).encode()) for version in (30, 33, 35))
    yield targets.matpower, test_network.MATPOWER.encode()
    yield targets.dyr, test_network.DYR.encode() + b"2 'REGCA1' A 1 /"
    yield targets.saved_table, b"Time zone: UTC+1\nstart;G1;G2 (MW)\n14.03.2026 23:00;on;1.900\n15.03.2026;off;5,5 MW\n"
    yield targets.schedule, schedules.WIDE.encode()
    yield targets.schedule, b"start,end,unit,status,mw\n2 Mar 2026 18:00,2 Mar 2026 19:00,Coal,on,700\n"
    yield targets.site_file, (grid.site_text() + '[csv]\nstatus_format = { a = "hex" }\ntime_zone = -5\n').encode()
    for names in (
        "V_LL mag|V ang (deg)|I_kA_mag|I ang (deg)|P|Q|locked|Quality",
        "V mag|V ang|I % mag|I ang|P_R|Q_R|State|STAT (hex)|locked_A|tz",
        "VRY mag|VRY ang|VYB mag|VYB ang|VBR mag|VBR ang|Pa|Qa|Pb|Qb|Pc|Qc",
        "A VR M|A VR A|A VY M|A VY A|A VB M|A VB A|A Pout|A Qout|B Status",
    ):
        text = tables.text_of(dict(zip(names.split("|"), [9000, 20, 8000, 30, 200, 0] * 2, strict=False)))
        yield targets.names, names.replace("|", ",").encode()
        for form in (text, "All,A,A,B,B\n" + text.replace("9000", "9 kV"), text.replace(",", "  ")):
            yield targets.recording, form.encode()[:700]


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    if not any(corpus.iterdir()):
        for k, (target, data) in enumerate(seeds()):
            (corpus / f"seed-{k}").write_bytes(bytes([targets.TARGETS.index(target)]) + data)
    warnings.simplefilter("error", RuntimeWarning)
    logging.disable()
    flags = ["-timeout=10", f"-artifact_prefix={TESTS / 'data/fuzzed'}/"]
    atheris.Setup([sys.argv[0], *flags, *sys.argv[1:]], lambda data: targets.run(data, SCRATCH))
    atheris.Fuzz()
