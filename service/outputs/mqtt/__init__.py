"""Results and events to the broker, and the control system's feeds from it."""

from ._access import read_password, tls_context
from ._publisher import Publisher

__all__ = ["Publisher", "read_password", "tls_context"]
