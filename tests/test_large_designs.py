"""Each solver for large designs equals the textbook, and its work grows as promised."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from manova_rm import Design
from manova_rm._design import margins
from manova_rm._design.terms import term_hypotheses
from manova_rm._engine.estimation.means import Regression
from manova_rm._engine.wald import elimination, null_fits
from manova_rm._engine.wald import form as wald
from manova_rm._engine.wald import solvers as routes

from . import textbook
from .designs import MODELS, Case, cases, make_case
from .test_textbook import (
    BOOTSTRAPS,
    assert_decided_equal,
    assert_replicates_are_textbook,
    assert_table_is_textbook,
)

# The limits from which each piece of machinery is used, lowered so that small designs reach it.
ROUTES = {
    "blocks, then the cheapest": {},
    "blocks, then a fit": {"fit": True},
    "a fit, then the direct solver": {"second": True},
    "one long margin": {"fit": True, "kinds": 0},
    "BLAS and LAPACK": {"fit": True, "libraries": True},
}


def force(patch, fit=False, kinds=margins._MOST_KINDS, libraries=False, second=False):
    patch.setattr(margins, "_STRUCTURE_FROM_CELLS", 0)
    patch.setattr(margins, "_MOST_KINDS", kinds)
    if fit:
        patch.setattr(routes.Direct, "cost", property(lambda _: np.inf, lambda *_: None), False)
    if second:
        patch.setattr(routes.Direct, "cost", property(lambda _: 1e9, lambda *_: None), False)
        patch.setattr(wald, "_CAREFUL_SLOWDOWN", np.inf)
    if libraries:
        patch.setattr(null_fits, "_BLAS_FROM_COLUMNS", 0)
        patch.setattr(elimination, "_LAPACK_FROM", 1)


@pytest.mark.parametrize("solver", ROUTES)
@settings(max_examples=settings().max_examples // 2)
@given(case=cases() | cases(smallest=2), scheme=BOOTSTRAPS)
def test_tables_and_replicates(solver, case, scheme):
    with pytest.MonkeyPatch.context() as patch:
        force(patch, **ROUTES[solver])
        assert_table_is_textbook(case, case.fit(n_resamples=19).table, ["df", "WTS", "MATS"])
        assert_replicates_are_textbook(case, scheme)


@given(cases(univariate=True) | cases(univariate=True, smallest=5), st.sampled_from(list(ROUTES)))
def test_repeated_measures_keep_their_p_values(case, solver):
    expected = case.fit(univariate=True).table
    with pytest.MonkeyPatch.context() as patch:
        force(patch, **ROUTES[solver])
        np.testing.assert_allclose(case.fit(univariate=True).table, expected, rtol=1e-7)


@pytest.mark.parametrize("solver", ROUTES)
@pytest.mark.parametrize("scheme", ["wild", "nonparametric"])
@pytest.mark.parametrize("model", [MODELS[i] for i in (2, 4, 6, 12)], ids=lambda model: model[0])
def test_replicates_in_which_cells_are_constant(model, scheme, solver, monkeypatch):
    case = make_case(model, [], 1, 4, 2)
    tied = [np.array([[0.0], [1.0], [i % 2]])[: 2 + i % 2] + i % 3 for i in range(len(case.groups))]
    force(monkeypatch, **ROUTES[solver])
    assert_replicates_are_textbook(replace(case, groups=tied), scheme, size=30)


def hypothesis_of(formula, **levels):
    return term_hypotheses(Design.from_levels(formula, levels)._layout)[-1]


def random_moments(groups, width, size, rng, ranks=None):
    roots = rng.standard_normal((groups, width, width + 2, size))
    if ranks is not None:
        roots *= np.arange(width + 2)[:, None] < ranks[:, None, None]
    return rng.standard_normal((groups, width, size)), np.einsum("gikb,gjkb->gijb", roots, roots)


def assert_form_is_textbook(hypothesis, H, means, covariances):
    width, size = means.shape[1:]
    expected = [
        textbook.quadratic_form(
            np.kron(H, np.eye(width)),
            means[..., b].ravel(),
            linalg.block_diag(*covariances[..., b]),
        )
        for b in range(size)
    ]
    form = wald.WaldForm(hypothesis, width, often_singular=False)
    assert_decided_equal(form(means, covariances), expected, 1e-7)
    assert_decided_equal(form.careful(means, covariances).values, expected, 1e-7)
    return form


def centring(n):
    return np.eye(n) - 1 / n


LARGE = {
    "A / B": ({"A": 12, "B": 4}, wald.ByBlock, [np.eye(12), centring(4)]),
    "A * B": ({"A": 3, "B": 20}, null_fits.LongMarginFit, [centring(3), centring(20)]),
    "A * B * C": (
        {"A": 5, "B": 5, "C": 6},
        null_fits.LongMarginFit,
        list(map(centring, (5, 5, 6))),
    ),
    "(A / B) * C": (
        {"A": 2, "B": 10, "C": 3},
        wald.ByBlock,
        [np.eye(2), centring(10), centring(3)],
    ),
}


@pytest.mark.parametrize("singular", [0, 0.1, 0.6])
@pytest.mark.parametrize("formula", LARGE)
def test_the_solver_that_a_large_design_takes(formula, singular):
    (levels, solver, factors), rng = LARGE[formula], np.random.default_rng(1)
    H = np.ones((1, 1))
    for factor in factors:
        H = np.kron(H, factor)
    ranks = np.where(rng.random((len(H), 3)) < singular, rng.integers(2, size=(len(H), 3)), 4)
    moments = random_moments(len(H), 2, 3, rng, ranks)
    form = assert_form_is_textbook(hypothesis_of(formula, **levels), H, *moments)
    assert type(form._solver) is solver


def test_variances_that_differ_by_many_orders_of_magnitude():
    """One row of cells is all but exact, so the form is that of the others' differences from it."""
    rng = np.random.default_rng(2)
    means, variances = rng.standard_normal((20, 3)), rng.uniform(1, 2, (20, 3))
    variances[0] = 1e-13
    rest, precisions = means[1:] - means[0], 1 / variances[1:]
    centres = np.average(rest, axis=1, weights=precisions, keepdims=True)
    form = wald.WaldForm(hypothesis_of("A * B", A=20, B=3), 1, often_singular=False)
    for shift in (0, means[0]):  # without the shift, the exact cells dominate the total
        found = form((means - shift).reshape(-1, 1, 1), variances.reshape(-1, 1, 1, 1))
        assert found[0] == pytest.approx((precisions * (rest - centres) ** 2).sum(), rel=1e-8)


