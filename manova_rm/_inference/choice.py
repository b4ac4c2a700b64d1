"""Which tests a term gets, and which one of them is to be reported.

The choice sees a design's sizes and how often scores tie, but not which group has which score. So
it cannot be led by the result. Each threshold comes from the simulations in docs/validation.md,
and the table in docs/methods.md is made from `CASES`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from .._engine.cells import Cells
from .._engine.estimation.means import Estimator
from .._engine.resampling.registry import FLOORED, PARAMETRIC, SCHEMES, SIGNS
from .._engine.statistics.leave_two_out import U, kronecker_pieces
from .._engine.statistics.quadratic import ATS, CMATS, MATS, SMATS, WTS, TermStatistic
from ..errors import DataError
from .analysis import Resampled
from .problems import Problem

# In smaller groups, random signs reject too often, or have too few patterns to reject at all. A
# lone group needs as many subjects as two.
_SIGNS_FROM_GROUP = 5
# The parametric MATS overstates its variance by about the values compared for each subject.
_MANY_VALUES = 9
_MANY_VALUES_PER_SUBJECT = 0.1
# Small groups' variances are rough, and the MATS divides by each. Over many comparisons that adds
# up: it rejects too often on ratings and skewed data, and too seldom with heavy tails.
_SMALL_GROUP = 24
_MANY_GROUPS = 5
_SMALL_STUDY = 600  # subjects; the U statistic's time grows with their square
_MOST_SUBJECTS = 4_000  # and so does its memory


class Method(NamedTuple):
    statistic: type[TermStatistic]
    scheme: str | None  # None: its large-sample approximation only


class Choice(NamedTuple):
    reported: Method
    others: tuple[Method, ...]
    remark: str | None = None  # why the reported test is not the usual or the best one


class Case(NamedTuple):
    when: str
    fits: Callable[[Resampled, Problem], bool]
    method: Method


def _on_one_scale(analysis: Resampled, problem: Problem) -> bool:
    return ATS in (analysis.estimation.statistic, analysis.request.procedure.statistic)


def _has_signs(problem: Problem) -> bool:
    return _enough_for_signs(problem, _SIGNS_FROM_GROUP) and SCHEMES[SIGNS].serves(problem.cells)


def _enough_for_signs(problem: Problem, least: int) -> bool:
    return min(problem.counts) >= least and sum(problem.counts) >= 2 * _SIGNS_FROM_GROUP


def _is_crowded(analysis: Resampled, problem: Problem) -> bool:
    """Whether it compares too much for the number of subjects for the MATS to hold its level."""
    counts, hypothesis, d = problem.counts, problem.hypothesis, len(analysis.layout.outcomes)
    if d * len(hypothesis.within) >= max(_MANY_VALUES, _MANY_VALUES_PER_SUBJECT * sum(counts)):
        return True
    many = _groups_compared(problem) >= _MANY_GROUPS or hypothesis.rank * d >= _MANY_VALUES
    return many and min(counts) <= _SMALL_GROUP and sum(counts) <= _SMALL_STUDY


def _groups_compared(problem: Problem) -> float:
    return problem.hypothesis.rank / len(problem.hypothesis.within) + 1


def _needs_floor(analysis: Resampled, problem: Problem) -> bool:
    """Over very many comparisons the floor's slight bias adds up, and the U statistic has none."""
    if problem.cells.thin is None:
        return False
    many = problem.df >= _MANY_GROUPS * _MANY_VALUES and _is_crowded(analysis, problem)
    return not many or _on_one_scale(analysis, problem) or bool(_obstacle_to_u(analysis, problem))


