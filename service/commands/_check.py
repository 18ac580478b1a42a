"""Check a site file: by itself, with the files that it names, and against its streams if they answer."""

import asyncio
from contextlib import aclosing, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from swingwatch.protocol import Configuration, Samples
from swingwatch.protocol.c37118 import ignored_scales
from swingwatch.service.archive import folder_problem
from swingwatch.service.base import problems_in, run_until_stopped
from swingwatch.service.commands.common import (
    Settings,
    SiteFile,
)
from swingwatch.service.live import has_long_names
from swingwatch.service.outputs.mqtt import read_password, tls_context
from swingwatch.service.pipeline import Aligner, Binding, Coverage, DuplicateUnits, Wiring, admit_rate
from swingwatch.service.site import (
    Site,
    Source,
    load_divider,
    load_network,
    load_site,
)
from swingwatch.service.sources import LinkError, listen

SPONTANEOUS_S, PHASES_S = 3, 2


async def _configurations(site: Site, source: Source) -> list[Configuration] | str:
    """Or why there are none. Data is not switched on, so a stream that is in use is not disturbed."""
    found: dict[tuple[str, int], Configuration] = {}
    try:
        async with aclosing(listen(source, SPONTANEOUS_S, start_data=False, long_names=has_long_names(site))) as events:
            async for sender, event in events:
                if isinstance(event, Configuration | Samples):
                    configuration = event.configuration if isinstance(event, Samples) else event
                    found[sender, configuration.idcode] = configuration
                    if source.scheme != "udp-listen":
                        break
    except LinkError as error:
        return list(found.values()) or str(error)
    return list(found.values())


async def _duplicates_in_data(site: Site, sources: list[Source], seconds: float) -> DuplicateUnits:
    aligner = Aligner(site, [source.label for source in sources])
    aligner.duplicates.logs = False

    async def take(source: Source) -> None:
        with suppress(LinkError):
            async for sender, event in listen(source, seconds, long_names=has_long_names(site)):
                if isinstance(event, Samples):
                    aligner.feed(source.label, sender, event)

    await asyncio.gather(*map(take, sources))
    aligner.flush()
    return aligner.duplicates


async def _duplicates(
    site: Site, by_names: DuplicateUnits, sources: list[Source], seconds: float | None
) -> tuple[list[str], list[str]]:
    """Problems and notes. Unasked, data is taken only where it comes to this connection alone, or comes anyway."""
    if seconds is None:
        sources = [source for source in sources if source.scheme != "udp" and not source.data_url]
    if not (seconds or by_names.pairs):
        return [], []
    duplicates = await _duplicates_in_data(site, sources, seconds or PHASES_S)
    return duplicates.sure(), duplicates.likely() + by_names.named(except_for=duplicates.judged)


async def check_site(site: Site, site_file: Path, seconds: float | None = None) -> list[str]:
    """Notes for the user. What is wrong raises InputError. `seconds` of data are searched for duplicates."""
    problems, notes = [], []
    if site.system.network:
        buses = load_network(site.system.network).buses
        strays = [g for g in site.generator if g.bus is not None and g.bus not in buses]
        problems += [f"generator[{g.name}].bus {g.bus} is not in {site.system.network.name}" for g in strays]
    if site.archive and (problem := folder_problem(site.archive.path)):
        problems.append(f"archive.path: {problem}")
    if site.mqtt:
        read_password(site.mqtt)
        tls_context(site.mqtt)
    answers = await asyncio.gather(*(_configurations(site, source) for source in site.source))
    notes += [f"Not checked against {answer}" for answer in answers if isinstance(answer, str)]
    configurations = [configuration for answer in answers if not isinstance(answer, str) for configuration in answer]
    for configuration in configurations:
        admit_rate(site, configuration.frames_per_s, ())
        notes += filter(None, [ignored_scales(configuration)])
    if configurations:
        wiring = Wiring(site)
        silent = [source.label for source, answer in zip(site.source, answers, strict=True) if isinstance(answer, str)]
        bindings, by_names = (
            [Binding(wiring, configuration) for configuration in configurations],
            DuplicateUnits(wiring),
        )
        coverage = Coverage(wiring, bindings, silent)
        by_names.bind(bindings)
        sure, unsure = await _duplicates(site, by_names, [s for s in site.source if s.label not in silent], seconds)
        problems += [*coverage.faults().values(), *sure]
        notes += unsure
        found = sum(k not in coverage.unbound for k in range(len(site.generator)))
        notes.append(f"{found} generators were found in the streams.")
    if problems:
        raise problems_in(site_file, problems)
    load_divider(site)
    return [*notes, f"{site_file} is valid: {len(site.generator)} generators, {len(site.source)} sources."]


def check(
    site_file: SiteFile,
    settings: Settings = None,
    seconds: Annotated[
        float | None, Option(min=10, help="Take data for this long, to find one machine at two PMUs.")
    ] = None,
) -> None:
    """Validate a site file, against its streams too if they are reachable."""
    print(*run_until_stopped(check_site(load_site(site_file, settings or ()), site_file, seconds)) or (), sep="\n")
