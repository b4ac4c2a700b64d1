"""Least squares for the formula as written, with a random intercept for each of its units."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from ... import _limits
from ..._arrays import Floats, Ints, Mask, cell_of, group_rows
from ..._data.factors import CellsError
from ..._data.read import Sample
from ..._design.covariates import model_slopes
from ..._design.display import Display
from ..._design.terms import row_hypotheses
from ..._design.units import Unit
from ..._engine.estimation.intercepts import (
    CrossProducts,
    Intercepts,
    NoMaximum,
    indicator_columns,
    maximise,
)
from ..._engine.estimation.linear import independent_columns
from ..._formula.model import term_label
from ..._wording import joined, listing, quoted
from ...errors import DataError
from ..classical.model import type_three
from ..estimation.observed import Observed
from .analysis import ModelEstimation

_SAME = 1e-7
_NO_RESIDUAL = 1e-13  # of the sum of squares
RESIDUAL = "Residual"


@dataclass(frozen=True, eq=False)
class UnitModel(ModelEstimation):
    fits: Sequence[Intercepts]
    units: tuple[Unit, ...]  # as the fit has them, the most levels first
    written_as_strata: bool
    lifted: bool = False  # variances may be negative, which gives the strata's own F

    @cached_property
    def _in_order(self) -> list[tuple[Unit, float]]:
        """The largest units first, with their variances over the residual one."""
        return sorted(zip(self.units, self.fits[0].ratios.tolist()), key=lambda pair: len(pair[0]))

    @property
    def variances(self) -> pd.Series:
        ratios = {unit.label: ratio for unit, ratio in self._in_order}
        with np.errstate(over="ignore"):
            residual = self.fits[0].variance * self.scale[0] ** 2
        return pd.Series([*ratios.values(), 1.0], [*ratios, RESIDUAL]) * residual

    @property
    def spread(self) -> tuple[Floats, float]:
        [fit] = self.fits
        total = 1 + np.maximum(fit.ratios, 0).sum()
        df = fit.freedom_of((fit.ratios[fit.free, None] > 0) / total)
        return np.full((1, 1), fit.variance * total), df.item()

    @property
    def residuals(self) -> Floats:
        return self.fits[0].residuals[None]

    def replicates(self, shown: Collection[str]) -> Unit | None:
        """The largest unit that lies in one cell, or else the largest with subsamples in a cell."""
        cells, units = cell_of(self.counts), [unit for unit, _ in self._in_order]
        margin = self.layout.grid.group_by(shown)[0][cells]
        inside = (unit for unit in units if unit.lies_in(margin))
        sampled = (unit for unit in units if has_subsamples(unit.codes, cells))
        return next(inside, None) or next(sampled, None)

    @cached_property
    def described(self) -> Observed:
        if (unit := self.replicates(self.layout.grid.factors)) is None:
            return self.observed
        assert self.observed.values is not None
        cells = cell_of(self.counts)
        which, first = group_rows([cells, unit.codes], len(cells))
        means = np.bincount(which, self.observed.values[0, 0]) / np.bincount(which)
        counts = np.bincount(cells[first], minlength=len(self.counts))
        return Observed.of_scores(means[None, None], counts)

    def _shares(self, rows: Floats) -> Floats:
        """`(units, r)`: `∂ log(variance) / ∂γ` of uncorrelated combinations of the rows."""
        [fit] = self.fits
        variances, axes = np.linalg.eigh(rows @ fit.model_covariance @ rows.T)
        rows = axes.T @ rows / np.sqrt(variances)[:, None]
        found = [
            (rows @ change * rows).sum(axis=1) for change in fit.sensitivities[: len(self.units)]
        ]
        return np.reshape(found, (len(self.units), len(rows)))

    @cached_property
    def term_shares(self) -> dict[str, Floats]:
        found = row_hypotheses(self.layout)
        return {label: self._shares(self.rows(*hypothesis)) for label, hypothesis in found}

    @cached_property
    def stratum_of(self) -> dict[str, int] | None:
        """The position of the unit that each term is tested against, or -1 for the residual.

        None unless the design is orthogonal: its units make strata, and each term lies in one.
        """
        if not self.units:
            return dict.fromkeys(self.layout.model.rows, -1)
        if self._dimensions is None:
            return None
        sizes, found = np.array([unit.sizes[0] for unit in self.units]), {}
        inside = np.vstack([self._inside, np.zeros(len(sizes))])
        expected = inside * sizes / (1 + inside * sizes @ self.fits[0].ratios)[:, None]
        for label, shares in self.term_shares.items():
            alike = np.abs(shares - expected[..., None]).max(axis=(1, 2)) < _SAME * sizes.max()
            if not alike.any():
                return None
            found[label] = -1 if alike[-1] else int(alike.argmax())
        return found

    @cached_property
    def _inside(self) -> Mask:
        """`[j, k]`: each of unit `k` lies in one of unit `j`."""
        return np.array([[k.lies_in(j.codes) for k in self.units] for j in self.units])

    @cached_property
    def _dimensions(self) -> Ints | None:
        """Each stratum's df, if the units are of equal size, and nested or evenly crossed."""
        units, dimensions = self.units, np.zeros(len(self.units), dtype=np.intp)
        if any(np.ptp(unit.sizes) for unit in units):
            return None
        for k in reversed(range(len(units))):
            dimensions[k] = len(units[k]) - 1 - dimensions @ self._inside[:, k]
        for j, k in combinations(range(len(units)), 2):
            meetings = np.bincount(
                group_rows([units[j].codes, units[k].codes], len(units[j].codes))[0]
            )
            shared = (meetings**2).sum() / units[j].sizes[0] / units[k].sizes[0]
            if abs(shared - 1 - dimensions @ (self._inside[:, j] & self._inside[:, k])) > _SAME:
                return None
        return dimensions

    @property
    def _has_strata(self) -> bool:
        """A variance that is held at 0 pools its stratum with another."""
        return bool(self.lifted or self.fits[0].ratios.all()) and self.stratum_of is not None

    def strata(self, tests: pd.DataFrame) -> pd.DataFrame | None:
        if not self._has_strata:
            return None
        assert self.stratum_of is not None
        [fit], rows, left = self.fits, [], int(self.counts.sum()) - 1
        sizes, residual = np.array([unit.sizes[0] for unit in self.units]), self.variances.iloc[-1]
        for k in [*reversed(range(len(self.units))), -1]:
            name, error, df = "Within units" if self.units else "", residual, left
            if k >= 0 and self._dimensions is not None:
                name, df = self.units[k].label, int(self._dimensions[k])
                error *= 1 + self._inside[k] * sizes @ fit.ratios
            own = tests.loc[[label for label, at in self.stratum_of.items() if at == k]]
            rows += [
                (name, row.Index, row.df1, row.F * error, row.F, row.p) for row in own.itertuples()
            ]
            rest = df - own["df1"].sum() if self.units else fit.sums.freedom
            rows.append((name, RESIDUAL, rest, error, np.nan, np.nan))
            left -= df
        table = pd.DataFrame(rows, columns=["stratum", "term", "df", "MS", "F", "p"])
        table.insert(2, "SS", table["df"] * table["MS"])
        return table if self.units else table.drop(columns="stratum")

    def error_term(self, label: str) -> str:
        between = [f"the variation between {unit.plural(self.layout)}" for unit in self.units]
        if self._has_strata and self.stratum_of is not None:
            return [*between, "the residual variation"][self.stratum_of[label]]
        shares = self.term_shares[label].mean(axis=1) * self.fits[0].ratios
        parts = zip([*between, "the residual variation"], [*shares, 1 - shares.sum()])
        return "a mix of " + listing(f"{name} ({share:.0%})" for name, share in parts)

    @property
    def sampled(self) -> list[Unit]:
        return [unit for unit, _ in self._in_order]

    def _remarks(self, was: str) -> list[str]:
        found = []
        if self.written_as_strata and self.units and not self.lifted:
            found.append(
                f"The design {was} not orthogonal, so it has no exact strata, and the units in "
                f"Error() {'are' if was == 'is' else 'were'} fitted as random intercepts."
            )
        for unit, ratio in self._in_order:
            between = f"The variance between {unit.plural(self.layout)} {was} estimated as"
            if ratio == 0:
                found.append(f"{between} 0, so it adds nothing to any error.")
            elif ratio < 0:
                found.append(f"{between} negative: their mean square is below the one within them.")
        return found

    @property
    def table_note(self) -> str:
        if self.lifted:
            return "Each effect is tested against the error of its own stratum."
        if self.units:
            return (
                "Type III tests of a linear mixed model, with Satterthwaite's degrees of freedom."
            )
        return "Sums of squares are of type III."

    @property
    def note(self) -> str:
        texts = [self.table_note, *self._remarks("is")]
        cells = cell_of(self.counts)
        for unit in self.units:  # so that ids which restart in each group cannot pass unseen
            grid = self.layout.grid
            spans = [f for f in grid.factors if not unit.lies_in(grid.column(f)[cells])]
            if spans and len(unit.columns) == 1:
                names = listing(Display(self.layout).names(spans))
                texts.append(
                    f"The same {unit.plural(self.layout)} occur at several levels of {names}."
                )
        return " ".join(texts)

    @property
    def methods(self) -> str:
        names = joined([unit.plural(self.layout) for unit, _ in self._in_order])
        text = "The model was fitted by least squares, with type III sums of squares."
        if self.lifted:
            text = (
                f"Each effect was tested against the error of its own stratum, with strata for "
                f"{names}."
            )
        elif self.units:
            text = (
                f"The model had random intercepts for {names}, and was fitted by restricted "
                "maximum likelihood. Tests were of type III, with Satterthwaite's degrees of "
                "freedom ({KUZNETSOVA_2017})."
            )
        each = " for each kind of unit and one for the rest" * bool(self.units)
        assumed = f"The analysis assumes normal errors, with one variance{each}."
        return " ".join([text, *self._remarks("was"), assumed])


