"""Plots draw the numbers of the tables, on the caller's axes, with names as plain text."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.collections import PathCollection
from matplotlib.text import Text

from manova_rm import DataError

from .designs import cases
from .frames import FACTOR, OUTCOME, fit_rm, fit_wide, hostile_fit, long_frame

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
