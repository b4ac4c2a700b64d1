"""The labels of a Series, frame or dict are matched or refused, never ignored."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manova_rm import MANOVA, DataError, Design, datasets, from_summary
from manova_rm.simulation import Scenario

from .frames import OPTIONS

SIZES = ["bill_length_mm", "body_mass_g"]
TWO = ["hi", "lo"]  # every factor has these levels, so only names tell the factors apart


def repeated_data():
    rng, cells = np.random.default_rng(0), pd.MultiIndex.from_product([TWO, TWO], names=["A", "B"])
    subjects = cells.repeat([10, 11, 12, 13]).to_frame(index=False).reset_index(names="id")
    data = subjects.merge(cells.to_frame(index=False, name=["T", "U"]), how="cross")
    return data.assign(y=rng.normal(size=len(data)), z=rng.uniform(size=len(data)))


DATA = repeated_data()
RAW = MANOVA("cbind(y, z) ~ A*B*T*U", DATA, "id", within=["T", "U"], **OPTIONS)


@st.composite
def groups(draw):
    """A groupby with its factors, groups and columns in any order."""
    between, within = draw(st.permutations("AB")), draw(st.permutations("TU"))
    wide = DATA.pivot(index=[*between, "id"], columns=within, values=["y", "z"])
    wide = wide.reorder_levels(draw(st.permutations(range(3))), axis=1)
    wide = wide.iloc[:: draw(st.sampled_from([1, -1])), draw(st.permutations(range(8)))]
    return wide.groupby(between, sort=False)


@settings(max_examples=20)
@given(groups(), groups(), groups())
def test_summaries_in_any_order(first, second, third):
    means, covariances, n = first.mean(), second.cov(), third.size()
    fit = from_summary(means, covariances, n, design=RAW.design, **OPTIONS)
    np.testing.assert_allclose(fit.table, RAW.table)
    table = Scenario(RAW.design, n, means, covariances).table
    np.testing.assert_allclose(table[["n", "mean", "sd"]], RAW.descriptive[["n", "mean", "sd"]])


def test_unnamed_factors_with_the_same_levels_are_not_guessed():
    cells = DATA.groupby(["B", "A"])[["y", "z"]]
    raw = MANOVA("cbind(y, z) ~ A * B", DATA.drop(columns="id"), **OPTIONS)
    parts = cells.mean(), {key: cell.cov() for key, cell in cells}, cells.size()
    np.testing.assert_allclose(from_summary(*parts, formula="A * B").table["WTS"], raw.table["WTS"])
    with pytest.raises(DataError, match="order in covariances is in doubt"):
        from_summary(*parts, design=raw.design)


@pytest.fixture(scope="module")
def birds():
    return datasets.load("penguins").dropna()


@pytest.fixture(scope="module")
def fit(birds):
    return MANOVA(f"cbind({', '.join(SIZES)}) ~ species", birds, **OPTIONS)


def test_plain_lists_beside_reordered_labels(birds, fit):
    cells = birds.groupby("species", sort=False)[SIZES]
    parts = cells.mean(), [cell.cov() for _, cell in cells], cells.size().tolist()
    np.testing.assert_allclose(from_summary(*parts).table["WTS"], fit.table["WTS"])
    with pytest.raises(DataError, match="groups in means .* in doubt"):
        from_summary(*parts, design=fit.design)
    with pytest.raises(DataError, match="outcomes in means .* in doubt"):
        Scenario(fit.design, 10, cells.mean().sort_index()[SIZES[::-1]], np.diag([1, 100]))


@pytest.mark.parametrize("with_design", [False, True])
@pytest.mark.parametrize("row", [lambda row: row, dict])
def test_means_as_labelled_rows(birds, fit, with_design, row):
    cells = birds.groupby("species")[SIZES]
    means = {name: row(cell.mean()[:: 1 if name == "Gentoo" else -1]) for name, cell in cells}
    made = from_summary(
        means, cells.cov(), cells.size(), design=fit.design if with_design else None
    )
    np.testing.assert_allclose(made.table["WTS"], fit.table["WTS"])


def test_unlabelled_means_beside_matrices_in_two_orders(birds, fit):
    cells = birds.groupby("species")[SIZES]
    matrices = [cell[SIZES[::-1] if name == "Gentoo" else SIZES].cov() for name, cell in cells]
    made = from_summary(cells.mean().to_numpy(), matrices, cells.size().tolist())
    np.testing.assert_allclose(made.table["WTS"], fit.table["WTS"])


@pytest.mark.parametrize("spread", ["var", "cov"])
@pytest.mark.parametrize("factors", [["species"], ["species", "sex"]])
def test_one_outcome_by_group(birds, spread, factors):
    cells = birds.groupby(factors)[["body_mass_g"]]
    made = from_summary(cells.mean(), getattr(cells, spread)()[::-1], cells.size())
    raw = MANOVA(f"body_mass_g ~ {' * '.join(factors)}", birds, **OPTIONS)
    np.testing.assert_allclose(made.table["WTS"], raw.table["WTS"])


def test_one_group_by_time():
    design = Design.from_levels("time", {"time": ["pre", "post"]}, within="time")
    assert Scenario(design, 9, pd.Series({"post": 5, "pre": 1})).table["mean"].tolist() == [1, 5]


def test_outcomes_that_do_not_match_are_refused(birds, fit):
    cells = birds.groupby("species")[SIZES]
    with pytest.raises(DataError, match="labels of covariances .* 'mass'"):
        from_summary(cells.mean().rename(columns={SIZES[1]: "mass"}), cells.cov(), 10)
    numbered = Design.from_levels("species", {"species": sorted(set(birds["species"]))}, 2)
    with pytest.raises(DataError, match="labels of means .* 'y1', 'y2'"):
        Scenario(numbered, 10, cells.mean())


WEIGHTS = {"Gentoo": 1, "Adelie": -1, "Chinstrap": 0}
SERIES = pd.Series(WEIGHTS)


@pytest.mark.parametrize(
    "matrix",
    [
        WEIGHTS,
        SERIES,
        [WEIGHTS],
        [SERIES],
        {"x": WEIGHTS},
        {"x": SERIES},
        pl.DataFrame([WEIGHTS]),
        pa.Table.from_pylist([WEIGHTS]),
    ],
)
def test_labelled_rows(birds, fit, matrix):
    means = birds.groupby("species")[SIZES].mean()
    expected = means.loc["Gentoo"] - means.loc["Adelie"]
    np.testing.assert_allclose(fit.posthoc("species", matrix).table["estimate"], expected)
    region = fit.confidence_region(matrix)
    np.testing.assert_allclose(region.center, expected)
    assert fit.test(matrix, rhs=expected[::-1])["MATS"].item() == pytest.approx(0, abs=1e-9)
    assert region.contains(expected[::-1]) and region.contains(dict(region.center[::-1]))
    assert region.contains(expected[::-1].to_frame().T)
    assert region.contains(region.center[::-1].to_frame())


def test_named_factors_of_a_matrix():
    H = RAW.design.hypothesis("A").reorder_levels(["B", "A", "U", "T", "outcome"], axis=1)
    assert RAW.test(H)["MATS"].item() == pytest.approx(RAW.table.loc["A", "MATS"])


def test_labelled_right_sides(birds, fit):
    means = birds.groupby("species")[SIZES].mean()
    matrix = {"Chinstrap": [-1, 1, 0], "Gentoo": [-1, 0, 1]}
    rhs = (means[1:] - means.iloc[0]).iloc[::-1, ::-1]
    for form in (rhs, rhs.to_dict("index")):
        assert fit.test(matrix, rhs=form)["MATS"].item() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.posthoc("species", {"Gentoo": 1, "Adelie": -1}), "needs the levels"),
        (lambda f: f.test([-1, 0, 1], rhs={"body_mass_g": 1}), "needs the outcomes"),
        (lambda f: f.test({"a": [-1, 1, 0], "b": [-1, 0, 1]}, rhs={"b": 4}), "needs the rows"),
        (lambda f: f.test([[-1, 1, 0], [-1, 0, 1]], rhs=[8, 1400]), "rows or the 2 outcomes"),
        (lambda f: f.confidence_region([-1, 0, 1]).contains({"a": 1, "b": 2}), "coordinates"),
    ],
)
def test_refusals(fit, call, message):
    with pytest.raises(DataError, match=message):
        call(fit)


def test_a_right_side_follows_the_index_of_its_matrix(birds, fit):
    matrix = pd.DataFrame([[-1, 1, 0], [-1, 0, 1]], index=[5, 2])
    rhs = matrix @ birds.groupby("species")[SIZES].mean().reset_index(drop=True)
    assert fit.test(matrix, rhs=rhs[::-1])["MATS"].item() == pytest.approx(0, abs=1e-9)
    with pytest.raises(DataError, match="could be positions"):
        fit.test(matrix.set_axis([1, 0]), rhs=rhs.reset_index(drop=True))


def test_polars_summaries(birds, fit):
    cells = birds.groupby("species")[SIZES]
    means = pl.from_pandas(cells.mean()[SIZES[::-1]])
    matrices = [pl.from_pandas(cell.cov()) for _, cell in cells]
    made = from_summary(means, matrices, cells.size().tolist())
    np.testing.assert_allclose(made.table["WTS"], fit.table["WTS"])


def test_tuples_as_keys():
    means = {("a", "x"): 1, ("a", "y"): 2, ("b", "x"): 3, ("b", "y"): 5}
    made = from_summary(means, dict(zip(reversed(means), [4, 3, 2, 1])), 10)
    assert made.descriptive["sd"].tolist() == pytest.approx(np.sqrt([1, 2, 3, 4]))


DAYS = pd.to_datetime(["2024-01-01", "2024-01-02"])


@pytest.mark.parametrize(
    ("levels", "labels"),
    [
        ([0.1, 0.2], pd.Index([0.1, 0.2], dtype="float32")),
        (list(DAYS), pd.Index(list(DAYS.to_pydatetime()), dtype=object)),
        (list(DAYS.to_numpy()), DAYS),
        (list((DAYS - DAYS[0]).to_pytimedelta()), DAYS - DAYS[0]),
    ],
)
def test_equal_levels_of_other_types(levels, labels):
    n = pd.Series([10, 20], labels)[::-1]
    assert Scenario(Design.from_levels("g", {"g": levels}), n).table["n"].tolist() == [10, 20]


def test_default_labels_that_are_levels_too():
    design = Design.from_levels("g", {"g": [1, 0]})
    with pytest.raises(DataError, match="could be positions or reordered"):
        Scenario(design, pd.Series([10, 20]))


def test_the_left_side_of_a_design():
    assert Design.from_levels("cbind(a, b) ~ A", {"A": 2}).outcomes == ["a", "b"]
    with pytest.raises(DataError, match="Leave out outcomes="):
        Design.from_levels("cbind(a, b) ~ A", {"A": 2}, outcomes=3)
