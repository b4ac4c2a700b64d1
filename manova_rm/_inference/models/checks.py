"""What the data say against the model of an `ANOVA`, each with the call that mends it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints, cell_of, group_rows
from ..._data.roles import Roles
from ..._design.units import Unit
from ..._engine.resampling.pvalues import chi_square_tail, f_tail
from ..._formula.parse import side_texts
from ..._wording import quoted
from .analysis import Modelled
from .units import UnitModel, has_subsamples

_BY_CHANCE = 0.005  # how often each check may speak up on data that follow the model
_UNEQUAL = 2.0  # the ratio of standard deviations from which they count as different


def model_cautions(analysis: Modelled, formula: str, roles: Roles) -> list[str]:
    model = analysis.estimation
    found = [_unequal_spread(analysis, formula, roles)]
    if isinstance(model, UnitModel):
        found.append(next(_absent_units(model, formula, roles), None))
    return [text for text in found if text]


def _absent_units(model: UnitModel, formula: str, roles: Roles) -> Iterator[str]:
    """Where a unit meets a factor or a unit in several rows, each meeting is a unit too."""
    grid, cells, n = model.layout.grid, cell_of(model.counts), int(model.counts.sum())

    def joined(unit: Unit, names: tuple[str, ...], codes: Ints) -> Unit | None:
        both = Unit(
            tuple(dict.fromkeys(unit.columns + names)), group_rows([unit.codes, codes], n)[0]
        )
        known = any(other.lies_in(both.codes) for other in model.units)
        return None if known or len(both) == n else both

    for unit in model.units:
        factors = {f: grid.column(f)[cells] for f in grid.factors}
        factors = {f: codes for f, codes in factors.items() if not unit.lies_in(codes)}
        whole = joined(unit, tuple(factors), cells)
        sampled = whole is not None and has_subsamples(unit.codes, cells)
        others: list[tuple[tuple[str, ...], Ints]] = [((f,), codes) for f, codes in factors.items()]
        others += [(other.columns, other.codes) for other in model.units if other is not unit]
        parts = [(both, codes) for names, codes in others if (both := joined(unit, names, codes))]
        if whole is not None and sampled:
            added = [f"(1 | {u.written})" for u in (*(b for b, _ in parts[: len(factors)]), whole)]
            call = roles.call(" + ".join([formula, *dict.fromkeys(added)]))
            yield (
                f"Each {unit.label!r} has several rows for a level of {quoted(factors)}, and the "
                "model takes those for independent evidence, so p-values can be far too small. "
                f'Write {call}, or average them with subject=, within= and aggregate="mean". '
                + _restarting(unit, whole)
            )
        for both, codes in parts:
            if _differ(model, unit, both, int(codes.max())):
                yield (
                    f"The rows of one {both.label} are more alike than the model allows, so "
                    "p-values can be too small. If each is a plot of its own, write "
                    f"{roles.call(f'{formula} + (1 | {both.written})')}. {_restarting(unit, both)}"
                )


def _restarting(unit: Unit, both: Unit) -> str:
    return (
        f"If the ids restart, so that these are {len(both):,} different units and not "
        f"{len(unit):,}, write (1 | {both.written}) in place of {unit.label!r}."
    )


def _differ(model: UnitModel, unit: Unit, both: Unit, fitted: int) -> bool:
    """An F test of the residuals, between the combinations inside each unit."""
    residuals = model.residuals[0]
    outer, inner = ((np.bincount(u.codes, residuals) ** 2 / u.sizes).sum() for u in (unit, both))
    df1 = len(both) - len(unit) - fitted
    df2 = model.fits[0].sums.residual[0] - df1
    if min(df1, df2) < 1 or (rest := residuals @ residuals - inner) <= 0:
        return False
    f = (inner - outer) / df1 / (rest / df2)
    return bool(f_tail(*np.array([f, df1, df2])) < _BY_CHANCE / len(model.layout.grid.factors))


def _unequal_spread(analysis: Modelled, formula: str, roles: Roles) -> str | None:
    layout, values, model = analysis.layout, analysis.observed.values, analysis.estimation
    assert values is not None
    seen = ~np.isnan(values[:, 0])
    residuals, cells = model.residuals, cell_of(analysis.counts)
    if len(residuals) > 1:  # the measurements may differ in spread, but the groups may not
        residuals = residuals / np.sqrt(model.spread[0].diagonal())[:, None]
    squares = (residuals**2).sum(axis=0) / seen.sum(axis=0)
    df = model.fits[0].sums.residual[0] if isinstance(model, UnitModel) else model.spread[1]
    fitted = np.nanmean(analysis.fitted[:, 0], axis=0)
    thirds = np.digitize(fitted, np.quantile(fitted, [1 / 3, 2 / 3]))
    groupings = {"the lowest and the highest means": thirds if len(residuals) == 1 else cells * 0}
    groupings |= {
        f"the levels of {f!r}": layout.between.column(f)[cells] for f in layout.between.factors
    }
    if len(layout.between.factors) > 1:
        groupings["the cells"] = cells
    tests = {
        name: _bartlett(squares, codes, df / len(squares)) for name, codes in groupings.items()
    }
    name, (p, ratio) = min(tests.items(), key=lambda item: item[1])
    if p * len(tests) > 4 * _BY_CHANCE or ratio < _UNEQUAL:
        return None
    remedies, (left, right) = [], side_texts(formula)
    rises = np.corrcoef(fitted, np.sqrt(squares))[0, 1] > 0 if np.ptp(fitted) else False
    if (
        rises
        and np.nanmin(values) > 0
        and not (layout.transforms or layout.change or "cbind" in left)
    ):
        remedies.append(
            f"The spread grows with the mean, so try {roles.call(f'log({left}) ~ {right}')}."
        )
    if analysis.counts.min() > 1 and not model.sampled:
        call = replace(roles, anova=False, one_outcome=bool(roles.within)).call(formula)
        remedies.append(f"{call} lets each group have its own variance.")
    remedy = " ".join(remedies) or "Look at plot_residuals(), and consider a transform."
    return (
        f"F assumes one spread, but the SD of the residuals differs at least {ratio:.1f}-fold "
        f"between {name}, so p-values can be too small or too large. {remedy}"
    )


def _bartlett(squares: Floats, codes: Ints, share: float) -> tuple[float, float]:
    """Its p-value, allowing for heavy tails, and the largest SD over the smallest.

    Each residual has that `share` of a degree of freedom.
    """
    codes = group_rows([codes], len(codes))[0]
    sizes, pooled = np.bincount(codes), squares.mean()
    variances, df = np.maximum(np.bincount(codes, squares) / sizes, 1e-2 * pooled), sizes * share
    if len(sizes) < 2 or np.median(df) < 1:
        return 1.0, 1.0
    statistic = df @ np.log(df @ variances / df.sum() / variances)
    statistic /= 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * len(df) - 3)
    tails = max(((squares / variances[codes]) ** 2).mean() - 1, 2) / 2
    p = chi_square_tail(np.array(statistic / tails), np.array(len(df) - 1.0))
    return float(p), float(np.sqrt(variances.max() / variances.min()))
