"""The results of the four fitting functions."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..results import Fit, Summary
from . import _printing
from ._core import Floats, Names, check_memory, counted
from ._core.reading import describe
from ._core.showing import (
    Block,
    Heading,
    Paragraph,
    Printable,
    percent,
    plot_intervals,
    plot_sample,
)
from ._rounding import r_round
from ._settings import flag
from ._study import Study
from ._tables import Tables, cautions, right_call


class _Result(Printable):
    _study: Study
    _tables: Tables
    _second: str  # the statistic beside the WTS

    def __init__(self, study: Study, tables: Tables) -> None:
        self._set(_study=study, _tables=tables)

    @property
    def WTS(self) -> pd.DataFrame:
        """`Test statistic, df, p-value` for each term."""
        return self._component(WTS="Test statistic", df="df", p_WTS_chi2="p-value")

    @property
    def resampling(self) -> pd.DataFrame:
        """The resampling p-values of both statistics. "Perm" gives NaN for the ATS."""
        scheme = self._study.settings.scheme
        return self._component(**{f"p_{s}": f"{scheme} ({s})" for s in ("WTS", self._second)})

    @property
    def Descriptive(self) -> pd.DataFrame:
        """The factors, `n`, and the means; for `RM` also their limits."""
        return self._tables.descriptive.copy()

    @property
    def Covariance(self) -> Floats:
        """The number of subjects times the covariance matrix of all the means."""
        from scipy.linalg import block_diag

        study = self._study
        check_memory(study.means.size**2, "Covariance", "Compute it for one cell at a time.")
        blocks = study.counts.sum() * study.covariances
        return block_diag(*(r_round(blocks, study.settings.dec) if study.univariate else blocks))

    @property
    def seed(self) -> int:
        """The seed that was given, or else drawn. It serves in R too."""
        return self._study.settings.seed

    def summary(self) -> Summary:
        """The cell means and the tests, as R's ``summary`` shows them.

        Returns
        -------
        Summary
            It prints itself, and has ``to_latex()``, ``to_markdown()`` and ``to_html()``.
        """
        study = self._study
        factors = len(study.layout.model.factors)
        means = _printing.table(self._tables.descriptive, study.settings.dec, labels=factors)
        return Summary([*self._title(), Heading("Descriptive"), means, *self._tests()])

    def corrected(self) -> Fit:
        """Run the same analysis by the main API, which has none of R's faults.

        It keeps the kind of resampling that R used. For the test that the main API recommends,
        fit the data there without ``resampling=``.

        Returns
        -------
        Fit
            Its `table` has the counterparts of all of R's tests.

        Examples
        --------
        >>> from manova_rm import compat, datasets
        >>> water = datasets.load("water")
        >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, seed=1)
        >>> print(result.corrected().table.loc["location", "MATS"].round(3))
        69.882
        """
        return right_call(self._study).run(self._study.data)

    def compare(self) -> pd.DataFrame:
        """Put each of R's numbers beside the right one, with the fault behind any difference.

        Returns
        -------
        pandas.DataFrame
            The columns ``R``, ``corrected`` and ``fault``, by term (or cell) and quantity, under
            the main API's names. Where ``fault`` is empty, the values differ only by rounding,
            or by the chance of resampling. ``corrected`` has six decimals, or `dec` if more.

        Examples
        --------
        >>> import warnings
        >>> from manova_rm import compat, datasets
        >>> children = datasets.load("orthodont")
        >>> with warnings.catch_warnings(action="ignore"):  # of R's faults
        ...     result = compat.RM("distance ~ Sex * age", children, "Subject", "age", seed=1)
        >>> result.compare().loc[("Sex", "df2"), "fault"]
        'ATS df2'
        """
        pairs = self._pairs(self.corrected())
        faults = [
            ", ".join(fault.name for fault in self._tables.faults if key in fault.touched)
            for key in pairs
        ]
        index = pd.MultiIndex.from_tuples(list(pairs), names=["term", "quantity"])
        values = r_round(list(pairs.values()), max(self._study.settings.dec, 6))
        return pd.DataFrame(values, index, ["R", "corrected"]).assign(fault=faults)

    def _pairs(self, fit: Fit) -> dict[tuple[str, str], tuple[float, float]]:
        right = fit.table
        ours = self._component(**{name: name for name in right.columns}).dropna(axis=1, how="all")
        return {
            (term, name): (float(ours.loc[term, name]), float(right.loc[term, name]))
            for term in ours.index
            for name in ours.columns
        }

    def _component(self, **names: str) -> pd.DataFrame:
        """Columns of the tests, rounded and under R's names."""
        tests, dec = self._tables.tests, self._study.settings.dec
        return pd.DataFrame(
            {r: tests[k] if k == "df" else r_round(tests[k], dec) for k, r in names.items()},
            index=tests.index,
            copy=True,
        )

    def _blocks(self) -> list[Block]:
        return [*self._title(), *self._tests()]

    def _title(self) -> list[Block]:
        study = self._study
        a, t, d = study.layout.shape
        parts = [f"{counted(study.counts.sum(), 'subject')} in {counted(a, 'group')}"]
        if t > 1:
            parts.append(counted(t, "within-subject cell"))
        parts.append(counted(d, "outcome"))
        return [
            Heading(f"{study.function} as in MANOVA.RM: {study.call.formula}"),
            Paragraph(" ".join([", ".join(parts) + ".", *study.sample.account.notes])),
        ]

    def _tests(self) -> list[Block]:
        study, faults = self._study, self._tables.faults
        dec, count = study.settings.dec, study.settings.iter
        resampled = self.resampling.dropna(axis=1)
        blocks: list[Block] = [
            Heading("Wald-type statistic (WTS)"),
            _printing.table(self.WTS, dec, index="term", p_columns=1),
            *self._second_table(),
            Heading("Resampling p-values"),
            _printing.table(
                resampled, dec, index="term", p_columns=resampled.shape[1], resamples=count
            ),
            *_printing.resampling_notes(study, tied=self._tables.tied),
            *map(Paragraph, cautions(study)),
        ]
        if faults:
            advice = "Some of R's numbers are wrong; see compare() and corrected()."
            blocks += [Paragraph(advice, strong=True), *(Paragraph(str(f)) for f in faults)]
        return blocks

    @abstractmethod
    def _second_table(self) -> list[Block]: ...