# The first that fits decides.
CASES = (
    Case(
        f"A group is thin, unless `U` can serve a `MANOVA` term of "
        f"{_MANY_GROUPS * _MANY_VALUES} df or more",
        _needs_floor,
        Method(SMATS, FLOORED),
    ),
    Case(
        f"`RM` or ranks, with {_SIGNS_FROM_GROUP} in each group, {2 * _SIGNS_FROM_GROUP} in all, "
        'and no covariates or `"mmrm"`',
        lambda analysis, p: _on_one_scale(analysis, p) and _has_signs(p),
        Method(ATS, SIGNS),
    ),
    Case("`RM` or ranks otherwise", _on_one_scale, Method(ATS, PARAMETRIC)),
    Case(
        f"`U` can serve, and either `v` is at least {_MANY_VALUES} and "
        f"{_MANY_VALUES_PER_SUBJECT:.0%} of the subjects, or {_MANY_GROUPS} groups or "
        f"{_MANY_VALUES} df meet a group of up to {_SMALL_GROUP} among up to {_SMALL_STUDY}",
        lambda analysis, p: _is_crowded(analysis, p) and not _obstacle_to_u(analysis, p),
        Method(U, SIGNS),
    ),
    Case(
        "A within factor and several outcomes",
        lambda analysis, p: metric(analysis, p.cells) is CMATS,
        Method(CMATS, PARAMETRIC),
    ),
    Case("Otherwise", lambda *_: True, Method(MATS, PARAMETRIC)),
)


def choose_tests(analysis: Resampled, problem: Problem) -> Choice:
    request = analysis.request
    usual = _named(analysis, problem) if request.named else _recommended(analysis, problem)
    if request.statistic is None or analysis.estimation.statistic:
        return usual
    return _with(request.statistic, analysis, problem, usual)


def _first_case(analysis: Resampled, problem: Problem, cases: Sequence[Case] = CASES) -> Method:
    return next(case.method for case in cases if case.fits(analysis, problem))


def _recommended(analysis: Resampled, problem: Problem) -> Choice:
    """Beside the reported test stand the published ones, and any that the floor replaced."""
    reported, scheme = _first_case(analysis, problem), _scheme(analysis, problem)
    others = [_first_case(analysis, problem, CASES[1:])]
    if not _on_one_scale(analysis, problem):
        others.insert(0, Method(MATS, scheme))
        if _tabulates_u(problem) and not _obstacle_to_u(analysis, problem):
            others.append(Method(U, SIGNS))
    elif not problem.contrasts and scheme != analysis.resampling.scheme:
        others = [Method(ATS, PARAMETRIC)]
        reported = reported if reported.statistic is SMATS else others[0]
    if not analysis.estimation.statistic:
        others.insert(0, Method(WTS, scheme))
    kept = tuple(method for method in dict.fromkeys(others) if method != reported)
    return Choice(reported, kept, _crowding(analysis, problem, reported))


def _tabulates_u(problem: Problem) -> bool:
    """For comparison only, where a level of the term has under 10 subjects."""
    counts = problem.counts
    level_size = min(counts) * max(1, len(counts) / _groups_compared(problem))
    return level_size <= 9 and problem.df > 1 and sum(counts) <= _SMALL_STUDY


def _named(analysis: Resampled, problem: Problem) -> Choice:
    scheme = _scheme(analysis, problem)
    wald = () if analysis.estimation.statistic else (Method(WTS, scheme),)
    if not _on_one_scale(analysis, problem):
        kind = metric(analysis, problem.cells)
        others = (*wald, *(Method(MATS, scheme),) * (kind is CMATS))
        return Choice(
            Method(kind, scheme), others, _crowding(analysis, problem, Method(kind, None))
        )
    if ATS.name in SCHEMES[scheme].statistics:
        return Choice(Method(ATS, scheme), wald)
    if min(problem.counts) <= (t := len(analysis.layout.within)):
        remark = (
            "Permutation serves only the Wald-type statistic, which needs more subjects in each "
            f"group than the {t:,} measurements of each, so another test is shown."
        )
        return Choice(_first_case(analysis, problem), wald, remark)
    remark = (
        "Permutation rejects too often when the smaller group has the larger variance. Leave out "
        "resampling= for the recommended test."
    )
    return Choice(Method(WTS, scheme), (Method(ATS, None),), remark)


