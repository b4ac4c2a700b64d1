"""Plots draw the numbers of the tables, on the caller's axes, with names as plain text."""

import tracemalloc
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy import stats

from manova_rm import (
    MANOVA,
    RM,
    DataError,
    Design,
    ManovaWarning,
    datasets,
    from_summary,
    simulation,
)

from .designs import cases
from .frames import FACTOR, OPTIONS, OUTCOME, fit_rm, fit_wide, hostile_fit, long_frame

PLOTS = {
    "means": lambda fit, name, ax: fit.plot(
        hue=name, raw=True, outcomes=fit.design.outcomes[0], ax=ax
    ),
    "forest": lambda fit, name, ax: fit.posthoc(name).plot(outcomes=fit.design.outcomes[0], ax=ax),
    "region": lambda fit, name, ax: fit.confidence_region(name).plot(ax=ax),
    "null": lambda fit, name, ax: fit.plot_null(name, ax=ax),
}


def dots(ax):
    return np.vstack([c.get_offsets() for c in ax.collections if isinstance(c, PathCollection)])


@pytest.mark.parametrize("plot", PLOTS)
def test_draws_on_the_given_axes_and_never_shows(plot, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    _, ax = plt.subplots()
    assert PLOTS[plot](fit_wide(long_frame()), "group", ax) is ax
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("plot", PLOTS)
def test_names_stay_text(plot):
    figure = PLOTS[plot](hostile_fit(), FACTOR, None).figure
    figure.canvas.draw()  # mathtext would fail on these names
    texts = [" ".join(text.get_text().split()) for text in figure.findobj(Text)]
    wanted = FACTOR if plot == "null" else OUTCOME
    assert any(wanted in text.replace(r"\$", "$") for text in texts)


def test_means_are_those_of_the_descriptive_table():
    fit = fit_rm(long_frame())
    ax = fit.plot(raw=True)
    bars = np.vstack([c.lines[2][0].get_segments() for c in ax.containers])[:, :, 1]
    np.testing.assert_allclose(bars, fit.descriptive[["lower", "upper"]])
    points = dots(ax)[:, 1]
    np.testing.assert_allclose(np.sort(points), np.sort(long_frame()["y"]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "y")


def test_forest_plot_draws_the_intervals():
    result = fit_wide(long_frame()).posthoc("time")
    for ax, (_, rows) in zip(result.plot(), result.table.groupby("outcome"), strict=True):
        np.testing.assert_allclose(
            np.array(ax.collections[0].get_segments())[:, :, 0], rows[["lower", "upper"]]
        )


def test_the_ellipse_is_the_regions_edge():
    region = fit_wide(long_frame(), "y ~ time").confidence_region("time")
    center, outline = region.center.to_numpy(), region.plot().patches[0].get_xy()
    for point in outline[::20]:
        assert region.contains(center + 0.999 * (point - center))
        assert not region.contains(center + 1.001 * (point - center))


def test_regions_above_two_dimensions_are_drawn_pairwise():
    assert len(fit_wide(long_frame()).confidence_region("time").plot()) == 6


def test_null_plot_marks_the_observed_value():
    fit = fit_wide(long_frame())
    ax = fit.plot_null("time")
    assert ax.lines[0].get_xdata()[0] == fit.table.loc["time", "MATS"]
    assert ax.patches[0].get_data().values.sum() == 99


@settings(max_examples=settings().max_examples // 3)
@given(cases())
def test_any_design_shows_every_cell(case):
    axes = np.ravel(case.fit().plot())
    assert len(axes) == case.d
    assert sum(len(c.lines[0].get_xdata()) for c in axes[0].containers) == len(case.cells)
    plt.close("all")


def test_too_few_axes():
    with pytest.raises(DataError, match="2 panel"):
        fit_wide(long_frame()).plot(ax=plt.subplots()[1])


def bars(ax):
    """Each error bar's lower and upper end, colour by colour."""
    return np.vstack([c.lines[2][0].get_segments() for c in ax.containers])[:, :, 1]


def subject_lines(ax):
    found = [c for c in ax.collections if isinstance(c, LineCollection) and c.get_alpha()]
    return [tuple(path[:, 1]) for lines in found for path in lines.get_segments()]


def caption(ax):
    return " ".join(" ".join(text.get_text() for text in ax.figure.texts).split())


def ticks(labels):
    return [label.get_text() for label in labels]


VISITS = ["bdi_2m", "bdi_3m", "bdi_5m", "bdi_8m"]


def trial(**options):
    wide = datasets.load("beat_the_blues")
    wide = wide.dropna(subset=VISITS, how="all" if "missing" in options else "any")
    data = wide.melt(["id", "treatment", "bdi_pre"], VISITS, "visit", "bdi")
    formula = "bdi ~ treatment * visit" + (" + bdi_pre" if "covariates" in options else "")
    return wide, data, RM(formula, data, "id", within="visit", **OPTIONS | options)


ADJUSTED, ML = {"covariates": "bdi_pre"}, {"missing": "ml"}
incomplete = pytest.mark.filterwarnings("ignore::manova_rm.ManovaWarning")


@incomplete
@pytest.mark.parametrize("options", [ADJUSTED, ML, ADJUSTED | ML])
def test_means_are_estimated_but_scores_are_those_observed(options):
    wide, data, fit = trial(**options)
    ax = fit.plot(raw=True)
    np.testing.assert_allclose(bars(ax), fit.means(["treatment", "visit"])[["lower", "upper"]])
    assert sorted(dots(ax)[:, 1]) == sorted(data["bdi"].dropna())
    courses = [tuple(row.dropna()) for _, row in wide[VISITS].iterrows() if row.count() > 1]
    assert sorted(subject_lines(ax)) == sorted(courses)
    adjusted = [f"bdi_pre = {wide['bdi_pre'].mean():.1f}", "not adjusted for the covariates"]
    assert [words in caption(ax) for words in adjusted] == ["covariates" in options] * 2
    assert ("missing at random" in caption(ax)) == ("missing" in options)


@incomplete
def test_only_complete_subjects_have_an_average_over_visits():
    wide, _, fit = trial(**ML)
    ax = fit.plot("treatment", raw=True)
    np.testing.assert_allclose(np.sort(dots(ax)[:, 1]), np.sort(wide[VISITS].dropna().mean(axis=1)))
    assert "for the subjects who have them all" in caption(ax)
    assert subject_lines(ax) == []


def test_subjects_are_joined_across_colours_if_those_are_the_repeated_factor():
    data = long_frame()
    ax = fit_rm(data).plot(hue="time", raw=True)
    assert sorted(subject_lines(ax)) == sorted(map(tuple, data["y"].to_numpy().reshape(-1, 3)))


@incomplete
def test_the_callers_axes_say_what_is_adjusted():
    _, (plain, adjusted) = plt.subplots(2)
    assert trial()[2].plot(ax=plain).get_title() == ""
    assert "bdi_pre = " in " ".join(trial(**ADJUSTED)[2].plot(ax=adjusted).get_title().split())


def test_within_subject_intervals_are_moreys():
    scores = long_frame()["y"].to_numpy().reshape(2, 6, 3)
    centred = scores - scores.mean(axis=2, keepdims=True)
    margins = stats.t.ppf(0.975, 5) * stats.sem(centred, axis=1) * np.sqrt(3 / 2)
    ax, means = fit_rm(long_frame()).plot(error="within"), scores.mean(axis=1)
    np.testing.assert_allclose(bars(ax).T, [(means - margins).ravel(), (means + margins).ravel()])
    assert "not for comparing groups" in caption(ax)


@incomplete
@pytest.mark.parametrize("options", [ADJUSTED, ADJUSTED | ML])
def test_within_subject_intervals_follow_the_adjusted_differences(options):
    """With two visits, each bar is the interval of their difference over the root of 2."""
    _, data, _ = trial(**options)
    data = data[data["visit"].isin(VISITS[:2])]
    fit = RM("bdi ~ treatment * visit + bdi_pre", data, "id", within="visit", **OPTIONS | options)
    errors = fit.posthoc("visit", by="treatment").table["se"].repeat(2)
    multiples = np.diff(bars(fit.plot(error="within"))).ravel() / 2 / (errors / np.sqrt(2))
    assert (stats.t.ppf(0.975, 97) < multiples).all()
    assert (multiples < stats.t.ppf(0.975, 22)).all()


def test_within_subject_intervals_need_a_within_factor():
    with pytest.raises(DataError, match="Add 'time' to factors"):
        fit_rm(long_frame()).plot("group", error="within")
    with pytest.raises(DataError, match="Leave out error="):
        fit_wide(long_frame()).plot(error="within")
    assert not fit_rm(long_frame()).plot(error="none").containers[0].has_yerr


@pytest.mark.parametrize(
    "levels",
    [
        [0, 2, 12],
        ["0", "2", "12"],
        pd.to_datetime(["2024-01-01", "2024-01-03", "2024-01-13"]),
        pd.to_timedelta([1, 3, 13], "h"),
    ],
    ids=["numbers", "text", "dates", "durations"],
)
@pytest.mark.filterwarnings("ignore::manova_rm.ManovaWarning")
def test_levels_keep_their_spacing(levels):
    data = long_frame().assign(time=list(levels) * 12)
    fit = fit_rm(data)
    x, y = fit.plot("time").containers[0].lines[0].get_xydata().T
    assert (x[2] - x[1]) / (x[1] - x[0]) == pytest.approx(5)
    np.testing.assert_allclose(y, data["y"].to_numpy().reshape(-1, 3).mean(axis=0))
    assert fit.plot("time", spacing="equal").get_xticks().tolist() == [0, 1, 2]


def test_close_weeks_are_all_named():
    weeks = [0, 1, 2, 12, 52]
    design = Design.from_levels("week", {"week": weeks}, within="week")
    data = simulation.Scenario(design, 12).sample(seed=1)
    ax = RM("y ~ week", data, "subject", within="week", **OPTIONS).plot()
    assert ax.get_xticks().tolist() == weeks
    assert ticks(ax.get_xticklabels()) == list(map(str, weeks))


def test_a_doubtful_order_warns():
    fit = fit_rm(long_frame().assign(time=["pre", "post", "followup"] * 12))
    fit.plot("group")
    with pytest.warns(ManovaWarning, match="levels="):
        fit.plot()


def many_groups(count, name="g{:02}"):
    groups = np.arange(count).repeat(5)
    y = np.random.default_rng(0).normal(groups * 7 % count / 2)
    data = pd.DataFrame({"g": [name.format(group) for group in groups], "y": y})
    return data.groupby("g")["y"].mean(), MANOVA("y ~ g", data, **OPTIONS)


def test_means_that_do_not_fit_side_by_side_become_rows():
    means, fit = many_groups(30, "Department {:02}")
    ax = fit.plot()
    x, y = ax.containers[0].lines[0].get_xydata().T
    assert ticks(ax.get_yticklabels()) == list(means.index)
    np.testing.assert_allclose([x, y], [means, ax.get_yticks()])


def test_forest_rows_stand_under_their_by_level():
    result = fit_rm(long_frame()).posthoc("time", by="group")
    ax = result.plot()
    headings = [(text.get_position()[1], text.get_text()) for text in ax.texts]
    lines = sorted([*headings, *zip(ax.get_yticks(), ticks(ax.get_yticklabels()))])
    contrasts = ["12 - 6", "18 - 6", "18 - 12"]
    assert [text for _, text in lines] == ["group=control", *contrasts, "group=treated", *contrasts]
    np.testing.assert_allclose(dots(ax).T, [result.table["estimate"], ax.get_yticks()])


def test_many_pairs_become_a_matrix():
    means, fit = many_groups(14)
    result, means = fit.posthoc("g"), means.sort_values(ascending=False)
    ax = result.plot()
    assert ticks(ax.get_yticklabels()) == [f"{g} [{n + 1}]" for n, g in enumerate(means.index)]
    [mesh] = (c for c in ax.collections if isinstance(c, QuadMesh))
    np.testing.assert_allclose(mesh.get_array().filled(0), np.subtract.outer(*[means.array] * 2))
    marked = {frozenset(means.index[[round(x) - 1, round(y)]]) for x, y in dots(ax)}
    significant = result.table.query("p_adjusted <= 0.05")["contrast"]
    assert 0 < len(significant) < 91
    assert marked == {frozenset(label.split(" - ")) for label in significant}
    assert len(result.plot(kind="forest").get_yticks()) == 91


def test_other_large_families_are_ranked():
    result = many_groups(250)[1].posthoc("g", "grand_mean")
    ax, estimates = result.plot(), result.table.set_index("contrast")["estimate"]
    np.testing.assert_allclose(dots(ax)[:, 0], np.sort(estimates)[::-1])
    named = dots(ax)[ax.get_yticks().astype(int), 0]
    np.testing.assert_allclose(named, estimates[ticks(ax.get_yticklabels())])
    with pytest.raises(DataError, match='use kind="forest"'):
        result.plot(kind="matrix")


def test_only_outcomes_that_were_compared_are_drawn():
    result = fit_wide(long_frame()).posthoc("time", outcomes="z")
    assert result.plot().get_xlabel() == "z"
    with pytest.raises(DataError, match="Add 'y' to outcomes="):
        result.plot(outcomes="y")


def test_a_regions_printed_bounds_are_where_it_ends():
    """Two groups have independent outcomes in the MATS, so the ends lie on the axes."""
    region = fit_wide(long_frame(), "cbind(y, z) ~ group").confidence_region("group")
    rows = [line.split()[-3:] for line in repr(region).splitlines() if "treated - control" in line]
    center = region.center.to_numpy()
    for unit, (estimate, *ends) in zip(np.eye(2), np.array(rows, float), strict=True):
        assert estimate == pytest.approx(center @ unit, abs=0.005)
        assert ends[0] < estimate < ends[1]
        for end in ends:
            assert region.contains(center + 0.99 * (end - estimate) * unit)
            assert not region.contains(center + 1.01 * (end - estimate) * unit)


def test_a_region_of_one_coordinate_is_drawn_to_its_ends():
    data = long_frame()
    region = fit_wide(data, "y ~ group").confidence_region("group")
    control, treated = data["y"].to_numpy().reshape(2, -1)
    reach = np.sqrt(region.critical_value) * np.hypot(stats.sem(control), stats.sem(treated))
    [segment] = region.plot().containers[0].lines[2][0].get_segments()
    np.testing.assert_allclose(segment[:, 0] - (treated - control).mean(), [-reach, reach])


@incomplete
def test_a_region_says_what_its_means_rest_on():
    region = trial(**ADJUSTED | ML)[2].confidence_region("treatment")
    for text in (" ".join(repr(region).split()), caption(region.plot())):
        assert "adjusted to bdi_pre = " in text
    assert "missing at random" in caption(region.plot())


def many_outcomes():
    design = Design.from_levels("g", {"g": 2}, outcomes=40)
    data = simulation.Scenario(design, 8).sample(seed=3)
    for name in design.outcomes:  # no difference at all, which is less than chance gives
        data[name] -= data.groupby("g", observed=True)[name].transform("mean")
    return MANOVA(f"cbind({', '.join(design.outcomes)}) ~ g", data, **OPTIONS), "g"


@incomplete
@pytest.mark.parametrize(
    ("name", "case"), [("U", many_outcomes), ("ATS", lambda: (fit_rm(long_frame()), "time"))]
)
def test_null_plot_draws_the_test_to_report(name, case):
    fit, term = case()
    ax, row = fit.plot_null(term), fit.anova_table.loc[term]
    assert ax.get_xlabel() == f"{name} of {term}"
    assert ax.lines[0].get_xdata()[0] == row["value"]
    assert ax.get_xlim()[0] < row["value"] < ax.get_xlim()[1]
    assert (row["value"] < 0) == (name == "U")
    assert f"p = {row['p']:.4f}" in ax.get_legend().get_texts()[1].get_text()
    counts, edges, _ = ax.patches[0].get_data()
    beyond = round(100 * row["p"]) - 1
    assert counts[edges[:-1] >= row["value"]].sum() <= beyond
    assert counts[edges[1:] >= row["value"]].sum() >= beyond


def test_a_curve_follows_the_reported_test_when_that_changes():
    design = Design.from_levels("g * t", {"g": 2, "t": 2}, within="t")
    scenario = simulation.Scenario(design, 5, [[0, 0], [0, 2]])
    curve = simulation.power_curve(scenario, n=[3, 4, 8], terms="g:t", n_datasets=10, **OPTIONS)
    reported = curve.table[curve.table["reported"]]
    assert reported["resampling"].nunique() == 2
    ax = curve.plot()
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), reported[["n", "rate"]])
    assert {"ATS, parametric", "ATS, sign-flip"} < set(ticks(ax.figure.legends[0].get_texts()))


def test_every_level_of_a_short_within_factor_is_named():
    levels = {"g": 2, "h": list("abcdef"), "region": ["central", "frontal", "temporal"]}
    design = Design.from_levels("g * h * region", levels, within="region")
    data = simulation.Scenario(design, 5).sample(seed=1)
    ax = RM("y ~ g * h * region", data, "subject", within="region", **OPTIONS).plot()
    assert ticks(ax.get_yticklabels()) == levels["region"] * 6


@incomplete
@pytest.mark.parametrize("plot", [*PLOTS, "residuals"])
@pytest.mark.parametrize("given", [False, True])
def test_the_caption_can_be_left_out(plot, given):
    fit = trial(**ADJUSTED)[2]
    draw = {
        "means": fit.plot,
        "forest": fit.posthoc("treatment").plot,
        "region": fit.confidence_region("treatment").plot,
        "null": lambda **options: fit.plot_null("treatment", **options),
        "residuals": fit.plot_residuals,
    }[plot]

    def written(**options):
        ax = plt.subplots(2 if plot == "residuals" else 1)[1] if given else None
        drawn = draw(ax=ax, **options)
        return caption(drawn) + "".join(panel.get_title() for panel in np.ravel(drawn))

    assert bool(written()) != (given and plot == "null")
    assert written(caption=False) == ""


def test_several_panels_are_saved_like_one(tmp_path):
    axes = fit_wide(long_frame()).plot(caption=False)
    assert isinstance(axes, np.ndarray)
    assert [axes[0].get_ylabel(), axes[1].get_ylabel()] == ["y", "z"]
    assert axes.figure is axes[0].figure
    axes.figure.savefig(tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_a_dark_style_shows_the_note_and_hollow_dots():
    with plt.style.context("dark_background"):
        ax = fit_rm(long_frame()).plot(raw=True)
        forest = MANOVA("y ~ g", {"g": [*"aabb"] * 5, "y": [1, 2, 2, 1] * 5}, **OPTIONS)
        forest = forest.posthoc("g").plot()
    assert [to_hex(text.get_color()) for text in ax.figure.texts] == ["#ffffff"] * 2
    assert to_hex(forest.collections[1].get_facecolor()[0]) == "#000000"


@incomplete
def test_a_long_series_needs_no_matrix_of_all_its_cells():
    times, rng = 1500, np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(10).repeat(times), "t": np.tile(np.arange(times), 10)})
    data = data.assign(g=data["id"] % 2, y=rng.normal(size=len(data)))
    fit = RM("y ~ g * t", data, "id", within="t", n_resamples=19, seed=1)
    tracemalloc.start()
    ax = fit.plot(raw=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * (2 * times) ** 2
    assert ticks(ax.get_xticklabels()) == [str(t) for t in range(0, times, 200)]
    scores, band = data["y"].to_numpy().reshape(10, -1)[::2], ax.collections[0].get_paths()[0]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), scores.mean(axis=0))
    limits = np.ravel(stats.ttest_1samp(scores, 0).confidence_interval())
    np.testing.assert_allclose(np.unique(band.vertices[:, 1]), np.sort(limits))
    np.testing.assert_allclose(np.sort(dots(ax)[:, 1]), np.sort(data["y"]))


