"""One machine that a site file lists twice."""

import numpy as np
import pytest

from support import SHARED, grid, needs_shared, swingwatch, until, wire
from support.parts import Pdc, Service
from support.stations import Stream, align, site_of
from swingwatch.protocol import Samples, read_recording
from swingwatch.service.fleet import Block
from swingwatch.service.pipeline import Aligner
from swingwatch.service.pipeline.alignment._similar_power import SimilarPower
from swingwatch.service.site import load_site

V, I = grid.volts_and_amperes("G1", 60)  # noqa: E741
TURN = np.exp(-2j * np.pi / 3)
PHASES = [I, 1.03 * I * TURN, 0.98 * I * TURN**2]
LABELLED = {"V": V, **dict(zip(("GEN API", "GEN BPI", "GEN CPI"), PHASES, strict=True)), "GEN +SI": I}
UNNAMED = {"V": V, **dict(zip(("RED1", "XX", "YY"), PHASES, strict=True)), "ZZ": I}


def units(*currents):
    common = grid.GENERATORS["G1"] | {"station": "P", "voltage": "V"}
    return {
        name: common | {"name": name, "current": current, "reverse_current": k == 1}
        for k, (name, current) in enumerate(zip(grid.GENERATORS, currents, strict=False))
    }


@pytest.mark.parametrize(
    ("channels", "currents", "uncounted"),
    [
        (LABELLED, ["GEN BPI", "GEN API", "GEN CPI", "GEN +SI"], {0, 2, 3}),
        (LABELLED, ["GEN +SI", ["GEN API", "GEN BPI", "GEN CPI"]], {1}),
        (LABELLED, ["GEN +SI", "gen +si"], {1}),
        (UNNAMED, ["RED1", "XX", "YY", "ZZ"], {1, 2, 3}),
        ({"V": V, "GEN A": I, "GEN B": I, "GEN C": I}, ["GEN A", "GEN B", "GEN C"], set()),
        ({"V": V, "G1 I1": I, "G2 I1": I}, ["G1 I1", "G2 I1"], set()),
        (
            {"V": V, **{f"G{n} I{p}": I * TURN**k for n in (1, 2) for k, p in enumerate("ABC")}},
            ["G1 IA", "G2 IA"],
            set(),
        ),
        ({"V": V, "IA": I, "IB": I * TURN, "IC": I * TURN**2, "I1": 0.6 * I}, ["IA", "I1"], set()),
    ],
)
def test_a_machines_phases_are_counted_once_and_sisters_each(channels, currents, uncounted):
    seconds = align(site_of(**units(*currents)), {"pdc": Stream({"P": channels})}, 3)
    assert [second.duplicates for second in seconds] == [{list(grid.GENERATORS)[k] for k in uncounted}] * 3


def test_analyze_says_so_and_gives_one_machines_total(tmp_path, caplog):
    recording, four = Stream({"P": LABELLED}).file(), units("GEN +SI", "GEN API", "GEN BPI", "GEN CPI")
    (alone,) = grid.run(tmp_path, recording, units=["G1"], G1=four["G1"])
    (result,) = grid.run(tmp_path, recording, units=list(four), **four)
    assert result["system"]["kinetic_energy_mws"] == pytest.approx(alone["system"]["kinetic_energy_mws"], rel=0.01)
    assert caplog.text.count("its current and generator[G1]'s are the same machine's") == 3


def test_check_and_run_say_so(tmp_path):
    stream, two = Stream({"P": LABELLED}), units("GEN +SI", "GEN BPI")
    with Pdc(stream.configuration, replies={wire.ON: b"".join(stream.frames(0, 3))}) as pdc:
        (site := tmp_path / "site.toml").write_text(grid.site_text(two, tables=f'[[source]]\nurl = "{pdc.url}"', **two))
        assert swingwatch("check", site, expect=2).stderr.count("generator[G2]: its current and generator[G1]'s") == 1
        with Service(tmp_path) as service:
            until(lambda: service.metric("trouble", part="wiring"))
            assert "are the same machine's" in service.log
            assert "are the same machine's" in service.get("/page.json")[1]


@pytest.mark.parametrize(("rate", "own_ratio", "alike"), [(30, 0, True), (60, 0, True), (30, 0.001, False)])
def test_one_machine_at_two_pmus_is_reported_and_a_sister_is_not(caplog, rate, own_ratio, alike):
    rng, t_s = np.random.default_rng(1), np.arange(40 * rate) / rate
    v, i = (np.interp(t_s, np.arange(len(x)) / 30, x) for x in (V, I))
    noise = 1 + 2e-4 * rng.normal(size=(2, len(t_s), 2)) @ [1, 1j]
    shift = 12 * np.exp(1j * np.pi / 6)  # the other side of a transformer
    i = 1.01 * i * (1 + own_ratio * np.sin(2 * np.pi * 1.4 * t_s))
    low = Stream({"LOW": {"V": (v + 10j * i) / shift * noise[0], "I": -i * shift.conjugate() * noise[1]}}, rate)
    low.stat["LOW"][100:200] = 0x8000
    site = site_of(
        **{name: {"station": s, "voltage": "V", "current": "I"} for name, s in (("G1", "HIGH"), ("G2", "LOW"))}
    )
    seconds = align(site, {"high": Stream({"HIGH": {"V": V, "I": I}}), "low": low}, 33)
    assert ("generator[G2]: its current and generator[G1]'s swing alike" in caplog.text) == alike
    assert not seconds[-1].duplicates


@needs_shared
@pytest.mark.parametrize(
    ("site", "recording"),
    [("real/isone.toml", "real/isone.c37"), ("recordings/plants/site.toml", "recordings/plants/stream.c37")],
)
def test_different_machines_are_not_reported(site, recording):
    aligner = Aligner(load_site(SHARED / site, for_service=False))
    for sender, event in read_recording(SHARED / recording):
        if isinstance(event, Samples):
            aligner.feed("pdc", sender, event)
            assert aligner.duplicates.summary is None


def test_a_large_site_is_searched_a_little_each_second():
    rng, count = np.random.default_rng(2), 300
    amperes = 1000 * (1 + 0.002 * rng.normal(size=(30, count)).repeat(6, axis=0)).astype(np.complex64)
    amperes[:, 290] = 1.02 * amperes[:, 7]
    swings, done = SimilarPower([True] * count), []
    for time_s in range(35):
        i = amperes[time_s % 6 * 30 :][:30]
        block = Block(np.stack([np.full_like(i, 1e4), i], axis=-1), np.zeros(i.shape, np.uint8))
        done += [time_s] * swings.take(time_s, {30: block})
    assert (done, swings.twins) == ([31], {290: 7})
