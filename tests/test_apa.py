"""APA style, Word, `digits=` and `labels=`, in every result."""

import io
import re
from functools import cache

import docx
import pandas as pd
import pytest

from manova_rm import MANOVA, RM, DataError, datasets
from manova_rm._report.render import latex, text
from manova_rm._report.render.document import Paragraph, Table

from .designs import quietly
from .frames import FACTOR, LEVELS, OUTCOME, hostile_fit
from .printed import gappy_frame
from .test_reports import EVERY_RESULT, typeset

LABELS = {
    "grp": "Arm",
    "tme": "Visit",
    "yy": "Pain",
    "zz": "Sleep",
    "agee": "Age",
    "ctl": "Placebo",
    "trt": "Drug",
}
LABELLED = {
    "fit": lambda fit: fit,
    "summary": lambda fit: fit.summary(),
    "anova_table": lambda fit: fit.anova_table,
    "table": lambda fit: fit.table,
    "descriptive": lambda fit: fit.descriptive,
    "slopes": lambda fit: fit.slopes,
    "means": lambda fit: fit.means("grp", at={"agee": 30}),
    "posthoc": lambda fit: fit.posthoc("grp", by="tme"),
    "written": lambda fit: fit.posthoc("grp", "trt - ctl"),
    "interaction": lambda fit: fit.posthoc(["grp", "tme"], interaction=["tukey", "polynomial"]),
    "slope": lambda fit: fit.posthoc("grp", slope="agee"),
    "multivariate": lambda fit: fit.posthoc("grp").multivariate,
    "comparison_table": lambda fit: fit.comparison_table("grp", by="tme"),
    "simple_effects": lambda fit: fit.simple_effects("tme", by="grp"),
    "by_outcome": lambda fit: fit.by_outcome(),
    "region": lambda fit: fit.confidence_region("grp"),
    "explain": lambda fit: fit.design.explain(),
    "report": lambda fit: fit.report(fit.by_outcome(), fit.posthoc("grp", outcomes="yy")),
}


@cache
def labelled_fit():
    data = gappy_frame().set_axis(["id", "grp", "tme", "agee", "yy"], axis=1)
    data = data.replace({"control": "ctl", "treated": "trt"}).assign(zz=lambda d: 9 + d.index % 7)
    options = {"within": "tme", "covariates": "agee", "missing": "ml", "iter": 99, "seed": 1}
    formula = "cbind(yy, log(zz)) ~ grp * tme + grp * agee"
    return quietly(MANOVA, formula, data, "id", labels=LABELS, **options)


@cache
def growth():
    children = datasets.load("orthodont")
    return RM("distance ~ Sex * age", children, "Subject", within="age", seed=1, iter=1999)


def word(result, **options):
    file = io.BytesIO()
    result.to_docx(file, **options)
    return docx.Document(file)


