"""What a reader of the table should know about the data behind it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._data.roles import Roles
from .._design.units import plural
from .._engine.resampling.registry import SCHEMES
from .._engine.statistics.combined import Combined
from .._engine.statistics.quadratic import CMATS, MATS, WTS
from .._formula.model import term_label, terms_without
from .._formula.parse import side_texts
from .._formula.tokens import spelled
from .._wording import counted, listing, quoted
from ..errors import warn
from .analysis import Resampled
from .estimand import MEAN
from .followups.targets import columns_of
from .problems import no_variance_message
from .skew import Skew, strong_skew
from .table import ResampledTests
from .tests import Tests

_MANY_COMPARISONS = 6
_NESTED_DIFFER = 0.01  # the p-value of a nested term


def cautions(tests: ResampledTests) -> list[str]:
    """Each is raised as a warning at the call, and printed under the table."""
    found = (
        _untested(tests),
        _replaced_scheme(tests.analysis),
        _singular(tests),
        _skewed(tests.analysis),
        *tests.analysis.estimation.cautions(tests.analysis.layout),
        _combined_on_few_values(tests.analysis),
    )
    return [text for text in found if text]


def _untested(tests: ResampledTests) -> str | None:
    if not tests.untested:
        return None
    return no_variance_message(tests.untested) + " The other terms are tested as usual."


def _replaced_scheme(analysis: Resampled) -> str | None:
    named = analysis.request.resampling.scheme
    if not analysis.request.named or named == analysis.resampling.scheme:
        return None
    return (
        f"{named.capitalize()} cannot adjust for covariates, so the "
        f"{SCHEMES[analysis.resampling.scheme].wording} was used. Leave out resampling=."
    )


def _singular(tests: ResampledTests) -> str | None:
    """Only where it harms a reported test."""
    used, cells = {method.statistic for method in tests.methods}, tests.analysis.cells
    if WTS in used and (text := singular_cells(tests.analysis)):
        return (
            f"{text} The Wald-type statistic is then no valid test. Leave out any statistic= "
            f"and resampling=."
        )
    if used & {MATS, CMATS} and not cells.standard_errors.all() and cells.singular.any():
        return (
            f"{singular_cells(tests.analysis)} The MATS takes such a mean as known exactly, so its "
            "p-value can be far too small."
        )
    return None


def singular_cells(analysis: Resampled) -> str:
    """A sentence on where the covariance matrix is singular and why, if it is anywhere."""
    cells, layout = analysis.cells, analysis.layout
    groups = np.flatnonzero(cells.singular).tolist()
    if not groups:
        return ""
    where = listing(map(layout.describe_group, groups), total=len(groups), most=3, separator="; ")
    constant = (cells.standard_errors == 0).reshape(-1, len(layout.outcomes))
    variables = cells.means[0].size
    if constant.any():
        found = np.flatnonzero(constant.any(axis=1)).tolist()
        outcomes = quoted(np.array(layout.outcomes)[constant.any(axis=0)].tolist(), most=3)
        inside = listing(map(layout.describe, found), total=len(found), most=3, separator="; ")
        cause = f"{outcomes} is constant within {inside}"
    elif (cells.counts[groups] <= variables).all():
        cause = f"there are no more subjects than the {variables:,} values of each"
    else:
        cause = "some measurements are linear combinations of others"
    return (
        f"The covariance matrix is singular in {counted(len(groups), 'cell')} ({where}): {cause}."
    )


def _skewed(analysis: Resampled) -> str | None:
    if (found := strong_skew(analysis)) is None:
        return None
    remedies = []
    if _can_be_ranked(analysis):
        remedies.append("ranks=True, which compares ranks in place of means")
    if transform := _transform(analysis, found):
        remedies.append(f"the transform {transform}")
    advice = f"Consider {', or '.join(remedies)}" if remedies else "Distrust a p just under alpha"
    return f"There is {found.where}, where the tests reject too often. {advice}."


def _can_be_ranked(analysis: Resampled) -> bool:
    return analysis.estimation.kind is MEAN and not (
        analysis.slopes or analysis.observed.incomplete
    )


def _transform(analysis: Resampled, found: Skew) -> str | None:
    """A logarithm shortens only a long upper tail, of scores that are not negative or logs yet."""
    layout, values = analysis.layout, analysis.observed.values
    assert values is not None
    names = np.array(layout.outcomes)[found.outcomes].tolist()
    lowest = np.nanmin(values[:, found.outcomes])
    derived = layout.change or any(name in layout.transforms for name in names)
    if derived or lowest < 0 or (found.skewness[found.outcomes] < 0).any():
        return None
    return "log()" if lowest > 0 else "log1p()"


def _few_values(analysis: Resampled, outcomes: Sequence[int]) -> str:
    names = quoted((analysis.layout.outcomes[outcome] for outcome in outcomes), most=3)
    smallest = analysis.cells.counts.min()
    return f"There are few different values in {names}, and groups as small as {smallest}."


def _combined_on_few_values(analysis: Resampled) -> str | None:
    if analysis.request.statistic is not Combined or not analysis.rough_outcomes.any():
        return None
    return (
        f"{_few_values(analysis, np.flatnonzero(analysis.rough_outcomes).tolist())} On such data "
        "the combined test can reject far too often. Leave out statistic=."
    )


def warn_of_coarse_scores(
    analysis: Resampled, factors: Iterable[str], contrasts: int, outcomes: Sequence[int]
) -> None:
    """For a follow-up that makes `contrasts` comparisons of `factors` on each of `outcomes`."""
    between = not set(factors).isdisjoint(analysis.layout.between.factors)
    if not between or contrasts * len(outcomes) < _MANY_COMPARISONS:
        return
    rough = analysis.rough_outcomes
    if risky := [outcome for outcome in outcomes if rough[outcome]]:
        remedy = "Leave out statistic= and resampling=."
        if analysis.request.recommended:
            remedy = "Distrust a p_adjusted just under your alpha, or make fewer comparisons."
        warn(
            f"{_few_values(analysis, risky)} On such data, many comparisons find a false effect "
            f"more often than alpha says. {remedy}"
        )


def facts(tests: ResampledTests) -> list[str]:
    """The cautions that the readers of a paper need too, without the advice."""
    found = strong_skew(tests.analysis)
    return (
        [] if found is None else [f"There was {found.where}, where the tests can reject too often."]
    )


def nesting_cautions(tests: Tests, formula: str) -> list[str]:
    """Where nested levels clearly differ, the terms above them have too small an error."""
    layout, model = tests.analysis.layout, tests.analysis.layout.model
    units = [model.ordered((*layout.parents([name]), name)) for name in layout.nested]
    labels = [term_label(unit) for unit in units if unit in model.terms]
    if (
        tests.analysis.observed.values is None
        or not labels
        or not tests.reported["p"][labels].min() <= _NESTED_DIFFER
    ):
        return []
    names = " and ".join(map(plural, layout.nested))
    terms = terms_without(model, *layout.nested)
    for unit, name in zip(units, layout.nested):  # whose ids may restart in each parent
        unique = len(layout.grid.group_by(unit)[1]) == len(layout.levels[name])
        terms.append(f"(1 | {':'.join(map(spelled, [name] if unique else unit))})")
    single = layout.shape[1:] == (1, 1)
    left = side_texts(formula)[0] if single else "y"
    adjusting = dict.fromkeys(
        c for term in model.slopes for n in term.covariates for c in columns_of(n)
    )
    call = Roles.of(covariates=list(adjusting))
    return [
        f"The {names} differ from each other, and the p-values above them speak of these very "
        f"{names} only. If they are a sample, as animals or cages are, those p-values are too "
        f"small: write {replace(call, anova=True).call(left + ' ~ ' + ' + '.join(terms))}"
        + (
            "."
            if single
            else " for each outcome y in long form, and add any subjects as a unit too."
        )
    ]
