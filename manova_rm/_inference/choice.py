"""Which tests a term gets, and which one of them is to be reported.

The choice sees a design's sizes and never its values, so it cannot be led by the result. Each
threshold comes from the simulations in docs/validation.md.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._arrays import Ints
from .._design.hypothesis import Hypothesis
from .._engine.resampling.registry import SCHEMES
from .._engine.statistics.leave_two_out import U, kronecker_pieces
from .._engine.statistics.quadratic import ATS, WTS, TermStatistic
from .request import Request

FALLBACK = "parametric"  # it serves every statistic on moments, and every design
SIGNS = "sign-flip"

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
# Ratings of so few subjects often nearly agree by chance, and then two comparisons are enough.
_TINY_GROUP = 9
_SMALL_STUDY = 600  # subjects; the U statistic's time grows with their square
_U_UP_TO_SUBJECTS = 4_000  # and so does its memory
_U_FROM_GROUP = 3  # it leaves two subjects out


@dataclass(frozen=True, eq=False)
class Sizes:
    counts: Ints
    within_cells: int
    outcomes: int
    adjusted: bool = False  # for covariates
    raw: bool = True  # the subjects' values are known, and not only a summary
    incomplete: bool = False


class Method(NamedTuple):
    statistic: type[TermStatistic]
    scheme: str | None  # None: its large-sample approximation only


class Choice(NamedTuple):
    reported: Method
    others: tuple[Method, ...]
    remark: str | None = None  # why the reported test is not the usual or the best one


def usable_scheme(request: Request, sizes: Sizes) -> str:
    scheme = request.resampling.scheme
    return FALLBACK if sizes.adjusted and len(SCHEMES[scheme].builders) == 1 else scheme


def choose_tests(request: Request, sizes: Sizes, hypothesis: Hypothesis, contrasts: bool) -> Choice:
    """`contrasts` says whether all weights of the hypothesis sum to 0."""
    scheme, usual = usable_scheme(request, sizes), request.procedure.statistic
    if SCHEMES[scheme].contrasts_only and not contrasts:
        return Choice(Method(usual, FALLBACK), (Method(WTS, FALLBACK),))
    if not sizes.adjusted:  # only the groups that the hypothesis is about count
        sizes = replace(sizes, counts=sizes.counts[hypothesis.weights != 0])
    wald = Method(WTS, scheme)
    if usual is ATS:
        return _for_repeated_measures(request, sizes, wald)
    return _for_outcomes(request, sizes, hypothesis, Method(usual, scheme), wald)


def _signs_serve(sizes: Sizes) -> bool:
    enough = sizes.counts.min() >= _SIGNS_FROM_GROUP and sizes.counts.sum() >= _SIGNS_FROM_TOTAL
    return bool(enough and sizes.raw and not sizes.adjusted)


def _for_repeated_measures(request: Request, sizes: Sizes, wald: Method) -> Choice:
    best = Method(ATS, SIGNS if _signs_serve(sizes) else FALLBACK)
    assert wald.scheme is not None
    if not request.named:
        return Choice(best, (wald,))
    if ATS.name in SCHEMES[wald.scheme].statistics:
        return Choice(Method(ATS, wald.scheme), (wald,))
    if sizes.counts.min() <= sizes.within_cells:
        remark = (
            "Permutation serves only the Wald-type statistic, which needs more subjects in each "
            f"group than the {sizes.within_cells:,} measurements of each, so another test is shown."
        )
        return Choice(best, (wald,), remark)
    remark = (
        "Permutation rejects too often when the smaller group has the larger variance. Leave out "
        "resampling= for the recommended test."
    )
    return Choice(wald, (Method(ATS, None),), remark)


def _for_outcomes(
    request: Request, sizes: Sizes, hypothesis: Hypothesis, usual: Method, wald: Method
) -> Choice:
    subjects, smallest = int(sizes.counts.sum()), int(sizes.counts.min())
    values = sizes.outcomes * len(hypothesis.within)
    many_values = values >= max(_MANY_VALUES, _MANY_VALUES_PER_SUBJECT * subjects)
    many_groups = hypothesis.rank >= (_MANY_GROUPS - 1) * len(hypothesis.within)
    # A level of a factorial term averages several cells, which steadies its variance.
    cells_per_level = max(1, len(sizes.counts) / (hypothesis.rank / len(hypothesis.within) + 1))
    enough = 2 if smallest * cells_per_level <= _TINY_GROUP else _MANY_VALUES
    many_comparisons = many_groups or hypothesis.rank * sizes.outcomes >= enough
    small = smallest <= _SMALL_GROUP and subjects <= _SMALL_STUDY
    if not (many_values or (small and many_comparisons)):
        return Choice(usual, (wald,))
    # Among many groups, the signs of one tiny group matter little.
    least = _U_FROM_GROUP if many_groups else _SIGNS_FROM_GROUP
    if sizes.adjusted:
        obstacle = "cannot adjust for covariates"
    elif sizes.incomplete:
        obstacle = "needs complete subjects"
    elif not sizes.raw:
        obstacle = "needs the subjects' own values"
    elif smallest < least or subjects < _SIGNS_FROM_TOTAL:
        obstacle = f"needs {least} subjects in each group and {_SIGNS_FROM_TOTAL} in all"
    elif subjects > _U_UP_TO_SUBJECTS:
        obstacle = f"takes at most {_U_UP_TO_SUBJECTS:,} subjects"
    elif kronecker_pieces(hypothesis) is None:
        obstacle = "cannot compare different measurements in different groups"
    elif request.named:
        obstacle = "is used if you leave out resampling="
    else:
        return Choice(Method(U, SIGNS), (wald, usual))
    remark = (
        "With this many comparisons for the number of subjects, the MATS can reject too seldom, "
        f"or on ratings and skewed data too often. The U statistic, made for that case, {obstacle}."
    )
    return Choice(usual, (wald,), remark)