@pytest.mark.parametrize("options", [{}, ADJUSTED])
def test_residuals_are_those_of_least_squares(options):
    wide, _, fit = trial(**options)
    columns = np.column_stack([wide["treatment"] == arm for arm in ("BtheB", "TAU")]).astype(float)
    columns = np.column_stack([columns, wide["bdi_pre"]]) if options else columns
    scores = wide[VISITS].to_numpy()
    residuals = scores - columns @ np.linalg.lstsq(columns, scores, rcond=None)[0]
    by_cell, quantiles = fit.plot_residuals()
    standardised = []
    for arm, drawn in zip(columns.T[:2] > 0, by_cell.collections, strict=True):
        x, y = drawn.get_offsets().T
        for visit, expected in enumerate(residuals[arm].T):
            np.testing.assert_allclose(np.sort(y[x.round() == visit]), np.sort(expected))
            standardised += list(expected / expected.std(ddof=1))
    x, y = dots(quantiles).T
    np.testing.assert_allclose(y, np.sort(standardised))
    np.testing.assert_allclose(stats.norm.cdf(x) * len(x), np.arange(len(x)) + 0.5)


@incomplete
@pytest.mark.parametrize("options", [ML, ADJUSTED | ML, ADJUSTED | {"missing": "mmrm"}])
def test_with_dropout_only_observed_scores_have_residuals(options):
    wide, data, fit = trial(**options)
    rows = data.dropna().merge(fit.means()[["treatment", "visit", "mean"]])
    expected = rows["bdi"] - rows["mean"]
    if "covariates" in options:
        by_visit = np.broadcast_to(fit.slopes["slope"], len(VISITS))  # "mmrm" has one for all
        slopes = rows["visit"].map(dict(zip(VISITS, by_visit)))
        expected -= slopes * (rows["bdi_pre"] - wide["bdi_pre"].mean())
    np.testing.assert_allclose(np.sort(dots(fit.plot_residuals()[0])[:, 1]), np.sort(expected))