def cells(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def words(document):
    rows = (" ".join(row) for table in document.tables for row in cells(table))
    return " ".join([*(paragraph.text for paragraph in document.paragraphs), *rows])


@pytest.mark.parametrize("name", LABELLED)
def test_output_shows_the_labels_and_not_the_names(name):
    result = quietly(LABELLED[name], labelled_fit())
    for page in (result.to_markdown(), words(word(result))):
        page = re.sub(r"ANOVA: .*", "", page)  # the formula, as it was typed
        assert not re.findall(rf"\b({'|'.join(LABELS)})\b", page)
        assert re.search("|".join(LABELS.values()), page)


def test_data_frames_keep_the_names():
    table = labelled_fit().posthoc("grp", by="tme").table
    assert table.iloc[1, :3].tolist() == [1, "trt - ctl", "log(zz)"]
    assert table.columns[0] == "tme"


def test_a_word_table_has_the_numbers_symbols_and_rules():
    fit = growth()
    document = word(fit)
    [table] = document.tables
    assert cells(table)[0] == ["Effect", "ATS", "df", "p", "η2G"]
    row = fit.anova_table.loc["Sex:age"]
    p, eta = f"{row.p:.3f}"[1:], f"{row.eta2_G:.2f}"[1:]
    assert cells(table)[3] == ["Sex × age", f"{row.value:.2f}", "3", p, eta]
    assert cells(table)[2][3] == "< .001"
    runs = [run for cell in table.rows[0].cells for run in cell.paragraphs[0].runs]
    assert [run.text for run in runs if run.italic] == ["df", "p"]
    assert [run.text for run in runs if run.font.subscript] == ["G"]
    number, title, note = document.paragraphs
    assert (number.text, number.runs[0].bold, title.runs[0].italic) == ("Table 1", True, True)
    assert title.text == "Repeated-Measures Analysis of Variance of distance"
    assert note.text.startswith("Note. N = 27.")
    rules = [re.findall(r"<w:(top|bottom|left|right) ", r.cells[1]._tc.xml) for r in table.rows]
    assert rules == [["top", "bottom"], [], [], ["bottom"]]


@pytest.mark.parametrize("digits", [None, 0, 4])
def test_an_interval_is_one_cell_and_digits_leave_p_alone(digits):
    found = growth().posthoc("Sex", by="age")
    header, first, *_ = cells(word(found, digits=digits).tables[0])
    row, k = found.table.iloc[0], 2 if digits is None else digits
    assert header[2:] == ["Difference", "SE", "Adjusted 95% CI", "p", "d", "95% CI of d"]
    assert first[4] == f"[−{-row.lower:.{k}f}, {row.upper:.{k}f}]"
    assert first[5:7] == [f"{row.p_adjusted:.3f}"[1:], f"{row.d:.{k}f}"]
    screen = found.table.to_markdown(digits=digits)
    assert f" {row.upper:.{3 if digits is None else k}f} | {row.p_adjusted:.4f} |" in screen


def test_a_column_has_one_number_of_decimals():
    birds = datasets.load("penguins").dropna()
    fit = MANOVA("cbind(bill_depth_mm, body_mass_g) ~ species", birds, iter=99)
    rows = cells(word(fit.means()).tables[0])[1:]
    assert {len(row[2].partition(".")[2]) for row in rows} == {3}


@pytest.mark.parametrize("name", EVERY_RESULT)
def test_users_text_stays_text_in_word(name):
    page = words(word(quietly(EVERY_RESULT[name], hostile_fit())))
    assert FACTOR in page or name in ("test", "region")
    assert OUTCOME in page or name in ("classical",)
    assert all(level in page for level in LEVELS) or name not in ("means", "posthoc", "region")


def test_apa_tables_compile(tmp_path):
    fit = hostile_fit()
    results = [quietly(make, fit) for make in EVERY_RESULT.values()]
    results += [growth().comparison_table("Sex", by="age")]
    results += [growth().posthoc("Sex", alternative="less")]
    body = "\\clearpage\n".join(result.to_latex(style="apa") for result in results)
    assert b"Output written" in typeset(body, tmp_path)


def test_latex_sets_common_signs_and_european_letters(tmp_path):
    signs = [*latex._SPECIAL, *"ğĞşșțāėżíñ"]
    body = latex.render([Paragraph("Crohn’s £ € “ ” — ½ " + " ".join(signs))])
    assert "U+" not in body
    assert b"Missing character" not in typeset("\\tracingonline=1 " + body, tmp_path)


def test_a_right_to_left_label_is_fenced_off_from_the_numbers():
    page = text.render([Table(["g", "x", "y"], [["קבוצה 1", "1.5", "2.5"]], 1)], "utf-8")
    assert page.splitlines()[-1] == "\u200eקבוצה 1\u200e  1.5  2.5"


def test_a_changed_frame_exports_what_it_holds_now():
    table = growth().means("Sex")
    table["mean"] = [1.0, 2.0]
    assert [row[2] for row in cells(word(table).tables[0])] == ["M", "1.00", "2.00"]


def test_a_derived_frame_has_pandas_exports():
    rounded = growth().means().round(1)
    assert type(rounded) is pd.DataFrame
    assert "21.2" in rounded.to_latex()
    assert "21.2" in rounded.to_markdown()


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (lambda table: table.to_latex(style="APA7"), "Choose from 'apa'"),
        (lambda table: table.to_html(digits=-1), "digits must be"),
        (lambda table: table.to_latex(style="apa", index=False), "either style="),
        (lambda table: table.to_docx("table.doc"), "only as .docx"),
        (lambda table: table.to_docx(None), "name of a file"),
    ],
)
def test_bad_arguments_of_an_export_are_refused(export, message):
    with pytest.raises(DataError, match=message):
        export(growth().anova_table)
