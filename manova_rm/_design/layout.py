"""Everything that describes a design, for the package's own use."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _limits
from .._arrays import Floats, Ints
from .._formula.model import Model
from .._formula.outcomes import Transform
from .._formula.tokens import SIGNED_NUMBER
from .._options import names
from .._wording import canonical, quoted, shorten, suggestion
from ..errors import DataError, warn
from .grid import Grid

THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def level_text(level: object) -> str:
    """A level as it is printed, and as a user may type it."""
    if isinstance(level, str):  # first, because this runs for every subject's id
        return canonical(str(level))
    if isinstance(level, float | np.floating):
        number = float(level)
        return str(int(number)) if number.is_integer() and abs(number) < 1e16 else str(level)
    level = as_pandas_time(level)
    if isinstance(level, pd.Timestamp) and level == level.normalize():
        return level.date().isoformat()
    return canonical(str(level))


def as_pandas_time(level: object) -> Any:
    """Equal times print alike, whichever library made them."""
    with suppress(ValueError, OverflowError):
        if isinstance(level, datetime | np.datetime64):
            return pd.Timestamp(level)
        if isinstance(level, timedelta | np.timedelta64):
            return pd.Timedelta(level)
    return level


def level_number(level: object) -> Any:
    """The number that a level is or spells, or None. "1,000" could be two numbers, so is none."""
    if isinstance(level, str) and not THOUSANDS.fullmatch(level):
        text = level.replace(",", ".")
        return float(text) if SIGNED_NUMBER.fullmatch(text) else None
    return level if isinstance(level, Real | Decimal) else None


def describe(assignments: Iterable[tuple[str, object]]) -> str:
    return ", ".join(f"{name}={level_text(level)}" for name, level in assignments)


class OrderDoubt(NamedTuple):
    """A warning that is held back until a result depends on the order of a factor's levels."""

    message: str
    nominal: bool  # the levels may well have no order, as regions of the brain


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells run over the between-subject grid and then, faster, the within-subject grid."""

    model: Model
    levels: Mapping[str, tuple[object, ...]]
    between: Grid
    within: Grid
    outcomes: tuple[str, ...]
    order_doubts: Mapping[str, OrderDoubt] = field(default_factory=dict)  # by factor
    labels: Mapping[str, str] = field(default_factory=dict)  # to show, by `level_text` of a name
    transforms: Mapping[str, Transform] = field(default_factory=dict)  # by outcome
    categories: Mapping[str, tuple[object, ...]] = field(default_factory=dict)  # coded 0, 1, ...
    baseline: bool = False  # the covariate of that name is a score, on the outcome's scale
    change: bool = False  # the outcomes are changes from a baseline
    endpoint: tuple[str, object] | None = None  # a factor and its one level beside the baseline
    ordered: frozenset[str] | None = None  # times, doses and grades, if the data tell which
    of_subjects: bool = True  # the rows are independent subjects, and not plots or subsamples

    def labelled(
        self,
        labels: object,
        columns: Iterable[str] = (),
        levels: Mapping[str, Sequence[object]] | None = None,
    ) -> "Layout":
        """With `labels=`, which may also name the data's other `columns` and `levels`."""
        if labels is None:
            return self
        if not isinstance(labels, Mapping) or not all(
            isinstance(label, str) and label.strip() for label in labels.values()
        ):
            raise DataError(
                'labels must be a dict from names to text, such as {"arm": "Treatment", '
                f'"pbo": "Placebo"}}, not {shorten(repr(labels))}.'
            )
        shown = {level_text(key): label for key, label in labels.items()}
        every = {**self.levels, **(levels or {})}
        texts = {name: list(map(level_text, levels)) for name, levels in every.items()}
        known = [*texts, *self.outcomes, *chain(*texts.values()), *columns]
        for key, label in shown.items():
            if key not in known:
                raise DataError(
                    f"labels: {shorten(key)!r} is no column, factor, outcome or level. "
                    f"{suggestion(key, list(dict.fromkeys(known)), 'names')}"
                )
            owners = [name for name, levels in texts.items() if key in levels]
            if len(owners) > 1 and label.casefold() != key.casefold():
                raise DataError(
                    f"labels: {key!r} is a level of each of {quoted(owners)}, so all would show "
                    f"{label!r}. Rename the level in the data of the one that you mean, with "
                    ".replace()."
                )
        for name, level_texts in texts.items():
            if len({shown.get(text, text) for text in level_texts}) < len(level_texts):
                raise DataError(
                    f"labels gives two levels of {name!r} the same text. Labels only change what "
                    "is shown: to merge levels, use .replace() on the data."
                )
        return replace(self, labels=shown)

    def warn_of_order(self, factors: Iterable[str], *, drawn: bool = False) -> None:
        """To be called by whatever would change if these factors' levels were reordered.

        A plot that is `drawn` with its labels misleads only if the levels have an order.
        """
        for factor in factors:
            doubt = self.order_doubts.get(factor)
            if doubt is not None and not (drawn and doubt.nominal):
                warn(doubt.message)

    def is_ordered(self, factor: str) -> bool:
        """Two numbers are the codes of two groups."""
        if self.ordered is not None:
            return factor in self.ordered
        numeric = all(level_number(level) is not None for level in self.levels[factor])
        return factor in self.within.factors or (numeric and len(self.levels[factor]) > 2)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.between), len(self.within), len(self.outcomes)

    @property
    def nested(self) -> list[str]:
        """The between-subject factors that are nested in others."""
        return [factor for factor in self.between.factors if self.parents([factor])]

    @property
    def baseline_function(self) -> str | None:
        """The baseline of `log(y)` is a logarithm too."""
        transform = self.transforms.get(self.outcomes[0])
        return transform.function if transform and self.baseline else None

    @cached_property
    def grid(self) -> Grid:
        """The two grids crossed."""
        a, t, _ = self.shape
        codes = np.hstack([self.between.codes.repeat(t, 0), np.tile(self.within.codes, (a, 1))])
        return Grid(
            self.between.factors + self.within.factors,
            codes,
            np.outer(self.between.weights, self.within.weights).ravel(),
            self.between.crossed | self.within.crossed,
        )

    def frame(self, cells: Ints, factors: Sequence[str]) -> pd.DataFrame:
        """The levels of some factors in the given cells."""
        columns = {
            f: pd.Index(self.levels[f], tupleize_cols=False).take(self.grid.column(f)[cells])
            for f in factors
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(len(cells)))

    def level(self, cell: int, factor: str) -> object:
        return self.levels[factor][self.grid.column(factor)[cell]]

    def label(self, cell: int, factors: Iterable[str], separator: str = ":") -> str:
        return separator.join(level_text(self.level(cell, factor)) for factor in factors)

    def describe(self, cell: int, factors: Iterable[str] | None = None) -> str:
        factors = self.grid.factors if factors is None else factors
        return describe((factor, self.level(cell, factor)) for factor in factors)

    def describe_group(self, group: int) -> str:
        """A between-subject cell."""
        return self.describe(group * len(self.within), self.between.factors) or "all subjects"

    def marginal_means(self, factors: Collection[str]) -> tuple[Floats, Ints]:
        """The matrix from cell means to unweighted marginal means, and each row's first cell."""
        groups, first, weights = self.grid.averaging(factors)
        _limits.check_memory(len(first) * len(groups), "These marginal means", "Use fewer levels.")
        matrix = np.zeros((len(first), len(groups)))
        matrix[groups, np.arange(len(groups))] = weights
        return matrix, first

    def parents(self, factors: Iterable[str]) -> tuple[str, ...]:
        """The other factors without which the levels of nested `factors` mean nothing."""
        factors = tuple(factors)
        found: set[str] = set()
        for factor in factors:
            grid = self.within if factor in self.within.factors else self.between
            found.update(f for f in self.model.parents(factor) if f in grid.factors)
        return self.model.ordered(found.difference(factors))

    def named_factors(self, option: str, value: object) -> tuple[str, ...]:
        """The factors that an argument names, as a list or as a term such as "A:B"."""
        found: list[str] = []
        for name in names(option, value):
            parts = [name] if name in self.levels else name.split(":")
            found += [canonical(part).strip("`") for part in parts]
        for name in found:
            if name not in self.levels or found.count(name) > 1:
                problem = "named twice" if name in self.levels else "not a factor of the model"
                raise DataError(
                    f"{option}: {name!r} is {problem}. The factors are "
                    f"{quoted(self.model.factors, most=20)}."
                )
        return tuple(found)
