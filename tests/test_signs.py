"""The sign-flipped ATS and the U statistic equal their definitions."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from scipy import linalg

from manova_rm import MANOVA, RM
from manova_rm._engine.moments import Block, observe
from manova_rm._engine.resampling.signs import FlippedATS, Signs
from manova_rm._engine.statistics import leave_two_out
from manova_rm._engine.statistics.leave_two_out import U, kronecker_pieces

from . import textbook, textbook_methods
from .designs import MODELS, cases, make_case, quietly
from .references import assert_same_p


def subjects(case, cells):
    """`(N, t, d)` values and each subject's cell, in the order of the signs."""
    values = np.vstack(case.groups).reshape(-1, len(case.within_cells), case.d)
    cell = np.repeat(range(len(case.groups)), [len(group) for group in case.groups])
    return values[cells.value_order], cell


def factored(case, term):
    """Orthonormal within contrasts `W`, and orthonormal rows `K` on the cells by `W`."""
    H = textbook.hypothesis(case.cells, term, case.terms, case.parents)
    t = len(case.within_cells)
    W = linalg.orth(H.reshape(-1, t).T, rcond=1e-10).T
    return W, linalg.orth((H.reshape(len(H), -1, t) @ W.T).reshape(len(H), -1).T, rcond=1e-10).T


def some_signs(cells, size=3):
    scheme = Signs(cells)
    return Block(scheme, scheme.draw(np.random.default_rng(1), size))


@given(cases(univariate=True, smallest=3))
@example(make_case(("A + B + C + A:B:C", "A B C ABC", {}), ["B", "C"], 1, 0, 3))
def test_a_replicate_is_the_ats_of_flipped_null_residuals(case):
    fit = case.fit(univariate=True)
    cells = fit._analysis.cells
    (x, cell), block = subjects(case, cells), some_signs(cells)
    for term, problem in zip(case.terms, fit._tests.problems):
        W, K = factored(case, term)
        r = textbook_methods.null_residuals(x[..., 0] @ W.T, cell, K)
        expected = [
            textbook.statistics(
                K, *textbook.moments([(r * w[:, None])[cell == i] for i in range(cell.max() + 1)])
            )["ATS"]
            for w in block.draw.T
        ]
        found = FlippedATS(problem.hypothesis, cells, cells.components)(block)
        assert found == pytest.approx(expected, rel=1e-7)


@given(cases(smallest=3), st.integers(0, 6))
def test_u_equals_a_refit_for_each_pair(case, position):
    assume(sum(map(len, case.groups)) <= 32)
    fit, position = case.fit(), position % len(case.terms)
    cells, hypothesis = fit._analysis.cells, fit._tests.problems[position].hypothesis
    assume(not hypothesis.joint)
    (x, cell), block = subjects(case, cells), some_signs(cells)
    W, K = factored(case, case.terms[position])
    between = K.reshape(len(K), -1, len(W)).transpose(0, 2, 1).reshape(-1, len(case.groups))
    terms, inflation = textbook_methods.u_terms(
        W @ x, cell, between, textbook_methods.median_steps(x)
    )
    spread = inflation * np.sqrt(2 * (terms**2).sum())
    statistic = U(hypothesis, cells, cells.components)
    assert statistic(observe(cells))[0] == pytest.approx(terms.sum() / spread, abs=1e-8)
    expected = [inflation * w @ terms @ w / spread for w in block.draw.T]
    assert statistic(block) == pytest.approx(expected, abs=1e-8)


