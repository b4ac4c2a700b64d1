"""A sample in the outcomes' own units, which R works in, and where it came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError
from ._core import Floats, Ints, Mask, split_cells
from ._core.computing import Cells, unscaled_cells
from ._core.reading import Layout, Sample
from ._main_call import MainCall
from ._rounding import exact_means, running_means
from ._settings import Settings

# Fourth powers of the standard errors must stay within the range of a double.
_WIDEST_UNIT = 1e60


@dataclass(frozen=True, eq=False)
class Study:
    function: str
    sample: Sample
    call: MainCall
    data: pd.DataFrame  # a copy of the columns that `call` reads
    first_rows: Ints  # where each between-subject cell first appears in the data
    dropped_rows: int
    unique_labels: bool
    categorical: frozenset[str]  # the columns that would be factors in R
    locale_dependent: tuple[str, ...]  # the columns whose order depends on R's locale

    @property
    def layout(self) -> Layout:
        return self.sample.layout

    @property
    def settings(self) -> Settings:
        return self.call.settings

    @property
    def counts(self) -> Ints:
        return self.sample.counts

    @property
    def univariate(self) -> bool:
        return self.function == "RM"

    @cached_property
    def groups(self) -> list[Floats]:
        """`(n_i, t d)` for each between-subject cell."""
        subjects = self.sample.values.reshape(-1, self.counts.sum()).T
        return split_cells(subjects, self.counts, axis=0)

    @cached_property
    def means(self) -> Floats:
        """`(a, t d)`."""
        mean = running_means if self.function == "MANOVA" else exact_means
        return np.array([mean(group) for group in self.groups])

    @cached_property
    def cells(self) -> Cells:
        cells, varying = unscaled_cells(self.sample.values, self.counts)
        if (varying > _WIDEST_UNIT).any() or (varying < 1 / _WIDEST_UNIT).any():
            raise self.call.refusal(
                DataError, "R's arithmetic is not reproduced for units this extreme. Rescale them."
            )
        return cells

    @property
    def covariances(self) -> Floats:
        """`(a, t d, t d)`, of the means."""
        roots = self.cells.as_one_outcome().roots[:, :, 0]
        return roots @ roots.transpose(0, 2, 1)

    @property
    def variances(self) -> Floats:
        """Of all the means, in R's order."""
        return self.cells.standard_errors.ravel() ** 2

    @property
    def constant_outcomes(self) -> Mask:
        return self.cells.standard_errors.max(axis=(0, 1)) == 0
