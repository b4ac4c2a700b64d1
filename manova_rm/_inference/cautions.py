"""What a reader of the table should know about the data behind it."""

import numpy as np

from .._engine.resampling.registry import SCHEMES
from .._engine.statistics.quadratic import MATS, WTS
from .._wording import counted, listing, quoted
from .analysis import Analysis
from .problems import no_variance_message
from .skew import strong_skew
from .table import Tests


def cautions(tests: Tests) -> list[str]:
    """Each is raised as a warning at the call, and printed under the table."""
    found = (
        _untested(tests),
        _replaced_scheme(tests.analysis),
        _singular(tests),
        _skewed(tests.analysis),
    )
    return [text for text in found if text]


def _untested(tests: Tests) -> str | None:
    if not tests.untested:
        return None
    return no_variance_message(tests.untested) + " The other terms are tested as usual."


def _replaced_scheme(analysis: Analysis) -> str | None:
    named = analysis.request.resampling.scheme
    if not analysis.request.named or named == analysis.resampling.scheme:
        return None
    return (
        f"{named.capitalize()} cannot adjust for covariates, so the "
        f"{SCHEMES[analysis.resampling.scheme].wording} was used. Leave out resampling=."
    )


def _singular(tests: Tests) -> str | None:
    cells, layout = tests.analysis.cells, tests.analysis.layout
    groups = np.flatnonzero(cells.singular).tolist()
    if not groups:
        return None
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
    text = (
        f"The covariance matrix is singular in {counted(len(groups), 'cell')} ({where}): {cause}. "
    )
    if any(method.statistic is WTS for method in tests.methods):
        return text + "The Wald-type statistic is then no valid test. Leave out resampling=."
    if constant.any() and any(method.statistic is MATS for method in tests.methods):
        text += "The MATS takes such a mean as known exactly, so its p-value can be far too small. "
    text += "The test shown inverts no covariance matrix; do not use the WTS in `table`, which does"
    if absent := tests.without_wts:
        text += f"; it is NaN for {quoted(absent, most=3)}, whose df exceed subjects minus cells"
    return text + "."


def _skewed(analysis: Analysis) -> str | None:
    if (found := strong_skew(analysis)) is None:
        return None
    advice = "Consider a transform such as log()"
    if analysis.request.procedure.statistic is MATS:
        advice += ', or the more cautious resampling="nonparametric"'
    return f"There is {found}, where the tests reject too often. {advice}."


def facts(tests: Tests) -> list[str]:
    """The cautions that the readers of a paper need too, without the advice."""
    found = strong_skew(tests.analysis)
    return [] if found is None else [f"There was {found}, where the tests can reject too often."]