@incomplete
def test_a_constant_cell_stays_out_of_the_q_q_plot():
    data = {"g": [*"aaaaabbbbb"], "y": [0.1] * 5 + [1, 2, 3, 4, 5]}
    by_cell, quantiles = MANOVA("y ~ g", data, **OPTIONS).plot_residuals()
    assert len(dots(by_cell)) == 10
    np.testing.assert_allclose(dots(quantiles)[:, 1], stats.zscore(range(5), ddof=1), atol=1e-12)


def test_a_summary_has_no_residuals():
    fit = from_summary([[0, 1], [1, 1]], [np.eye(2)] * 2, [20, 20], **OPTIONS)
    with pytest.raises(DataError, match="no residuals"):
        fit.plot_residuals()


def test_a_design_splits_the_means_of_a_fit():
    data = long_frame()
    fit, expected = fit_rm(data), data.groupby(["group", "time"])["y"].mean()
    for table in (fit.means(), fit.means(["time", "group"]), fit.descriptive):
        drawn = [c.lines[0].get_ydata() for c in fit.design.plot(table)[0].containers]
        np.testing.assert_allclose(np.ravel(drawn).astype(float), expected)
    with pytest.raises(DataError, match="no column for 'group'"):
        fit.design.plot(fit.means("time"))
    both = fit_wide(data)
    with pytest.raises(DataError, match=r"""means\["outcome"\] == 'y'"""):
        both.design.plot(both.means())


