"""What a schedule's rows mean, and how the service keeps up with its file."""

import itertools
import re

import numpy as np
import pytest

from support import ROOT
from support.schedules import EVENING_S, WIDE, rows_in, site_in
from swingwatch.service.fleet import FleetInertia
from swingwatch.service.outlook import ScheduleWatcher
from swingwatch.service.outlook._bring_on import Gap, units_to_bring_on


def test_each_row_has_its_energy_its_worst_loss_and_what_to_bring_on(tmp_path):
    rows = rows_in(tmp_path, WIDE)
    assert [(row.kinetic_energy_mws, row.alarm, row.worst_loss, row.bring_on, row.closes_gap) for row in rows] == [
        (11_000, False, "Coal", (), None),
        (7000, True, "Coal", ("Hydro",), True),
        (4000, True, "Gas 1", ("Coal",), True),
    ]
    assert rows[0].rocof_hz_per_s == pytest.approx(50 * 700 / (2 * 6000))
    assert rows[0].kinetic_energy_interval_mws[0] < 10_000 < 12_000 < rows[0].kinetic_energy_interval_mws[1]


def test_an_areas_gap_is_closed_from_within_it(tmp_path):
    rows = rows_in(tmp_path, WIDE, system="", tables='[[area]]\nname = "south"\ncritical_energy_mws = 1500')
    assert [(row.alarm, row.at_risk, row.bring_on) for row in rows] == [(None, False, ())] * 2 + [
        (None, True, ("Gas 2",))
    ]


def test_a_limit_is_met_by_what_is_brought_on_or_is_said_not_to_be(tmp_path):
    rows = rows_in(tmp_path, WIDE, system="rocof_limit_hz_per_s = 3")
    assert (rows[1].rocof_alarm, rows[1].bring_on) == (True, ("Gas 1", "Hydro"))
    assert (
        rows_in(tmp_path, WIDE.replace("700,0,300,0", "700,10,300,10"), system="rocof_limit_hz_per_s = 3")[1].at_risk
        is False
    )
    assert rows_in(tmp_path, WIDE, system="rocof_limit_hz_per_s = 1")[1].closes_gap is False


def test_a_unit_that_is_only_on_may_be_at_its_rating(tmp_path):
    (row,) = rows_in(
        tmp_path, "time,Coal,Gas 1,Gas 2,Hydro\n2026-03-02 18:00,on,on,outage,off", system="critical_energy_mws = 9500"
    )
    assert (row.largest_loss_mw, row.bring_on, row.closes_gap) == (1000, ("Hydro",), False)


def test_the_demand_reserves_and_links_come_from_their_columns(tmp_path):
    tables = """[load]\nh_s = 2.0\ndemand_topic = "d"
        [[reserve]]\nname = "FFR"\nmw_topic = "r"\ndelay_s = 0\nfull_s = 1
        [[contingency]]\nname = "Link"\nloss_topic = "l"
    """
    text = "time,Coal,demand_mw,FFR,Link\n2026-03-02 18:00,10,2500,400,200\n2026-03-02 19:00,10,,,"
    given, empty = rows_in(tmp_path, text, system="critical_energy_mws = 7500\nnadir_limit_hz = 49", tables=tables)
    assert (given.kinetic_energy_mws, given.worst_loss, given.at_risk) == (10_000, "Link", False)
    assert given.nadir_hz == pytest.approx(50 - 50 * 200**2 / (4 * 10_000 * 400))
    assert (empty.kinetic_energy_mws, empty.alarm, empty.nadir_alarm, empty.contingencies[0].loss_mw) == (
        5000,
        None,
        True,
        None,
    )


@pytest.mark.parametrize(("rating", "unsaid"), [("", None), ("rating_mw = 1000", None), ("rating_mw = 50", False)])
def test_an_infeed_with_no_figure_may_be_at_its_rating(tmp_path, rating, unsaid):
    tables = f"""[[infeed]]\nname = "Cable"\nstation = "C"\nvoltage = "V"\ncurrent = "I"\n{rating}
        [[reserve]]\nname = "FFR"\nmw = 400\ndelay_s = 0\nfull_s = 1
    """
    site = {"system": "rocof_limit_hz_per_s = 1\nnadir_limit_hz = 49", "tables": tables}
    text = "time,Coal,Gas 1,Cable\n2026-03-02 18:00,10,10,40\n2026-03-02 19:00,10,10,0\n2026-03-02 20:00,10,10,"
    rows = rows_in(tmp_path, text, **site) + rows_in(tmp_path, "time,Coal,Gas 1\n2026-03-02 18:00,10,10", **site)
    assert [(row.rocof_alarm, row.nadir_alarm, row.at_risk) for row in rows] == [(False,) * 3] * 2 + [(unsaid,) * 3] * 2
    assert [row.largest_loss_mw for row in rows] == [40, 10, 10, 10]


@pytest.mark.parametrize("seed", range(20))
def test_no_fewer_units_would_close_the_gap(seed):
    rng = np.random.default_rng(seed)
    energy_mws, on = rng.uniform(100, 3000, 10), rng.random(10) < 0.3
    short_mws = rng.uniform(0, energy_mws[~on].sum())
    chosen, closes = units_to_bring_on([Gap(np.arange(10), energy_mws @ on + short_mws)], energy_mws, on, [~on])
    assert (closes, energy_mws[chosen].sum() >= short_mws, on[chosen].any()) == (True, True, False)
    assert max(map(sum, itertools.combinations(energy_mws[~on], len(chosen) - 1))) < short_mws


def test_the_watcher_follows_the_file_and_the_time_and_trouble_is_no_all_clear(tmp_path):
    site, path = site_in(tmp_path, tables='[outlook]\npath = "s.csv"'), tmp_path / "s.csv"
    watcher, inertia = ScheduleWatcher(), FleetInertia(site, {})

    def at(hours):
        return watcher.outlook(site, inertia, EVENING_S + 3600 * hours)

    assert (at(0).at_risk, "No such file" in at(0).trouble) == (None, True)
    path.write_text(WIDE)
    assert (at(0).at_risk, at(0).first_at_risk, at(0).until) == (True, "2026-03-02T19:00:00Z", "2026-03-02T21:00:00Z")
    assert at(0.1) is at(0.9)
    assert [len(at(hours).rows) for hours in (-23.5, 1.5, 3)] == [1, 2, 0]
    assert (at(3).at_risk, "nothing for the next day" in at(3).trouble) == (None, True)
    path.write_text(WIDE.replace(",0", ",100"))
    assert (at(0).at_risk, at(0).first_at_risk, at(-1).at_risk) == (False, None, None)
    path.write_text(WIDE.replace("Coal", "Cole"))
    assert (at(0).at_risk, at(0).rows, "Cole" in at(0).trouble) == (None, (), True)
    assert watcher.outlook(site_in(tmp_path), inertia, EVENING_S) is None


def test_the_manuals_site_file_and_schedule_work(tmp_path):
    page = (ROOT / "docs/control-room.md").read_text("utf-8")
    site, schedule = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("toml", "csv"))
    rows = rows_in(tmp_path, schedule, system=site.split("period_s = 300")[1])
    assert [(row.at_risk, row.bring_on) for row in rows] == [(False, ()), (True, ("Gas 2", "Hydro"))]
