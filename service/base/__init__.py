"""What every other folder may use: the error for bad input, and help with tasks, processes and retries."""

from ._backoff import Backoff
from ._errors import InputError, near_matches, problems_in
from ._limits import memory_limit_bytes, usable_cores
from ._processes import Processes, run_here
from ._tasks import run_until_stopped, until_first_ends
from ._times import parse_time_s
from ._version import installed_version

__all__ = [
    "Backoff",
    "InputError",
    "Processes",
    "installed_version",
    "memory_limit_bytes",
    "near_matches",
    "parse_time_s",
    "problems_in",
    "run_here",
    "run_until_stopped",
    "until_first_ends",
    "usable_cores",
]
