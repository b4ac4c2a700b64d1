"""Letters, named corrections, and the marks that a figure takes from them."""

import itertools
import re
import zipfile
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from manova_rm import ANOVA, MANOVA, RM, DataError, datasets

from .advice import warned

QUICK = {"n_resamples": 1999, "seed": 1}
FITS = {"ANOVA": ANOVA, "MANOVA": lambda *arguments: MANOVA(*arguments, **QUICK)}


def groups(seed, k, spread=1.5):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 9, k)
    y = (spread * rng.normal(size=k)).repeat(sizes) + rng.normal(size=sizes.sum())
    return pd.DataFrame({"g": np.array([f"g{i:02}" for i in range(k)]).repeat(sizes), "y": y})


def doses():
    rng = np.random.default_rng(1)
    cells = itertools.product(["KO", "WT"], enumerate([0, 1, 10, 100]), range(3))
    rows = [(g, x, 10 + step * (1 + (g == "WT")) + rng.normal()) for g, (step, x), _ in cells]
    return pd.DataFrame(rows, columns=["genotype", "dose", "y"])


def children():
    data = datasets.load("orthodont")
    return RM("distance ~ Sex * age", data, "Subject", within="age", **QUICK)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(3, 30), st.sampled_from(["max", "holm", "none"]))
def test_levels_share_a_letter_exactly_if_they_do_not_differ(seed, k, method):
    pairs = warned(ANOVA, "y ~ g", groups(seed, k))[0].posthoc("g", method=method)
    table = pairs.letters.set_index("g")
    assert "a" in table["letters"][table["mean"].idxmax()]
    for label, p in zip(pairs.table["contrast"], pairs.table["p_adjusted"]):
        one, other = (set(table["letters"][level]) for level in label.split(" - "))
        assert bool(one & other) == (p > 0.05)


def test_letters_need_all_pairs():
    with pytest.raises(DataError, match="all pairs"):
        _ = ANOVA("y ~ g", groups(1, 4)).posthoc("g", "dunnett").letters


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("method", ["holm", "bonferroni", "fdr"])
def test_the_corrections_are_those_of_statsmodels(kind, method):
    fit = FITS[kind]("y ~ genotype * dose", doses())
    for result in (
        fit.posthoc("dose", method=method),
        fit.simple_effects("genotype", by="dose", method=method),
    ):
        expected = multipletests(result.table["p"], method=method.replace("fdr", "fdr_bh"))[1]
        np.testing.assert_allclose(result.table["p_adjusted"], expected)


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_their_intervals_are_bonferronis(method):
    table = ANOVA("y ~ genotype * dose", doses()).posthoc("dose", method=method).table
    margins = stats.t.isf(0.025 / 6, 16) * table["se"]
    np.testing.assert_allclose(table["upper"] - table["estimate"], margins)


def test_non_inferiority_is_a_shifted_one_sided_test():
    data = doses().rename(columns={"genotype": "g"}).query("dose == 0")
    fit = ANOVA("y ~ g", data)
    result = fit.posthoc("g", "dunnett", null=-2, alternative="greater")
    control, new = (scores for _, scores in data.groupby("g")["y"])
    expected = stats.ttest_ind(new + 2, control, alternative="greater").pvalue
    assert result.table["p"].item() == pytest.approx(expected)
    assert "non-inferior" in fit.report(result).results


def test_the_spacing_of_a_trend():
    fit = ANOVA("y ~ genotype * dose", doses())
    means = fit.means("dose")["mean"].to_numpy()
    linear = fit.posthoc("dose", "polynomial", spacing="equal").table.iloc[0]
    written = fit.posthoc("dose", {"steps": [-3, -1, 1, 3]}).table.iloc[0]
    assert written["estimate"] == pytest.approx(means @ [-3, -1, 1, 3])
    assert linear["p"] == pytest.approx(written["p"])
    with pytest.raises(DataError, match='"equal"'):
        fit.posthoc("dose", "polynomial", spacing="log")


