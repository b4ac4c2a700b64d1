"""What was found: for each row the p-value that governs it, its verdict and its direction."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.terms import slope_hypothesis, term_hypotheses
from .followups.family import SIDES
from .followups.posthoc import Comparisons
from .tests import Tests


class Finding(NamedTuple):
    p: float
    adjusted: bool  # for other tests
    significant: bool
    direction: int = 0  # 1 or -1 if a test shows that an estimate is above or below its null


def finding(row: pd.Series | Mapping[str, float], alpha: float) -> Finding:
    """Of a row of tests. An adjusted p-value governs it wherever there is one."""
    p = row.get("p_adjusted", row["p"])
    return Finding(p, "p_adjusted" in row, bool(p <= alpha))


def findings(table: pd.DataFrame, alpha: float) -> list[Finding]:
    return [finding(row, alpha) for row in table.filter(["p", "p_adjusted"]).to_dict("records")]


def comparison_findings(found: Comparisons) -> list[Finding]:
    """A one-sided test can show only the direction of its alternative."""
    signs = SIDES[found.procedure.alternative] or np.sign(found.table["estimate"] - found.null)
    return [
        one._replace(adjusted=found.adjusted, direction=int(sign) * one.significant)
        for one, sign in zip(
            findings(found.table, found.estimand.analysis.alpha),
            np.broadcast_to(signs, len(found.table)),
        )
    ]


def repeated_term(found: Comparisons) -> str | None:
    """The row of the fit's table whose hypothesis is this one comparison, if there is one."""
    estimand, layout, family = found.estimand, found.estimand.layout, found.family
    two_sided = found.procedure.alternative == "two-sided" and not found.shifted
    if len(found.table) > 1 or len(layout.outcomes) > 1 or not two_sided:
        return None
    slopes = layout.model.slopes
    if estimand.at and (layout.within.factors or any(term.factors for term in slopes)):
        return None  # the difference may then depend on the covariates
    hypotheses = dict(zip(layout.model.labels, term_hypotheses(layout)))
    if estimand.slope is not None:
        own = [term for term in slopes if term.covariates == (estimand.slope,)]
        hypotheses = {term.label: slope_hypothesis(layout, term) for term in own}
    weights = family.matrix.toarray().ravel()
    weights = weights / np.abs(weights).max()
    for label, hypothesis in hypotheses.items():
        if hypothesis.rank == 1:
            row = hypothesis.written_out().ravel()
            if abs(row @ weights) > (1 - 1e-12) * np.linalg.norm(row) * np.linalg.norm(weights):
                return label
    return None


def as_its_term(found: Comparisons, tests: Tests, label: str) -> Comparisons:
    """With the term's p-value, and the interval that excludes 0 exactly if that test rejects."""
    estimand, matrix = found.estimand, found.family.matrix
    values, errors, _ = estimand.analysis.estimates(matrix)
    margins = np.full((1, 1), tests.margin(label, values.item(), errors.item()))
    limits = estimand.analysis.estimation.contrast_limits(values, margins, matrix)
    lower, upper = (estimand.on_its_scale(0, limit).item() for limit in limits)
    p = tests.reported.loc[label, "p"]
    return replace(found, table=found.table.assign(lower=lower, upper=upper, p=p, p_adjusted=p))
