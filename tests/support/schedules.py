"""A small grid with no PMU, and schedules for it."""

from swingwatch.service.fleet import FleetInertia
from swingwatch.service.outlook import Forecast, read_schedule
from swingwatch.service.site import load_site

# Each unit's area and rating. All have an H of 5 s.
UNITS = {"Coal": ("north", 1000), "Gas 1": ("north", 600), "Gas 2": ("south", 400), "Hydro": ("south", 200)}
EVENING_S = 1772474400  # 2026-03-02T18:00:00Z
WIDE = """time,Coal,Gas 1,Gas 2,Hydro
2026-03-02 18:00,700,500.5,300,150
2026-03-02 19:00,700,0,300,0
2026-03-02 20:00,0,400,0,-120
"""


def site_in(folder, system="critical_energy_mws = 7500", tables=""):
    text = f"[system]\nnominal_hz = 50\nperiod_s = 60\n{system}\n{tables}\n"
    for name, (area, rating_mva) in UNITS.items():
        text += f'[[unmetered]]\nname = "{name}"\narea = "{area}"\nrating_mva = {rating_mva}\n'
        text += "nameplate_h_s = 5\nonline = true\n"
    (folder / "site.toml").write_text(text, "utf-8")
    return load_site(folder / "site.toml", for_service=False)


def schedule_in(folder, text, **site):
    (folder / "schedule.csv").write_text(text, "utf-8")
    return read_schedule(folder / "schedule.csv", site_in(folder, **site))


def rows_in(folder, text, **site):
    declared = site_in(folder, **site)
    return list(Forecast(declared, schedule_in(folder, text, **site), FleetInertia(declared, {})).rows())
