"""Recordings through the whole pipeline: time, bad data, several streams, and the totals."""

import struct

import numpy as np
import pytest

from benchmarks.simulation.pmu import START_S
from support import SHARED, grid, needs_shared, wire
from swingwatch.protocol import Samples
from swingwatch.service import InputError, analyze
from swingwatch.service.pipeline import Aligner, Pipeline, _open_period
from swingwatch.service.results import as_json
from swingwatch.service.site import load_site


class Stages:
    """The service's own stages, fed by hand."""

    def __init__(self, folder, awaited=(), **site):
        (folder / "site.toml").write_text(grid.site_text(**site))
        site = load_site(folder / "site.toml")
        self.aligner, self._pipeline = Aligner(site, awaited), Pipeline(site)
        self.seconds, self.periods = [], []

    def feed(self, source, configuration, frames):
        for event in wire.decode(configuration + b"".join(frames)):
            if isinstance(event, Samples):
                self.take(self.aligner.feed(source, "", event))

    def take(self, aligned):
        for second in aligned:
            self.periods += self._pipeline.push(second)
            self.seconds.append(self._pipeline.monitor.snapshot.units)

    def results(self):
        self.take(self.aligner.flush())
        return [as_json(period.result) for period in self.periods + self._pipeline.close()]


def spans(results):
    return [(result["start"][11:19], result["end"][11:19]) for result in results]


def mangled(frames, rng):
    """1 % each corrupted, duplicated and reordered, garbage between frames, and a few stamps in 1970 and 2036."""
    frames = list(frames)
    for k in np.flatnonzero(rng.random(len(frames) - 9) < 0.01):
        frames.insert(k + rng.integers(1, 9), frames.pop(k))
    for k in rng.integers(len(frames), size=6):
        frames[k] = wire.data(frames[k][14:-2], soc=rng.choice([3, 2085978496]))
    for frame, draw in zip(frames, rng.random(len(frames)), strict=True):
        if draw < 0.01:
            at = rng.integers(len(frame))
            frame = frame[:at] + bytes([frame[at] ^ rng.integers(1, 256)]) + frame[at + 1 :]
        yield frame * (1 + (0.01 < draw < 0.02)) + (b"\xaa\x01" + rng.bytes(rng.integers(60))) * bool(draw > 0.99)


@needs_shared
def test_a_mangled_stream_gives_the_same_periods(tmp_path):
    folder = SHARED / "recordings/ieee39-field"
    raw = (folder / "stream.c37").read_bytes()
    frames = [raw[at : at + 276] for at in range(int.from_bytes(raw[2:4]), len(raw), 276)]
    (tmp_path / "bad.c37").write_bytes(
        raw[: int.from_bytes(raw[2:4])] + b"".join(mangled(frames, np.random.default_rng(1)))
    )
    good, bad = (list(analyze(folder / "site.toml", path)) for path in (folder / "stream.c37", tmp_path / "bad.c37"))
    assert spans(bad) == spans(good)
    assert len(good) == 3
    assert [r["system"]["h_s"] for r in bad] == pytest.approx([r["system"]["h_s"] for r in good], rel=0.01)


@pytest.mark.parametrize("batch", [1, 47])
def test_results_do_not_depend_on_how_frames_are_batched(tmp_path, batch):
    frames = list(mangled(grid.frames(grid.blocks(60)), np.random.default_rng(2)))
    pipeline = Stages(tmp_path)
    for at in range(0, len(frames), batch):
        pipeline.feed("pdc", grid.configuration(), frames[at : at + batch])
    assert pipeline.results() == grid.run(tmp_path, grid.configuration() + b"".join(frames))


def test_duplicates_and_reordering_change_nothing_and_each_fault_is_counted(tmp_path, clean):
    rows = grid.blocks(60)
    frames = grid.frames(rows)
    frames.insert(512, frames.pop(500))
    for at, extra in ((1700, frames[1695]), (1500, frames[1400]), (900, wire.data(rows[0].tobytes(), soc=5))):
        frames.insert(at, extra)
    pipeline = Stages(tmp_path)
    pipeline.feed("pdc", grid.configuration(), frames)
    assert pipeline.results() == clean[:1]
    assert pipeline.aligner.tallies["pdc"].dropped == {"duplicate": 1, "late": 1, "wild_timestamp": 1}


