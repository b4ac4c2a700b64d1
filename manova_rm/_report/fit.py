"""What a fit says about itself."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.account import Account
from .._design.display import Display
from .._design.layout import Layout, level_text
from .._engine.resampling.registry import FLOORED, SCHEMES
from .._engine.resampling.runner import Resampling
from .._engine.statistics.quadratic import WTS, TermStatistic
from .._inference.analysis import Analysis, Resampled
from .._inference.cautions import singular_cells
from .._inference.effects import anova_frame
from .._inference.estimand import RELATIVE_EFFECT, Estimand
from .._inference.models.analysis import Modelled, variance_table
from .._inference.table import ResampledTests
from .._inference.tests import Tests
from .._wording import counted, listing, shorten
from .render.document import Block, FrameTable, Heading, Paragraph, Table, Text
from .render.numbers import NO_VALUE, percent
from .tables import fit_table
from .wording import (
    adjustment,
    averaged,
    category_orders,
    fixed_nesting,
    named_level,
    near_sign_limit,
    replicate_notes,
    row_noun,
    sample_size,
    title_case,
    title_part,
    variance_floor,
)

_EFFECT_SIZES = {
    "eta2_p": "partial eta squared, from F and its df (0 to 1)",
    "omega2_p": "the same less the part that chance alone would give",
    "eta2_G": "generalised eta squared, the size of the effect as a share of variance (0 to 1)",
    "omega2_G": "generalised omega squared, the same less the part that chance alone would give",
    "eta2_R": "generalised eta squared of the ranks, the share of their variance (0 to 1)",
    "omega2_R": "the same less the part that chance alone would give",
}
_APPROXIMATIONS = {
    "p_WTS_chi2": "large-sample chi-square approximation, too small in small samples",
    "p_ATS_F": "F approximation on df1 and df2, which can be too small or too large",
}


def scheme_wording(resampling: Resampling) -> str:
    weights = resampling.weights.title().replace("Normal", "normal")
    return SCHEMES[resampling.scheme].wording.format(weights=weights)


def scheme_text(resampling: Resampling) -> str:
    count = resampling.n_resamples
    return f"{scheme_wording(resampling)}, {count:,} resamples, seed {resampling.seed}"


def resampling_lines(
    resampling: Resampling, schemes: Sequence[str], p: ArrayLike = ()
) -> list[Block]:
    """Of a follow-up."""
    used = (scheme_text(replace(resampling, scheme=scheme)) for scheme in schemes)
    line = Paragraph(f"Resampling: {' or, by term, '.join(used)}.")
    return [line, *floor_note(schemes), *resample_limit(p, resampling.n_resamples)]


def follow_up_lines(estimand: Estimand, shown: Collection[str] | None = None) -> list[Block]:
    """What a follow-up of the `shown` factors repeats from the fit."""
    equally = "Averaged over the levels of {}, with equal weights."
    average = "" if shown is None else averaged(estimand, shown, equally)
    lines = [Paragraph(text) for text in (average, *adjustment(estimand)) if text]
    return [*change_lines(estimand), *lines]


def change_lines(estimand: Estimand) -> list[Block]:
    """What the values are, unless they are plain scores."""
    layout = estimand.layout
    what = ("ratios to" if estimand.response else "changes from") + " baseline"
    at = f" at {named_level(layout, *layout.endpoint)}" if layout.endpoint else ""
    text = f"The values are {what if layout.change else 'the scores'}{at}."
    return [Paragraph(text)] if layout.change or at else []


def basis_lines(analysis: Analysis) -> list[Block]:
    """The estimation's own note prints with the fit, and not again with each follow-up."""
    texts = *adjustment(Estimand(analysis)), analysis.estimation.note
    return [Paragraph(text) for text in texts if text]


def title(analysis: Analysis, formula: str) -> Heading:
    kind = analysis.request.procedure.title if isinstance(analysis, Resampled) else "ANOVA"
    if analysis.layout.within.factors:
        kind = f"Repeated-measures {kind}"
    elif isinstance(analysis, Resampled):
        kind = "MANOVA"
    if analysis.estimation.kind is RELATIVE_EFFECT:
        kind += " on ranks"
    return Heading(f"{kind}: {shorten(' '.join(formula.split()), 300)}")


