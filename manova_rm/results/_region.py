"""The result of `Fit.confidence_region`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import _options
from .._arrays import Floats
from .._data.numbers import finite_array
from .._design.labels import Axis, in_order
from .._inference.analysis import Resampled
from .._inference.estimand import Estimand
from .._inference.followups.regions import Ellipsoid
from .._report.fit import follow_up_lines, resampling_lines
from .._report.plots.regions import plot_region
from .._report.render.document import Block, Caption, FrameTable, Heading, Paragraph
from .._report.render.numbers import percent
from .._report.render.printable import Tabular
from .._wording import counted, quoted
from ..errors import DataError


class ConfidenceRegion(Tabular):
    """A confidence interval for several differences at once, made by `Fit.confidence_region`.

    Each difference in each outcome is one coordinate. For two coordinates the region is an
    ellipse around the estimates, and for more an ellipsoid. It covers all the true differences
    together with a probability of about ``1 - alpha``.

    References
    ----------
    Friedrich, S. and Pauly, M. (2018). MATS: Inference for potentially singular and
    heteroscedastic MANOVA. Journal of Multivariate Analysis, 165, 166-179.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> fit.confidence_region("location").center.round(1)
    mortality: South - North   -256.8
    hardness: South - North      39.4
    Name: center, dtype: float64
    """

    _analysis: Resampled
    _ellipsoid: Ellipsoid
    _shown: list[str]  # the coordinates, under the names that output shows

    def __init__(self, analysis: Resampled, ellipsoid: Ellipsoid, shown: list[str]) -> None:
        self._set(_analysis=analysis, _ellipsoid=ellipsoid, _shown=shown)

    @property
    def center(self) -> pd.Series:
        """The estimates, labelled by outcome and difference."""
        return pd.Series(self._ellipsoid.center.flatten(), self._ellipsoid.labels, name="center")

    @property
    def semi_axes(self) -> Floats:
        """The distances from the center to the edge along the ellipsoid's axes, longest first."""
        return self._ellipsoid.axes()[0]

    @property
    def directions(self) -> pd.DataFrame:
        """Column `k` is the unit vector of semi-axis `k`."""
        return pd.DataFrame(self._ellipsoid.axes()[1], index=self._ellipsoid.labels)

    @property
    def critical_value(self) -> float:
        """The bootstrap quantile that bounds the region: of the fit's MATS or cMATS."""
        return self._ellipsoid.critical_value

    def contains(self, x: Any) -> bool:
        """Tell whether given values of the differences lie inside the region.

        Parameters
        ----------
        x : float, list, dict or pandas.Series
            A value for each coordinate, in the order of `center` or under its labels. One number
            stands for all coordinates, so ``contains(0)`` asks about no difference at all.

        Returns
        -------
        bool
            False if the data speak against these values at the level `alpha`.

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> region = fit.confidence_region("location")
        >>> region.contains(0), region.contains([-250, 40])
        (False, True)
        """
        labels = self._ellipsoid.labels
        outcomes = Axis.of_labels("outcomes", (label.partition(": ")[0] for label in labels))
        x = in_order("x", x, Axis.of_labels("coordinates", labels), outcomes)
        point = finite_array("x", x)
        if point.ndim and point.size != len(labels):
            raise DataError(f"x needs {counted(len(labels), 'value')}, for {quoted(labels)}.")
        with np.errstate(over="ignore", invalid="ignore"):
            [distance] = self._ellipsoid.distances(np.broadcast_to(point.ravel(), len(labels)))
        return bool(distance <= self.critical_value)

    def plot(
        self, *, coordinates: Sequence[int] | None = None, caption: bool = True, ax: Any = None
    ) -> Any:
        """Draw the region, its center and the point of no difference.

        With more than two coordinates, each panel shows the region's shadow on one pair of them.
        Zero can lie inside every shadow and still be outside the region.

        Parameters
        ----------
        coordinates : list of int, optional
            The positions in `center`, from 0, of the coordinates to draw. By default all.
        caption : bool, default True
            False leaves out the title and the note, for a figure whose caption you write.
        ax : matplotlib Axes or list of them, optional
            Where to draw, one for each pair of coordinates. By default a new figure is made.

        Returns
        -------
        matplotlib Axes, or an array of them for several pairs

        Examples
        --------
        >>> from manova_rm import MANOVA, datasets
        >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
        >>> fit.confidence_region("location").plot().get_xlabel()
        'mortality: South - North'
        """
        count = len(self._ellipsoid.labels)
        chosen = [
            _options.whole_number("Each coordinate", position, 0, count - 1)
            for position in (range(count) if coordinates is None else np.ravel(coordinates))
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise DataError("coordinates needs one or more different positions in center.")
        return plot_region(
            self._analysis,
            replace(self._ellipsoid, labels=self._shown),
            chosen,
            ax,
            caption=caption,
        )

    def _table(self, lower: str, upper: str) -> FrameTable:
        center, reach = self._ellipsoid.center.ravel(), self._ellipsoid.reach
        columns = {"estimate": center, lower: center - reach, upper: center + reach}
        frame = pd.DataFrame({"coordinate": self._shown, **columns})
        return FrameTable(
            frame, 1, dict.fromkeys(columns, reach.tolist()), 1 - self._analysis.alpha
        )

    @property
    def _csv(self) -> pd.DataFrame:
        return self._table("lower", "upper").frame

    def _apa_blocks(self) -> list[Block]:
        level = percent(1 - self._analysis.alpha)
        note = (
            "Each interval is the extent of the region in one coordinate, so they hold together. "
            f"The point of no difference is {'inside' if self.contains(0) else 'outside'} it."
        )
        caption = Caption(f"Joint {level} Confidence Region", note)
        return [replace(self._table("lower", "upper"), caption=caption)]

    def _blocks(self) -> list[Block]:
        region, level = self._ellipsoid, percent(1 - self._analysis.alpha)
        rows = region.labels
        zero = "Zero" if len(rows) == 1 else "The point where all of them are zero"
        blocks: list[Block] = [
            Heading(f"{level} confidence region"),
            self._table("lowest", "highest"),
        ]
        if len(rows) > 1:
            blocks.append(
                Paragraph(
                    f"The region covers these {len(rows):,} values together with {level} "
                    "confidence; lowest and highest are the farthest that it reaches in each."
                )
            )
        blocks += [
            Paragraph(f"{zero} is {'inside' if self.contains(0) else 'outside'} the region."),
            *follow_up_lines(Estimand(self._analysis)),
            *resampling_lines(self._analysis.bootstrap, [self._analysis.bootstrap.scheme]),
        ]
        if region.redundant_rows:
            rest = counted(region.redundant_rows, "row")
            blocks.append(Paragraph(f"Note: no coordinate for {rest} implied by earlier rows."))
        return blocks