def words(figure):
    return {" ".join(text.get_text().split()) for text in figure.findobj(Text)}


@incomplete
def test_every_plot_shows_the_labels():
    labels = {"bdi": "BDI", "treatment": "Arm", "visit": "Month", "bdi_pre": "Start", "TAU": "Care"}
    labels |= {"BtheB": "Therapy", **{visit: visit[4] for visit in VISITS}}
    fit = trial(**ADJUSTED, labels=labels)[2]
    drawn = [
        fit.plot(raw=True, error="within"),
        fit.plot("treatment", raw=True),
        fit.plot(["bdi_pre", "treatment", "visit"]),
        fit.plot_residuals(),
        fit.plot_null("treatment:visit"),
        fit.posthoc("treatment", by="visit").plot(),
        fit.posthoc("visit", by="treatment").plot(kind="matrix"),
        fit.posthoc("visit").plot(),
        fit.confidence_region("treatment").plot(),
        fit.design.plot(fit.means()),
    ]
    for axes in drawn:
        text = " ".join(words(axes.figure))
        assert [name for name in labels if name in text] == []
    assert {"BDI", "Month", "Arm", "Care", "Therapy", "2", "8"} <= words(drawn[0].figure)


def test_the_axis_says_that_changes_are_drawn():
    data = long_frame()
    fit = fit_rm(data, baseline=6, change=True)
    scores = data["y"].to_numpy().reshape(2, 6, 3)
    ax = fit.plot()
    changes = (scores[..., 1:] - scores[..., :1]).mean(axis=1)
    np.testing.assert_allclose(bars(ax).mean(axis=1), changes.ravel())
    assert ax.get_ylabel() == fit.posthoc("group").plot().get_xlabel() == "change in y"
    assert fit.plot_residuals()[0].get_ylabel() == "residual of change in y"


