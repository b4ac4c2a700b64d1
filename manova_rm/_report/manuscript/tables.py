"""A fit's tables as a journal takes them: each with a title, and one short note."""

from collections.abc import Iterable, Sequence

import pandas as pd

from ..._design.display import Display
from ..._engine.statistics.quadratic import MATS
from ..._inference.analysis import Analysis
from ..._inference.effects import anova_frame
from ..._inference.followups import means as estimated
from ..._inference.followups.posthoc import Comparisons
from ..._inference.followups.simple import Simple
from ..._inference.followups.slopes import slope_table
from ..._inference.table import Tests
from ..fit import slopes_table
from ..render.document import Block, FrameTable, Text, chained, phrase
from ..render.style import symbol
from ..tables import crossed, fit_table, without_lone_outcome
from .wording import contrast_text, covariate_names, joined, kind_of_analysis, title_case

_MEANINGS = {
    "eta2_G": "generalised eta squared",
    "omega2_G": "generalised omega squared",
    "d": "standardised difference",
}
_CI = "CI = confidence interval"


def anova(tests: Tests, frame: pd.DataFrame | None = None) -> FrameTable:
    """By default with one effect size, as a fit prints."""
    analysis = tests.analysis
    if frame is None:
        frame = anova_frame(tests).drop(columns="omega2_G", errors="ignore")
    title = f"{title_case(kind_of_analysis(analysis))}{_of(analysis)}"
    subjects = phrase("*N* = {}.", f"{int(analysis.cells.counts.sum()):,}")
    return _tests(tests, frame.reset_index(), 1, title, subjects)


def hypothesis(tests: Tests) -> FrameTable:
    frame = tests.reported.rename_axis("hypothesis").reset_index()
    return _tests(tests, frame, 1, f"Test of a Planned Hypothesis{_of(tests.analysis, 'About')}")


def simple_effects(found: Simple) -> FrameTable:
    analysis, display = found.tests.analysis, Display(found.tests.analysis.layout)
    title = phrase(
        "Simple Effects of {}{} at Each Level of {}",
        crossed(display.names(found.factors)),
        _of(analysis, "on"),
        joined(display.names(found.by)),
    )
    frame = found.table.drop(columns="omega2_G", errors="ignore")
    after_p = list(frame.columns[frame.columns.get_loc("p") + 1 :].drop("p_adjusted"))
    frame = frame[[*frame.columns.drop(after_p), *after_p]]
    holm = phrase("{} is adjusted by Holm's method.", symbol("p_adjusted"))
    return _tests(found.tests, frame, len(found.by), title, last=holm)


def _tests(
    tests: Tests, frame: pd.DataFrame, labels: int, title: Text, first: Text = "", last: Text = ""
) -> FrameTable:
    """One statistic for all rows is the heading of its values."""
    names = {method.statistic.name: method.statistic.full_name for method in tests.methods}
    headings: dict[str, Text] = {}
    if len(names) == 1:
        frame, headings = frame.drop(columns="statistic"), {"value": symbol(next(iter(names)))}
    meanings = [phrase("{} = {}", symbol(name), full) for name, full in names.items()]
    legend = _legend(*meanings, *_meanings(frame.columns[labels:]))
    note = chained([first, legend, _resamples(tests.analysis), last])
    return fit_table(tests.analysis, frame, labels, title=title, note=note, headings=headings)


def every_statistic(tests: Tests) -> FrameTable:
    analysis = tests.analysis
    used = {m.statistic for choice in tests.choices for m in (choice.reported, *choice.others)}
    meanings = [
        phrase("{} = {}", symbol(name), full)
        for name, full in sorted((s.name, s.full_name) for s in used)
    ]
    note = phrase(
        "{} A *p* value is from {} resamples, unless its subscript names a distribution.",
        _legend(*meanings),
        f"{analysis.resampling.n_resamples:,}",
    )
    title = f"All Test Statistics{_of(analysis, 'for')}"
    return fit_table(analysis, tests.table.reset_index(), 1, title=title, note=note)


def outcomes(analysis: Analysis, term: str | None, table: pd.DataFrame) -> FrameTable:
    """Of one term, or of all."""
    frame = table.drop(columns="omega2_G", errors="ignore").reset_index()
    which = "Each Effect" if term is None else crossed(Display(analysis.layout).term_names(term))
    note = phrase(
        "{} {} {} allows for the {} outcomes, by step-down resampling.",
        _legend(f"MATS = {MATS.full_name}", *_meanings(frame)),
        _resamples(analysis),
        symbol("p_adjusted"),
        f"{len(analysis.layout.outcomes):,}",
    )
    title = phrase("Tests of {} for Each Outcome", which)
    return fit_table(analysis, frame, table.index.nlevels, title=title, note=note)


