"""The reviewer's state: when a review comes, what a reload or a gap does to it, and that its memory is bounded."""

import tomllib
import weakref
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.disturbances.small_grid import H_S, NAMES, Case, frames, site_text
from benchmarks.simulation.pmu import START_S
from support import wire
from support.bench import aligned
from support.disturbances import TRIP, phasors
from swingwatch.protocol import Samples
from swingwatch.service.fleet import Monitor
from swingwatch.service.pipeline import Aligner
from swingwatch.service.results import dumps
from swingwatch.service.review import Reviewer
from swingwatch.service.site import Site

STORM = Case(seconds=80, link_mw=lambda t: 200 - 80 * (t // 6 % 2))


def site_of(text=""):
    return Site.model_validate(tomllib.loads(text or site_text()))


def monitored(site, seconds):
    monitor = Monitor(site, 0)
    return ((second, monitor.take_second(second).snapshot) for second in seconds)


def steps_of(case, site):
    return list(monitored(site, aligned(site, b"".join(frames(*phasors(case)[:2])))))


@pytest.fixture(scope="module")
def trip():
    return steps_of(TRIP, site_of())


def pushed(reviewer, steps):
    return [review for step in steps for review in reviewer.push(*step)]


def test_a_review_comes_half_a_minute_after_the_start_with_its_samples(trip):
    reviewer = Reviewer(site_of())
    assert pushed(reviewer, trip[:37]) == []
    ((review, samples),) = pushed(reviewer, trip[37:])
    assert reviewer.close() == []
    start = round(-samples.first_s / samples.step_s)
    assert min(samples.frequency_hz) == pytest.approx(review.nadir_hz, abs=0.01)
    assert [terminal.name for terminal in samples.terminals][:1] == ["G4"]
    assert {terminal.name for terminal in samples.terminals} == set(NAMES)
    assert samples.terminals[0].power_mw[start - 3 : start + 4 : 6] == pytest.approx((review.loss_mw, 0), abs=3)
    parts = np.array([samples.rotors_mw, samples.governors_mw, samples.infeeds_mw, samples.rest_mw])
    assert parts.sum(axis=0) == pytest.approx(samples.lost_mw, abs=0.05)


def test_a_stall_gives_the_review_so_far_and_no_second_one(trip):
    reviewer = Reviewer(site_of())
    ((review, _),) = pushed(reviewer, trip[:8]) + reviewer.close()
    assert (review.cause, review.reviewed_s) == ("G4", pytest.approx(1.7))
    assert pushed(reviewer, trip[8:]) + reviewer.close() == []


def test_a_reload_keeps_the_review_that_is_waiting(trip):
    for text, reviewed_s in (
        (site_text() + "[disturbances]\nvoltage_dip_pu = 0.2", 30),
        (site_text(nameplates=False), 30),
    ):
        reviewer = Reviewer(site_of())
        pushed(reviewer, trip[:15])
        reviewer.reload(site_of(text))
        assert [review.reviewed_s for review, _ in pushed(reviewer, trip[15:])] == [reviewed_s]


def test_a_reload_with_other_pmus_ends_it(trip):
    reviewer, fewer = Reviewer(site_of()), site_of(site_text().split("[[infeed]]")[0])
    pushed(reviewer, trip[:15])
    reviewer.reload(fewer)
    found = pushed(reviewer, steps_of(TRIP, fewer)[15:]) + reviewer.close()
    assert [review.reviewed_s for review, _ in found] == [pytest.approx(8.7)]


@pytest.mark.parametrize("jump_s", [-1000, 10**6])
def test_a_jump_of_time_ends_it_and_is_no_disturbance(trip, jump_s):
    later = [(replace(second, time_s=second.time_s + jump_s), snapshot) for second, snapshot in trip[20:]]
    reviewer = Reviewer(site_of())
    assert [review.cause for review, _ in pushed(reviewer, trip[:20] + later) + reviewer.close()] == ["G4"]


def test_it_can_be_turned_off(trip):
    reviewer = Reviewer(site_of(site_text() + "[disturbances]\nenabled = false"))
    assert pushed(reviewer, trip) + reviewer.close() == []


def test_pmus_at_two_rates():
    site, case = site_of(), Case(seconds=9, trips_s={"G4": 3.3})
    aligner, seconds, senders = Aligner(site, ()), [], {}
    for rate, columns in (30, slice(2)), (50, slice(2, None)):
        v, i, _ = phasors(case, rate)
        senders[rate] = frames(v[:, columns], i[:, columns], NAMES[columns], rate)
    for second in range(9):
        for rate, sent in senders.items():
            events = wire.decode(b"".join([sent[0], *sent[1 + second * rate :][:rate]]))
            seconds += [x for event in events if isinstance(event, Samples) for x in aligner.feed(str(rate), "", event)]
    reviewer = Reviewer(site)
    ((review, _),) = pushed(reviewer, monitored(site, seconds + aligner.flush())) + reviewer.close()
    assert (review.time[17:], review.cause) == ("03.300Z", "G4")
    assert [unit.h_s for unit in review.units[:3]] == pytest.approx(H_S[:3], rel=0.04)


def test_a_storm_is_reviewed_step_by_step_in_bounded_memory(monkeypatch):
    monkeypatch.setattr("swingwatch.service.review._reviewer.MOST_FITS", 7)
    monkeypatch.setattr("swingwatch.service.review._reviewer.FITS_PER_S", 0)
    site, held, found = site_of(), weakref.WeakValueDictionary(), []
    reviewer, seconds = Reviewer(site), aligned(site, b"".join(frames(*phasors(STORM)[:2])))
    for second, snapshot in monitored(site, (seconds.pop(0) for _ in range(len(seconds)))):
        held[second.time_s - START_S] = second
        found += [review for review, _ in reviewer.push(second, snapshot)]
        assert len(held) <= 70
    found += [review for review, _ in reviewer.close()]
    assert [review.loss_mw for review in found] == pytest.approx([80, -80] * 6 + [80], abs=1)
    assert [sum(unit.h_s is not None for unit in review.units) for review in found[:3]] == [5, 2, 0]
    assert "swingwatch review" in found[2].units[0].reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_no_damage_to_the_samples_breaks_it(trip, seed):
    rng, reviewer, steps = np.random.default_rng(seed), Reviewer(site_of()), []
    first, last = rng.integers(8), rng.integers(8, 14)
    samples = np.concatenate([second.blocks[30].phasors for second, _ in trip[:14]])
    for _ in range(rng.integers(1, 8)):
        rows = slice(at := rng.integers(120, 280), at + rng.choice([1, 5, 30, 300]))
        columns, which = rng.random(len(NAMES)) < rng.random(), rng.choice([slice(1), slice(1, 2), slice(2)])
        samples[rows, columns, which] *= rng.choice([np.nan, 0, 1e-3, -1, 1j, 0.6, 3])
    for k, (second, snapshot) in enumerate(trip[first:last], first):
        block = replace(second.blocks[30], phasors=samples[30 * k : 30 * k + 30])
        steps += [(replace(second, blocks={30: block}), snapshot)] * (rng.random() > 0.1)
    found = pushed(reviewer, steps) + reviewer.close()
    assert len({review.time for review, _ in found}) == len(found)
    assert all(dumps(review) and dumps(samples) for review, samples in found)  # no NaN, and no infinity
