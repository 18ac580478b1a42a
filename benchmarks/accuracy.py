"""Simulate every scenario from a fresh seed, and print the accuracy of both methods.

    python -m benchmarks.accuracy [--seeds N ...] [--cache FOLDER]

Needs the `benchmark` extra. One seed takes about 45 minutes of CPU; the cache keeps the signals.
"""

import argparse
import importlib
import json
import secrets
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from .scoring import mark_folder
from .simulation.pmu import record
from .simulation.scenarios import SCENARIOS

PAPER_CASES = ("ieee14-paper", "ieee39-paper")
FIELD_CASES = ("ieee14-field", "ieee39-field", "ieee39-agc", "ieee39-trip", "kundur-50hz", "kundur-duty", "ieee39-tops")
METHODS = ("refined", "paper")


def make(name, seed, cache):
    scenario, saved = SCENARIOS[name], cache / f"{name}-{seed}.npz"
    entropy = [seed, zlib.crc32(name.encode())]
    if not saved.exists():
        simulator = importlib.import_module(f".simulation.{scenario.simulator}_grid", __package__)
        signals, meta = simulator.simulate(scenario, np.random.default_rng(entropy))
        np.savez(saved, meta=json.dumps(meta), **signals)
    with np.load(saved) as signals:
        meta = json.loads(str(signals["meta"]))
        for noise in (1,) if scenario.classical else (1, 10):
            record(
                signals, meta, scenario, cache / f"{name}-{seed}-x{noise}", np.random.default_rng([*entropy, 1]), noise
            )


def together(folders, site, method):
    found = defaultdict(list)
    for folder in folders:
        for name, values in mark_folder(folder, site, f"estimator.method={method}").items():
            found[name] += values
    return found


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print()


def paper_row(name, site, method, folders):
    found = together(folders, site, method)
    worst = (f"{max(found[key], default=100):.2g}" for key in ("h", "d", "pm", "system"))
    return [name, method, "true" if site == "exact.toml" else "wrong", *worst]


def field_row(label, method, folders):
    found = together(folders, "site.toml", method)
    errors = np.median(found["h"]), max(found["h"]), max(found["system"]), np.median(found["tracked"])
    shares = (f"{100 * np.mean(found[key]):.0f}" if found[key] else "-" for key in ("ok", "covered", "d_covered"))
    width = f"{np.median(found['half_width']):.1f}" if found["half_width"] else "-"
    return [
        label,
        method,
        str(len(found["h"])),
        *(f"{e:.2f}" for e in errors),
        *shares,
        width,
        str(sum(found["wrong_state"])),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[secrets.randbelow(10**6)])
    parser.add_argument("--cache", type=Path, default=Path("build/scenarios"))
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        jobs = [(name, seed, arguments.cache) for seed in arguments.seeds for name in FIELD_CASES + PAPER_CASES]
        list(pool.map(make, *zip(*jobs, strict=True)))

    def folders(names, noise=1):
        return [arguments.cache / f"{name}-{seed}-x{noise}" for name in names for seed in arguments.seeds]

    print(f"Seeds {arguments.seeds}. Errors, shares and half-widths in %.\n")
    runs = ("exact.toml", "paper"), ("site.toml", "paper"), ("site.toml", "refined")
    rows = [paper_row(name, *run, folders([name])) for name in PAPER_CASES for run in runs]
    table(["Scenario", "Method", "Reactances", "H", "D", "pm", "H_sys"], rows)
    rows = [field_row(name, "refined", folders([name])) for name in FIELD_CASES]
    rows += [field_row("all", method, folders(FIELD_CASES)) for method in METHODS]
    rows.append(field_row("all, noise x10", "refined", folders(FIELD_CASES, 10)))
    header = ["Scenario", "Method", "Results", "H median", "H worst", "H_sys worst", "Tracked median", "`ok`"]
    table([*header, "H in interval", "D in interval", "Half-width", "Wrongly on or off"], rows)


if __name__ == "__main__":
    main()
