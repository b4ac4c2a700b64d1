"""Text, HTML, Markdown and LaTeX, whatever the names hold."""

import io
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from manova_rm import MANOVA, RM, datasets
from manova_rm._report.fit import resample_limit
from manova_rm._report.render import html, latex, markdown, text
from manova_rm._report.render.document import Table

from .designs import quietly
from .frames import FACTOR, LEVELS, OUTCOME, fit_rm, hostile_fit, long_frame
from .printed import gappy_fit, gappy_frame, shares_fit
from .references import need

RESULTS = {
    "summary": lambda fit: fit.summary(),
    "posthoc": lambda fit: fit.posthoc("time", by=FACTOR),
    "region": lambda fit: fit.confidence_region(FACTOR),
    "explanation": lambda fit: fit.design.explain(),
    "report": lambda fit: fit.report(),
}
EVERY_RESULT = RESULTS | {
    "fit": lambda fit: fit,
    "anova_table": lambda fit: fit.anova_table,
    "table": lambda fit: fit.table,
    "by_outcome": lambda fit: fit.by_outcome(FACTOR),
    "means": lambda fit: fit.means(),
    "simple_effects": lambda fit: fit.simple_effects("time", by=FACTOR),
    "classical": lambda fit: fit.classical(),
    "test": lambda fit: fit.test([1, -1], factors=[FACTOR]),
    "design": lambda fit: fit.design,
}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("result", RESULTS)
@pytest.mark.parametrize("as_markdown", [False, True], ids=["html", "markdown"])
def test_names_stay_text(result, as_markdown):
    shown = RESULTS[result](hostile_fit())
    renderer = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = Page(renderer.render(shown.to_markdown()) if as_markdown else shown.to_html())
    assert all(name in page.text for name in (OUTCOME, *LEVELS))
    assert not {"b", "script", "a", "code", "s"} & set(page.tags)
    assert page.tags.count("em") + page.tags.count("i") == shown.to_html().count("<i>")
    assert page.tags.count("td") == Page(shown.to_html()).tags.count("td")


def typeset(body, tmp_path):
    need(shutil.which("pdflatex"), "pdflatex")
    document = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "a.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-1500:]
    return run.stdout


@pytest.mark.parametrize("result", [*RESULTS, "table"])
def test_latex_compiles(result, tmp_path):
    assert b"Output written" in typeset(EVERY_RESULT[result](hostile_fit()).to_latex(), tmp_path)


def test_long_labels_stay_on_the_page(tmp_path):
    label = "(Treatment as usual - Waiting list) at (End of treatment - Baseline assessment)"
    table = Table(["by", "contrast", *"abcdefgh"], [[label, label, *["-12.345"] * 8]] * 60, 2)
    assert b"Overfull" not in typeset(latex.render([table]), tmp_path)


@pytest.mark.parametrize("length", [5, 30, 150])
def test_text_fits_100_columns(length):
    name = "g" * length
    data = long_frame().rename(columns={"group": name}).replace("control", "c" * length)
    fit = fit_rm(data, f"y ~ {name} * time", resampling="wild")
    for shown in (fit, fit.summary(), fit.posthoc("time", by=name), fit.design.explain()):
        assert max(map(len, repr(shown).splitlines())) <= 100


def test_a_wide_latex_table_goes_on_in_panels_with_its_labels():
    numbers = [f"{i}.000000" for i in range(10, 30)]
    page = latex.render([Table(["name", *numbers], [["label", *numbers]], 1)])
    lines = [line.rstrip(" \\").split(" & ") for line in page.splitlines() if "label" in line]
    assert [line[0] for line in lines] == ["label"] * 3
    assert [cell for line in lines for cell in line[1:]] == numbers
    assert "tiny" not in page


def test_no_p_value_prints_as_zero():
    fit = quietly(MANOVA, "body_mass_g ~ species", datasets.load("penguins"), iter=50_000)
    assert (fit.table.filter(like="p_") > 0).all(axis=None)
    *_, row = [line for line in repr(fit.summary()).splitlines() if line.startswith("species")]
    assert row.count("<0.0001") == 3


