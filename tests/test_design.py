"""Designs without data: matrices and explanations."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from manova_rm import DataError, Design, ManovaError

from .designs import cases
from .frames import FACTOR, LEVELS, fit_wide, hostile_fit, long_frame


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


def test_one_term_is_explained_alone():
    design = Design.from_levels("A * B * C", {"A": ["a", "b"], "B": ["x", "y"], "C": [1, 2]})
    text = repr(design.explain("B:A"))
    assert re.findall("Term (.*),", text) == ["A:B"]
    assert "mean(b, y) - mean(a, y) = mean(b, x) - mean(a, x)" in text
    assert r"\mathrm{mean}(\textrm{b, y})" in design.explain("A:B").to_markdown()
    with pytest.raises(ManovaError, match="The terms are 'A', 'B'"):
        design.explain("D")


@pytest.mark.parametrize(
    "formula", ["A * B * C", "A / B / C", "(A / B) * C", "A:B + C", "A + B + C + A:B:C"]
)
def test_the_written_equations_are_the_hypothesis(formula):
    design = Design.from_levels(formula, {"A": 2, "B": 3, "C": 2})
    cells = design.cells

    def mean(*levels):
        inside = cells.isin(levels).sum(axis=1).to_numpy() == len(levels)
        return inside / inside.sum()

    names = {"mean": mean} | {level: level for level in cells.to_numpy().ravel()}
    for term in design.terms:
        markdown = design.explain(term).to_markdown()
        markdown = re.sub(r"\\mathrm{mean}\(\\textrm{(.*?)}\)", r"mean(\1)", markdown)
        markdown = re.sub(r"(\d) mean", r"\1 * mean", markdown)
        sides = re.findall(r"^(?:\$\$|\| )(\(*mean.*) [=|] (.*?)(?:\$\$| \|)$", markdown, re.M)
        rows = [eval(f"{left} - ({right})", names) for left, right in sides]
        H = design.hypothesis(term).to_numpy()
        rank = np.linalg.matrix_rank
        assert len(rows) == rank(rows) == rank(H) == rank(np.vstack([H, rows]))


def test_names_never_become_mathematics():
    explanation = hostile_fit().design.explain(FACTOR)
    mathematics = re.findall(r"^\$\$(.*)\$\$$", explanation.to_markdown(), re.MULTILINE)
    assert [formula[:4] for formula in mathematics] == ["H = "]
    assert "<script>" not in explanation.to_markdown() + explanation.to_html()
    assert all(word in repr(explanation) for level in LEVELS for word in level.split())


def test_a_design_with_covariates_says_so():
    design = fit_wide(long_frame(), "y ~ group * z", covariates="z").design
    assert "Covariates: z\nTerms: group, z, group:z" in repr(design)
    assert "the slope on z is the same at every level of group" in repr(design.explain("group:z"))
    assert "the slope on z is 0" in repr(design.explain())
    assert "adjusted for z" in " ".join(repr(design.explain("group")).split())
    assert "slopes are not drawn" in design.plot([1, 2])[0].figure.get_supxlabel()
    with pytest.raises(DataError, match=r"explain\('z'\)"):
        design.hypothesis("z")


def drawn(axes):
    return np.array([[c.lines[0].get_ydata() for c in ax.containers] for ax in axes], float)


TABLE = pd.DataFrame([[1, 2, 9], [3, 8, 7]], ["A1", "A2"], ["B1", "B2", "B3"])


@pytest.mark.parametrize(
    "means",
    [
        [1, 2, 9, 3, 8, 7],
        TABLE.to_numpy(),
        pd.DataFrame(TABLE.to_numpy()),
        TABLE.iloc[::-1],
        TABLE.T,
        TABLE.unstack(),
        TABLE.unstack().to_dict(),
    ],
)
def test_means_are_split_into_effects(means):
    axes = Design.from_levels("A * B", {"A": 2, "B": 3}).plot(means)
    rows, columns, rest = [[-1] * 3, [1] * 3], [[-3, 0, 3]] * 2, [[0, -2, 2], [0, 2, -2]]
    np.testing.assert_allclose(drawn(axes), [TABLE, rows, columns, rest])
    assert np.ptp([np.ptp(ax.get_ylim()) for ax in axes]) < 1e-12
    assert "grand mean (5," in axes[0].figure.get_suptitle()


def test_what_the_formula_leaves_out_is_drawn_too():
    design = Design.from_levels("A + B", {"A": 2, "B": 3})
    assert design.plot(TABLE)[-1].get_title() == "Not in the formula"
    titles = [ax.get_title() for ax in design.plot([0.1, 0.2, 0.7] * 2)]
    assert titles == ["Cell means", "Main effect of A (none)", "Main effect of B"]


def test_nested_effects_are_distances_from_the_parent():
    design = Design.from_levels("A / B", {"A": ["p", "q"], "B": {"p": [1, 2], "q": [3, 4, 5]}})
    _, parents, children = design.plot([1, 3, 4, 5, 9])
    assert children.get_title() == "B inside A"
    for ax, expected in ((parents, [-2, -2, 2, 2, 2]), (children, [-1, 1, -2, -1, 3])):
        values = np.concatenate([c.lines[0].get_ydata() for c in ax.containers])
        np.testing.assert_allclose(values.astype(float), expected)


@pytest.mark.parametrize(
    ("means", "message"),
    [
        ([1, 2, 3], "each of the 6 cells"),
        (TABLE.to_numpy().T, r"shape \(3, 2\)"),
        (TABLE.rename({"A1": "a"}), "Relabel it"),
        ([1, 2, 3, 4, 5, np.nan], "missing or infinite"),
    ],
)
def test_bad_means(means, message):
    with pytest.raises(DataError, match=message):
        Design.from_levels("A * B", {"A": 2, "B": 3}).plot(means)
