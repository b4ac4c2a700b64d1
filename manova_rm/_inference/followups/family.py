"""How a family of contrasts is to be tested, and what testing it gives."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ... import _options
from ..._arrays import Floats
from ..._wording import shorten
from ...errors import DataError

SIDES = {"two-sided": 0, "less": -1, "greater": 1}
CORRECTIONS = ("holm", "bonferroni", "fdr")  # which need only the p-values


class FamilyTest(NamedTuple):
    """How a family is tested: the arguments of `Fit.posthoc`."""

    method: str = "max"
    variance: str = "full"
    alternative: str = "two-sided"
    null: float | None = None  # as the user gave it: a difference, or a ratio

    @classmethod
    def of(
        cls, method: object, variance: object, alternative: object, null: object = None
    ) -> "FamilyTest":
        if null is not None and (
            isinstance(null, bool) or not isinstance(null, Real) or not abs(float(null)) < 1e300
        ):
            raise DataError(f"null must be one number, not {shorten(repr(null))}.")
        found = cls(
            _options.choice("method", method, ("max", "sum", "none", *CORRECTIONS)),
            _options.choice("variance", variance, ("full", "diagonal")),
            _options.choice("alternative", alternative, SIDES),
            None if null is None else float(null),
        )
        if found.method == "sum" and found.alternative != "two-sided":
            raise DataError('method="sum" has no one-sided form. Use method="max" or "none".')
        return found


class Tested(NamedTuple):
    """A family's tests: `(contrasts, outcomes)` each, in the outcomes' units."""

    estimates: Floats
    errors: Floats
    squared: Floats  # (estimates / errors)²
    p: Floats
    p_adjusted: Floats
    p_whole: Floats  # (contrasts,): adjusted, for all outcomes together, and always two-sided
    critical_value: Floats  # one for all rows, or one for each
    adjustment: str  # the method, or for "max" under t its distribution
    scheme: str | None = None  # of the replicates
    df: Floats | None = None  # of t


def corrected(p: Floats, method: str) -> Floats:
    """By Holm (1979), Bonferroni, or Benjamini and Hochberg (1995), over those that are there."""
    flat, found = p.ravel(), np.full(p.size, np.nan)
    order = np.argsort(flat, kind="stable")[: np.isfinite(flat).sum()]
    rising, m = flat[order], len(order)
    found[order] = {
        "holm": np.maximum.accumulate(rising * np.arange(m, 0, -1)),
        "bonferroni": rising * m,
        "fdr": np.minimum.accumulate((rising * m / np.arange(1, m + 1))[::-1])[::-1],
        "none": rising,
    }[method]
    return np.minimum(found, 1.0).reshape(p.shape)
