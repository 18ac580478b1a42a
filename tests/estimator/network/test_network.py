import re
from dataclasses import replace

import numpy as np
import pytest

from support import SHARED, needs_shared
from swingwatch.estimator import NetworkDivider, NetworkError, parse_matpower, parse_raw
from swingwatch.estimator.network import Dynamics, parse_dyr, reduced_laplacian
from swingwatch.service.base import InputError
from swingwatch.service.commands.drafting import Planning
from swingwatch.service.site import load_dynamics, load_network

TWO_WINDING = "1,2,0,'1',1,1,1,0,0,2,'T',1\n0,0.1,100\n1.0,0\n1.0,0"


def raw(version=33, transformer=TWO_WINDING, lines=((2, 3, 0.2, 1),), buses=""):
    """A 20 kV machine behind a transformer, then a line. Bus 4 is a tertiary; bus 9 is an island."""
    extra = "'name'," + "0," * 9 if version >= 34 else ""
    branches = "".join(
        f"{a},{b},'{k}',0,{x},0,{extra}0,0,0,0,0,0,0,{status}\n" for k, (a, b, x, status) in enumerate(lines)
    )
    return (
        ("@!IC,SBASE,REV\n" if version >= 34 else "")
        + f"0, 100.0, {version}, 0, 0, 60 / a comment\nA title, 12\n\n"
        + ("GENERAL, THRSHZ=0.0001\nRATING, 1, 'RATE1'\n0 / END OF SYSTEM-WIDE DATA\n" if version >= 34 else "")
        + "1,'Mühle/G',20,2\n2,'HILL',400,1\n3,'VALE',400,1\n4,'AUX',10,1\n9,'ISLE',400,1\n"
        + f"{buses}0 / END OF BUS DATA\n0\n"
        + "0\n" * (version > 30)
        + f"1,'1',0,0,0,0,1,0,{'0,' * (version == 35)}500,0,0.25,0,0\n0 / END OF GENERATOR DATA\n"
        + f"{branches}0 / END OF BRANCH DATA\n"
        + ("0 / END OF SYSTEM SWITCHING DEVICE DATA\n" if version >= 34 else "")
        + f"{transformer}\n0 / END OF TRANSFORMER DATA\nQ\n"
    )


def reactance(text, a=1, b=3):
    return -1 / reduced_laplacian(parse_raw(text), [a, b])[0][0, 1]


@pytest.mark.parametrize("version", range(29, 36))
def test_each_version(version):
    text = raw(version, lines=[(2, 3, 0.2, 1), (2, 3, 0.01, 0)])
    assert reactance(text) == pytest.approx(0.3)
    assert (parse_raw(text).machines[0].rating_mva, parse_raw(text).machines[0].source_reactance_pu) == (500, 0.25)


@pytest.mark.parametrize(("cw", "windings"), [(1, "1.05,0\n1.0,0"), (2, "21,0\n400,0"), (3, "1.0,21\n1.0,0")])
@pytest.mark.parametrize(("cz", "impedance"), [(1, "0.03,0.04,500"), (2, "0.15,0.2,500"), (3, "75e6,0.25,500")])
def test_every_winding_and_impedance_code(cw, windings, cz, impedance):
    network = parse_raw(raw(transformer=f"1,2,0,'1',{cw},{cz},1,0,0,2,'T',1\n{impedance}\n{windings}"))
    assert network.branches[-1].impedance_pu == pytest.approx(1.05 * (0.03 + 0.04j))


@pytest.mark.parametrize(("status", "to_line", "to_tertiary"), [(1, 0.3, 0.25), (3, 0.3, None), (2, None, 0.25)])
def test_three_windings(status, to_line, to_tertiary):
    text = raw(transformer=f"1,2,4,'1',1,1,1,0,0,2,'T',{status}\n0,0.1,100,0,0.3,100,0,0.25,100\n1,0\n1,0\n1,0")
    for bus, expected in ((3, to_line), (4, to_tertiary)):
        assert -reduced_laplacian(parse_raw(text), [1, bus])[0][0, 1] == pytest.approx(1 / expected if expected else 0)


