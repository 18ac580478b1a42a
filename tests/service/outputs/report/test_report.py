"""`analyze --report`; tests/service/commands reads it in a browser."""

import re

from support import SHARED, grid, needs_shared
from swingwatch.protocol.files import Recording
from swingwatch.service.commands._analyze import analyze
from swingwatch.service.outputs.report import Report
from swingwatch.service.pipeline import analyze_recording
from swingwatch.service.site import load_site


@needs_shared
def test_a_converter_with_no_inertia_has_its_workings_shown():
    folder = SHARED / "recordings/plants"
    site = load_site(folder / "site.toml", ["generator.droop.kind=grid_forming"])
    site = site.model_copy(update={"generator": tuple(g for g in site.generator if g.name == "droop")})
    report, recording = Report(site), Recording(folder / "stream.c37", site.csv_options())
    for period in analyze_recording(site, folder / "site.toml", recording, None, report.take_solution):
        report.take_result(period.result)
    assert period.result.generators[0].h_interval_s[0] == 0
    assert "<h3>droop</h3>" in report.html(folder / "stream.c37")


def test_a_wrong_nameplate_the_hours_below_and_the_cut_are_all_said(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("swingwatch.service.outputs.report._report.MAX_LISTED_PERIODS", 2)
    (tmp_path / "s.c37").write_bytes(grid.stream(grid.blocks(180)))
    texts = []
    for system in ("critical_energy_mws = 50000", ""):
        (tmp_path / "site.toml").write_text(grid.site_text(["G4"], 60, system, G4={"nameplate_h_s": 2.0}))
        analyze(tmp_path / "site.toml", [tmp_path / "s.c37"], report=tmp_path / "r.html")
        texts += [capsys.readouterr().out, (tmp_path / "r.html").read_text("utf-8")]
    printed, html, *audit = texts
    assert re.search(r"G4 +ok .* disagrees", printed)
    assert "below 50,000 MW s for 0.05 h" in printed
    for text in ("disagrees with its nameplate", '"alarm">0.05 h', "The last 2 of 3 periods", 'id="alarms"', "Hz/s"):
        assert text in html
    assert [word for word in ("Hz/s", "RoCoF") for text in audit if word in re.sub('"data:.*?"', "", text)] == []
