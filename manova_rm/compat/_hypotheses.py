"""R's hypotheses: the main API's, but for one nested term, and their matrices as R writes them."""

from functools import reduce

import numpy as np

from ._core import Floats, check_memory
from ._core.computing import Hypothesis, matrix_hypothesis, term_hypotheses
from ._core.reading import Layout, Term, term_label
from ._formulas import is_nested, terms_in_r_order


def r_hypotheses(layout: Layout) -> dict[str, Hypothesis]:
    terms = terms_in_r_order(layout.model)
    found = dict(zip(terms, term_hypotheses(layout, terms)))
    if term := misstated_term(layout):
        found[term] = matrix_hypothesis(r_matrix(layout, term)[..., None], np.ones(1))
    return {term_label(term): hypothesis for term, hypothesis in found.items()}


def misstated_term(layout: Layout) -> Term | None:
    """The middle one of three nested terms."""
    model = layout.model
    return model.terms[1] if is_nested(model) and len(model.terms) == 3 else None


def r_matrix(layout: Layout, term: Term, *, first_row: bool = False) -> Floats:
    """On the cells, with one row for each marginal cell."""
    factors, nested = layout.grid.factors, is_nested(layout.model)
    totals = [len(layout.grid.group_by(factors[:depth])[1]) for depth in range(len(factors) + 1)]
    check_memory(2 * totals[-1] ** 2, "This term's matrix", "Use the main API.")
    parts = []
    for factor, size in zip(factors, np.floor_divide(totals[1:], totals[:-1])):
        if factor == term[-1] or (factor in term and not nested):
            parts.append(np.eye(size) - 1 / size)
        elif nested and len(term) > 1:
            parts.append(np.eye(size))
        else:
            parts.append(np.full((1, size), 1 / size))
    return reduce(np.kron, [part[:1] if first_row else part for part in parts])