def test_ties_isolated_buses_and_islands():
    text = raw(
        lines=[(2, 5, 0, 1), (5, 3, 0.2, 1), (2, 6, 0.1, 1), (6, 3, 0.1, 1)], buses="5,'TIE',400,1\n6,'OUT',400,4\n"
    )
    assert reactance(text) == pytest.approx(0.3)
    divider = NetworkDivider(parse_raw(text), [2, 5, 3, 9], [0.2, 0.2, 0.1, 0.1], [100] * 4)
    assert divider.to_rotors(np.array([[1.0], [1], [0], [0.5]]))[:, 0] == pytest.approx([1.5, 1.5, -0.5, 0.5])
    with pytest.raises(NetworkError, match="bus 6"):
        reduced_laplacian(parse_raw(text), [6])


@pytest.mark.parametrize(
    "content",
    [
        raw().encode("utf-8-sig"),
        raw().encode("utf-16"),
        raw().replace("\n", "\r\n").encode("cp1252"),
        raw().replace(",", " ").encode(),
        raw().replace(",", ";").replace(".", ",").encode(),
        ("Winter peak case\n" + raw().replace("\n", "\n\n")).encode(),
        re.sub(r"(?m)^(2,.*\n)", r"\1\1", raw()).encode(),
    ],
)
def test_a_raw_file_saved_another_way(tmp_path, content):
    (tmp_path / "case.raw").write_bytes(content)
    assert load_network(tmp_path / "case.raw") == parse_raw(raw())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(36), "line 2: REV is 36: save the case as a RAW file of version 29 to 35"),
        (raw(30, lines=[(2, 3, 0.2, "0.0,0.0,1")]).replace(", 30, 0, 0, 60", ""), "a version before 29"),
        (raw(lines=[(2, 7, 0.2, 1)]), "line 14: J is bus 7"),
        (raw(lines=[(2, 3, "N/A", 1)]), "line 14: X is 'N'"),
        (raw(lines=[(2, 3, "NaN", 1)]), "not a usable number"),
        (raw(lines=[(2, 3, "", 1)]), "X is missing"),
        (raw().partition("0 / END OF BRANCH")[0], "the file ends before"),
        (raw(buses="2,'HILL',230,1\n"), "also on line 5"),
        ("nothing", "is this a PSS/E RAW file"),
    ],
)
def test_a_bad_raw_file_names_the_line(text, message):
    with pytest.raises(NetworkError, match=message):
        parse_raw(text)


@pytest.mark.parametrize("version", [30, 33])
def test_with_no_rev_the_sections_tell_the_version(version):
    assert parse_raw(raw(version).replace(f", {version}, 0, 0, 60", "")) == parse_raw(raw(version))


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'O''NEIL G1'", "O'NEIL G1"),
        ("'O'NEIL G1'", "O'NEIL G1"),
        ("'JONES' MILL '", "JONES' MILL"),
        ("'JONES'' 2'", "JONES' 2"),
        ("'L'ILE D'OR'", "L'ILE D'OR"),
        ('"O\'NEIL, N"', "O'NEIL, N"),
        ("'HILL, N/E'", "HILL, N/E"),
        ("''", ""),
    ],
)
def test_apostrophes_in_names(written, name):
    bus = parse_raw(raw().replace("'HILL',400,1", f"{written},400,1 / it's a comment")).buses[2]
    assert (bus.name, bus.kv) == (name, 400)


@pytest.mark.parametrize(("second", "expected"), [(0.2, 0.2), (0.6, 0.25)])
def test_parallel_circuits_with_one_id_are_both_kept(second, expected):
    text = raw(lines=[(2, 3, 0.2, 1), (2, 3, second, 1)]).replace("2,3,'1'", "2,3,'0'")
    assert reactance(text) == pytest.approx(expected)
    assert parse_raw(text).warnings == ("line 15: this branch has the buses and circuit id of line 14; both are kept",)


