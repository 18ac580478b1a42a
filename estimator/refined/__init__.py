"""The fuller fit, on spectra, that field data needs: a machine's model and a converter's.

Read `_machine` for the equations and the table of parameters, `_criterion` for the cost function, and `_refine` for the
steps of a fit.
"""

from ._converter import converter
from ._machine import machine
from ._mixture import Evidence, Gaussian, Mixture
from ._plants import GOVERNOR_LAGS_S, ROTOR_LAGS_S, governors, rotors
from ._refine import RefinedFit, refine
from ._spectra import BRIDGED_GAP_S, Spectra, find_jumps, local_channels, make_spectra

__all__ = [
    "BRIDGED_GAP_S",
    "GOVERNOR_LAGS_S",
    "ROTOR_LAGS_S",
    "Evidence",
    "Gaussian",
    "Mixture",
    "RefinedFit",
    "Spectra",
    "converter",
    "find_jumps",
    "governors",
    "local_channels",
    "machine",
    "make_spectra",
    "refine",
    "rotors",
]
