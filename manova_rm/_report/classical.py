"""What the classical tests say about themselves."""

from dataclasses import replace

import pandas as pd

from .._inference.analysis import Analysis
from .._inference.classical.mixed import MixedTables
from .._inference.classical.tables import ClassicalTables
from .._inference.estimand import Estimand
from .._inference.estimation.mmrm import model_text
from .._inference.table import ResampledTests
from .._wording import counted, listing
from .fit import change_lines, method_lines
from .render.document import Block, FrameTable, Heading, Paragraph
from .render.numbers import frame_table, percent
from .tables import fit_table

_SQUARES = ["SS", "SS_error", "MS", "MS_error"]


def classical_blocks(tests: ResampledTests, tables: ClassicalTables | MixedTables) -> list[Block]:
    if isinstance(tables, MixedTables):
        return _mixed_blocks(tests, tables)
    return [
        Heading("Classical tests (type III sums of squares)"),
        *_basis(tests, tables),
        *change_lines(Estimand(tests.analysis)),
        _comparison(tests, tables),
        *method_lines(tests),
        _assumptions(tests, tables),
        *_other_reason(tests),
        *_multivariate(tests, tables),
        *_univariate(tests.analysis, tables),
        *_checks(tests.analysis, tables),
        *(Paragraph(note) for note in tables.notes),
    ]


def one_table(analysis: Analysis, tables: ClassicalTables | MixedTables, name: str) -> FrameTable:
    """The attribute `name` of `tables`, with all its columns."""
    frame = getattr(tables, name)
    if isinstance(frame, pd.Series):
        return frame_table(frame.to_frame().T, 0)
    if name not in ("means", "differences"):
        return _table(analysis, frame)
    if name == "differences" and isinstance(tables, MixedTables):
        frame = frame.assign(contrast=tables.shown_contrasts)
    return fit_table(analysis, frame, frame.columns.get_loc("outcome") + 1)


def _mixed_blocks(tests: ResampledTests, tables: MixedTables) -> list[Block]:
    analysis = tests.analysis
    model = model_text(analysis.layout, analysis.slopes, tables.estimation.covariance, "has")
    basis = (
        f"{counted(tables.subjects, 'subject')}. The model, fitted by REML, has {model} Degrees "
        f"of freedom are Satterthwaite's."
    )
    blocks: list[Block] = [Heading("Model-based tests of the mixed model"), Paragraph(basis)]
    blocks += change_lines(Estimand(analysis))
    if analysis.slopes:
        blocks.append(Paragraph("Covariates are centred at their means over the subjects."))
        advice = "SAS and R do not centre them: do so there to get the same tests and means."
        blocks += [Paragraph(advice, advice=True), *_equal_weights(analysis)]
    if len(analysis.layout.outcomes) == 1:
        blocks += [_beside_ours(tests, "F", tables.univariate["p"]), *method_lines(tests)]
    assumptions = (
        "These tests and intervals assume that the model's covariance holds in every group. If a "
        "smaller group varies more, their p-values tend to be too small, as are those of F tests "
        "over many visits in a small trial. The fit's own standard errors do not rest on that "
        "covariance. Nothing here is adjusted for multiple comparisons."
    )
    return [
        *blocks,
        Paragraph(assumptions),
        Heading("F tests (type III)"),
        one_table(analysis, tables, "univariate"),
        Heading(f"Means, with {percent(1 - analysis.alpha)} intervals"),
        one_table(analysis, tables, "means"),
        Heading("Differences"),
        one_table(analysis, tables, "differences"),
    ]


def _basis(tests: ResampledTests, tables: ClassicalTables) -> list[Block]:
    """Who was analysed and under which model, wherever that could be other than expected."""
    analysis, lines = tests.analysis, [f"{counted(tables.subjects, 'subject')}."]
    if analysis.observed.incomplete:
        lines = [
            f"The classical tests use only the {tables.subjects:,} subjects with no missing value, "
            "as SPSS does, and so assume that these are a random part of each group. The "
            f"resampling tests use all {analysis.counts.sum():,}."
        ]
    if not tables.model.saturated:
        lines.append(
            "Interactions of between-subject factors that the formula leaves out are part of the "
            "classical error term, as in SPSS and car. The resampling tests give every group its "
            "own mean."
        )
    if analysis.layout.within.factors:
        lines.append(
            "Each within-subject effect has its own error term, after allowing for its "
            "interactions with all between-subject terms."
        )
    blocks: list[Block] = [Paragraph(" ".join(lines))]
    if analysis.slopes:
        blocks.append(Paragraph("Covariates are centred at their means over these subjects."))
        if analysis.layout.within.factors or any(slopes.factors for slopes in analysis.slopes):
            advice = "SPSS and car do not centre them: do so there to get the same tests."
            blocks.append(Paragraph(advice, advice=True))
    return blocks + _equal_weights(analysis)


def _equal_weights(analysis: Analysis) -> list[Block]:
    covariates = (one for slopes in analysis.slopes for one in slopes.covariates)
    names = list(dict.fromkeys(one.name for one in covariates if one.levels is not None))
    if not names:
        return []
    return [
        Paragraph(
            f"The levels of {listing(names)} count equally here, as in SPSS, SAS and car. The "
            "resampling tests and the fit's own means weigh them by their numbers of subjects."
        )
    ]


