"""The bundled recording, after each thing that a concentrator or a historian does to samples."""

import numpy as np
import pytest

from benchmarks.simulation.alterations import ALTERATIONS
from support import PAPER, SHARED, grid, needs_shared
from swingwatch.estimator import estimate_generator
from swingwatch.estimator.pooling import Pool
from swingwatch.estimator.unit import describe_alterations, solve_generator, without_relative_angles
from swingwatch.protocol import Samples, read_recording

NAMES, SECONDS = ("G1", "G4", "G7"), 170


def whole(x):
    known = np.flatnonzero(np.isfinite(x))
    size, angle = (np.interp(range(len(x)), known, part) for part in (abs(x[known]), np.unwrap(np.angle(x[known]))))
    return size * np.exp(1j * angle)


SENT = np.transpose([grid.per_unit(name, SECONDS) for name in NAMES], (1, 2, 0))
V, I = (np.apply_along_axis(whole, 0, x) for x in SENT)  # noqa: E741


def altered(kind, *arguments):
    changed = ALTERATIONS[kind](V, I, grid.RATE, np.random.default_rng(0), *arguments)
    return [np.where(np.isfinite(SENT[0]), x, np.nan).astype(np.complex64).T for x in changed]


def solved(v, i, k=1):
    return solve_generator(v[k], i[k], grid.GENERATORS[NAMES[k]]["reactance_pu"], grid.RATE, 60)


def described(v, i, rate=grid.RATE):
    return [[doubt.code for doubt in doubts] for doubts in describe_alterations(list(zip(v, i, strict=True)), rate)]


def phasors_in(path):
    return np.vstack([event.phasors for _, event in read_recording(path) if isinstance(event, Samples)]).T


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        *((kind, "filled_rows") for kind in ("held", "back_filled", "held_current", "held_angles")),
        *((kind, "filled_rows") for kind in ("bridged", "bridged_rectangular", "bridged_and_rounded")),
        *((kind, "late_current") for kind in ("late_power", "early_power", "current_a_frame_late")),
        ("smoothed", "smoothed"),
    ],
)
def test_what_can_be_mended_is_and_inspect_names_it(kind, code):
    v, i = altered(kind)
    found = solved(v, i).estimate
    assert (found.status, found.h_s) == ("ok", pytest.approx(solved(*SENT.swapaxes(1, 2)).estimate.h_s, rel=0.03))
    assert found.h_interval_s[0] < grid.TRUE_H_S["G4"] < found.h_interval_s[1]
    assert described(2e5 * v[1:2], 900 * i[1:2]) == [[code]]


@pytest.mark.parametrize(
    ("kind", "arguments", "code"),
    [
        *((kind, (), "filled_rows") for kind in ("upsampled", "upsampled_by_repeats", "resampled")),
        *(("compressed", (deadband,), "compressed") for deadband in (1e-4, 5e-4, 2e-3)),
        ("compressed_power", (), "compressed"),
        ("compressed_to_steps", (2e-4,), "coarse_steps"),
        ("compressed_to_steps", (2e-3,), "frozen"),
        ("smoothed_power", (), "smoothed"),
        ("lagged_power", (), "late_current"),
        *(("late_power", (frames,), "late_current") for frames in (-30, 6, 12, 60, 90)),
        *(("current_a_frame_late", (frames,), "late_current") for frames in (12, 60)),
        *((kind, (), "relative_angles") for kind in ("relative", "relative_to_mean")),
        ("smoothed", (15,), "smoothed"),
    ],
)
def test_what_cannot_be_mended_is_named_and_not_tracked(kind, arguments, code):
    v, i = altered(kind, *arguments)
    solution = solved(v, i)
    assert (solution.estimate.reason_code, Pool.of(solution)) == (code, None)
    low_s, high_s = solution.estimate.h_interval_s or (0, np.inf)
    assert low_s < grid.TRUE_H_S["G4"] < high_s
    assert code in described(v, i)[1]


@pytest.mark.parametrize(("k", "status"), [(0, "uncertain"), (2, "no_estimate")])
def test_a_fit_that_contradicts_the_swings_gives_a_twofold_interval_or_no_h(k, status):
    """The angles swing three times as far as they should."""
    turn = np.exp(2j * np.unwrap(np.angle(V), axis=0))
    solution = solved((V * turn).T, (I * turn).T, k)
    assert (solution.estimate.status, solution.estimate.reason_code, solution.sound) == (status, "misfit", False)
    low_s, high_s = solution.estimate.h_interval_s or (0, np.inf)
    assert high_s > 4 * low_s


def test_gaps_of_a_third_of_a_second_are_bridged_and_many_widen_the_interval():
    lost = np.arange(len(V)) % grid.RATE < grid.RATE // 3
    whole, broken = (solved(*(np.where(gaps, np.nan, x.T) for x in (V, I))).estimate for gaps in (False, lost))
    assert broken.h_interval_s[0] < grid.TRUE_H_S["G4"] < broken.h_interval_s[1]
    assert np.ptp(broken.h_interval_s) > 2 * np.ptp(whole.h_interval_s)


@pytest.mark.parametrize("with_reference", [True, False])
def test_a_minute_of_relative_angles_shows_across_the_units(with_reference):
    v, i = (x[:, : 60 * grid.RATE] for x in altered("relative"))
    solutions = without_relative_angles([solved(v, i, k) for k in range(not with_reference, len(NAMES))])
    assert {solution.estimate.reason_code for solution in solutions} == {"relative_angles"}


def test_relative_angles_leave_the_total_to_the_nameplates(tmp_path):
    rows = grid.blocks(60)
    rows["values"][..., [1, 3]] -= rows["values"][:, :1, [1]]
    (period,) = grid.run(tmp_path, grid.stream(rows))
    assert [g["reason_code"] for g in period["generators"]] == ["relative_angles"] * 3
    assert period["system"]["measured_ratio"] == 0


