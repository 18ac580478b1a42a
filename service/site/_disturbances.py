"""The table `[disturbances]`: how large a disturbance must be to get a review."""

from pydantic import Field

from ._section import Positive, Section


class Disturbances(Section):
    """The thresholds. See docs/disturbances.md."""

    enabled: bool = True
    power_step_mw: Positive | None = None  # by default it follows the size of the grid
    unit_step_pu: float = Field(default=0.1, gt=0, le=1, strict=True)
    frequency_step_hz: Positive | None = None  # by default it follows the ambient swings
    voltage_dip_pu: float = Field(default=0.1, gt=0, lt=1, strict=True)