@pytest.mark.parametrize(
    ("stat", "value", "reason"),
    [(0x8000, 9e4, "marked_invalid"), (0x2000, 9e4, "time_sync"), (0, np.nan, "filler"), (0, 0, "zero_voltage")],
)
def test_bad_samples_spoil_only_themselves_and_are_no_trip(tmp_path, clean, stat, value, reason):
    rows, pipeline, before = grid.blocks(60), Stages(tmp_path), Stages(tmp_path)
    before.feed("pdc", grid.configuration(), grid.frames(rows))
    rows["stat"][600:750, 1], rows["values"][600:750, 1] = stat, value
    pipeline.feed("pdc", grid.configuration(), grid.frames(rows))
    (result,) = pipeline.results()
    assert pipeline.aligner.tallies["pdc"].flawed - before.aligner.tallies["pdc"].flawed == {reason: 150}
    assert result["generators"][::2] == clean[0]["generators"][::2]
    assert grid.holds_truth(result["generators"][1])
    assert all(second.online.all() for second in pipeline.seconds)


@pytest.mark.parametrize(
    ("step_s", "second_span"), [(3600, ("13:00:00", "13:01:00")), (-3600, ("11:00:00", "11:01:00"))]
)
def test_a_clock_that_really_steps_is_followed(tmp_path, step_s, second_span):
    rows = grid.blocks(100)
    results = grid.run(tmp_path, grid.stream(rows[:1200]) + b"".join(grid.frames(rows[1200:], 30 * step_s)))
    assert spans(results) == [("12:00:00", "12:00:40"), second_span]
    assert all(map(grid.holds_truth, results[1]["generators"]))


def test_old_data_played_again_is_not_reported_twice(tmp_path, clean):
    frames = grid.frames(grid.blocks(120))
    assert grid.run(tmp_path, grid.configuration() + b"".join(frames[:2000] + frames)) == clean


def test_a_partial_period_is_reported_only_if_it_can_say_something(tmp_path):
    assert spans(grid.run(tmp_path, grid.stream(grid.blocks(105)))) == [
        ("12:00:00", "12:01:00"),
        ("12:01:00", "12:01:45"),
    ]
    assert len(grid.run(tmp_path, grid.stream(grid.blocks(65)))) == 1
    with pytest.raises(InputError, match="too few"):
        grid.run(tmp_path, grid.stream(grid.blocks(8)))


def doubled(rows):
    """Twice the frame rate, by interpolating the phasors."""
    values = np.where(rows["stat"][..., None], np.nan, rows["values"].astype(float))
    result = rows.repeat(2, axis=0)
    for column in (0, 2):
        phasor = values[..., column] * np.exp(1j * values[..., column + 1])
        between = (phasor[:-1] + phasor[1:]) / 2
        result["values"][1:-1:2, :, column], result["values"][1:-1:2, :, column + 1] = abs(between), np.angle(between)
    return result


def test_sources_with_their_own_rates_and_latencies(tmp_path, clean):
    rows, pipeline = grid.blocks(60), Stages(tmp_path, awaited=["near", "far"])
    near, far = grid.frames(rows[:, :2]), grid.frames(doubled(rows[:, 2:]), rate=60)
    for second in range(64):
        pipeline.feed("near", grid.configuration(grid.UNITS[:2]), near[30 * second : 30 * second + 30])
        pipeline.feed(
            "far", grid.configuration(grid.UNITS[2:], 60), far[max(0, 60 * second - 240) : max(0, 60 * second - 180)]
        )
    (result,) = pipeline.results()
    assert result["generators"][:2] == clean[0]["generators"][:2]
    assert grid.holds_truth(result["generators"][2])
    assert not pipeline.aligner.tallies["far"].dropped


def test_a_slow_source_is_not_waited_for_while_it_is_silent_and_is_again_once_it_is_back(tmp_path):
    rows, pipeline = grid.blocks(120), Stages(tmp_path, awaited=["near", "far"])
    near, far = grid.frames(rows[:, :2]), grid.frames(rows[:, 2:])
    for second in range(124):
        pipeline.feed("near", grid.configuration(grid.UNITS[:2]), near[30 * second : 30 * second + 30])
        if second >= 4 and not 20 <= second < 50:
            pipeline.feed("far", grid.configuration(grid.UNITS[2:]), far[30 * second - 120 : 30 * second - 90])
        assert second != 45 or len(pipeline.seconds) == 45
    assert grid.holds_truth(pipeline.results()[1]["generators"][2])


