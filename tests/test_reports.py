"""Text, HTML, Markdown and LaTeX, whatever the names hold."""

import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from manova_rm import MANOVA, datasets

from .designs import quietly
from .frames import FACTOR, LEVELS, OUTCOME, fit_rm, hostile_fit, long_frame
from .references import need

RESULTS = {
    "summary": lambda fit: fit.summary(),
    "posthoc": lambda fit: fit.posthoc("time", by=FACTOR),
    "region": lambda fit: fit.confidence_region(FACTOR),
    "explanation": lambda fit: fit.design.explain(),
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("result", RESULTS)
@pytest.mark.parametrize("markdown", [False, True], ids=["html", "markdown"])
def test_names_stay_text(result, markdown):
    shown = RESULTS[result](hostile_fit())
    renderer = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    page = Page(renderer.render(shown.to_markdown()) if markdown else shown.to_html())
    assert all(name in page.text for name in (OUTCOME, *LEVELS))
    assert not {"b", "script", "em", "a", "code", "s"} & set(page.tags)
    assert page.tags.count("td") == Page(shown.to_html()).tags.count("td")


@pytest.mark.parametrize("result", RESULTS)
def test_latex_compiles(result, tmp_path):
    need(shutil.which("pdflatex"), "pdflatex")
    body = RESULTS[result](hostile_fit()).to_latex()
    document = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "a.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-1500:]


@pytest.mark.parametrize("length", [5, 30, 150])
def test_text_fits_100_columns(length):
    name = "g" * length
    data = long_frame().rename(columns={"group": name}).replace("control", "c" * length)
    fit = fit_rm(data, f"y ~ {name} * time", resampling="wild")
    for shown in (fit, fit.summary(), fit.posthoc("time", by=name), fit.design.explain()):
        assert max(map(len, repr(shown).splitlines())) <= 100


def test_no_p_value_prints_as_zero():
    fit = quietly(MANOVA, "body_mass_g ~ species", datasets.load("penguins"), iter=50_000)
    assert (fit.table.filter(like="p_") > 0).all(axis=None)
    *_, row = [line for line in repr(fit.summary()).splitlines() if line.startswith("species")]
    assert row.count("<0.0001") == 3


def test_summary_says_what_was_done():
    text = repr(quietly(fit_rm, long_frame().drop(index=0)).summary())
    for part in (
        "11 subjects",
        "Dropped: subject 1",
        "Within subjects: time (6, 12, 18)",
        "permutation, 99 resamples, seed 1",
    ):
        assert part in text
