"""With names of any length, no text overlaps or leaves the figure, and panels keep most of it."""

import warnings
from functools import cache
from itertools import combinations, cycle, product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from manova_rm import MANOVA, RM, Design, ManovaWarning, compat, simulation

from .frames import OPTIONS

PHRASE = "Weekly home based cognitive training with telephone support from a nurse"
SIMULATED = {"n_datasets": 2, "n_resamples": 19, "seed": 1}


def name(tag, length):
    return f"{tag} {PHRASE}"[: length - 1] + "x"


class Study:
    """Every factor, level, outcome and covariate has a name of `length` characters."""

    def __init__(self, length, groups=3, sites=1, times=3):
        self.arm, self.site, self.time, self.y, self.z, self.age = (
            name(tag, length) for tag in "ASTYZC"
        )
        self.levels = {
            factor: [name(f"{factor[0]}{level:02}", length) for level in range(count)]
            for factor, count in {self.arm: groups, self.site: sites, self.time: times}.items()
        }
        arms, places, visits = self.levels.values()
        subjects = list(enumerate(product(arms, places, range(8))))
        rows = [(i, arm, site, visit) for i, (arm, site, _) in subjects for visit in visits]
        rng, data = np.random.default_rng(1), pd.DataFrame(rows, columns=["id", *self.levels])
        shift = rng.normal(size=groups)[pd.factorize(data[self.arm])[0]]
        data[self.y] = shift + rng.normal(size=len(data))
        data[self.z] = 1e5 * (5 * shift + rng.normal(size=len(data)))
        data[self.age] = rng.normal(50, 10, len(subjects))[data["id"]]
        self.data = data
        self.right = " * ".join(f"`{f}`" for f, own in self.levels.items() if len(own) > 1)
        self.both = f"cbind(`{self.y}`, `{self.z}`)"
        self.interaction = f"{self.arm}:{self.time}"

    def rm(self):
        formula = f"`{self.y}` ~ {self.right} + `{self.age}`"
        return RM(formula, self.data, "id", within=self.time, covariates=self.age, **OPTIONS)

    def manova(self):
        return MANOVA(f"{self.both} ~ {self.right}", self.data.drop(columns="id"), **OPTIONS)

    def design(self):
        return Design.from_levels(self.right, {f: self.levels[f] for f in (self.arm, self.time)})

    def scenario(self):
        return simulation.Scenario(self.design(), 4, np.arange(9.0) ** 2 % 7)

    def r_rm(self):
        return compat.RM(f"`{self.y}` ~ {self.right}", self.data, "id", self.time, iter=20, seed=1)

    def r_manova(self):
        return compat.MANOVA_wide(f"{self.both} ~ `{self.arm}`", self.data, iter=20, seed=1)


study = cache(Study)

# Each has the sizes of its study, and the call.
PLOTS = {
    "means": ({}, lambda s: s.rm().plot(raw=True, error="within")),
    "means of two outcomes": ({"times": 1}, lambda s: s.manova().plot()),
    "means in sections": ({"sites": 2}, lambda s: s.rm().plot()),
    "means of 43 groups": ({"groups": 43, "times": 1}, lambda s: s.manova().plot(outcomes=s.y)),
    "means in 12 colours": ({"groups": 12}, lambda s: s.rm().plot(hue=s.arm)),
    "forest": ({}, lambda s: s.manova().posthoc(s.arm, by=s.time).plot()),
    "forest of one row": ({"groups": 2}, lambda s: s.rm().posthoc(s.arm).plot()),
    "forest of changes": (
        {},
        lambda s: s.rm().posthoc([s.arm, s.time], interaction="dunnett").plot(),
    ),
    "matrix": ({"groups": 43, "times": 1}, lambda s: s.manova().posthoc(s.arm).plot(outcomes=s.y)),
    "matrices": (
        {"groups": 9, "times": 2},
        lambda s: s.rm().posthoc(s.arm, by=s.time).plot(),
    ),
    "ranked": (
        {"groups": 43, "times": 1},
        lambda s: s.manova().posthoc(s.arm).plot(outcomes=s.z, kind="ranked"),
    ),
    "interval": ({"groups": 2}, lambda s: s.rm().confidence_region(s.arm).plot()),
    "ellipse": ({"groups": 2}, lambda s: s.manova().confidence_region(s.arm).plot()),
    "shadows": ({}, lambda s: s.rm().confidence_region(s.interaction).plot(coordinates=[0, 1, 2])),
    "lines": ({}, lambda s: s.rm().plot([s.age, s.arm, s.time], raw=True)),
    "residuals": ({}, lambda s: s.rm().plot_residuals()),
    "null": ({}, lambda s: s.rm().plot_null(s.interaction)),
    "effects": ({}, lambda s: s.design().plot(np.arange(9) ** 2 % 7)),
    "effects of three factors": (
        {"sites": 2},
        lambda s: Design.from_levels(s.right, s.levels).plot(np.arange(18) ** 2 % 7),
    ),
    "rates": ({}, lambda s: simulation.type1_error(s.scenario(), **SIMULATED).plot()),
    "curves": ({}, lambda s: simulation.power_curve(s.scenario(), n=[3, 6], **SIMULATED).plot()),
    "sample size": (
        {},
        lambda s: simulation.sample_size(s.scenario(), s.interaction, **SIMULATED).plot(),
    ),
    "R's means": ({"sites": 2}, lambda s: s.r_rm().plot()),
    "R's ellipse": ({"groups": 2}, lambda s: compat.conf_reg(s.r_manova()).plot()),
}


