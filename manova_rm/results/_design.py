"""The public view of a factorial design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._data.numbers import finite_array
from .._design.display import Display
from .._design.labels import Axis, in_order, unlabelled
from .._design.layout import Layout
from .._design.levels import layout_from_levels
from .._design.matrices import textbook_matrix
from .._frames import as_pandas
from .._inference.estimand import MEAN, Kind
from .._limits import check_memory
from .._options import Names
from .._report.explain import explain, overview
from .._report.plots.effects import plot_effects
from .._report.render.document import Block, Paragraph
from .._report.render.printable import Printable
from .._wording import listing, quoted
from ..errors import DataError
from ._summary import Explanation


class Design(Printable):
    """The cells, terms and hypotheses of a model, without any data.

    Get one from `Design.from_levels` or from `Fit.design`. Use it to see what a term tests, to
    teach, or to plan a study with `simulation.Scenario`.

    Examples
    --------
    >>> from manova_rm import Design
    >>> Design.from_levels("arm * time", {"arm": 2, "time": ["pre", "post"]}, within="time")
    Design with 4 cells
    Between subjects: arm (arm1, arm2)
    Within subjects: time (pre, post)
    Outcomes: y
    Terms: arm, time, arm:time
    """

    _layout: Layout
    _kind: Kind
    _errors: tuple[str, ...]

    def __init__(self, layout: Layout, kind: Kind = MEAN, errors: Sequence[str] = ()) -> None:
        self._set(_layout=layout, _kind=kind, _errors=tuple(errors))

    @classmethod
    def from_levels(
        cls,
        formula: str,
        levels: Mapping[str, Any],
        outcomes: int | Sequence[str] = 1,
        *,
        within: Names = None,
    ) -> Design:
        """Build a design from its factors' levels.

        Parameters
        ----------
        formula : str
            The right side of a formula, such as "A * B", or a whole one. It holds factors only.
        levels : dict
            For each factor, its number of levels or a list of their names. A nested factor may
            instead have a dict from each level of its parent to its own levels.
        outcomes : int or list of str, default 1
            The number of outcomes, or their names, unless the formula has a left side.
        within : str or list of str, optional
            The within-subject factors.

        Returns
        -------
        Design

        Examples
        --------
        >>> from manova_rm import Design
        >>> design = Design.from_levels("A * B", {"A": 2, "B": ["x", "y", "z"]}, outcomes=2)
        >>> design.terms
        ['A', 'B', 'A:B']
        """
        return cls(layout_from_levels(formula, levels, outcomes, within))

    @property
    def cells(self) -> pd.DataFrame:
        """One row for each cell: between factors, then within factors, the last one fastest."""
        grid = self._layout.grid
        return self._layout.frame(np.arange(len(grid)), grid.factors)

    @property
    def terms(self) -> list[str]:
        """The main effects and interactions of the factors, without the terms of covariates."""
        return list(self._layout.model.labels)

    @property
    def between(self) -> list[str]:
        """The between-subject factors."""
        return list(self._layout.between.factors)

    @property
    def within(self) -> list[str]:
        """The within-subject factors."""
        return list(self._layout.within.factors)

    @property
    def outcomes(self) -> list[str]:
        """The names of the outcomes (dependent variables)."""
        return list(self._layout.outcomes)

    def hypothesis(self, term: str) -> pd.DataFrame:
        """The textbook matrix ``H`` of a term, whose null hypothesis is ``H @ means == 0``.

        Parameters
        ----------
        term : str
            One of `terms`, such as "A:B".

        Returns
        -------
        pandas.DataFrame
            A row and a column for each cell, and for each outcome if there are several.

        Examples
        --------
        >>> from manova_rm import Design
        >>> Design.from_levels("group", {"group": ["a", "b"]}).hypothesis("group").to_numpy()
        array([[ 0.5, -0.5],
               [-0.5,  0.5]])
        """
        layout = self._layout
        if (label := layout.model.find_row(term)) not in self.terms:
            raise DataError(
                f"{label!r} is about the slopes of a covariate, so it has no matrix on the cell "
                f"means. explain({label!r}) says what it tests."
            )
        found, cells, d = layout.model.find(label), len(layout.grid), len(layout.outcomes)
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

    def explain(self, term: str | None = None) -> Explanation:
        """Say what a term tests: in words, as differences of means, and as a matrix.

        The design of an `ANOVA` also says what each term is tested against.

        Parameters
        ----------
        term : str, optional
            A term such as "A:B", or that of a covariate. By default every term.

        Returns
        -------
        Explanation
            It prints as text, and a notebook typesets its mathematics.

        Examples
        --------
        >>> from manova_rm import Design
        >>> levels = {"arm": ["usual", "new"], "time": ["pre", "post"]}
        >>> design = Design.from_levels("arm * time", levels, within="time")
        >>> print(design.explain("arm:time"))  # doctest: +ELLIPSIS
        Term arm:time, rank 1
        Null hypothesis: the effect of arm is the same at every level of time.
          mean(new, post) - mean(usual, post) = mean(new, pre) - mean(usual, pre)
        ...
        """
        label = None if term is None else self._layout.model.find_row(term)
        return Explanation(explain(self._layout, label, self._kind, self._errors))

    def plot(
        self, means: Any, *, hue: str | None = None, caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw cell means of your choice, and their split into main effects and interactions.

        The grand mean and the effects add up to the cell means, and all panels have one scale.
        A term's null hypothesis is true exactly if its panel is 0 everywhere.

        Parameters
        ----------
        means : list, dict, pandas.Series or pandas.DataFrame
            One number for each cell, of one outcome. A list follows the order of `cells`, and may
            be nested, with a row for each level of the first factor. A dict, a Series or a
            two-way table is matched by its labels, as is the table of `Fit.means`.
        hue : str, optional
            The factor to draw in colours. Of two factors, by default the first.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : list of matplotlib Axes, optional
            Where to draw, one for each panel. By default a new figure is made.

        Returns
        -------
        numpy.ndarray of matplotlib Axes
            The cell means, then each of `terms`, then anything that the formula leaves out.

        Examples
        --------
        >>> from manova_rm import Design
        >>> design = Design.from_levels("A * B", {"A": 2, "B": 3})
        >>> [ax.get_title() for ax in design.plot([[1, 2, 6], [3, 4, 8]])]
        ['Cell means', 'Main effect of A', 'Main effect of B', 'Interaction A:B (none)']
        """
        return plot_effects(self._layout, _cell_means(self._layout, means), hue, ax, caption)

    def _blocks(self) -> list[Block]:
        terms = listing(map(Display(self._layout).term, self._layout.model.rows), most=40)
        return [*overview(self._layout), Paragraph(f"Terms: {terms}")]


