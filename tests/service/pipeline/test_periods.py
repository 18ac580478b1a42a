"""The worker's side: a site that changes in mid-period, and data that is older than the newest result."""

from itertools import pairwise

import pytest

from support import grid, stores, wire
from swingwatch.protocol import Samples
from swingwatch.service.fleet import Monitor
from swingwatch.service.pipeline import Aligner, Pipeline
from swingwatch.service.results import as_json

ALL = ("G1", "G4", "G7", "G9")


def site_of(folder, units, **changes):
    return stores.site_in(folder, units=units, **changes)


def play(pipeline, site, from_s, to_s):
    aligner = Aligner(site, ())
    stream = grid.configuration(ALL) + b"".join(grid.frames(grid.blocks(to_s, ALL)[from_s * 30 :], from_s * 30))
    seconds = [s for event in wire.decode(stream) if isinstance(event, Samples) for s in aligner.feed("pdc", "", event)]
    return [period for second in seconds + aligner.flush() for period in pipeline.push(second)]


def by_name(period):
    return grid.by_name(as_json(period.result))


def test_units_that_did_not_change_keep_their_open_period_and_their_tracking(tmp_path):
    before = site_of(tmp_path, grid.UNITS)
    steady = by_name(play(Pipeline(before), before, 0, 120)[1])
    renamed, rewired = {"name": "New", "former_name": "G7"}, {"station": "PLANT G9", "rating_mva": 1684.1}
    after = site_of(tmp_path, ("G7", "G4", "G1"), G7=renamed, G4=rewired)
    pipeline = Pipeline(before)
    play(pipeline, before, 0, 115)
    assert pipeline.reload(after) == []
    assert set(pipeline.monitor.snapshot.inertia.tracks) == {"G1", "New"}
    (period,) = play(pipeline, after, 115, 120)
    found = by_name(period)
    for name, former_name in (("G1", "G1"), ("New", "G7")):
        assert found[name]["h_s"] == pytest.approx(steady[former_name]["h_s"], rel=1e-6)
        assert found[name]["tracked"]["periods"] == 2
    assert (found["G4"]["h_s"], found["G4"]["tracked"]) == (None, None)


def test_a_period_that_ends_right_after_a_reload_has_each_units_own_state(tmp_path):
    before, after = site_of(tmp_path, ("G1", "G4")), site_of(tmp_path, ("G9", "G7", "G4"))
    pipeline = Pipeline(before)
    play(pipeline, before, 0, 30)
    pipeline.reload(after)
    (period,) = pipeline.close()
    found = by_name(period)
    assert [g["presence"] for g in found.values()] == ["unseen", "unseen", "online"]
    assert found["G4"]["output_mw"] == pytest.approx(590, rel=0.05)
    assert period.result.system.unseen_mva == pytest.approx(1684.1 + 1025.2)


@pytest.mark.parametrize(("first_s", "then_s", "restart"), [(60, 20, False), (20, 60, False), (60, 20, True)])
def test_a_new_length_of_period_reports_no_time_twice(tmp_path, first_s, then_s, restart):
    before, after = (site_of(tmp_path, ("G1",), period_s=period_s) for period_s in (first_s, then_s))
    pipeline = Pipeline(before)
    periods = play(pipeline, before, 0, 30)
    if restart:
        periods += pipeline.close()
        pipeline = Pipeline(after, reported=[(period.start_s, period.end_s) for period in periods])
    else:
        periods += pipeline.reload(after)
    periods += play(pipeline, after, 30, 60)
    assert (periods[0].start_s, periods[-1].end_s) == (stores.NOON_S, stores.NOON_S + 60)
    assert all(earlier.end_s == later.start_s for earlier, later in pairwise(periods))


def test_an_old_period_is_history_and_moves_no_track(tmp_path):
    site = site_of(tmp_path, ("G1",))
    pipeline = Pipeline(site, Monitor(site, newest_s=0))
    (new,) = play(pipeline, site, 60, 120)
    (old,) = play(pipeline, site, 0, 60)
    assert (new.ended.is_history, old.ended.is_history) == (False, True)
    assert by_name(old)["G1"]["status"] == "ok"
    assert pipeline.monitor.snapshot.inertia.tracks["G1"].as_json() == new.ended.inertia.tracks["G1"].as_json()
