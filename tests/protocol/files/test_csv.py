"""One terminal's samples, saved as people and historians save them."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from support import grid
from support.exports import COUNT, HEADER, PHASORS, START, VALUES, iso, table
from swingwatch.protocol import CsvOptions, ProtocolError, Samples, read_recording
from swingwatch.protocol.model import usable_channels


def read(tmp_path, content, **options):
    path = tmp_path / "export.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    parts = [event for _, event in read_recording(path, CsvOptions(**options)) if isinstance(event, Samples)]
    return parts[0].configuration, np.concatenate([p.time_s for p in parts]), np.vstack([p.phasors for p in parts])


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


CLEAN = table()
JSIS = "Time,A,A,A,A\nT,VPM,VPA,IPM,IPA\nsec,kV,DEG,AMP,DEG\n2026-03-14 12:00:00,v,v,i,i"
THOUSANDS = re.sub(r",(\d{3})(\d{3}\.\d+)", r',"\1,\2"', CLEAN)
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked, with tabs": CLEAN.replace(",", "\t").encode("utf-16-be"),
    "a code page": CLEAN.replace("Ang", "Ang [°]").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "all quoted": each_line(CLEAN, lambda line: '"' + line.replace(",", '","') + '"'),
    "spaces": CLEAN.replace(",", " , "),
    "trailing commas": each_line(CLEAN, lambda line: line + ",,"),
    "an index column": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
    "a title and a footer": f"sep=,\nExport of 14 March, by time\n\n{CLEAN}\nEnd of export\n",
    "a row of totals": CLEAN + "Total,9e6,8e4,7e4,6e4\n",
    "a line break in a name": CLEAN.replace("VoltageMag", '"Voltage\nMag"'),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "a repeated header": CLEAN.replace("\n2026-03-14 12:00:01.000", f"\n{HEADER}\n2026-03-14 12:00:01.000"),
    "thousands marks": THOUSANDS,
    "a time column of any name": CLEAN.replace("Timestamp", "Date\fTime"),
    "a zone": table(time=lambda t: iso(t + timedelta(hours=2)).replace(" ", "T") + "+02:00"),
    "month first": table(time=lambda t: t.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
    "day first": table(time=lambda t: t.strftime("%d.%m.%Y %H:%M:%S.%f")),
    "a month's name": table(time=lambda t: t.strftime("%d-%b-%y %H:%M:%S.%f")),
    "date and time apart": table("Date,Time" + HEADER[9:], lambda t: iso(t).replace(" ", ",")),
    "Unix seconds": table(time=lambda t: f"{t.timestamp():.3f}"),
    "Unix milliseconds": table(time=lambda t: f"{1e3 * t.timestamp():.0f}"),
    ".NET ticks": table(time=lambda t: f"{1e7 * t.timestamp() + 621355968e9:.0f}"),
    "spreadsheet days": table(time=lambda t: f"{t.timestamp() / 86400 + 25569:.9f}"),
    "kilovolts": table(values=VALUES[:COUNT] * [1e-3, 1, 1, 1]),
    "line to line": table(HEADER.replace("eMag", "eMag (kV L-L)"), values=VALUES[:COUNT] * [3**0.5 / 1e3, 1, 1, 1]),
    "radians by suffix": table(
        "t,V_mag,V_ang_rad,I mag (kA),I angle (rad)", values=VALUES[:COUNT] * [1, np.pi / 180, 1e-3, np.pi / 180]
    ),
    "JSIS": table(JSIS, lambda t: f"{(t - START).total_seconds():.3f}", VALUES[:COUNT] * [1e-3, 1, 1, 1]),
    "JSIS, a name for each signal": table(
        "Time,A.V.Mag,A.V.Ang,A.I.Mag,A.I.Ang" + JSIS[12:].replace("kV", "V"),
        lambda t: f"{(t - START).total_seconds():.3f}",
    ),
    "openHistorian": table("Timestamp,GPA_X-PM1:V,GPA_X-PA1:VH,GPA_X-PM2:I,GPA_X-PA2:IH"),
    "openHistorian, in lower case": table("Timestamp,gpa_x-pm1:v,gpa_x-pa1:vh,gpa_x-pm2:i,gpa_x-pa2:ih"),
    "full-width brackets": table(HEADER.replace("tMag", "tMag\uff08kA\uff09"), values=VALUES[:COUNT] * [1, 1, 1e-3, 1]),
    "openHistorian, labelled": table("Timestamp,GPA_X:BUS_V1.MAG,GPA_X:BUS_V1.ANG,GPA_X:GEN_I1.MAG,GPA_X:GEN_I1.ANG"),
    "stations' names": table(
        "Time," + ",".join(f"Unit 4 Voltage {p},Unit 4 Current {p}" for p in ("Magnitude", "Angle")),
        values=VALUES[:COUNT, [0, 2, 1, 3]],
    ),
    "rectangular": table("Time,V_real,V_imag,I_real,I_imag", values=PHASORS[:COUNT].view(float)),
}


@pytest.mark.parametrize("form", SAME)
def test_it_reads_as_the_clean_file(tmp_path, form):
    configuration, time_s, phasors = read(tmp_path, SAME[form])
    assert configuration.frames_per_s == 30
    assert [p.quantity for s in configuration.stations for p in s.phasors] == ["voltage", "current"]
    np.testing.assert_allclose(time_s, START.timestamp() + np.arange(COUNT) / 30, rtol=0, atol=1e-6)
    np.testing.assert_allclose(phasors, PHASORS[:COUNT], rtol=2e-6)


@pytest.mark.parametrize(
    "name", ["{q}{phase}_{part}", "{q}{part}{phase}", "Phase {phase} {q} {part}", "X:L_{q}{phase}.{part}"]
)
def test_three_phases(tmp_path, name):
    header = ",".join(
        name.format(q=q, phase=phase, part=part) for phase in "ABC" for q in "VI" for part in ("Mag", "Ang")
    )
    (station,) = read(tmp_path, table(f"Time,{header}", values=np.tile(VALUES[:COUNT], 3)))[0].stations
    for quantity, letter in (("voltage", "V"), ("current", "I")):
        assert [[name[-2:] for name in names] for names in usable_channels(station, quantity)] == [
            [letter + p for p in "ABC"]
        ]


@pytest.mark.parametrize("cell", ["", "NaN", "N/A", "Bad", "#DIV/0!", "-", "No Data", "inf", "-1e999", "3.4e38"])
def test_a_bad_cell_is_one_missing_value(tmp_path, cell):
    phasors = read(tmp_path, CLEAN.replace(f"{VALUES[7, 2]:.6f}", cell))[2]
    assert np.argwhere(np.isnan(phasors)).tolist() == [[7, 1]]


@pytest.mark.parametrize("cell", ["1e308", "-1e999"])
def test_a_time_beyond_all_reason_costs_one_row(tmp_path, cell):
    lines = SAME["spreadsheet days"].splitlines(keepends=True)
    lines[8] = cell + lines[8][lines[8].index(",") :]
    np.testing.assert_allclose(read(tmp_path, "".join(lines))[2], np.delete(PHASORS[:COUNT], 7, axis=0), rtol=2e-6)


def test_a_whole_number_among_others_with_thousands_marks(tmp_path):
    text = THOUSANDS.replace(f"{VALUES[7, 0]:,.6f}", "200,001")
    assert abs(read(tmp_path, text)[2][7, 0]) == pytest.approx(200_001)


def test_a_last_row_cut_short_is_not_taken_for_a_number(tmp_path):
    assert np.isnan(read(tmp_path, CLEAN[: CLEAN.rindex(",") - 9])[2][-1, 1])


SMALL_ANGLES = table(values=VALUES[:COUNT] * [1, np.pi / 180, 1, np.pi / 180])
UNCLEAR = {
    "line 2: the date '03/04/2026' could be day first": CLEAN.replace("2026-03-14", "03/04/2026"),
    "set csv.angle_unit": SMALL_ANGLES,
    "line 9, column 4": CLEAN.replace(f"{VALUES[7, 2]:.6f}", "1.2.3"),
    "line 9 has 6 cells": CLEAN.replace(f"{VALUES[7, 2]:.6f}", "1,5"),
    "line 32: cannot read the time": CLEAN.replace("2026-03-14 12:00:01.000", "2026-13-14 12:00:01.000"),
    "fractions of a second": re.sub(r"(:\d\d)\.\d+", r"\1", CLEAN),
    "rows are about 7 s apart": "\n".join([HEADER, *(f"{7 * t},1,2,3,4" for t in (0, 1, 2, 100, 200, 300, 400)), ""]),
    "newest to oldest": "\n".join([HEADER, *CLEAN.splitlines()[:0:-1]]),
    "'pu'": table(values=VALUES[:COUNT] / [2e5, 1, 1, 1]),
    "rename or remove one": table(HEADER.replace("CurrentMag", "V_mag")),
    "name them under": table("Time,a,b,c,d"),
    "no rows of data": HEADER,
    "no CSV header": "hello\n",
    "not a recording": "bus,kv,mw,mvar\n" + "".join(f"{k},69,{k % 7},3\n" for k in range(20)),
    "empty": "",
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_what_is_unclear_is_an_error_with_its_cause(tmp_path, message):
    with pytest.raises(ProtocolError, match=re.escape(message)):
        read(tmp_path, UNCLEAR[message])


def test_declarations_settle_it(tmp_path):
    text = table(values=VALUES[:COUNT] * [np.sqrt(3), np.pi / 180, 1, np.pi / 180]).replace("2026-03-14", "03/04/2026")
    _, time_s, phasors = read(tmp_path, text, date_order="dmy", angle_unit="rad", voltage_reference="line")
    assert datetime.fromtimestamp(time_s[0], UTC).month == 4
    np.testing.assert_allclose(phasors, PHASORS[:COUNT], rtol=2e-6)


def test_mapped_columns_with_repeated_and_missing_rows_give_the_streams_result(tmp_path, clean):
    lines = table("when,a,b,c,d", values=VALUES).splitlines(keepends=True)
    mapping = '[csv]\ntime_column = "when"\n' + "".join(
        f'[[csv.phasor]]\nstation = "PLANT G4"\nchannel = "{channel}"\nquantity = "{quantity}"\n'
        f'magnitude = "{m}"\nangle = "{a}"\n'
        for channel, quantity, m, a in (("V1", "voltage", "a", "b"), ("I1", "current", "c", "d"))
    )
    text = "".join(lines[:400] + lines[398:900] + lines[901:])
    (result,) = grid.run(tmp_path, text.encode(), name="export.csv", units=["G4"], tables=mapping)
    assert result["generators"][0]["h_s"] == pytest.approx(clean[0]["generators"][1]["h_s"], rel=3e-3)
