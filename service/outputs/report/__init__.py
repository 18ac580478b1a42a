"""The HTML reports. They have a folder of their own because they need the `report` extra."""

from ._days import report_over_days
from ._figures import as_url, panel
from ._render import render
from ._report import Report

__all__ = ["Report", "as_url", "panel", "render", "report_over_days"]
