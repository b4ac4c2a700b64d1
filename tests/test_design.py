"""Designs without data: matrices and explanations."""

import numpy as np
import pytest
from hypothesis import given

from manova_rm import Design, ManovaError

from .designs import cases


def P(k):
    return np.eye(k) - 1 / k


def J(k):
    return np.full((k, k), 1 / k)


def kron(*matrices):
    return matrices[0] if len(matrices) == 1 else np.kron(matrices[0], kron(*matrices[1:]))


@pytest.mark.parametrize(
    ("formula", "term", "expected", "written"),
    [
        ("A * B", "A", kron(P(2), J(3)), "P_2 ⊗ J_3/3"),
        ("A + B", "B", kron(J(2), P(3)), "J_2/2 ⊗ P_3"),
        ("A * B", "B:A", kron(P(2), P(3)), "P_2 ⊗ P_3"),
        ("A / B", "A:B", kron(np.eye(2), P(3)), "I_2 ⊗ P_3"),
        ("A:B", "A:B", P(6), "P_6"),
        ("A / B / C", "A:B", kron(np.eye(2), P(3), J(4)), "I_2 ⊗ P_3 ⊗ J_4/4"),
        ("(A / B) * C", "A:B:C", kron(np.eye(2), P(3), P(4)), "I_2 ⊗ P_3 ⊗ P_4"),
        ("(A + B + C)^2", "A:C", kron(P(2), J(3), P(4)), "P_2 ⊗ J_3/3 ⊗ P_4"),
    ],
)
def test_kronecker_products(formula, term, expected, written):
    levels = {f: k for f, k in zip("ABC", (2, 3, 4)) if f in formula}
    design = Design.from_levels(formula, levels, outcomes=2)
    np.testing.assert_allclose(design.hypothesis(term), np.kron(expected, np.eye(2)), atol=1e-12)
    assert f"H = {written} ⊗ I_2" in repr(design.explain())


def test_labels():
    design = Design.from_levels("A * B", {"A": 2, "B": ["z", "x", "y"]}, ["u", "v"], within="A")
    assert design.cells.to_dict("list") == {"B": list("zzxxyy"), "A": ["A1", "A2"] * 3}
    assert (design.between, design.within, design.terms) == (["B"], ["A"], ["A", "B", "A:B"])
    H = design.hypothesis("A")
    assert H.index.names == ["B", "A", "outcome"]
    assert H.loc[("z", "A1", "u"), ("y", "A2", "u")] == pytest.approx(-1 / 6)


def test_a_parents_mean_is_that_of_its_own_children():
    design = Design.from_levels("A / B", {"A": ["p", "q"], "B": {"p": [1, 2], "q": [3, 4, 5]}})
    np.testing.assert_allclose(2 * design.hypothesis("A").iloc[0], [1 / 2] * 2 + [-1 / 3] * 3)
    assert "k differs between its parents (2, 3)" in repr(design.explain())


@given(cases())
def test_matrices_span_the_textbook_hypothesis(case):
    design = case.fit().design
    explanation = repr(design.explain())
    for term, label in zip(case.terms, design.terms):
        ours, theirs = design.hypothesis(label).to_numpy(), case.matrix(term)
        projectors = [np.linalg.pinv(H, 1e-10) @ H for H in (ours, theirs)]
        np.testing.assert_allclose(*projectors, atol=1e-9)
        assert f"Term {label}, rank {round(np.trace(projectors[1]))}" in explanation


def test_explanation_in_words_and_mathematics():
    explanation = Design.from_levels("A * B", {"A": 2, "B": 2}).explain()
    assert "the effect of A is the same at every level of B" in repr(explanation)
    assert "mean(A2) - mean(A1) = 0" in repr(explanation)
    assert "mean(A2, B2) - mean(A1, B2) = mean(A2, B1) - mean(A1, B1)" in repr(explanation)
    assert r"$$H = P_{2} \otimes P_{2}$$" in explanation._repr_markdown_()


@pytest.mark.parametrize(
    ("formula", "levels", "message"),
    [
        ("A * B", {"A": 2}, "No levels are given for 'B'"),
        ("A", {"A": 2, "B": 2}, "'B' is not a factor"),
        ("A", {"A": 1}, "only one level"),
        ("A", {"A": ["x", "x"]}, "different labels"),
        ("A", [2], "must be a dict"),
        ("A * B", {"A": 2, "B": {"A1": 2}}, "must be nested"),
    ],
)
def test_bad_levels(formula, levels, message):
    with pytest.raises(ManovaError, match=message):
        Design.from_levels(formula, levels)
