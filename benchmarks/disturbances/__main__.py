"""Print the figures of docs/disturbances.md. Each recording goes through `swingwatch review --json`.

    python -m benchmarks.disturbances simulated [--seeds N ...] [--cache FOLDER] [--noise SCALE]
    python -m benchmarks.disturbances recorded FOLDER ...
    python -m benchmarks.disturbances storm [--units N] [--seconds S] [--off]

`simulated` needs the `benchmark` extra, and seven minutes of CPU for each seed; the cache keeps the signals.
`recorded` takes folders with a site.toml, a stream and a truth.json, whose `losses` are the disturbances in it.
The cache of benchmarks.whole_grid holds such folders.
"""

import argparse
import json
import re
import secrets
import sys
import tempfile
from collections import Counter
from itertools import chain
from pathlib import Path

import numpy as np

from benchmarks.scoring import holds
from benchmarks.simulation.pmu import REACTANCE_ERROR, START_S, field_pmus

from . import small_grid
from .reviewing import review, unix_s


def table(header, rows):
    for cells in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()


def record(signals, truth, folder, rng, noise_scale):
    """The nameplates are true, and the reactances wrong. The fit of H never sees a nameplate."""
    units, nominal_hz = truth["units"], truth["nominal_hz"]
    rate = 30 if nominal_hz == 60 else 50
    rating_pu, kv = np.array([(unit["rating_mva"] / 100, unit["kv"]) for unit in units]).T
    v, i = field_pmus(signals["v"], signals["i"], rating_pu, 1 / 150, 150 // rate, rng, noise_scale)
    (folder / "stream.c37").write_bytes(
        b"".join(small_grid.frames(v, i, [u["name"] for u in units], rate, nominal_hz, kv))
    )
    text = f"[system]\nnominal_hz = {nominal_hz}\nperiod_s = 300\n"
    for unit in units:
        keys = {"rating_mva": unit["rating_mva"], "nameplate_h_s": unit["h_s"]}
        keys["reactance_pu"] = unit["reactance_pu"] * (1 + REACTANCE_ERROR * rng.uniform(-1, 1))
        keys |= {"kind": "grid_forming"} if "kind" in unit else {}
        text += small_grid.table("generator", unit["name"], unit["kv"], **keys)
    if (rest_mws := truth["energy_mws"] - sum(u["h_s"] * u["rating_mva"] for u in units if "kind" not in u)) > 1:
        text += f'\n[[unmetered]]\nname = "Rest"\nonline = true\nnameplate_h_s = 5\nrating_mva = {rest_mws / 5}\n'
    (folder / "site.toml").write_text(text)


def mark(found, truth):
    """For each unit: whether it is a converter, the error, the half-width, and whether the interval holds."""
    fits = {unit["name"]: unit for unit in found["units"]}
    for unit in truth["units"]:
        fit, scale = fits.get(unit["name"], {}), 1 if "kind" in unit else unit["h_s"]
        if fit.get("h_s") is None:
            yield "kind" in unit, np.inf, np.inf, np.nan
        else:
            low, high = fit["h_interval_s"]
            yield (
                "kind" in unit,
                abs(fit["h_s"] - unit["h_s"]) / scale,
                (high - low) / 2 / scale,
                low <= unit["h_s"] <= high,
            )


def inertia_row(name, marks, scale=100):
    _, error, half_width, holds = np.array(marks).T
    given = np.isfinite(error)
    figures = np.median(error), error[given].max(), np.median(half_width)
    return name, len(error), given.sum(), *(f"{scale * x:.1f}" for x in figures), f"{100 * np.nanmean(holds):.0f}"


def simulated(arguments):
    from .simulation import EVENTS, GRIDS, simulate

    marks, events = {}, []
    for grid, event, seed in ((g, e, s) for g in GRIDS for e in EVENTS for s in arguments.seeds):
        signals, truth = simulate(grid, event, seed, arguments.cache)
        if "stopped" in truth:
            print(f"{grid}, {event}, seed {seed}, is left out: {truth['stopped']}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            record(signals, truth, Path(folder), np.random.default_rng(seed), arguments.noise)
            every = review(folder)
            # H is judged on every simulation, so one that is under the thresholds is asked for.
            (found, *_) = every or review(folder, f"--at=+{truth['at_s']}")
        marks.setdefault((grid, event), []).extend(mark(found, truth))
        interval = found["loss_interval_mw"]
        implied = f"{found['loss_mw']:.0f} ({interval[0]:.0f} to {interval[1]:.0f})" if interval else "-"
        late_ms = f"{1000 * (unix_s(found) - START_S - truth['at_s']):.0f}"
        events.append((grid, event, seed, len(every), found["kind"], late_ms, f"{truth['loss_mw']:.0f}", implied))
    table(["Grid", "Event", "Seed", "Found", "Kind", "Late, ms", "Loss, MW", "Implied"], events)
    machines = {f"{grid}, {event}": [m for m in rows if not m[0]] for (grid, event), rows in marks.items()}
    machines["All machines"] = [m for rows in machines.values() for m in rows]
    converters = inertia_row("Converters, in s", [m for rows in marks.values() for m in rows if m[0]], scale=1)
    header = ["Data", "Units", "With an H", "Median error", "Worst", "Half-width", "In interval"]
    table(header, [*(inertia_row(name, rows) for name, rows in machines.items()), converters])


def loss_marks(loss, truth, every):
    """How late it is in ms; the errors of the loss, the nadir's depth and the RoCoF; and of the observed energy, its
    error and whether its interval holds. Errors are in per cent, and NaN where there is no figure."""
    true_s, true_mws = truth["start_unix_s"] + loss["at_s"], truth["kinetic_energy_mws"]
    found = min(every, key=lambda found: abs(unix_s(found) - true_s))
    keys = "loss_mw", "before_hz", "nadir_hz", "rocof_hz_per_s", "observed_energy_mws"
    loss_mw, before_hz, nadir_hz, rocof, energy_mws = np.array([found[key] for key in keys], float)
    ratios = (
        loss_mw / loss["mw"],
        (before_hz - nadir_hz) / (loss["before_hz"] - loss["nadir_hz"]),
        rocof / loss["rocof_500ms_hz_per_s"],
        energy_mws / true_mws,
    )
    holding = holds(found["observed_energy_interval_mws"], true_mws)
    return 1000 * abs(unix_s(found) - true_s), *(100 * abs(ratio - 1) for ratio in ratios), holding


def recorded_row(name, folders):
    marks, losses, kinds = [], 0, Counter()
    for folder in folders:
        truth, every = json.loads((folder / "truth.json").read_text()), review(folder)
        marks += [loss_marks(loss, truth, every) for loss in truth.get("losses", ()) if every]
        losses, kinds = losses + len(truth.get("losses", ())), kinds + Counter(found["kind"] for found in every)
    cells = [name, len(folders), losses, ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"]
    if marks:
        *errors, holding = np.array(marks).T
        given = [x[np.isfinite(x)] for x in errors]
        cells += [f"{np.median(x):.1f} / {x.max():.1f}" if len(x) else "-" for x in given]
        cells.append(f"{holding.sum():.0f} of {len(given[-1])}")
    return cells


def recorded(arguments):
    """Folders whose names differ only in a seed share a row. Errors are the median and the worst."""
    groups = {}
    for folder in arguments.folders:
        groups.setdefault(re.sub(r"-\d+$", "", folder.name), []).append(folder)
    errors = "Time, ms", "Loss, %", "Nadir's depth, %", "RoCoF, %", "Observed energy, %", "Its interval holds"
    table(["Recording", "Runs", "Losses", "Found", *errors], (recorded_row(*group) for group in groups.items()))


def storm(arguments):
    if not 1 <= arguments.units <= 880:
        sys.exit("--units takes 1 to 880: one configuration frame holds no more")
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))  # for its PDC and its subscriber
    from .storm import storm

    storm(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for run in simulated, recorded, storm:
        commands.add_parser(run.__name__).set_defaults(run=run)
    commands.choices["simulated"].add_argument("--seeds", type=int, nargs="+", default=[secrets.randbelow(10**6)])
    commands.choices["simulated"].add_argument(
        "--cache", type=Path, default=Path(tempfile.gettempdir(), "disturbances")
    )
    commands.choices["simulated"].add_argument("--noise", type=float, default=1.0)
    commands.choices["recorded"].add_argument("folders", type=Path, nargs="+")
    commands.choices["storm"].add_argument("--units", type=int, default=800, help="one frame holds 880")
    commands.choices["storm"].add_argument("--seconds", type=int, default=300)
    commands.choices["storm"].add_argument("--off", action="store_true", help="with no reviews, to compare")
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
