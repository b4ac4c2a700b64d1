"""A fit's tables as a journal takes them: each with a title, and one short note."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ..._design.contrasts.families import sides
from ..._design.display import Display
from ..._engine.statistics.quadratic import ATS, MATS
from ..._inference.analysis import Analysis, Resampled
from ..._inference.effects import anova_frame
from ..._inference.estimand import MEAN, Estimand
from ..._inference.followups import means as estimated
from ..._inference.followups.means import estimated_apart, has_replicates
from ..._inference.followups.posthoc import Comparisons, with_sides
from ..._inference.followups.simple import Simple
from ..._inference.followups.slopes import slope_table
from ..._inference.models.analysis import Modelled
from ..._inference.table import ResampledTests
from ..._inference.tests import Tests
from ..._wording import joined
from ..fit import descriptive_table, model_tables, slopes_table, with_one_effect_size
from ..render.document import Block, FrameTable, Text, chained, phrase
from ..render.numbers import percent
from ..render.style import symbol
from ..tables import fit_table, without_lone_outcome
from ..wording import (
    MEANINGS,
    adjusted_by,
    basis,
    contrast_text,
    crossed,
    d_meaning,
    estimate_symbol,
    family_sentences,
    italic_p,
    kind_of_analysis,
    letters_meaning,
    level_phrase,
    near_sign_limit,
    outcome_statistic,
    replicate_notes,
    row_noun,
    sample_size,
    term_text,
    title_case,
    title_part,
)

_CI = "CI = confidence interval"


def anova(tests: Tests, frame: pd.DataFrame | None = None) -> FrameTable:
    """By default with one effect size, as a fit prints."""
    analysis = tests.analysis
    if frame is None:
        frame = with_one_effect_size(analysis, anova_frame(tests))
    title = f"{title_case(kind_of_analysis(analysis))}{_of(analysis)}"
    subjects = phrase("*N* = {}.", sample_size(analysis).removesuffix(" subjects"))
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
    frame = with_one_effect_size(analysis, found.table)
    after_p = list(frame.columns[frame.columns.get_loc("p") + 1 :].drop("p_adjusted"))
    frame = frame[[*frame.columns.drop(after_p), *after_p]]
    how = adjusted_by(found.method, int(frame["p"].notna().sum()), "test")
    last = phrase("{} is {}.", symbol("p_adjusted"), how)
    return _tests(found.tests, frame, len(found.by), title, last=last)


def _tests(
    tests: Tests, frame: pd.DataFrame, labels: int, title: Text, first: Text = "", last: Text = ""
) -> FrameTable:
    """One statistic for all rows is the heading of its values."""
    names = {method.statistic.name: method.statistic.full_name for method in tests.methods}
    if len(names) == len(tests.methods):
        names = {method.statistic.name: method.description for method in tests.methods}
    headings: dict[str, Text] = {}
    if len(names) == 1:
        frame, headings = frame.drop(columns="statistic"), {"value": symbol(next(iter(names)))}
    meanings = [
        phrase("{} = {}", headings.get("value", name), full) for name, full in names.items()
    ]
    legend = _legend(*meanings, *_meanings(frame.columns[labels:]))
    limits = near_sign_limit(tests, tests.reported["p"].to_dict())
    note = chained([first, legend, _resamples(tests.analysis), *limits, last])
    return fit_table(tests.analysis, frame, labels, title=title, note=note, headings=headings)


def every_statistic(tests: ResampledTests) -> FrameTable:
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


def outcomes(analysis: Analysis, term: str | None, table: pd.DataFrame, method: str) -> FrameTable:
    """Of one term, or of all."""
    frame = with_one_effect_size(analysis, table).reset_index()
    kind = ATS if ATS.name in table else MATS
    which = "Each Effect" if term is None else term_text(analysis.layout, term)
    note = phrase(
        "{} {} {} is {}.",
        _legend(f"{kind.name} = {outcome_statistic(table)}", *_meanings(frame)),
        _resamples(analysis),
        symbol("p_adjusted"),
        adjusted_by(method, len(analysis.layout.outcomes), "outcome"),
    )
    title = phrase("Tests of {} for Each Outcome", which)
    return fit_table(analysis, frame, table.index.nlevels, title=title, note=note)


def descriptive(analysis: Analysis, table: pd.DataFrame) -> FrameTable:
    factors = analysis.layout.grid.factors
    title = f"Descriptive Statistics{_of(analysis, 'for')}{_by(analysis, factors)}"
    note = " ".join([*replicate_notes(analysis), f"{_CI} of the observed mean."])
    if not analysis.estimation.kind.in_units:
        note = "Q1 and Q3 are the lower and upper quartiles."
    return descriptive_table(
        analysis, without_lone_outcome(table, len(factors) + 1)[0], title, note
    )


def means(estimand: Estimand, factors: Sequence[str], table: pd.DataFrame) -> FrameTable:
    title = _estimates_title(
        estimand, factors, "Estimated Marginal" if estimand.kind is MEAN else ""
    )
    note = chained([basis(estimand, factors), _legend(*_estimate_legend(estimand), _CI)])
    frame, labels = without_lone_outcome(table, len(factors) + 1)
    headings = {estimand.kind.column: estimate_symbol(estimand)}
    return fit_table(estimand.analysis, frame, labels, title=title, note=note, headings=headings)


def means_across(estimand: Estimand, factors: Sequence[str], table: pd.DataFrame) -> FrameTable:
    """A column of `mean (se)` for each outcome, so that each has its own decimals."""
    long, d = means(estimand, factors, table), len(estimand.outcomes)
    assert long.caption is not None
    frame, display = long.frame.iloc[::d, : len(factors)], Display(estimand.layout)
    headings, steps, brackets = dict(long.headings), dict(long.steps), {}
    for position, outcome in enumerate(estimand.outcomes):
        of_outcome = table.iloc[position::d, len(factors) + 1 :].set_axis(frame.index)
        mean, se = f"mean {position}", f"se {position}"
        frame = frame.assign(**{mean: of_outcome.iloc[:, 0], se: of_outcome["se"]})
        headings[mean], brackets[mean] = display.name(outcome), se
        steps |= dict.fromkeys((mean, se), of_outcome["se"].tolist())
    note = chained([basis(estimand, factors), "Standard errors are in parentheses."])
    caption = replace(long.caption, note=note)
    return replace(
        long,
        frame=frame,
        labels=len(factors),
        headings=headings,
        steps=steps,
        brackets=brackets,
        caption=caption,
    )


def slopes(analysis: Analysis, table: pd.DataFrame) -> FrameTable:
    numeric = {
        one.name for entry in analysis.slopes for one in entry.covariates if one.levels is None
    }
    levels = "" if numeric.issuperset(table["covariate"]) else ", or between the two levels named"
    note = phrase("*b* = difference for one unit more of the covariate{}; {}.", levels, _CI)
    frame = without_lone_outcome(table, table.columns.get_loc("slope"))[0]
    return slopes_table(analysis, frame, f"Slopes{_of(analysis)} on the Covariates", note)


def posthoc(found: Comparisons) -> FrameTable:
    estimand, family = found.estimand, found.family
    table = _typeset(found.shown_table).drop(columns="p")
    if estimand.slope is not None or estimand.response:
        table = table.drop(columns=found.effect_sizes)
    frame, labels = without_lone_outcome(table, len(family.by) + 2)
    title, headings = _comparisons_title(found), _comparison_headings(found)
    legend, own = _meanings(frame.columns[labels:]), phrase("")
    if "d" in frame:
        legend[0] = phrase("*d* = standardised difference, in *SD*s of {}", d_meaning(found))
        headings["d_lower"] = phrase("{} CI of *d*", percent(1 - estimand.analysis.alpha))
        own = phrase("The intervals of *d* are not adjusted." * found.simultaneous)
    note = chained(
        [
            basis(estimand, family.factors + family.by),
            _family_note(found),
            own,
            _legend(_CI, *legend),
        ]
    )
    return fit_table(estimand.analysis, frame, labels, title=title, note=note, headings=headings)


def comparison_table(found: Comparisons) -> FrameTable:
    """With one pair of levels, their names stand above their columns."""
    estimand, family, analysis = found.estimand, found.family, found.estimand.analysis
    table = with_sides(found).assign(contrast=_typeset(found.shown_table)["contrast"])
    frame, labels = without_lone_outcome(table.drop(columns="p"), len(family.by) + 2)
    levels = ["First level", "Second level"]
    names = ["the first level", "the second"]
    if len(set(family.shown)) == 1:
        levels = names = [
            level_phrase(analysis.layout, c, family.factors) for c in sides(family)[0]
        ]
        frame, labels = frame.drop(columns="contrast"), labels - 1
    headings, spanners = _comparison_headings(found), dict[str, str]()
    for side, level in enumerate(levels, 1):
        headings[f"n_{side}"] = symbol("n")
        headings[f"{estimand.kind.column}_{side}"] = phrase("{} (*SE*)", estimate_symbol(estimand))
        spanners |= {f"n_{side}": level, f"{estimand.kind.column}_{side}": level}
    counted = (
        "subjects with a value"
        if analysis.observed.incomplete
        else f"number of {row_noun(analysis.layout)}s"
    )
    sense = "The ratio is {} over {}." if estimand.response else "The difference is {} minus {}."
    note = chained(
        [
            basis(estimand, family.factors + family.by),
            phrase(sense, *names),
            _family_note(found),
            _legend(phrase("*n* = {}", counted), *_estimate_legend(estimand), _CI),
        ]
    )
    title = _estimates_title(
        estimand, family.factors + family.by, "Adjusted" if analysis.slopes else ""
    )
    whole = fit_table(analysis, frame, labels, title=title, note=note, headings=headings)
    # A difference has the decimals of its means, and a ratio its own.
    brackets = {f"{estimand.kind.column}_{side}": f"se_{side}" for side in (1, 2)}
    columns = [*brackets, *brackets.values(), *([] if estimand.response else whole.steps)]
    errors: list[float] = frame[["se_1", "se_2"]].min(axis=1).tolist()
    steps = {**whole.steps, **dict.fromkeys(columns, errors)}
    frame = whole.frame.drop(columns="se")
    return replace(whole, frame=frame, steps=steps, brackets=brackets, spanners=spanners)


def multivariate(found: Comparisons) -> FrameTable:
    table = _typeset(found.shown_multivariate)
    how = adjusted_by(found.adjustment, len(table), "comparison")
    note = chained(
        [
            _legend(f"MATS = {MATS.full_name}"),
            phrase("The *p* values are {}.", how) if len(table) > 1 else "",
        ]
    )
    title = phrase("{}, for All Outcomes Together", _comparisons_title(found))
    labels, headings = len(found.family.by) + 1, {"p_adjusted": symbol("p")}
    return fit_table(
        found.estimand.analysis, table, labels, title=title, note=note, headings=headings
    )


def summary(tests: Tests) -> list[Block]:
    analysis, factors, tables = tests.analysis, tests.analysis.layout.grid.factors, list[Block]()
    if has_replicates(analysis):
        tables.append(descriptive(analysis, estimated.descriptive(analysis)))
    if estimated_apart(analysis):
        tables.append(means(Estimand(analysis), factors, estimated.means_table(analysis, factors)))
    if analysis.slopes:
        tables.append(slopes(analysis, slope_table(analysis)))
    return [*tables, *model_tables(tests, journal=True), anova(tests)]


def letters(found: Comparisons, table: pd.DataFrame) -> FrameTable:
    estimand, factors = found.estimand, found.family.by + found.family.factors
    frame, labels = without_lone_outcome(table, len(factors) + 1)
    note = chained([basis(estimand, factors), letters_meaning(found)])
    headings = {estimand.kind.column: estimate_symbol(estimand)}
    title = _estimates_title(estimand, factors, "")
    return fit_table(estimand.analysis, frame, labels, title=title, note=note, headings=headings)


def _estimates_title(estimand: Estimand, factors: Sequence[str], kind: str) -> str:
    analysis, noun = estimand.analysis, title_case(estimand.kind.noun)
    of = title_part(estimand, "of" if estimand.kind.in_units else "on")
    return f"{kind} {noun}s{of}{_by(analysis, factors)}".strip()


def _estimate_legend(estimand: Estimand) -> list[Text]:
    if estimand.kind is MEAN:
        return []
    return [phrase("{} = {}", estimate_symbol(estimand), estimand.kind.noun)]


def _typeset(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(contrast=pd.Series(map(contrast_text, table["contrast"]), dtype=object))


def _comparison_headings(found: Comparisons) -> dict[str, Text]:
    word = "Difference" if found.family.differences else "Estimate"
    level = f"{'Adjusted ' * found.simultaneous}{percent(1 - found.estimand.analysis.alpha)} CI"
    word = "Ratio" if found.estimand.response else word
    return {"p_adjusted": symbol("p"), "estimate": word, "lower": level}


def _comparisons_title(found: Comparisons) -> Text:
    family, analysis = found.family, found.estimand.analysis
    display, slope = Display(analysis.layout), found.estimand.slope
    of = title_part(found.estimand, outcomes=found.table["outcome"].unique())
    return phrase(
        "Trends{} Over {}{}"
        if family.trends
        else f"Comparison{'s' * (len(found.table) > 1)}{{}} Between Levels of {{}}{{}}",
        of if slope is None else f" of the Slopes{of} on {display.name(slope)}",
        crossed(display.names(family.factors)),
        _by(analysis, family.by),
    )


def _family_note(found: Comparisons) -> Text:
    return italic_p(" ".join(family_sentences(found)))


def _of(analysis: Analysis, word: str = "of") -> str:
    return title_part(Estimand(analysis), word)


def _by(analysis: Analysis, factors: Sequence[str]) -> str:
    return f" by {joined(Display(analysis.layout).names(factors))}" if factors else ""


def _meanings(columns: Iterable[str]) -> list[Text]:
    return [phrase("{} = {}", symbol(name), MEANINGS[name]) for name in columns if name in MEANINGS]


def _legend(*entries: Text) -> Text:
    return phrase("{}.", chained(entries, "; "))


def _resamples(analysis: Analysis) -> Text:
    if isinstance(analysis, Modelled):
        return italic_p(analysis.estimation.table_note)
    assert isinstance(analysis, Resampled)
    return phrase("The *p* values are from {} resamples.", f"{analysis.resampling.n_resamples:,}")