def draw(plot, length):
    sizes, call = PLOTS[plot]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # such as matplotlib's, when a layout collapses
        warnings.simplefilter("ignore", ManovaWarning)
        panels = np.ravel(call(study(length, **sizes)))
        return panels, drawn_texts(panels[0].figure)


def drawn_texts(figure):
    """Each text that reaches the canvas, with its box in pixels."""
    found, original = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            found[text] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)
        original(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    return list(found.values())


def faults(figure, texts):
    inside = figure.bbox.contains
    outside = [text for text, box in texts if not (inside(*box.min) and inside(*box.max))]
    return outside + [(a, b) for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)]


def share(panels):
    return sum(panel.get_position().size.prod() for panel in panels)


@pytest.mark.parametrize(
    ("plot", "length"), [*product(PLOTS, [5, 60]), *zip(PLOTS, cycle([12, 19, 27, 36, 45]))]
)
def test_all_text_can_be_read(plot, length):
    panels, texts = draw(plot, length)
    assert len(texts) > 3
    assert faults(panels[0].figure, texts) == []
    assert share(panels) > 0.5
    assert all(label.get_rotation() == 0 for panel in panels for label in panel.get_xticklabels())


def test_the_check_sees_overlapping_and_lost_text():
    figure, ax = plt.subplots()
    ax.set_xticks([0.4, 0.5], [PHRASE, "second"])
    ax.set_ylabel(2 * PHRASE)
    assert {2 * PHRASE, (PHRASE, "second")} <= set(faults(figure, drawn_texts(figure)))


@pytest.mark.parametrize("plot", ["means", "means of 43 groups", "forest", "matrix"])
def test_long_names_are_shown_whole(plot):
    sizes, call = PLOTS[plot]
    own = study(60, **sizes)
    figure = np.ravel(call(own))[0].figure
    shown = " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))
    assert [level for level in [*own.levels[own.arm], own.y] if level not in shown] == []


@pytest.mark.parametrize("call", [lambda s: s.rm(), lambda s: s.rm().posthoc(s.arm, by=s.time)])
def test_text_fits_the_callers_axes_whose_figure_keeps_its_size(call):
    figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
    call(study(40)).plot(ax=ax)
    assert faults(figure, drawn_texts(figure)) == []
    assert figure.get_size_inches().tolist() == [6, 5]


def test_a_style_with_larger_text():
    with plt.rc_context({"font.size": 15, "font.family": "serif"}):
        panels, texts = draw("means", 24)
    assert faults(panels[0].figure, texts) == []


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize(
    "call",
    [
        lambda s, ax: s.rm().plot(raw=True, error="within", ax=ax),
        lambda s, ax: s.rm().posthoc(s.arm, by=s.time).plot(ax=ax),
        lambda s, ax: s.rm().posthoc(s.arm).plot(kind="matrix", ax=ax),
        lambda s, ax: s.rm().confidence_region(s.arm).plot(ax=ax),
        lambda s, ax: s.rm().plot_null(s.arm, ax=ax),
    ],
    ids=["means", "forest", "matrix", "region", "null"],
)
def test_text_fits_a_figure_of_one_journal_column(call, layout):
    figure, ax = plt.subplots(figsize=(3.4, 2.6), layout=layout)
    call(study(8, groups=2, times=2), ax)
    for dpi in (100, 300):
        figure.set_dpi(dpi)
        assert faults(figure, drawn_texts(figure)) == []
    assert figure.get_size_inches().tolist() == [3.4, 2.6]
    assert ax.get_in_layout()