def _cell_means(layout: Layout, means: Any) -> Floats:
    grid = layout.grid
    axis = Axis.of_cells("cells", layout, range(len(grid)), grid.factors)
    if isinstance(means := as_pandas(means), pd.DataFrame) and 1 not in means.shape:
        means = _mean_column(layout, means) if _is_tidy(means) else _stacked(means)
    values = finite_array("means", in_order("means", means, axis))
    sizes = tuple(len(layout.levels[factor]) for factor in grid.factors)
    shapes = [
        (len(grid),),
        (len(grid), 1),
        layout.shape[:2],
        sizes,
        (sizes[0], len(grid) / sizes[0]),
    ]
    if values.size != len(grid) or values.shape not in shapes:
        raise DataError(
            f"means has the shape {values.shape}, but needs one number for each of the "
            f"{len(grid):,} cells, of one outcome, in this order: {quoted(axis.texts, most=40)}."
        )
    return values.ravel()


def _is_tidy(table: pd.DataFrame) -> bool:
    return {"outcome", "mean"} <= set(table.columns)


def _mean_column(layout: Layout, table: pd.DataFrame) -> pd.Series:
    """The table of `Fit.means` or `Fit.descriptive` as a Series by cell."""
    if len(outcomes := table["outcome"].unique().tolist()) > 1:
        raise DataError(
            f"means has the outcomes {quoted(outcomes)}, and this plot shows one. Pass its rows, "
            f'as in means[means["outcome"] == {outcomes[0]!r}].'
        )
    factors = layout.grid.factors
    # Beside the columns of results, a factor called "mean" or "se" has the column "mean_" or "se_".
    columns = [f"{f}_" if f"{f}_" in table and f"{f}_" not in factors else f for f in factors]
    if lacking := [column for column in columns if column not in table]:
        raise DataError(
            f"means has no column for {quoted(lacking)}, but needs a row for each cell. Call "
            "fit.means() without naming factors."
        )
    return table.set_index(columns)["mean"].rename_axis(list(factors))


def _stacked(table: pd.DataFrame) -> Any:
    """A two-way table as a Series by cell, or as plain rows if it has no labels."""
    values = finite_array("means", table)
    if unlabelled(table.index) and unlabelled(table.columns):
        return values
    sides = [side.to_frame().itertuples(index=False) for side in (table.index, table.columns)]
    cells = [(*row, *column) for row, column in product(*sides)]
    names = [*table.index.names, *table.columns.names]
    return pd.Series(values.ravel(), pd.MultiIndex.from_tuples(cells, names=names))
