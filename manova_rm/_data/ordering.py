"""The order of levels: as `levels=` gives it, and doubts about the default."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Ints
from .._design.layout import level_number, level_text
from .._design.order import order_doubt
from .._wording import quoted
from ..errors import DataError
from .factors import Factor

# Shuffled rows put this many subjects in one order about once in a hundred, with two levels.
_LEAST_SUBJECTS = 6
_AGREEING = 0.9


def in_given_order(factor: Factor, given: Sequence[object] | None) -> Factor:
    """Levels that the data lack may be listed, as in a categorical."""
    if given is None:
        return factor
    rank = {level_text(level): position for position, level in enumerate(given)}
    texts = [level_text(level) for level in factor.levels]
    if unlisted := [text for text in texts if text not in rank]:
        spare = [text for text in rank if text not in texts]
        raise DataError(
            f"levels= leaves out {quoted(unlisted)} of {factor.name!r}"
            + (f", and lists {quoted(spare)}, which the data lack" if spare else "")
            + f". It only sets the order: list all of {quoted(texts, most=20)}, and filter the "
            "data to leave a level out."
        )
    order = np.argsort([rank[text] for text in texts])
    codes = np.append(np.argsort(order), -1)[factor.codes]
    return Factor(factor.name, codes, tuple(factor.levels[i] for i in order), categorical=True)


def doubt_of(factor: Factor, first_rows: Ints | None = None) -> str | None:
    """`first_rows` is `(subjects, cells)`: where some subjects have each of `factor.codes`."""
    if factor.categorical or not any(
        isinstance(level, str) and level_number(level) is None for level in factor.levels
    ):
        return None
    return order_doubt(factor.name, factor.levels, _order_in_rows(factor, first_rows))


def _order_in_rows(factor: Factor, first_rows: Ints | None) -> list[int] | None:
    if first_rows is None or len(first_rows) < _LEAST_SUBJECTS:
        return None
    by_level = np.argsort(factor.codes, kind="stable")
    starts = np.searchsorted(factor.codes[by_level], np.arange(len(factor.levels)))
    orders = np.minimum.reduceat(first_rows[:, by_level], starts, axis=1).argsort(axis=1)
    for order in orders[:2]:
        if (orders == order).all(axis=1).mean() >= _AGREEING:
            return order.tolist()
    return None
