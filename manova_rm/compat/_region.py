"""R's `conf.reg`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..results import ConfidenceRegion
from . import _printing
from ._core import Floats, choice
from ._core.computing import first_level_differences
from ._core.showing import Block, Heading, Paragraph, Printable, percent, plot_ellipse
from ._faults import Fault, report
from ._hypotheses import r_matrix
from ._results import MANOVAResult, RMResult
from ._study import Study
from ._tables import right_call


class ConfReg(Printable):
    """What `conf_reg` returns: an ellipsoid with one coordinate for each outcome."""

    _study: Study
    _term: str
    _center: Floats
    _margins: Floats  # the semi-axes, which lie along the outcomes
    _faults: list[Fault]

    def __init__(
        self, study: Study, term: str, center: Floats, margins: Floats, faults: list[Fault]
    ) -> None:
        self._set(_study=study, _term=term, _center=center, _margins=margins, _faults=faults)

    @property
    def nullhypo(self) -> str:
        """The term that the region is for."""
        return self._term

    @property
    def dim(self) -> int:
        """The number of coordinates, which is that of the outcomes."""
        return len(self._center)

    @property
    def center(self) -> Floats:
        """R's estimate for each outcome."""
        return self._center.copy()

    @property
    def scale(self) -> Floats:
        """The semi-axes, longest first."""
        return np.sort(self._margins)[::-1]

    @property
    def eigenvectors(self) -> Floats:
        """Column `k` is the direction of `scale[k]`, with R's sign."""
        order = np.argsort(-self._margins, kind="stable")
        vectors = np.eye(self.dim)[:, order]
        if self.dim == 2:
            vectors = vectors * [-1 if order[0] == 0 else 1, -1] + 0.0
        return vectors

    def corrected(self) -> ConfidenceRegion:
        """The main API's region, for the term's differences from the first level.

        Returns
        -------
        ConfidenceRegion

        Examples
        --------
        >>> from manova_rm import compat, datasets
        >>> water = datasets.load("water")
        >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, iter=100)
        >>> compat.conf_reg(result).corrected().contains(0)
        False
        """
        return right_call(self._study).run(self._study.data).confidence_region(self._term)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the ellipse of two outcomes, and the origin.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from manova_rm import compat, datasets
        >>> water = datasets.load("water")
        >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, iter=100)
        >>> ax = compat.conf_reg(result).plot()
        """
        if self.dim != 2:
            raise DataError(
                f"R draws a region in two dimensions only, and this one has {self.dim}. "
                "corrected().plot() draws any."
            )
        label = f"R's {percent(1 - self._study.settings.alpha)} region"
        outcomes = self._study.layout.outcomes
        return plot_ellipse(self._center, np.diag(self._margins), outcomes, label, ax)

    def _blocks(self) -> list[Block]:
        study = self._study
        frame = pd.DataFrame(
            {"center": self._center, "scale": self._margins}, index=list(study.layout.outcomes)
        )
        level = percent(1 - study.settings.alpha)
        return [
            Heading(f"{level} confidence region for {self._term}, as in MANOVA.RM"),
            _printing.table(frame, max(study.settings.dec, 3), index="axis"),
            *_printing.resampling_notes(study),
            *(Paragraph(str(fault)) for fault in self._faults),
        ]


def conf_reg(object: MANOVAResult, nullhypo: str | None = None) -> ConfReg:
    """R's `conf.reg`: a confidence ellipsoid for a term, with an axis for each outcome.

    Parameters
    ----------
    object : MANOVAResult
        A result of `MANOVA`, `MANOVA_wide` or `multRM`, with two or more outcomes.
    nullhypo : str, optional
        The term. A model with one factor needs none.

    Returns
    -------
    ConfReg

    Examples
    --------
    >>> from manova_rm import compat, datasets
    >>> water = datasets.load("water")
    >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, seed=1)
    >>> compat.conf_reg(result).center.round(1).tolist()
    [256.8, -39.4]
    """
    if not isinstance(object, MANOVAResult | RMResult):
        raise DataError(
            "conf_reg takes a result of compat.MANOVA, MANOVA_wide or multRM. A Fit of the main "
            "API has confidence_region()."
        )
    study, tables = object._study, object._tables
    layout, labels = study.layout, list(tables.tests.index)
    label = labels[0] if len(labels) == 1 else choice("nullhypo", nullhypo, labels)
    follow_up = right_call(study).then("confidence_region", label)
    d = len(layout.outcomes)
    if d == 1 or (study.function == "MANOVA" and len(labels) == 1):
        design = "one outcome" if d == 1 else "a long-format MANOVA with one factor"
        raise DataError(f"MANOVA.RM's conf.reg fails on {design}.\nIn the main API: {follow_up}")

    term = layout.model.find(label)
    [weights] = d * r_matrix(layout, term, first_row=True)
    subjects = study.counts.sum()
    counted_subjects = tables.descriptive.iloc[:, len(layout.grid.factors)].sum()
    variances = weights**2 @ study.variances.reshape(-1, d) * (subjects / counted_subjects)
    margins = np.sqrt(variances * tables.tests.loc[label, "quantile_MATS"])

    faults = [fault for fault in tables.faults if (label, "quantile_MATS") in fault.touched]
    differences, _ = first_level_differences(layout, term)
    if len(differences) > 1 or not np.allclose(np.abs(differences[0]), np.abs(weights), atol=0):
        faults.append(Fault("region rows"))
    if counted_subjects != subjects:
        faults.append(Fault("region size"))
    report(faults, follow_up, study.settings.remarks)
    return ConfReg(study, label, weights @ object.Means, margins, faults)
