"""The classes of the results. Fits and their follow-ups make them; you never do."""

from ._classical import Classical
from ._design import Design
from ._fit import Fit
from ._posthoc import ComparisonTable, PostHoc
from ._region import ConfidenceRegion
from ._report import Report
from ._simple import SimpleEffects
from ._summary import Explanation, Summary

__all__ = [
    "Classical",
    "ComparisonTable",
    "ConfidenceRegion",
    "Design",
    "Explanation",
    "Fit",
    "PostHoc",
    "Report",
    "SimpleEffects",
    "Summary",
]
