"""Mark period results against a recording's truth. A unit with no estimate is 100 % wrong."""

import json
import subprocess
import sys
from collections import defaultdict
from datetime import datetime


def analyze(site, recording, *settings):
    flags = [word for setting in settings for word in ("--set", setting)]
    command = [sys.executable, "-m", "swingwatch.service", "analyze", site, recording, "--json", *flags]
    return [
        json.loads(line) for line in subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    ]


def error_percent(estimate, truth):
    return 100.0 if estimate is None else abs(100 * (estimate / truth - 1))


def marks(periods, truth):
    """Lists of marks by name, one for each unit and whole period, that several recordings can add together."""

    def offset_s(time):
        return datetime.fromisoformat(time).timestamp() - truth["start_unix_s"]

    by_start = {round(offset_s(period["start"])): period for period in periods}
    found = defaultdict(list)
    for start in range(0, int(truth["seconds"]), truth["period_s"]):
        results = {generator["name"]: generator for generator in by_start[start]["generators"]}
        online = [unit for unit in truth["units"] if (unit["trips_at_s"] or 1e99) > start + truth["period_s"]]
        found["wrong_state"] += [(results[u["name"]]["status"] == "offline") == (u in online) for u in truth["units"]]
        true_h_s = sum(u["h_s"] * u["rating_mva"] for u in online) / sum(u["rating_mva"] for u in online)
        found["system"].append(error_percent(by_start[start]["system"]["h_s"], true_h_s))
        for unit in online:
            result = results[unit["name"]]
            found["h"].append(error_percent(result["h_s"], unit["h_s"]))
            found["ok"].append(result["status"] == "ok")
            if start + truth["period_s"] >= truth["seconds"]:
                found["tracked"].append(error_percent((result["tracked"] or {}).get("h_s"), unit["h_s"]))
            if result["h_interval_s"]:
                low, high = result["h_interval_s"]
                found["covered"].append(low <= unit["h_s"] <= high)
                found["half_width"].append(50 * (high - low) / unit["h_s"])
            if result["d_interval_pu"]:
                found["d_covered"].append(result["d_interval_pu"][0] <= unit["d_pu"] <= result["d_interval_pu"][1])
            if "flat_pm_mw" in unit:
                found["d"].append(error_percent(result["d_pu"], unit["d_pu"]))
                for interval in result["intervals"]:
                    middle_s = (offset_s(interval["start"]) + offset_s(interval["end"])) / 2
                    flat = max(0, sum(ramp_s < middle_s for ramp_s, _ in unit["ramps_s"]) - 1)
                    found["pm"].append(error_percent(interval["pm_mw"], unit["flat_pm_mw"][flat]))
    return found


def mark_folder(folder, site="site.toml", *settings):
    return marks(
        analyze(folder / site, folder / "stream.c37", *settings), json.loads((folder / "truth.json").read_text())
    )
