"""Speed and memory. Run on an idle machine; it needs the `benchmark` extra, and Linux.

    python -m benchmarks.performance [decode] [fit] [live-10] [live-1000] [live-5000] [scaling] [day] [csv]
        [divider=RAW_FILE]

Every fleet is the bundled recording's units, repeated. The live runs take real five-minute periods.
`fit`, `scaling` and `live-1000` measure the last release too, from the git history.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import psutil
from pyc37.frame import CommonFrame

from support import SWINGWATCH, until
from support.parts import Pdc, Service
from swingwatch.estimator import NetworkDivider
from swingwatch.protocol import Decoder
from swingwatch.service.commands._broker import free_port, local_broker
from swingwatch.service.site import load_network

from . import fleet
from .live import live
from .release import environments

MB = 1e6
TIMED_FITS = """
import sys, time, numpy as np
from swingwatch.estimator import estimate_generator
units = list(zip(*np.load(sys.argv[1]).values()))
for _ in range(3):
    began = time.process_time()
    for unit in units:
        estimate_generator(*unit, int(sys.argv[2]), 60)
print((time.process_time() - began) / len(units))
"""


def best_of(repeats, job):
    def once():
        began = time.process_time()
        job()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


def decode(_):
    """pyc37 rejects a float FREQ, so both get frames with an integer one."""
    configuration, frames = fleet.integer_frequency_stream(100, 600)
    stream, peer_configuration = b"".join(frames), CommonFrame.convert2frame(configuration)

    def ours(read_bytes):
        decoder = Decoder()
        decoder.feed(configuration)
        reads = (stream[at : at + read_bytes] for at in range(0, len(stream), read_bytes))
        assert sum(len(samples.time_s) for read in reads for samples in decoder.feed(read)) == len(frames)

    def theirs():
        for frame in frames[:60]:
            CommonFrame.convert2frame(frame, peer_configuration)

    peer_rate = 60 / best_of(3, theirs)
    print(f"pyc37: {peer_rate:,.0f} frames/s")
    for label, read_bytes in (("64 kB reads", 1 << 16), ("a frame a read", len(frames[0]))):
        rate = len(frames) / best_of(5, lambda read_bytes=read_bytes: ours(read_bytes))
        print(f"swingwatch, {label}: {rate:,.0f} frames/s, {rate / peer_rate:.0f} times")


def fit(folder):
    """The versions take turns, since a shared machine's speed drifts."""
    versions = environments(folder)
    for rate in (30, 60, 120):
        np.savez(folder / "units.npz", *fleet.per_unit(300, rate), [g["reactance_pu"] for g in fleet.GENERATORS])
        command = [sys.executable, "-c", TIMED_FITS, folder / "units.npz", str(rate)]
        runs = [[float(subprocess.check_output(command, env=env)) for env in versions.values()] for _ in range(3)]
        for label, cpu_s in zip(versions, np.min(runs, axis=0), strict=True):
            print(f"{label}, {rate} frames/s: {1e3 * cpu_s:.0f} ms of CPU per generator and five minutes")


def analyze(*words, env=None):
    """Wall and CPU seconds, the largest process's MB, and the results.

    A small parent starts it, since a child inherits its parent's peak.
    """
    launcher = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); u = r.getrusage(-1)"
    command = [sys.executable, "-c", f"{launcher}; print([u.ru_utime + u.ru_stime, u.ru_maxrss * 1024])"]
    began = time.monotonic()
    done = subprocess.run(
        [*command, *SWINGWATCH, "analyze", *words, "--json"], capture_output=True, env=env, check=True
    )
    wall_s = time.monotonic() - began
    *results, (cpu_s, peak_bytes) = map(json.loads, done.stdout.splitlines())
    return wall_s, cpu_s, peak_bytes / MB, results


def scaling(folder):
    versions = environments(folder)
    for count, seconds, beside in ((20, 900, False), (200, 900, True), (2000, 900, False), (20, 9000, False)):
        with (folder / "s.c37").open("wb") as file:
            file.write(fleet.configuration(count, 30))
            file.writelines(fleet.frames(count, seconds, 30))
        (folder / "site.toml").write_text(fleet.site(count))
        for label, env in list(versions.items())[not beside :]:
            wall_s, cpu_s, mb, _ = analyze(folder / "site.toml", folder / "s.c37", env=env)
            print(
                f"{label}, {count} generators, {seconds} s: {wall_s:.1f} s, {cpu_s:.1f} s of CPU, peak {mb:.0f} MB",
                flush=True,
            )


def live_1000(folder):
    for label, env in environments(folder).items():
        print(label)
        live(folder / label.replace(" ", "-"), 1000, env)


def day(folder, count=10):
    frames, port, used_mb = fleet.frames(count, 86400 + 2, 30), free_port(), []
    with Pdc(fleet.configuration(count, 30)) as pdc, local_broker(folder, port):
        tables = f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 60\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"'
        (folder / "site.toml").write_text(fleet.site(count, tables))
        with Service(folder, "timing.stall_s=60", env=None) as service:
            pdc.send([next(frames) for _ in range(60)])
            for hour in range(1, 25):
                pdc.send([next(frames) for _ in range(3600 * 30)])
                until(lambda hour=hour: service.metric("periods_total") == 12 * hour, 600)
                used_mb.append(round(psutil.Process(service.process.pid).memory_info().rss / MB))
    print(f"MB after each of 24 hours, {count} generators: {used_mb}")


def csv(folder, count=50):
    seconds = fleet.write_csv(folder / "big.csv", count, 1e9)
    (folder / "site.toml").write_text(fleet.site(count))
    _, cpu_s, mb, results = analyze(folder / "site.toml", folder / "big.csv")
    size_mb, last = (folder / "big.csv").stat().st_size / MB, results[-2]["system"]
    print(f"{size_mb:.0f} MB, {count} generators, {seconds} s: {cpu_s:.0f} s of CPU, peak {mb:.0f} MB")
    print(f"{last['measured_ratio']:.0%} of the rating is measured")


def divider(path):
    began = time.perf_counter()
    network = load_network(Path(path))
    buses = [machine.bus for machine in network.machines]
    NetworkDivider(network, buses, np.full(len(buses), 0.3), [machine.rating_mva for machine in network.machines])
    print(
        f"{len(network.buses)} buses read and reduced to {len(buses)} machines in {time.perf_counter() - began:.2f} s"
    )


BENCHMARKS = {"decode": decode, "fit": fit, "scaling": scaling, "day": day, "csv": csv}
BENCHMARKS |= {"live-10": lambda folder: live(folder, 10), "live-1000": live_1000}
BENCHMARKS |= {"live-5000": lambda folder: live(folder, 5000, sources=4, periods=2)}

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            divider(name.partition("=")[2]) if name.startswith("divider=") else BENCHMARKS[name](Path(scratch))
