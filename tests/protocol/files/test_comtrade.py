"""COMTRADE's stamps, time codes, ranges and phase ids, as openHistorian and recorders write them."""

import re

import numpy as np
import pytest

from support import formats
from support.formats import START_S, Terminal
from support.tables import COUNT, SECONDS, TURN, I, Read, V
from swingwatch.protocol import ProtocolError, Samples
from swingwatch.protocol.files import SiteCsvOptions
from swingwatch.protocol.files._file import File

ELM = Terminal("ELM", V, I)
LATE = np.arange(COUNT) >= 40


def record(folder, *changes, terminals=(ELM,), kind="FLOAT32", stamps=None):
    path = formats.comtrade(folder, terminals, kind)
    path.with_suffix(".dat").write_bytes(formats.comtrade_dat(terminals, kind, stamps=stamps))
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


def assert_times(path, elapsed_s, **options):
    np.testing.assert_allclose(Read(path, **options).time_s - START_S, elapsed_s, rtol=0, atol=1e-5)


@pytest.mark.parametrize("kind", ["FLOAT32", "ASCII"])
@pytest.mark.parametrize("gap_s", [10, 2400, 4000, 4800, 20000])
@pytest.mark.parametrize("step_us", [1, 1000])
def test_a_gap_of_any_length_though_the_stamps_wrap(tmp_path, kind, gap_s, step_us):
    elapsed_s = 600 + SECONDS + gap_s * LATE
    stamps = np.round(1e6 * elapsed_s / step_us).astype(np.int64) * step_us % 2**32
    assert_times(record(tmp_path, kind=kind, stamps=stamps), elapsed_s)


@pytest.mark.parametrize("kind", ["FLOAT32", "ASCII"])
def test_rows_whose_stamp_has_run_out_go_on_by_the_sample_number(tmp_path, kind):
    elapsed_s = 4290 + np.arange(8 * COUNT) / 30
    stamps = np.minimum(1e6 * elapsed_s, 2**32 - 1).astype(np.int64)
    path = record(tmp_path, terminals=[Terminal("ELM", np.tile(V, 8), np.tile(I, 8))], kind=kind, stamps=stamps)
    assert_times(path, elapsed_s)
    assert "timed by their sample number" in Read(path).remarks
    batches = [e.time_s for _, e in File(path).events(SiteCsvOptions(), lambda _: None, 4000) if isinstance(e, Samples)]
    assert len(batches) > 2
    np.testing.assert_allclose(np.concatenate(batches) - START_S, elapsed_s, rtol=0, atol=1e-5)


def test_one_wild_stamp_moves_no_row(tmp_path):
    assert_times(record(tmp_path, stamps=np.where(np.arange(COUNT) == 50, 3e9, 1e6 * SECONDS).astype(int)), SECONDS)


@pytest.mark.parametrize(
    ("code", "hours"),
    [("-5t", -5), ("-5", -5), ("+5h30", 5.5), ("-3H30T", -3.5), ("+05:45", 5.75), ("+10h", 10), ("UTC", 0), ("", 0)],
)
def test_the_time_code(tmp_path, code, hours):
    assert_times(record(tmp_path, ("1\n0,0\n", f"1\n{code},x\n")), SECONDS - 3600 * hours)


@pytest.mark.parametrize("code", ["EST", "x", "-5.5", "+19", "-300"])
def test_a_time_code_that_is_not_understood_is_refused(tmp_path, code):
    path = record(tmp_path, ("1\n0,0\n", f"1\n{code},x\n"))
    with pytest.raises(ProtocolError, match=rf"time code '{re.escape(code)}'.* csv\.time_zone"):
        Read(path)
    assert_times(path, SECONDS + 4 * 3600, time_zone="America/New_York")


def test_a_recorder_whose_clock_has_failed(tmp_path):
    found = Read(record(tmp_path, ("0,0\n0,0\n", "0,0\nF,0\n")))
    assert (found.bad.all(), "'tmq_code' marks rows as bad" in found.warnings) == (True, True)


