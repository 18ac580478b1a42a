"""A unit with no PMU of its own: its current is a sum, across stations and sources."""

import numpy as np
import pytest

from support import SHARED, grid, needs_shared, wire
from support.stations import Stream, align, site_of
from swingwatch.service import InputError, analyze
from swingwatch.service.fleet import Flaw
from swingwatch.service.pipeline import Aligner

V, I = grid.volts_and_amperes("G1", 60)  # noqa: E741
THROUGH = 400 * np.exp(0.3j + 0.05j * np.sin(np.arange(len(V)) / 9))  # what passes the bus on its way elsewhere
WEST, EAST = {"V": V, "I": 0.4 * I + THROUGH}, {"V": V, "I": -0.6 * I + THROUGH}
TERMS = [{"station": "WEST", "channel": "I"}, {"station": "EAST", "channel": "I", "reverse": True}]
UNIT = {"station": "WEST", "voltage": "V", "current": None, "currents": TERMS}


def summed(seconds, rate=30):
    return np.concatenate([second.blocks[rate].phasors[:, 0, 1] * second.bases[0, 1] for second in seconds])


def flaws(seconds):
    return np.concatenate([second.blocks[30].flaws[:, 0] for second in seconds])


def test_two_lines_give_the_h_of_the_unit_behind_them(tmp_path):
    (direct,) = grid.run(tmp_path, Stream({"PLANT G1": {"V1": V, "I1": I}}).file(), units=["G1"])
    (result,) = grid.run(tmp_path, Stream({"WEST": WEST, "EAST": EAST}).file(), units=["G1"], G1=UNIT)
    assert result["generators"][0]["h_s"] == pytest.approx(direct["generators"][0]["h_s"], rel=1e-3)


def test_terms_at_one_station_three_phases_and_a_voltage_from_elsewhere():
    phases = {f"L2 I{p}": (0.7 * I - THROUGH) * np.exp(-2j * np.pi * k / 3) for k, p in enumerate("ABC")}
    stream = Stream({"BUS": {"V": V}, "BAY": {"L1 I": 0.3 * I + THROUGH, **phases}})
    terms = [{"station": "BAY", "channel": channel} for channel in ("L1 I", "L2 I")]
    site = site_of(G1=UNIT | {"station": "BUS", "currents": terms, "reverse_current": True})
    np.testing.assert_allclose(summed(align(site, {"pdc": stream})), -I, rtol=1e-5)


@pytest.mark.parametrize("faster", [1, 2])
def test_terms_from_two_sources_of_which_one_lags_and_may_be_faster(faster):
    east = Stream({"EAST": {name: values.repeat(faster) for name, values in EAST.items()}}, rate=30 * faster)
    seconds = align(site_of(G1=UNIT), {"west": Stream({"WEST": WEST}), "east": east}, lag_s={"east": 4})
    np.testing.assert_allclose(summed(seconds), I, rtol=1e-5)


def test_rates_that_share_too_few_instants_are_named():
    aligner = Aligner(site_of(G1=UNIT))
    for name, channels, rate in (("WEST", WEST, 30), ("EAST", EAST, 25)):
        aligner.feed(name, "", Stream({name: channels}, rate=rate).samples(0, 1))
    assert "currents come at 25 and 30 frames/s" in aligner.unbound[0]


@pytest.mark.parametrize("station", ["WEST", "EAST"])
@pytest.mark.parametrize("fault", ["invalid", "unlocked", "nan", "zeros", "frozen"])
def test_a_sum_is_never_given_without_one_of_its_terms(station, fault):
    stream, lost = Stream({"WEST": WEST, "EAST": EAST}), slice(60, 120)
    stream.stat[station][lost] = {"invalid": 0x8000, "unlocked": 0x2000}.get(fault, 0)
    for values in stream.stations[station].values():
        values[lost] = {"nan": np.nan, "zeros": 0, "frozen": values[59]}.get(fault, values[lost])
    seconds = align(site_of(G1=UNIT), {"pdc": stream}, 6)
    expected = {"invalid": Flaw.MARKED_INVALID, "unlocked": Flaw.TIME_SYNC, "zeros": Flaw.ZERO_VOLTAGE}
    assert set(flaws(seconds)[lost]) == {expected.get(fault, Flaw.FILLER)}
    np.testing.assert_allclose(summed(seconds), np.r_[I[:60], np.full(60, np.nan), I[120:180]], rtol=1e-5)


