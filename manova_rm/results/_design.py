"""The public view of a factorial design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._design.layout import Layout
from .._design.levels import layout_from_levels
from .._design.matrices import textbook_matrix
from .._limits import check_memory
from .._options import Names
from .._report.document import Block, Heading, Paragraph
from .._report.explain import explain
from .._report.fit import factor_lines
from .._report.printable import Explanation, Printable
from .._wording import counted, listing


class Design(Printable):
    """The cells, terms and hypotheses of a model. Get one from `from_levels` or `Fit.design`."""

    _layout: Layout

    def __init__(self, layout: Layout) -> None:
        self._set(_layout=layout)

    @classmethod
    def from_levels(
        cls,
        formula: str,
        levels: Mapping[str, Any],
        outcomes: int | Sequence[str] = 1,
        *,
        within: Names = None,
    ) -> "Design":
        """Build a design without data.

        `levels` gives each factor a number of levels or a list of them. A nested factor may
        instead have a dict from each parent's level to its own. `outcomes` is their number or
        their names, unless the formula has a left side. `within` names the within-subject factors.

        >>> design = Design.from_levels("A * B", {"A": 2, "B": ["x", "y", "z"]}, outcomes=2)
        >>> design.terms
        ['A', 'B', 'A:B']
        >>> design.hypothesis("A:B").shape
        (12, 12)
        """
        return cls(layout_from_levels(formula, levels, outcomes, within))

    @property
    def cells(self) -> pd.DataFrame:
        """One row for each cell: between factors, then within factors, the last one fastest."""
        grid = self._layout.grid
        return self._layout.frame(np.arange(len(grid)), grid.factors)

    @property
    def terms(self) -> list[str]:
        return list(self._layout.model.labels)

    @property
    def between(self) -> list[str]:
        return list(self._layout.between.factors)

    @property
    def within(self) -> list[str]:
        return list(self._layout.within.factors)

    @property
    def outcomes(self) -> list[str]:
        return list(self._layout.outcomes)

    def hypothesis(self, term: str) -> pd.DataFrame:
        """The textbook matrix `H` of a term, labelled by cell and by outcome if several."""
        layout = self._layout
        found, cells, d = layout.model.find(term), len(layout.grid), len(layout.outcomes)
        check_memory(
            3 * (cells * d) ** 2,
            f"A matrix of {cells * d:,} rows and columns",
            "Build a Design with fewer outcomes or levels to see its pattern.",
        )
        frame = layout.frame(np.arange(cells).repeat(d), layout.grid.factors)
        if d > 1:
            name = "outcome" if "outcome" not in frame else "outcome_"
            frame.insert(frame.shape[1], name, list(layout.outcomes) * cells, allow_duplicates=True)
        labels = (
            pd.MultiIndex.from_frame(frame) if frame.shape[1] > 1 else pd.Index(frame.iloc[:, 0])
        )
        matrix = np.kron(textbook_matrix(layout, found), np.eye(d)) + 0.0
        return pd.DataFrame(matrix, index=labels, columns=labels)

    def explain(self) -> Explanation:
        """Each term's Kronecker product, rank, and null hypothesis in words and in cell means."""
        return Explanation(explain(self._layout))

    def _blocks(self) -> list[Block]:
        return [
            Heading(f"Design with {counted(len(self._layout.grid), 'cell')}"),
            *factor_lines(self._layout),
            Paragraph(f"Terms: {listing(self.terms, most=40)}"),
        ]