def test_blocks_of_one_size_whose_cells_weigh_differently():
    """A level of B is the mean of two to four cells, in a pattern that differs with A."""
    rng, (right, terms, parents) = np.random.default_rng(5), MODELS[11]
    cells = [
        {"A": f"a{a}", "B": f"b{b}", "C": f"c{c}"}
        for a in range(8)
        for b in range(3)
        for c in range(2 + a * b % 3)
    ]
    groups = [rng.normal(0, 1 + i % 3, (6, 2)) for i in range(len(cells))]
    case = Case(right, terms.split(), parents, [], cells, [{}], groups, 2)
    fit = case.fit()
    assert isinstance(term_hypotheses(fit._analysis.layout)[1].space, margins.Blocks)
    assert_table_is_textbook(case, fit.table, ["df", "WTS", "MATS"])


@given(cases(), st.sampled_from(list(ROUTES)), st.integers(0, 99))
def test_structured_subspaces_equal_dense_ones(case, solver, seed):
    layout, rng = case.fit(n_resamples=19)._analysis.layout, np.random.default_rng(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(margins, "_STRUCTURE_FROM_CELLS", np.inf)
        plain = term_hypotheses(layout)
        force(patch, **ROUTES[solver])
        pairs = [(ours.space, dense.space) for ours, dense in zip(term_hypotheses(layout), plain)]
        for space, dense in pairs:
            scales, vectors = rng.lognormal(size=space.size), rng.normal(size=(space.size, 2))
            for ours, rows in ((space, dense.rows), (space.rescaled(scales), dense.rows * scales)):
                T = np.linalg.pinv(rows, rcond=1e-10) @ rows
                assert ours.rank == len(rows)
                for found, expected in (
                    (ours.project(vectors), T @ vectors),
                    (ours.project(vectors[:, 0]), T @ vectors[:, 0]),
                    (ours.leverage, np.diag(T)),
                    (ours.squared_length(vectors), np.diag(vectors.T @ T @ vectors)),
                    (ours.rows.T @ ours.rows, T),
                    (ours.null.T @ ours.null, np.eye(len(T)) - T),
                ):
                    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("balanced", [False, True], ids=["unbalanced", "same covariates in each"])
@pytest.mark.parametrize("formula", ["A / B", "A * B", "A"])
def test_many_groups_with_covariates(formula, balanced, singular):
    rng, a, n = np.random.default_rng(3), 60, 5
    levels = {"A": a} if formula == "A" else {"A": 15, "B": 4}
    plain = hypothesis_of(formula, **levels)
    columns = np.tile(rng.normal(size=(2, n)), a) if balanced else rng.normal(size=(2, a * n))
    regression = Regression(np.full(a, n), columns - columns.mean(axis=1, keepdims=True))
    hypothesis = plain.adjusted(regression.centres, regression.slopes)
    H = regression.weights_on_components(plain.cell_rows())[..., 0]
    ranks = np.where((np.arange(a) == 7)[:, None] & [singular, False, singular], 1, 4)
    covariances = regression.for_each_component(random_moments(a, 2, 3, rng, ranks)[1])
    parts = rng.normal(size=(len(covariances), 2, 3))
    form = assert_form_is_textbook(hypothesis, H, parts, covariances)
    assert type(form._solver) is null_fits.CovariateFit
    lengths = hypothesis.space.squared_length(parts[:, 0])
    np.testing.assert_allclose(lengths, ((H @ parts[:, 0]) ** 2).sum(axis=0))


@pytest.mark.parametrize("formula", ["A / B", "A * B"])
def test_memory_is_linear_in_a_long_factor(formula):
    small, large = (
        wald.WaldForm(hypothesis_of(formula, A=levels, B=4), 3, often_singular=False)
        for levels in (200, 2_000)
    )
    assert large.footprint <= 10 * small.footprint
    assert large.careful_footprint <= 10 * small.careful_footprint
