"""R's table of cell means."""

import numpy as np
import pandas as pd

from ._core import Floats, Ints
from ._rounding import r_round
from ._study import Study


def manova_table(study: Study) -> pd.DataFrame:
    layout = study.layout
    _, t, d = layout.shape
    if study.function != "MANOVA":
        names = list(layout.outcomes)
    elif len(layout.model.factors) == 1:
        names = ["Means"] * d
    else:
        names = [f"Mean {number + 1}" for number in range(d)]
    labels = shown_labels(study)
    cells = np.arange(len(labels)) % len(layout.grid)
    means = r_round(study.means.reshape(-1, d), study.settings.dec)
    return _table(labels, study.counts.repeat(t)[cells], means[cells], names)


def rm_table(study: Study, resampled_quantile: float | None) -> pd.DataFrame:
    from scipy.special import stdtrit

    settings, n = study.settings, study.counts.repeat(study.layout.shape[1])
    means = study.means.ravel()
    multiplier = (
        stdtrit(n, 1 - settings.alpha / 2) if resampled_quantile is None else resampled_quantile
    )
    margins = multiplier * np.sqrt(study.counts.sum() * study.variances / n)
    values = r_round(np.column_stack([means, means - margins, means + margins]), settings.dec)
    level = f"{100 * (1 - settings.alpha):.15g}"
    names = ["Means", f"Lower {level} % CI", f"Upper {level} % CI"]
    return _table(shown_labels(study), n, values, names)


def t_limits(study: Study) -> Floats:
    """`(cells, 2)`: the right intervals for one outcome."""
    from scipy.special import stdtrit

    n = study.counts.repeat(study.layout.shape[1])
    margins = stdtrit(n - 1, 1 - study.settings.alpha / 2) * np.sqrt(study.variances)
    return study.means.reshape(-1, 1) + np.outer(margins, [-1, 1])


def true_labels(study: Study) -> pd.DataFrame:
    grid = study.layout.grid
    return study.layout.frame(np.arange(len(grid)), grid.factors)


def shown_labels(study: Study) -> pd.DataFrame:
    """R recycles the cells' numbers down these rows, whether or not they fit."""
    layout, grid = study.layout, study.layout.grid
    if not study.unique_labels:
        return true_labels(study)
    outer, middle, *inner = grid.factors
    cells = np.arange(len(grid))
    if study.function == "MANOVA":
        if middle not in study.categorical:
            return true_labels(study)
        parents = grid.group_by([outer])[1]
        children = cells[np.lexsort(grid.codes.T[:0:-1])]
        left, right = parents.repeat(len(cells)), np.tile(children, len(parents))
        return layout.frame(left, [outer]).join(layout.frame(right, [middle, *inner]))
    pairs, first = grid.group_by([outer, middle])
    appearance = np.array([study.first_rows[pairs == pair].min() for pair in range(len(first))])
    first = first[np.lexsort([appearance, grid.column(outer)[first]])]
    if not inner:
        return layout.frame(first, grid.factors)
    # R's third column follows no rule that its output reveals. This one fits the numbers.
    left, right = first.repeat(len(cells)), np.tile(cells, len(first))
    return layout.frame(left, [outer, middle]).join(layout.frame(right, inner))


def _table(labels: pd.DataFrame, n: Ints, values: Floats, names: list[str]) -> pd.DataFrame:
    return pd.concat([labels, pd.DataFrame({"n": n}), pd.DataFrame(values, columns=names)], axis=1)
