"""Simple effects: a term's test inside each level of other factors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import _options
from ..._design.contrasts.families import at_levels, compared_and_slices, nothing_to_compare
from ..._design.contrasts.slices import slices
from ..._formula.model import term_label
from ..._wording import quoted
from ...errors import DataError
from ..analysis import Analysis
from ..reference import reference
from ..tests import Tests
from .family import CORRECTIONS, corrected
from .means import tidy


@dataclass(frozen=True, eq=False)
class Simple:
    factors: tuple[str, ...]
    by: tuple[str, ...]
    table: pd.DataFrame
    tests: Tests  # of the rows whose outcomes vary
    untested: tuple[str, ...]  # the rows whose do not, or whose differences do not
    method: str

    @property
    def term(self) -> str:
        return term_label(self.factors)


def simple_effects(analysis: Analysis, term: object, by: object, method: object) -> Simple:
    layout, how = analysis.layout, _options.choice("method", method, (*CORRECTIONS, "none"))
    named = list(by) if isinstance(by, Mapping) else by
    compared, fixed = compared_and_slices(layout, "term", term, named)
    if not fixed:
        raise DataError(
            f"Name in by= the factors inside whose levels {quoted(compared)} is to be tested. "
            "anova_table has its test over all of them."
        )
    found = list(slices(layout, layout.model.ordered(compared), fixed))
    if found and isinstance(by, Mapping):
        wanted = at_levels(layout, by, np.array([piece.cell for piece in found]))
        found = [piece for piece, kept in zip(found, wanted) if kept]
    if not found:
        raise nothing_to_compare(compared, fixed)
    labels = [f"{term_label(compared)} at {layout.describe(piece.cell, fixed)}" for piece in found]
    frame, tests = reference(analysis).slices(analysis, dict(zip(labels, found)))
    p, cells = frame["p"].to_numpy(), np.array([piece.cell for piece in found])
    table = tidy(layout, cells, fixed, **dict(frame.items()), p_adjusted=corrected(p, how))
    untested = tuple(labels[row] for row in np.flatnonzero(np.isnan(p)))
    return Simple(compared, fixed, table, tests, untested, how)