@cache
def birds(formula="log2(body_mass_g) ~ species"):
    data = datasets.load("penguins").dropna()
    covariates = [name for name in ("bill_depth_mm", "island") if name in formula]
    return data, MANOVA(formula, data, covariates=covariates or None, **OPTIONS)


def test_geometric_means_have_the_intervals_of_the_logarithms():
    data, fit = birds()
    ax, logs = fit.plot(scale="response", raw=True), np.log(data["body_mass_g"])
    limits = [stats.ttest_1samp(x, 0).confidence_interval() for _, x in logs.groupby(data.species)]
    np.testing.assert_allclose(bars(ax), np.exp(limits))
    np.testing.assert_allclose(np.sort(dots(ax)[:, 1]), np.sort(data["body_mass_g"]))
    assert ax.get_ylabel() == "body_mass_g"
    assert caption(ax).startswith("Geometric means")


@pytest.mark.parametrize("scale", ["link", "response"])
@pytest.mark.parametrize(("alternative", "closed"), [("less", 1), ("greater", 0)])
def test_a_one_sided_interval_ends_in_an_arrow(alternative, closed, scale):
    result = birds()[1].posthoc("species", alternative=alternative, scale=scale, method="none")
    ax, null = result.plot(), int(scale == "response")
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends[:, closed], result.table[["lower", "upper"][closed]])
    arrows, guide = ax.lines
    assert (arrows.get_marker(), guide.get_xdata()[0]) == ("><"[closed], null)
    np.testing.assert_allclose(arrows.get_xdata(), ends[:, 1 - closed])
    assert ends[0, 1 - closed] == (min if closed else max)(null, *ends.ravel())
    assert f"Pointwise one-sided 95% intervals (filled: {null} is excluded)" in caption(ax)
    assert ax.get_xscale() == ("log" if null else "linear")
    with pytest.raises(DataError, match="two-sided"):
        result.plot(kind="matrix")