def test_summary_says_what_was_done():
    printed = repr(quietly(fit_rm, long_frame().drop(index=0)).summary())
    for part in (
        "11 subjects",
        "Dropped: subject 1 (no row for time=6)",
        "Within subjects: time (6, 12, 18)",
        "p_WTS: permutation, 99 resamples, seed 1",
        "p_ATS: wild bootstrap under the null hypothesis (random signs), 99 resamples",
    ):
        assert part in printed


def rows(shown, start):
    return [line.split() for line in repr(shown).splitlines() if line.startswith(start + " ")]


def test_a_fit_prints_one_p_value_and_one_effect_size_a_row():
    fit = fit_rm(long_frame())
    assert rows(fit, "term") == [["term", "statistic", "value", "df", "p", "eta2_G"]]
    for term, row in fit.anova_table.iterrows():
        numbers = [f"{row.value:.3f}", str(row.df), f"{row.p:.4f}", f"{row.eta2_G:.3f}"]
        assert rows(fit, term) == [[term, "ATS", *numbers]]
    assert "ATS: ANOVA-type statistic" in repr(fit)
    assert not re.search("WTS|missing|adjusted|smallest|n/a", repr(fit))


def test_a_summary_explains_every_column_of_its_tests():
    fit = fit_rm(long_frame())
    printed = repr(fit.summary())
    for name in {*fit.table, "p", "eta2_G", "omega2_G"} - {"df1", "df2"}:
        assert f"\n{name}: " in printed
    assert "p_WTS_chi2: large-sample chi-square approximation, too small in small" in printed
    to_report = printed.partition("Tests to report")[2].partition("All tests")[0]
    assert "ATS" in to_report
    assert "WTS" not in to_report


def test_a_p_value_at_its_floor_is_printed_as_such():
    fit = quietly(MANOVA, "body_mass_g ~ species", datasets.load("penguins"), iter=999)
    assert rows(fit, "species")[0][4] == "0.0010"
    assert "smallest p-value that 999 resamples can give is 1/1,000" in fit.to_markdown()


def test_only_the_floor_itself_is_noted():
    assert [len(resample_limit([np.nan, k / 1000], 999)) for k in (1, 2)] == [1, 0]


def test_an_untested_term_prints_why():
    fit = shares_fit()
    assert rows(fit, "group") == [["group", "ATS", "n/a", "1", "n/a", "n/a"]]
    assert "group: not tested" in fit.to_markdown()
    assert not re.search(r"\bnan\b", repr(fit.summary()), re.IGNORECASE)


def test_with_gaps_a_fit_prints_its_assumption_and_the_numbers_observed():
    fit = gappy_fit()
    assert "missing at random" in " ".join(repr(fit).split())
    assert "adjusted to age = 39.5" in repr(fit)
    assert rows(fit, "control") == [["control", "20", "20", "20", "19"]]
    assert rows(fit, "treated") == [["treated", "20", "20", "18", "16"]]


def test_adjusted_means_stand_at_the_mean_of_a_product_too():
    data = gappy_frame().dropna().drop(columns="id").assign(z=lambda d: d["age"] ** 0.5 + d["time"])
    fit = MANOVA("y ~ group + age * z", data, covariates=["age", "z"], iter=99)
    assert "the mean of the product age:z" in " ".join(repr(fit).split())


def test_the_numbers_observed_tell_outcomes_apart():
    data = gappy_frame().assign(z=np.random.default_rng(1).normal(size=120))
    formula, options = "cbind(y, z) ~ group * time", {"missing": "ml", "iter": 99}
    fit = quietly(MANOVA, formula, data, "id", within="time", **options)
    assert [" ".join(row[1:]) for row in rows(fit, "treated")] == ["y 20 20 18 16", "z 20 20 20 20"]
    fit = quietly(MANOVA, "cbind(y, z) ~ group", data.query("time == 3"), **options)
    assert rows(fit, "treated") == [["treated", "20", "16", "20"]]


def test_a_summary_keeps_observed_and_adjusted_means_apart():
    fit = gappy_fit()
    observed, adjusted = [row for row in rows(fit.summary(), "treated") if row[1] == "3"]
    seen = gappy_frame().query("group == 'treated' and time == 3")["y"]
    assert observed[3:5] == ["16", f"{seen.mean():.3f}"]
    assert adjusted[3:] == [f"{value:.3f}" for value in fit.means().iloc[-1, -4:]]
    assert [float(row[-4]) for row in rows(fit.summary(), "age")[:3]] == pytest.approx(
        fit.slopes["slope"].tolist(), abs=1e-4
    )


