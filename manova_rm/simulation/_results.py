"""The results of simulations."""

from typing import Any

import pandas as pd

from .._arrays import Ints
from .._engine.resampling.runner import Resampling
from .._report.render.document import Block, Caption, FrameTable, Heading, Paragraph
from .._report.render.frames import result_frame
from .._report.render.numbers import frame_table, percent
from .._report.render.printable import Tabular
from .._wording import listing
from ._plots import plot_curves, plot_rates


class Rates(Tabular):
    """Simulated rejection rates, with their Monte Carlo standard errors."""

    _title: str
    _table: pd.DataFrame
    _along: str | None
    _n_datasets: int
    _resampling: Resampling
    _alpha: float

    def __init__(
        self,
        title: str,
        table: pd.DataFrame,
        along: str | None,
        n_datasets: int,
        resampling: Resampling,
        alpha: float,
    ) -> None:
        self._set(_title=title, _table=table, _along=along, _n_datasets=n_datasets)
        self._set(_resampling=resampling, _alpha=alpha)

    @property
    def table(self) -> pd.DataFrame:
        """`term, statistic, resampling, null, rate, se, reported`.

        `null` says if the hypothesis holds, and `reported` if a fit would print this test.
        A curve starts with `n` or `effect`, and `subjects`, the total sample size.
        """
        return result_frame(self._table, self._blocks, self._apa_blocks)

    @property
    def seed(self) -> int:
        return self._resampling.seed

    def plot(self, *, caption: bool = True, ax: Any = None) -> Any:
        """Draw the rates with their 95% Monte Carlo intervals, a panel for each term.

        Parameters
        ----------
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes, optional
            Where to draw, one for each term.

        Returns
        -------
        matplotlib Axes
            An array of them for several terms.

        Examples
        --------
        >>> from manova_rm import Design, simulation
        >>> design = Design.from_levels("g", {"g": 2})
        >>> scenario = simulation.Scenario(design, n=10, means=[[0], [2]])
        >>> ax = simulation.power(scenario, n_datasets=20, seed=1).plot()
        """
        if self._along is None:
            return plot_rates(
                self._table, self._title, self._n_datasets, self._alpha, ax, caption=caption
            )
        return plot_curves(
            self._table, self._along, self._n_datasets, self._alpha, ax, caption=caption
        )

    def _method(self) -> Paragraph:
        wild = (self._table["resampling"] == "wild").any()
        return Paragraph(
            f"{self._n_datasets:,} data sets with {self._resampling.n_resamples:,} resamples each, "
            + (f"wild weights: {self._resampling.weights}, " if wild else "")
            + f"seed {self.seed}. se is the Monte Carlo standard error."
        )

    def _apa_blocks(self) -> list[Block]:
        labels = self._table.columns.drop(["rate", "se"])
        note = self._method().text.replace("se is", "SE is")
        note += " Null = the null hypothesis holds; Reported = a fit would print this test."
        caption = Caption(f"{self._title} at the {percent(self._alpha)} Level", note)
        frame, steps = self._table[[*labels, "rate", "se"]], [0.01] * len(self._table)
        frame = frame.assign(
            **{n: frame[n].map({True: "Yes", False: "No"}) for n in ("null", "reported")}
        )
        return [FrameTable(frame, len(labels), {"rate": steps, "se": steps}, caption=caption)]

    def _blocks(self) -> list[Block]:
        labels = self._table.columns.drop(["rate", "se"])
        return [
            Heading(f"{self._title} at the {percent(self._alpha)} level"),
            frame_table(self._table[[*labels, "rate", "se"]], len(labels)),
            Paragraph("reported: whether a fit with that resampling would print this test."),
            self._method(),
        ]


class SampleSize(Tabular):
    """The smallest sample whose simulated power reaches the target."""

    _curve: Rates
    _counts: Ints
    _target: float

    def __init__(self, curve: Rates, counts: Ints, target: float) -> None:
        self._set(_curve=curve, _counts=counts, _target=target)

    @property
    def n(self) -> list[int]:
        """The subjects in each between-subject cell."""
        return list(self._counts.tolist())

    @property
    def power(self) -> float:
        """The simulated power at `n`."""
        return float(self._row["rate"])

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `power`."""
        return float(self._row["se"])

    @property
    def table(self) -> pd.DataFrame:
        """Every size that the search tried, as in a power curve."""
        return self._curve.table

    @property
    def seed(self) -> int:
        return self._curve.seed

    def plot(self, *, caption: bool = True, ax: Any = None) -> Any:
        """Draw the sizes tried, with the target and the answer marked.

        Parameters
        ----------
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes, optional
            Where to draw, one for each term.

        Returns
        -------
        matplotlib Axes
            An array of them for several terms.

        Examples
        --------
        >>> from manova_rm import Design, simulation
        >>> design = Design.from_levels("g", {"g": 2})
        >>> scenario = simulation.Scenario(design, n=10, means=[[0], [2]])
        >>> ax = simulation.sample_size(scenario, "g", n_datasets=20, seed=1).plot()
        """
        curve, goal = self._curve, (min(self.n), self._target)
        return plot_curves(
            self.table, "n", curve._n_datasets, curve._alpha, ax, goal, caption=caption
        )

    @property
    def _row(self) -> pd.Series:
        return self.table.set_index("n").loc[min(self.n)]

    def _blocks(self) -> list[Block]:
        row = self._row
        return [
            Heading(f"Sample size for {percent(self._target)} power on {row['term']}"),
            Paragraph(
                f"{sum(self.n):,} subjects: groups of {listing(self.n, most=12)}.", strong=True
            ),
            Paragraph(
                f"The {row['resampling']} {row['statistic']} then has power {self.power:.3f} "
                f"(se {self.se:.3f}) at the {percent(self._curve._alpha)} level."
            ),
            frame_table(self.table[["n", "subjects", "rate", "se"]], 0),
            self._curve._method(),
        ]
