"""What R refuses or fails on, and bad options."""

import numpy as np
import pandas as pd
import pytest

import manova_rm
from manova_rm import DataError, FormulaError
from manova_rm.compat import MANOVA, RM, RM_MCTP, MANOVA_wide, conf_reg, multRM, simCI

from .support import measurements, paste, quietly

FEW = {"iter": 50, "seed": 1}
WIDE = measurements({"A": 2, "B": 2, "C": 2, "D": 2}, n=3)
LONG = measurements({"A": 2}, {"T": 2, "U": 2})
UNIQUE = WIDE.assign(B=WIDE.A + WIDE.B, C=WIDE.A + WIDE.B + WIDE.C)
GAP = LONG.assign(y1=LONG.y1.mask(LONG.index == 5))


def refusal(kind, match, data, function, *arguments, **options):
    """The error must end in a main-API call that works."""
    with pytest.raises(kind, match=match) as caught:
        function(*arguments, **options)
    return paste(caught.value, data)


@pytest.mark.parametrize(
    ("right", "match"),
    [
        ("A/B", r"write A \+ A:B"),
        ("A + B + A:B", r"Write A \* B"),
        ("A * B - A:B", r"Write A \+ B"),
        ("A:B", "not the terms A:B"),
        ("(A + B + C)^2", "all interactions"),
        ("A * B + C", "all interactions"),
        ("B:A + A", "from the outermost on"),
        ("A + A:B + A:B:C + A:B:C:D", "no more than 3"),
        (".", "Name the factors"),
    ],
)
def test_formulas(right, match):
    data = WIDE[["y1", *"ABCD"]]
    fit = refusal(FormulaError, match, data, MANOVA_wide, f"y1 ~ {right}", data, **FEW)
    assert isinstance(fit, manova_rm.Fit)


@pytest.mark.parametrize(
    ("kind", "match", "function", "formula", "data", "options"),
    [
        (FormulaError, "come last", RM, "y1 ~ T * U * A", LONG, {"within": ["T", "U"]}),
        (FormulaError, "no nested", RM, "y1 ~ T + T:U", LONG, {"no_subf": 2}),
        (FormulaError, "one column", RM, "cbind(y1, y2) ~ T * U", LONG, {"no_subf": 2}),
        (DataError, "does not vary", RM, "y1 ~ T * U * A", LONG, {"no_subf": 2}),
        (DataError, "missing in row 5", RM, "y1 ~ A * T * U", GAP, {"no_subf": 2}),
        (DataError, "missing in row 5", MANOVA, "y1 ~ A", GAP, {}),
        (DataError, "has 3 rows, not 4", MANOVA, "y1 ~ A", LONG[:-1], {}),
        (DataError, "has 3 rows, not 4", multRM, "y1 ~ T * U", LONG[1:], {"within": ["T", "U"]}),
        (DataError, "restart", RM, "y1 ~ A * T * U", LONG.eval("id = id % 8"), {"no_subf": 2}),
    ],
)
def test_long_data(kind, match, function, formula, data, options):
    fit = refusal(kind, match, data, function, formula, data, "id", **options, **FEW)
    assert isinstance(fit, manova_rm.Fit)


@pytest.mark.parametrize(
    ("match", "right", "data", "unique"),
    [
        ("a label of its own", "A + A:B", WIDE, True),
        ("the same labels", "A + A:B", UNIQUE, False),
        ("same number of levels", "A + A:C", UNIQUE[6:], True),
        ("unequal cell sizes", "A + A:B + A:B:C", UNIQUE[1:], True),
        ("unused levels", "A", WIDE.astype({"A": pd.CategoricalDtype(["a1", "x", "a2"])}), False),
        ("units this extreme", "A", WIDE.assign(y1=WIDE.y1 * 1e200), False),
    ],
)
def test_wide_data(match, right, data, unique):
    options = FEW | {"nested_levels_unique": unique}
    fit = refusal(DataError, match, data, MANOVA_wide, f"y1 ~ {right}", data, **options)
    assert isinstance(fit, manova_rm.Fit)


@pytest.mark.parametrize(
    ("match", "data"),
    [
        ("only one subject", WIDE[23:]),
        ("no rows", WIDE[:0]),
        ("No row is complete", WIDE.assign(y1=np.nan)),
        ("nothing can be tested", WIDE.assign(y1=1.0)),
        ("infinite", WIDE.assign(y1=np.inf)),
        ("must be a pandas", "data.csv"),
    ],
)
def test_data_that_nothing_can_fit(match, data):
    with pytest.raises(DataError, match=match):
        MANOVA_wide("y1 ~ A", data, **FEW)


