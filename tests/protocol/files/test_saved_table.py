"""A table by time that is no recording, such as a schedule."""

from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from swingwatch.protocol import CsvOptions, ProtocolError
from swingwatch.protocol.files import read_table

START_S = datetime(2026, 3, 14, 23, tzinfo=UTC).timestamp()
ISO = "2026-03-14 23:00", "2026-03-14 23:30", "2026-03-15 00:00"


def read(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return read_table(tmp_path / "a.csv", CsvOptions(**options))


@pytest.mark.parametrize(
    ("top", "times", "options"),
    [
        ("time", ISO, {}),
        ("Period start", ISO, {}),
        ("Issued,2026-03-14 10:00\n\ntime", ISO, {}),
        ("time", ("14.03.2026 23:00", "14.03.2026 23:30", "15.03.2026"), {}),
        ("time", ("3/14/2026 11:00 PM", "3/14/2026 11:30 PM", "3/14/2026 24:00"), {}),
        ("time", ("2026-03-15T00:00+01:00", "2026-03-14T18:30-05", "2026-03-15T00:00Z"), {}),
        ("time", (START_S, START_S + 1800, START_S + 3600), {}),
        ("time", [f"{(START_S + 1800 * k) / 86400 + 25569:.9f}" for k in range(3)], {}),
        ("time", ("2026-03-15 00:00", "2026-03-15 00:30", "2026-03-15 01:00"), {"time_zone": "Europe/Oslo"}),
        ("time (UTC-5)", ("14.03.2026 18:00", "14.03.2026 18:30", "14.03.2026 19:00"), {}),
        ("Time zone: +05:30\ntime", ("2026-03-15 04:30", "2026-03-15 05:00", "2026-03-15 05:30"), {}),
    ],
)
def test_times_of_a_table_with_one_other_column(tmp_path, top, times, options):
    rows = (f"{time},{cell}\n" for time, cell in zip(times, ("on", "off", "12.5"), strict=True))
    table = read(tmp_path, f"{top},G1\n{''.join(rows)}", **options)
    np.testing.assert_allclose(table.time_s, START_S + 1800 * np.arange(3), rtol=0, atol=1e-3)
    assert (table.headers[1:], table.time_columns, table.text(1)) == (["G1"], [0], ["on", "off", "12.5"])


def test_a_long_table_with_names_first_and_decimal_commas(tmp_path):
    table = read(tmp_path, f"unit;start;mw\nAsh;{ISO[0]};on\nElm;{ISO[0]};1.200,5\n")
    assert table.text(0) == ["Ash", "Elm"]
    np.testing.assert_array_equal(table.numbers(2), [np.nan, 1200.5])
    assert table.place(1, 2) == "line 3, column 3 ('mw')"


def test_parquet(tmp_path):
    times = pa.array([int(START_S) * 1000], pa.timestamp("ms", "UTC"))
    pyarrow.parquet.write_table(pa.table({"time": times, "G1": [True], "G2": [7.5]}), tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    assert (table.time_s.tolist(), table.text(1), table.numbers(2).tolist()) == ([START_S], ["true"], [7.5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"time (CET),G1\n{ISO[0]},1\n", {}, "'CET', which is not a clear zone: set csv.time_zone"),
        (f"Local time,G1\n{ISO[0]},1\n", {}, "set csv.time_zone"),
        (f"time,G1\n{ISO[0]},1\n", {"time_zone": "Mars/Olympus"}, "not a known time zone"),
        ("time,G1\n2026-10-25 02:30,1\n", {"time_zone": "Europe/Oslo"}, "02:30 comes twice or never"),
        ("time,G1\n03/04/2026 02:30,1\n", {}, "line 2: .* set csv.date_order"),
        ("unit,mw\nG1,1\n", {}, "no CSV header with a column 'Time'"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, options, message):
    with pytest.raises(ProtocolError, match=message):
        read(tmp_path, text, **options)


@pytest.mark.parametrize("cells", ["1,900;500.5", "1.900;500,5", "1 900;500,5"])
def test_a_thousands_mark_where_another_cell_shows_the_decimal_mark(tmp_path, cells):
    table = read(tmp_path, f"time;G1;G2\n{ISO[0]};{cells}\n")
    assert [table.numbers(k)[0] for k in (1, 2)] == [1900, 500.5]
