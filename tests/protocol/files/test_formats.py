"""Two terminals' samples come back the same from every format and shape of table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from support import formats, grid
from support.formats import RATE, SIXTEEN_BITS, START_S, WRITERS, Terminal, by_pmu, by_tag, comtrade, save, wide
from swingwatch.protocol import CsvOptions, ProtocolError, Samples, read_recording
from swingwatch.protocol.files import Recording, SiteCsvOptions
from swingwatch.protocol.files._file import File
from swingwatch.protocol.model import badly_timed, marked_invalid

COUNT = 150
STAT = np.zeros(COUNT, int)
STAT[[20, 40]] = 0x8000, 0x2000
TERMINALS = [Terminal("ELM", *grid.volts_and_amperes("G1", 5), STAT), Terminal("OAK", *grid.volts_and_amperes("G4", 5))]
PHASORS = np.array([signal for t in TERMINALS for signal in (t.volts, t.amperes)]).T
BASES = {"base_kv": formats.BASE_KV, "base_mva": formats.BASE_MVA}


def joined(events):
    parts = [event for _, event in events if isinstance(event, Samples)]
    arrays = ([p.time_s, p.phasors, marked_invalid(p), badly_timed(p)] for p in parts)
    return [s.name for s in parts[0].configuration.stations], *map(np.concatenate, zip(*arrays, strict=True))


def read(path, **options):
    return joined(read_recording(path, CsvOptions(**options)))


def assert_whole(found, rtol=1e-6):
    stations, time_s, phasors, invalid, unsynced = found
    assert [name.removeprefix(formats.COMPANY) for name in stations] == ["ELM", "OAK"]
    np.testing.assert_allclose(time_s, START_S + np.arange(COUNT) / RATE, rtol=0, atol=1e-6)
    np.testing.assert_allclose(phasors, PHASORS, rtol=rtol)
    assert (np.argwhere(invalid).tolist(), np.argwhere(unsynced).tolist()) == ([[20, 0]], [[40, 0]])


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    assert_whole(read(WRITERS[form](tmp_path, TERMINALS), **BASES), rtol=1e-5 if form == SIXTEEN_BITS else 1e-6)


@pytest.mark.parametrize("form", ["wide.csv", "by PMU.csv", "by tag.csv", "by tag.parquet", "COMTRADE 1999 ASCII"])
def test_the_size_of_a_batch_changes_nothing(tmp_path, form):
    assert_whole(joined(File(WRITERS[form](tmp_path, TERMINALS)).events(SiteCsvOptions(), lambda _: None, 4000)))


@pytest.mark.parametrize("shape", [by_pmu, by_tag])
def test_a_long_tables_rows_may_come_in_any_order(tmp_path, shape):
    table = shape(TERMINALS)
    rows = np.r_[0, np.random.default_rng(1).permutation(len(table))]
    stations, time_s, phasors, *_ = read(save(tmp_path / "a.csv", table.take(rows)))
    assert (stations, len(time_s)) == (["ELM", "OAK"], COUNT)
    np.testing.assert_allclose(np.sort(np.abs(phasors)), np.sort(np.abs(PHASORS)), rtol=1e-6)


def test_a_tags_status_holds_until_it_changes(tmp_path):
    table = by_tag(TERMINALS)
    is_status = np.array(table["Tag"]) == "ELM Status"
    kept = ~is_status | np.isin(np.cumsum(is_status) - 1, [0, 20, 40])
    assert np.flatnonzero(read(save(tmp_path / "a.csv", table.filter(kept)))[3][:, 0]).tolist() == list(range(20, 40))


@pytest.mark.parametrize(
    ("invalid", "unsynced", "good"),
    [
        ("32,768", "8,192", "0"),
        ("32.768", "8 192", "0,00"),
        ("32,768.00", "8192.000", "0.000"),
        ("8000", "2000", "0000"),
        ("0x8000", "0x2000", "0x0"),
        ("-32768", "8192", ""),
        ("Bad Input", "8192", "Good"),
    ],
)
def test_the_spellings_of_a_status(tmp_path, invalid, unsynced, good):
    cells = [{0x8000: invalid, 0x2000: unsynced, 0: good}[word] for word in STAT]
    assert_whole(read(save(tmp_path / "a.csv", wide(TERMINALS).set_column(5, "ELM Status", [cells]))))


@pytest.mark.parametrize("names", [("7.0", "8.0"), ("7\0", "8")])
def test_a_pmus_id_as_other_programs_save_it(tmp_path, names):
    table = by_pmu([Terminal(name, t.volts, t.amperes) for name, t in zip(names, TERMINALS, strict=True)])
    assert read(save(tmp_path / "a.csv", table))[0] == ["7", "8"]


@pytest.mark.parametrize(
    "changes", [{",": ";", ".": ","}, {",": "\t"}, {"\n": ",\n"}, {"-": "\u2212", "1": "\uff11"}], ids=range(4)
)
def test_comtrade_data_that_a_spreadsheet_saved(tmp_path, changes):
    path = comtrade(tmp_path, TERMINALS).with_suffix(".dat")
    path.write_text(path.read_text().translate(str.maketrans(changes)), "utf-8")
    assert_whole(read(path))


def test_per_unit_needs_its_bases_which_may_differ_by_station(tmp_path):
    path = WRITERS["per unit.csv"](tmp_path, TERMINALS)
    with pytest.raises(ProtocolError, match=r"set csv\.base_mva"):
        read(path, base_kv=345)
    phasors = read(path, base_kv={"elm": 345, "OAK": 690}, base_mva=100)[2]
    np.testing.assert_allclose(phasors, PHASORS * [1, 1, 2, 0.5], rtol=1e-6)


def test_comtrade_in_sixteen_bits_with_the_historians_own_scales(tmp_path):
    """Its 345 kV magnitudes pass 32,767 counts."""
    assert_whole(read(comtrade(tmp_path, TERMINALS, "BINARY").with_suffix(".dat")), rtol=2e-4)


@pytest.mark.parametrize("kind", formats.SAMPLE_TYPES)
def test_comtrades_missing_values(tmp_path, kind):
    volts = np.where(np.arange(COUNT) == 7, np.nan, TERMINALS[0].volts)
    phasors = read(comtrade(tmp_path, [Terminal("ELM", volts, TERMINALS[0].amperes)], kind))[2]
    assert np.argwhere(np.isnan(phasors)).tolist() == [[7, 0]]


def edited(folder, *changes, kind="ASCII"):
    path = comtrade(folder, TERMINALS, kind)
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)
    return path


def test_comtrades_secondary_values_and_local_time(tmp_path):
    secondary = "0.05,0.0,0,-99999,99998,1,1,P", "0.0001,0.0,0,-99999,99998,2500,5,S"
    assert_whole(read(edited(tmp_path, secondary, ("12:00:00", "07:00:00"), ("\n0,0\n", "\n-5,-5\n"))))


def test_comtrades_timestamps_wrap_after_72_minutes(tmp_path):
    path, first = comtrade(tmp_path, TERMINALS, "FLOAT32"), 2**32 * RATE // 10**6 - 50
    path.with_suffix(".dat").write_bytes(formats.comtrade_dat(TERMINALS, "FLOAT32", first=first))
    np.testing.assert_allclose(read(path)[1], START_S + (first + np.arange(COUNT)) / RATE, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        (("\n0\n0,150", "\n1\n3840,150"), "ASCII", "point-on-wave record: the waveform itself at 3840 samples/s"),
        (("5.77362", "5,77362"), "ASCII", "line 3 of the COMTRADE configuration"),
        (("FLOAT32", "BINARY"), "FLOAT32", "does not fit its configuration"),
        (("8A,48D", "8A,47D"), "ASCII", "of the COMTRADE configuration"),
        (("ASCII", "TEXT"), "ASCII", "type is 'TEXT'"),
    ],
)
def test_a_comtrade_record_that_cannot_serve_says_why(tmp_path, change, kind, message):
    with pytest.raises(ProtocolError, match=re.escape(message)):
        read(edited(tmp_path, change, kind=kind))


@pytest.mark.parametrize(("gone", "message"), [(".dat", "a.dat is not beside it"), (".cfg", "needs its .cfg file")])
def test_half_a_comtrade_record(tmp_path, gone, message):
    comtrade(tmp_path, TERMINALS, "BINARY").with_suffix(gone).unlink()
    with pytest.raises(ProtocolError, match=message):
        read(next(tmp_path.iterdir()))


def test_parquets_own_types(tmp_path):
    table = by_pmu(TERMINALS)
    table = table.set_column(0, "Timestamp", table[0].cast(pa.timestamp("ns", "Europe/Oslo")))
    table = table.set_column(1, "PMU", table[1].dictionary_encode()).set_column(2, "V Mag", table[2].cast("f4", False))
    assert_whole(read(save(tmp_path / "a.parquet", table.append_column("notes", [[[1]] * len(table)]))))


def test_parquets_large_row_groups_are_read_a_few_columns_at_a_time(tmp_path, monkeypatch):
    for name, value in {"OPEN_COLUMNS": 3, "SMALL_GROUP_BYTES": 0, "FEWEST_ROWS": 30, "MOST_ROWS": 30}.items():
        monkeypatch.setattr(f"swingwatch.protocol.files.tables._parquet.{name}", value)
    pyarrow.parquet.write_table(wide(TERMINALS), tmp_path / "a.parquet", row_group_size=100)
    assert_whole(read(tmp_path / "a.parquet"))


def test_a_parquet_file_that_is_cut_short(tmp_path):
    path = WRITERS["wide.parquet"](tmp_path, TERMINALS)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ProtocolError, match="damaged or cut short"):
        read(path)


def unnamed(terminal, rows=slice(None)):
    return wide([Terminal("", terminal.volts, terminal.amperes, terminal.stat)]).take(np.arange(COUNT)[rows])


def test_files_that_name_no_station_are_named_as_they_are(tmp_path, caplog):
    for t in TERMINALS:
        save(tmp_path / f"{t.name}_2026-03-14_12.csv", unnamed(t, slice(80)))
        save(tmp_path / f"{t.name}_2026-03-14_13.csv", unnamed(t, slice(75, None)))
    (tmp_path / "notes.txt").write_text("Exported on Monday")
    assert_whole(read(tmp_path))
    assert "passing over" in caplog.text


def test_files_that_disagree_are_refused(tmp_path):
    for t in TERMINALS:
        save(tmp_path / f"{t.name}.csv", wide([Terminal("ELM", t.volts, t.amperes)]))
    with pytest.raises(ProtocolError, match="different values"):
        read(tmp_path)


@pytest.mark.parametrize("form", ["wide.csv", "by the hour"])
def test_a_span_of_time(tmp_path, form):
    path = WRITERS[form](tmp_path, TERMINALS)
    np.testing.assert_allclose(joined(Recording(path, None, (START_S + 2, START_S + 4)).events())[2], PHASORS[60:120])
    with pytest.raises(ProtocolError, match="no frames between those times"):
        list(Recording(path, None, (0, 1)).events())


@pytest.mark.parametrize(
    ("columns", "station", "channels"),
    [
        ("Unit 4/{q}{phase}M,Unit 4/{q}{phase}A", "Unit 4", ["VA", "VB", "VC", "IA", "IB", "IC"]),
        ("{q}Phase {phase}PM,{q}Phase {phase}PA", "PMU", ["VA", "VB", "VC", "IA", "IB", "IC"]),
        ("T1 ph {phase} {q} Mag,T1 ph {phase} {q} Ang", "T1 ph A", ["V", "I"]),
    ],
)
def test_the_names_that_release_0_1_gave_still_serve(tmp_path, columns, station, channels):
    header = ",".join(columns.format(q=q, phase=phase) for q in "VI" for phase in "ABC")
    (tmp_path / "a.csv").write_text(f"Time,{header}\n" + "".join(f"{k / 30}{',9000,70' * 6}\n" for k in range(9)))
    _, configuration = next(read_recording(tmp_path / "a.csv", SiteCsvOptions(site_stations={station.casefold()})))
    assert [p.name for s in configuration.stations for p in s.phasors if s.name == station] == channels