def _comparison(tests: ResampledTests, tables: ClassicalTables) -> FrameTable:
    """The classical test that is usually reported, beside ours."""
    if len(tests.analysis.layout.outcomes) > 1:
        return _beside_ours(tests, "Pillai", tables.multivariate.xs("Pillai", level="test")["p"])
    names = ["F (GG)" if label in tables.repeated else "F" for label in tests.labels]
    return _beside_ours(tests, names, tables.univariate["p_GG"])


def _beside_ours(tests: ResampledTests, names: str | list[str], p: pd.Series) -> FrameTable:
    ours = tests.reported
    columns = {"classical": names, "p_classical": p}
    columns |= {"resampling": ours.statistic, "p_resampling": ours.p}
    return _table(tests.analysis, pd.DataFrame(columns))


def _assumptions(tests: ResampledTests, tables: ClassicalTables) -> Paragraph:
    a, t, d = tests.analysis.layout.shape
    text = "The classical tests assume normally distributed errors"
    if a > 1:
        spread = "variances and correlations" if t * d > 1 else "variance"
        text += (
            f", with the same {spread} in every group. If a smaller group varies more, their "
            "p-values tend to be too small; if it varies less, too large"
        )
    if tables.repeated:
        text += (
            ". The uncorrected F also assumes sphericity: that all differences between repeated "
            "measurements have the same variance. The Greenhouse-Geisser (GG) and Huynh-Feldt (HF) "
            "corrections allow for a lack of it"
        )
    return Paragraph(
        f"{text}. The resampling tests allow any variances and correlations, and in large "
        "samples other distributions too."
    )


def _other_reason(tests: ResampledTests) -> list[Block]:
    if len(tests.analysis.layout.outcomes) == 1:
        return []
    text = (
        "The two can also differ where all assumptions hold: Pillai's trace is stronger when an "
        "effect runs against the outcomes' correlations, and the MATS when they move together. "
        'statistic="combined", chosen beforehand, looks for both.'
    )
    return [Paragraph(text, advice=True)]


def _multivariate(tests: ResampledTests, tables: ClassicalTables) -> list[Block]:
    # With one outcome, the other terms would only repeat their F test four times.
    terms = tests.labels if len(tests.analysis.layout.outcomes) > 1 else tables.repeated
    frame = tables.multivariate.loc[terms].dropna(how="all")
    if frame.empty:
        return []
    blocks: list[Block] = [Heading("Multivariate tests"), _table(tests.analysis, frame)]
    if frame["df1"].groupby("term").nunique().max() > 1:
        blocks.append(Paragraph("Where the four differ, Roy's p is only a lower bound."))
    return blocks


def _univariate(analysis: Analysis, tables: ClassicalTables) -> list[Block]:
    frame = tables.univariate.dropna(how="all")
    if frame.empty:
        return []
    blocks: list[Block] = [
        Heading("F tests"),
        _table(analysis, frame[["F", "df1", "df2", "p", "eta2_p"]]),
    ]
    if frame.index.nlevels > 1:
        blocks.append(Paragraph("These p-values are not adjusted for the number of outcomes."))
    sizes = (
        f"eta2_p is partial eta squared, with a {percent(1 - analysis.alpha)} interval that "
        "assumes what the uncorrected F does. ges is generalised eta squared as afex gives it by "
        "default."
    )
    return [
        *blocks,
        *_corrected(analysis, frame[frame.index.get_level_values("term").isin(tables.repeated)]),
        Heading("Sums of squares and effect sizes"),
        _table(analysis, frame[[*_SQUARES, "ges", "eta2_p", "eta2_p_lower", "eta2_p_upper"]]),
        Paragraph(sizes),
    ]


def _corrected(analysis: Analysis, frame: pd.DataFrame) -> list[Block]:
    if frame.empty:
        return []
    frame = frame.filter(regex="GG|HF")
    text = "An epsilon above 1 is shown and used as 1; car prints it uncut."
    if frame["eps_HF"].equals(frame["eps_HF_SPSS"]):
        frame = frame.drop(columns=["eps_HF_SPSS", "p_HF_SPSS"])
    else:
        text = (
            "HF has Lecoutre's correction, as in car and afex. HF_SPSS is the original formula, "
            f"which SPSS uses. {text}"
        )
    return [Heading("F tests corrected for sphericity"), _table(analysis, frame), Paragraph(text)]


def _checks(analysis: Analysis, tables: ClassicalTables) -> list[Block]:
    blocks: list[Block] = []
    if len(sphericity := tables.sphericity.drop(columns="p_textbook").dropna()):
        blocks += [Heading("Mauchly's test of sphericity"), _table(analysis, sphericity)]
    if tables.box_m.notna().all():
        box = frame_table(tables.box_m.to_frame().T, 0)
        blocks += [Heading("Box's test of equal covariance matrices"), box]
    if len(levene := tables.levene.dropna()):
        text = "F is about each group's median, as in car. F_mean is about its mean, as in SPSS."
        blocks += [
            Heading("Levene's test of equal variances"),
            _table(analysis, levene),
            Paragraph(text),
        ]
    if blocks:
        text = (
            "A small p speaks against the assumption, but also arises from non-normal data. A "
            "large p in a small sample does not show that the assumption holds."
        )
        blocks.append(Paragraph(text, advice=True))
    return blocks


def _table(analysis: Analysis, frame: pd.DataFrame) -> FrameTable:
    rows = frame.reset_index(allow_duplicates=True)
    table = fit_table(analysis, rows, frame.index.nlevels)
    if "MS_error" not in frame:
        return table
    # Three decimals, and more in small units.
    return replace(table, steps=dict.fromkeys(_SQUARES, frame["MS_error"].clip(upper=0.1).tolist()))