def has_subsamples(units: Ints, cells: Ints) -> bool:
    """Whether a unit typically has several rows in a cell."""
    return bool(np.median(np.bincount(group_rows([units, cells], len(cells))[0])) > 1)


def fit_units(sample: Sample) -> UnitModel:
    from scipy.sparse import csr_array, hstack

    layout, counts, scores = sample.layout, sample.counts, sample.values[0, 0]
    slopes = tuple(map(type_three, model_slopes(layout, sample.covariates)))
    units = tuple(sorted(_checked_units(sample), key=len, reverse=True))
    terms = [
        term for term in layout.model.terms if not any({*term} < {*t} for t in layout.model.terms)
    ]
    margins = [layout.grid.group_by(term) for term in terms]
    width = sum(len(entry.columns) * len(entry.patterns) for entry in slopes)
    _refuse_size(sum(len(first) for _, first in margins) + width, units, len(scores) * width)
    marks = [indicator_columns(codes, len(first)) for codes, first in margins]
    on_cells = hstack([*marks, csr_array((len(counts), width))], format="csr")
    x = on_cells[cell_of(counts)]
    if slopes:
        regressors = np.vstack([entry.regressors(counts) for entry in slopes])
        x = hstack([x[:, :-width], csr_array(regressors.T)], format="csr")
    products = (x.T @ x).toarray()
    kept, on_slopes = independent_columns(products), np.eye(width, x.shape[1], x.shape[1] - width)

    centre = np.median(scores)
    scale = np.abs(scores - centre).max() or 1.0
    observed = Observed.of_scores(sample.values, counts)
    whole = UnitModel(
        layout,
        counts,
        observed,
        slopes,
        (),
        on_cells,
        on_slopes[:, None],
        np.array([centre]),
        np.array([scale]),
        units,
        sample.strata,
    )
    _refuse_inestimable(whole, products, kept)
    sums = CrossProducts(x[:, kept], (scores - centre) / scale, [unit.codes for unit in units])
    model = replace(whole, on_cells=on_cells[:, kept], on_slopes=on_slopes[:, None, kept])
    return _with_variances(model, sums)


