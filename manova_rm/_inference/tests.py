"""What output needs to know of a table of tests, however they were judged."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from .._engine.resampling.registry import SCHEMES
from .._engine.resampling.runner import Resampling
from .._engine.statistics.quadratic import TermStatistic
from .analysis import Analysis
from .estimand import Assumption


class Used(NamedTuple):
    """A reported test as it ran."""

    statistic: type[TermStatistic]
    scheme: str
    description: str


class Tests(ABC):
    __test__ = False  # for pytest

    analysis: Analysis
    labels: list[str]
    untested: Sequence[str] = ()

    @property
    @abstractmethod
    def reported(self) -> pd.DataFrame:
        """By row: the statistic, its degrees of freedom and `p`."""

    @abstractmethod
    def margin(self, label: str, estimate: float, error: float) -> float:
        """Of the interval that inverts the test of a row with one df. NaN if none does."""

    @property
    def resampling(self) -> Resampling | None:
        return None

    @property
    def methods(self) -> dict[Used, list[str]]:
        """Each resampled test that is reported, with the labels of its rows."""
        return {}

    @property
    def remarks(self) -> list[str]:
        """Advice on the reported tests."""
        return []

    @property
    def assumes(self) -> frozenset[Assumption]:
        pooled = any(SCHEMES[used.scheme].pools for used in self.methods)
        return frozenset(Assumption) if pooled else self.analysis.estimation.assumes

    @property
    def sign_limits(self) -> dict[str, int]:
        """The rows whose subjects have fewer patterns of signs than there are resamples, and their
        numbers of subjects. Such a p-value is about 2 / 2^subjects at least."""
        return {}