def test_a_standby_takes_over_with_no_gap_and_no_wait(tmp_path, clean):
    frames, pipeline = grid.frames(grid.blocks(120)), Stages(tmp_path)
    for second in range(120):
        for source in ("main", "standby") if second < 40 else ("standby",):
            pipeline.feed(source, grid.configuration(), frames[30 * second : 30 * second + 30])
        assert len(pipeline.seconds) == second
    assert pipeline.results() == clean


def test_one_sources_wrong_clock_does_not_drag_the_others(tmp_path, clean):
    rows, pipeline = grid.blocks(60), Stages(tmp_path)
    good = grid.frames(rows[:, :2])
    wrong = grid.frames(rows[:300, 2:]) + grid.frames(rows[300:, 2:], 30 * 86400)
    for at in range(0, 1800, 30):
        pipeline.feed("good", grid.configuration(grid.UNITS[:2]), good[at : at + 30])
        pipeline.feed("wrong", grid.configuration(grid.UNITS[2:]), wrong[at : at + 30])
    (result,) = pipeline.results()
    assert result["generators"][:2] == clean[0]["generators"][:2]
    assert pipeline.aligner.tallies["wrong"].dropped == {"clock_disagrees": 1500}


def test_a_change_of_rate_in_mid_period(tmp_path):
    rows = grid.blocks(120)
    recording = (
        grid.stream(rows[:600]) + grid.configuration(rate=60) + b"".join(grid.frames(doubled(rows[600:]), 1200, 60))
    )
    (result,) = grid.run(tmp_path, recording, period_s=120)
    assert all(map(grid.holds_truth, result["generators"]))


@pytest.mark.parametrize("into_second", [0, 10, 21, 25, 29])
def test_a_unit_going_off_or_on_is_seen_within_two_seconds(tmp_path, into_second):
    rows, pipeline, off, on = grid.blocks(12), Stages(tmp_path), 90 + into_second, 240 + into_second
    rows["values"][off:on, 0, 2] = 0.3
    seen = [(0, True)]
    for k, frame in enumerate(grid.frames(rows)):
        count = len(pipeline.seconds)
        pipeline.feed("pdc", grid.configuration(), [frame])
        seen += [(k, second.online[0]) for second in pipeline.seconds[count:] if second.online[0] != seen[-1][1]]
    assert [online for _, online in seen] == [True, False, True]
    assert 0 < seen[1][0] - off <= 52  # the rest is for a large site to publish in
    assert 0 < seen[2][0] - on <= 60


def test_totals_rocof_and_the_alarm_across_a_trip(tmp_path):
    units = ("G1", "G5", "G9")
    before, after = grid.run(
        tmp_path,
        grid.stream(grid.blocks(240, units), units),
        units=units,
        period_s=120,
        system="critical_energy_mws = 15000",
    )
    energy = {g["name"]: g["tracked"]["h_s"] * g["rating_mva"] for g in after["generators"]}
    system = after["system"]
    assert (before["system"]["alarm"], system["alarm"]) == (False, True)
    assert [g["status"] for g in after["generators"]] == ["ok", "offline", "ok"]
    assert system["kinetic_energy_mws"] == pytest.approx(energy["G1"] + energy["G9"])
    assert system["h_s"] == pytest.approx(system["kinetic_energy_mws"] / (1040 + 1684.1))
    assert system["rocof_hz_per_s"] == pytest.approx(60 * after["generators"][2]["output_mw"] / (2 * energy["G1"]))
    assert {a["name"]: a["kinetic_energy_mws"] for a in after["areas"]} == pytest.approx(
        {"north": energy["G1"], "south": energy["G9"]}
    )


