"""Everything that runs: the site file, ingest, the worker, the outputs and the command line.

The names in `__all__` are stable. Modules that start with an underscore are internal to swingwatch.
"""

from typing import TYPE_CHECKING, Any

from ._errors import InputError

if TYPE_CHECKING:
    from ._offline import analyze

__all__ = ["InputError", "analyze"]


def __getattr__(name: str) -> Any:
    """NumPy must not load with the package: the command line first has to limit its threads."""
    if name == "analyze":
        from ._offline import analyze

        return analyze
    raise AttributeError(name)