def test_dz_is_over_the_sd_of_the_differences():
    data = datasets.load("orthodont")
    wide = data.pivot(index="Subject", columns="age", values="distance")
    for function, options in (RM, QUICK), (ANOVA, {}):
        table = (
            function("distance ~ age", data, "Subject", within="age", **options)
            .posthoc("age", "dunnett")
            .table
        )
        changes = wide[[10, 12, 14]].sub(wide[8], axis=0)
        assert table.columns[-1] == "dz"
        np.testing.assert_allclose(table["dz"], changes.mean() / changes.std())


def test_simple_effects_at_chosen_levels():
    fit = ANOVA("y ~ genotype * dose", doses())
    some = fit.simple_effects("genotype", by={"dose": [0, 100]}).table
    np.testing.assert_allclose(
        some["p"], fit.simple_effects("genotype", by="dose").table["p"].iloc[[0, 3]]
    )


def test_a_word_table_has_its_number_title_pages_and_date(tmp_path):
    children().posthoc("Sex").to_docx(tmp_path / "t.docx", number=3, title="Boys & girls")
    with zipfile.ZipFile(tmp_path / "t.docx") as file:
        parts = {name: file.read(name).decode() for name in file.namelist() if name.endswith("xml")}
    assert "Table 3" in parts["word/document.xml"]
    assert "Boys &amp; girls" in parts["word/document.xml"]
    assert any("PAGE" in text for name, text in parts.items() if re.search("header|footer", name))
    created = re.search(r"created[^>]*>([\d-]{10})", parts["docProps/core.xml"])[1]
    assert abs((date.today() - date.fromisoformat(created)).days) <= 1  # it is in UTC
    assert re.search(r'"compatibilityMode"[^>]*"15"', parts["word/settings.xml"])


def test_tables_export_alone(tmp_path):
    fit = children()
    pairs = fit.posthoc("age")
    pairs.to_csv(tmp_path / "pairs.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "pairs.csv")["estimate"], pairs.table["estimate"]
    )
    assert fit.to_csv().startswith("term,")
    assert "Box" in fit.classical().box_m.to_latex()


def marks_of(ax):
    return [text for text in ax.texts if text.get_gid() == "mark"]


def stars(p):
    return "ns" if p > 0.05 else "*" * (1 + (p < 0.01) + (p < 0.001))


def narrow(height=3.2):
    plt.close("all")
    return plt.subplots(figsize=(3.4, height), layout="constrained")[1]


def assert_clear(ax):
    """No mark meets another, a bracket, a dot, a bar or the legend, or leaves the panel."""
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent().shrunk(0.98, 0.9) for text in marks_of(ax)]
    brackets = [line.get_window_extent() for line in ax.lines if line.get_gid() == "bracket"]
    legends = [x.get_window_extent() for x in (ax.get_legend(), *ax.figure.legends) if x]
    bars = [bar.get_window_extent() for bar in ax.patches]
    dots = [
        ax.transData.transform(c.get_offsets()) for c in ax.collections if len(c.get_offsets()) > 1
    ]
    for one, other in itertools.combinations(boxes + legends, 2):
        assert not one.overlaps(other)
    for one, other in itertools.combinations(brackets + legends, 2):
        assert not one.shrunk(0.9, 0.9).overlaps(other)
    for box in boxes + brackets:
        assert not any(map(box.overlaps, bars))
        assert not any(box.count_contains(points) for points in dots)
        assert box.y1 <= ax.bbox.y1 + 1


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("style", ["stars", "p"])
def test_dunnetts_stars_stand_over_their_own_bars(kind, style):
    fit = FITS[kind]("y ~ genotype * dose", doses())
    found = fit.posthoc("dose", "dunnett", by="genotype")
    ax = fit.plot(
        kind="bar", raw=True, error="sd", marks=found, mark_style=style, caption=False, ax=narrow()
    )
    means = doses().groupby(["genotype", "dose"])["y"].mean()
    bars = {round(bar.get_center()[0], 6): bar.get_height() for bar in ax.patches}
    read = {round(bars[round(text.xy[0], 6)], 6): text.get_text() for text in marks_of(ax)}
    assert len(read) == 6
    assert ax.get_ylim()[0] == 0
    for row in found.table.itertuples():
        text = read[round(means[row.genotype, int(row.contrast.split()[0])], 6)]
        if style == "stars":
            assert text == stars(row.p_adjusted)
        else:
            assert float(text.split()[-1]) == pytest.approx(max(row.p_adjusted, 1e-3), abs=6e-4)
    assert_clear(ax)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from(["bar", "point", "box"]))