def test_a_matrix_of_ratios_is_coloured_by_their_logarithms():
    data, fit = birds()
    ax = fit.posthoc("species", scale="response").plot(kind="matrix")
    logs = np.sort(np.log(data["body_mass_g"]).groupby(data["species"]).mean())[::-1]
    [mesh] = (c for c in ax.collections if isinstance(c, QuadMesh))
    np.testing.assert_allclose(mesh.get_array().filled(0), np.subtract.outer(logs, logs))
    assert ax.child_axes[0].yaxis.get_major_formatter()(np.log(1.25), 0) == "1.25"


def test_one_contrast_at_each_level_is_named_once():
    ax = fit_rm(long_frame()).posthoc("group", by="time").plot()
    assert ticks(ax.get_yticklabels()) == ["time=6", "time=12", "time=18"]
    assert ax.get_xlabel() == "y: treated - control"


def test_each_group_has_its_regression_line_over_its_own_range():
    data, fit = birds("body_mass_g ~ species * bill_depth_mm")
    ax = fit.plot("bill_depth_mm", raw=True)
    assert ticks(ax.figure.legends[0].get_texts()) == ["Adelie", "Chinstrap", "Gentoo"]
    drawn = zip(ax.lines, ax.collections[::2], ax.collections[1::2], strict=True)
    for (species, rows), (line, band, points) in zip(data.groupby("species"), drawn, strict=True):
        scores, (x, y) = rows[["bill_depth_mm", "body_mass_g"]].to_numpy(), line.get_xydata().T
        assert (x[0], x[-1]) == (scores[:, 0].min(), scores[:, 0].max())
        np.testing.assert_allclose(y, np.polyval(np.polyfit(*scores.T, 1), x))
        assert sorted(points.get_offsets().tolist()) == sorted(scores.tolist())
        corners = band.get_paths()[0].vertices
        means = fit.means(at={"bill_depth_mm": x[0]}).set_index("species")
        limits = np.unique(corners[corners[:, 0] == x[0], 1])
        np.testing.assert_allclose(limits, means.loc[species, ["lower", "upper"]].astype(float))
    slopes = fit.posthoc("species", slope="bill_depth_mm").plot()
    assert slopes.get_xlabel() == "body_mass_g per unit of bill_depth_mm"
    assert "adjusted to" not in caption(ax) + caption(slopes)


