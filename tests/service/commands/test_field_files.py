"""Small files in the layouts that vendors' programs write. tests/data/README.md names the source of each."""

import logging

import pytest

from support import ROOT, SHARED, needs_shared
from support.commands import command, draft
from swingwatch.protocol import Samples, read_recording
from swingwatch.protocol.files import Recording
from swingwatch.protocol.model import marked_invalid
from swingwatch.service.base import InputError
from swingwatch.service.pipeline import Aligner
from swingwatch.service.site import Site, validate
from swingwatch.service.sources import Survey, level

EXPORTS = ROOT / "tests/data/exports"


def amperes_as_analysed(name, generators):
    """The current that the pipeline takes for each drafted generator, and what it sets aside."""
    filled = [g | {"rating_mva": 100, "reactance_pu": 0.3, "reverse_current": False} for g in generators]
    site = validate(Site, {"system": {"nominal_hz": 60, "period_s": 60}, "generator": filled}, name)
    aligner, seconds = Aligner(site), []
    for sender, event in read_recording(EXPORTS / name, site.csv_options()):
        seconds += aligner.feed("file", sender, event) if isinstance(event, Samples) else []
    first = [*seconds, *aligner.flush()][0]
    (block,) = first.blocks.values()
    return [level(block.phasors[:, k, 1] * first.bases[k, 1]) for k in range(len(filled))], aligner.tallies[
        "file"
    ].dropped


@pytest.mark.parametrize(
    ("name", "station", "voltage", "current"),
    [
        ("openpdc-labels.c37", "PLANT G1", "GEN +SV", "GEN +SI"),
        ("phase-tags.csv", "ACME_GEN1", "V#4", "I#8"),
        ("historian-point-ids.csv", "ACME_PLANT", "V#1", "I#2"),
        ("tags-with-kv.csv", "ACME_PLANT", "BUS_V1_69", "GEN_I1_69"),
        ("jsis-long-names.csv", "W001PLANT_____01", "B069BUS______1 VP", "G069UNIT_____1 IP"),
        ("connection-tester.csv", "PLANT G1", "V1", "I1"),
        ("short-names.csv", "PMU", ["va1", "vb1", "vc1"], ["ia1", "ib1", "ic1"]),
        ("relay-names.csv", "PMU", ["VALPM", "VBLPM", "VCLPM"], ["IAWPM", "IBWPM", "ICWPM"]),
    ],
)
def test_one_machine_is_one_generator(name, station, voltage, current):
    (generator,) = draft(EXPORTS / name)["generator"]
    assert [generator[key] for key in ("station", "voltage", "current", "nominal_kv")] == [
        station,
        voltage,
        current,
        69,
    ]
    assert amperes_as_analysed(name, [generator]) == (pytest.approx([700], rel=0.03), {})


def test_a_row_for_each_pmu_is_two_stations_to_every_command():
    generators = draft(EXPORTS / "row-per-pmu.csv")["generator"]
    assert amperes_as_analysed("row-per-pmu.csv", generators) == (pytest.approx([700, 350]), {})
    text = command("inspect", EXPORTS / "row-per-pmu.csv")
    assert text.index("700.0 A") < text.index("350.0 A")


def invalid_rows(path):
    return [bool(row) for _, e in read_recording(path) if isinstance(e, Samples) for row in marked_invalid(e)[:, 0]]


def test_every_flag_column_counts():
    assert invalid_rows(EXPORTS / "two-flag-columns.csv") == [True] * 60
    with pytest.raises(InputError, match="flagged bad"):
        draft(EXPORTS / "two-flag-columns.csv")


def test_the_connection_testers_status_is_hexadecimal(tmp_path):
    lines = (EXPORTS / "connection-tester.csv").read_text().splitlines()
    for row, status in ((3, "8200"), (5, "200")):  # in decimal, 8200 would be lost sync and no more
        lines[row + 1] = lines[row + 1].replace(",0,", f",{status},", 1)
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert [row for row, is_invalid in enumerate(invalid_rows(tmp_path / "a.csv")) if is_invalid] == [3]


def test_good_frames_between_gaps_are_kept(caplog):
    (stream,) = Survey(Recording(EXPORTS / "holes.csv").events()).streams
    assert (stream.gaps, stream.missing_frames, stream.dropped) == (4, 644, {})
    with caplog.at_level(logging.INFO):
        assert amperes_as_analysed("holes.csv", draft(EXPORTS / "holes.csv")["generator"])[1] == {}
    assert "clock" not in caplog.text


@needs_shared
@pytest.mark.parametrize("name", ["two-interfaces.pcapng", "cooked-vlan.pcap", "raw-ipv4.pcap"])
def test_captures_of_other_links(name):
    assert "252 frames" in command("inspect", SHARED / "inputs" / name)


@pytest.mark.parametrize(
    ("raw", "dyr"),
    [
        ("apostrophe", "unit"),
        ("parallel-circuits", "unit"),
        ("version-30", "unit"),
        ("machine-out", "unit"),
        ("plain", "genqec"),
    ],
)
def test_planning_files(raw, dyr, caplog):
    files = "--network", EXPORTS / f"{raw}.raw", "--dynamics", EXPORTS / f"{dyr}.dyr"
    (generator,) = draft(EXPORTS / "unit.csv", *files)["generator"]
    assert [generator[key] for key in ("rating_mva", "reactance_pu", "nameplate_h_s")] == [250, 0.42, 4.2]
    assert ("both are kept" in caplog.text) == (raw == "parallel-circuits")
