"""R's `RM.MCTP`: multiple contrast tests after an `RM`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..results import Summary
from . import _printing
from ._contrasts import RFamily, is_pairwise, own_family, typed_family
from ._core import Floats, check_memory, quoted
from ._core.computing import Contrasts, observe
from ._core.reading import Term
from ._core.showing import Block, Heading, Paragraph, percent
from ._faults import Fault, report
from ._hypotheses import r_matrix
from ._main_call import MainCall
from ._normal_maximum import NormalMaximum
from ._replicates import count_above, residuals, wild
from ._results import RMResult
from ._settings import Settings, read_settings
from ._study import Study

_NOISE = 1e-9


def RM_MCTP(
    object: RMResult,
    alpha: float = 0.05,
    iter: int = 10_000,
    contrast: str | None = None,
    contmat: Any = None,
    type: str | None = None,
    factor_name: str | None = None,
    base: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """R's `RM.MCTP`: simultaneous intervals after `RM`, from a wild bootstrap of its own.

    Like R, it also prints a table from the normal approximation, which matches R's to about
    three digits.

    Parameters
    ----------
    object : RMResult
        A result of `RM`.
    alpha : float, default 0.05
        The intervals hold together with a confidence of ``1 - alpha``.
    iter : int, default 10000
        The number of resamples.
    contrast : {"pairwise", "user-defined"}
        As in R, it must be given.
    contmat : array or pandas.DataFrame, optional
        For "user-defined": a column for each cell, and rows that sum to zero.
    type, base
        As in `simCI`.
    factor_name : str, optional
        For "pairwise": a term, or "All" for the cells.
    seed : int, optional
        As for R's ``set.seed``. The same seed gives R's digits.

    Returns
    -------
    pandas.DataFrame
        ``contrast, Lower, Upper, p.value``, without ``contrast`` for a `contmat`.

    Examples
    --------
    >>> import warnings
    >>> from manova_rm import compat, datasets
    >>> children = datasets.load("orthodont")
    >>> options = {"contrast": "pairwise", "type": "Sequen", "factor_name": "age", "seed": 1}
    >>> with warnings.catch_warnings(action="ignore"):  # of R's faults
    ...     result = compat.RM("distance ~ Sex * age", children, "Subject", "age", seed=1)
    ...     table = compat.RM_MCTP(result, **options)  # doctest: +ELLIPSIS
    Sequen contrasts, 95% intervals
    ...
    >>> table["contrast"].tolist()
    ['10 - 8', '12 - 10', '14 - 12']
    """
    if not isinstance(object, RMResult):
        raise DataError(
            "RM_MCTP takes a result of compat.RM. For any other result use corrected().posthoc(), "
            "and for a Fit of the main API posthoc()."
        )
    study = object._study
    settings = read_settings("WildBS", iter, alpha, seed, univariate=True)
    call, layout = study.call.but(settings=settings), study.layout
    factors = layout.grid.factors
    if not is_pairwise(contrast, contmat, type):
        family = own_family(contmat, len(layout.grid), "one for each row of Descriptive")
        matrix = family.matrix
    elif isinstance(factor_name, str) and factor_name == "All":
        names = [layout.label(cell, factors, "_") for cell in range(len(layout.grid))]
        family = typed_family(type, names, np.ones(len(names)), base)
        matrix = family.matrix
    else:
        factors = _term(study, factor_name, call)
        _, cells = layout.grid.group_by(factors)
        names = [
            layout.label(cell, factors) if len(factors) == 1 else str(number + 1)
            for number, cell in enumerate(cells)
        ]
        family = typed_family(type, names, np.ones(len(names)), base)
        matrix = family.matrix @ r_matrix(layout, factors)
    follow_up = family.posthoc(call, layout, factors)
    family.refuse_unless_contrasts(follow_up)

    test = _Test(study, matrix, family, follow_up)
    bootstrap, adjusted = test.bootstrap(settings)
    faults = []
    if (adjusted != bootstrap["p.value"]).any():
        faults.append(Fault("unadjusted p"))
    if not np.allclose(matrix, family.matrix @ layout.marginal_means(factors)[0], atol=_NOISE):
        faults.append(Fault("interaction contrasts"))
    if test.is_miscentred():
        faults.append(Fault("group order"))
    report(faults, follow_up)
    print(Summary(_blocks(family, test.asymptotic(settings.alpha), bootstrap, settings)))
    return bootstrap


def _term(study: Study, name: object, call: MainCall) -> Term:
    model = study.layout.model
    if not isinstance(name, str) or name not in model.labels:
        raise DataError(
            f'factor_name must be "All" or one of the terms {quoted(model.labels, most=20)}, not '
            f"{name!r}.\nIn the main API: {call.then('posthoc', model.factors[-1])}"
        )
    return model.find(name)


class _Test:
    def __init__(self, study: Study, matrix: Floats, family: RFamily, follow_up: str) -> None:
        a, t, _ = study.layout.shape
        self._study = study
        self._labels = None if family.type is None else family.labels
        matrix = np.where(np.abs(matrix) > 1e-13 * np.abs(family.matrix).max(), matrix, 0.0)
        self._matrix = matrix.reshape(-1, a, t)
        if not matrix.any(axis=1).all():
            raise DataError(
                "MANOVA.RM fails here: a contrast of these interaction residuals is always zero."
                f"\nIn the main API: {follow_up}"
            )
        self._contrasts = Contrasts(self._matrix, study.cells, full=True)
        self._estimates = matrix @ study.cells.means.ravel()
        self._errors = np.sqrt(self._contrasts.estimates(observe(study.cells))[1].ravel())
        if not self._errors.all():
            raise DataError(
                f"Contrast {self._errors.argmin() + 1} is constant over subjects, so it cannot be "
                "tested. Pass a contmat without it."
            )
        self._statistics = np.abs(self._estimates) / self._errors
        # R takes the groups' means in the order in which the data's rows meet them.
        self._centres = study.means[np.argsort(study.first_rows)]

    def is_miscentred(self) -> bool:
        shifts = np.einsum("cat,at->ca", self._matrix, self._centres - self._study.means)
        return bool((np.abs(shifts) > _NOISE * self._errors[:, None]).any())

    def bootstrap(self, settings: Settings) -> tuple[pd.DataFrame, Floats]:
        """R's table, and the adjusted p-values that the same replicates give."""
        cells, contrasts = self._study.cells, self._contrasts
        check_memory(3 * settings.iter, "Keeping the replicates", "Lower iter.")
        replicates = wild(cells, residuals(self._study, self._centres), settings)
        unadjusted, adjusted = np.zeros((2, contrasts.count))
        maxima = []
        for block in replicates.blocks(contrasts.projection.footprint(cells) + 5 * contrasts.count):
            values = np.sqrt(contrasts.squared(block)[:, 0])
            maxima.append(values.max(axis=0))
            unadjusted += count_above(values, self._statistics)
            adjusted += count_above(maxima[-1], self._statistics)
        critical = float(np.quantile(np.concatenate(maxima), 1 - settings.alpha))
        return self._table(critical, unadjusted / settings.iter), adjusted / settings.iter

    def asymptotic(self, alpha: float) -> pd.DataFrame:
        factors = np.einsum("cat,atk->cak", self._matrix, self._study.cells.roots[:, :, 0])
        maximum = NormalMaximum(factors.reshape(len(factors), -1))
        p_values = np.round([maximum.tail(value) for value in self._statistics], 4)
        return self._table(maximum.critical_value(alpha), p_values)

    def _table(self, critical: float, p_values: Floats) -> pd.DataFrame:
        margins = critical * self._errors
        named = {} if self._labels is None else {"contrast": self._labels}
        limits = {"Lower": self._estimates - margins, "Upper": self._estimates + margins}
        return pd.DataFrame({**named, **limits, "p.value": p_values})


def _blocks(
    family: RFamily, asymptotic: pd.DataFrame, bootstrap: pd.DataFrame, settings: Settings
) -> list[Block]:
    labels, level = bootstrap.shape[1] - 3, percent(1 - settings.alpha)
    return [
        Heading(f"{family.type or 'User-defined'} contrasts, {level} intervals"),
        Heading("Normal approximation (MCTP), to about three digits"),
        _printing.table(asymptotic, 4, labels=labels, p_columns=1),
        Heading("Wild bootstrap"),
        _printing.table(bootstrap, 4, labels=labels, p_columns=1, resamples=settings.iter),
        Paragraph(f"Resampling: {settings.iter:,} resamples, seed {settings.seed}."),
    ]