def _with_variances(model: UnitModel, sums: CrossProducts) -> UnitModel:
    layout, units, (df, left) = model.layout, model.units, sums.residual
    if df < 1:
        raise CellsError(
            f"The term {layout.model.rows[-1]!r} leaves no degrees of freedom for the error: the "
            f"model{' and its units' * bool(units)} fit{'s' * (not units)} all "
            f"{model.counts.sum():,} rows exactly. With one row in each cell, leave out the "
            "highest interaction, as in block + treatment, and it serves as the error."
        )
    if left < _NO_RESIDUAL:
        raise DataError(
            f"The outcome {layout.outcomes[0]!r} has no residual variance: the model predicts "
            "every row exactly. If rows repeat one measurement, keep one row of each."
        )
    start = Intercepts(sums, np.ones(len(units)))
    if not units:
        return replace(model, fits=[start])
    _refuse_unreplicated(model, start)
    try:
        if model.written_as_strata and replace(model, fits=[start]).stratum_of is not None:
            with np.errstate(divide="raise"):
                exact = Intercepts(sums, start.scored(), np.arange(len(units)))
            return replace(model, fits=[exact], lifted=True)
        return replace(model, fits=[maximise(start)])
    except (NoMaximum, np.linalg.LinAlgError, FloatingPointError):
        raise DataError(
            f"The variances of {quoted(unit.label for unit in units)} could not be estimated: the "
            "fit did not converge. Leave out a unit with very few levels, or make it a factor."
        ) from None


