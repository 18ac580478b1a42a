import pytest

from support import grid
from swingwatch.service import InputError
from swingwatch.service.site import load_site

CLEAN = grid.site_text(G1={"area": "Zürich"})


def load(tmp_path, content, *settings):
    (tmp_path / "site.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_site(tmp_path / "site.toml", settings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_saved_another_way(tmp_path, encoding):
    assert load(tmp_path, CLEAN.replace("\n", " \r\n\r\n").encode(encoding)) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "rating_mva = 1040.0",
            "rating_mwa = 1040",
            r"generator\[G1\].rating_mwa is not a key; did you mean 'rating_mva'",
        ),
        ("rating_mva = 1040.0", "", r"generator\[G1\].rating_mva is missing"),
        ("rating_mva = 1040.0", "rating_mva = 1040,0", r"line \d+.*decimals with a point"),
        ("rating_mva = 1040.0", "rating_mva = nan", "rating_mva should be a finite number"),
        ("rating_mva = 1040.0", 'rating_mva = "FILL IN"', "rating_mva is still marked"),
        ("reactance_pu = 0.524", "", "reactance_pu is missing"),
        ('name = "G1"', "name = \u201cG1\u201d", "straight quotes"),
        ('name = "G1"', 'name = "G4"', "two generators are named 'G4'"),
        ('"PLANT G1"', '" "', r"generator\[G1\].station is empty"),
        ('"PLANT G1"', '"PLANT G4"', "count its inertia twice"),
        ("nominal_hz = 60", "nominal_hz = 55", "system.nominal_hz should be 50 or 60"),
        ("[system]", "[sytsem]", "sytsem is not a key; did you mean 'system'"),
        ("[system]", '[source]\nurl = "tcp://127.0.0.1"\n[system]', "double brackets"),
        ("[system]", '[[source]]\nurl = "127.0.0.1:4712"\n[system]', "url must look like tcp://"),
        ("[system]", '[estimator]\nrotor_speed = "network"\n[system]', "needs system.network"),
        ("[system]", '[mqtt]\nurl = "mqtt://127.0.0.1"\nca_file = "ca"\n[system]', "must start with mqtts"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        load(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize("line", ['url = "mqtt://me:hunter2@127.0.0.1"', 'password = "hunter2"', "password = hunter2"])
def test_no_error_repeats_a_password(tmp_path, line):
    with pytest.raises(InputError) as error:
        load(tmp_path, f"{CLEAN}[mqtt]\n{line}\n")
    assert "hunter2" not in str(error.value)


def test_settings_reach_any_key_and_paths_are_beside_the_file(tmp_path):
    site = load(
        tmp_path, CLEAN, "generator.G4.reverse_current=true", "generator.0.area=12", "source.url=tcp://127.0.0.1"
    )
    assert (site.generator[1].reverse_current, site.generator[0].area, site.source[0].url) == (
        True,
        "12",
        "tcp://127.0.0.1",
    )
    assert (site.store.path, site.http.listen) == (tmp_path / "swingwatch.db", "127.0.0.1:9464")
    for setting, message in (
        ("method", "TABLE.KEY=VALUE"),
        ("generator.G9.area=x", "did you mean 'G"),
        ("system.period_s.x=1", "not a table"),
    ):
        with pytest.raises(InputError, match=message):
            load(tmp_path, CLEAN, setting)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[" * 5000 + "]" * 5000, "nested deeper than the limit of 20"),
        ("{a=" * 5000 + "1" + "}" * 5000, "nested deeper than the limit of 20"),
        ("{" + "a." * 5000 + "a=1}", "nested deeper than the limit of 20"),
        ("9" * 5000, "longer than the limit of 100 digits"),
        ("0x" + "f" * 5000, "longer than the limit of 100 digits"),
    ],
    ids=range(5),
)
def test_past_a_limit(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, CLEAN.replace("1040.0", value))
    with pytest.raises(InputError, match=message):
        load(tmp_path, CLEAN, f"system.period_s={value}")
    assert load(tmp_path, f"# {value}\n{CLEAN}") == load(tmp_path, CLEAN)