def test_brackets_join_the_levels_that_they_speak_of(seed, k, kind):
    fit = warned(ANOVA, "y ~ g", groups(seed, k))[0]
    found = fit.posthoc("g")
    ax = fit.plot(
        kind=kind, raw=True, marks=found, mark_style="stars", caption=False, ax=narrow(max(k, 3.2))
    )
    names = {tick.get_position()[0]: tick.get_text() for tick in ax.get_xticklabels()}
    joined = [
        frozenset(map(names.get, x.get_xdata())) for x in ax.lines if x.get_gid() == "bracket"
    ]
    rows = zip(found.table["contrast"], found.table["p_adjusted"])
    expected = {frozenset(label.split(" - ")): stars(p) for label, p in rows if k < 4 or p <= 0.05}
    assert dict(zip(joined, (text.get_text() for text in marks_of(ax)))) == expected
    assert_clear(ax)


@pytest.mark.parametrize("by", [None, "variety"])
def test_the_letters_of_a_figure_are_those_of_the_table(by):
    fit = ANOVA("yield ~ variety * nitrogen + Error(block / variety)", datasets.load("oats"))
    found = fit.posthoc("nitrogen", by=by)
    ax = fit.plot(kind="bar", error="se", marks=found, caption=False, ax=narrow())
    bars = {round(bar.get_center()[0], 6): bar.get_height() for bar in ax.patches}
    read = sorted((round(bars[round(x.xy[0], 6)], 6), x.get_text()) for x in marks_of(ax))
    assert read == sorted(zip(found.letters["mean"].round(6), found.letters["letters"]))
    assert_clear(ax)


def test_each_outcome_has_its_own_marks():
    data = groups(2, 3).assign(z=lambda d: np.random.default_rng(0).normal(size=len(d)))
    fit = MANOVA("cbind(y, z) ~ g", data, **QUICK)
    found = fit.posthoc("g")
    for ax, (_, rows) in zip(fit.plot(marks=found), found.table.groupby("outcome"), strict=True):
        assert [text.get_text() for text in marks_of(ax)] == list(map(stars, rows["p_adjusted"]))


def test_a_comparison_that_is_not_shown_is_refused():
    fit = ANOVA("y ~ genotype * dose", doses())
    for factors, found, cause in [
        (["genotype", "dose"], fit.posthoc("dose"), "the plot shows"),
        ("dose", fit.posthoc("dose", "polynomial"), "Trends"),
        ("dose", ANOVA("y ~ genotype + dose", doses()).posthoc("dose"), "another fit"),
    ]:
        with pytest.raises(DataError, match=cause):
            fit.plot(factors, marks=found)


def test_lines_join_only_steps_and_logs_get_a_log_axis():
    fit = ANOVA("log(y) ~ genotype * dose", doses())
    ax = fit.plot(scale="response")
    assert (ax.get_xlabel(), ax.get_yscale()) == ("dose", "log")
    assert np.ptp(np.diff(ax.get_xticks())) == 0  # at their values, 0 and 1 would coincide
    assert len({line.get_linestyle() for line in ax.lines} - {"None"}) == 2
    assert {line.get_linestyle() for line in fit.plot("genotype").lines} == {"None"}


def test_the_sd_and_the_large_dots_of_subsamples_are_those_of_the_units():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"trt": ["a"] * 40 + ["b"] * 40, "mouse": np.arange(8).repeat(10)})
    data["y"] = rng.normal(size=8).repeat(10) + rng.normal(size=80)
    ax = ANOVA("y ~ trt + (1 | mouse)", data).plot(raw=True, error="sd")
    means = data.groupby("mouse")["y"].mean().to_numpy().reshape(2, 4)
    drawn = [c.get_offsets()[:, 1] for c in ax.collections if c.get_gid() == "units"]
    np.testing.assert_allclose(drawn, means)
    bars = np.array(ax.containers[0].lines[2][0].get_segments())[..., 1]
    np.testing.assert_allclose(np.ptp(bars, axis=1) / 2, means.std(axis=1, ddof=1))
