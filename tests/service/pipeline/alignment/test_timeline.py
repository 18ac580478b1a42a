"""Standby sources, gaps, clocks in the future, and a change of the site file."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.simulation.pmu import START_S
from support import grid
from support.stations import Stream, site_of
from swingwatch.protocol import Decoder
from swingwatch.service.pipeline import Aligner

V, I = grid.volts_and_amperes("G1", 40)  # noqa: E741
STATIONS = {"A": {"V": V, "I": I}, "B": {"V": V, "I": 2 * I}}
A, B = ({"station": name, "voltage": "V", "current": "I"} for name in STATIONS)
STREAM = Stream(STATIONS)
FRAMES, DECODER = STREAM.frames(), Decoder()
DECODER.feed(STREAM.configuration)
SOURCES = (
    '[[source]]\nname = "main"\nurl = "tcp://127.0.0.1:1"\n[[source]]\nname = "standby"\nurl = "tcp://127.0.0.1:2"\n'
)


def samples(frames):
    return DECODER.feed(b"".join(frames))[0]


def currents(seconds, unit=0):
    nothing = np.full(30, np.nan)
    return np.concatenate(
        [s.blocks[30].phasors[:, unit, 1] * s.bases[unit, 1] if s.blocks else nothing for s in seconds]
    )


@settings(max_examples=40)
@given(joins=st.integers(0, 200), ahead=st.integers(1, 260), batch=st.sampled_from([4, 17, 30]), dies=st.booleans())
def test_a_standby_that_joins_ahead_loses_nothing(joins, ahead, batch, dies):
    aligner, seconds, end = Aligner(site_of(SOURCES, G1=A), ["main", "standby"]), [], 540
    for at in range(0, end, batch):
        if at >= joins and at + ahead < end:
            seconds += aligner.feed("standby", "", samples(FRAMES[at + ahead : min(end, at + ahead + batch)]))
        if dies and at >= joins + ahead + batch:
            seconds += aligner.source_down("main")
        else:
            seconds += aligner.feed("main", "", samples(FRAMES[at : min(end, at + batch)]))
    np.testing.assert_allclose(currents(seconds + aligner.flush()), I[:end], rtol=1e-6)


def test_a_slower_standby_fills_an_outage_and_is_otherwise_not_waited_for():
    aligner, seconds, delays_s = Aligner(site_of(G1=A)), [], []
    for now_s in range(30):
        if now_s not in (15, 16):
            seconds += aligner.feed("main", "", STREAM.samples(now_s, now_s + 1))
        if now_s >= 5:
            seconds += aligner.feed("standby", "", STREAM.samples(now_s - 5, now_s - 4))
        delays_s.append(now_s - len(seconds))
    np.testing.assert_allclose(currents(seconds + aligner.flush()), I[:900], rtol=1e-6)
    assert set(delays_s[:15] + delays_s[-7:]) == {0}


def test_a_few_frames_between_gaps_are_believed_and_a_gap_is_no_step(caplog):
    kept, aligner = np.r_[:150, 640:643, 720:721, 800:900], Aligner(site_of(G1=A))
    with caplog.at_level(logging.WARNING):
        seconds = aligner.feed("pdc", "", samples([FRAMES[k] for k in kept])) + aligner.flush()
    np.testing.assert_allclose(currents(seconds)[np.isfinite(currents(seconds))], I[kept], rtol=1e-6)
    assert not aligner.tallies["pdc"].dropped
    assert not caplog.text


@pytest.mark.parametrize("good_s", [0, 10])
def test_a_leap_into_the_future_is_set_aside_and_the_return_loses_nothing(good_s):
    aligner, ahead = Aligner(site_of(G1=A)), Stream(STATIONS, start_s=START_S + 86400)
    frames = STREAM.frames(0, good_s) + ahead.frames(good_s, 25) + STREAM.frames(25, 40)
    seconds = aligner.feed("pdc", "", samples(frames), horizon_s=START_S + 300) + aligner.flush()
    assert [second.time_s - START_S for second in seconds if second.blocks] == [*range(good_s), *range(25, 40)]
    assert aligner.tallies["pdc"].dropped == {"future": 30 * (25 - good_s)}


def test_time_that_runs_on_past_the_hosts_clock_is_followed():
    aligner = Aligner(site_of(G1=A))
    assert len(aligner.feed("pdc", "", samples(FRAMES), horizon_s=START_S + 5) + aligner.flush()) == 40


def test_a_station_is_not_called_missing_while_a_source_has_sent_nothing():
    aligner = Aligner(site_of(SOURCES, G1=A, G4=B | {"station": "AB"}), ["main", "standby"])
    aligner.source_down("standby")
    (second, *_) = aligner.feed("main", "", STREAM.samples(0, 3))
    assert second.unbound == {1: "station 'AB' has not been seen: nothing has come from standby"}
    assert not aligner.coverage.faults()
    aligner.feed("standby", "", STREAM.samples(3, 4))
    assert "is not in the stream; did you mean" in aligner.unbound[1]


@pytest.mark.parametrize("at_s", [0.1, 5.3])
def test_a_reload_loses_no_frame_of_the_units_that_stay(at_s):
    aligner = Aligner(site_of(SOURCES, G1=A))
    before = aligner.feed("main", "", STREAM.samples(0, at_s))
    aligner.reload(site_of(SOURCES, G4=B, G1=A))
    after = aligner.feed("main", "", STREAM.samples(at_s, 10)) + aligner.flush()
    np.testing.assert_allclose(np.r_[currents(before) if before else [], currents(after, 1)], I[:300], rtol=1e-6)
    np.testing.assert_allclose(currents(after, 0)[-120:], 2 * I[180:300], rtol=1e-6)
