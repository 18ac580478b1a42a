"""Rows above the header, blanks as delimiters, time zones, Parquet's data sets, other formats and the limits."""

import re
import struct
import uuid

import numpy as np
import pyarrow as pa
import pytest

from support import formats
from support.formats import START_S, Terminal, save
from support.tables import AMPERES, COUNT, SECONDS, TIMES, VOLTS, I, Read, V, saved, text_of
from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import read_table

PLAIN = text_of(VOLTS | AMPERES)
UNNAMED = formats.wide([Terminal("", V, I)])


@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("above", ["All calculations;{0};{0};{0};{0}", ";{0};;;"])
@pytest.mark.parametrize("stations", [["ELM"], ["ELM", "OAK"]])
def test_a_row_of_objects_above_names_with_commas(tmp_path, quote, above, stations):
    parts = ("Voltage, Magnitude in V", "Voltage, Angle in deg", "Current, Magnitude in A", "Current, Angle in deg")
    header = ";".join(
        quote + name + quote for name in ("Time in s", *[f"Positive-Sequence {p}" for p in parts] * len(stations))
    )
    rows = np.c_[SECONDS, *[*VOLTS.values(), *AMPERES.values()] * len(stations)]
    objects = above.format("ELM") + above.format("OAK")[above.index(";") :] * (len(stations) - 1)
    text = "\n".join([objects, header, *(";".join(f"{x:.9g}".replace(".", ",") for x in row) for row in rows)])
    found = Read(saved(tmp_path, text))
    assert found.stations == stations
    found.assert_right(len(stations) - 1)


def test_stations_in_the_header_and_names_below(tmp_path):
    columns = {f"{station} {name[4:]}": v for station in ("ELM", "OAK") for name, v in (VOLTS | AMPERES).items()}
    top = "".join(
        ",".join([first, *(name[part] for name in columns)]) + "\n"
        for first, part in (("Time", slice(3)), ("", slice(4, None)))
    )
    found = Read(saved(tmp_path, top + text_of(columns).partition("\n")[2]))
    assert found.stations == ["ELM", "OAK"]
    found.assert_right(1)


@pytest.mark.parametrize(
    "top",
    [
        "Terminal: ELM\n\n  Tempo_(SOC)   V_mod_(V)  V_ang_(graus)  I_mod_(A)  I_ang_(graus)",
        "# Station = ELM\n# time V_mag V_ang I_mag I_ang",
        "Time     ELM V Mag    ELM V Ang    ELM I Mag    ELM I Ang",
        "Date Time ELM_VM ELM_VA ELM_IM ELM_IA",
        "Time ELM_VM (V) ELM_VA (deg) ELM_IM (A) ELM_IA (deg)",
        'Time "ELM V Mag" "ELM V Ang" "ELM I Mag" "ELM I Ang"',
    ],
)
def test_blanks_part_the_columns(tmp_path, top):
    rows = PLAIN.splitlines()[1:]
    if "SOC" in top:
        rows = [f"{START_S + s:.4f}{row[row.index(',') :]}" for s, row in zip(SECONDS, rows, strict=True)]
    found = Read(saved(tmp_path, "\n".join([top, *("  " + row.replace(",", "   ") for row in rows)])))
    assert found.stations == ["ELM"]
    found.assert_right()
    np.testing.assert_allclose(found.time_s, START_S + SECONDS, rtol=0, atol=1e-5)


def test_between_blanks_a_missing_cell_costs_its_row_and_shifts_nothing(tmp_path):
    lines = PLAIN.replace("ELM ", "").replace(" M", "M").replace(" A", "A").splitlines()
    lines[9] = re.sub(",[^,]*", "", lines[9], count=1)
    found = Read(saved(tmp_path, "\n".join(lines).replace(",", " ")))
    assert np.flatnonzero(np.isnan(found.phasors).all(axis=1)).tolist() == [8]


@pytest.mark.parametrize(
    ("text", "hours", "options"),
    [
        (PLAIN.replace("Time", "Time (UTC-5)"), -5, {}),
        (PLAIN.replace("Time", "Timestamp [+05:30]"), 5.5, {}),
        (PLAIN.replace("Time", "Time (America/New_York)"), -4, {}),
        (PLAIN.replace("Time", "Time (EST)"), -5, {"time_zone": "-05:00"}),
        ("Time zone,UTC+1\n" + PLAIN, 1, {}),
        (text_of(VOLTS | AMPERES | {"utc_offset": "+02:00"}), 2, {}),
        (re.sub(r"(:\d\d\.\d+)", r"\1Z", PLAIN), 0, {"time_zone": "Europe/Oslo"}),
    ],
    ids=range(7),
)
def test_a_time_zone_is_used(tmp_path, text, hours, options):
    assert Read(saved(tmp_path, text), **options).time_s[0] == START_S - 3600 * hours


@pytest.mark.parametrize("name", ["Time_CST", "TimeEST", "Time (UTC+5.5)", "Time_UTC_minus_5", "Time (-300)"])
def test_a_time_zone_that_is_not_clear(tmp_path, name):
    with pytest.raises(ProtocolError, match=r"which is not a clear zone: set csv\.time_zone"):
        Read(saved(tmp_path, PLAIN.replace("Time", name)))


