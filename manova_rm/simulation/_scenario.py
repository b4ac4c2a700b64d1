"""The public description of a population and a sample size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data import matching, summary
from .._data.numbers import finite_array
from .._design.layout import Layout
from .._engine.cells import Cells
from .._inference.estimation.observed import Observed
from .._inference.followups.means import tidy
from .._inference.request import PROCEDURES
from .._limits import check_memory
from .._options import Seed, seed_number
from .._report.fit import factor_lines
from .._report.render.document import Block, Heading, Paragraph
from .._report.render.numbers import frame_table
from .._report.render.printable import Printable
from .._wording import listing
from ..errors import DataError, warn
from ..results import Design, Fit
from ._distributions import Errors, read_errors
from ._population import Population


class Scenario(Printable):
    """A design with its group sizes, true means, covariances and error distribution.

    It is the population that a power analysis or a study of error rates draws its data sets from.

    Parameters
    ----------
    design : Design
        From `Design.from_levels` or `Fit.design`. With within-subject factors and one outcome it
        is analysed by `RM`, and otherwise by `MANOVA`.
    n : int or list of int
        The subjects in each between-subject cell, or one number for all.
    means : list of lists, array or DataFrame, optional
        A row for each between-subject cell, over the within-subject cells and, fastest, the
        outcomes. Labels, if it has any, are matched to the levels. All 0 by default.
    covariances : matrix or list of matrices, optional
        A matrix for each between-subject cell, or one for all. The identity by default.
    errors : str or function, default "normal"
        "normal", "chi2_3", "lognormal", "t_3" or "laplace", all standardised; or a function of
        `(rng, shape)` that draws values of mean 0 and variance 1.

    See Also
    --------
    Scenario.from_fit : Take the figures from a pilot study.

    Examples
    --------
    >>> from manova_rm import Design
    >>> design = Design.from_levels("group", {"group": 2}, outcomes=2)
    >>> Scenario(design, n=[10, 20], means=[[0, 0], [1, 0.5]]).sample(seed=1).shape
    (30, 4)
    """

    _population: Population

    def __init__(
        self,
        design: Design,
        n: Any,
        means: Any = None,
        covariances: Any = None,
        errors: str | Errors = "normal",
    ) -> None:
        if not isinstance(design, Design):
            raise DataError("design must come from Design.from_levels or Fit.design.")
        layout = design._layout
        layout = replace(layout, model=replace(layout.model, slopes=(), order=()))
        a, t, d = layout.shape
        check_memory(6 * a * (t * d) ** 2, "These covariances", "Use fewer outcomes or cells.")
        n, means, covariances = matching.in_design_order(layout, n, means, covariances)
        population = Population(
            layout,
            summary.read_counts(n, layout),
            np.zeros(layout.shape) if means is None else summary.read_means(means, layout),
            summary.read_covariances(_for_each_cell(covariances, layout), layout, np.arange(a)),
            read_errors(errors, t * d),
            PROCEDURES["RM" if t > 1 and d == 1 else "MANOVA"],
        )
        self._set(_population=population)

    @classmethod
    def from_fit(cls, fit: Fit, *, n: Any = None, errors: str | Errors = "normal") -> Scenario:
        """Take the means and covariances of a pilot study as the truth.

        Parameters
        ----------
        fit : Fit
            The result of `MANOVA`, `RM` or `from_summary`. With `missing="ml"` its estimated
            means and covariances are taken, and the scenario's data are complete. With covariates
            it is the adjusted means and the unadjusted covariances, with a warning. Simulations
            run the fit's kind of test: with its `statistic`, ranks or mixed model.
        n : int or list of int, optional
            The subjects in each group. By default those of the pilot.
        errors : str or function, default "normal"
            As in `Scenario`.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> pilot = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"))
        >>> len(Scenario.from_fit(pilot, n=15).sample(seed=1))
        30
        """
        if not isinstance(fit, Fit):
            raise DataError("from_fit takes the result of MANOVA, RM or from_summary.")
        analysis = fit._resampled("A scenario").analysis
        cells = analysis.cells
        a, t, d = cells.means.shape
        check_memory(6 * a * (t * d) ** 2, "These covariances", "Use fewer outcomes or cells.")
        if analysis.slopes:
            warn(
                "A scenario has no covariates. It takes the fit's adjusted means and the "
                "covariances of the scores before adjustment, so it shows the power of an "
                "analysis without covariates, which is usually lower."
            )
        request, observed = analysis.request, analysis.observed
        if not analysis.estimation.kind.in_units:  # data sets are drawn on the scale of the scores
            assert observed.values is not None
            cells = Cells.of_values(observed.values, cells.counts)
            observed = Observed.of_complete(cells, None)
        roots = (observed.roots * cells.scale[:, None]).reshape(a, t * d, -1)
        covariances = roots @ roots.swapaxes(1, 2)
        # The fit's own arrays are in its order, whatever that should have been.
        design = Design(replace(analysis.layout, order_doubts={}))
        made = cls(design, cells.counts, cells.raw_means, covariances, errors)
        layout = replace(made._population.layout, order_doubts=analysis.layout.order_doubts)
        counts = cells.counts
        if n is not None:
            counts = summary.read_counts(matching.in_design_order(layout, n, None, None)[0], layout)
        made._set(
            _population=replace(
                made._population,
                layout=layout,
                counts=counts,
                procedure=request.procedure,
                estimation=request.estimation,
                covariance=request.covariance,
                statistic=None if request.statistic is None else request.statistic.name,
            )
        )
        return made

    @property
    def design(self) -> Design:
        """The factors, their levels and the terms."""
        return Design(self._population.layout)

    @property
    def table(self) -> pd.DataFrame:
        """The factors, then `outcome, n, mean, sd`."""
        population, layout = self._population, self._population.layout
        a, t, d = layout.shape
        return tidy(
            layout,
            np.arange(a * t).repeat(d),
            layout.grid.factors,
            outcome=list(layout.outcomes) * (a * t),
            n=population.counts.repeat(t * d),
            mean=population.means.flatten(),
            sd=np.sqrt(np.einsum("aii->ai", population.covariances).ravel()),
        )

    def sample(self, seed: Seed = None) -> pd.DataFrame:
        """Draw one data set, in long form.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            The same seed gives the same data.

        Returns
        -------
        pandas.DataFrame
            The factors, `subject`, and a column for each outcome. Factors are categoricals, so
            that a fit keeps the order of their levels; numbers in rising order stay numbers.

        Examples
        --------
        >>> from manova_rm import Design
        >>> design = Design.from_levels("dose", {"dose": ["low", "medium", "high"]})
        >>> list(Scenario(design, n=5).sample(seed=1)["dose"].cat.categories)
        ['low', 'medium', 'high']
        """
        population, layout = self._population, self._population.layout
        a, t, d = layout.shape
        values = population.values(seed_number(seed))
        cells = np.arange(a * t).reshape(a, t).repeat(population.counts, axis=0)
        frame = layout.frame(cells.ravel(), layout.grid.factors)
        for name in layout.grid.factors:
            levels = pd.Index(layout.levels[name], tupleize_cols=False)
            if levels.dtype.kind not in "iufMm" or not levels.is_monotonic_increasing:
                codes = layout.grid.column(name)[cells.ravel()]
                frame[name] = pd.Categorical.from_codes(codes, levels)
        subject = "subject"
        while subject in (*frame, *layout.outcomes):
            subject += "_"
        frame[subject] = np.arange(1, len(cells) + 1).repeat(t)
        outcomes = pd.DataFrame(values.transpose(2, 0, 1).reshape(-1, d), columns=layout.outcomes)
        return pd.concat([frame, outcomes], axis=1)

    def _blocks(self) -> list[Block]:
        population, table = self._population, self.table
        errors = population.errors if isinstance(population.errors, str) else "custom"
        return [
            Heading(f"Scenario with {errors} errors"),
            *factor_lines(population.layout),
            Paragraph(f"Terms: {listing(population.layout.model.labels, most=40)}"),
            frame_table(table, table.shape[1] - 3, units=("mean", "sd"), precision="sd"),
        ]


def _for_each_cell(covariances: Any, layout: Layout) -> Any:
    a, t, d = layout.shape
    if covariances is None:
        return [np.eye(t * d)] * a
    shape = finite_array("covariances", covariances).shape
    return [covariances] * a if shape in ((), (t * d, t * d)) else covariances