@pytest.mark.parametrize("version", [30, 33, 35])
def test_a_machine_out_of_service_serves_only_where_there_is_no_other(version):
    network = parse_raw(raw(version).replace("0.25,0,0", "0.25,0,0,1,0"))
    assert (network.machines, len(network.idle_machines)) == ((), 1)
    planning = Planning(network, parse_dyr(DYR))
    match = planning.match("HILL", 400, None)
    assert (match.rating_mva, "out of service" in match.note, planning.others(())) == (500, True, {})


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("case.rawx", b'{"network": {"caseid": {}}}', "PSS/E RAWX"),
        ("case.raw", b'{\n "general": {"version": "35.0"}}', "PSS/E RAWX"),
        ("case.xlsx", b"PK\x03\x04...xl/workbook.xml", "a workbook"),
        ("case.mat", b"MATLAB 5.0 MAT-file", "a MATLAB .mat file"),
        ("case.epc", b"title\n!\nbus data", "a PSLF case"),
    ],
)
def test_a_format_that_we_do_not_read_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"the file is {kind}.*: export a PSS/E RAW file"):
        load_network(tmp_path / name)


MATPOWER = """mpc.baseMVA = 100; % a comment ]
mpc.bus = [ 1 3 0 0 0 0 1 1 0 20; 2 1 0 0 0 0 1 1 0 400 ];
mpc.gen = [ 1 0 0 0 0 1 500 ];
mpc.branch = [
    1 2 0 0.1 0 0 0 0 1.05 0 1;
    1 2 0 0.3 0 0 0 0 0    0 0;
];"""


def test_a_damaged_end_of_a_section_is_not_read_past():
    with pytest.raises(NetworkError, match="the end of a section must begin with 0"):
        parse_raw(raw().replace("0\n0\n1,'1'", "0\nx0 / END OF FIXED SHUNT DATA\n1,'1'"))


def test_a_large_network_is_reduced_in_blocks_up_to_a_limit(monkeypatch):
    network = parse_raw(raw())
    whole = reduced_laplacian(network, [1, 3])[0]
    monkeypatch.setattr("swingwatch.estimator.network._network.SOLVED_AT_ONCE", 1)
    assert reduced_laplacian(network, [1, 3])[0] == pytest.approx(whole)
    large = replace(network, buses=dict.fromkeys(range(1, 80_001), network.buses[1]))
    with pytest.raises(NetworkError, match="80,000 buses times 2,000 with generators is over the limit of 100,000,000"):
        reduced_laplacian(large, range(1, 2001))


def test_matpower():
    network = parse_matpower(MATPOWER)
    assert ([b.impedance_pu for b in network.branches], network.machines[0].rating_mva) == (
        [pytest.approx(0.105j)],
        500,
    )
    with pytest.raises(NetworkError, match=r"line 6: .* 10 values"):
        parse_matpower(MATPOWER.replace("0.3 0", "0.3"))


DYR = """1 'GENROU' 1 6 0.05 1 0.05
   4.5 0 2 1.9 0.3 0.5 0.2 0.1 0.1 0.4 /
1 'SEXS' 1 0.1 10 100 0.1 0 5 /
2,'GENSAL','A',5,0.05,0.1,3.0,0,1,0.6,0.28,0.2,0.1,0.1,0.3/ hydro
5 'GENQEC' 1 1 7 .03 .5 .05 4.2 0 1.8 1.7 .31 .5 .2 .2 .15 .1 .4 .1 /
6 'USRMDL' 1 'GENQECU' 1 1 1 16 6 1 2 7 .03 .5 .05 4.3 0 1.8 1.7 .32 .5 .2 .2 .15 .1 .4 .1 /
7 'GENQEC' 1 7 .03 .5 .05 4.4 0 1.8 1.7 .33 .5 .2 .2 .15 .1 .4 0 0 0 .1 1 /
3 'GENCLS' 1 7.0 0 /
4 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 6 .05 1 .05 5.5 0 2 1.9 .33 .5 .2 .2 .1 .1 .4 0 /
"""


