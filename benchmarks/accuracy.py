"""Simulate scenarios from a fresh seed, and print the estimator's accuracy on them.

    python -m benchmarks.accuracy [paper] [field] [ambient] [hydro] [defects] [altered] [converters] [hours]
        [--seeds N ...] [--cache FOLDER] [--recordings FOLDER ...]

Needs the `benchmark` extra. For one seed, `paper` and `field` take about 45 minutes of CPU and the others five; the
cache keeps the signals. `--recordings` adds a row for folders that have a site.toml, a stream and a truth.json.
"""

import argparse
import importlib
import json
import secrets
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from .scoring import mark_converters, mark_folder, together
from .simulation.alterations import ALTERATIONS
from .simulation.defects import DEFECTS
from .simulation.pmu import record
from .simulation.scenarios import SCENARIOS

PAPER_CASES = ("ieee14-paper", "ieee39-paper")
FIELD_CASES = ("ieee14-field", "ieee39-field", "ieee39-agc", "ieee39-trip", "kundur-50hz", "kundur-duty", "ieee39-tops")
AMBIENT_CASES = ("wecc", "npcc", "plants", "plants-other", "ieee14-own", "ieee39-own")
HYDRO_CASES = ("ieee39-hydro", "wecc-nordic", "kundur-hydro", "wecc-hydro")
DEFECTIVE_CASE, ALTERED_CASES = "wecc", ("ieee39-hydro", "ieee14-own")
HEADER = ["Data", "Results", "H median", "H worst", "`ok`", "In interval", "`ok` but outside", "Half-width"]
HEADER += ["Tracked median", "Tracked worst", "Tracked in interval", "H_sys worst", "H_sys in interval"]


class Recordings:
    def __init__(self, cache, seeds):
        self._cache, self._seeds = cache, seeds

    def __call__(self, names, noise=1, defect=None):
        jobs = [(name, seed, noise, defect) for name in names for seed in self._seeds]
        with ProcessPoolExecutor() as pool:
            return list(pool.map(self._make, *zip(*jobs, strict=True)))

    def _make(self, name, seed, noise, defect):
        scenario, saved = SCENARIOS[name], self._cache / f"{name}-{seed}.npz"
        entropy, folder = [seed, zlib.crc32(name.encode())], self._cache / f"{name}-{seed}-{defect or f'x{noise}'}"
        if not saved.exists():
            simulator = importlib.import_module(f".simulation.{scenario.simulator}_grid", __package__)
            signals, meta = simulator.simulate(scenario, np.random.default_rng(entropy))
            np.savez(saved, meta=json.dumps(meta), **signals)
        if not (folder / "truth.json").exists():
            with np.load(saved) as signals:
                meta, rng = json.loads(str(signals["meta"])), np.random.default_rng([*entropy, 1])
                record(signals, meta, scenario, folder, rng, noise, (DEFECTS | ALTERATIONS).get(defect))
        return folder


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|", flush=True)
    print()


def row(label, marked):
    found = together(marked)

    def share(key):
        return f"{100 * np.mean(found[key]):.0f}" if found[key] else "-"

    def errors(key):
        return f"{np.median(found[key]):.1f}", f"{max(found[key]):.0f}"

    width = f"{np.median(found['half_width']):.1f}" if found["half_width"] else "-"
    of_periods = str(len(found["h"])), *errors("h"), share("ok"), share("covered"), share("ok_outside"), width
    pooled = *errors("tracked"), share("tracked_covered"), f"{max(found['system']):.1f}", share("system_covered")
    return [label, *of_periods, *pooled]


def paper(recordings):
    rows, runs = [], [("exact.toml", "paper"), ("site.toml", "paper"), ("site.toml", "refined")]
    for name, (site, method) in ((name, run) for name in PAPER_CASES for run in runs):
        found = together(mark_folder(folder, site, f"estimator.method={method}") for folder in recordings([name]))
        worst = (f"{max(found[key], default=100):.2g}" for key in ("h", "d", "pm", "system"))
        rows.append([name, method, "true" if site == "exact.toml" else "wrong", *worst])
    table(["Scenario", "Method", "Reactances", "H", "D", "pm", "H_sys"], rows)


