"""A hypothesis together with the sample that it is tested on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats, Mask
from .._design.hypothesis import Hypothesis
from .._design.terms import slope_hypothesis, term_hypotheses
from .._engine.cells import Cells
from .._engine.estimation.means import Regression
from .._engine.moments import Projection, observe
from .._engine.resampling.registry import FLOORED, PARAMETRIC
from .._engine.statistics.quadratic import ATS, MATS, SMATS, TermStatistic
from .._formula.model import SlopeTerm
from .._wording import listing
from ..errors import DataError
from .analysis import Resampled
from .followups.slopes import cell_loadings, slope_test


@dataclass(frozen=True, eq=False)
class Problem:
    label: str
    cells: Cells
    hypothesis: Hypothesis  # about the components of `cells`
    components: Floats  # those of `cells`, less any hypothesised values
    contrasts: bool = True  # every row of weights sums to 0

    @classmethod
    def about_means(cls, label: str, analysis: Resampled, hypothesis: Hypothesis) -> "Problem":
        """From a hypothesis about the estimated cell means."""
        cells = analysis.estimation.tested(hypothesis)
        return cls(
            label, cells, cells.estimator.hypothesis_on_components(hypothesis), cells.components
        )

    @property
    def df(self) -> int:
        return self.hypothesis.rank * self.components.shape[2]

    @property
    def counts(self) -> list[int]:
        """Of the groups that the hypothesis is about."""
        return self.cells.counts[self.cells.estimator.involved(self.hypothesis)].tolist()

    @property
    def informative(self) -> Mask:
        """`(a,)`: the groups whose variances enter the test. Through a floor, all do."""
        return self.cells.estimator.involved(self.hypothesis) | (self.cells.thin is not None)


def term_problems(analysis: Resampled, labels: Sequence[str] | None = None) -> list[Problem]:
    """For these rows of the table, by default all, those of covariates included."""
    layout, model = analysis.layout, analysis.layout.model
    labels = model.rows if labels is None else labels
    terms = {label: term for label, term in zip(model.labels, model.terms) if label in labels}
    found = {
        label: Problem.about_means(label, analysis, hypothesis)
        for label, hypothesis in zip(terms, term_hypotheses(layout, terms.values()))
    }
    for term in model.slopes:
        if term.label in labels:
            found[term.label] = _slope_problem(analysis, term)
    return [found[label] for label in labels]


def _slope_problem(analysis: Resampled, term: SlopeTerm) -> Problem:
    """Where a group or a level of the covariate is thin, the residuals' own variances count only
    if they make the effect less sure than those of the whole groups do."""
    about_cells = slope_hypothesis(analysis.layout, term)
    cells, hypothesis = slope_test(analysis, term, about_cells)
    own = Problem(term.label, cells, hypothesis, cells.components)
    [slopes] = (entry for entry in analysis.slopes if entry.names == term.covariates)
    cells, regression = analysis.cells, analysis.cells.estimator
    if not (analysis.request.recommended and isinstance(regression, Regression)):
        return own
    rarest = np.array([covariate.rarest for covariate in slopes.covariates])
    if cells.thin is None and not analysis.observed.thin(rarest).any():
        return own
    hypothesis = about_cells.through(cell_loadings(analysis, slopes) @ regression.slopes)
    cells = replace(cells, thin=np.ones((len(cells.counts), len(cells.scale)), dtype=bool))
    pooled = Problem(term.label, cells, hypothesis, cells.components)
    if not outcomes_vary(analysis, own):
        return pooled
    if lacks_variance(own) or not own.cells.standard_errors.any(axis=0).all():
        return pooled

    def exceedances(problem: Problem, kind: type[TermStatistic], scheme: str) -> int:
        statistic = kind.of(problem.hypothesis, problem.cells, problem.components, False)
        value = statistic(observe(problem.cells))
        return int(analysis.using(scheme).exceedances(problem.cells, [statistic], [value])[0])

    usual = analysis.request.procedure.statistic
    return (
        own if exceedances(own, usual, PARAMETRIC) > exceedances(pooled, SMATS, FLOORED) else pooled
    )


def refuse_constant_outcome(analysis: Resampled, problem: Problem) -> None:
    """A generalised inverse would silently ignore an effect that has no variance."""
    cells, hypothesis, layout = problem.cells, problem.hypothesis, analysis.layout
    constant = cells.standard_errors == 0
    if not constant.any() or analysis.estimation.statistic is ATS:  # the ATS inverts nothing
        return
    involved = problem.informative[:, None] & (hypothesis.within**2 > 1e-20).any(axis=0)
    lost = constant[involved].all(axis=0)
    if cells.thin is None:
        solution = MATS(hypothesis, cells).solve(observe(cells, problem.components))
        lost |= np.sqrt(solution.ignored) > rounding_noise(cells)
    if not lost.any():
        return
    flags = constant & involved[..., None] & lost
    if flags.shape != layout.shape or cells is not analysis.cells:  # influences reach every cell
        flat = analysis.cells.standard_errors if analysis.slopes else analysis.observed.sds
        flags = (flat == 0 if flat.shape == layout.shape else analysis.observed.sds == 0) & lost
    flags = flags.reshape(-1, len(layout.outcomes))
    if not flags.any():  # a group that moves no other group's estimate is not constant
        return
    outcome = flags.any(axis=0).argmax()
    found = np.flatnonzero(flags[:, outcome]).tolist()
    where = listing(map(layout.describe, found), total=len(found), separator="; ")
    raise DataError(
        f"The outcome {layout.outcomes[outcome]!r} is constant within "
        f"{'every cell' if flags[:, outcome].all() else where}"
        f"{', once the covariates are allowed for' if analysis.slopes else ''}, so "
        f"{problem.label!r} cannot be tested. Leave out that outcome or those cells."
    )


def outcomes_vary(analysis: Resampled, problem: Problem) -> bool:
    try:
        refuse_constant_outcome(analysis, problem)
    except DataError:
        return False
    return True


def lacks_variance(problem: Problem) -> bool:
    """Whether all that it compares is the same for the subjects of a group, rounding aside."""
    cells, hypothesis = problem.cells, problem.hypothesis
    if cells.components.shape[1] == 1 and not np.any(cells.resolution):
        return False  # `refuse_constant_outcome` covers a single measurement
    constant = Projection(hypothesis.within, full=False).constant(cells)
    return bool(constant[problem.informative].all())


def no_variance_message(labels: Sequence[str]) -> str:
    return (
        f"What {listing(map(repr, labels))} compares is constant over the subjects of each group, "
        "so it cannot be tested. That happens when each subject's values add up to a fixed total, "
        "as shares do, or were derived from each other."
    )


def rounding_noise(cells: Cells) -> Floats:
    """`(d,)`: an effect below this is rounding, with a wide margin."""
    return 1e-9 + 100 * cells.rounding.max(axis=(0, 1))
