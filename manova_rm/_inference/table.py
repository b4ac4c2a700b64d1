"""The ANOVA-like table of a list of hypotheses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._design.hypothesis import Hypothesis
from .._engine.cells import Cells
from .._engine.moments import Block, observe
from .._engine.pvalues import chi_square_tail, f_tail, from_counts
from .._engine.runner import Resampling
from .._engine.statistics import ATS, MATS, WTS, Statistic, wts_exists
from .._wording import listing
from ..errors import DataError
from .analysis import Analysis


def statistics_of(
    hypothesis: Hypothesis, cells: Cells, *, univariate: bool
) -> dict[str, Statistic]:
    found: dict[str, Statistic] = {}
    if wts_exists(hypothesis, cells):
        found["WTS"] = WTS(hypothesis, cells)
    if univariate:
        return found | {"ATS": ATS(hypothesis, cells)}
    return found | {"MATS": MATS(hypothesis, cells)}


def resampled_p_values(
    resampling: Resampling,
    cells: Cells,
    statistics: Sequence[Statistic],
    observed: Sequence[Floats],
) -> Floats:
    """NaN for what the scheme cannot resample: permutation serves the WTS only."""
    served = [
        i
        for i, statistic in enumerate(statistics)
        if resampling.scheme != "permutation" or isinstance(statistic, WTS)
    ]
    counts = resampling.exceedances(
        cells, [statistics[i] for i in served], [observed[i] for i in served]
    )
    p_values = np.full(len(statistics), np.nan)
    p_values[served] = from_counts(np.array(counts, dtype=np.intp), resampling.n_resamples)
    return p_values


def hypothesis_table(
    analysis: Analysis,
    labels: Sequence[str],
    hypotheses: Sequence[Hypothesis],
    means: Floats | None = None,
) -> pd.DataFrame:
    cells, block = analysis.cells, observe(analysis.cells, means)
    entries = []
    for row, (label, hypothesis) in enumerate(zip(labels, hypotheses)):
        refuse_untestable(analysis, label, hypothesis, block)
        found = statistics_of(hypothesis, cells, univariate=analysis.univariate)
        entries += [(row, name, statistic) for name, statistic in found.items()]
    statistics = [statistic for _, _, statistic in entries]
    observed = [statistic(block) for statistic in statistics]
    p_values = resampled_p_values(analysis.resampling, cells, statistics, observed)

    second = (
        ["ATS", "df1", "df2", "p_ATS_F", "p_ATS"] if analysis.univariate else ["MATS", "p_MATS"]
    )
    columns = {
        name: np.full(len(labels), np.nan) for name in ["WTS", "p_WTS_chi2", "p_WTS", *second]
    }
    for (row, name, statistic), value, p_value in zip(entries, observed, p_values):
        columns[name][row], columns[f"p_{name}"][row] = value[0], p_value
        if isinstance(statistic, ATS):
            columns["df1"][row], columns["df2"][row] = statistic.degrees_of_freedom(block)
    df = np.array([hypothesis.rank * cells.means.shape[2] for hypothesis in hypotheses])
    columns["p_WTS_chi2"] = chi_square_tail(columns["WTS"], df)
    if analysis.univariate:
        columns["p_ATS_F"] = f_tail(columns["ATS"], columns["df1"], columns["df2"])
    return pd.DataFrame({"df": df, **columns}, index=pd.Index(labels, name="term"))


def refuse_untestable(analysis: Analysis, label: str, hypothesis: Hypothesis, block: Block) -> None:
    """A generalised inverse would silently ignore an effect that has no variance."""
    cells, layout = analysis.cells, analysis.layout
    constant = cells.standard_errors == 0
    if constant.any():
        involved = (hypothesis.weights != 0)[:, None] & (hypothesis.within**2 > 1e-20).any(axis=0)
        ignored = np.sqrt(MATS(hypothesis, cells).solve(block).ignored)
        lost = constant[involved].all(axis=0) | (ignored > 1e-9 + 100 * cells.rounding.max((0, 1)))
        if lost.any():
            flags = (constant & involved[..., None] & lost).reshape(-1, len(layout.outcomes))
            outcome = flags.any(axis=0).argmax()
            found = np.flatnonzero(flags[:, outcome]).tolist()
            where = listing(map(layout.describe, found), total=len(found), separator="; ")
            raise DataError(
                f"The outcome {layout.outcomes[outcome]!r} is constant within "
                f"{'every cell' if flags[:, outcome].all() else where}, so {label!r} cannot be "
                "tested. Leave out that outcome or those cells."
            )
    if analysis.univariate and ATS(hypothesis, cells).trace(block)[0] <= 0:
        raise DataError(
            f"What {label!r} compares in {layout.outcomes[0]!r} is constant over the subjects of "
            "each group, so it cannot be tested. Check for values that were derived from each "
            "other or scaled to a fixed total, and analyse the measured ones."
        )
