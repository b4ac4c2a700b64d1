"""What a fit says about itself."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._design.layout import Layout, level_text
from .._engine.registry import SCHEMES
from .._engine.runner import Resampling
from .._inference.analysis import Analysis
from .._inference.means import descriptive
from .._inference.slopes import covariate_values
from .._inference.table import Tests
from .._sample.account import Account
from .._wording import counted, listing, shorten
from .document import Block, Heading, Paragraph
from .numbers import frame_table, measured, p_value, percent


def scheme_wording(resampling: Resampling) -> str:
    weights = resampling.weights.title().replace("Normal", "normal")
    return SCHEMES[resampling.scheme].wording.format(weights=weights)


def scheme_text(resampling: Resampling) -> str:
    count = resampling.n_resamples
    return f"{scheme_wording(resampling)}, {count:,} resamples, seed {resampling.seed}"


def follow_up_scheme(analysis: Analysis) -> Paragraph:
    return Paragraph(f"Resampling: {scheme_text(analysis.bootstrap)}.")


def covariate_settings(analysis: Analysis) -> list[str]:
    """Where each covariate stands in an adjusted mean."""
    values = {one.name: one.values for slopes in analysis.slopes for one in slopes.covariates}
    settings = []
    for name, value in covariate_values(analysis).items():
        if isinstance(value, dict):
            shares = (f"{100 * share:.3g}% {level_text(level)}" for level, share in value.items())
            settings.append(f"{name} as in the whole sample ({listing(shares)})")
        else:
            settings.append(f"{name} = {measured(value, float(values[name].std()))} (its mean)")
    return settings


def basis_lines(analysis: Analysis) -> list[Block]:
    """What the means rest on besides the observed scores: covariates, and missing at random."""
    lines: list[Block] = []
    if analysis.slopes:
        settings = listing(covariate_settings(analysis), most=20, separator="; ")
        lines.append(Paragraph(f"Means are adjusted to {settings}."))
    if analysis.observed.incomplete:
        lines.append(
            Paragraph(
                "Means are estimated by maximum likelihood, which assumes that values are missing "
                "at random: whether one is missing may depend on what was observed of the subject, "
                "but not, beyond that, on the missing value itself."
            )
        )
    return lines


def title(analysis: Analysis, formula: str) -> Heading:
    kind = "MANOVA"
    if analysis.layout.within.factors:
        kind = f"Repeated-measures {analysis.request.procedure.title}"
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


def method_lines(tests: Tests) -> list[Block]:
    """Each reported statistic's name in full, and how it was resampled."""
    lines: list[Block] = []
    for (statistic, scheme), labels in tests.methods.items():
        assert scheme is not None
        terms = f" for {listing(labels)}" if len(tests.methods) > 1 else ""
        how = scheme_text(tests.analysis.using(scheme))
        lines.append(Paragraph(f"{statistic.name}{terms}: {statistic.full_name}. p: {how}."))
    return lines


def reported_tests(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    return [
        frame_table(tests.reported.reset_index(), 2),
        *method_lines(tests),
        *(Paragraph(f"Note: {note}") for note in account.notes),
        *(Paragraph(f"Note: {note}", advice=True) for note in (*cautions, *tests.remarks)),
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


def floor_lines(p_values: ArrayLike, n_resamples: int) -> list[Block]:
    """A note if a resampling p-value is as small as it can be."""
    if not (np.asarray(p_values, dtype=float) < 1.5 / (n_resamples + 1)).any():
        return []
    floor = 1 / (n_resamples + 1)
    return [
        Paragraph(
            f"With {counted(n_resamples, 'resample')} no p-value can be below "
            f"1/{n_resamples + 1:,} (shown as {p_value(floor)})."
        )
    ]


def all_tests(tests: Tests) -> list[Block]:
    return [frame_table(tests.table.dropna(axis=1, how="all").reset_index(), 1)]


def slope_lines(analysis: Analysis, table: pd.DataFrame) -> list[Block]:
    return [frame_table(table, table.shape[1] - 4)]


def summary(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    analysis, dropped = tests.analysis, account.dropped
    blocks = [
        title(analysis, account.formula),
        subjects(analysis, dropped),
        *factor_lines(analysis.layout),
    ]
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
        *reported_tests(tests, account, cautions),
        Heading("All tests"),
        frame_table(tests.table.dropna(axis=1, how="all").reset_index(), 1),
        Paragraph(f"p_WTS: {scheme_text(analysis.resampling)}."),
        Paragraph("p_WTS_chi2 is a large-sample approximation, too small in small samples."),
    ]
