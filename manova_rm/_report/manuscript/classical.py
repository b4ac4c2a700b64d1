"""The classical tables as a journal takes them."""

from dataclasses import replace

import pandas as pd

from ..._inference.analysis import Analysis
from ..._inference.classical.mixed import MixedTables
from ..._inference.classical.tables import ClassicalTables
from ..._inference.estimand import Estimand
from ..render.document import Block, FrameTable, Text, chained, phrase
from ..render.style import symbol
from ..tables import fit_table, without_lone_outcome
from ..wording import capitalised, contrast_text, effect_text, title_part, verdict
from .paper import Paper

_CI = "CI = confidence interval."


def all_tables(analysis: Analysis, tables: ClassicalTables | MixedTables) -> list[Block]:
    """Those that a paper reports. The checks of assumptions export on their own."""
    names = ["multivariate", "univariate"] if len(analysis.layout.outcomes) > 1 else ["univariate"]
    if isinstance(tables, MixedTables):
        names = ["univariate", "means", "differences"]
    return [one_table(analysis, tables, name) for name in names]


def one_table(analysis: Analysis, tables: ClassicalTables | MixedTables, name: str) -> FrameTable:
    """The attribute `name` of `tables`."""
    if isinstance(tables, MixedTables):
        return _mixed(analysis, tables, name)
    frame, subjects = getattr(tables, name), phrase("*N* = {}.", f"{tables.subjects:,}")
    if name == "univariate":
        return _f_tests(analysis, tables, subjects)
    kinds: dict[str, tuple[str, list[str], Text]] = {
        "multivariate": (
            "Multivariate Tests",
            ["value", "F", "df1", "df2", "p"],
            phrase("Sums of squares are of type III. Roy's *p* is a lower bound."),
        ),
        "box_m": ("Box's Test of Equal Covariance Matrices", ["M", "F", "df1", "df2", "p_F"], ""),
        "sphericity": ("Mauchly's Tests of Sphericity", ["W", "chi2", "df", "p"], ""),
        "levene": (
            "Levene's Tests of Equal Variances",
            ["F", "df1", "df2", "p"],
            "The tests use distances from each group's median.",
        ),
    }
    title, columns, note = kinds[name]
    if isinstance(frame, pd.Series):
        frame = frame[columns].rename({"p_F": "p"}).to_frame().T
        return fit_table(analysis, frame, 0, title=_titled(analysis, title), note=subjects)
    return _indexed(analysis, frame[columns], title, chained([subjects, note]))


def _f_tests(analysis: Analysis, tables: ClassicalTables, subjects: Text) -> FrameTable:
    found = tables.univariate
    frame = found[["F", "df1_GG", "df2_GG"]].set_axis(["F", "df1", "df2"], axis=1)
    frame = frame.assign(MSE=found["SS_error"] / found["df2_GG"], p=found["p_GG"])
    frame = frame.join(found[["eta2_p", "eta2_p_lower", "eta2_p_upper"]]).assign(eta2_G=found.ges)
    corrected: Text = ""
    if tables.repeated:
        corrected = phrase("Degrees of freedom, *MSE* and *p* are Greenhouse-Geisser corrected.")
    legend = phrase(
        "{} = partial eta squared, with its confidence interval (CI); {} = generalised eta "
        "squared.",
        symbol("eta2_p"),
        symbol("eta2_G"),
    )
    note = chained([subjects, "Sums of squares are of type III.", corrected, legend, tables.bias])
    kind = "Covariance" if analysis.slopes else "Variance"
    table = _indexed(analysis, frame, f"Analysis of {kind}", note)
    return replace(table, steps={"MSE": frame["MSE"].clip(upper=0.1).tolist()})


def _mixed(analysis: Analysis, tables: MixedTables, name: str) -> FrameTable:
    basis = phrase("*N* = {}. {}", f"{tables.subjects:,}", tables.estimation.table_note)
    if name == "univariate":
        return _indexed(analysis, tables.univariate, "Type III Tests of Fixed Effects", basis)
    if name == "means":
        frame, title, note = tables.means, "Least-Squares Means", chained([basis, _CI])
    else:
        contrasts = [contrast_text(text) for text in tables.shown_contrasts]
        frame = tables.differences.assign(contrast=pd.Series(contrasts, dtype=object))
        title = "Differences of Least-Squares Means"
        note = chained([basis, phrase("Intervals and *p* values are not adjusted."), _CI])
    frame, labels = without_lone_outcome(frame, frame.columns.get_loc("outcome") + 1)
    return fit_table(analysis, frame, labels, title=_titled(analysis, title), note=note)


def _indexed(analysis: Analysis, frame: pd.DataFrame, title: str, note: Text) -> FrameTable:
    rows, title = frame.reset_index(allow_duplicates=True), _titled(analysis, title)
    return fit_table(analysis, rows, frame.index.nlevels, title=title, note=note)


def _titled(analysis: Analysis, title: str) -> str:
    return title + title_part(Estimand(analysis), "for")


def add_classical(paper: Paper, tables: ClassicalTables | MixedTables) -> None:
    """Each term's F, or with several outcomes Pillai's trace."""
    analysis, layout, rows = paper.analysis, paper.analysis.layout, tables.univariate
    several, how = len(layout.outcomes) > 1, "the classical *F* test"
    if isinstance(tables, MixedTables):
        paper.add_methods(
            "The model-based tests of type III had Satterthwaite's degrees of freedom."
        )
        mention = paper.mention(one_table(analysis, tables, "univariate"))
        if several:
            return paper.add_results(phrase("{} shows the model-based tests.", mention))
        how = "the model-based *F* test"
    else:
        corrected = " and Greenhouse-Geisser corrected degrees of freedom"
        paper.add_methods(
            f"The classical tests of the {tables.subjects:,} complete subjects had type III sums "
            f"of squares{corrected * (bool(tables.repeated) and not several)}, and assume normal "
            "errors with the same spread in all groups."
        )
        rows = rows[["F", "df1_GG", "df2_GG", "p_GG", "eta2_p"]].rename(
            columns=lambda x: x.removesuffix("_GG")
        )
        if several:
            rows, how = tables.multivariate.xs("Pillai", level="test"), "Pillai's trace"
    sentences: list[Text] = []
    for label, row in rows.iterrows():
        result = "could not be tested" if pd.isna(row["p"]) else verdict(row, analysis.alpha)
        lead = phrase("" if sentences else f"by {how}, ")
        sentences.append(capitalised(phrase("{}{} {}.", lead, effect_text(layout, label), result)))
    return paper.add_results(*sentences)
