"""The calls that may have been meant by a natural attempt at wide data."""

from collections.abc import Iterator
from dataclasses import replace

from .._formula.parse import named_columns, side_texts
from .._formula.tokens import spelled
from ..errors import ManovaError
from .roles import Roles
from .table import Table

_LISTED = "If those columns hold one measurement at several times or conditions, write"
_NAMED = "If the data have a column for each time or condition, write"


def wide_calls(formula: str, table: Table, roles: Roles) -> Iterator[tuple[str, str, Roles]]:
    """Yields the words that lead up to a call, its formula and its arguments."""
    try:
        (left, right), (measured, predictors) = side_texts(formula), named_columns(formula)
    except ManovaError:
        return
    unknown = [name for name in predictors if not table.has(name)]
    new = [name for name in roles.within if not table.has(name)]
    listed = [name for name in roles.within if table.has(name)]
    if roles.pattern is not None or roles.within_levels:
        if absent := [name for name in new if name not in predictors]:
            yield "Write", f"{left} ~ {_crossed(right, ' * '.join(map(spelled, absent)))}", roles
        return
    # An unknown name that is like a column is a slip, which the error itself points out.
    if len({*unknown, *new}) > 1:
        return
    spare = next((n for n in ("time", "occasion", "condition") if not table.has(n)), "within_")
    name = (unknown or new or [spare])[0]
    wide = replace(roles, within=(name,), one_outcome=True)
    if (
        listed
        and set(listed) <= set(predictors)
        and len(listed) > 1
        and set(listed) != set(measured)
    ):
        return  # long data
    if not unknown:
        right = _crossed(right, spelled(name))
    numeric = len(listed) > 1 and all(table[own].dtype.kind in "fiu" for own in listed)
    if numeric and not set(listed) & set(predictors):
        left = left if set(listed) == set(measured) else f"cbind({', '.join(map(spelled, listed))})"
        yield _LISTED, f"{left} ~ {right}", wide
    elif (
        len(measured) > 1 and not listed and (roles.one_outcome or unknown or new or not predictors)
    ):
        yield _LISTED, f"{left} ~ {right}", replace(wide, one_outcome=roles.one_outcome or not new)
    if not listed and (unknown or new) and not any(map(table.has, measured)):
        for separator in ("_", ".", " ", "-", ""):
            for parts in (("outcome", name), (name, "outcome")):
                pattern = separator.join("{" + part + "}" for part in parts)
                tried = replace(wide, pattern=pattern, one_outcome=len(measured) == 1)
                yield _NAMED, f"{left} ~ {right}", tried
        taken = {*predictors, *roles.reserved}
        scores = [
            n
            for n in table.names[:30]
            if n not in taken and not table.is_duplicated(n) and table[n].dtype.kind in "fiu"
        ]
        scores = [n for n in scores if n.casefold() not in ("id", "subject", "age")]
        if len(measured) == 1 < len(scores):
            lead = "If the data have a column for each time or condition, list just those, as in"
            yield lead, f"cbind({', '.join(map(spelled, scores))}) ~ {right}", wide


def _crossed(right: str, factor: str) -> str:
    if right in ("", "1"):
        return factor
    return f"({right}) * {factor}" if set(right) & set("+-/") else f"{right} * {factor}"