class MANOVAResult(_Result):
    """What `MANOVA`, `MANOVA_wide` and `multRM` return. Its components are copies."""

    _second = "MATS"

    @property
    def MATS(self) -> pd.DataFrame:
        """`Test statistic` for each term."""
        return self._component(MATS="Test statistic")

    @property
    def Means(self) -> Floats:
        """A row for each cell and a column for each outcome."""
        study = self._study
        return r_round(study.means.reshape(len(study.layout.grid), -1), study.settings.dec)

    @property
    def quantile(self) -> pd.DataFrame:
        """The unrounded `1 - alpha` quantiles of the replicates."""
        quantiles = self._tables.tests[["quantile_WTS", "quantile_MATS"]].copy()
        return quantiles.set_axis(["WTS_resampling", "MATS_resampling"], axis=1)

    def plot(
        self,
        factors: Names = None,
        *,
        outcomes: Names = None,
        factor: Names = None,
        caption: bool = True,
        ax: Any = None,
    ) -> Any:
        """Draw the means with t intervals, as `Fit.plot` does. MANOVA.RM has no such plot.

        Parameters
        ----------
        factors : str or list of str, optional
            The factors to show, such as "sex" or "sex:diagnosis"; the means are averaged over
            the others. By default all.
        outcomes : str or list of str, optional
            The outcomes to draw, each in a panel. By default all.
        factor : str, optional
            The name that older R scripts have for `factors`.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes or list of them, optional
            Where to draw, one for each outcome. By default a new figure is made.

        Returns
        -------
        matplotlib Axes, or an array of them for several outcomes

        Examples
        --------
        >>> from manova_rm import compat, datasets
        >>> film = datasets.load("plastic_film")
        >>> result = compat.MANOVA_wide("cbind(tear, gloss) ~ rate * additive", film, seed=1)
        >>> [ax.get_ylabel() for ax in result.plot(factor="rate")]
        ['tear', 'gloss']
        """
        if factor is not None and factors is not None:
            raise DataError("factor= is the older name of factors=. Give only one of them.")
        shown = self._study.layout.named_factors("factor", factor) or factors
        return plot_sample(
            self._study.sample, self._study.settings.alpha, shown, outcomes, ax, caption=caption
        )

    def _second_table(self) -> list[Block]:
        return [
            Heading("Modified ANOVA-type statistic (MATS)"),
            _printing.table(self.MATS, self._study.settings.dec, index="term"),
        ]