def test_a_within_effect_without_variance():
    data = LONG.assign(y1=LONG["id"] + (LONG["T"] == "t2") * 1.0)
    with pytest.raises(DataError, match="'T' compares is constant"):
        RM("y1 ~ T * U", data, "id", no_subf=2, **FEW)


@pytest.mark.parametrize(
    "option",
    [
        {"iter": 0},
        {"iter": 2.5},
        {"alpha": 5},
        {"resampling": "wild"},
        {"seed": 2**31},
        {"seed": "1"},
        {"dec": -1},
        {"para": "yes"},
        {"CPU": 0},
        {"CI_method": "z"},
        {"no_subf": 4},
        {"no_subf": None},
        {"subject": None},
        {"subject": "ID"},
    ],
    ids=str,
)
def test_bad_options_are_named(option):
    with pytest.raises(DataError, match=next(iter(option))):
        RM("y1 ~ A * T * U", LONG, **({"subject": "id", "no_subf": 2} | option))


def test_permutation_is_for_rm():
    with pytest.raises(DataError, match="is for RM"):
        MANOVA_wide("y1 ~ A", WIDE, resampling="Perm")


def test_follow_ups_that_r_refuses():
    nested = MANOVA_wide("y1 ~ A + A:B", WIDE, **FEW)
    crossed = MANOVA_wide("y1 ~ A * B", WIDE, **FEW)
    repeated = quietly(RM, "y1 ~ A * T * U", LONG, "id", no_subf=2, **FEW)
    tukey = {"contrast": "pairwise", "type": "Tukey"}
    sums = {"contrast": "user-defined"}
    refusal(DataError, "nested", WIDE, simCI, nested, **tukey)
    refusal(DataError, "repeated-measures", LONG, simCI, repeated, **tukey)
    refusal(DataError, "needs factor=", WIDE, simCI, crossed, **tukey, interaction=False)
    refusal(DataError, "sum to zero", WIDE, simCI, crossed, **sums, contmat=[[1, 1, 0, 0]])
    refusal(DataError, "one outcome", WIDE, conf_reg, crossed, "A")
    refusal(DataError, "one factor", LONG, conf_reg, MANOVA("y1 ~ A", LONG, "id", **FEW))
    refusal(DataError, "always zero", LONG, RM_MCTP, repeated, **tukey, factor_name="A:T")
    refusal(DataError, "factor_name", LONG, RM_MCTP, repeated, **tukey, factor_name="T:A")
    refusal(DataError, "sum to zero", LONG, RM_MCTP, repeated, **sums, contmat=np.ones(8))


@pytest.mark.parametrize(
    ("match", "options"),
    [
        ("contrast='all'", {"contrast": "all"}),
        ("needs type=", {"contrast": "pairwise"}),
        ("type='tukey'", {"contrast": "pairwise", "type": "tukey"}),
        ("base must", {"contrast": "pairwise", "type": "Dunnett", "base": 0}),
        ("three groups", {"contrast": "pairwise", "type": "AVE"}),
        ("needs contmat=", {"contrast": "user-defined"}),
        ("but needs 4", {"contrast": "user-defined", "contmat": [1, -1]}),
        ("all zeros", {"contrast": "user-defined", "contmat": [0, 0, 0, 0]}),
        ("finite numbers", {"contrast": "user-defined", "contmat": [[1, -1, 0, 0], [1]]}),
    ],
)
def test_bad_contrasts(match, options):
    with pytest.raises(DataError, match=match):
        simCI(MANOVA_wide("cbind(y1, y2) ~ A", WIDE, **FEW), **options)


def test_follow_ups_of_the_wrong_thing():
    result = MANOVA_wide("cbind(y1, y2) ~ A * B", WIDE, **FEW)
    with pytest.raises(DataError, match="posthoc"):
        simCI(result.corrected(), "pairwise", type="Tukey")
    with pytest.raises(DataError, match="confidence_region"):
        conf_reg(result.corrected(), "A")
    with pytest.raises(DataError, match="compat.RM"):
        RM_MCTP(result, contrast="pairwise", type="Tukey", factor_name="A")
    with pytest.raises(DataError, match="'A', 'B', 'A:B'"):
        conf_reg(result)