def test_nameplate_stands_in_and_never_enters_the_fit(tmp_path, clean):
    rows = grid.blocks(60)
    rows["stat"][:, 1] = 0x8000
    changes = {
        "G1": {"nameplate_h_s": 20},
        "G4": {"nameplate_h_s": 3},
        "G7": {"kind": "converter", "reactance_pu": None},
    }
    (result,) = grid.run(tmp_path, grid.stream(rows), "system.largest_loss_mw=100", **changes)
    g1, g4, g7 = result["generators"]
    assert g1["h_s"] == clean[0]["generators"][0]["h_s"]
    assert (g1["counted_as"], g4["counted_as"], g7["counted_as"]) == ("tracked", "nameplate", None)
    assert (g7["h_s"], g7["output_mw"]) == (None, pytest.approx(514, rel=0.02))
    energy_mws = g1["kinetic_energy_mws"] + 3 * g4["rating_mva"]
    assert result["system"]["kinetic_energy_mws"] == pytest.approx(energy_mws)
    assert result["system"]["measured_ratio"] == pytest.approx(1040 / (1040 + g4["rating_mva"]))
    assert result["system"]["rocof_hz_per_s"] == pytest.approx(60 * 100 / (2 * energy_mws))


def test_one_of_two_units_behind_a_pmu_shuts_down(tmp_path):
    rows, pipeline = grid.blocks(180), Stages(tmp_path, G1={"rating_mva": 2080})
    rows["values"][:1800, 0, 2] *= 2
    pipeline.feed("pdc", grid.configuration(), grid.frames(rows))
    tracked_h_s = [result["generators"][0]["tracked"]["h_s"] for result in pipeline.results()]
    assert tracked_h_s == pytest.approx(grid.TRUE_H_S["G1"] * np.array([1, 1, 0.5]), rel=0.05)
    assert [(e.type, e.generator) for period in pipeline.periods for e in period.events] == [("inertia_changed", "G1")]


def test_a_crash_in_one_fit_leaves_the_others(tmp_path, clean, monkeypatch):
    solve = _open_period.solve_period
    monkeypatch.setattr(
        _open_period,
        "solve_period",
        lambda r, *rest, **more: (
            1 / 0 if r.reactance_pu == grid.GENERATORS["G4"]["reactance_pu"] else solve(r, *rest, **more)
        ),
    )
    (result,) = grid.run(tmp_path, grid.stream(grid.blocks(60)))
    assert result["generators"][::2] == clean[0]["generators"][::2]
    assert "internal error" in result["generators"][1]["reason"]


def test_kv_is_inferred_and_a_wrong_one_is_named(tmp_path, clean):
    (result,) = grid.run(tmp_path, grid.stream(grid.blocks(60)), G1={"nominal_kv": None}, G4={"nominal_kv": 20})
    assert result["generators"][0] == clean[0]["generators"][0]
    assert "times nominal_kv" in result["generators"][1]["reason"]


@pytest.mark.parametrize("voltage", ["V", ["VA", "VB", "VC"]])
def test_three_phases_with_unbalance(tmp_path, clean, voltage):
    rows, turns = grid.blocks(60, ["G1"])[:, 0], np.exp(-2j * np.pi / 3 * np.arange(3))
    frames = []
    for k, (stat, values) in enumerate(rows):
        phases = np.outer(
            values[0:4:2] * np.exp(1j * values[1:4:2].astype(float)), turns + 0.03 * turns.conj() + 0.02
        ).ravel()
        block = wire.float_block(*np.c_[abs(phases), np.angle(phases)].ravel(), stat=stat)
        frames.append(wire.data(block, soc=START_S + k // 30, fracsec=round(k % 30 / 30e-6)))
    configuration = wire.cfg2(wire.station("PLANT G1", phasors=[(q + p, q == "I", 0) for q in "VI" for p in "ABC"]))
    (result,) = grid.run(
        tmp_path, configuration + b"".join(frames), units=["G1"], G1={"voltage": voltage, "current": ["IA", "IB", "IC"]}
    )
    assert result["generators"][0]["h_s"] == pytest.approx(clean[0]["generators"][0]["h_s"], rel=1e-3)


def test_a_rate_past_the_limits_is_refused(tmp_path):
    fast = wire.frame(wire.CFG2, 0, 0, grid.configuration()[14:-4] + struct.pack(">h", 1000))
    with pytest.raises(InputError, match="1000 frames/s, outside the limits"):
        grid.run(tmp_path, fast + b"".join(grid.frames(grid.blocks(1))))
