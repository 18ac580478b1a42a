"""`export --dyr`: a planning case's dynamics file, with the H that was measured."""

import logging
import sys
from pathlib import Path

from swingwatch.service.base import InputError
from swingwatch.service.fleet import disagrees_with_nameplate
from swingwatch.service.site import Generator, Site, scale_dynamics_file

from ._inertia import stored_inertia

log = logging.getLogger(__name__)
Machine = tuple[int, str]
SAME_H_RATIO = 0.02


def print_dyr(site: Site, path: Path) -> None:
    if not any(g.machine for g in site.generator):
        raise InputError('--dyr: no generator has machine = "BUS:ID", which ties it to the planning case')
    factors, owners = _factors(site)
    scaled = scale_dynamics_file(path, factors)
    for change in scaled.changes:
        g, machine = owners[change.bus, change.id], f"{change.bus}:{change.id}"
        what = f"{change.model} {machine}, line {change.line}"
        log.info("%s: H of %s, goes from %g to %g s", g.name, what, change.old_h_s, change.new_h_s)
        if len(g.machine) == 1 and g.nameplate_h_s and abs(change.old_h_s / g.nameplate_h_s - 1) > SAME_H_RATIO:
            log.warning(
                "%s: the file had %g s and nameplate_h_s is %g. Unless their MVA bases differ, check that this file "
                "has not been scaled already",
                *(g.name, change.old_h_s, g.nameplate_h_s),
            )
    for (bus, machine_id), why in scaled.problems.items():
        log.warning("%s: machine %d:%s is left as it was: %s", owners[bus, machine_id].name, bus, machine_id, why)
    if not scaled.changes:
        log.info("nothing is changed")
    log.warning(
        "a measured H includes the station's motors behind the PMU: if the case models those too, they now count twice"
    )
    sys.stdout.flush()
    sys.stdout.buffer.write(scaled.content)


def _factors(site: Site) -> tuple[dict[Machine, float], dict[Machine, Generator]]:
    """Tracked over nameplate for each machine of a unit that disagrees, and the unit that each machine belongs to."""
    (inertia, end_s), factors, owners = stored_inertia(site), dict[Machine, float](), dict[Machine, Generator]()
    for k, g in enumerate(site.generator):
        machines = [(int(bus), machine_id) for bus, _, machine_id in (text.partition(":") for text in g.machine)]
        for machine in machines:
            if (other := owners.setdefault(machine, g)) is not g:
                raise InputError(f"{other.name!r} and {g.name!r} both have the machine {machine[0]}:{machine[1]}")
        tracked = inertia.tracked(k, end_s)
        if tracked is None or g.nameplate_h_s is None:
            if machines and g.fitted:
                log.info("%s is not checked: it has no %s", g.name, "nameplate_h_s" if tracked else "tracked H")
        elif disagrees_with_nameplate(tracked, g.nameplate_h_s):
            obstacles = {
                'it has no machine = "BUS:ID"': not machines,
                "it is not a synchronous machine": not g.synchronous,
                "its rise is held out until `swingwatch reset`": tracked.rise_held,
                "no fit has confirmed its H for too long": tracked.unconfirmed,
            }
            if why := next((why for why, holds in obstacles.items() if holds), None):
                log.warning("%s disagrees with its nameplate, and is left as it was: %s", g.name, why)
            else:
                factors |= dict.fromkeys(machines, tracked.h_s / g.nameplate_h_s)
                if machines[1:]:
                    log.warning("%s: this holds only if all its %d machines were on line", g.name, len(machines))
    return factors, owners
