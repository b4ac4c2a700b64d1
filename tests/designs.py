"""Random designs with data, for property tests."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from manova_rm import MANOVA, RM, ManovaWarning

from . import textbook

# A right side, its terms in R's order, and each nested factor's parents.
MODELS = [
    ("A", "A", {}),
    ("A + B", "A B", {}),
    ("A * B", "A B AB", {}),
    ("A:B", "AB", {}),
    ("A / B", "A AB", {"B": "A"}),
    ("A + B %in% A", "A AB", {"B": "A"}),
    ("A * B * C", "A B C AB AC BC ABC", {}),
    ("(A + B + C)^2", "A B C AB AC BC", {}),
    ("A * B + C", "A B C AB", {}),
    ("A + B + C + A:B:C", "A B C ABC", {}),
    ("A * B * C - A:C", "A B C AB BC ABC", {}),
    ("A / B / C", "A AB ABC", {"B": "A", "C": "AB"}),
    ("(A / B) * C", "A C AB AC ABC", {"B": "A"}),
    ("(A * B) / C", "A B AB ABC", {"C": "AB"}),
]


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ManovaWarning)
        return function(*args, **options)


@dataclass(repr=False)
class Case:
    right: str
    terms: list
    parents: dict
    within: list
    between_cells: list
    within_cells: list
    groups: list  # (n_i, t d) each
    d: int

    def __repr__(self):
        sizes = [len(group) for group in self.groups]
        return f"Case({self.right!r}, within={self.within}, d={self.d}, n={sizes})"

    @property
    def outcomes(self):
        return [f"y{e}" for e in range(self.d)]

    @property
    def cells(self):
        return [b | w for b in self.between_cells for w in self.within_cells]

    @property
    def frame(self):
        rows = []
        for i, (cell, group) in enumerate(zip(self.between_cells, self.groups)):
            for j, values in enumerate(group):
                for inner, part in zip(self.within_cells, values.reshape(-1, self.d)):
                    rows.append({"id": 100 * i + j} | cell | inner | dict(zip(self.outcomes, part)))
        return pd.DataFrame(rows)

    def matrix(self, term):
        H = textbook.hypothesis(self.cells, term, self.terms, self.parents)
        return np.kron(H, np.eye(self.d))

    def fit(self, frame=None, *, right=None, univariate=False, **options):
        formula = f"cbind({', '.join(self.outcomes)}) ~ {right or self.right}"
        options = {"n_resamples": 99, "seed": 5, "within": self.within} | options
        frame = self.frame if frame is None else frame
        subject = "id" if self.within else None
        return quietly(RM if univariate else MANOVA, formula, frame, subject, **options)


def _cells(factors, parents, rng):
    cells = [{}]
    for factor in factors:
        nested = any(parent in factors for parent in parents.get(factor, ""))
        size = rng.integers(2, 4)
        cells = [
            cell | {factor: f"{factor.lower()}{level}"}
            for cell in cells
            for level in range(rng.integers(2, 4) if nested else size)
        ]
    return cells


def make_case(model, within, d, seed, smallest):
    (right, terms, parents), rng = model, np.random.default_rng(seed)
    between = _cells([f for f in "ABC" if f in right and f not in within], parents, rng)
    inner = _cells(within, parents, rng)
    p = len(inner) * d
    groups = [
        rng.standard_normal((n, p)) @ (np.eye(p) + rng.uniform(0, 0.4, (p, p))) * rng.uniform(1, 3)
        + rng.normal(0, 0.5, p)
        for n in rng.integers(0, 5, len(between)) + (smallest or p + 3)
    ]
    return Case(right, terms.split(), parents, list(within), between, inner, groups, d)


def _within_choices(model):
    """A within factor's children are within factors too."""
    right, _, parents = model
    factors = [f for f in "ABC" if f in right]
    for flags in product([False, True], repeat=len(factors)):
        within = [f for f, flag in zip(factors, flags) if flag]
        if all(child in within or not set(up) & set(within) for child, up in parents.items()):
            mixed = any(
                c in within and 0 < len(set(up) & set(within)) < len(up)
                for c, up in parents.items()
            )
            if not mixed:
                yield within


@st.composite
def cases(draw, *, univariate=False, smallest=None):
    """`smallest` bounds the cell sizes from below; by default no covariance is singular."""
    model = draw(st.sampled_from(MODELS))
    within = draw(st.sampled_from([w for w in _within_choices(model) if w or not univariate]))
    d = 1 if univariate else draw(st.integers(1, 3))
    return make_case(model, within, d, draw(st.integers(0, 2**32)), smallest)