@pytest.mark.parametrize("east", [{"V": V, "I": 0 * I}, {"V": np.nan * V, "I": -0.6 * I}, {"V": 0 * V, "I": -0.6 * I}])
def test_an_open_line_or_another_stations_bad_voltage_spoils_nothing(east):
    stream = Stream({"WEST": {"V": V, "I": I + east["I"]}, "EAST": east})
    np.testing.assert_allclose(summed(align(site_of(G1=UNIT), {"pdc": stream}, 3)), I[:90], rtol=1e-5)


@pytest.mark.parametrize(
    ("term", "complaint"),
    [
        ({"station": "EAST1", "channel": "I"}, "station 'EAST1' is not in the stream; did you mean 'EAST'"),
        ({"station": "EAST", "channel": "I1"}, "current 'I1' is not a channel of 'EAST'; did you mean 'I'"),
        ({"station": "EAST", "channel": "V"}, "current 'V' is not a current"),
        ({"station": "WEST", "channel": "i"}, "currents takes one channel of 'WEST' twice"),
        ({"station": "west", "channel": "I"}, "currents takes one channel of 'WEST' twice"),
    ],
)
def test_a_wrong_term_is_named(tmp_path, term, complaint):
    recording = Stream({"WEST": WEST, "EAST": EAST}).file(8)
    with pytest.raises(InputError, match=rf"generator\[G1\].{complaint}"):
        grid.run(tmp_path, recording, units=["G1"], G1=UNIT | {"currents": [TERMS[0], term]})


def test_names_match_in_any_letter_case_and_an_exact_one_wins():
    stream = Stream(
        {"Plant": {"v": V, "Ia": I, "IA": 2 * I}, "PLANT": {"V": V, "I": 3 * I}, "Été": {"V": V, "I": 4 * I}}
    )
    for station, current, factor in (("Plant", "Ia", 1), ("Plant", "IA", 2), ("PLANT", "i", 3), ("ÉTÉ", "I", 4)):
        site = site_of(G1={"station": station, "voltage": "V", "current": current})
        np.testing.assert_allclose(summed(align(site, {"pdc": stream}, 2)), factor * I[:60], rtol=1e-5)
    for station, current, complaint in (("plant", "I", "in the stream 2 times"), ("Plant", "ia", "names 2 channels")):
        aligner = Aligner(site_of(G1={"station": station, "voltage": "V", "current": current}))
        aligner.feed("pdc", "", wire.only_samples(stream.file(1)))
        assert complaint in aligner.unbound[0]


@needs_shared
def test_iso_ne_substation_6s_two_units_add_up_to_its_three_lines(tmp_path):
    lines = [{"station": f"Sub:6:Ln:{line}", "channel": "I"} for line in ("4-6", "13", "14")]
    first = {"station": "Sub:6:Gen:Gen1", "channel": "I"}
    common = {"station": first["station"], "voltage": "V", "current": None, "nominal_kv": 345, "reactance_pu": 0.45}
    units = {
        "G1": common | {"rating_mva": 1000, "currents": [first], "reverse_current": True},
        "G4": common | {"rating_mva": 600, "currents": [*lines, first]},
        "G7": common | {"rating_mva": 1600, "currents": lines},
    }
    (tmp_path / "site.toml").write_text(grid.site_text(period_s=180, **units))
    (result,) = analyze(tmp_path / "site.toml", SHARED / "real/ISO-NE_case3.csv")
    metered, unmetered, whole = (generator["kinetic_energy_mws"] for generator in result["generators"])
    assert metered + unmetered == pytest.approx(whole, rel=0.1)
    assert min(metered, unmetered) > 0.25 * whole