def _checked_units(sample: Sample) -> list[Unit]:
    """In `Error()`, the unit with one row each is the last stratum, which every model has."""
    units = [u for u in sample.units if not (sample.strata and len(u) == len(u.codes))]
    for unit in units:
        if len(unit) in (1, len(unit.codes)):
            has = "only one level" if len(unit) == 1 else "one row at each level"
            raise DataError(
                f"The unit {unit.label!r} has {has}, so its variance cannot be told from "
                f"{'the mean' if len(unit) == 1 else 'the residual one'}. Take it out of the "
                f"formula."
            )
    for one, other in combinations(units, 2):
        if len(one) == len(other) and one.lies_in(other.codes):
            raise DataError(f"{one.label!r} and {other.label!r} are the same units. Keep one.")
    return units


def _refuse_size(fixed: int, units: Sequence[Unit], regressors: int) -> None:
    _limits.check_memory(8 * regressors, "These covariates", "Use fewer of them or interactions.")
    if (width := fixed + sum(map(len, units[1:]))) > _limits.MODEL_COLUMNS:
        others = f" and the levels of {quoted(u.label for u in units[1:])}" if units[1:] else ""
        raise DataError(
            f"The fixed effects{others} make {width:,} columns; the limit is "
            f"{_limits.MODEL_COLUMNS:,}. Only the unit with the most levels is free of it, so "
            "write a factor such as the subject as (1 | subject), or leave out interactions."
        )


def _refuse_inestimable(model: UnitModel, products: Floats, kept: Ints) -> None:
    """A term can be estimated if it puts no weight where the columns cancel."""
    layout, on_cells = model.layout, model.on_cells
    on_grid = (on_cells.T @ on_cells).toarray()
    if len(kept) == len(independent_columns(on_grid)) + len(model.on_slopes):
        return
    cancelling = np.eye(len(products))
    cancelling[kept] -= np.linalg.solve(products[np.ix_(kept, kept)], products[kept])
    lost = [
        label
        for label, hypothesis in row_hypotheses(layout)
        if np.abs(model.rows(*hypothesis) @ cancelling).max() > 1e-6
    ] or list(layout.model.rows)
    last = lost[-1]
    cause = f"it cannot be told apart from {quoted(lost[:-1]) or 'the other terms'}"
    if last in layout.model.labels:
        term = layout.model.find(last)
        margins, first = layout.grid.group_by(term)
        if len(empty := first[np.bincount(margins, model.counts) == 0]):
            cells = (layout.describe(cell, term) for cell in empty)
            cause = (
                f"there is no row for {listing(cells, total=len(empty), most=4, separator='; ')}"
            )
    raise CellsError(
        f"This design cannot estimate {last!r}: {cause}. Take it out of the formula, or write a "
        "factor that stands for blocks, plots or animals as a unit, as in (1 | block)."
    )


def _refuse_unreplicated(model: UnitModel, start: Intercepts) -> None:
    """The fixed effects, or the other units, may leave nothing of a unit's differences."""
    sizes = np.array([len(unit) for unit in model.units], dtype=float)
    kept = independent_columns(start.information, sizes * 1e-2)
    for position in set(range(len(sizes))).difference(kept.tolist()):
        unit, grid, cells = model.units[position], model.layout.grid, cell_of(model.counts)
        terms = [t for t in model.layout.model.terms if unit.lies_in(grid.group_by(t)[0][cells])]
        cause = repr(term_label(terms[-1])) if terms else "the rest of the model"
        raise DataError(
            f"The {len(unit):,} levels of {unit.label!r} leave no degrees of freedom beside "
            f"{cause}, so that has no error to be tested against. It needs several units at each "
            "of its levels. If the column is a factor of the formula too, keep only one of the "
            "two."
        )