def test_u_of_large_cells_equals_the_sum_over_each_pair(monkeypatch):
    rng, group = np.random.default_rng(0), np.repeat([0, 1, 2], [1100, 6, 300])
    y = np.hstack([rng.normal(size=(1406, 34)), rng.random((1406, 2)) < 0.3]) + 3 * group[:, None]
    y[0, 1] = 100  # so that this outcome is never interpolated
    data = pd.DataFrame(y).add_prefix("y")
    fit = quietly(MANOVA, f"cbind({', '.join(data)}) ~ g", data.assign(g=group), n_resamples=19)
    cells, hypothesis = fit._analysis.cells, fit._tests.problems[0].hypothesis
    block, interpolated, counts = some_signs(cells), leave_two_out._interpolated, []
    monkeypatch.setattr(
        leave_two_out, "_interpolated", lambda *a: counts.append(len(a[0])) or interpolated(*a)
    )
    fast = U(hypothesis, cells, cells.components)
    found = fast(observe(cells)), fast(block)
    monkeypatch.setattr(leave_two_out, "_LARGE_CELL", 2000)
    monkeypatch.setattr(leave_two_out, "_STRIP", 2000)
    slow = U(hypothesis, cells, cells.components)
    squares = (data - data.groupby(group).transform("mean")) ** 2
    assert sum(counts) == 2 * (squares.max() <= squares.sum() / 64).sum() > 64
    assert found[0] == pytest.approx(slow(observe(cells)), rel=1e-11)
    assert found[1] == pytest.approx(slow(block), rel=1e-11)


@pytest.mark.parametrize(
    ("model", "within"), [(3, ["B"]), (9, ["C"]), (9, ["B", "C"]), (10, ["A"]), (10, ["C"])]
)
def test_u_serves_terms_that_are_no_kronecker_product(model, within):
    case = make_case(MODELS[model], within, 60, 1, 6)
    fit = case.fit()
    assert set(fit.anova_table["statistic"]) == {"U"}
    for term, problem in zip(case.terms, fit._tests.problems):
        rows = []
        for piece in kronecker_pieces(problem.hypothesis):
            rows.append(np.kron(piece.cell_rows()[..., 0], piece.within))
        H = textbook.hypothesis(case.cells, term, case.terms, case.parents)
        projector = np.vstack(rows).T @ np.vstack(rows)
        assert projector == pytest.approx(np.linalg.pinv(H, rcond=1e-10) @ H, abs=1e-9)


def test_the_p_value_is_that_of_all_sign_patterns():
    change = np.array([4.0, 12, -2, 9, 15, -1, 3, -6, 2, 1, 5])
    data = pd.DataFrame({"id": range(11), "pre": np.arange(11.0), "post": np.arange(11) + change})
    fit = RM("value ~ variable", data.melt("id"), "id", within="variable", seed=1)
    sums = np.array(list(product([-1, 1], repeat=11))) @ change
    exact = np.mean(np.abs(sums) >= change.sum())
    assert_same_p(fit.anova_table["p"].item(), exact, 10_000, 10**9)


def many_outcomes(seed=0):
    values = np.random.default_rng(seed).standard_normal((24, 30))
    return pd.DataFrame(values).add_prefix("y").assign(g=list("abc") * 8)


def fit_many(data):
    return quietly(MANOVA, f"cbind({', '.join(f'y{i}' for i in range(30))}) ~ g", data, seed=1)


def test_u_ignores_units_origin_and_row_order():
    data = many_outcomes()
    changed = data.assign(y0=data.y0 * 1e9 + 5e9, y7=data.y7 * -1e-7).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(
        pd.DataFrame(fit_many(changed).anova_table), pd.DataFrame(fit_many(data).anova_table)
    )


def test_a_right_side_moves_the_null_hypothesis_of_u():
    data = many_outcomes()
    moved = data.copy()
    moved.loc[data.g == "a", data.columns[:-1]] += 2
    columns = ["U", "p_U"]
    expected = fit_many(data).test("a = b")[columns].to_numpy()
    assert fit_many(moved).test("a - b = 2")[columns].to_numpy() == pytest.approx(expected)
    assert fit_many(moved).test("a = b")["p_U"].item() < 0.01


def test_u_ignores_the_groups_that_a_hypothesis_leaves_out():
    data = many_outcomes()
    data.loc[data.g == "c", ["y0", "y1"]] *= 10
    alone = fit_many(data[data.g != "c"]).table["U"].item()
    assert fit_many(data).test("a = b")["U"].item() == pytest.approx(alone)


def test_a_huge_effect_in_one_small_group_is_found():
    data = many_outcomes()[:15].assign(y1=lambda d: d.y1 + 50)
    fit = RM("cbind(y0, y1) ~ g * time", data, within="time", seed=1)
    assert (fit.simple_effects("time", by="g").table["p"] < 0.001).all()
