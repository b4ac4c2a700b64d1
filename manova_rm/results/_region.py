"""The result of `Fit.confidence_region`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _options
from .._arrays import Floats
from .._design.labels import Axis, in_order
from .._inference.analysis import Analysis
from .._inference.regions import Ellipsoid
from .._report.document import Block, Heading, Paragraph, Table
from .._report.fit import follow_up_scheme
from .._report.numbers import measured, percent
from .._report.plots.inference import plot_region
from .._report.printable import Printable
from .._sample.numbers import finite_array
from .._wording import counted, quoted
from ..errors import DataError


class ConfidenceRegion(Printable):
    """An ellipsoid that covers the true contrasts with probability `1 - alpha`."""

    _analysis: Analysis
    _ellipsoid: Ellipsoid

    def __init__(self, analysis: Analysis, ellipsoid: Ellipsoid) -> None:
        self._set(_analysis=analysis, _ellipsoid=ellipsoid)

    @property
    def center(self) -> pd.Series:
        """The estimate, labelled by coordinate. Outcomes run fastest."""
        return pd.Series(self._ellipsoid.center.flatten(), self._ellipsoid.labels, name="center")

    @property
    def semi_axes(self) -> Floats:
        """Longest first."""
        return self._ellipsoid.axes()[0]

    @property
    def directions(self) -> pd.DataFrame:
        """Column `k` is the unit vector of semi-axis `k`."""
        return pd.DataFrame(self._ellipsoid.axes()[1], index=self._ellipsoid.labels)

    @property
    def critical_value(self) -> float:
        """The bootstrap quantile of the MATS that bounds the region."""
        return self._ellipsoid.critical_value

    def contains(self, x: ArrayLike) -> bool:
        """Whether a point is inside. One number stands for all coordinates: `contains(0)`."""
        labels = self._ellipsoid.labels
        outcomes = Axis.of_labels("outcomes", (label.partition(": ")[0] for label in labels))
        x = in_order("x", x, Axis.of_labels("coordinates", labels), outcomes)
        point = finite_array("x", x)
        if point.ndim and point.size != len(labels):
            raise DataError(f"x needs {counted(len(labels), 'value')}, for {quoted(labels)}.")
        with np.errstate(over="ignore", invalid="ignore"):
            [distance] = self._ellipsoid.distances(np.broadcast_to(point.ravel(), len(labels)))
        return bool(distance <= self.critical_value)

    def plot(self, *, coordinates: Sequence[int] | None = None, ax: Any = None) -> Any:
        """The ellipse and the origin; above two dimensions, the projection on each pair.

        `coordinates` chooses some by their position in `center`. Returns the axes.
        """
        count = len(self._ellipsoid.labels)
        chosen = [
            _options.whole_number("Each coordinate", position, 0, count - 1)
            for position in (range(count) if coordinates is None else np.ravel(coordinates))
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise DataError("coordinates needs one or more different positions in center.")
        return plot_region(self._ellipsoid, chosen, self._analysis.alpha, ax)

    def _blocks(self) -> list[Block]:
        region = self._ellipsoid
        extents = (
            np.einsum("eii->ie", region.blocks) ** 0.5 * region.unit * self.critical_value**0.5
        )
        rows = [
            [
                label,
                *(measured(value, extent) for value in (center, center - extent, center + extent)),
            ]
            for label, center, extent in zip(region.labels, region.center.flat, extents.flat)
        ]
        axes = ", ".join(measured(length, length) for length in self.semi_axes[:12])
        blocks: list[Block] = [
            Heading(f"{percent(1 - self._analysis.alpha)} confidence region"),
            Table(["coordinate", "center", "lowest", "highest"], rows, 1),
            Paragraph(f"Semi-axes: {axes}{', ...' if len(rows) > 12 else ''}."),
            Paragraph(f"The origin is {'inside' if self.contains(0) else 'outside'} the region."),
            follow_up_scheme(self._analysis),
        ]
        if region.redundant_rows:
            rest = counted(region.redundant_rows, "row")
            blocks.append(Paragraph(f"Note: no coordinate for {rest} implied by earlier rows."))
        return blocks