def descriptive(analysis: Analysis, table: pd.DataFrame) -> FrameTable:
    factors = analysis.layout.grid.factors
    title = f"Descriptive Statistics{_of(analysis, 'for')}{_by(analysis, factors)}"
    frame, labels = without_lone_outcome(table, len(factors) + 1)
    return fit_table(analysis, frame, labels, title=title, note=f"{_CI} of the observed mean.")


def means(analysis: Analysis, factors: Sequence[str], table: pd.DataFrame) -> FrameTable:
    title = f"Estimated Marginal Means{_of(analysis)}{_by(analysis, factors)}"
    note = chained([*_basis(analysis, factors), _legend(_CI)])
    return fit_table(
        analysis, *without_lone_outcome(table, len(factors) + 1), title=title, note=note
    )


def slopes(analysis: Analysis, table: pd.DataFrame) -> FrameTable:
    note = phrase(
        "*b* = difference in the outcome for one unit more of the covariate, or between the two "
        "levels named; {}.",
        _CI,
    )
    frame = without_lone_outcome(table, table.columns.get_loc("slope"))[0]
    return slopes_table(analysis, frame, f"Slopes{_of(analysis)} on the Covariates", note)


def posthoc(analysis: Analysis, found: Comparisons) -> FrameTable:
    family, table = found.family, found.shown_table
    table = table.assign(contrast=[contrast_text(text) for text in table["contrast"]])
    frame, labels = without_lone_outcome(table.drop(columns="p"), len(family.by) + 2)
    adjustment: Text = ""
    if len(table) > 1:
        adjustment = phrase(
            "The intervals of the estimates and the *p* values are adjusted for {} comparisons.",
            f"{len(table):,}",
        )
    legend = _legend(_CI, *_meanings(frame.columns[labels:]))
    note = chained([*_basis(analysis, family.factors + family.by), adjustment, legend])
    title = _comparisons_title(analysis, found)
    return fit_table(
        analysis, frame, labels, title=title, note=note, headings={"p_adjusted": symbol("p")}
    )


def multivariate(analysis: Analysis, found: Comparisons) -> FrameTable:
    table = found.shown_multivariate
    table = table.assign(contrast=[contrast_text(text) for text in table["contrast"]])
    note = phrase(
        "{} {} allows for {} comparisons.",
        _legend(f"MATS = {MATS.full_name}"),
        symbol("p_adjusted"),
        f"{len(table):,}",
    )
    title = phrase("{}, for All Outcomes Together", _comparisons_title(analysis, found))
    return fit_table(analysis, table, len(found.family.by) + 1, title=title, note=note)


def summary(tests: Tests) -> list[Block]:
    analysis, factors = tests.analysis, tests.analysis.layout.grid.factors
    tables: list[Block] = [descriptive(analysis, estimated.descriptive(analysis))]
    if analysis.slopes or analysis.observed.incomplete:
        tables.append(means(analysis, factors, estimated.means_table(analysis, factors)))
    if analysis.slopes:
        tables.append(slopes(analysis, slope_table(analysis)))
    return [*tables, anova(tests)]


def _comparisons_title(analysis: Analysis, found: Comparisons) -> Text:
    family, display = found.family, Display(analysis.layout)
    return phrase(
        "Comparisons{} Between Levels of {}{}",
        _of(analysis, outcomes=found.table["outcome"].unique()),
        crossed(display.names(family.factors)),
        _by(analysis, family.by),
    )


def _of(analysis: Analysis, word: str = "of", outcomes: Iterable[str] | None = None) -> str:
    """The part of a title that names the outcomes, if they are few."""
    own = analysis.layout.outcomes if outcomes is None else tuple(outcomes)
    if own == ("value",):  # a stand-in, as when the columns are pre and post
        return ""
    names = Display(analysis.layout).names(own)
    return f" {word} {joined(names) if len(own) <= 3 else f'{len(own):,} Outcomes'}"


def _by(analysis: Analysis, factors: Sequence[str]) -> str:
    return f" by {joined(Display(analysis.layout).names(factors))}" if factors else ""


def _basis(analysis: Analysis, factors: Sequence[str]) -> list[str]:
    """What the estimates are adjusted for, and averaged over."""
    layout = analysis.layout
    others = Display(layout).names(f for f in layout.grid.factors if f not in factors)
    parts = [f"adjusted for {joined(covariate_names(analysis))}"] if analysis.slopes else []
    if others:
        parts.append(f"averaged over {joined(others)}")
    return [f"Means are {', and '.join(parts)}."] if parts else []


def _meanings(columns: Iterable[str]) -> list[Text]:
    return [
        phrase("{} = {}", symbol(name), _MEANINGS[name]) for name in columns if name in _MEANINGS
    ]


def _legend(*entries: Text) -> Text:
    return phrase("{}.", chained(entries, "; "))


def _resamples(analysis: Analysis) -> Text:
    return phrase("The *p* values are from {} resamples.", f"{analysis.resampling.n_resamples:,}")
