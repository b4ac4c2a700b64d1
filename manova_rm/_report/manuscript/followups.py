"""The Methods and Results text on follow-ups. A direction is stated only where a test shows it."""

from collections.abc import Callable, Sequence

import pandas as pd

from ..._design.contrasts.families import sides
from ..._design.display import Display
from ..._inference.analysis import Analysis
from ..._inference.estimand import RELATIVE_EFFECT, Estimand
from ..._inference.findings import Finding, as_its_term, comparison_findings, findings
from ..._inference.followups.family import SIDES
from ..._inference.followups.posthoc import Comparisons, with_sides
from ..._inference.followups.simple import Simple
from ..._inference.models.analysis import Modelled
from ..._inference.tests import Tests
from ..._wording import joined
from ..render.document import FrameTable, Number, Text, chained, phrase
from ..render.numbers import decimals_for, percent
from ..render.style import interval, symbol
from ..wording import (
    ADJUSTMENTS,
    MEANINGS,
    against,
    averaged,
    capitalised,
    chosen_values,
    contrast_text,
    count_text,
    crossed,
    d_meaning,
    df_text,
    effect_text,
    estimate_symbol,
    interval_caveat,
    italic_p,
    level_phrase,
    p_text,
    quantity,
    significance,
    verdict,
)
from . import tables
from .methods import method_words, scheme_words
from .paper import Paper

Tabulate = Callable[[Comparisons], FrameTable]

_MOST_SENTENCES = 4  # of one follow-up; more rows go into a table


def level_estimates(estimand: Estimand, table: pd.DataFrame) -> list[Text]:
    """`2.4 (SE = 0.3)` for each row of a table of means."""
    decimals = decimals_for(table["se"])
    return [
        phrase("{} (*SE* = {})", Number(mean, decimals), Number(se, decimals))
        for mean, se in zip(table[estimand.kind.column], table["se"])
    ]


def decimals_of(found: Comparisons, outcome: str) -> int:
    """A difference has the decimals of the means that stand beside it."""
    beside = found.family.differences and not found.estimand.response
    table = with_sides(found) if beside else found.table
    errors = table.loc[table["outcome"] == outcome, ["se", "se_1", "se_2"] if beside else ["se"]]
    return decimals_for(errors.to_numpy().ravel())


def estimate_text(found: Comparisons, position: int, *, bracketed: bool = False) -> Text:
    """`2.4, 95% CI [1.8, 3.0]` for a row of the comparisons."""
    row = found.table.iloc[position]
    sided = "" if found.procedure.alternative == "two-sided" else "one-sided "
    kind = ("simultaneous " if found.simultaneous else "unadjusted " * found.adjusted) + sided
    decimals, alpha = decimals_of(found, row["outcome"]), found.estimand.analysis.alpha
    return with_interval(row, "estimate", decimals, kind + percent(1 - alpha), bracketed)


def with_interval(
    row: pd.Series, name: str, decimals: int, level: str, bracketed: bool = False
) -> Text:
    """With its standard error, if no interval agrees with the test."""
    estimate, se, lower, upper = (Number(row[x], decimals) for x in (name, "se", "lower", "upper"))
    if pd.isna(row["lower"]):
        return phrase("{} (*SE* = {})", estimate, se)
    template = "{} ({} CI {})" if bracketed else "{}, {} CI {}"
    return phrase(template, estimate, level, interval(lower, upper))


def pair_sentences(
    found: Comparisons, rows: Sequence[int], *, tested: bool = False, sized: bool = False
) -> list[Text]:
    """A sentence, not yet capitalised, on each of these rows of a family of differences.

    A `tested` one has its p-value, and a `sized` one its effect size.
    """
    estimand, table, sentences = found.estimand, with_sides(found), list[Text]()
    cells = sides(found.family).repeat(len(found.outcomes), axis=0).tolist()
    verdicts, sign = comparison_findings(found), estimate_symbol(estimand)
    shifted = found.shifted
    for position in rows:
        row, verdict = table.iloc[position], verdicts[position]
        errors = table.loc[table["outcome"] == row["outcome"], ["se_1", "se_2"]].to_numpy().ravel()
        decimals = decimals_for(errors) if estimand.response else decimals_of(found, row["outcome"])
        judged = tested and not shifted
        side = 0 if shifted else verdict.direction or SIDES[found.procedure.alternative] * tested
        claim = "did not differ significantly between {} and {}" if judged else "was {} and {}"
        if side:
            denied = "" if verdict.significant else "not significantly "
            claim = f"was {denied}{'higher' if side > 0 else 'lower'} {{}} than {{}}"
        both = []
        for n, cell in enumerate(cells[position], 1):
            mean, se = (Number(row[f"{x}_{n}"], decimals) for x in (estimand.kind.column, "se"))
            level = level_phrase(
                estimand.layout, cell, found.family.factors, bool(side) or not judged
            )
            both.append(
                phrase("{} ({} = {}, *SE* = {})", level, sign, mean, se)
                if side or judged
                else phrase("{} (*SE* = {}) {}", mean, se, level)
            )
        sentences.append(
            phrase(
                "{}{} {}, {} = {}{}{}.{}",
                _where(found, position),
                quantity(estimand, row["outcome"]),
                phrase(claim, *both),
                "ratio" if estimand.response else "difference",
                estimate_text(found, position),
                phrase(", {}", _test_text(found, position, verdict)) if tested else "",
                _size(found, position) if sized else "",
                _margin_sentence(found, verdict, cells[position]) if shifted else "",
            )
        )
    return sentences


