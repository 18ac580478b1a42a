"""The forms and spellings of a schedule, and those that are refused."""

import numpy as np
import pytest

from support.schedules import EVENING_S, UNITS, WIDE, schedule_in
from swingwatch.service.base import InputError

MW = [[700, 500.5, 300, 150], [700, 0, 300, 0], [0, 400, 0, -120]]
LOAD = '[load]\nh_s = 1.0\ndemand_topic = "d"'
HEADER, *LINES = WIDE.splitlines()


def long_form(header, row):
    cells = ((f"2026-03-02T{18 + t}:00Z", name, MW[t][k]) for k, name in enumerate(UNITS) for t in range(3))
    return "\n".join([header, *filter(None, (row(*cell) for cell in cells))])


SAME = {
    "wide": WIDE,
    "newest first, with a repeat": "\n".join([HEADER, *LINES[::-1], LINES[0]]),
    "semicolons": "Unit commitment\n\n" + WIDE.replace(",", ";").replace(".", ",").replace("2026-03-02", "02.03.2026"),
    "names spelt loosely": WIDE.replace("Coal,Gas 1,Gas 2", "COAL (MW),gas_1,Gas 2_mw"),
    "three decimals": WIDE.replace("500.5", "500.500"),
    "notes": "\n".join([f"{HEADER},Notes", *(f"{line},see log" for line in LINES)]),
    "kW": WIDE.replace("Coal", "Coal [kW]").replace("700", "700000"),
    "words": WIDE.replace(",0", ",Off"),
    "an index and totals": "\n".join(
        [f",{HEADER}", *(f"{k},{line}" for k, line in enumerate(LINES)), ",Total,1,2,3,4"]
    ),
    "ends": "\n".join([f"{HEADER},end", *(f"{line},2026-03-02 {19 + k}:00" for k, line in enumerate(LINES))]),
    "long": long_form("time,unit,mw", lambda t, name, mw: f"{t},{name},{mw}"),
    "long, with only those that run": long_form("Station,Start,P", lambda t, name, mw: mw and f"{name},{t},{mw}"),
    "long, with a status and a note": long_form(
        "time,name,fuel,status,Output (MW)", lambda t, name, mw: f"{t},{name},gas,{int(mw != 0)},{mw}"
    ),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_each_spelling_gives_the_same_schedule(tmp_path, text):
    found = schedule_in(tmp_path, text)
    assert (found.start_s.tolist(), found.end_s[-1]) == ([EVENING_S + 3600 * k for k in range(3)], EVENING_S + 10800)
    assert (found.output_mw.tolist(), found.warnings) == (MW, ())
    assert (found.on.tolist(), found.idle.tolist()) == (np.not_equal(MW, 0).tolist(), np.equal(MW, 0).tolist())


@pytest.mark.parametrize("day", ["2 Mar 2026", "March 2 2026", "Mon 2 Mar 2026", "20260302"])
def test_rows_of_words_are_not_taken_for_notes_on_the_header(tmp_path, day):
    found = schedule_in(tmp_path, "time,Coal,Hydro\n" + "".join(f"{day} {hour}:00,on,off\n" for hour in range(18, 23)))
    assert found.start_s.tolist() == [EVENING_S + 3600 * k for k in range(5)]


def test_ones_are_on_and_not_a_megawatt_unless_the_header_says_so(tmp_path):
    found = schedule_in(tmp_path, "time,Coal,Gas 1 (MW),Gas 2,Hydro\n2026-03-02 18:00,1,1,TRUE,condenser")
    assert found.on.all()
    np.testing.assert_array_equal(found.output_mw, [[np.nan, 1, np.nan, 0]])
    found = schedule_in(tmp_path, "time,unit,mw\n2026-03-02 18:00,Coal,1\n2026-03-02 18:00,Hydro,0")
    np.testing.assert_array_equal(found.output_mw, [[np.nan, 0, 0, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "time,Coal,Demand (GW)\n2026-03-02 18:00,on,1.5\n2026-03-02 19:00,on,2",
        "time,unit,mw\n2026-03-02 18:00,Coal,on\n2026-03-02 18:00,demand_mw,1500\n2026-03-02 19:00,demand_mw,2000",
        "time,unit,mw,demand_mw\n2026-03-02 18:00,Coal,9,1500\n2026-03-02 18:00,Hydro,9,\n2026-03-02 19:00,Coal,9,2000",
    ],
)
def test_the_demand_in_either_form(tmp_path, text):
    assert [mw.tolist() for mw in schedule_in(tmp_path, text, tables=LOAD).others_mw.values()] == [[1500, 2000]]


def test_what_is_left_out_counts_for_nothing_and_is_warned_of(tmp_path):
    times = [f"2026-03-02 {hour}:00" for hour in (10, 11, 12, 15)]
    text = "time,Coal,Gas 1,Gas 2\n" + "".join(f"{time},1300,,outage\n" for time in times)
    found = schedule_in(tmp_path, text, tables=LOAD)
    assert (found.on[0].tolist(), found.idle.any()) == ([True, False, False, False], False)
    assert [warning.split()[-1] for warning in found.warnings] == [
        *("Hydro", "1", "Coal", "demand_mw", "2026-03-02T12:00:00Z")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("Hydro", "Hydra"), "column 5: .* no unit named 'Hydra'; did you mean 'Hydro'"),
        (SAME["long"].replace("Hydro", "Hydra"), "line 11, .* no unit named 'Hydra'"),
        (WIDE.replace("Hydro", "coal"), "columns 2 and 5 are both for 'Coal'"),
        (WIDE.replace("Hydro", ""), "column 5"),
        (WIDE.replace("150", "maybe"), "line 2, .* 'maybe' is neither MW, nor on or off"),
        (WIDE.replace("150", "#REF!"), "neither MW"),
        (WIDE.replace("150", "150000"), "cannot be right, as 'Hydro' is rated 200 MVA"),
        (WIDE.replace("19:00", "18:00"), "line 3, .* already has another value"),
        (WIDE.replace("2026-03-02 19:00", ""), "line 3, .* has values, and no time"),
        (WIDE.replace("2026-03-02 ", ""), "date"),
        (WIDE.replace("2026-03-02", "03/02/2026"), "day first or month first"),
        (SAME["ends"].replace(",2026-03-02 19:00", ",2026-03-02 21:00"), "by the next start"),
        (SAME["long, with a status and a note"].replace(",1,700", ",0,700"), "is off, and yet has an output"),
        (long_form("time,unit,a,b", lambda t, name, mw: f"{t},{name},{mw},1"), "which of the columns"),
        ("time,Coal,demand_mw\n2026-03-02 18:00,on,1500000", "demand_mw must be from 0 to"),
        ("time,Coal,demand_mw\n2026-03-02 18:00,on,on", "takes MW"),
        ("time,demand_mw\n2026-03-02 18:00,100", "names no unit"),
        ("time;Coal;Hydro\n2026-03-02 18:00;1.000;150", "'1.000' could have a thousands separator"),
        (WIDE.replace("time", "Time (hour ending)"), "are the rows' ends"),
        ("date,period,Coal\n2026-03-02,1,5\n2026-03-02,2,5", "numbers the parts of a day"),
        (HEADER, "no rows"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"schedule.csv: .*{message}"):
        schedule_in(tmp_path, text, tables=LOAD)
