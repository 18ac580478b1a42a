"""Time `swingwatch outlook` on a week of half-hours for 1,000 units: python -m benchmarks.outlook"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

UNITS, ROWS, AREAS = 1000, 336, 10
SYSTEM = """[system]
nominal_hz = 50
period_s = 300
critical_energy_mws = 900000
rocof_limit_hz_per_s = 0.1
nadir_limit_hz = 49.7

[load]
h_s = 1.0
damping_pu = 1.0
demand_topic = "demand"
"""


def site_text(ratings_mva, rng):
    text = SYSTEM
    for k, (mw, delay_s, full_s) in enumerate([(3000, 1, 15), (500, 0.5, 1)]):
        text += f'[[reserve]]\nname = "R{k}"\nmw = {mw}\ndelay_s = {delay_s}\nfull_s = {full_s}\n'
    for k in range(5):
        text += f'[[contingency]]\nname = "C{k}"\nunits = {[f"U{5 * k + n}" for n in range(5)]}\n'
    for k in range(AREAS):
        text += f'[[area]]\nname = "A{k}"\ncritical_energy_mws = 70000\n'
    for k, mva in enumerate(ratings_mva):
        text += f'[[unmetered]]\nname = "U{k}"\narea = "A{k % AREAS}"\nrating_mva = {mva:.0f}\nonline = true\n'
        text += f"nameplate_h_s = {rng.uniform(2, 6):.2f}\n"
    return text


def schedules(ratings_mva, rng):
    times = [f"{datetime(2026, 3, 2) + timedelta(minutes=30 * k):%Y-%m-%d %H:%M}" for k in range(ROWS)]
    on = rng.random((ROWS, UNITS)) < 0.55 + 0.2 * np.sin(2 * np.pi * np.arange(ROWS) / 48)[:, None]
    mw = np.round(on * ratings_mva * rng.uniform(0.4, 0.9, on.shape), 1)
    names, mw = [*(f"U{k}" for k in range(UNITS)), "demand_mw"], np.c_[mw, mw.sum(axis=1).round()]

    def wide(rows):
        return "\n".join(",".join(map(str, row)) for row in [["time", *names], *np.c_[times, rows]])

    yield "wide, MW", wide(mw)
    yield "wide, on and off", wide(np.c_[np.where(on, "on", "off"), mw[:, -1]])
    cells = ((t, name, value) for t, row in zip(times, mw, strict=True) for name, value in zip(names, row, strict=True))
    yield "long, MW", "time,unit,mw\n" + "".join(f"{t},{name},{value}\n" for t, name, value in cells)


def main():
    rng = np.random.default_rng(0)
    ratings_mva = rng.uniform(50, 700, UNITS)
    with tempfile.TemporaryDirectory() as folder:
        site, schedule = Path(folder, "site.toml"), Path(folder, "schedule.csv")
        site.write_text(site_text(ratings_mva, rng))
        print("| Form | Wall (s) | CPU (s) | Rows | At risk |")
        for form, text in schedules(ratings_mva, rng):
            schedule.write_text(text)
            began_s, began_cpu_s = time.perf_counter(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "swingwatch.service", "outlook", site, schedule, "--json"]
            lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
            wall_s, cpu_s = time.perf_counter() - began_s, sum(os.times()[2:4]) - began_cpu_s
            at_risk = lines.count('"at_risk":true')
            print(f"| {form} | {wall_s:.1f} | {cpu_s:.1f} | {len(lines.splitlines())} | {at_risk} |")


if __name__ == "__main__":
    main()