def test_a_summary_says_which_column_became_which_cell():
    data = long_frame().pivot(index=["id", "group"], columns="time", values="y").add_prefix("m")
    within = {"time": ["late", "early"]}
    fit = RM("cbind(m18, m6) ~ group * time", data.reset_index(), within=within, iter=99)
    assert "late" in rows(fit.summary(), "m18")[0]
    assert "early" in rows(fit.summary(), "m6")[0]


@pytest.mark.parametrize("result", ["fit", "summary", "anova_table"])
def test_advice_is_shown_but_not_exported(result):
    shown = EVERY_RESULT[result](quietly(fit_rm, long_frame(), resampling="permutation"))
    assert all("Note: Permutation" in page for page in (repr(shown), shown._repr_html_()))
    for page in (shown.to_html(), shown.to_latex(), shown.to_markdown()):
        assert "Note: Permutation" not in page
        assert "permutation, 99 resamples" in page


def test_no_notebook_shows_the_smallest_float():
    data = long_frame()
    fit = fit_rm(data.assign(y=data["y"] + 1000 * data["time"]))
    assert fit.table.loc["time", "p_WTS_chi2"] < 1e-300
    for shown in (fit.table, fit.summary(), fit.test([1, -1, 0], factors="time")):
        assert "e-308" not in shown._repr_html_() + repr(shown)


class CountedRows(list):
    """Counts the rows that are handed out."""

    reads = 0

    def __iter__(self):
        self.reads += len(self)
        return super().__iter__()

    def __getitem__(self, index):
        found = super().__getitem__(index)
        self.reads += len(found) if isinstance(index, slice) else 1
        return found


@pytest.mark.parametrize(
    "render", [latex.render, markdown.render, html.render, lambda b: text.render(b, "utf-8")]
)
def test_a_table_is_read_a_fixed_number_of_times(render):
    body = CountedRows([f"row{i}", "1.0"] for i in range(1000))
    assert render([Table(["name", "x"], body, 1)]).count("row") == 1000
    assert 1000 <= body.reads <= 2000


def test_exports_are_whole_where_the_screen_is_cut():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=125), "g": [f"g{i}" for i in range(25)] * 5})
    shown = quietly(lambda: MANOVA("y ~ g", data, iter=99).posthoc("g"))
    assert "100 more rows" in shown._repr_html_()
    for page in (shown.to_html(), shown.to_latex(), shown.to_markdown()):
        assert all(label in page for label in shown.table["contrast"])


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("result", EVERY_RESULT)
def test_every_result_prints_on_a_narrow_stream(result, encoding, monkeypatch):
    shown = quietly(EVERY_RESULT[result], hostile_fit())
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print(shown, repr(shown))
    printed = stream.buffer.getvalue().decode(encoding)
    assert set(re.findall(r"\\[xu][0-9a-f]+", printed)) <= {r"\u4f53"}
    if result == "design":
        assert {"ascii": "mug_1^2 #~ *e*", "cp1252": "µg_1^2 #~ *é*"}[encoding] in printed


@pytest.mark.parametrize("result", EVERY_RESULT)
def test_our_own_words_print_to_any_file(result):
    fit = fit_rm(long_frame().rename(columns={"group": FACTOR}), f"y ~ `{FACTOR}` * time")
    printed = str(quietly(EVERY_RESULT[result], fit))
    assert printed.isascii()
    if result == "explanation":
        assert "H = P_2 (x) P_3" in printed


def test_print_keeps_the_names_that_the_screen_can_show(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    fit = fit_rm(long_frame().replace("treated", "Müller"))
    assert "Muller" not in str(fit.design.explain())
    assert "mean(Müller)" in str(fit.design.explain())


def test_text_needs_no_screen(monkeypatch):
    fit = hostile_fit()
    monkeypatch.setattr(sys, "stdout", None)
    assert OUTCOME in repr(fit.design)
