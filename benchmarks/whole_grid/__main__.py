"""Simulate partly metered grids, and mark the observed energy that `swingwatch analyze` gives at the end of each.

    python -m benchmarks.whole_grid [SCENARIO ...] [cpu] [--seeds N ...] [--cache FOLDER]

Needs the `benchmark` extra. A seed of a scenario takes 20 to 50 s of CPU; the cache keeps the recordings.
"""

import argparse
import importlib
import json
import secrets
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

from swingwatch.protocol.files import Recording
from swingwatch.service.fleet import Fit
from swingwatch.service.observation import Observer
from swingwatch.service.pipeline import monitored_seconds
from swingwatch.service.site import load_site

from ..accuracy import table
from ..scoring import analyze, error_percent, half_width_percent, holds
from .recording import PERIOD_S, record
from .scenarios import HUNDRED_PMUS, SCENARIOS

HEADER = ["Grid", "Kept out", "Runs", "With a figure", "Intervals that hold", "Median error", "Worst", "Half-width"]


def recording(cache, name, seed):
    """Its folder, or None if the seed draws a grid that is unstable."""
    scenario, folder = SCENARIOS.get(name, HUNDRED_PMUS), cache / f"{name}-{seed}"
    if not (folder / "truth.json").exists():
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        try:
            signals = importlib.import_module(f".{scenario.simulator}_grid", __package__).simulate(scenario, rng)
        except RuntimeError as error:
            print(f"{name}, seed {seed}, is left out: {error}")
            return None
        record(signals, folder, rng)
    return folder


def result(folder):
    """The figure and its interval from the last whole period, and the truth."""
    periods = analyze(folder / "site.toml", folder / "stream.c37")
    truth = json.loads((folder / "truth.json").read_text())
    system = periods[truth["periods"] - 1]["system"]
    return system["observed_energy_mws"], system["observed_energy_interval_mws"], truth["kinetic_energy_mws"]


def row(name, results):
    """In the medians, a run with no figure counts as 100 %."""
    given = [(energy, interval, truth) for energy, interval, truth in results if interval]
    errors = [error_percent(energy, truth) for energy, _, truth in results]
    widths = [half_width_percent(interval, truth) for _, interval, truth in results]
    worst = f"{max(error_percent(energy, truth) for energy, _, truth in given):.0f} %" if given else "-"
    counts = len(results), len(given), sum(holds(interval, truth) for _, interval, truth in given)
    kept_out = "yes" if SCENARIOS[name].kept_out else ""
    return [name, kept_out, *map(str, counts), f"{np.median(errors):.0f} %", worst, f"{np.median(widths):.0f} %"]


def cpu(folder):
    """What a period costs once an hour is kept. The generators are given their true H, and are not fitted."""
    site, truth = load_site(folder / "site.toml", for_service=False), json.loads((folder / "truth.json").read_text())
    observer, keeping_s, seconds = Observer(site), 0, 0
    for second, snapshot in monitored_seconds(
        site, folder / "site.toml", Recording(folder / "stream.c37"), solve=False
    ):
        start_s = time.process_time()
        observer.push(second, snapshot)
        keeping_s, seconds = keeping_s + time.process_time() - start_s, seconds + 1
    h_s = {g.name: mws / g.rating_mva for g, mws in zip(site.generator, truth["metered_mws"], strict=True)}
    start_s = time.process_time()
    observed = observer.observed(snapshot, {name: Fit(None, h, (h, h)) for name, h in h_s.items()})
    print(
        f"{len(site.pmus)} PMUs: a period takes {keeping_s * PERIOD_S / seconds:.2f} s of CPU to keep, and "
        f"{time.process_time() - start_s:.2f} s to fit. The truth is {truth['kinetic_energy_mws']:.0f} MW s; {observed}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="SCENARIO", help=", ".join([*SCENARIOS, "cpu"]))
    parser.add_argument("--seeds", type=int, nargs="+", default=[secrets.randbelow(10**6) for _ in range(12)])
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    if unknown := set(options.parts) - {*SCENARIOS, "cpu"}:
        parser.error(f"no such scenario: {', '.join(sorted(unknown))}")
    print("Seeds:", *options.seeds)
    with tempfile.TemporaryDirectory() as scratch:
        cache, parts = options.cache or Path(scratch), options.parts or [*SCENARIOS, "cpu"]

        def folders(name):
            return filter(None, (recording(cache, name, seed) for seed in options.seeds))

        if grids := [name for name in parts if name != "cpu"]:
            table(HEADER, (row(name, list(map(result, folders(name)))) for name in grids))
        if "cpu" in parts:
            cpu(next(folders("cpu")))


if __name__ == "__main__":
    main()
