"""Signs that the subjects of a `MANOVA` or `RM` are blocks, or animals with subsamples."""

from .._data.columns import Columns
from .._data.read import Sample
from .._data.roles import Roles
from .._data.subjects import Subjects
from .._data.wide import TIME_NAMES
from ..errors import warn
from .remedies import Remedies, names_subjects

_FEW_BLOCKS = 4


def warn_of_blocks(columns: Columns, subjects: Subjects, remedies: Remedies) -> None:
    placement, name = subjects.placement, columns.roles.subject
    if placement is None or name is None:
        return
    if placement.by_order:
        call = remedies.with_unit(name)
        warn(
            f"Each {name!r} has {placement.count:,} rows, which were taken for as many different "
            "outcomes, by their order. If so, name the column that labels them in outcome=. If "
            'they are subsamples of one outcome, such as cells or trials, pass aggregate="mean"'
            + (f", or write {call}." if call else ".")
        )
    elif (
        subjects.dropped.entries
        and are_incomplete_blocks(columns)
        and (call := remedies.with_unit(name))
    ):
        warn(
            f"If each {name!r} is a block that has only some of the treatments, keep them all "
            f"with {call}."
        )


def are_incomplete_blocks(columns: Columns) -> bool:
    """Whether the within factors have no order in time, so that gaps are no dropout."""
    factors = [columns.factors[name] for name in columns.within]
    timed = any(TIME_NAMES.search(factor.name.casefold()) for factor in factors)
    return bool(factors) and not timed and not names_subjects(str(columns.roles.subject))


def advice_on_blocks(sample: Sample, roles: Roles, remedies: Remedies) -> tuple[str, ...]:
    """So few subjects cannot estimate the covariances of more conditions."""
    (t, _, n), name = sample.values.shape, roles.subject
    if roles.anova or name is None or not n <= min(_FEW_BLOCKS, t) or roles.ranks:
        return ()
    call = remedies.with_unit(name)
    text = (
        f"With {n} subjects, this test has little power. If each {name!r} is a block whose plots "
        f"vary alike, write {call}. A split plot needs its whole plots too, as in (1 | block / A)."
    )
    return (text,) if call else ()
