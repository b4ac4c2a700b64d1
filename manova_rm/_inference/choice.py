"""Which tests a term gets, and which one of them is to be reported.

The choice sees a design's sizes, and whether scores take few values, but never which group has
which score. So it cannot be led by the result. Each threshold comes from the simulations in
docs/validation.md, and docs/methods.md has the rule as a table.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from .._engine.cells import Cells
from .._engine.resampling.registry import PARAMETRIC, SCHEMES, SHUFFLES, SIGNS
from .._engine.statistics.leave_two_out import U, kronecker_pieces
from .._engine.statistics.permuted import SMATS, permutable
from .._engine.statistics.quadratic import ATS, CMATS, MATS, WTS, TermStatistic
from ..errors import DataError
from .analysis import Analysis
from .problems import Problem

# With fewer subjects, random signs reject too often, or have too few patterns to reject at all.
_SIGNS_FROM_GROUP = 5
_SIGNS_FROM_TOTAL = 10
# The parametric MATS overstates its variance by about the values compared for each subject.
_MANY_VALUES = 9
_MANY_VALUES_PER_SUBJECT = 0.1
# Small groups' variances are rough, and the MATS divides by each. Over many comparisons that adds
# up: it rejects too often on ratings and skewed data, and too seldom with heavy tails.
_SMALL_GROUP = 24
_MANY_GROUPS = 5
_TYING_GROUP = 9
_SMALL_STUDY = 600  # subjects; the U statistic's time grows with their square
_MOST_SUBJECTS = 4_000  # and so does its memory
_U_FROM_GROUP = 3  # it leaves two subjects out


class Method(NamedTuple):
    statistic: type[TermStatistic]
    scheme: str | None  # None: its large-sample approximation only


class Choice(NamedTuple):
    reported: Method
    others: tuple[Method, ...]
    remark: str | None = None  # why the reported test is not the usual or the best one


def choose_tests(analysis: Analysis, problem: Problem) -> Choice:
    request, scheme = analysis.request, analysis.resampling.scheme
    if analysis.estimation.statistic is ATS:
        return _for_repeated_measures(analysis, problem, scheme)._replace(others=())
    if SCHEMES[scheme].contrasts_only and not problem.contrasts:
        scheme = PARAMETRIC
        usual = Choice(Method(ATS, scheme), (Method(WTS, scheme),))
    elif request.procedure.statistic is ATS:
        usual = _for_repeated_measures(analysis, problem, scheme)
    else:
        usual = _for_outcomes(analysis, problem, scheme)
    return (
        usual if request.statistic is None else _with(request.statistic, analysis, problem, usual)
    )


def choose_alike(analysis: Analysis, problems: Sequence[Problem]) -> list[Choice]:
    """One statistic for all: the most cautious one that any of them needs and all can have."""
    choices = [choose_tests(analysis, problem) for problem in problems]
    found = {choice.reported.statistic for choice in choices}
    if len(found) > 1:
        fallback = ATS if ATS in found else metric(analysis, problems[0].cells)
        for kind in (*(kind for kind in (SMATS, U) if kind in found), fallback):
            with suppress(DataError):
                return [
                    choice
                    if choice.reported.statistic is kind
                    else _with(kind, analysis, p, choice)
                    for p, choice in zip(problems, choices)
                ]
    return choices


def metric(analysis: Analysis, cells: Cells) -> type[MATS | CMATS]:
    """The fit's form of the MATS. The variances of scores would hide a stable outcome's change."""
    request = analysis.request
    if request.statistic in (MATS, CMATS):
        return CMATS if request.statistic is CMATS else MATS
    several = cells.components.shape[2] > 1
    return CMATS if several and analysis.layout.within.factors and not request.named else MATS


def _with(kind: type[TermStatistic], analysis: Analysis, problem: Problem, usual: Choice) -> Choice:
    """The usual choice, with another statistic reported."""
    scheme, obstacle = analysis.bootstrap.scheme, None
    if kind is usual.reported.statistic:
        return usual._replace(remark=None) if kind in (MATS, CMATS) else usual
    if kind is U:
        scheme, obstacle = SIGNS, _obstacle_to_u(analysis, problem)
    elif kind is SMATS:
        scheme, obstacle = SHUFFLES, None if can_permute(analysis, problem) else "needs groups"
    elif kind is ATS and problem.components.shape[2] > 1:
        obstacle = 'adds up scores in their own units, so it takes one outcome. Choose "MATS"'
    elif kind is ATS:
        scheme = _for_repeated_measures(analysis, problem, scheme).reported.scheme or scheme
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


def _for_repeated_measures(analysis: Analysis, problem: Problem, scheme: str) -> Choice:
    counts, wald = problem.counts, Method(WTS, scheme)
    enough = min(counts) >= _SIGNS_FROM_GROUP and sum(counts) >= _SIGNS_FROM_TOTAL
    best = Method(ATS, SIGNS if enough and SCHEMES[SIGNS].serves(problem.cells) else PARAMETRIC)
    if not analysis.request.named:
        return Choice(best, (wald,))
    if ATS.name in SCHEMES[scheme].statistics:
        return Choice(Method(ATS, scheme), (wald,))
    if min(counts) <= (t := len(analysis.layout.within)):
        remark = (
            "Permutation serves only the Wald-type statistic, which needs more subjects in each "
            f"group than the {t:,} measurements of each, so another test is shown."
        )
        return Choice(best, (wald,), remark)
    remark = (
        "Permutation rejects too often when the smaller group has the larger variance. Leave out "
        "resampling= for the recommended test."
    )
    return Choice(wald, (Method(ATS, None),), remark)


def _for_outcomes(analysis: Analysis, problem: Problem, scheme: str) -> Choice:
    usual, wald, named = Method(MATS, scheme), Method(WTS, scheme), analysis.request.named
    counts, d = problem.counts, len(analysis.layout.outcomes)
    crowded, tiny = _is_crowded(problem, d), min(counts) < _SIGNS_FROM_GROUP
    # Ratings of under 10 subjects often tie by chance, and then two comparisons are too many. A
    # level of a factorial term averages several cells, which steadies its variance.
    level_size = min(counts) * max(1, len(counts) / _groups_compared(problem))
    may_tie = level_size <= _TYING_GROUP and problem.hypothesis.rank * d > 1
    may_tie = may_tie and sum(counts) <= _SMALL_STUDY
    with_u = (crowded or may_tie) and not _obstacle_to_u(analysis, problem) and not named
    flips = [Method(U, SIGNS)] if with_u else []
    doubtful = crowded or ((tiny or may_tie) and analysis.observed.coarse.any())
    if (
        tiny
        and (with_u or analysis.observed.coarse.any())
        and not named
        and can_permute(analysis, problem)
    ):
        return Choice(Method(SMATS, SHUFFLES), (wald, usual, *flips))
    if doubtful and with_u:
        return Choice(flips[0], (wald, usual))
    remark = None
    if doubtful:
        obstacle = _obstacle_to_u(analysis, problem) or "is used if you leave out resampling="
        remark = (
            "With this many comparisons for the number of subjects, the MATS can reject too "
            "seldom, or on ratings and skewed data too often. The U statistic, made for that "
            f"case, {obstacle}."
        )
    if metric(analysis, problem.cells) is CMATS:
        return Choice(Method(CMATS, scheme), (wald, usual, *flips), remark)
    return Choice(usual, (wald, *flips), remark)


def _groups_compared(problem: Problem) -> float:
    return problem.hypothesis.rank / len(problem.hypothesis.within) + 1


def _is_crowded(problem: Problem, d: int) -> bool:
    """Whether it compares too much for the number of subjects for the MATS to hold its level."""
    counts, hypothesis = problem.counts, problem.hypothesis
    if d * len(hypothesis.within) >= max(_MANY_VALUES, _MANY_VALUES_PER_SUBJECT * sum(counts)):
        return True
    many = _groups_compared(problem) >= _MANY_GROUPS or hypothesis.rank * d >= _MANY_VALUES
    return many and min(counts) <= _SMALL_GROUP and sum(counts) <= _SMALL_STUDY


def _obstacle_to_subjects(analysis: Analysis, problem: Problem) -> str | None:
    """Why the subjects' own scores cannot be flipped or permuted, if so."""
    if analysis.slopes:
        return "cannot adjust for covariates"
    if problem.cells.residuals is None:
        return "needs the subjects' own values"
    if analysis.observed.incomplete or not SCHEMES[SHUFFLES].serves(problem.cells):
        return 'needs complete subjects, as with missing="drop"'
    if sum(problem.counts) > _MOST_SUBJECTS:
        return f"takes at most {_MOST_SUBJECTS:,} subjects"
    return None


def can_permute(analysis: Analysis, problem: Problem) -> bool:
    free = _obstacle_to_subjects(analysis, problem) is None
    return free and permutable(problem.hypothesis, problem.cells)


def _obstacle_to_u(analysis: Analysis, problem: Problem) -> str | None:
    if obstacle := _obstacle_to_subjects(analysis, problem):
        return obstacle
    # Among many groups, the signs of one tiny group matter little to the level.
    least = _U_FROM_GROUP if _groups_compared(problem) >= _MANY_GROUPS else _SIGNS_FROM_GROUP
    if min(counts := problem.counts) < least or sum(counts) < _SIGNS_FROM_TOTAL:
        return f"needs {least} subjects in each group and {_SIGNS_FROM_TOTAL} in all"
    if kronecker_pieces(problem.hypothesis) is None:
        return "cannot compare different measurements in different groups"
    return None
