"""The classes of the results. Fits and their follow-ups make them; you never do."""

from ._design import Design
from ._fit import Fit
from ._posthoc import PostHoc
from ._region import ConfidenceRegion

__all__ = ["ConfidenceRegion", "Design", "Fit", "PostHoc"]
