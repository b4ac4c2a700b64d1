"""The second reference: t and F, for terms, written hypotheses and families of contrasts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._arrays import Floats, ratio
from ..._design.contrasts.families import Family
from ..._design.contrasts.level_contrasts import Sparse
from ..._design.contrasts.slices import Slice
from ..._design.contrasts.user_matrix import Constraints
from ..._design.hypothesis import matrix_hypothesis
from ..._design.terms import row_hypotheses
from ..._engine.estimation.linear import independent_columns
from ..._engine.resampling.pvalues import f_tail
from ..._engine.statistics.largest import Largest, t_tail
from ...errors import DataError
from ..followups.custom import row_sums
from ..followups.family import SIDES, FamilyTest, Tested
from ..followups.standardised import normalised
from ..tests import Tests
from .analysis import FRatio, Modelled, not_in_the_model, whole
from .repeated import RepeatedModel

_MOST_CORRELATED = 4_000  # contrasts in one multivariate t


class FTests(Tests):
    analysis: Modelled

    def __init__(self, analysis: Modelled, ratios: Mapping[str, FRatio]) -> None:
        self.analysis, self.labels = analysis, list(ratios)
        f, df1, df2 = np.array(list(ratios.values()), dtype=float).T
        df2 = whole(df2)
        columns = {"F": f, "df1": df1, "df2": df2, "p": f_tail(f, df1, df2)}
        self._columns = columns | {"eta2_p": f * df1 / (f * df1 + df2)}
        if "omega2_p" in analysis.estimation.effect_sizes:
            self._columns["omega2_p"] = np.maximum((f - 1) * df1 / (f * df1 + df2 + 1), 0.0)

    @classmethod
    def of_terms(cls, analysis: Modelled) -> "FTests":
        model, hypotheses = analysis.estimation, dict(row_hypotheses(analysis.layout))
        labels = analysis.layout.model.rows
        tests = cls(analysis, {label: model.f_test(*hypotheses[label])[0] for label in labels})
        if isinstance(model, RepeatedModel):
            tests._columns["eta2_G"] = model.terms["eta2_G"].to_numpy()
        return tests

    @property
    def reported(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=pd.Index(self.labels, name="term"))

    def margin(self, label: str, estimate: float, error: float) -> float:
        from scipy.special import stdtrit

        df = self._columns["df2"][self.labels.index(label)]
        return float(stdtrit(df, 1 - self.analysis.alpha / 2) * error)


def f_of_slices(analysis: Modelled, slices: Mapping[str, Slice]) -> tuple[pd.DataFrame, Tests]:
    test = analysis.estimation.f_test
    tests = FTests(analysis, {label: test(piece.hypothesis)[0] for label, piece in slices.items()})
    return tests.reported.reset_index(drop=True), tests


def f_of_constraints(analysis: Modelled, constraints: Constraints, label: str) -> Tests:
    matrix, model, (a, t, _) = constraints.matrix, analysis.estimation, analysis.layout.shape
    null = (constraints.rhs[:, 0] - row_sums(matrix) * analysis.centre) / analysis.scale
    lengths = np.abs(matrix).max(axis=1)
    rows, null = ratio(analysis.rows(matrix), lengths[:, None]), ratio(null, lengths)
    kept = independent_columns(rows @ rows.T, np.ones(len(rows)))
    if not len(kept):
        raise not_in_the_model()
    if np.abs(rows @ np.linalg.pinv(rows[kept]) @ null[kept] - null).max() > 1e-8 * (
        1 + np.abs(null).max()
    ):
        raise DataError("The rows of the hypothesis contradict each other. Check the right side.")
    if not isinstance(model, RepeatedModel) or len(kept) == 1:
        f, df = model.fits[0].f_test(rows[kept], null[kept])
        return FTests(analysis, {label: FRatio(f, len(kept), df)})
    if null.any():
        raise DataError(
            "With repeated measures, several equations can be tested together only as differences "
            "that are 0. Test them one at a time, or use RM."
        )
    hypothesis = matrix_hypothesis(matrix.reshape(-1, a, t), analysis.layout.within.weights)
    return FTests(analysis, {label: model.f_test(hypothesis)[0]})


def t_of_family(
    analysis: Modelled,
    family: Family,
    test: FamilyTest,
    outcomes: list[int],
    alpha: float,
    null: Floats,
) -> Tested:
    """All pairs have the studentised range, as in Tukey and Kramer's test, and other families the
    multivariate t. Each row has its own degrees of freedom."""
    from scipy.special import stdtrit

    if test.method == "sum" or test.variance != "full":
        raise DataError('method="sum" and variance= are for MANOVA and RM. Leave them out.')
    matrix, lengths, _ = normalised(family.matrix)
    values, errors, df = (x[:, 0] for x in analysis.estimates(matrix))
    if not (errors > 1e-9 * np.nanmax(analysis.estimates(abs(matrix[:1])).errors, initial=0)).all():
        raise not_in_the_model()
    values, errors, sign = values * lengths[:, 0], errors * lengths[:, 0], SIDES[test.alternative]
    t, sides = (values - null) / errors, 1 if sign else 2
    directed = sign * t if sign else np.abs(t)
    p, critical, how = t_tail(directed, df, sides), -stdtrit(df, alpha / sides), test.method
    adjusted = p
    if how == "max" and len(t) > 1:
        how, largest = _largest(analysis, family, matrix, sides)
        adjusted, critical = largest.tail(directed, df), largest.critical(alpha, df)
    critical = critical * np.abs(critical)
    critical = critical if np.ptp(critical) else critical[:1]
    values, errors, t, p, adjusted = (x[:, None] for x in (values, errors, t, p, adjusted))
    return Tested(values, errors, t**2, p, adjusted, adjusted[:, 0], critical, how, df=df)


def _largest(analysis: Modelled, family: Family, matrix: Sparse, sides: int) -> tuple[str, Largest]:
    count = matrix.shape[0]
    if family.kind == "tukey" and sides == 2 and not np.ptp(family.cells):
        return "range", Largest.of_range(round((1 + np.sqrt(1 + 8 * count)) / 2))
    if count > _MOST_CORRELATED:
        raise DataError(
            f"These {count:,} comparisons are too many to adjust together; the limit is "
            f"{_MOST_CORRELATED:,}. Compare at one level at a time with by={{...}}, or pass "
            f'method="holm".'
        )
    rows = analysis.rows(matrix)
    covariance = rows @ analysis.estimation.fits[0].model_covariance @ rows.T
    return "dunnett" if family.kind == "dunnett" else "mvt", Largest.of_covariance(
        covariance, sides
    )