def sixteen_bit_polar(x):
    step = np.nanmean(abs(x), axis=1, keepdims=True) / 2e4
    return np.round(abs(x) / step) * step * np.exp(1e-4j * np.round(1e4 * np.angle(x)))


def sixteen_bit_rectangular(x):
    step = np.nanmean(abs(x), axis=1, keepdims=True) / 2e4
    return np.round(x / step) * step


@pytest.mark.parametrize("rounding", [np.asarray, sixteen_bit_polar, sixteen_bit_rectangular])
def test_noisy_and_noise_free_samples_are_not_charged_however_they_are_rounded(rounding):
    exact = rounding(phasors_in(PAPER / "stream.c37"))
    codes = described(rounding(SENT[0].T), rounding(SENT[1].T)) + described(exact[::2], exact[1::2], 60)
    assert {code for found in codes for code in found} <= ({"coarse_steps"} if rounding is not np.asarray else set())


@pytest.mark.parametrize("noise_pu", [0, 3e-5])
@pytest.mark.parametrize("swing_rad", [1e-3, 3e-3, 1e-2])
def test_a_sixteen_bit_angle_that_wraps_is_not_taken_for_filled_rows(swing_rad, noise_pu):
    """A full turn is 62,831.85 of its steps."""
    rng = np.random.default_rng(0)
    time_s = np.arange(120 * grid.RATE) / grid.RATE
    swings = np.sin(rng.uniform(0.3, 6, (3, 8, 1)) * time_s + rng.uniform(0, 6, (3, 8, 1))).sum(axis=1) / 2
    v = -np.exp(3e-4 * swings[0] + 1j * (swing_rad * swings[1] + 1e-3 * (time_s - 60)))
    i = v * np.exp(2e-3 * swings[2] + 1e-3j * swings[0])
    v, i = (sixteen_bit_polar(x + noise_pu * rng.normal(size=(1, len(x), 2)) @ [1, 1j]) for x in (v, i))
    assert "filled_rows" not in described(v, i)[0]


def test_a_magnitude_that_never_moves_is_named_by_the_fit_and_by_inspect_alike():
    v, i = (V / abs(V)).T, I.T
    assert (solved(v, i).estimate.reason_code, described(v, i)[1]) == ("frozen", ["frozen"])


@needs_shared
@pytest.mark.parametrize("name", ["real/isone.c37", "naspi/case1/stream.csv", "naspi/case12/stream.csv"])
def test_real_pmus_and_a_very_stiff_grid_are_not_charged(name):
    phasors = phasors_in(SHARED / name)
    assert not any(described(phasors[::2], phasors[1::2]))


@needs_shared
@pytest.mark.parametrize("rounding", [sixteen_bit_polar, sixteen_bit_rectangular])
def test_rounding_in_a_quiet_stretch_is_not_taken_for_filled_rows(rounding):
    phasors = rounding(phasors_in(SHARED / "naspi/case12/stream.csv"))
    assert not any({"filled_rows", "frozen"} & set(codes) for codes in described(phasors[::2], phasors[1::2]))


@needs_shared
def test_held_rows_among_real_pmus_values_change_little():
    phasors = phasors_in(SHARED / "real/isone.c37")
    v, i = phasors[2:3].T / (345e3 / np.sqrt(3)), -phasors[3:4].T * 345 * np.sqrt(3) / 600e3
    sent, held = (
        estimate_generator(v[:, 0], i[:, 0], 0.45, 30, 60)
        for v, i in ((v, i), ALTERATIONS["held"](v, i, 30, np.random.default_rng(0)))
    )
    assert sent.h_interval_s[0] < held.h_s < sent.h_interval_s[1]


@pytest.mark.parametrize("samples", [0, 1, 2, 31, 400])
@pytest.mark.parametrize("value", [np.nan, 0, 1])
def test_next_to_no_samples_raise_nothing(samples, value):
    x = np.full(samples, value, complex)
    assert described([x], [x]) in ([[]], [["frozen"]])
    assert not samples or estimate_generator(x, x, 0.3, 30, 60).status == "no_estimate"


@pytest.mark.parametrize(("seconds", "empty_s"), [(24, 0), (40, 0), (40, 20)])
@pytest.mark.parametrize("noise_pu", [1e-6, 1e-5, 1e-4])
def test_a_few_set_point_moves_are_never_ok_nor_tracked(seconds, empty_s, noise_pu):
    """G4 of the paper's case comes out twice too high once noise hides that it is a classical machine."""
    v, i = phasors_in(PAPER / "stream.c37")[6:8, : 60 * seconds]
    noise = noise_pu * np.random.default_rng(0).normal(size=(2, len(v), 2)) @ [1, 1j]
    level = abs(v).mean()
    v, i = v / level + noise[0], i * 3e-6 * level / 100 + 3 * noise[1]
    solution = solve_generator(*(np.r_[x, np.full(60 * empty_s, np.nan)] for x in (v, i)), 0.3, 60, 60)
    low_s, high_s = solution.estimate.h_interval_s or (0, np.inf)
    assert low_s < 2.61 < high_s or (seconds < 40 and not solution.sound)
    assert (solution.estimate.status != "ok" and not solution.sound) or high_s < 2.8


def test_empty_samples_do_not_lengthen_a_short_record():
    v, i = (np.where(np.arange(60 * grid.RATE) < 40 * grid.RATE, x.T[:, : 60 * grid.RATE], np.nan) for x in SENT)
    assert solved(v, i).estimate.reason_code in {"short_record", "missing_data"}
