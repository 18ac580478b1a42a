"""What STAT and the time flags say about a sample."""

import numpy as np
from numpy.typing import NDArray

from ._stream import Samples

DATA_ERROR, SYNC_LOST, SORTED_BY_ARRIVAL, CONFIGURATION_CHANGE = 0xC000, 0x2000, 0x1000, 0x0400
DATA_MODIFIED, UNLOCKED_FOR_10_S = 0x0200, 0x0030
LEAP_OCCURRED = 0x20
WORST_CLOCK_QUALITY = 6  # of FRACSEC's codes that serve: within 100 µs


def marked_invalid(samples: Samples) -> NDArray[np.bool_]:
    """Per frame and station: a PMU fault, test mode, or a concentrator's filler."""
    return samples.stat & DATA_ERROR > 0


def marked_modified(samples: Samples) -> NDArray[np.bool_]:
    """Per frame and station: a concentrator says that it changed the data, as by filling or interpolation."""
    return samples.stat & DATA_MODIFIED > 0


def badly_timed(samples: Samples) -> NDArray[np.bool_]:
    """Per frame and station: the clock is unlocked, or is not known to be within 100 µs."""
    return _has_bad_time(samples.stat) | (samples.time_flags & 15 > WORST_CLOCK_QUALITY)[:, None]


def rules_out(stat: NDArray[np.uint16]) -> NDArray[np.bool_]:
    """Whether each STAT word marks its sample as invalid or badly timed."""
    return (stat & DATA_ERROR > 0) | _has_bad_time(stat)


def _has_bad_time(stat: NDArray[np.uint16]) -> NDArray[np.bool_]:
    return (stat & (SYNC_LOST | SORTED_BY_ARRIVAL | UNLOCKED_FOR_10_S) > 0) | (stat >> 6 & 7 > 4)


def announces_change(samples: Samples) -> NDArray[np.bool_]:
    """Per frame."""
    return np.asarray(np.bitwise_or.reduce(samples.stat, axis=1) & CONFIGURATION_CHANGE > 0)
