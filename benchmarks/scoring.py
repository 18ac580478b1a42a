"""Mark period results against a recording's truth. A unit with no estimate is 100 % wrong."""

import json
import math
import subprocess
import sys
from collections import defaultdict
from datetime import datetime


def analyze(site, recording, *settings):
    flags = [word for setting in settings for word in ("--set", setting)]
    command = [sys.executable, "-m", "swingwatch.service", "analyze", site, recording, "--json", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def error_percent(estimate, truth):
    return 100.0 if estimate is None else abs(100 * (estimate / truth - 1))


def holds(interval, truth):
    return bool(interval) and interval[0] <= truth <= interval[1]


def half_width_percent(interval, truth):
    return 50 * (interval[1] - interval[0]) / truth if interval else 100.0


def marks(periods, truth):
    """Lists of marks by name, one for each unit and whole period, that several recordings can add together."""

    def offset_s(time):
        return datetime.fromisoformat(time).timestamp() - truth["start_unix_s"]

    by_start = {round(offset_s(period["start"])): period for period in periods}
    found, machines = defaultdict(list), [unit for unit in truth["units"] if "kind" not in unit]
    for start in range(0, int(truth["seconds"]), truth["period_s"]):
        results = {generator["name"]: generator for generator in by_start[start]["generators"]}
        online = [unit for unit in machines if (unit["trips_at_s"] or 1e99) > start + truth["period_s"]]
        found["wrong_state"] += [(results[u["name"]]["status"] == "offline") == (u in online) for u in machines]
        true_h_s = sum(u["h_s"] * u["rating_mva"] for u in online) / sum(u["rating_mva"] for u in online)
        found["system"].append(error_percent(by_start[start]["system"]["h_s"], true_h_s))
        found["system_covered"].append(holds(by_start[start]["system"]["h_interval_s"], true_h_s))
        if hydro := [unit for unit in online if unit.get("turbine") == "hydro"]:
            found["hydro_signed"] += [100 * ((results[u["name"]]["h_s"] or 0) / u["h_s"] - 1) for u in hydro]
            area = next(area for area in by_start[start]["areas"] if area["name"] == "hydro")
            true_h_s = sum(u["h_s"] * u["rating_mva"] for u in hydro) / sum(u["rating_mva"] for u in hydro)
            found["hydro_covered"].append(holds(area["h_interval_s"], true_h_s))
        for unit in online:
            result = results[unit["name"]]
            found["h"].append(error_percent(result["h_s"], unit["h_s"]))
            found["ok"].append(result["status"] == "ok")
            found["reasons"].append(result["reason_code"])
            tracked = result["tracked"] or {"h_s": None, "h_interval_s": None}
            error, covered = error_percent(tracked["h_s"], unit["h_s"]), holds(tracked["h_interval_s"], unit["h_s"])
            width = half_width_percent(tracked["h_interval_s"], unit["h_s"])
            found["by_period"].append((start // truth["period_s"], error, width, covered))
            if start + truth["period_s"] >= truth["seconds"]:
                found["tracked"].append(error)
                found["tracked_covered"].append(covered)
            if interval := result["h_interval_s"]:
                found["covered"].append(holds(interval, unit["h_s"]))
                found["half_width"].append(half_width_percent(interval, unit["h_s"]))
                found["ok_outside"] += [not holds(interval, unit["h_s"])] * (result["status"] == "ok")
            if result["d_interval_pu"] and "d_pu" in unit:
                found["d_covered"].append(result["d_interval_pu"][0] <= unit["d_pu"] <= result["d_interval_pu"][1])
            if "flat_pm_mw" in unit:
                found["d"].append(error_percent(result["d_pu"], unit["d_pu"]))
                for interval in result["intervals"]:
                    middle_s = (offset_s(interval["start"]) + offset_s(interval["end"])) / 2
                    flat = max(0, sum(ramp_s < middle_s for ramp_s, _ in unit["ramps_s"]) - 1)
                    found["pm"].append(error_percent(interval["pm_mw"], unit["flat_pm_mw"][flat]))
    return found


def together(marked):
    found = defaultdict(list)
    for one in marked:
        for name, values in one.items():
            found[name] += values
    return found


def truth_in(folder):
    return json.loads((folder / "truth.json").read_text())


def stream_in(folder):
    return next(folder.glob("stream.*"))


def mark_folder(folder, site="site.toml", *settings):
    return marks(analyze(folder / site, stream_in(folder), *settings), truth_in(folder))


def mark_converters(folder):
    """By name and period: the errors of H and D, whether the interval holds, and whether a machine's fit is ok."""
    units, found = {unit["name"]: unit for unit in truth_in(folder)["units"] if "kind" in unit}, defaultdict(list)
    declared = (
        [g for p in analyze(folder / "site.toml", stream_in(folder), *settings) for g in p["generators"]]
        for settings in (
            [f"generator.{name}.kind={kind}" for name in units] for kind in ("grid_forming", "synchronous")
        )
    )
    for result, as_machine in zip(*declared, strict=True):
        if unit := units.get(result["name"]):
            errors = (math.inf if result[key] is None else abs(result[key] - unit[key]) for key in ("h_s", "d_pu"))
            found[unit["name"]].append(
                (*errors, holds(result["h_interval_s"], unit["h_s"]), as_machine["status"] == "ok")
            )
    return found