@pytest.mark.parametrize(
    ("changes", "bad"),
    [
        ([], [COUNT, 0]),
        ([("ACME_ELM", "PPA_17"), ("ACME_OAK", "PPA_18")], [COUNT, 0]),
        ([("m,ELM,", "m,,"), ("a,ELM,", "a,,")], [COUNT, 0]),
        ([(",ELM:", ",ELM."), (",OAK:", ",OAK-")], [COUNT, 0]),
        ([(",ELM:", ",ASH:")], None),
    ],
)
def test_status_bits_are_named_after_the_device(tmp_path, changes, bad):
    found = Read(record(tmp_path, *changes, terminals=[Terminal("ELM", V, I, 0x8000), Terminal("OAK", V, I)]))
    assert found.bad.sum(axis=0).tolist() == (bad or [0, 0])
    assert ("no owner among the stations" in found.warnings) == (bad is None)


def test_digital_channels_are_used_or_listed(tmp_path):
    changes = ("ELM:TRG1,S0", "ELM GPS unlocked,"), ("ELM:TRG2,S1", "52A,")
    found = Read(record(tmp_path, *changes, terminals=[Terminal("ELM", V, I, 1 * LATE)]))
    assert (found.bad[:, 0].tolist(), "not used: '52A'" in found.remarks) == (LATE.tolist(), True)


def test_sixteen_bits_that_do_not_hold_the_values(tmp_path):
    with pytest.raises(ProtocolError, match=r"span only 6\.55 degrees.*float32"):
        Read(record(tmp_path, ("Rads", "Degrees"), kind="BINARY"))
    with pytest.raises(ProtocolError, match=r"span only 3,277 A, so its magnitudes wrap.*float32"):
        Read(record(tmp_path, terminals=[Terminal("ELM", V, I / abs(I) * (3100 + 100 * SECONDS))], kind="BINARY"))


def recorder(folder, channels):
    """Channels of a name, a phase id, a unit and values."""
    lines = [f"{k},{name},{phase},,{unit},1,0,0,-1,1,1,1,P" for k, (name, phase, unit, _) in enumerate(channels, 1)]
    head = ["ELM,recorder,2013", f"{len(lines)},{len(lines)}A,0D"]
    (folder / "a.cfg").write_text(
        "\n".join([*head, *lines, "60\n1\n30,75", *["14/03/2026,12:00:00"] * 2, "ASCII\n1\n"])
    )
    np.savetxt(folder / "a.dat", np.c_[1 + np.arange(COUNT), 0 * SECONDS, *(c[3] for c in channels)], "%.9g", ",")
    return folder / "a.cfg"


@pytest.mark.parametrize(
    ("magnitude", "angle", "voltages"),
    [
        (("{q}{p} Mag", "{p}"), ("{q}{p} Ang", "{p}"), "AB BC CA"),
        (("{q} Mag", "{p}"), ("{q} Ang", "{p}"), "AB BC CA"),
        (("{q}{p}", "{p}"), ("{q}{p}", "{p}"), "AB BC CA"),
        (("{q}{p} Mag", "{p}"), ("{q}{p} Ang", "{p}"), "RS ST TR"),
        (("{q}{p}", "{p}M"), ("{q}{p}", "{p}A"), "A B C"),
        (("{q} Mag", "{p}"), ("{q} Ang", "{p}"), "A B C"),
        (("{q}{p} MAG RMS", ""), ("{q}{p} Phi", ""), "a b c"),
    ],
)
def test_phase_ids(tmp_path, magnitude, angle, voltages):
    channels, volts = [], V * (1 - TURN) if len(voltages) > 5 else V
    for q, unit, phasor, phases in (("V", "V", volts, voltages.split()), ("I", "A", I, "ABC")):
        for k, p in enumerate(phases):
            for fields, *rest in ((magnitude, unit, abs(phasor)), (angle, "deg", np.angle(phasor * TURN**k, deg=True))):
                channels.append((*(text.format(q=q, p=p) for text in fields), *rest))
    found = Read(recorder(tmp_path, channels))
    assert found.stations == ["ELM"]
    found.assert_right()


def test_a_phase_id_is_used_or_listed(tmp_path):
    def read(phase_id, volts):
        voltage = ("V Mag", phase_id, "V", abs(volts)), ("V Ang", phase_id, "rad", np.angle(volts))
        return Read(recorder(tmp_path, [*voltage, ("I Mag", "", "A", abs(I)), ("I Ang", "", "rad", np.angle(I))]))

    read("L-L", 3**0.5 * V).assert_right()
    assert "Phase ids that are not understood, and not used: 'DELTA'" in read("delta", V).remarks


def test_too_many_channels(tmp_path):
    with pytest.raises(ProtocolError, match="200,000 channels, over the limit of 100,000"):
        Read(record(tmp_path, ("36,4A,32D", "200000,200000A,0D")))
