"""The totals go on using a tracked H through a period with no estimate, so the metrics go on showing it."""

import numpy as np

from support import grid
from support.bench import Bench
from swingwatch.service.outputs.http._metrics import _tracked


def test_a_tracked_h_outlasts_a_period_with_no_estimate():
    rows = grid.blocks(125, ["G4"])
    lost = np.arange(len(rows)) % (2 * grid.RATE) < 1.5 * grid.RATE
    lost[: 60 * grid.RATE] = lost[120 * grid.RATE :] = False
    rows["stat"][lost], rows["values"][lost] = 0x8000, np.nan
    bench = Bench(rows, ["G4"], fit=True)
    bench.run(124)
    first, second = (result.generators[0] for result in bench.results)
    assert (first.status, second.status) == ("ok", "no_estimate")
    samples = {name: value for name, _, value in _tracked(bench.snapshot)}
    assert samples["generator_tracked_inertia_constant_seconds"] == first.tracked.h_s
    assert samples["generator_tracked_age_seconds"] >= 60