def test_dyr():
    assert parse_dyr(DYR) == {
        (1, "1"): Dynamics("GENROU", 4.5, 0.3),
        (2, "A"): Dynamics("GENSAL", 3, 0.28),
        (3, "1"): Dynamics("GENCLS", 7, None),
        (4, "1"): Dynamics("GENTPJU1", 5.5, 0.33),
        (5, "1"): Dynamics("GENQEC", 4.2, 0.31),
        (6, "1"): Dynamics("GENQECU", 4.3, 0.32),
        (7, "1"): Dynamics("GENQEC", 4.4, 0.33),
    }
    with pytest.raises(NetworkError, match="line 1: GENROU has 13 constants"):
        parse_dyr(DYR.replace("0.05 1 0.05", "0.05 1"))


@pytest.mark.parametrize(
    ("station", "kv", "dyr", "bus", "reactance_pu"),
    [
        ("HILL PMU", 405, DYR, 2, 0.8),
        ("Mühle G", 405, DYR, 2, 0.8),
        ("BUS 1", 20.4, DYR, 1, 0.3),
        ("BUS 1", 20.4, "1 'GENCLS' 1 7 0 /", 1, 0.25),
        ("BUS 1", 20.4, None, 1, None),
        ("VALE", 405, DYR, None, None),
        ("PLANT 1", 20.4, DYR, None, None),
    ],
)
def test_a_station_finds_its_machine_or_nothing(station, kv, dyr, bus, reactance_pu):
    match = Planning(parse_raw(raw()), parse_dyr(dyr) if dyr else {}).match(station, kv, None)
    assert (match.bus, match.reactance_pu) == (bus, reactance_pu)


def planning_files(*suffixes):
    return [
        pytest.param(path, id=path.name)
        for path in sorted(SHARED.glob("networks/*"))
        if path.suffix.lower() in suffixes
    ]


@needs_shared
@pytest.mark.parametrize("path", planning_files(".raw", ".m"))
def test_other_peoples_networks_reduce_to_a_divider(path):
    network = load_network(path)
    buses = [machine.bus for machine in network.machines if machine.bus in network.buses]
    k, _ = reduced_laplacian(network, buses)
    assert k == pytest.approx(k.T, abs=1e-6)
    assert k.sum(axis=1) == pytest.approx(0, abs=1e-6)
    if path.with_suffix(".dyr").exists():
        machines = *network.machines, *network.idle_machines
        assert load_dynamics(path.with_suffix(".dyr")).keys() == {(m.bus, m.id) for m in machines}


@pytest.mark.peers
@pytest.mark.parametrize("path", planning_files(".raw"))
def test_susceptances_agree_with_pypowsybl(path):
    import pypowsybl

    network, theirs = load_network(path), pypowsybl.network.load(path)
    theirs.per_unit, theirs.nominal_apparent_power = True, network.base_mva
    lines = theirs.get_lines(all_attributes=True).query("connected1 and connected2")
    pairs = theirs.get_2_windings_transformers(all_attributes=True).query("connected1 and connected2")
    expected = [
        *(-1 / (lines.r + 1j * lines.x)),
        *(-pairs.rho / (pairs.r_at_current_tap + 1j * pairs.x_at_current_tap)),
    ]
    for triple in theirs.get_3_windings_transformers(all_attributes=True).to_dict("records"):
        expected += [
            -triple[f"rho{n}"] / complex(triple[f"r{n}_at_current_tap"], triple[f"x{n}_at_current_tap"]) for n in "123"
        ]
    ours = [branch.susceptance_pu for branch in network.branches]
    assert sorted(ours) == pytest.approx(sorted(np.imag(expected)), rel=1e-6)


@pytest.mark.peers
@pytest.mark.parametrize("path", planning_files(".m"))
def test_susceptances_agree_with_andes(path):
    import andes

    lines = andes.load(str(path), no_output=True, default_config=True).Line
    expected = (-1 / (lines.r.v + 1j * lines.x.v) / lines.tap.v).imag
    assert [branch.susceptance_pu for branch in load_network(path).branches] == pytest.approx(expected, rel=1e-6)
