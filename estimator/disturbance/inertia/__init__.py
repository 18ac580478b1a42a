"""One unit's H from one disturbance: a few seconds of its own phasors are enough."""

from ._fit import InertiaFit, fit_inertia

__all__ = ["InertiaFit", "fit_inertia"]
