"""The classical tables of a fit's terms, and the reason for every test that is missing."""

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._design.hypothesis import Hypothesis
from ..._design.layout import Layout
from ..._design.terms import row_hypotheses
from ..._wording import counted, listing
from ..table import ResampledTests
from . import statistics
from .model import CompleteSubjects, LinearModel


class ClassicalTables:
    """A test that is not defined has NaN in its row, and a sentence in `notes`."""

    def __init__(self, tests: ResampledTests) -> None:
        layout = self._layout = tests.analysis.layout
        subjects = CompleteSubjects.of(tests.analysis)
        self.subjects = int(subjects.counts.sum())
        self.model = LinearModel(layout, subjects)
        self._scale = tests.analysis.cells.scale
        self._notes: dict[tuple[str, str], list[str]] = {}
        labels, d = tests.labels, len(layout.outcomes)
        hypotheses = dict(row_hypotheses(layout))
        # The terms that compare several differences, and so depend on sphericity.
        self.repeated = [
            label
            for label in labels
            if len(hypotheses[label][0].within) > 1 and not _mixes_errors(hypotheses[label][0])
        ]
        multivariate = np.full((len(labels), 4, len(statistics.MULTIVARIATE)), np.nan)
        univariate = np.full((len(labels), d, len(statistics.UNIVARIATE)), np.nan)
        for row, label in enumerate(labels):
            hypothesis, covariates = hypotheses[label]
            effect = self._effect(label, hypothesis, covariates, label in tests.untested)
            if effect is not None:
                roots = hypothesis.within @ effect, hypothesis.within @ self.model.errors
                multivariate[row] = self._multivariate(label, *roots)
                univariate[row] = self._univariate(label, *roots)
        sphericity = [self._sphericity(label, hypotheses[label][0]) for label in self.repeated]

        names = [labels, statistics.MULTIVARIATE_TESTS]
        index = pd.MultiIndex.from_product(names, names=["term", "test"])
        self.multivariate = _frame(multivariate, index, statistics.MULTIVARIATE)
        self.univariate = _frame(univariate, term_index(layout, labels), statistics.UNIVARIATE)
        index = term_index(layout, self.repeated)
        self.sphericity = _frame(np.array(sphericity), index, statistics.SPHERICITY)
        f, df1, df2 = self.univariate[["F", "df1", "df2"]].to_numpy().T
        limits = statistics.partial_eta_limits(f, df1, df2, tests.analysis.alpha)
        self.univariate["eta2_p_lower"], self.univariate["eta2_p_upper"] = limits
        self.levene = self._levene(subjects, raw=tests.analysis.observed.values is not None)
        self.box_m = pd.Series(self._box_m(subjects), index=statistics.BOX_M, name="Box's M")
        if not layout.within.factors:
            self._note("Sphericity is not at issue", "there is no within-subject factor")
        elif all(len(hypothesis.within) == 1 for hypothesis, _ in hypotheses.values()):
            self._note("Sphericity is not at issue", "each within-subject effect is one difference")

    @property
    def notes(self) -> list[str]:
        return [
            f"{what}{' for ' if where else ''}{listing(where)}: {why}."
            for (what, why), where in self._notes.items()
        ] + [self.bias] * bool(self.bias)

    @property
    def bias(self) -> str:
        """A sentence, if chance alone makes much of partial eta squared."""
        found = self.univariate
        by_chance = found["df1"] / (found["df1"] + found["df2"])
        biased = found.index[(found["eta2_p"] > found["eta2_p_upper"]) | (by_chance > 1 / 3)]
        text = (
            f"Partial eta squared is biased upwards for {listing(biased.unique('term'))}, with so "
            "few subjects for the degrees of freedom. Its interval allows for that, and can lie "
            "below it."
        )
        return text if len(biased) else ""

    def _note(self, what: str, why: str, *where: str) -> None:
        self._notes.setdefault((what, why), []).extend(where)

    def _name(self, label: str, outcome: int) -> str:
        outcomes = self._layout.outcomes
        return label if len(outcomes) == 1 else f"{label} on {outcomes[outcome]}"

    def _effect(
        self, label: str, hypothesis: Hypothesis, covariates: tuple[str, ...], untested: bool
    ) -> Floats | None:
        if _mixes_errors(hypothesis):
            why = (
                "without its lower-order terms, such a term mixes differences between subjects "
                "with differences within them, which have different error terms. Cross the "
                "factors with * in the formula"
            )
        elif untested:
            why = _NO_VARIANCE
        elif (effect := self.model.effect(hypothesis, covariates)) is None:
            why = "among the subjects used, the effect cannot be told apart from the other terms"
        else:
            return effect
        self._note("No classical test", why, label)
        return None

    def _multivariate(self, label: str, effect: Floats, error: Floats) -> Floats | float:
        effect, error = effect.reshape(len(effect), -1), error.reshape(len(error), -1)
        if statistics.is_singular(error, self.model.df):
            self._note("No multivariate test", self._why_singular(error), label)
            return np.nan
        found = statistics.multivariate(effect, error, self.model.df)
        if np.isnan(found).any():
            self._note("No F for the Hotelling-Lawley trace", _TOO_FEW, label)
        return found

    def _univariate(self, label: str, effect: Floats, error: Floats) -> Floats:
        effect, error = effect.transpose(2, 0, 1), error.transpose(2, 0, 1)
        found = statistics.univariate(effect, error, self.model.df, self.subjects)
        for outcome in np.flatnonzero(np.isnan(found["eps_HF"])).tolist():
            if np.isnan(found["F"][outcome]):
                self._note("No F test", _NO_VARIANCE, self._name(label, outcome))
            else:
                self._note("No Huynh-Feldt correction", _TOO_FEW, self._name(label, outcome))
        # afex's: beside the errors of all terms, between and within subjects.
        errors = (self.model.errors**2).sum(axis=(0, 1))
        found["ges"] = found["SS"] / np.where(np.isnan(found["F"]), np.nan, found["SS"] + errors)
        with np.errstate(over="ignore"):  # the square of an extreme unit is infinite
            for name in ("SS", "SS_error", "MS", "MS_error"):
                found[name] = found[name] * self._scale**2
        return pd.DataFrame(found).reindex(columns=statistics.UNIVARIATE).to_numpy()

    def _sphericity(self, label: str, hypothesis: Hypothesis) -> Floats:
        errors = (hypothesis.within @ self.model.errors).transpose(2, 0, 1)
        found = np.full((len(errors), len(statistics.SPHERICITY)), np.nan)
        for outcome, error in enumerate(errors):
            if statistics.is_singular(error, self.model.df):
                why = self._why_singular(error)
                self._note("No test of sphericity", why, self._name(label, outcome))
            else:
                found[outcome] = statistics.mauchly(error, self.model.df, len(self._layout.within))
        return found

    def _why_singular(self, error: Floats) -> str:
        p, df = error.shape[1], self.model.df
        if df < p:
            return (
                f"the error matrix is singular, as there are {p:,} variables to compare and only "
                f"{counted(df, 'error degree')} of freedom"
            )
        return "the error matrix is singular, as a variable is constant or follows from the others"

    def _levene(self, subjects: CompleteSubjects, *, raw: bool) -> pd.DataFrame:
        layout, (a, t, d) = self._layout, self._layout.shape
        found = np.full((t * d, len(statistics.LEVENE)), np.nan)
        if a == 1:
            self._note("No Levene's test", _ONE_GROUP)
        elif not raw:
            self._note("No Levene's test", "it needs the subjects' scores, which a summary lacks")
        else:
            found = statistics.levene([group[:, -t * d :] for group in subjects.deviations])
            if np.isnan(found).any():
                why = "in each group, all subjects are equally far from its centre"
                self._note("No Levene's test where F is missing", why)
        names = layout.frame(np.arange(t).repeat(d), layout.within.factors)
        if d > 1 or t == 1:
            names.insert(names.shape[1], "outcome", list(layout.outcomes) * t, True)
        index = (
            pd.MultiIndex.from_frame(names) if names.shape[1] > 1 else pd.Index(names.iloc[:, 0])
        )
        return _frame(found, index, statistics.LEVENE)

    def _box_m(self, subjects: CompleteSubjects) -> Floats | float:
        a, t, d = self._layout.shape
        if a == 1:
            self._note("No Box's M", _ONE_GROUP)
            return np.nan
        roots, dfs = [group[:, -t * d :] for group in subjects.deviations], subjects.counts - 1
        singular = [i for i in range(a) if statistics.is_singular(roots[i], dfs[i])]
        if not singular:
            return statistics.box_m(roots, dfs.astype(float))
        groups = map(self._layout.describe_group, singular)
        self._note(
            "No Box's M",
            f"the covariance matrix is singular in "
            f"{listing(groups, total=len(singular), most=4, separator='; ')}. Each group needs "
            f"more than {counted(t * d, 'subject')}, and no variable that is constant or follows "
            "from the others",
        )
        return np.nan


_NO_VARIANCE = "what is compared does not vary among the subjects of a group"
_ONE_GROUP = "it compares groups, and there is only one"
_TOO_FEW = "there are too few error degrees of freedom"


def _mixes_errors(hypothesis: Hypothesis) -> bool:
    """Whether it is about the subjects' own levels and also about differences within them."""
    within = hypothesis.within
    return hypothesis.joint or (len(within) > 1 and not np.allclose(within.sum(axis=1), 0))


def term_index(layout: Layout, labels: list[str]) -> pd.Index:
    """By term, and also by outcome if there are several."""
    if len(layout.outcomes) == 1:
        return pd.Index(labels, name="term")
    return pd.MultiIndex.from_product([labels, layout.outcomes], names=["term", "outcome"])


def _frame(values: Floats, index: pd.Index, columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(values.reshape(-1, len(columns)), index=index, columns=columns)
