"""MANOVA, repeated measures and designed experiments from an R-style formula, on pandas.

The public names are those below, and those of `datasets`, `simulation` and `compat`.
"""

from importlib import import_module
from types import ModuleType

from . import datasets
from ._api import ANOVA, MANOVA, RM, from_summary
from .errors import DataError, FormulaError, ManovaError, ManovaWarning
from .results import Classical, ConfidenceRegion, Design, Fit, PostHoc, Report, SimpleEffects

__version__ = "0.4.0"

__all__ = [
    "ANOVA",
    "MANOVA",
    "RM",
    "Classical",
    "ConfidenceRegion",
    "DataError",
    "Design",
    "Fit",
    "FormulaError",
    "ManovaError",
    "ManovaWarning",
    "PostHoc",
    "Report",
    "SimpleEffects",
    "datasets",
    "from_summary",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("simulation", "compat"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
