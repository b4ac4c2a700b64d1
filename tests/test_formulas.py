"""Both sides of a formula."""

import numpy as np
import pandas as pd
import pytest

from manova_rm import MANOVA, Design, FormulaError
from manova_rm._formula.parse import parse_model

from .references import figures


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 3, 40) for name in ("y", "z")}
    return pd.DataFrame(columns | {"A": [0, 1] * 20, "B": [0, 0, 1, 1] * 10})


def fit(formula, data):
    return MANOVA(formula, data, n_resamples=99, seed=1)


def test_terms_have_the_labels_and_order_of_r():
    for right, expected in figures("r_terms.json").items():
        if expected:
            assert " ".join(parse_model(right, list("ABCDE")).labels) == expected, right
        else:
            with pytest.raises(FormulaError, match="no factor"):
                parse_model(right, list("ABCDE"))


@pytest.mark.parametrize(
    "formula",
    [
        "y + z ~ A * B",
        "cbind(y,z)~A+B+A:B",
        "cbind(y, z) ~ (A + B)**2",
        "cbind(y, z) ~ .^2",
        "cbind(y, z) ~ 1 + C(A) * factor(B)",
        "cbind(`y`, Q('z')) ~ as.factor(A) * Q(\"B\")",
        "cbind(I(y), (z))\n ~ C(Q('A')) *\n `B`",
    ],
)
def test_spellings_of_one_model(formula, data):
    pd.testing.assert_frame_equal(fit(formula, data).table, fit("cbind(y, z) ~ A*B", data).table)


@pytest.mark.parametrize(
    ("text", "compute"),
    [
        ("z - y", lambda y, z: z - y),
        ("y + z", lambda y, z: y + z),
        (
            "log(y) + log2(z) * log10(y) - log1p(z)",
            lambda y, z: np.log(y) + np.log2(z) * np.log10(y) - np.log1p(z),
        ),
        ("sqrt(abs(y - z)) / exp(y) / 2", lambda y, z: np.sqrt(abs(y - z)) / np.exp(y) / 2),
        ("-y^2 + 2^-z", lambda y, z: -(y**2) + 2**-z),
        ("I(y**z^.5 - 1e-1 - z)", lambda y, z: y ** (z**0.5) - 0.1 - z),
    ],
)
def test_arithmetic_inside_cbind(text, compute, data):
    means = fit(f"cbind(gain = {text}, y) ~ A", data).descriptive.query("outcome == 'gain'")["mean"]
    np.testing.assert_allclose(means, compute(data["y"], data["z"]).groupby(data["A"]).mean())


NAMES = ["C", "I", "Q", "class", "µg", "log", "cbind", "Error", "f0", "Sepal.Length", ".x", "体重"]
AWKWARD = ["dose (mg)", "a~b", "1st", "2020", "a:b", "x+y", "100%", "it's", 'say "x"', "{os}", "."]


@pytest.mark.parametrize("name", NAMES + AWKWARD)
@pytest.mark.parametrize("column", ["y", "A"])
def test_any_column_name_on_either_side(name, column, data):
    formula = "cbind(y, z) ~ A * B"
    spelled = formula.replace(column, name if name in NAMES else f"`{name}`")
    result = fit(spelled, data.rename(columns={column: name}))
    np.testing.assert_array_equal(result.table, fit(formula, data).table)
    assert name in result.design.outcomes + result.design.between
    assert len(result.posthoc(result.design.between[0]).table) == 2
    assert len(result.by_outcome(result.design.terms[-1])) == 2


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ {CODE}",
        "y ~ A + I(CODE)",
        "y ~ C(CODE)",
        "y ~ `CODE`",
        'y ~ Q("CODE")',
        "cbind(y, CODE) ~ A",
        "log(CODE) ~ A",
        "y ~ A[CODE]",
    ],
)
def test_a_formula_is_never_run(formula, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FormulaError):
        fit(formula.replace("CODE", "open('ran', 'w')"), data)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ 1", "no factor"),
        ("y ~ A - 1", "intercept cannot be removed"),
        ("y ~ 0 + A", "intercept cannot be removed"),
        ("z - y ~ A", r"I\(z - y\)"),
        ("(z + y) ~ A", "one outcome or several"),
        ("~ A", "no outcomes"),
        ("y ~ A ~ B", "more than one '~'"),
        ("cbind(y, y) ~ A", "2 times"),
        ("cbind(y, 1) ~ A", "uses no column"),
        ("cbind(y, z ~ A", r"Expected '\)'"),
        ("y ~ A + y", "both sides"),
        ("y ~ poly(A, 2)", r"poly\(\) cannot be used"),
        ("np.log(y) ~ A", "log, log2"),
        ("y ~ C(A, Treatment)", "pandas.Categorical"),
        ("y ~ A + (1 | B)", r'RM\("y ~ A", data, subject="B"'),
        ("y ~ A | B", "not Python"),
        ("y ~ a", "Did you mean 'A'"),
        ("y ~ A^0.5", "whole number"),
        ("y ~ A * B + Error(id/B)", r'RM\("y ~ A \* B", data, subject="id", within=\["B"\]\)'),
        ("cbind(y, z) ~ A*B + Error(id/(A*B))", r'MANOVA\(.*within=\["A", "B"\]'),
        (None, "must be text"),
    ],
)
def test_formula_errors(formula, message, data):
    with pytest.raises(FormulaError, match=message):
        fit(formula, data)


@pytest.mark.parametrize("name", ["dose (mg)", "body mass", "pre-test", "1st"])
def test_a_name_that_needs_backticks(name, data):
    for column in ("y", "A"):
        with pytest.raises(FormulaError, match="needs backticks") as caught:
            fit("cbind(y, z) ~ A".replace(column, name), data.rename(columns={column: name}))
        assert f"`{name}`" in str(caught.value)


def test_five_factors():
    assert len(Design.from_levels("A*B*C*D*E", dict.fromkeys("ABCDE", 2)).terms) == 31
