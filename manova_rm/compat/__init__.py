"""The interface and the numbers of the R package MANOVA.RM 0.5.5, without R.

Use it to reproduce an R analysis. It keeps R's faults, and warns where one changes a number; a
result's `corrected()` and `compare()` give the right ones. New analyses belong in the main API.
"""

from ._api import MANOVA, RM, MANOVA_wide, multRM
from ._mctp import RM_MCTP
from ._region import ConfReg, conf_reg
from ._results import MANOVAResult, RMResult
from ._simci import simCI

__all__ = [
    "MANOVA",
    "RM",
    "RM_MCTP",
    "ConfReg",
    "MANOVAResult",
    "MANOVA_wide",
    "RMResult",
    "conf_reg",
    "multRM",
    "simCI",
]
