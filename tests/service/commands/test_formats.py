"""Each format through the commands, and recordings of several files."""

import json
import logging
import re

import numpy as np
import pytest

from support import SHARED, formats, grid, needs_shared, wire
from support.commands import command
from support.formats import WRITERS, Terminal
from swingwatch.protocol import Configuration, CsvOptions, Phasor, Samples, Station, read_recording
from swingwatch.protocol.c37118 import FrameType, encode_configuration
from swingwatch.protocol.files import Recording
from swingwatch.service import analyze
from swingwatch.service.base import InputError
from swingwatch.service.commands._replay import recorded_frames
from swingwatch.service.commands.common._progress import Pace

BASES = "--set", f"csv.base_kv={formats.BASE_KV}", "--set", f"csv.base_mva={formats.BASE_MVA}"
ISO_NE, SUB6 = SHARED / "real/ISO-NE_case3.csv", "Sub:6:Gen:Gen1"


@pytest.fixture(scope="module")
def sub6():
    parts = [event for _, event in read_recording(ISO_NE) if isinstance(event, Samples)]
    at = [station.name for station in parts[0].configuration.stations].index(SUB6)
    (result,) = analyze(SHARED / "real/isone.toml", ISO_NE)
    return Terminal(SUB6, *np.vstack([p.phasors[:, 2 * at : 2 * at + 2] for p in parts]).T), result["generators"][0]


@needs_shared
@pytest.mark.parametrize("form", [f for f in WRITERS if f == "wide.parquet" or not f.endswith(".parquet")][1:])
def test_iso_nes_unit_gives_the_csvs_h(tmp_path, sub6, form):
    (tmp_path / "in").mkdir()
    path, site = WRITERS[form](tmp_path / "in", [sub6[0]]), tmp_path / "site.toml"
    command("init", path, "-o", site, *BASES)
    filled = [
        "generator.0.rating_mva=1000",
        "generator.0.reactance_pu=0.45",
        "system.nominal_hz=60",
        "system.period_s=180",
    ]
    (result,) = analyze(site, path, filled)
    expected_s = sub6[1]["h_s"]
    if form == formats.SIXTEEN_BITS:  # its steps of 1e-4 rad are noise of their own, so the CSV gets them too
        assert result["generators"][0]["h_s"] == pytest.approx(expected_s, rel=0.02)
        channels = formats.comtrade_channels([sub6[0]], "BINARY", fitted=True)
        v, v_deg, i, i_deg = (np.round((values - b) / a) * a + b for *_, a, b, values in channels)
        phasors = v * np.exp(1j * np.radians(v_deg)), i * np.exp(1j * np.radians(i_deg))
        rounded = WRITERS["wide.csv"](tmp_path, [Terminal(formats.COMPANY + SUB6, *phasors)])
        (same,) = analyze(site, rounded, [*filled, "generator.0.voltage=V", "generator.0.current=I"])
        expected_s = same["generators"][0]["h_s"]
    assert result["generators"][0]["h_s"] == pytest.approx(expected_s, rel=2e-3)


@pytest.mark.parametrize("form", WRITERS)
def test_inspect_and_replay(tmp_path, form):
    terminal = Terminal("ELM", *grid.volts_and_amperes("G1", 2))
    path = WRITERS[form](tmp_path, [terminal])
    assert "Could serve for estimation: ELM" in command("inspect", path, *BASES).replace(formats.COMPANY, "")
    sent = list(recorded_frames(Recording(path, CsvOptions(base_kv=formats.BASE_KV, base_mva=formats.BASE_MVA)), None))
    samples = wire.only_samples(encode_configuration(sent[0][0]) + b"".join(frame for _, frame in sent))
    np.testing.assert_allclose(samples.phasors[:, 1], terminal.amperes, rtol=1e-5)


@pytest.fixture
def archive(tmp_path):
    """Two minutes in three files."""
    (tmp_path / "site.toml").write_text(grid.site_text())
    (tmp_path / "frames").mkdir()
    frames = grid.frames(grid.blocks(120))
    for name, part in (("c", frames[:1000]), ("a", frames[1000:2500]), ("b", frames[2500:])):
        (tmp_path / f"frames/{name}.c37").write_bytes(grid.configuration() + b"".join(part))
    return tmp_path / "site.toml", tmp_path / "frames"


def results(*words):
    return [json.loads(line) for line in command("analyze", *words, "--json").splitlines()]


def test_a_folder_gives_what_its_frames_give_as_one_file(archive, clean):
    assert results(*archive) == clean


