"""The result of `Fit.simple_effects`."""

from __future__ import annotations

import pandas as pd

from .._inference.followups.simple import Simple
from .._report.followups import simple_blocks
from .._report.manuscript import tables as apa
from .._report.manuscript.followups import add_simple_effects
from .._report.manuscript.paper import WriteUp
from .._report.render.document import Block
from .._report.render.frames import result_frame
from .._report.render.printable import Tabular


class SimpleEffects(Tabular):
    """The tests of a term at each level of other factors, from `Fit.simple_effects`.

    Print it, read `table`, or export it with `to_docx()`, `to_latex()` and the like.
    """

    _found: Simple

    def __init__(self, found: Simple) -> None:
        self._set(_found=found)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each level of the `by` factors.

        The columns are those factors, then those of `Fit.anova_table`, and `p_adjusted`, which is
        corrected for all rows by `method`.
        A row whose scores are constant has no test, and holds NaN.
        """
        return result_frame(self._found.table, self._blocks, self._apa_blocks, self._write_up)

    @property
    def _write_up(self) -> WriteUp:
        found = self._found
        return WriteUp(found.tests.analysis, lambda paper: add_simple_effects(paper, found))

    def _apa_blocks(self) -> list[Block]:
        return [apa.simple_effects(self._found)]

    def _blocks(self) -> list[Block]:
        return simple_blocks(self._found)
