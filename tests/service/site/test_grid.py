import pytest

from support import grid
from swingwatch.service import InputError
from swingwatch.service.site import load_site

UNMETERED = '[[unmetered]]\nname = "U"\nrating_mva = 100\nnameplate_h_s = 4\n'
LINES = 'currents = [{station = "A", channel = "L1"}, {station = "B", channel = "L2", reverse = true}]\n'


def load(tmp_path, more="", **changes):
    """`more` goes on from the keys of G7."""
    (tmp_path / "site.toml").write_text(grid.site_text(**changes) + more)
    return load_site(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("more", "g7", "message"),
    [
        ("", {"current": None}, r"generator\[G7\] current is missing"),
        (LINES, {}, "current or currents, not both"),
        (LINES.replace("B", "A").replace("L2", "L1"), {"current": None}, "lists 'A L1' twice"),
        (LINES.replace("reverse", "revers"), {"current": None}, "did you mean 'reverse'"),
        ('currents = [{station = "PLANT G1", channel = "I1"}]', {"current": None}, "count its inertia twice"),
        ("", {"nameplate_h_s": 0}, "greater than 0"),
        ("", {"former_name": "G1"}, "'G1' is a former_name"),
        ("", {"online": True, "online_topic": "a"}, "only one of online"),
        (UNMETERED, {}, r"unmetered\[U\] needs one of online"),
        (UNMETERED + 'online_topic = "ems/#"', {}, "without the wildcards"),
        (UNMETERED.replace('"U"', '"G1"') + "online = true", {}, "two units are named 'G1'"),
        ("[load]\nh_s = 1", {}, "one of demand_mw and demand_topic"),
        ('[load]\nh_s = 1\ndemand_topic = "a"', {"online_topic": "a"}, "also a unit's online_topic"),
        ("[estimator]\nworkers = 0", {}, "workers should be greater than or equal to 1"),
        pytest.param("[[generator]]\n" * 4998, {}, "generator has 5,001 entries, over the limit of 5,000", id="5001"),
        pytest.param('[[area]]\nname = "a"\n' * 101, {}, "area has 101 entries, over the limit of 100", id="101"),
    ],
)
def test_a_mistake_is_named(tmp_path, more, g7, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, more, G7=g7)


def test_reverse_current_turns_every_term(tmp_path):
    g1, _, g7 = load(tmp_path, LINES, G7={"current": None, "reverse_current": True}).generator
    assert [(term.label, term.reverse) for term in g7.current_terms] == [("A L1", True), ("B L2", False)]
    assert [(term.label, term.reverse) for term in g1.current_terms] == [("PLANT G1 I1", False)]


def test_a_grid_forming_converter_needs_no_reactance_and_may_promise_no_inertia(tmp_path):
    g7 = load(tmp_path, G7={"kind": "grid_forming", "reactance_pu": None, "nameplate_h_s": 0}).generator[2]
    assert (g7.fitted, g7.synchronous, g7.nameplate_h_s) == (True, False, 0)


def test_the_wiring_is_what_is_measured_and_keeps_its_stored_form(tmp_path):
    def wiring(**keys):
        return load(tmp_path, G1=keys).generator[0].wiring

    assert wiring() == '["synchronous", 1040.0, "PLANT G1", 0, ["V1"], [["PLANT G1", 0, ["I1"], false]]]'
    assert wiring(name="X", area="Y", nameplate_h_s=1, reactance_pu=0.3) == wiring()
    for keys in ({"current": "I2"}, {"voltage": "V2"}, {"station": "S"}, {"reverse_current": True}, {"rating_mva": 9}):
        assert wiring(**keys) != wiring()
