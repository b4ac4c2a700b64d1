"""All that a fit knows, on one page."""

from collections.abc import Sequence

import pandas as pd

from .._data.account import Account
from .._design.layout import level_text
from .._inference.analysis import Analysis
from .._inference.effects import anova_frame
from .._inference.followups.means import descriptive, estimated_apart, has_replicates, means_table
from .._inference.followups.slopes import slope_table
from .._inference.table import ResampledTests
from .._inference.tests import Tests
from .._wording import listing
from . import fit
from .render.document import Block, Heading, Paragraph
from .render.numbers import frame_table, percent
from .tables import fit_table

_MOST_DROPPED = 20


def summary(tests: Tests, account: Account, cautions: Sequence[str]) -> list[Block]:
    analysis = tests.analysis
    return [
        fit.title(analysis, account.formula),
        fit.subjects(analysis, account),
        *fit.factor_lines(analysis.layout),
        *fit.outcome_lines(analysis.layout, account),
        *_dropped(account.dropped),
        *_wide_columns(account.columns),
        *(
            fit.descriptive_lines(analysis, descriptive(analysis))
            if has_replicates(analysis)
            else []
        ),
        *_estimated_means(analysis),
        *(fit.slope_lines(analysis, slope_table(analysis)) if analysis.slopes else []),
        *fit.model_tables(tests),
        Heading("Tests to report"),
        *fit.anova_lines(tests, anova_frame(tests)),
        *([] if estimated_apart(analysis) else fit.basis_lines(analysis)),
        *fit.notes(tests, account, cautions),
        *(_other_tests(tests) if isinstance(tests, ResampledTests) else []),
    ]


def _other_tests(tests: ResampledTests) -> list[Block]:
    return [Heading("All tests, for comparison"), *fit.every_statistic(tests)]


def _dropped(dropped: pd.DataFrame) -> list[Block]:
    names = (
        (f"subject {level_text(subject)}" if row is None else f"row {row}") + f" ({reason})"
        for subject, row, reason in zip(dropped["subject"], dropped["row"], dropped["reason"])
    )
    text = listing(names, total=len(dropped), most=_MOST_DROPPED, separator="; ")
    return [Paragraph(f"Dropped: {text}")] if len(dropped) else []


def _wide_columns(columns: pd.DataFrame | None) -> list[Block]:
    if columns is None:
        return []
    return [Heading("How the columns were read"), frame_table(columns, columns.shape[1])]


def _estimated_means(analysis: Analysis) -> list[Block]:
    """The means that were tested, where they are not the observed ones."""
    if not estimated_apart(analysis):
        return []
    factors = analysis.layout.grid.factors
    kind, noun = "Adjusted" if analysis.slopes else "Estimated", analysis.estimation.kind.noun
    return [
        Heading(f"{kind} cell {noun}s with {percent(1 - analysis.alpha)} intervals"),
        fit_table(analysis, means_table(analysis, factors), len(factors) + 1),
        *fit.basis_lines(analysis),
    ]