def subjects(analysis: Analysis, account: Account) -> Paragraph:
    layout, (a, t, d), text = analysis.layout, analysis.layout.shape, sample_size(analysis)
    if layout.of_subjects:
        text += f" in {counted(a, 'group')}"
        text += f", {'up to ' * analysis.observed.incomplete}{t:,} measurements each" * (t > 1)
        text += f", {counted(d, 'outcome')}"
    if account.entries:  # in long data a row can be dropped on its own, and is then no subject
        counts = {row_noun(layout): len(account.dropped_subjects), "row": len(account.dropped_rows)}
        why = "for lack of usable data" if account.keeps_incomplete else "as incomplete"
        text += (
            f"; {' and '.join(counted(n, noun) for noun, n in counts.items() if n)} dropped {why}"
        )
    return Paragraph(text + ".")


def factor_lines(layout: Layout) -> list[Block]:
    lines: list[Block] = []
    layout = Display(layout).renamed()
    for factor in layout.grid.factors:
        role = "Within subjects" if factor in layout.within.factors else "Between subjects"
        role = role if layout.of_subjects else "Factor"
        parents = layout.parents([factor])
        nested = f", nested in {listing(parents)}" if parents else ""
        levels = listing(map(level_text, layout.levels[factor]), most=12)
        lines.append(Paragraph(f"{role}: {factor} ({levels}){nested}"))
    return [*lines, Paragraph(f"Outcomes: {listing(layout.outcomes, most=12)}")]


def _terms(tests: Tests, labels: Sequence[str]) -> str:
    return listing(map(Display(tests.analysis.layout).term, labels))


def method_lines(tests: Tests) -> list[Block]:
    """Each reported statistic's name in full, and how it was resampled."""
    lines: list[Block] = []
    for (statistic, scheme, description), labels in tests.methods.items():
        assert tests.resampling is not None
        terms = f" for {_terms(tests, labels)}" if len(tests.methods) > 1 else ""
        lines.append(Paragraph(f"{statistic.name}{terms}: {description}."))
        lines.append(
            Paragraph(f"p{terms}: {scheme_text(replace(tests.resampling, scheme=scheme))}.")
        )
    return lines + floor_note(method.scheme for method in tests.methods)


def floor_note(schemes: Iterable[str]) -> list[Block]:
    return [Paragraph(variance_floor("counts"))] if FLOORED in schemes else []


def resample_limit(p_values: ArrayLike, n_resamples: int) -> list[Block]:
    """A note if a resampling p-value is as small as it can be."""
    if not (np.asarray(p_values, dtype=float) < 1.5 / (n_resamples + 1)).any():
        return []
    resamples = counted(n_resamples, "resample")
    return [Paragraph(f"The smallest p-value that {resamples} can give is 1/{n_resamples + 1:,}.")]


def limit_lines(tests: Tests) -> list[Block]:
    """The same for the reported tests, whose subjects may have few patterns of signs."""
    p = tests.reported["p"]
    signs = map(Paragraph, near_sign_limit(tests, p.to_dict()))
    return [*resample_limit(p, tests.resampling.n_resamples), *signs] if tests.resampling else []


def _untested_lines(tests: Tests) -> list[Block]:
    if not tests.untested:
        return []
    reason = "what it compares does not vary between the subjects of any group"
    return [
        Paragraph(f"{_terms(tests, tests.untested)}: not tested ({NO_VALUE}), because {reason}.")
    ]


def effect_size_lines(frame: pd.DataFrame) -> list[Block]:
    return [Paragraph(f"{name}: {text}.") for name, text in _EFFECT_SIZES.items() if name in frame]


def with_one_effect_size(analysis: Analysis, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=analysis.estimation.effect_sizes[1], errors="ignore")


def anova_lines(tests: Tests, frame: pd.DataFrame) -> list[Block]:
    """Columns of the ANOVA table, and what they are."""
    return [
        fit_table(tests.analysis, frame.reset_index(), 1 + ("statistic" in frame)),
        *method_lines(tests),
        *limit_lines(tests),
        *effect_size_lines(frame),
        *_untested_lines(tests),
    ]


