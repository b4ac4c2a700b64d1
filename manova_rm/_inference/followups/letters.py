"""Letters that two levels share exactly if they do not differ significantly (Piepho 2004)."""

from string import ascii_letters

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Ints, Mask
from ..._design.contrasts.families import caller_order, sides
from ...errors import DataError
from ..findings import comparison_findings
from .means import MarginalMeans, marginal_means, tidy
from .posthoc import Comparisons


def compared_means(found: Comparisons) -> tuple[MarginalMeans, Ints]:
    """The marginal means of a family of differences, and the two that each row compares."""
    analysis, family = found.estimand.analysis, found.family
    factors = family.by + family.factors
    return marginal_means(analysis, factors), analysis.layout.grid.group_by(factors)[0][
        sides(family)
    ]


def has_letters(found: Comparisons) -> bool:
    usual = found.procedure.alternative == "two-sided" and not found.shifted
    return usual and found.pairs is not None


def level_letters(found: Comparisons) -> tuple[MarginalMeans, NDArray[np.object_]]:
    """`(means, outcomes)`, and empty for the levels of `by` that were not compared."""
    if not has_letters(found):
        raise DataError(
            "Letters need all pairs of levels, compared two-sided with no difference. Use "
            'contrast="tukey", without interaction=, alternative= or null=.'
        )
    (means, pairs), d = compared_means(found), len(found.outcomes)
    differ = np.reshape([one.significant for one in comparison_findings(found)], (-1, d))
    letters = np.full((len(means.cells), d), "", dtype=object)
    for cell in np.unique(found.family.cells):
        own = found.family.cells == cell
        levels, local = np.unique(pairs[own], return_inverse=True)
        first, second = local.reshape(-1, 2).T
        for position, outcome in enumerate(found.outcomes):
            alike = np.ones((len(levels), len(levels)), dtype=bool)
            alike[first, second] = alike[second, first] = ~differ[own, position]
            order = np.argsort(-means.means[levels, outcome], kind="stable")
            letters[levels[order], position] = _letters(alike[np.ix_(order, order)])
    return means, letters


def letters_table(found: Comparisons) -> pd.DataFrame:
    (means, letters), estimand = level_letters(found), found.estimand
    layout, factors = estimand.layout, found.family.by + found.family.factors
    order = caller_order(layout, factors, means.cells)
    order = order[letters[order, 0] != ""]
    table = tidy(
        layout,
        means.cells[order].repeat(len(found.outcomes)),
        factors,
        outcome=[layout.outcomes[outcome] for outcome in found.outcomes] * len(order),
        **{estimand.kind.column: means.means[np.ix_(order, found.outcomes)].ravel()},
        se=means.errors[np.ix_(order, found.outcomes)].ravel(),
        letters=letters[order].ravel().tolist(),
    )
    return estimand.rescaled(table, estimand.kind.column)


def _letters(alike: Mask) -> list[str]:
    """Each pair that is alike and has no letter yet starts a set, which grows as far as it can."""
    waiting, sets = alike.copy(), []
    while waiting.any():
        members = np.zeros(len(alike), dtype=bool)
        first = int(waiting.any(axis=1).argmax())
        members[[first, np.flatnonzero(waiting[first])[-1]]] = True
        candidates = alike[members].all(axis=0) & ~members
        while candidates.any():
            members[joining := candidates.argmax()] = True
            candidates &= alike[joining] & ~members
        sets.append(members)
        waiting[np.ix_(members, members)] = False
    sets.sort(key=lambda members: np.flatnonzero(members).tolist())
    rounds = (divmod(index, len(ascii_letters)) for index in range(len(sets)))
    names = np.array([ascii_letters[place] + str(lap or "") for lap, place in rounds])
    separator = " " if len(sets) > len(ascii_letters) else ""
    return [separator.join(names[own]) for own in np.transpose(sets)]