def _where(found: Comparisons, position: int) -> str:
    """Such as "at week 6, "."""
    family, estimand = found.family, found.estimand
    cell = int(family.cells[position // len(found.outcomes)])
    places = [level_phrase(estimand.layout, cell, family.by, True)] if family.by else []
    if estimand.at:
        places.append(f"at {chosen_values(estimand)}")
    return f"{' and '.join(places)}, " if places else ""


def _size(found: Comparisons, position: int) -> Text:
    name, row = found.estimand.kind.pair_size, found.table.iloc[position]
    if name is None or found.estimand.response or pd.isna(row[name]):
        return ""
    return phrase(", {} = {}", symbol(name), Number(row[name], 2, share=name != "d"))


def _test_text(found: Comparisons, position: int, verdict: Finding) -> Text:
    p, row = p_text(verdict, found.estimand.analysis.alpha), found.table.iloc[position]
    if found.t is None:
        return p
    return phrase("*t*({}) = {}, {}", df_text(row["df"]), Number(found.t[position], 2), p)


def _beyond(found: Comparisons, verdict: Finding) -> str:
    return (
        f"was {'not ' * (not verdict.significant)}significantly "
        f"{against(found).replace('other than', 'different from')}"
    )


def _margin_sentence(found: Comparisons, verdict: Finding, cells: Sequence[int]) -> str:
    """A one-sided test against a value on the other side of no difference is of non-inferiority."""
    estimand, side = found.estimand, SIDES[found.procedure.alternative]
    if side * (found.null - estimand.no_difference) >= 0:
        return f" That {'ratio' if estimand.response else 'difference'} {_beyond(found, verdict)}."
    first, second = (level_phrase(estimand.layout, cell, found.family.factors) for cell in cells)
    margin = f"{found.null if estimand.response else abs(found.null):g}"
    return (
        f" Taking {'higher' if side > 0 else 'lower'} values as better, non-inferiority of {first} "
        f"to {second} was {'not ' * (not verdict.significant)}shown at the margin of {margin}."
    )


def _contrast_sentence(found: Comparisons, position: int) -> Text:
    row, estimand, family = found.shown_table.iloc[position], found.estimand, found.family
    verdict, label = comparison_findings(found)[position], contrast_text(row["contrast"])
    factors = crossed(Display(estimand.layout).names(family.factors))
    return phrase(
        "{}the {} in {} {}, {} = {}, {}{}.",
        _where(found, position),
        phrase("{} trend over {}" if family.trends else "contrast {} of {}", label, factors),
        quantity(estimand, row["outcome"]),
        _beyond(found, verdict) if found.shifted else significance(verdict),
        "ratio" if estimand.response else "estimate",
        estimate_text(found, position),
        _test_text(found, position, verdict),
        _size(found, position),
    )


def comparison_methods(paper: Paper, found: Comparisons) -> Text:
    if found.scheme is None:
        return phrase(
            "Differences had *t* tests and confidence intervals (CIs) with the model's standard "
            "errors."
        )
    how = scheme_words(paper, found.scheme)
    text = f"Confidence intervals (CIs) and tests of differences used the studentised {how}."
    return chained([text, paper.analysis.estimation.comparison_note])


def adjustment_words(paper: Paper, method: str) -> str:
    words, key = ADJUSTMENTS[method]
    return f"{words} ({paper.cite(key)})" if key else words


def means_methods(estimand: Estimand) -> Text:
    text = "The confidence interval of each {} is a *t* interval{} with Satterthwaite's *df*."
    if isinstance(estimand.analysis, Modelled):
        text = (
            "Each {} is the model's, with equal weights on the other factors' levels, and has a "
            "*t* interval{}."
        )
    scale = " on the log scale" if estimand.response else ""
    if estimand.kind is RELATIVE_EFFECT:
        scale = " on the logit scale"
    return phrase(text, estimand.kind.noun, scale)


def _family_methods(paper: Paper, found: Comparisons) -> Text:
    family, count, procedure = found.family, len(found.table), found.procedure
    display, facts = Display(paper.analysis.layout), []
    noun = "polynomial trend" if family.trends else "comparison"
    facts.append("two-sided" if procedure.alternative == "two-sided" else "one-sided")
    if found.shifted:
        facts.append(f"tested against the value {found.null:g}")
    if found.adjusted:
        facts.append(f"adjusted for their number by {adjustment_words(paper, found.adjustment)}")
    elif count > 1:
        facts.append("not adjusted for multiplicity")
    if procedure.variance == "diagonal" and paper.analysis.layout.within.factors:
        facts.append("studentised without the correlations between repeated measures")
    where = f" by {joined(display.names(family.by))}" if family.by else ""
    if family.by and count == 1:
        where = f" {level_phrase(display.layout, int(family.cells[0]), family.by, True)}"
    return phrase(
        "The {} {} {}{}{} {} {}.",
        noun if count == 1 else count_text(count, noun),
        "over" if family.trends else "of",
        "" if found.estimand.slope is None else "slopes between levels of ",
        crossed(display.names(family.factors)),
        where,
        "was" if count == 1 else "were",
        joined(facts),
    )


def add_comparisons(paper: Paper, found: Comparisons, table: Tabulate | None = None) -> None:
    """Few rows become sentences. Of a `table`, or of many, only the significant ones do."""
    analysis, family, rows = found.estimand.analysis, found.family, list(range(len(found.table)))
    if (label := paper.repeated(found)) is not None:  # the text on that term has its numbers
        if table is not None:
            mention = paper.mention(table(as_its_term(found, paper.tests, label)))
            paper.add_results(phrase("{} shows the comparison.", mention))
        return
    opening: list[Text] = []
    if table is not None or len(rows) > _MOST_SENTENCES:
        mention = paper.mention((table or tables.posthoc)(found))
        what = crossed(Display(analysis.layout).names(family.factors))
        verb = "shows the trends over" if family.trends else "compares the levels of"
        significant = [one.significant for one in comparison_findings(found)]
        opening = [phrase("{} {} {}.", mention, verb, what)]
        if len(rows) > 1:
            opening.append(_count(significant, "trends" if family.trends else "comparisons"))
            rows = [row for row in rows if significant[row] and sum(significant) <= _MOST_SENTENCES]
    if family.differences and rows:
        sentences = pair_sentences(found, rows, tested=True, sized=True)
    else:
        sentences = [_contrast_sentence(found, row) for row in rows]
    others = _others(analysis, family.factors + family.by)
    paper.add_results(*opening, *map(capitalised, sentences), others if sentences else "")
    paper.add_methods(comparison_methods(paper, found), _family_methods(paper, found))
    paper.add_methods(italic_p(interval_caveat(found)), *(family.notes if family.trends else ()))
    if rows or table is None:
        paper.add_methods(size_methods(paper, found))


def size_methods(paper: Paper, found: Comparisons) -> Text:
    name = found.estimand.kind.pair_size
    if name is None or found.estimand.response or found.table[name].isna().all():
        return ""
    if name != "d":
        text = "The probability of superiority (*PS*; {}) is the {}."
        return phrase(text, paper.cite("VARGHA_2000"), MEANINGS[name])
    text = "Standardised differences (*d*; {}) are in *SD*s of {}."
    return phrase(text, paper.cite("BONETT_2008"), d_meaning(found))


def _others(analysis: Analysis, factors: Sequence[str]) -> str:
    return averaged(Estimand(analysis), factors, "These results are averaged over {}.")


def _count(significant: Sequence[bool], noun: str) -> str:
    count, total = sum(significant), len(significant)
    if count in (0, total) and total == 2:
        start, verb = (f"Both {noun}", "were") if count else (f"Neither of the two {noun}", "was")
        return f"{start} {verb} statistically significant."
    if count in (0, total):
        start, verb = ("All", "were") if count else ("None of the", "was")
        return f"{start} {count_text(total)} {noun} {verb} statistically significant."
    verb = "was" if count == 1 else "were"
    return (
        f"Of the {count_text(total)} {noun}, {count_text(count)} {verb} statistically significant."
    )


def _add_test_methods(paper: Paper, tests: Tests, start: str) -> None:
    """A follow-up's tests are named only where they are not those of the terms."""
    for method in tests.methods:
        if method not in paper.tests.methods:
            paper.add_methods(f"{start} also used {method_words(paper, method)}.")


def add_simple_effects(paper: Paper, found: Simple) -> None:
    analysis, table = found.tests.analysis, found.table
    layout, tested = analysis.layout, table.dropna(subset="p")
    if paper.compares(found.factors, found.by, len(table)) and len(layout.outcomes) == 1:
        return  # each row is one of the report's comparisons
    effect = crossed(Display(layout).names(found.factors))
    effect = phrase("the effect of {}" if len(found.factors) == 1 else "the {} interaction", effect)
    how = (
        "not adjusted"
        if found.method == "none"
        else f"adjusted by {adjustment_words(paper, found.method)}"
    )
    paper.add_methods(phrase("The *p* values of simple effects were {}.", how))
    _add_test_methods(paper, found.tests, "Simple effects")
    if len(tested) < len(table) or len(table) > _MOST_SENTENCES:
        by = joined(Display(layout).names(found.by))
        mention = paper.mention(tables.simple_effects(found))
        significant = [one.significant for one in findings(tested, analysis.alpha)]
        pointer = phrase("{} shows {} at each level of {}.", mention, effect, by)
        paper.add_results(pointer, _count(significant, "tests"))
        return
    sentences = []
    for position, cell in enumerate(_cells(found)):
        row = table.iloc[position, len(found.by) :]
        result = verdict(row.drop("p_adjusted") if found.method == "none" else row, analysis.alpha)
        where = level_phrase(layout, cell, found.by, True)
        sentences.append(capitalised(phrase("{}, {} {}.", where, effect, result)))
    paper.add_results(*sentences, _others(analysis, found.factors + found.by))


def _cells(found: Simple) -> list[int]:
    """A cell with each row's levels of `by`."""
    layout = found.tests.analysis.layout
    first = layout.grid.group_by(found.by)[1].tolist()
    cells = {tuple(layout.level(cell, factor) for factor in found.by): cell for cell in first}
    return [cells[row] for row in found.table.iloc[:, : len(found.by)].itertuples(False, None)]


def add_outcomes(paper: Paper, term: str | None, table: pd.DataFrame, method: str) -> None:
    analysis = paper.analysis
    if len(analysis.layout.outcomes) == 1:
        return  # it would repeat the terms
    display, schemes = Display(analysis.layout), table.attrs["resampling"].split(", ")
    how = " or ".join(scheme_words(paper, scheme) for scheme in schemes)
    paper.add_methods(
        phrase(
            "Single outcomes were tested by {}, with *p* values adjusted for the number of "
            "outcomes by {}.",
            how,
            adjustment_words(paper, method),
        )
    )
    mention = paper.mention(tables.outcomes(analysis, term, table, method))
    sentences: list[Text] = [phrase("{} shows the tests of each outcome.", mention)]
    labels = table.index.unique("term") if term is None else [term]
    for label in labels:
        p = table.loc[label] if term is None else table
        names = display.names(p.index[[one.significant for one in findings(p, analysis.alpha)]])
        which = (
            joined(names) if 0 < len(names) <= 8 else f"{count_text(len(names))} of the outcomes"
        )
        if len(names) in (0, len(p)):
            which = "every outcome" if names else "any outcome"
        sentence = phrase(
            "{}{} was {}statistically significant for {}.",
            "after adjustment, " if len(sentences) == 1 else "",
            effect_text(analysis.layout, label),
            "" if names else "not ",
            which,
        )
        sentences.append(capitalised(sentence))
    paper.add_results(*sentences)


def add_hypothesis(paper: Paper, tests: Tests) -> None:
    [label], row = tests.labels, tests.reported.iloc[0]
    _add_test_methods(paper, tests, "Tests of further hypotheses")
    named = "the further hypothesis" if label == "hypothesis" else f"the hypothesis {label}"
    paper.add_results(phrase("The test of {} {}.", named, verdict(row, tests.analysis.alpha)))


def add_means(
    paper: Paper, estimand: Estimand, factors: Sequence[str], table: pd.DataFrame
) -> None:
    by = f" by {joined(Display(estimand.layout).names(factors))}" if factors else ""
    mention = paper.mention(tables.means(estimand, factors, table))
    paper.add_results(phrase("{} shows the {}s{}.", mention, estimand.kind.noun, by))
    paper.add_methods(means_methods(estimand))


def add_letters(paper: Paper, found: Comparisons, table: FrameTable) -> None:
    what = crossed(Display(paper.analysis.layout).names(found.family.factors))
    paper.add_results(phrase("{} shows which levels of {} differed.", paper.mention(table), what))
    paper.add_methods(comparison_methods(paper, found), _family_methods(paper, found))
