"""The whole system on loopback: a replayed PDC, a control system, the service, a broker and a subscriber."""

import asyncio
import json
import logging
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import aiomqtt
from rich.console import Console
from typer import Option

from swingwatch.service.base import run_until_stopped, until_first_ends
from swingwatch.service.commands.common import out
from swingwatch.service.live import run_service
from swingwatch.service.outputs.tables import period_table
from swingwatch.service.results import PeriodResult
from swingwatch.service.site import DEFAULT_PORTS, Site, load_site

from ._broker import free_port, local_broker
from ._demo_grid import BATTERY_H_S, demo_frames, demo_schedule
from ._replay import ReplayServer, restamped

ASSETS = Path(str(files("swingwatch.service"))) / "assets"
# The whole grid is within each of these, and the grid without G5 is not.
LIMITS = {
    "critical_energy_mws": 56_000,
    "warning_energy_mws": 57_000,
    "rocof_limit_hz_per_s": 0.43,
    "nadir_limit_hz": 59.26,
}
FEEDS, FEED_S = {"scada/hydro/online": "true", "scada/demand_mw": "6000", "scada/governors_mw": "1000"}, 1
PIPED_DEMO_S = 40


async def run_demo(console: Console, speed: float, seconds: float | None, http_port: int | None) -> None:
    with tempfile.TemporaryDirectory() as folder, local_broker(Path(folder), broker_port := free_port()):
        site = load_site(site_file := _write_site_file(Path(folder)))
        frames = demo_frames(ASSETS / "demo.c37", battery := site.generator[-1], site.system.nominal_hz)
        # For display; the service never sees it.
        true_h_s = json.loads((ASSETS / "demo-true-h.json").read_bytes()) | {battery.name: BATTERY_H_S}
        pdc = ReplayServer(restamped(lambda: iter(frames), loop=True), speed)
        pdc_port = await pdc.listen("127.0.0.1", 0)
        settings = [
            *(f"system.{key}={value}" for key, value in LIMITS.items()),
            f"source.url=tcp://127.0.0.1:{pdc_port}",
            f"mqtt.url=mqtt://127.0.0.1:{broker_port}",
            f"http.listen=127.0.0.1:{free_port(DEFAULT_PORTS['http']) if http_port is None else http_port}",
        ]

        def introduce(address: str) -> None:
            console.print(
                f"Replaying a simulated 39-bus grid at {speed:g} times real time, with a grid-forming battery, an "
                "unmetered unit and load.\nG9's PMU is lost from 12:06:10 to 12:06:40, and G5 trips at 12:07:00. "
                "Its schedule leaves too little on line from 03:00 to 04:00.\n"
                "The unmetered unit and the load's inertia are declared and not simulated, so the trip shows less "
                "energy than was published.\n"
                f"  live page  {address}/\n  metrics    {address}/metrics\n"
                f"  PDC        tcp://127.0.0.1:{pdc_port}\n"
                f"  broker     mqtt://127.0.0.1:{broker_port}, topics swingwatch/v1/demo/#\n"
                f"It stops {f'after {seconds:g} s' if seconds else 'on Ctrl-C'}. An MQTT subscriber receives:\n"
            )

        site = load_site(site_file, settings)
        async with aiomqtt.Client("127.0.0.1", broker_port) as client:
            await client.subscribe([("swingwatch/v1/demo/period", 1), ("swingwatch/v1/demo/event", 1)])
            await until_first_ends(
                _play_the_control_system(client),
                run_service(site, site_file, introduce, settings),
                pdc.play(),
                _show(console, client, site, true_h_s),
                asyncio.sleep(seconds or 1e9),
            )


def _write_site_file(folder: Path) -> Path:
    site_file = folder / "demo.toml"
    site_file.write_bytes((ASSETS / "demo.toml").read_bytes() + (ASSETS / "demo-rest.toml").read_bytes())
    (folder / "schedule.csv").write_text(demo_schedule(), "utf-8")
    return site_file


async def _play_the_control_system(client: aiomqtt.Client) -> None:
    while True:
        for topic, payload in FEEDS.items():
            await client.publish(topic, payload, retain=True)
        await asyncio.sleep(FEED_S)


async def _show(console: Console, client: aiomqtt.Client, site: Site, true_h_s: dict[str, float]) -> None:
    async for message in client.messages:
        payload = json.loads(message.payload)
        console.print(str(message.topic), style="dim")
        if "generators" in payload:
            console.print(period_table(PeriodResult.model_validate(payload), site, true_h_s), "")
        elif payload["type"] == "disturbance":
            console.print(f"Review of the disturbance at {payload['time']}:", *payload["summary"], "", sep="\n")
        else:
            console.print(json.dumps(payload) + "\n", soft_wrap=True)


def demo(
    speed: Annotated[float, Option(min=0.1, help="Times real time.")] = 20,
    seconds: Annotated[float | None, Option(min=0, help="Stop after this long; 0 for never. In a pipe, 40.")] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="For the live page; 9464 if that is free.")] = None,
) -> None:
    """Run the whole system on loopback, from a bundled recording."""
    logging.getLogger("swingwatch").setLevel(logging.WARNING)
    run_until_stopped(
        run_demo(out, speed, PIPED_DEMO_S if seconds is None and not sys.stdout.isatty() else seconds, port)
    )
