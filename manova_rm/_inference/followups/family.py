"""How a family of contrasts is to be tested, and what testing it gives."""

from typing import NamedTuple

from ... import _options
from ..._arrays import Floats
from ...errors import DataError

SIDES = {"two-sided": 0, "less": -1, "greater": 1}


class FamilyTest(NamedTuple):
    """How a family is tested: the arguments of `Fit.posthoc`."""

    method: str = "max"
    variance: str = "full"
    alternative: str = "two-sided"

    @classmethod
    def of(cls, method: object, variance: object, alternative: object) -> "FamilyTest":
        found = cls(
            _options.choice("method", method, ("max", "sum", "none")),
            _options.choice("variance", variance, ("full", "diagonal")),
            _options.choice("alternative", alternative, SIDES),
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
    scheme: str
