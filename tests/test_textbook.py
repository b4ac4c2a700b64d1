"""The engine equals the slow implementation, for the data and replicate by replicate."""

import numpy as np
import pytest
from hypothesis import assume, currently_in_test_context, given
from hypothesis import strategies as st
from scipy import linalg, stats

from manova_rm._design.terms import term_hypotheses
from manova_rm._engine.moments import Block, Projection
from manova_rm._engine.resampling import schemes
from manova_rm._engine.resampling.registry import PUBLIC_SCHEMES, make_scheme
from manova_rm._engine.statistics.quadratic import WTS
from manova_rm._engine.wald import elimination, sandwich
from manova_rm._engine.wald import solvers as routes

from . import textbook
from .designs import MODELS, Case, cases, make_case
from .references import assert_same_p


def standardised(case):
    """A Moore-Penrose inverse of a singular matrix depends on the units; the package fixes them."""
    variances = np.mean([group.var(axis=0, ddof=1) for group in case.groups], axis=0)
    scale = np.sqrt(variances.reshape(-1, case.d).mean(axis=0))
    return [group / np.tile(scale, len(case.within_cells)) for group in case.groups]


def assert_decided_equal(ours, expected, rtol):
    decided = np.array(expected) != textbook.UNDECIDED
    if currently_in_test_context():
        assume(decided.mean() > 0.5)
    assert decided.mean() > 0.5
    np.testing.assert_allclose(
        np.array(ours, float)[decided], np.array(expected)[decided], rtol, 1e-9
    )


def assert_table_is_textbook(case, table, names):
    assert list(table.index) == [":".join(term) for term in case.terms]
    moments = textbook.moments(standardised(case))
    freedom = sum(len(group) - 1 for group in case.groups)
    for term, (_, row) in zip(case.terms, table.iterrows()):
        expected = textbook.statistics(case.matrix(term), *moments)
        if expected["df"] > freedom:
            expected["WTS"] = np.nan
        assert_decided_equal(row[names], [expected[name] for name in names], 1e-7)


@given(cases())
def test_manova(case):
    table = case.fit().table
    assert_table_is_textbook(case, table, ["df", "WTS", "MATS"])
    chi_square = np.maximum(stats.chi2.sf(table["WTS"], table["df"]), np.finfo(float).tiny)
    np.testing.assert_allclose(table["p_WTS_chi2"], chi_square)


@given(cases(smallest=2))
def test_manova_with_singular_covariances(case):
    assert_table_is_textbook(case, case.fit().table, ["df", "WTS", "MATS"])


@given(cases(univariate=True) | cases(univariate=True, smallest=3))
def test_rm(case):
    table = case.fit(univariate=True).table
    assert_table_is_textbook(case, table, ["df", "WTS", "ATS", "df1"])
    variances = np.array([group.mean(axis=1).var(ddof=1) / len(group) for group in case.groups])
    freedom = np.array([len(group) - 1 for group in case.groups])
    for term, (_, row) in zip(case.terms, table.iterrows()):
        if set(term) & set(case.within):
            assert row["df2"] == np.inf
            tail = stats.chi2.sf(row["ATS"] * row["df1"], row["df1"])
        else:
            H = textbook.hypothesis(case.between_cells, term, case.terms, case.parents)
            shares = np.diag(np.linalg.pinv(H, rcond=1e-10) @ H) * variances
            if not case.parents or all(parent not in case.within for parent in case.parents):
                assert row["df2"] == pytest.approx(shares.sum() ** 2 / (shares**2 / freedom).sum())
            tail = stats.f.sf(row["ATS"], row["df1"], row["df2"])
        assert row["p_ATS_F"] == pytest.approx(tail)


def replicate_moments(scheme, draw):
    """What one column of a draw stands for, worked out as a data set where there is one."""
    cells = scheme.cells
    if isinstance(scheme, schemes.Parametric):
        factors = [root.reshape(-1, root.shape[-1]) @ own for root, own in zip(cells.roots, draw)]
        blocks = [factor[:, 1:] @ factor[:, 1:].T for factor in factors]
        return np.concatenate([factor[:, 0] for factor in factors]), linalg.block_diag(*blocks)
    own = {cell: part for b in scheme.buckets for cell, part in zip(b.cells, b.of(draw))}
    groups = []
    for cell, residuals in enumerate(cells.split_residuals()):
        centred = residuals.reshape(-1, residuals.shape[-1]).T
        if isinstance(scheme, schemes.Permutation):
            groups.append(own[cell])
        elif isinstance(scheme, schemes.Wild):
            groups.append(centred * own[cell][:, None])
        else:
            groups.append(centred.repeat(own[cell].astype(int), axis=0))
    return textbook.moments(groups)


