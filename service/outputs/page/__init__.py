"""The live page: one HTML document with its scripts and styles inside, and the data that it draws."""

from ._data import outlook_data, page_data
from ._document import PAGE, content_policy
from ._past import chart_data, disturbance_list, event_page, unit_chart_data

__all__ = [
    "PAGE",
    "chart_data",
    "content_policy",
    "disturbance_list",
    "event_page",
    "outlook_data",
    "page_data",
    "unit_chart_data",
]