def field(recordings):
    folders = recordings(FIELD_CASES)
    marked = list(map(mark_folder, folders))
    by_paper = (mark_folder(folder, "site.toml", "estimator.method=paper") for folder in folders)
    noisy = map(mark_folder, recordings(FIELD_CASES, 10))
    table(HEADER, [row("field", marked), row("by `paper`", by_paper), row("ten times the noise", noisy)])
    print(f"D's interval holds in {100 * np.mean(together(marked)['d_covered']):.0f} % of field's results.\n")


def ambient(recordings):
    marked = {name: list(map(mark_folder, recordings([name]))) for name in AMBIENT_CASES}
    table(HEADER, [*(row(*named) for named in marked.items()), row("all", (m for ms in marked.values() for m in ms))])


def defects(recordings):
    table(HEADER, [row(name, map(mark_folder, recordings([DEFECTIVE_CASE], defect=name))) for name in DEFECTS])


def hydro(recordings):
    rows = []
    for name in HYDRO_CASES:
        found = together(map(mark_folder, recordings([name])))
        errors, covered = found["hydro_signed"], found["hydro_covered"]
        figures = f"{np.mean(errors):+.1f}", f"{max(errors, key=abs):+.1f}", f"{sum(covered)} of {len(covered)}"
        rows.append([name, str(len(errors)), *figures])
    table(["Scenario", "Hydro results", "Mean error", "Worst", "Their total in interval"], rows)


def altered(recordings):
    rows = []
    for name in (None, *ALTERATIONS):
        found = together(map(mark_folder, recordings(ALTERED_CASES, defect=name)))
        shares = (f"{100 * sum(found[key]) / len(found['h']):.0f}" for key in ("ok", "ok_outside"))
        reasons = "".join(f"`{code}`" for code, _ in Counter(filter(None, found["reasons"])).most_common(1))
        rows.append([name or "unaltered", f"{np.median(found['h']):.1f}", *shares, reasons])
    table(["Alteration", "H median", "`ok`", "`ok` and outside, of all", "Commonest reason"], rows)


def converters(recordings):
    found = together(map(mark_converters, recordings(["plants", "plants-other"])))
    rows = []
    for name in ("vsm", "droop", "solar"):
        h_error_s, d_error_pu, covered, ok_as_machine = np.transpose(found[name])
        figures = (
            f"{np.median(h_error_s):.2f}",
            f"{max(h_error_s):.2f}",
            f"{100 * covered.mean():.0f}",
            f"{max(d_error_pu):.1f}",
        )
        rows.append([name, str(len(covered)), *figures, f"{sum(ok_as_machine):.0f}"])
    table(
        ["Converter", "Results", "H median, s", "H worst, s", "In interval", "D worst, pu", "`ok` as a machine"], rows
    )


def hours(recordings):
    found = together(map(mark_folder, recordings(["plants-hours"])))
    rows = []
    for period in (0, 2, 11, 23):
        errors, widths, covered = np.transpose([marks for at, *marks in found["by_period"] if at == period])
        figures = (
            f"{np.median(errors):.1f}",
            f"{max(errors):.1f}",
            f"{np.median(widths):.1f}",
            f"{100 * covered.mean():.0f}",
        )
        rows.append([str(5 * (period + 1)), *figures])
    table(["Minutes", "Tracked median", "Tracked worst", "Half-width", "In interval"], rows)


TABLES = {f.__name__: f for f in (paper, field, ambient, hydro, defects, altered, converters, hours)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="+", default=[secrets.randbelow(10**6)])
    parser.add_argument("--cache", type=Path, default=Path("build/scenarios"))
    parser.add_argument("--recordings", type=Path, nargs="+", default=[])
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - TABLES.keys():
        parser.error(f"no table {min(unknown)}: there are {', '.join(TABLES)}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    print(f"Seeds {arguments.seeds}. Errors, shares and half-widths in %.\n")
    if arguments.recordings:
        table(HEADER, [row("recordings", map(mark_folder, arguments.recordings))])
    for name in arguments.tables or (() if arguments.recordings else TABLES):
        TABLES[name](Recordings(arguments.cache, arguments.seeds))


if __name__ == "__main__":
    main()