def test_since_and_until(archive, clean):
    assert results(archive[0], *archive[1].iterdir(), "--until", clean[0]["end"]) == clean[:1]
    (second,) = results(*archive, "--since", clean[1]["start"])
    assert second["start"] == clean[1]["start"]
    assert [g["h_s"] for g in second["generators"]] == pytest.approx(
        [g["h_s"] for g in clean[1]["generators"]], rel=0.02
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--since", "yesterday"], "--since yesterday: write the time in ISO 8601"),
        (["--since", "2026-03-02", "--until", "2026-03-01"], "must be earlier"),
        (["--since", "2031-01-01"], "no frames between those times"),
        (["--set", "generator.G1.station=OAK"], "'OAK' is not in the stream"),
        (["--set", "generator.G1.current=I9"], "'I9' is not a channel"),
    ],
)
def test_wrong_input(archive, words, message):
    with pytest.raises(InputError, match=message):
        results(*archive, *words)


def test_a_status_channel_that_is_not_there_gets_a_warning(archive, caplog):
    status = 'generator.G1.online_digital={station = "PLANT G1", channel = "CB"}'
    assert results(*archive, "--set", status, "--until", "2026-03-02T12:00:40")
    assert "generator[G1].online_digital: channel 'CB' is not a digital channel" in caplog.text


def test_inspect_lists_the_digital_channels(tmp_path):
    block = wire.float_block(5, 0) + bytes(2)
    (tmp_path / "s.c37").write_bytes(wire.cfg2(wire.station(words=1)) + wire.data(block))
    (station,) = wire.only_samples((tmp_path / "s.c37").read_bytes()).configuration.stations
    assert f"Digital channels of {station.name}: {station.digitals[0]}, " in command("inspect", tmp_path / "s.c37")


def test_inspect_tells_of_filled_rows_and_of_what_stat_marks(tmp_path):
    volts, amperes = grid.volts_and_amperes("G1", 20)
    assert "Gaps: none" in command("inspect", WRITERS["wide.csv"](tmp_path, [Terminal("ELM", volts, amperes)]))
    is_filled = np.arange(len(volts)) % 10 == 5
    rows = np.arange(len(volts)) - is_filled
    text = command(
        "inspect", WRITERS["wide.csv"](tmp_path, [Terminal("ELM", volts[rows], amperes[rows], 0x200 * is_filled)])
    )
    assert "Gaps: none" not in text
    assert re.search("Altered data at ELM: 1[01]% of the rows repeat", text)
    assert "Frames marked data modified: ELM 60\n" in text


def test_inspect_tells_of_a_scale_on_a_float_phasor(tmp_path):
    station = Station("ELM", 1, (Phasor("V1", "voltage", scale=2000.0),), 60)
    frames = encode_configuration(Configuration(7, 30, (station,)), FrameType.CFG3) + wire.data(wire.float_block(5, 0))
    (tmp_path / "s.c37").write_bytes(frames)
    assert "ELM V1 (scale 2000" in command("inspect", tmp_path / "s.c37")


def test_a_file_in_the_folder_is_not_overwritten(archive):
    with pytest.raises(InputError, match="not overwritten"):
        results(*archive, "--csv", archive[1] / "a.c37")


def test_a_unit_whose_file_begins_later(tmp_path):
    (tmp_path / "site.toml").write_text(grid.site_text(["G1", "G4"]))
    for idcode, (unit, first) in enumerate((("G1", 0), ("G4", 300)), 1):
        frames = grid.frames(grid.blocks(60, [unit])[first:], first, idcode=idcode)
        (tmp_path / f"{unit}.c37").write_bytes(grid.configuration([unit], idcode=idcode) + b"".join(frames))
    (result,) = results(tmp_path / "site.toml", tmp_path)
    assert [g["h_s"] for g in result["generators"]] == pytest.approx([grid.TRUE_H_S[u] for u in ("G1", "G4")], rel=0.1)


def test_progress_gives_the_time_left(archive, caplog):
    now_s, seen = [0], []
    list(Recording(archive[1]).events(lambda *counts: seen.append(counts)))
    assert seen == sorted(seen)
    assert seen[-1] == (sum(path.stat().st_size for path in archive[1].iterdir()),) * 2
    pace = Pace("analysed", lambda: now_s[0])
    with caplog.at_level(logging.INFO):
        for now_s[0], done in ((1, 1), (20, 10), (25, 12), (200, 100)):
            pace.log(done, 100)
    assert caplog.messages == ["10 % analysed, 0:03:00 left"]


@needs_shared
def test_inspect_calls_a_real_pmus_rounding_coarse_and_not_altered():
    text = command("inspect", ISO_NE)
    assert "Coarse data at Sub:10:Ln:23" in text
    assert "altered" not in text.lower()