@pytest.mark.parametrize("top", ["Local Time", "LocalTime", "Time (Eastern)", "Time SGT", "Times are in EST\nTime"])
def test_a_hint_of_a_zone_gets_a_warning_and_stops_a_schedule(tmp_path, top):
    path = saved(tmp_path, PLAIN.replace("Time", top))
    assert "taken as UTC: set csv.time_zone" in Read(path).warnings
    assert not Read(path, time_zone="-5").warnings
    with pytest.raises(ProtocolError, match=r"may be local.*csv\.time_zone"):
        read_table(path)


@pytest.mark.parametrize("name", ["Timestamp (yyyy-MM-dd HH:mm:ss.fff)", "DateTime", "Time stamp [ISO 8601]", "When"])
def test_a_name_that_hints_at_no_zone(tmp_path, name):
    assert not Read(saved(tmp_path, PLAIN.replace("Time", name))).warnings


def test_of_two_time_columns_that_in_utc_is_read(tmp_path):
    in_utc = [time.replace(" 12:", " 17:") for time in TIMES]
    found = Read(saved(tmp_path, {"Time UTC": in_utc} | VOLTS | AMPERES))
    np.testing.assert_allclose(found.time_s - Read(saved(tmp_path, PLAIN)).time_s, 5 * 3600)


@pytest.mark.parametrize("mark", ".:")
def test_milliseconds_without_their_leading_zeros(tmp_path, mark):
    found = Read(saved(tmp_path, re.sub(r"(:\d\d)\.(\d{3})", lambda m: f"{m[1]}{mark}{int(m[2])}", PLAIN)))
    np.testing.assert_array_equal(found.time_s, Read(saved(tmp_path, PLAIN)).time_s)


def test_seconds_that_count_from_another_year_get_a_warning(tmp_path):
    rows = (f"{3856334400 + k / 30:.3f},132790,20,463,7.5\n" for k in range(90))
    assert "LabVIEW counts from 1904" in Read(saved(tmp_path, PLAIN.partition("\n")[0] + "\n" + "".join(rows))).warnings


@pytest.mark.parametrize("kind", [pa.binary(), pa.binary(16), pa.large_binary(), getattr(pa, "uuid", pa.binary)()])
def test_a_column_of_bytes_is_no_damage(tmp_path, kind):
    ids = pa.array([uuid.UUID(int=2**128 - 1 - k).bytes for k in range(COUNT)], kind)
    found = Read(
        save(tmp_path / "a.parquet", UNNAMED.append_column("id", ids).append_column("raw", ids.take([0] * COUNT)))
    )
    found.assert_right()
    assert "'id', 'raw'" in found.remarks


@pytest.mark.parametrize("layout", ["PMU={}/part-0.parquet", "day=14/station_id={}/8f3a.parquet", "pmu={}/h=1/a.csv"])
@pytest.mark.parametrize("names", [["G1"], ["G1", "G 2"]])
@pytest.mark.parametrize("apart", [0, COUNT])
def test_a_folder_gives_the_station(tmp_path, layout, names, apart):
    for k, name in enumerate(names):
        (path := tmp_path / layout.format(name.replace(" ", "%20"))).parent.mkdir(parents=True)
        save(path, formats.wide([Terminal("", V, I)], k * apart))
    assert sorted(Read(tmp_path).stations) == sorted(names)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (struct.pack("<5i", 0, 3, 75, 0, 7) + b"data_2\0" + bytes(99), "a MATLAB .mat file"),
        (struct.pack("<5i", 51, 4, 11, 0, 7) + b"Aclass\0Atrajectory", "a MATLAB .mat file"),
        (struct.pack(">5i", 1000, 3, 75, 0, 2) + b"x\0" + bytes(99), "a MATLAB .mat file"),
        (b"BZh91AY&SY...", "bzip2-compressed"),
        (b"\x93NUMPY\1\0", "a NumPy array"),
    ],
    ids=range(5),
)
def test_other_formats_are_refused_by_name(tmp_path, content, kind):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(ProtocolError, match=f"the file is {kind}"):
        Read(tmp_path / "a")


@pytest.mark.parametrize(
    ("tags", "times", "message"),
    [
        (np.arange(200_000) % 4, np.zeros(200_000), "limit of 100 have the same time"),
        (np.arange(104_000) % 52_000, np.arange(104_000) // 52_000, "limit of 50,000"),
        (np.arange(156_000) // 3, np.arange(156_000) % 3, "limit of 50,000"),
    ],
    ids=["one time", "tags by time", "tag by tag"],
)
def test_a_long_table_past_a_limit(tmp_path, tags, times, message):
    table = pa.table({"Time": START_S + times / 30, "Tag": pa.array(tags).cast("string"), "Value": 1.0 * tags})
    with pytest.raises(ProtocolError, match=message):
        Read(save(tmp_path / "a.parquet", table))


def test_too_many_columns(tmp_path):
    with pytest.raises(ProtocolError, match="100,001 columns, over the limit of 100,000"):
        Read(saved(tmp_path, "Time" + ",v" * 100_000 + "\n"))