def assert_replicates_are_textbook(case, name, weights="rademacher", univariate=False, size=4):
    analysis = case.fit(univariate=univariate, resampling=name)._analysis
    scheme = make_scheme(analysis.cells, name, weights)
    draw = scheme.draw(np.random.default_rng(1), size)
    block, moments = (
        Block(scheme, draw),
        [replicate_moments(scheme, draw[..., b]) for b in range(size)],
    )
    for term, hypothesis in zip(case.terms, term_hypotheses(analysis.layout)):
        H = case.matrix(term)
        expected = [textbook.statistics(H, *pair) for pair in moments]
        for kind in (WTS, analysis.request.procedure.statistic):
            if kind.exists(hypothesis, analysis.cells):
                found = kind(hypothesis, analysis.cells)(block)
                assert_decided_equal(found, [one[kind.name] for one in expected], 1e-5)


BOOTSTRAPS = st.sampled_from(["parametric", "wild", "nonparametric"])


@given(cases() | cases(smallest=2), BOOTSTRAPS, st.sampled_from(schemes.WEIGHTS))
def test_manova_replicates(case, scheme, weights):
    assert_replicates_are_textbook(case, scheme, weights)


@given(cases(univariate=True) | cases(univariate=True, smallest=3), st.sampled_from(PUBLIC_SCHEMES))
def test_rm_replicates(case, scheme):
    assert_replicates_are_textbook(case, scheme, univariate=True)


def one_way(groups, d):
    cells = [{"A": f"a{i:03}"} for i in range(len(groups))]
    return Case("A", ["A"], {}, [], cells, [{}], groups, d)


@pytest.mark.parametrize("scheme", ["parametric", "wild", "nonparametric"])
@pytest.mark.parametrize(
    ("a", "n", "d"),
    [(40, 12, 3), (40, 3, 2), (2, 150, 70), (2, 6, 40), (3, 70, 26)],
    ids=["null space", "tiny groups", "LAPACK", "more outcomes than subjects", "matrix products"],
)
def test_each_fast_path(a, n, d, scheme):
    rng = np.random.default_rng(3)
    case = one_way([rng.normal(0, 1 + i % 3, (n + i % 2, d)) for i in range(a)], d)
    assert_table_is_textbook(case, case.fit().table, ["df", "WTS", "MATS"])
    assert_replicates_are_textbook(case, scheme)


@pytest.mark.parametrize("scheme", ["parametric", "wild", "nonparametric"])
def test_paths_that_save_memory(scheme, monkeypatch):
    monkeypatch.setattr(sandwich, "_STORED_PAIRS", 0)
    monkeypatch.setattr(routes, "_CAREFUL_BATCH", 0)
    monkeypatch.setattr(schemes, "_STORED_PRODUCTS", 0)
    monkeypatch.setattr(elimination, "_LAPACK_FROM", 2)
    assert_replicates_are_textbook(make_case(MODELS[2], ["B"], 2, 1, 3), scheme, "normal")


@pytest.mark.parametrize("smallest", [None, 5], ids=["triangular roots", "singular"])
def test_variances_band_by_band(smallest, monkeypatch):
    monkeypatch.setattr(schemes, "_BAND", 2)
    case = make_case(MODELS[2], ["B"], 3, 1, smallest)
    analysis = case.fit(resampling="parametric")._analysis
    scheme = make_scheme(analysis.cells, "parametric")
    draw = scheme.draw(np.random.default_rng(1), 3)
    view = Projection(np.eye(len(case.within_cells)), full=False)
    means, variances, _ = Block(scheme, draw)[view]
    for b in range(3):
        expected_means, covariance = replicate_moments(scheme, draw[..., b])
        np.testing.assert_allclose(means[..., b].ravel(), expected_means)
        np.testing.assert_allclose(variances[..., b].ravel(), np.diag(covariance))


@pytest.mark.parametrize("scheme", ["wild", "nonparametric"])
def test_degenerate_replicates_of_tied_values(scheme):
    values = [[0, 0, 1], [0, 1], [1, 1, 0, 2], [2, 0]]
    case = one_way([np.array(v, float)[:, None] for v in values], 1)
    assert_replicates_are_textbook(case, scheme, size=200)


@pytest.mark.parametrize("scheme", PUBLIC_SCHEMES)
@pytest.mark.parametrize("smallest", [None, 3], ids=["regular", "singular"])
def test_p_values_equal_those_of_resampled_data_sets(scheme, smallest):
    case, rng = make_case(MODELS[2], ["B"], 1, 7, smallest), np.random.default_rng(0)
    table = case.fit(univariate=True, resampling=scheme, n_resamples=20_000).table
    replicates = [textbook.moments(textbook.resample(case.groups, scheme, rng)) for _ in range(800)]
    H = case.matrix("AB")
    values = [textbook.statistics(H, *pair) for pair in replicates]
    for name in ["WTS"] if scheme == "permutation" else ["WTS", "ATS"]:
        share = np.mean([one[name] >= table.loc["A:B", name] for one in values])
        assert_same_p(table.loc["A:B", f"p_{name}"], share, 20_000, 800)
