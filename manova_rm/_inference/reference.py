"""How an estimate is judged: by the replicates of a bootstrap, or by t and F."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from .analysis import Analysis
from .followups.custom import tests_of_constraints, tests_of_slices
from .followups.family import Tested
from .followups.resampled import family_tests
from .models.analysis import Modelled
from .models.tests import f_of_constraints, f_of_slices, t_of_family
from .tests import Tests


class Reference(NamedTuple):
    family: Callable[..., Tested]  # of contrasts, with their critical values
    slices: Callable[..., tuple[pd.DataFrame, Tests]]  # a term at each level of other factors
    constraints: Callable[..., Tests]  # a user's own hypothesis


_REPLICATES = Reference(family_tests, tests_of_slices, tests_of_constraints)
_T_AND_F = Reference(t_of_family, f_of_slices, f_of_constraints)


def reference(analysis: Analysis) -> Reference:
    return _T_AND_F if isinstance(analysis, Modelled) else _REPLICATES