@pytest.mark.parametrize(
    ("right", "name", "message"),
    [
        ("species + island", "island", "is categorical"),
        ("species + log(bill_depth_mm)", "bill_depth_mm", "Add its values to the data"),
    ],
)
def test_lines_need_a_numeric_column(right, name, message):
    with pytest.raises(DataError, match=message):
        birds(f"body_mass_g ~ {right}")[1].plot(name)


def test_ranks_are_drawn_as_relative_effects():
    data = {"g": ["a"] * 12 + ["b"] * 12, "y": [*range(11), 11.5, *range(11, 23)]}
    fit = MANOVA("y ~ g", data, ranks=True, **OPTIONS)
    ax, exceeds = fit.plot(), 143 / 144  # of the pairs, those in which b is higher
    effects = ax.containers[0].lines[0].get_ydata().astype(float)
    np.testing.assert_allclose(effects, [(1.5 - exceeds) / 2, (0.5 + exceeds) / 2])
    np.testing.assert_allclose(bars(ax), fit.relative_effects()[["lower", "upper"]])
    assert list(ax.lines[-1].get_ydata()) == [0.5, 0.5]
    assert "same relative effect" in " ".join(str(fit.design.explain("g")).split())
    pairs = fit.posthoc("g")
    assert ax.get_ylabel() == pairs.plot().get_xlabel() == "relative effect of y"
    for drawn in (ax, pairs.plot(), pairs.plot(kind="matrix"), fit.confidence_region("g").plot()):
        text = " ".join(words(drawn.figure)).lower()
        assert "relative effect" in text
        assert "mean" not in text
    with pytest.raises(DataError, match="Leave out raw=True"):
        fit.plot(raw=True)
    with pytest.raises(DataError, match="no residuals"):
        fit.plot_residuals()
