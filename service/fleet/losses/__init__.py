"""What the worst losses would do to the frequency, held against the site's limits. See docs/control-room.md.

It keeps no state: the caller says which alarms were raised and which unit was named last.
"""

from ._dispatch import Dispatch
from ._losses import Assessment, Losses, loss_fields, response, worst_unit

__all__ = ["Assessment", "Dispatch", "Losses", "loss_fields", "response", "worst_unit"]
