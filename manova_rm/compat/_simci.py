"""R's `simCI`: contrasts of a MANOVA, with the bootstrap of the sum statistic."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, quietly
from ..results import Summary
from . import _printing
from ._contrasts import RFamily, is_pairwise, own_family, typed_family
from ._core import Floats, check_memory, quoted
from ._core.computing import Contrasts
from ._core.showing import Heading, percent
from ._faults import Fault, report
from ._formulas import is_nested, one_way
from ._reading import read_study
from ._replicates import replicates_of, share_above
from ._results import MANOVAResult, RMResult
from ._rounding import r_round
from ._settings import flag
from ._study import Study
from ._tables import resampling_faults, right_call
from ._term_tests import differ

_REFIT_DECIMALS = 3


def simCI(
    object: MANOVAResult,
    contrast: str,
    contmat: Any = None,
    type: str | None = None,
    base: int = 1,
    interaction: bool = True,
    factor: str | None = None,
    silent: bool = False,
) -> pd.DataFrame:
    """R's `simCI`: simultaneous intervals and p-values, from the resamples of a fit.

    Parameters
    ----------
    object : MANOVAResult
        A result of `MANOVA` or `MANOVA_wide`, without nested factors.
    contrast : {"pairwise", "user-defined"}
        "pairwise" compares the sum of the outcomes between cells; "user-defined" takes `contmat`.
    contmat : array or pandas.DataFrame, optional
        A row for each contrast, and a column for each cell and outcome: all outcomes of the
        first cell, then those of the second.
    type : str, optional
        For "pairwise": "Dunnett", "Tukey", "Sequen", "AVE", "Changepoint", "Williams", "Marcus",
        "McDermott", "UmbrellaWilliams" or "GrandMean".
    base : int, default 1
        The control of "Dunnett", counted from 1.
    interaction : bool, default True
        If False, compare the levels of `factor` in a one-way refit, and not the cells.
    factor : str, optional
        The factor for ``interaction=False``.
    silent : bool, default False
        Do not print the table.

    Returns
    -------
    pandas.DataFrame
        ``Estimate, Lower, Upper, p-value``, by contrast.

    Examples
    --------
    >>> from manova_rm import compat, datasets
    >>> water = datasets.load("water")
    >>> result = compat.MANOVA_wide("cbind(mortality, hardness) ~ location", water, seed=1)
    >>> compat.simCI(result, "pairwise", type="Tukey", silent=True)["Estimate"].round(1).to_dict()
    {'South - North': -217.4}
    """
    fitted = _fitted_study(object)
    pairwise, quiet = is_pairwise(contrast, contmat, type), flag("silent", silent)
    study = fitted if flag("interaction", interaction) else _refit(fitted, factor)
    layout = study.layout
    a, _, d = layout.shape
    if pairwise:
        names = [layout.label(cell, layout.grid.factors, " ") for cell in range(a)]
        family = typed_family(type, names, study.counts.astype(float), base)
        matrix = family.matrix.repeat(d, axis=1)
    else:
        family = own_family(contmat, a * d, "one for each cell and outcome, the outcomes fastest")
        matrix = family.matrix
    follow_up = _right_follow_up(fitted, study, family)
    if not pairwise and np.asarray(contmat).ndim > 1:
        family.refuse_unless_contrasts(follow_up)  # R does not check a vector
    table = _table(study, matrix, family.labels or [str(row + 1) for row in range(len(matrix))])

    faults = resampling_faults(study)
    if study is not fitted and _refit_matters(fitted, study, matrix):
        faults.append(Fault("pooled refit"))
    report(faults, follow_up, study.settings.remarks)
    if not quiet:
        level, count = percent(1 - study.settings.alpha), study.settings.iter
        heading = Heading(f"{family.type or 'User-defined'} contrasts, {level} intervals")
        shown = _printing.table(table, 4, index="contrast", p_columns=1, resamples=count)
        print(Summary([heading, shown, *_printing.resampling_notes(study)]))
    return table


def _fitted_study(result: object) -> Study:
    if not isinstance(result, MANOVAResult | RMResult):
        raise DataError(
            "simCI takes a result of compat.MANOVA or compat.MANOVA_wide. A Fit of the main API "
            "has posthoc()."
        )
    study = result._study
    if study.layout.within.factors or is_nested(study.layout.model):
        design = "repeated-measures" if study.layout.within.factors else "nested"
        other = " RM_MCTP follows up an RM." if study.univariate else ""
        follow_up = right_call(study).then("posthoc", study.layout.grid.factors[-1])
        raise DataError(
            f"MANOVA.RM's simCI refuses {design} designs.{other}\nIn the main API: {follow_up}"
        )
    return study


def _refit(study: Study, factor: object) -> Study:
    factors = study.layout.model.factors
    if not isinstance(factor, str) or factor not in factors:
        raise DataError(
            f"interaction=False needs factor=, one of {quoted(factors)}, not {factor!r}.\n"
            f"In the main API: {right_call(study).then('posthoc', factors[0])}"
        )
    settings = replace(study.settings, dec=_REFIT_DECIMALS)
    formula = one_way(study.call.formula, factor)
    with quietly():  # any doubts about the data were raised at the fit
        return read_study(study.function, formula, study.data, settings, study.call.subject)


def _refit_matters(fitted: Study, refit: Study, matrix: Floats) -> bool:
    if len(fitted.layout.model.factors) > 1:
        return True
    return bool(differ(_estimates(refit, matrix), _estimates(fitted, matrix)).any())


def _estimates(study: Study, matrix: Floats) -> Floats:
    return matrix @ r_round(study.means.ravel(), study.settings.dec)


def _table(study: Study, matrix: Floats, labels: list[str]) -> pd.DataFrame:
    estimates, variances = _estimates(study, matrix), matrix**2 @ study.variances
    if not variances.all():
        raise DataError(
            f"The contrast {labels[variances.argmin()]!r} is constant over subjects, so it cannot "
            "be tested. Leave it out."
        )
    check_memory(3 * study.settings.iter, "Keeping the replicates", "Lower iter.")
    cells = study.cells.as_one_outcome()
    contrasts = Contrasts(matrix.reshape(len(matrix), len(cells.counts), -1), cells, full=False)
    blocks = replicates_of(study, cells).blocks(
        contrasts.projection.footprint(cells) + 4 * len(matrix)
    )
    sums = np.concatenate([contrasts.squared(block).sum(axis=(0, 1)) for block in blocks])
    margins = np.sqrt(np.quantile(sums, 1 - study.settings.alpha) * variances)
    columns = {
        "Estimate": estimates,
        "Lower": estimates - margins,
        "Upper": estimates + margins,
        "p-value": [float(share_above(sums, value)) for value in estimates**2 / variances],
    }
    return pd.DataFrame(columns, index=labels)


def _right_follow_up(fitted: Study, study: Study, family: RFamily) -> str:
    call, factors = right_call(fitted), study.layout.grid.factors
    if family.type is not None:
        return family.posthoc(call, study.layout, factors)
    varying = np.tile(~fitted.constant_outcomes, len(study.counts))
    rows = replace(family, matrix=family.matrix[:, varying]).rows
    return call.then("test", rows, factors=list(factors))
