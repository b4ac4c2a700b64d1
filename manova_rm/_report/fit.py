"""What a fit says about itself."""

from collections.abc import Sequence

import pandas as pd

from .._design.layout import Layout, level_text
from .._engine.runner import Resampling
from .._inference.analysis import Analysis
from .._inference.means import descriptive
from .._wording import counted, listing, shorten
from .document import Block, Heading, Paragraph
from .numbers import frame_table, percent

_MEANINGS = {
    "p_MATS": "the resampling p-value of the MATS",
    "p_WTS": "the permutation p-value of the WTS",
    "p_ATS": "the resampling p-value of the ATS",
    "p_ATS_F": "the F approximation of the ATS",
}


def scheme_text(resampling: Resampling) -> str:
    name = (
        resampling.scheme
        if resampling.scheme == "permutation"
        else f"{resampling.scheme} bootstrap"
    )
    if resampling.scheme == "wild":
        name += f" with {resampling.weights.title().replace('Normal', 'normal')} weights"
    return f"{name}, {resampling.n_resamples:,} resamples, seed {resampling.seed}"


def follow_up_scheme(analysis: Analysis) -> Paragraph:
    text = f"Resampling: {scheme_text(analysis.bootstrap)}."
    if analysis.resampling.scheme == "permutation":
        text += " The fit's permutation scheme gives no valid joint distribution for this."
    return Paragraph(text)


def title(analysis: Analysis, formula: str) -> Heading:
    kind = "MANOVA"
    if analysis.layout.within.factors:
        kind = "Repeated-measures " + ("ANOVA" if analysis.univariate else kind)
    return Heading(f"{kind}: {shorten(' '.join(formula.split()), 300)}")


def subjects(analysis: Analysis, dropped: pd.DataFrame) -> Paragraph:
    a, t, d = analysis.layout.shape
    text = f"{counted(int(analysis.cells.counts.sum()), 'subject')} in {counted(a, 'group')}"
    if t > 1:
        text += f", {t:,} measurements each"
    text += f", {counted(d, 'outcome')}"
    if len(dropped):
        text += f"; {len(dropped):,} dropped as incomplete"
    return Paragraph(text + ".")


def tests(analysis: Analysis, table: pd.DataFrame, notes: Sequence[str]) -> list[Block]:
    if analysis.resampling.scheme == "permutation":
        table = table.drop(columns="p_ATS")
    reported = analysis.reported
    return [
        frame_table(table.reset_index(), 1, strong=reported),
        Paragraph(f"Report {reported}, {_MEANINGS[reported]}.", strong=True),
        Paragraph(f"Resampling: {scheme_text(analysis.resampling)}."),
        *(Paragraph(f"Note: {note}") for note in notes),
    ]


def factor_lines(layout: Layout) -> list[Block]:
    lines: list[Block] = []
    for factor in layout.grid.factors:
        role = "Within" if factor in layout.within.factors else "Between"
        parents = layout.parents([factor])
        nested = f", nested in {listing(parents)}" if parents else ""
        levels = listing(map(level_text, layout.levels[factor]), most=12)
        lines.append(Paragraph(f"{role} subjects: {factor} ({levels}){nested}"))
    return [*lines, Paragraph(f"Outcomes: {listing(layout.outcomes, most=12)}")]


def summary(
    analysis: Analysis,
    formula: str,
    table: pd.DataFrame,
    dropped: pd.DataFrame,
    notes: Sequence[str],
) -> list[Block]:
    blocks = [title(analysis, formula), subjects(analysis, dropped), *factor_lines(analysis.layout)]
    if len(dropped):
        names = (
            f"subject {level_text(subject)}" if row is None else f"row {row}"
            for subject, row in zip(dropped["subject"], dropped["row"])
        )
        blocks.append(Paragraph(f"Dropped: {listing(names, total=len(dropped), most=20)}"))
    labels = len(analysis.layout.grid.factors) + 1
    units = ("mean", "sd", "lower", "upper")
    return [
        *blocks,
        Heading(f"Cell means with {percent(1 - analysis.alpha)} t intervals"),
        frame_table(descriptive(analysis), labels, units=units, precision="sd"),
        Heading("Tests"),
        *tests(analysis, table, notes),
        Paragraph("p_WTS_chi2 is a large-sample approximation, too small in small samples."),
    ]
