"""What is estimated, and on which assumptions. Printouts, tables, text and plots read it here."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._design.layout import Layout

if TYPE_CHECKING:
    from .analysis import Analysis

_LOG_OF_BASE = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}


class Kind(NamedTuple):
    noun: str
    symbol: str
    column: str = "mean"  # of the estimates in a table
    pair_size: str | None = "d"  # the column of a comparison's effect size
    in_units: bool = True  # those of the scores, so that it can be drawn or added up with them
    average: float | None = None  # its value for an average cell, whatever the data
    qualifier: str = ""  # in the name of the analysis


MEAN = Kind("mean", "M")
GEOMETRIC_MEAN = Kind("geometric mean", "GM")
SLOPE = Kind("slope", "b", pair_size=None)
RELATIVE_EFFECT = Kind("relative effect", "RE", "effect", "superiority", False, 0.5, "rank-based")


class Assumption(Enum):
    EQUAL_VARIANCES = "equal variances across groups"
    SPHERICITY = "sphericity"


@dataclass(frozen=True, eq=False)
class Estimand:
    analysis: Analysis  # whose cell means are the quantities estimated, on the fit's own scale
    at: Mapping[str, object] = field(default_factory=dict)  # by column, as the user gave them
    slope: str | None = None
    response: bool = False  # estimates are shown as geometric means, and differences as ratios

    @classmethod
    def reported(cls, analysis: Analysis) -> Estimand:
        """That of a manuscript, which undoes logarithms."""
        logged = len(logarithms(analysis.layout)) == len(analysis.layout.outcomes)
        return cls(analysis, response=logged and analysis.estimation.kind.in_units)

    @property
    def layout(self) -> Layout:
        return self.analysis.layout

    @property
    def kind(self) -> Kind:
        if self.slope is not None:
            return SLOPE
        return GEOMETRIC_MEAN if self.response else self.analysis.estimation.kind

    @property
    def no_difference(self) -> int:
        return 1 if self.response else 0

    @property
    def minus(self) -> str:
        """The sign between two levels in the label of their contrast."""
        return " / " if self.response else " - "

    @property
    def outcomes(self) -> list[str]:
        """On the response scale, `log(rt)` is `rt`."""
        logs = logarithms(self.layout) if self.response else {}
        return [logs[name][1] if name in logs else name for name in self.layout.outcomes]

    @property
    def adjusted(self) -> bool:
        """For covariates. A slope is the same at all their values."""
        return bool(self.analysis.slopes) and self.slope is None

    def averaged_over(self, shown: Collection[str]) -> list[str]:
        return [factor for factor in self.layout.grid.factors if factor not in shown]

    def log_unit(self, outcome: int) -> float:
        """The natural logarithm of the base of an outcome's logarithm."""
        return logarithms(self.layout)[self.layout.outcomes[outcome]][0]

    def on_its_scale(self, outcome: int, values: Floats) -> Floats:
        """From the scale of the formula."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_unit(outcome) * values) if self.response else values

    def rescaled(self, table: pd.DataFrame, estimate: str) -> pd.DataFrame:
        """`exp` of the column `estimate` and of any limits, with the delta method's `exp(x) se`."""
        if not self.response:
            return table
        logs = logarithms(self.layout)
        unit = np.array([logs[name][0] for name in table["outcome"]])
        names = [name for name in (estimate, "lower", "upper") if name in table]
        with np.errstate(over="ignore"):
            columns = {name: np.exp(unit * table[name]) for name in names}
        columns["se"] = columns[estimate] * unit * table["se"]
        return table.assign(outcome=[logs[name][1] for name in table["outcome"]], **columns)


def logarithms(layout: Layout) -> dict[str, tuple[float, str]]:
    """For each outcome that is a logarithm: the natural log of its base, and what it is of."""
    return {
        name: (_LOG_OF_BASE[transform.function], transform.argument)
        for name, transform in layout.transforms.items()
        if transform.function in _LOG_OF_BASE
    }
