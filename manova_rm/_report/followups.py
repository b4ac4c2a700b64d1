"""What the follow-ups of a fit say about themselves."""

from collections.abc import Sequence

import pandas as pd

from .._design.display import Display
from .._engine.statistics.quadratic import MATS
from .._formula.model import term_label
from .._inference.analysis import Analysis
from .._inference.followups.posthoc import Comparisons
from .._inference.followups.simple import Simple
from .._inference.table import Tests
from .._wording import counted, listing, shorten
from .fit import EFFECT_SIZE_LINES, adjustment_lines, floor_lines, follow_up_scheme, method_lines
from .render.document import Block, Heading, Paragraph
from .render.numbers import percent
from .tables import fit_table, without_lone_outcome

_UNADJUSTED = ["p", "d", "d_lower", "d_upper"]


def means_blocks(analysis: Analysis, factors: Sequence[str], table: pd.DataFrame) -> list[Block]:
    term = term_label(Display(analysis.layout).names(factors))
    title = "Estimated marginal means" + (f" for {term}" if factors else "")
    level = percent(1 - analysis.alpha)
    return [
        *_estimates(analysis, title, table, len(factors) + 1),
        Paragraph(f"lower, upper: the {level} confidence interval of each mean on its own."),
        *_averaged_over(analysis, factors),
        *adjustment_lines(analysis),
        Paragraph(
            "To compare means use posthoc(): intervals can overlap although the means differ.",
            advice=True,
        ),
    ]


def posthoc_blocks(analysis: Analysis, found: Comparisons) -> list[Block]:
    """What is adjusted for the family stands apart from what is not."""
    table, whole, family = found.shown_table, found.shown_multivariate, found.family
    labels, level = len(family.by) + 2, percent(1 - analysis.alpha)
    adjustment = (
        f"lower, upper: the {level} confidence interval. One comparison needs no adjustment."
    )
    if len(table) > 1:
        adjustment = (
            f"Intervals and p-values are adjusted for {len(table):,} comparisons ({found.method} "
            f"statistic): the intervals hold together with {level} confidence."
        )
    blocks = [
        *_estimates(analysis, family.title, table.drop(columns=_UNADJUSTED), labels),
        *map(Paragraph, (*family.notes, adjustment)),
        *_averaged_over(analysis, family.factors + family.by),
    ]
    if found.variance == "diagonal" and analysis.layout.within.factors:
        blocks.append(Paragraph("se leaves out the correlations between repeated measures."))
    alone = table[[*table.columns[:labels], *_UNADJUSTED]]
    blocks += _estimates(analysis, "Unadjusted p-values and effect sizes", alone, labels)
    blocks.append(
        Paragraph(
            "d: the estimate in standard deviations of the scores in the cells compared (Cohen's "
            f"d). d_lower, d_upper: the {level} confidence interval of each d on its own."
        )
    )
    if analysis.slopes:
        blocks.append(
            Paragraph("Covariates adjust the estimate in d, but not the standard deviations.")
        )
    if table["d"].isna().any():
        blocks.append(Paragraph("d needs weights that sum to 0, and scores that vary."))
    if len(table) > len(whole):
        blocks += [
            Heading("All outcomes together"),
            fit_table(analysis, whole, len(family.by) + 1),
            Paragraph(_summed_squares(analysis, found.variance)),
        ]
    p = [*table["p"], *whole["p_adjusted"]]
    return [*blocks, *adjustment_lines(analysis), *_resampling(analysis, p)]


def multivariate_blocks(analysis: Analysis, found: Comparisons) -> list[Block]:
    whole = found.shown_multivariate
    return [
        Heading(f"{found.family.title}, all outcomes together"),
        fit_table(analysis, whole, len(found.family.by) + 1),
        Paragraph(_summed_squares(analysis, found.variance)),
        *adjustment_lines(analysis),
        *_resampling(analysis, whole["p_adjusted"].tolist()),
    ]


