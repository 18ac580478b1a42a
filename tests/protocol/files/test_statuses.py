"""A status in any spelling rules its rows out, or the reader says that it does not understand it."""

import numpy as np
import pytest

from support.tables import AMPERES, COUNT, TIMES, VOLTS, Read, saved
from swingwatch.protocol import ProtocolError

IS_BAD = np.arange(COUNT) % 10 == 3
TWO = {name.replace("ELM", station): v for station in ("ACME_ELM", "ACME_OAK") for name, v in (VOLTS | AMPERES).items()}


def read(tmp_path, header, good, bad, columns=VOLTS | AMPERES, **options):
    return Read(saved(tmp_path, columns | {header: np.where(IS_BAD, bad, good)}), **options)


@pytest.mark.parametrize(
    ("headers", "good", "bad"),
    [
        ("locked|GPS_Lock|timeLocked|time_sync|is_synced|InSync|ELM clock ok|is_valid|DataValid|good", "true", "false"),
        ("locked|Time Sync|pll_lock|ok|healthy|ELM.valid", "1", "0"),
        ("locked|valid", "t", "f"),
        ("locked|synchronized", "Yes", "No"),
        ("unlocked|sync_lost|SyncError|out_of_sync|not_valid|invalid|bad_data|Faltante|test_mode|data_error", "0", "1"),
        ("unlocked|Missing|interpolated", "FALSE", "TRUE"),
        ("Unlocked time", "0", "2"),
        ("locked|Status|Sync status", "LOCKED", "UNLOCKED"),
        ("Quality", "Good", "Substituted"),
        ("Quality", "Good", "Something else"),
        ("Quality", "192", "0"),
        ("Time Quality|TQ", "0", "15"),
        ("locked_gps|lock_state|gps_fix|valid_sample|no_error|Gültig|locked_ELM", "1", "0"),
        ("error_code|Errors|holdover|Questionable", "0", "2"),
        ("State|clock|Anything", "Good", "Bad"),
        ("Status", "Good (not limited)", "Good (substituted)"),
        ("Quality", "216", "24"),
        ("Quality", "0xC0", "0x00"),
        ("StatusCode", "0", "2147483648"),
        ("StatusCode", "0x00000000", "0x40000000"),
        ("STAT", "0000000000000000", "1000000000000000"),
        ("STAT hex", "80", "8080"),
    ],
)
def test_the_spellings_of_a_flag(tmp_path, headers, good, bad):
    for header in headers.split("|"):
        found = read(tmp_path, header, good, bad)
        assert (header, found.bad[:, 0].tolist()) == (header, IS_BAD.tolist())
        assert f"Column {header!r} marks rows as bad, such as with {bad!r}" in found.remarks


def test_free_text_is_no_status(tmp_path):
    assert not read(tmp_path, "Comment", "good", "shift change").bad.any()


@pytest.mark.parametrize("header", ["Blocked", "Breaker Status", "Book", "Time Error"])
def test_other_columns_are_listed_and_rule_nothing_out(tmp_path, header):
    found = read(tmp_path, header, "0.25", "1")
    assert (found.bad.any(), repr(header) in found.remarks) == (False, True)


@pytest.mark.parametrize(
    ("good", "bad", "setting"),
    [("true", "false", "true_is_good"), ("1", "0", "true_is_good"), ("0", "1", "true_is_bad")],
)
def test_a_truth_whose_sense_is_not_named_stops(tmp_path, good, bad, setting):
    with pytest.raises(ProtocolError, match=r"'Flag' holds true and false.* csv\.status_format"):
        read(tmp_path, "Flag", good, bad)
    for given in (setting, {"Flag": setting}):
        assert read(tmp_path, "Flag", good, bad, status_format=given).bad[:, 0].tolist() == IS_BAD.tolist()


@pytest.mark.parametrize(
    ("header", "good", "bad"), [("Flags", "0", "2"), ("Quality", "0", "3"), ("Quality", "100", "0")]
)
def test_a_code_of_the_files_own_stops(tmp_path, header, good, bad):
    with pytest.raises(ProtocolError, match=r"may be a code of its own: set csv\.status_format"):
        read(tmp_path, header, good, bad)
    setting = "true_is_bad" if good == "0" else "true_is_good"
    assert read(tmp_path, header, good, bad, status_format=setting).bad[:, 0].tolist() == IS_BAD.tolist()
    assert not read(tmp_path, header, good, bad, status_format="decimal").bad.any()


def test_a_steady_code_gets_a_warning_unless_the_name_says_which_it_is(tmp_path):
    assert "'Flag' holds '1', which may be a code of its own" in read(tmp_path, "Flag", "", "1").warnings
    for header in ("STAT", "Time Quality"):
        found = read(tmp_path, header, "0", "4")
        assert (found.bad.any(), found.warnings) == (False, "")


def test_words_that_are_not_understood(tmp_path):
    with pytest.raises(ProtocolError, match=r"holds 'gut', 'schlecht'.*csv\.ignore_columns"):
        read(tmp_path, "Status", "gut", "schlecht")
    assert not read(tmp_path, "Status", "gut", "schlecht", ignore_columns=["Status"]).bad.any()
    assert "'gut' in column 'Status' is not understood" in read(tmp_path, "Status", "gut", "gut").warnings


def test_a_word_that_is_bad_in_decimal_and_good_in_hexadecimal(tmp_path):
    found = read(tmp_path, "Status", "80", "80")
    assert found.bad.all()
    assert "'Status' marks rows as bad, such as with '80', read as a STAT word in decimal" in found.warnings
    assert 'csv.status_format = "hex"' in found.warnings
    assert read(tmp_path, "Status", "80", "8080", status_format="hex").bad[:, 0].tolist() == IS_BAD.tolist()


@pytest.mark.parametrize("header", ["ACME_OAK Status", "OAK:STAT", "acme_oak_flags", "STAT (ACME_OAK)"])
def test_a_status_finds_its_station(tmp_path, header):
    assert read(tmp_path, header, 0, 0x8000, TWO).bad.sum(axis=0).tolist() == [0, IS_BAD.sum()]


def test_a_status_with_no_owner_gets_a_warning_and_a_key(tmp_path):
    assert "no owner among the stations" in read(tmp_path, "PMU7 Status", 0, 0x8000, TWO).warnings
    found = read(tmp_path, "PMU7 Status", 0, 0x8000, TWO, status_station={"PMU7 Status": "acme_oak"})
    assert (found.bad.sum(axis=0).tolist(), found.warnings) == ([0, IS_BAD.sum()], "")


@pytest.mark.parametrize(
    ("tag", "good", "bad"),
    [("ELM locked", "true", "false"), ("ELM STAT", "0x0000", "0xC000"), ("ELM Status", "Good", "Bad")],
)
def test_a_tag_that_is_a_status_may_hold_words(tmp_path, tag, good, bad):
    columns = VOLTS | AMPERES | {tag: np.where(IS_BAD, bad, good)}
    rows = (f"{time},{name},{cells[k]}\n" for k, time in enumerate(TIMES) for name, cells in columns.items())
    found = Read(saved(tmp_path, "Time,Tag,Value\n" + "".join(rows)))
    found.assert_right()
    assert found.bad[:, 0].tolist() == IS_BAD.tolist()