def notes(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    return [
        *(
            Paragraph(f"Note: {x}")
            for x in (*account.notes, fixed_nesting(tests.analysis.layout))
            if x
        ),
        *(
            Paragraph(f"Note: {note}", advice=True)
            for note in (*cautions, *tests.remarks, *account.advice)
        ),
    ]


def reported_tests(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    """How `anova_table` prints."""
    return [
        *anova_lines(tests, anova_frame(tests)),
        *outcome_lines(tests.analysis.layout, account),
        *basis_lines(tests.analysis),
        *notes(tests, account, cautions),
    ]


def fit_lines(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    """How a fit prints: one p-value and one effect size for each term."""
    analysis = tests.analysis
    return [
        title(analysis, account.formula),
        subjects(analysis, account),
        *outcome_lines(analysis.layout, account),
        *anova_lines(tests, with_one_effect_size(analysis, anova_frame(tests))),
        *basis_lines(analysis),
        *notes(tests, account, cautions),
        *_numbers_observed(analysis),
    ]


def outcome_lines(layout: Layout, account: Account) -> list[Block]:
    """How the data became the values analysed."""
    display, lines = Display(layout), list[Block]()
    for factor in account.pattern_factors:  # a stray column can pass for a level
        levels = listing(map(display.level, layout.levels[factor]), most=20)
        lines.append(Paragraph(f"The columns gave {display.name(factor)}: {levels}.", advice=True))
    lines += map(Paragraph, category_orders(layout))
    if account.aggregate:
        lines.append(Paragraph(f"Each value is the {account.aggregate} of a subject's rows."))
    if account.baseline is not None:
        factor, level = account.baseline
        at = f"{display.name(factor)}={display.level(level)}"
        what = "The values are changes from the baseline," if account.change else "The baseline is"
        lines.append(Paragraph(f"{what} {at}."))
        if layout.endpoint is not None:
            at = f"{display.name(factor)}={display.level(layout.endpoint[1])}"
            lines.append(Paragraph(f"The outcome is that at {at}."))
    return lines


def _numbers_observed(analysis: Analysis) -> list[Block]:
    """A row for each group, and a column for each repeated measurement, or else each outcome."""
    if not analysis.observed.incomplete:
        return []
    layout, n = Display(analysis.layout).renamed(), analysis.observed.n
    a, t, d = layout.shape
    if t == 1:
        what, columns, n = "outcome", list(layout.outcomes), n.swapaxes(1, 2)
    else:
        what = ":".join(layout.within.factors)
        columns = [layout.label(cell, layout.within.factors) for cell in range(t)]
    apart = t > 1 and d > 1
    labels = [*layout.between.factors, *(["outcome"] if apart else [])]
    rows = [
        [
            *(layout.label(group * t, [factor]) for factor in layout.between.factors),
            *([layout.outcomes[outcome]] if apart else []),
            *map(str, [analysis.counts[group], *n[group, :, outcome]]),
        ]
        for group in range(a)
        for outcome in range(n.shape[2])
    ]
    table = Table([*labels, "subjects", *columns], rows, len(labels))
    return [Heading(f"Numbers observed, by {what}"), table]


def every_statistic(tests: ResampledTests) -> list[Block]:
    """`Tests.table`, with each of its columns explained."""
    table, analysis = tests.table, tests.analysis
    schemes: dict[type[TermStatistic], dict[str, list[str]]] = {}
    for label, choice in zip(tests.labels, tests.choices):
        for statistic, scheme in (choice.reported, *choice.others):
            how = scheme_text(analysis.using(scheme)) if scheme else "not computed"
            schemes.setdefault(statistic, {}).setdefault(how, []).append(label)
    legend = {"df": "the number of independent comparisons that are tested", **_APPROXIMATIONS}
    for statistic, ways in schemes.items():
        legend[statistic.name] = statistic.full_name
        legend[f"p_{statistic.name}"] = "; ".join(
            how + (f" (for {_terms(tests, labels)})" if len(labels) < len(table) else "")
            for how, labels in ways.items()
        )
    legend |= {m.statistic.name: m.description for m in tests.methods if len(tests.methods) == 1}
    resampled = table[[f"p_{statistic.name}" for statistic in schemes]]
    singular = singular_cells(analysis) if WTS in schemes else ""
    gaps = table.drop(index=tests.untested).isna().any(axis=None)
    return [
        fit_table(analysis, table.reset_index(), 1),
        *(Paragraph(f"{name}: {legend[name]}.") for name in table.columns if name in legend),
        *resample_limit(resampled, analysis.resampling.n_resamples),
        *([Paragraph(f"{NO_VALUE}: not computed, or not defined for these data.")] if gaps else []),
        *([Paragraph(f"{singular} Do not use the WTS, which inverts it.")] if singular else []),
        *_untested_lines(tests),
    ]


def all_tests(tests: ResampledTests) -> list[Block]:
    """How `table` and `test` print."""
    reported: dict[str, list[str]] = {}
    for method, labels in tests.methods.items():
        reported.setdefault(f"p_{method.statistic.name}", []).extend(labels)
    which = "; ".join(
        column + (f" for {_terms(tests, labels)}" if len(reported) > 1 else "")
        for column, labels in reported.items()
    )
    return [
        *every_statistic(tests),
        *basis_lines(tests.analysis),
        Paragraph(f"Report {which}. The other p-values are for comparison.", advice=True),
    ]


def slopes_table(
    analysis: Analysis, frame: pd.DataFrame, title: Text = "", note: Text = ""
) -> FrameTable:
    """A slope is in units of its outcome and its covariate, so each row has its own digits."""
    labels = frame.columns.get_loc("slope")
    filled = frame.assign(
        **{
            name: [("all" if pd.isna(x) else x) for x in frame[name]]
            for name in frame.columns[:labels]
        }
    )
    table = fit_table(analysis, filled, labels, title=title, note=note)
    return replace(table, steps=dict.fromkeys(table.steps, frame["se"].tolist()))


def model_tables(tests: Tests, journal: bool = False) -> list[Block]:
    """What a model has beside its F tests: the strata's sums of squares, and the variances."""
    analysis, blocks = tests.analysis, list[Block]()
    if not isinstance(analysis, Modelled):
        return blocks
    strata, variances = analysis.estimation.strata(tests.reported), variance_table(analysis)
    if strata is not None:
        note = "p is not corrected. eps_GG and p_GG are Greenhouse and Geisser's." * (
            "p_GG" in strata
        )
        blocks += squares_table(analysis, strata, "Sums of squares", note, journal)
    if variances is not None and len(variances) > 1:
        blocks += squares_table(
            analysis, variances.reset_index(), "Variance components", "", journal
        )
    return blocks


def squares_table(
    analysis: Analysis, frame: pd.DataFrame, name: str, note: str, journal: bool
) -> list[Block]:
    """With three decimals, and more in small units."""
    title = title_case(name) + title_part(Estimand(analysis), "for") if journal else ""
    table = fit_table(analysis, frame, 1 + ("stratum" in frame), title=title, note=note)
    least = frame.filter(["MS", "variance"]).abs().replace(0, np.inf).min(axis=None)
    steps = dict.fromkeys(["SS", "MS", "variance"], [min(least, 0.1)] * len(frame))
    table = replace(table, steps=steps, blank=True)
    return [table] if journal else [Heading(name), table, *[Paragraph(note)] * bool(note)]


def slope_lines(analysis: Analysis, table: pd.DataFrame) -> list[Block]:
    return [
        Heading(f"Slopes of the covariates with {percent(1 - analysis.alpha)} intervals"),
        slopes_table(analysis, table),
        *change_lines(Estimand(analysis)),
        Paragraph(
            "slope: the difference in the outcome for one unit more of the covariate, or between "
            "the two levels named. The intervals are not adjusted for their number."
        ),
    ]


def descriptive_table(
    analysis: Analysis, frame: pd.DataFrame, title: Text = "", note: Text = ""
) -> FrameTable:
    """Under ranks, medians and quartiles stand in place of the means."""
    table = fit_table(analysis, frame, frame.columns.get_loc("n"), title=title, note=note)
    if analysis.estimation.kind.in_units:
        return table
    return replace(table, frame=table.frame.drop(columns=["mean", "sd", "lower", "upper"]))


def descriptive_lines(analysis: Analysis, table: pd.DataFrame) -> list[Block]:
    means = f"means with {percent(1 - analysis.alpha)} t intervals"
    what = means if analysis.estimation.kind.in_units else "medians and quartiles"
    lines = [*change_lines(Estimand(analysis)), *map(Paragraph, replicate_notes(analysis))]
    return [Heading(f"Observed cell {what}"), descriptive_table(analysis, table), *lines]
