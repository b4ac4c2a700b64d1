"""What the follow-ups of a fit say about themselves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._design.display import Display
from .._engine.resampling.registry import FLOORED
from .._engine.statistics.quadratic import ATS, MATS, SMATS
from .._formula.model import term_label
from .._inference.analysis import Analysis, Resampled
from .._inference.estimand import RELATIVE_EFFECT, Estimand
from .._inference.findings import repeated_term
from .._inference.followups.posthoc import Comparisons
from .._inference.followups.simple import Simple
from .._inference.table import ResampledTests
from .._inference.tests import Tests
from .._wording import listing, shorten
from .fit import (
    effect_size_lines,
    floor_note,
    follow_up_lines,
    limit_lines,
    method_lines,
    resampling_lines,
)
from .render.document import Block, Heading, Paragraph
from .render.numbers import apa_p, percent
from .tables import fit_table, without_lone_outcome
from .wording import (
    MEANINGS,
    adjusted_by,
    d_meaning,
    family_sentences,
    letters_meaning,
    near_sign_limit,
    outcome_statistic,
)


def means_blocks(estimand: Estimand, factors: Sequence[str], table: pd.DataFrame) -> list[Block]:
    analysis, noun = estimand.analysis, estimand.kind.noun
    term = term_label(Display(analysis.layout).names(factors))
    title = f"Estimated marginal {noun}s" if estimand.kind.in_units else f"{noun.capitalize()}s"
    title += f" for {term}" if factors else ""
    level = percent(1 - analysis.alpha)
    return [
        *_estimates(analysis, title, table, len(factors) + 1),
        Paragraph(f"lower, upper: the {level} confidence interval of each {noun} on its own."),
        *follow_up_lines(estimand, factors),
        *floor_note([FLOORED] * (analysis.estimation.has_floor and estimand.kind.in_units)),
        Paragraph(
            f"To compare {noun}s use posthoc(): intervals can overlap although the {noun}s differ.",
            advice=True,
        ),
    ]


def posthoc_blocks(found: Comparisons, tests: Tests) -> list[Block]:
    """What is adjusted for the family stands apart from what is not."""
    analysis, family = found.estimand.analysis, found.family
    table, whole, labels = found.shown_table, found.shown_multivariate, len(family.by) + 2
    unused = "p_adjusted" if found.procedure.method == "none" else "p"
    main = table.drop(columns=[unused, *found.effect_sizes])
    blocks = [
        *_estimates(analysis, family.title, main, labels),
        *map(Paragraph, (*_estimate_notes(found), *family.notes, _adjustment(found))),
    ]
    if found.procedure.variance == "diagonal" and analysis.layout.within.factors:
        blocks.append(Paragraph("se leaves out the correlations between repeated measures."))
    blocks += _unadjusted(found, [name for name in ("p", *found.effect_sizes) if name not in main])
    if len(table) > len(whole):
        blocks += [
            Heading("All outcomes together"),
            fit_table(analysis, whole, len(family.by) + 1),
            Paragraph(_summed_squares(found)),
        ]
    closing = _closing_lines(found, [*table["p"], *whole["p_adjusted"]])
    return [*blocks, *closing, *repeat_lines(found, tests)]


def repeat_lines(found: Comparisons, tests: Tests) -> list[Block]:
    """A warning against two p-values for one comparison."""
    label = repeated_term(found)
    if label is None or np.isclose(p := tests.reported.loc[label, "p"], found.table["p"].item()):
        return []
    text = (
        f"Note: This comparison is the term {Display(found.estimand.layout).term(label)}, which "
        f"the fit tests in another way, with p {apa_p(p, tests.analysis.alpha)}. Report that "
        "one: report() gives it, with the interval that goes with it."
    )
    return [Paragraph(text, advice=True)]


def _estimate_notes(found: Comparisons) -> list[str]:
    estimand, notes = found.estimand, []
    if estimand.slope is not None:
        covariate = Display(estimand.layout).name(estimand.slope)
        notes.append(f"estimate: the contrast of the slopes on {covariate}.")
    if estimand.kind is RELATIVE_EFFECT:
        notes.append("estimate: the contrast of relative effects.")
    if estimand.response:
        notes.append("estimate: the ratio of geometric means, where 1 is no difference.")
    return notes


def _adjustment(found: Comparisons) -> str:
    sided = "one-sided " * (found.procedure.alternative != "two-sided")
    level = sided + percent(1 - found.estimand.analysis.alpha)
    text = f"lower, upper: the {level} confidence interval. One comparison needs no adjustment."
    if found.simultaneous:
        text = f"lower, upper: intervals that hold together with {level} confidence."
    elif len(found.table) > 1:
        text = f"lower, upper: the {level} confidence interval of each comparison on its own."
    return " ".join([text, *family_sentences(found)])


def _unadjusted(found: Comparisons, columns: list[str]) -> list[Block]:
    analysis, table, labels = found.estimand.analysis, found.shown_table, len(found.family.by) + 2
    names = list(table.columns[:labels])
    if found.estimand.slope is not None:  # slopes have no d
        alone = table[[*names, "p"]]
        return _estimates(analysis, "Unadjusted p-values", alone, labels) if "p" in columns else []
    title = "Unadjusted p-values and effect sizes" if "p" in columns else "Effect sizes"
    blocks = _estimates(analysis, title, table[names + columns], labels)
    if "superiority" in columns:
        text = (
            "superiority: the chance that a score from the first side of the contrast exceeds one "
            "from the second, with ties counting half; 0.5 is no difference."
        )
        return [*blocks, Paragraph(text)]
    notes = [
        f"d: the estimate in standard deviations of {d_meaning(found)} (Cohen's d). d_lower, "
        f"d_upper: the {percent(1 - analysis.alpha)} confidence interval of each d on its own."
    ]
    if "dz" in table:
        notes.append(f"dz: the {MEANINGS['dz']}.")
    if table["d"].isna().any():
        notes.append("d needs weights that sum to 0, and scores that vary.")
    return [*blocks, *map(Paragraph, notes)]


def multivariate_blocks(found: Comparisons) -> list[Block]:
    whole = found.shown_multivariate
    return [
        Heading(f"{found.family.title}, all outcomes together"),
        fit_table(found.estimand.analysis, whole, len(found.family.by) + 1),
        Paragraph(_summed_squares(found)),
        *_closing_lines(found, whole["p_adjusted"].tolist()),
    ]


def _closing_lines(found: Comparisons, p: Sequence[float]) -> list[Block]:
    analysis, shown = found.estimand.analysis, found.family.factors + found.family.by
    note = analysis.estimation.comparison_note
    lines = [
        *follow_up_lines(found.estimand, shown),
        *_resampling(analysis, p, [str(found.scheme)]),
    ]
    return [*lines, Paragraph(note)] if note else lines


def simple_blocks(found: Simple) -> list[Block]:
    table, analysis = found.table, found.tests.analysis
    count, resampling = len(table) - len(found.untested), found.tests.resampling
    term, by = (term_label(Display(analysis.layout).names(f)) for f in (found.factors, found.by))
    blocks: list[Block] = [
        Heading(f"Simple effects of {term} at each level of {by}"),
        fit_table(analysis, table, len(found.by) + ("statistic" in table)),
        *method_lines(found.tests),
        Paragraph(f"p_adjusted: {adjusted_by(found.method, count, 'test')}."),
        *effect_size_lines(table),
        Paragraph(
            "Each row's effect sizes use the variances of its own cells."
            if resampling
            else "Each row is tested against the model's error, pooled over all groups."
        ),
        *follow_up_lines(Estimand(analysis), found.factors + found.by),
        *limit_lines(found.tests),
    ]
    if found.untested:
        untested = listing(found.untested, separator="; ")
        what = "what it compares is constant"
        if len(analysis.layout.outcomes) > 1:
            what += " in at least one outcome"
        blocks.append(Paragraph(f"No test for {untested}: {what}."))
    advice = list(found.tests.remarks)
    if (
        resampling
        and found.method != "none"
        and count / (resampling.n_resamples + 1) > analysis.alpha
    ):
        advice.append(
            f"For p_adjusted to reach {analysis.alpha:g} among this many tests, fit again with "
            f"n_resamples={10 * round(count / analysis.alpha)} or more."
        )
    return [*blocks, *(Paragraph(f"Note: {note}", advice=True) for note in advice)]


def outcome_blocks(tests: Tests, term: str | None, table: pd.DataFrame, method: str) -> list[Block]:
    analysis, count = tests.analysis, len(tests.analysis.layout.outcomes)
    kind = ATS if ATS.name in table else MATS
    which = "each term" if term is None else Display(analysis.layout).term(term)
    adjustment = (
        f"p is for that outcome alone. p_adjusted is {adjusted_by(method, count, 'outcome')}."
    )
    blocks: list[Block] = [
        Heading(f"Tests of {which} for each outcome"),
        fit_table(analysis, table.reset_index(), table.index.nlevels),
        Paragraph(f"{kind.name}: the {outcome_statistic(table)} of that outcome alone."),
        Paragraph(adjustment if count > 1 else "One outcome needs no adjustment."),
        *effect_size_lines(table),
        *follow_up_lines(Estimand(analysis)),
        *_resampling(analysis, table["p"].tolist(), table.attrs["resampling"].split(", ")),
    ]
    least = table["p"].groupby("term").min().to_dict() if term is None else {term: table["p"].min()}
    blocks += map(Paragraph, near_sign_limit(tests, least) if kind is ATS else ())
    if term is None and tests.untested:
        blocks.append(Paragraph(f"No test for {listing(tests.untested)}: see the printed fit."))
    if term is not None and (reported := tests.reported.loc[term, "statistic"]) not in (
        kind.name,
        SMATS.name,
    ):
        note = f"Note: For {term} as a whole, report the {reported} in anova_table."
        blocks.append(Paragraph(note, advice=True))
    return blocks


def hypothesis_blocks(tests: Tests) -> list[Block]:
    analysis, [label] = tests.analysis, tests.labels
    blocks: list[Block] = [
        Heading(f"Test of {'your hypothesis' if label == 'hypothesis' else shorten(label, 300)}"),
        fit_table(analysis, tests.reported, int("statistic" in tests.reported)),
        *method_lines(tests),
        *follow_up_lines(Estimand(analysis)),
        *limit_lines(tests),
    ]
    if not isinstance(tests, ResampledTests):
        return blocks
    if analysis.layout.within.factors and MATS.name in set(tests.reported["statistic"]):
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


def _summed_squares(found: Comparisons) -> str:
    text = "MATS: (estimate / se) squared, summed over the outcomes."
    if found.estimand.response:
        text += " It is computed on the logarithms."
    if found.procedure.alternative != "two-sided":
        text += " This test is two-sided."
    if found.procedure.method == "none":
        text += " Its p-values are not adjusted."
    if found.procedure.variance == "full" and found.estimand.layout.within.factors:
        text += (
            " Here se allows for the correlations between repeated measures, so the value differs "
            "from the MATS of a term or of test(), which leaves them to the resampling."
        )
    return text


def _resampling(analysis: Analysis, p: Sequence[float], schemes: Sequence[str]) -> list[Block]:
    if not isinstance(analysis, Resampled):
        return [Paragraph("Each comparison is a t test with the model's standard error.")]
    lines = resampling_lines(analysis.resampling, schemes, p)
    if analysis.request.named and analysis.bootstrap != analysis.resampling:
        text = (
            "The fit used permutation, which tests one hypothesis at a time. To adjust several "
            "together, this table uses the parametric bootstrap."
        )
        lines.append(Paragraph(text, advice=True))
    return lines


def letters_blocks(found: Comparisons, table: pd.DataFrame) -> list[Block]:
    estimand, factors = found.estimand, found.family.by + found.family.factors
    title = f"{estimand.kind.noun.capitalize()}s with letters"
    return [
        *_estimates(estimand.analysis, title, table, len(factors) + 1),
        Paragraph(letters_meaning(found)),
        *follow_up_lines(estimand, factors),
    ]
