"""A DYR file with some machines' H scaled."""

import codecs

import pytest

from support import SHARED, needs_shared
from swingwatch.estimator.network import parse_dyr, scale_inertia
from swingwatch.service.site import load_dynamics, scale_dynamics_file

DYR = """/ Mühle: H was 4.5000
1 'GENROU' 1 6 0.05 4.5000 0.05
   4.5000 0 2 1.9 0.3 0.5 0.2 0.1 0.1 0.4 / 4.5000
1 'SEXS' 1 0.1 10 100 4.5000 0 5 /
2,'GENSAL','A ',5,0.05,0.1,3,0,1,0.6,0.28,0.2,0.1,0.1,0.3/
3 'GENCLS' 1 0 0 /
4 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 6 .05 1 .05 0.55D1 0 2 1.9 .33 .5 .2 .2 .1 .1 .4 0 /
5 'GENCLS' 1 7 0 /
5 'REGCA1' 1 1 0.02 /
6 'GENCLS' 1 7 0 /"""
FACTORS = {(1, "1"): 0.8, (2, "A"): 1.1, (4, "1"): 2}
SCALED = DYR.replace("   4.5000 0", "   3.6000 0").replace("0.1,3,0", "0.1,3.3,0").replace("0.55D1", "11.000")


def test_only_h_changes():
    text, changes, problems = scale_inertia(DYR, FACTORS)
    assert (text, problems) == (SCALED, {})
    assert [(c.bus, c.id, c.model, c.old_h_s, c.new_h_s, c.line) for c in changes] == [
        (1, "1", "GENROU", 4.5, 3.6, 2),
        (2, "A", "GENSAL", 3, 3.3, 5),
        (4, "1", "GENTPJU1", 5.5, 11, 7),
    ]
    assert parse_dyr(text)[2, "A"].h_s == 3.3


@pytest.mark.parametrize(
    ("key", "factor", "reason"),
    [((1, "2"), 2, "no machine model"), ((3, "1"), 2, "infinite bus"), ((5, "1"), 2, "REGCA1"), ((6, "1"), 0, "is 0")],
)
def test_what_cannot_be_scaled_stays_and_says_why(key, factor, reason):
    text, changes, problems = scale_inertia(DYR, {key: factor})
    assert (text, changes, list(problems)) == (DYR, [], [key])
    assert reason in problems[key]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\r\n\x81\x1a",
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.partition("\n")[2].encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(tmp_path, save):
    (tmp_path / "a.dyr").write_bytes(save(DYR))
    assert scale_dynamics_file(tmp_path / "a.dyr", FACTORS).content == save(SCALED)


@needs_shared
@pytest.mark.peers
@pytest.mark.parametrize("case", ["ieee14", "N44_BC"])
def test_andes_loads_the_file_and_finds_just_those_changes(tmp_path, case):
    import andes

    def inertias(dyr):
        raw = SHARED / f"networks/{case}.raw"
        system = andes.load(str(raw), addfile=str(dyr), no_output=True, default_config=True)
        machines = zip(system.GENROU.bus.v, system.GENROU.gen.v, system.GENROU.M.vin, strict=True)
        return {(bus, str(int(float(system.StaticGen.get("subidx", gen))))): m / 2 for bus, gen, m in machines}

    source = SHARED / f"networks/{case}.dyr"
    factors = {key: 0.7 + 0.01 * k for k, key in enumerate(list(load_dynamics(source))[::2])}
    (tmp_path / "new.dyr").write_bytes(scale_dynamics_file(source, factors).content)
    before = inertias(source)
    assert len(factors.keys() & before.keys()) > 2
    expected = {key: h_s * factors.get(key, 1) for key, h_s in before.items()}
    assert inertias(tmp_path / "new.dyr") == pytest.approx(expected, rel=1e-4)