def _scheme(analysis: Resampled, problem: Problem) -> str:
    scheme = analysis.resampling.scheme
    return PARAMETRIC if SCHEMES[scheme].contrasts_only and not problem.contrasts else scheme


def _crowding(analysis: Resampled, problem: Problem, reported: Method) -> str | None:
    if reported.statistic not in (MATS, CMATS) or not _is_crowded(analysis, problem):
        return None
    obstacle = _obstacle_to_u(analysis, problem) or "is used if you leave out resampling="
    return (
        "With this many comparisons for the number of subjects, the MATS can reject too seldom, or "
        f"on ratings and skewed data too often. The U statistic, made for that case, {obstacle}."
    )


def choose_alike(analysis: Resampled, problems: Sequence[Problem]) -> list[Choice]:
    """One statistic for all: the most cautious one that any of them needs and all can have."""
    choices = [choose_tests(analysis, problem) for problem in problems]
    found = {choice.reported.statistic for choice in choices}
    if len(found) > 1 and SMATS not in found:
        fallback = ATS if ATS in found else metric(analysis, problems[0].cells)
        for kind in (*(U,) * (U in found), fallback):
            with suppress(DataError):
                return [
                    choice
                    if choice.reported.statistic is kind
                    else _with(kind, analysis, p, choice)
                    for p, choice in zip(problems, choices)
                ]
    return choices


def metric(analysis: Resampled, cells: Cells) -> type[MATS | CMATS]:
    """The fit's form of the MATS. The variances of scores would hide a stable outcome's change."""
    request = analysis.request
    if request.statistic in (MATS, CMATS):
        return CMATS if request.statistic is CMATS else MATS
    several = cells.components.shape[2] > 1
    return CMATS if several and analysis.layout.within.factors and not request.named else MATS


def _with(
    kind: type[TermStatistic], analysis: Resampled, problem: Problem, usual: Choice
) -> Choice:
    """The usual choice, with another statistic reported."""
    scheme, obstacle = analysis.bootstrap.scheme, None
    if kind is usual.reported.statistic:
        return usual._replace(remark=None) if kind in (MATS, CMATS) else usual
    if kind is U:
        scheme, obstacle = SIGNS, _obstacle_to_u(analysis, problem)
    elif kind is ATS and problem.components.shape[2] > 1:
        obstacle = 'adds up scores in their own units, so it takes one outcome. Choose "MATS"'
    elif kind is ATS and not (analysis.request.named and analysis.bootstrap == analysis.resampling):
        scheme = SIGNS if _has_signs(problem) else PARAMETRIC
    elif kind is WTS and not WTS.exists(problem.hypothesis, problem.cells):
        obstacle = "needs more subjects than the term has degrees of freedom"
    if obstacle:
        raise DataError(
            f"statistic={kind.name!r} cannot test {problem.label!r}: it {obstacle}. Leave out "
            "statistic= for the recommended test."
        )
    kept = (WTS, analysis.request.procedure.statistic)
    others = [m for m in (*usual.others, usual.reported) if m.statistic in kept]
    return Choice(Method(kind, scheme), tuple(m for m in others if m.statistic is not kind))


def _obstacle_to_u(analysis: Resampled, problem: Problem) -> str | None:
    if analysis.slopes:
        return "cannot adjust for covariates"
    if problem.cells.residuals is None:
        return "needs the subjects' own values"
    if analysis.observed.incomplete or type(problem.cells.estimator) is not Estimator:
        return 'needs complete subjects, as with missing="drop"'
    if sum(problem.counts) > _MOST_SUBJECTS:
        return f"takes at most {_MOST_SUBJECTS:,} subjects"
    # It leaves two subjects out. Among many groups, the signs of a tiny one matter little.
    least = 3 if _groups_compared(problem) >= _MANY_GROUPS else _SIGNS_FROM_GROUP
    if not _enough_for_signs(problem, least):
        return f"needs {least} subjects in each group and {2 * _SIGNS_FROM_GROUP} in all"
    if kronecker_pieces(problem.hypothesis) is None:
        return "cannot compare different measurements in different groups"
    return None