class RMResult(_Result):
    """What `RM` returns. Its components are copies."""

    _second = "ATS"

    @property
    def ATS(self) -> pd.DataFrame:
        """`Test statistic, df1, df2, p-value` for each term."""
        return self._component(ATS="Test statistic", df1="df1", df2="df2", p_ATS_F="p-value")

    def plot(
        self, leg: bool = True, *, factor: Names = None, caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw the means with R's intervals from `Descriptive`, or the means of some factors.

        Parameters
        ----------
        leg : bool, default True
            Whether to draw a legend.
        factor : str, optional
            A factor or an interaction, such as "Group" or "Group:Time", as in older R scripts.
            The means are averaged over the other factors, and the last one named runs along x.
            MANOVA.RM 0.5.5 ignores this argument and has no intervals for such averages, so they
            get the t intervals of the main API. Naming all factors gives the default plot.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes or list of them, optional
            Where to draw, one for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib Axes, or an array of them
            With three or more factors, R's intervals take a panel for each level of those in
            the middle.

        Examples
        --------
        >>> import warnings
        >>> from manova_rm import compat, datasets
        >>> children = datasets.load("orthodont")
        >>> with warnings.catch_warnings(action="ignore"):  # of R's faults
        ...     result = compat.RM("distance ~ Sex * age", children, "Subject", "age", seed=1)
        >>> result.plot(factor="Sex").get_xlabel()
        'Sex'
        """
        study, legend = self._study, flag("leg", leg)
        shown = study.layout.named_factors("factor", factor)
        if 0 < len(shown) < len(study.layout.grid.factors):
            hue = shown[0] if len(shown) > 1 else None
            return plot_sample(
                study.sample, study.settings.alpha, shown, None, ax, hue, legend, caption
            )
        values = self._tables.descriptive.iloc[:, -3:].to_numpy(dtype=float)
        title = f"Means with MANOVA.RM's {percent(1 - study.settings.alpha)} intervals"
        return plot_intervals(study.layout, values, title, legend, ax, caption)

    def _pairs(self, fit: Fit) -> dict[tuple[str, str], tuple[float, float]]:
        pairs, factors = super()._pairs(fit), self._study.layout.grid.factors

        def limits(table: pd.DataFrame) -> dict[str, Floats]:
            cells = table.iloc[:, : len(factors)].itertuples(index=False)
            values = np.asarray(table.iloc[:, -2:], dtype=float)
            return {describe(zip(factors, cell)): row for cell, row in zip(cells, values)}

        right = limits(fit.descriptive)
        for cell, ours in limits(self._tables.descriptive).items():
            pairs[cell, "lower"], pairs[cell, "upper"] = zip(ours, right[cell])
        return pairs

    def _second_table(self) -> list[Block]:
        return [
            Heading("ANOVA-type statistic (ATS)"),
            _printing.table(self.ATS, self._study.settings.dec, index="term", p_columns=1),
        ]