def simple_blocks(found: Simple) -> list[Block]:
    table, analysis = found.table, found.tests.analysis
    count, n_resamples = len(table) - len(found.untested), analysis.resampling.n_resamples
    term, by = (term_label(Display(analysis.layout).names(f)) for f in (found.factors, found.by))
    blocks: list[Block] = [
        Heading(f"Simple effects of {term} at each level of {by}"),
        fit_table(analysis, table, len(found.by) + 1),
        *method_lines(found.tests),
        Paragraph(f"p_adjusted: corrected for {counted(count, 'test')} by Holm's method."),
        *EFFECT_SIZE_LINES.values(),
        Paragraph("Each row's effect sizes use the variances of its own cells."),
        *_averaged_over(analysis, found.factors + found.by),
        *adjustment_lines(analysis),
        *floor_lines(table["p"], n_resamples),
    ]
    if found.untested:
        untested = listing(found.untested, separator="; ")
        what = "what it compares is constant"
        if len(analysis.layout.outcomes) > 1:
            what += " in at least one outcome"
        blocks.append(Paragraph(f"No test for {untested}: {what}."))
    advice = list(found.tests.remarks)
    if count / (n_resamples + 1) > analysis.alpha:
        advice.append(
            f"For p_adjusted to reach {analysis.alpha:g} among this many tests, fit again with "
            f"n_resamples={10 * round(count / analysis.alpha)} or more."
        )
    return [*blocks, *(Paragraph(f"Note: {note}", advice=True) for note in advice)]


def outcome_blocks(tests: Tests, term: str, table: pd.DataFrame) -> list[Block]:
    analysis, reported = tests.analysis, tests.reported.loc[term, "statistic"]
    adjustment = (
        f"p is for that outcome alone. p_adjusted allows for testing {len(table):,} outcomes, by "
        "step-down resampling."
    )
    blocks: list[Block] = [
        Heading(f"Tests of {Display(analysis.layout).term(term)} for each outcome"),
        fit_table(analysis, table.reset_index(), 1),
        Paragraph(f"MATS: the outcome's share of the term's {MATS.full_name}."),
        Paragraph(adjustment if len(table) > 1 else "One outcome needs no adjustment."),
        *EFFECT_SIZE_LINES.values(),
        *adjustment_lines(analysis),
        *_resampling(analysis, table["p"].tolist()),
    ]
    if reported != MATS.name:
        note = f"Note: For {term} as a whole, report the {reported} in anova_table."
        blocks.append(Paragraph(note, advice=True))
    return blocks


def hypothesis_blocks(tests: Tests) -> list[Block]:
    analysis, [label] = tests.analysis, tests.labels
    blocks: list[Block] = [
        Heading(f"Test of {'your hypothesis' if label == 'hypothesis' else shorten(label, 300)}"),
        fit_table(analysis, tests.reported, 1),
        *method_lines(tests),
        *adjustment_lines(analysis),
        *floor_lines(tests.reported["p"], analysis.resampling.n_resamples),
    ]
    if analysis.layout.within.factors and MATS.name in tests.table:
        text = (
            "This MATS is scaled by the variances alone, and the resampling allows for the "
            "correlations between repeated measures. The MATS of posthoc() is scaled by those "
            "too, so the two values differ, and each has its own p."
        )
        blocks.append(Paragraph(text, advice=True))
    others = f"The data frame has the columns {listing([*tests.table, 'p'], most=20)}."
    advice = (*(f"Note: {remark}" for remark in tests.remarks), others)
    return [*blocks, *(Paragraph(text, advice=True) for text in advice)]


def _estimates(analysis: Analysis, title: str, table: pd.DataFrame, labels: int) -> list[Block]:
    narrow, kept = without_lone_outcome(table, labels)
    if kept < labels:
        title += f": {Display(analysis.layout).name(table['outcome'].iloc[0])}"
    return [Heading(title), fit_table(analysis, narrow, kept)]


def _averaged_over(analysis: Analysis, factors: Sequence[str]) -> list[Block]:
    others = [name for name in analysis.layout.grid.factors if name not in factors]
    names = listing(Display(analysis.layout).names(others))
    text = f"Averaged over the levels of {names}, with equal weights."
    return [Paragraph(text)] if others else []


def _summed_squares(analysis: Analysis, variance: str) -> str:
    text = "MATS: (estimate / se) squared, summed over the outcomes."
    if variance == "full" and analysis.layout.within.factors:
        text += (
            " Here se allows for the correlations between repeated measures, so the value differs "
            "from the MATS of a term or of test(), which leaves them to the resampling."
        )
    return text


def _resampling(analysis: Analysis, p: Sequence[float]) -> list[Block]:
    lines: list[Block] = [
        follow_up_scheme(analysis),
        *floor_lines(p, analysis.bootstrap.n_resamples),
    ]
    if analysis.request.named and analysis.bootstrap != analysis.resampling:
        text = (
            "The fit used permutation, which tests one hypothesis at a time. To adjust several "
            "together, this table uses the parametric bootstrap."
        )
        lines.append(Paragraph(text, advice=True))
    return lines
