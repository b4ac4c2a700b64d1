"""A term's hypothesis written out in full, for people to read."""

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints, gram_schmidt
from .._formula.model import Term
from .hypothesis import span
from .layout import Layout
from .terms import indicators

_ROUNDING = 1e-13  # relative: what a few hundred operations on doubles leave of a true 0


def textbook_matrix(layout: Layout, term: Term) -> Floats:
    """Cells by cells, for one outcome. In a balanced design this is the Kronecker product."""
    averaging, first = layout.marginal_means(term)
    null = span(indicators(layout.grid, layout.model.margins(term), first))
    matrix = (averaging - null.T @ (null @ averaging))[layout.grid.group_by(term)[0]]
    return np.where(np.abs(matrix) < _ROUNDING, 0.0, matrix)


def split_into_effects(layout: Layout, means: Floats) -> tuple[float, dict[Term, Floats], Floats]:
    """The grand mean, each term's effect in every cell, and the rest: they add up to `means`."""
    _limits.check_memory(3 * len(means) ** 2, "Splitting these means", "Use fewer levels.")
    grand_mean = float(means[0] + layout.grid.weights @ (means - means[0]))
    rest, effects = means - grand_mean, {}
    rounding = _ROUNDING * np.abs(means).max()
    for term in layout.model.terms:
        effect = textbook_matrix(layout, term) @ rest
        effects[term] = np.where(np.abs(effect) > rounding, effect, 0.0)
        rest = rest - effect
    return grand_mean, effects, np.where(np.abs(rest) > rounding, rest, 0.0)


def first_level_differences(layout: Layout, term: Term) -> tuple[Floats, list[str]]:
    """Independent rows that state the hypothesis, on the cells, with their labels."""
    rows, first = marginal_differences(layout, term)
    model, factors = layout.model, tuple(f for f in layout.grid.factors if f in term)
    crossed = len(term) > 1 and all(frozenset(term) - {f} in model.margins(term) for f in term)
    labels = []
    for row in rows:
        cells = np.flatnonzero(row)[::-1]
        if crossed:
            last, base = first[cells[0]], first[cells[-1]]
            steps = (f"({layout.label(last, [f])} - {layout.label(base, [f])})" for f in factors)
            labels.append(":".join(steps))
        else:
            labels.append(combination(row[cells], [layout.label(c, factors) for c in first[cells]]))
    return rows @ layout.marginal_means(term)[0], labels


def marginal_differences(layout: Layout, term: Term) -> tuple[Floats, Ints]:
    """Each marginal cell, less what the null model predicts for it from the earliest ones."""
    _, first = layout.grid.group_by(term)
    _limits.check_memory(3 * len(first) ** 2, "Writing out this term", "Use fewer levels.")
    null = span(indicators(layout.grid, layout.model.margins(term), first)).T
    anchors = independent_rows(null)
    others = np.setdiff1d(np.arange(len(first)), anchors)
    rows = np.zeros((len(others), len(first)))
    rows[np.arange(len(others)), others] = 1.0
    rows[:, anchors] = -np.linalg.solve(null[anchors].T, null[others].T).T.round(12) + 0.0
    return rows, first


def independent_rows(matrix: Floats) -> list[int]:
    """Each row that is no combination of those before it."""
    return gram_schmidt(matrix)[1]


def combination(weights: Floats, names: list[str]) -> str:
    """Such as "b - a" or "c - 0.5 a - 0.5 b"."""
    parts = []
    for weight, name in sorted(zip(weights, names), key=lambda pair: pair[0] < 0):
        size = "" if abs(abs(weight) - 1) < 1e-12 else f"{abs(weight):.4g} "
        parts.append(f"{'-' if weight < 0 else '+'} {size}{name}")
    return " ".join(parts).removeprefix("+ ")
