"""The Methods and Results text on follow-ups. A direction is stated only where a test shows it."""

from collections.abc import Sequence

import pandas as pd

from ..._design.contrasts.families import sides
from ..._design.display import Display
from ..._inference.analysis import Analysis
from ..._inference.estimand import RELATIVE_EFFECT, Estimand
from ..._inference.followups.posthoc import Comparisons, with_sides
from ..._inference.followups.simple import Simple
from ..._inference.table import Tests
from ..fit import scheme_wording
from ..render.document import FrameTable, Number, Text, chained, phrase
from ..render.numbers import decimals_for, percent
from ..render.style import interval, symbol
from ..wording import (
    MEANINGS,
    averaged,
    capitalised,
    chosen_values,
    contrast_text,
    count_text,
    crossed,
    effect_text,
    estimate_symbol,
    joined,
    level_phrase,
    p_text,
    quantity,
    verdict,
)
from . import references, tables
from .methods import credited, method_words
from .paper import Paper

_MOST_SENTENCES = 4  # of one follow-up; more rows go into a table
_NO_CLAIM = "was {} and {}"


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
    decimals = decimals_of(found, row["outcome"])
    estimate, lower, upper = (
        Number(row[name], decimals) for name in ("estimate", "lower", "upper")
    )
    sided = "" if found.procedure.alternative == "two-sided" else "one-sided "
    level = (
        ("simultaneous " if found.adjusted else "")
        + sided
        + percent(1 - found.estimand.analysis.alpha)
    )
    template = "{} ({} CI {})" if bracketed else "{}, {} CI {}"
    return phrase(template, estimate, level, interval(lower, upper))


def pair_sentences(
    found: Comparisons, rows: Sequence[int], *, directed: bool = True, tested: bool = False
) -> list[Text]:
    """A sentence, not yet capitalised, on each of these rows of a family of differences.

    Only a `directed` one may say "higher" or "lower". A `tested` one has its p-value.
    """
    estimand, table, sentences = found.estimand, with_sides(found), list[Text]()
    cells = sides(found.family).repeat(len(found.outcomes), axis=0).tolist()
    for position in rows:
        row = table.iloc[position]
        claim = _claim(found, position, directed, tested)
        errors = table.loc[table["outcome"] == row["outcome"], ["se_1", "se_2"]].to_numpy().ravel()
        decimals = decimals_for(errors) if estimand.response else decimals_of(found, row["outcome"])
        both = []
        for side, cell in enumerate(cells[position], 1):
            mean, se = (
                Number(row[f"{name}_{side}"], decimals) for name in (estimand.kind.column, "se")
            )
            placed = "between" not in claim
            level = level_phrase(estimand.layout, cell, found.family.factors, placed)
            if claim == _NO_CLAIM:
                both.append(phrase("{} (*SE* = {}) {}", mean, se, level))
            else:
                named = chained([estimate_symbol(estimand), (mean,)], " = ")
                both.append(phrase("{} ({}, *SE* = {})", level, named, se))
        sentences.append(
            phrase(
                "{}{} {}, {} = {}{}.",
                _where(found, position),
                quantity(estimand, row["outcome"]),
                phrase(claim, *both),
                "ratio" if estimand.response else "difference",
                estimate_text(found, position),
                _p_and_size(found, position) if tested else "",
            )
        )
    return sentences


def _claim(found: Comparisons, position: int, directed: bool, tested: bool) -> str:
    """A template for the two levels."""
    row, alternative = found.table.iloc[position], found.procedure.alternative
    direction = {"less": "lower", "greater": "higher"}.get(alternative)
    if directed and row["p_adjusted"] <= found.estimand.analysis.alpha:
        above = row["estimate"] > int(found.estimand.response)
        return f"was {direction or ('higher' if above else 'lower')} {{}} than {{}}"
    if not tested:
        return _NO_CLAIM
    if direction is None:
        return "did not differ significantly between {} and {}"
    return f"was not significantly {direction} {{}} than {{}}"


def _where(found: Comparisons, position: int) -> str:
    """Such as "at week 6, "."""
    family, estimand = found.family, found.estimand
    cell = int(family.cells[position // len(found.outcomes)])
    places = [level_phrase(estimand.layout, cell, family.by, True)] if family.by else []
    if estimand.at:
        places.append(f"at {chosen_values(estimand)}")
    return f"{' and '.join(places)}, " if places else ""


def _p_and_size(found: Comparisons, position: int) -> Text:
    row = found.table.iloc[position]
    p = phrase(", {}", p_text(row["p_adjusted"], found.estimand.analysis.alpha, found.adjusted))
    name = found.effect_sizes[0]
    if found.estimand.response or pd.isna(row[name]):
        return p
    return phrase("{}, {} = {}", p, symbol(name), Number(row[name], 2, share=name == "superiority"))


def _contrast_sentence(found: Comparisons, position: int) -> Text:
    row, estimand = found.shown_table.iloc[position], found.estimand
    significant = row["p_adjusted"] <= estimand.analysis.alpha
    trend = "{} trend" if found.family.trends else "contrast {}"
    return phrase(
        f"{{}}the {trend} in {{}} was {{}}statistically significant, {{}} = {{}}{{}}.",
        _where(found, position),
        contrast_text(row["contrast"]),
        quantity(estimand, row["outcome"]),
        "" if significant else "not ",
        "ratio" if estimand.response else "estimate",
        estimate_text(found, position),
        _p_and_size(found, position),
    )


def _scheme_words(paper: Paper, scheme: str) -> str:
    wording = scheme_wording(paper.analysis.using(scheme))
    return credited(paper, wording, scheme, references.OF_SCHEME)


def comparison_methods(paper: Paper) -> Text:
    how = _scheme_words(paper, paper.analysis.bootstrap.scheme)
    return phrase(
        "Confidence intervals (CIs) and tests of differences used the studentised {}.", how
    )


def means_methods(estimand: Estimand) -> Text:
    text = "The confidence interval of each {} is a *t* interval{} with Satterthwaite's *df*."
    scale = " on the log scale" if estimand.response else ""
    if estimand.kind is RELATIVE_EFFECT:
        scale = " on the logit scale"
    return phrase(text, estimand.kind.noun, scale)


def _family_methods(paper: Paper, found: Comparisons) -> Text:
    family, count, procedure = found.family, len(found.table), found.procedure
    display, facts = Display(paper.analysis.layout), []
    facts.append("two-sided" if procedure.alternative == "two-sided" else "one-sided")
    if found.adjusted:
        kind = "maximum" if procedure.method == "max" else "sum"
        source = paper.cite(references.FRIEDRICH_2018)
        facts.append(f"adjusted for their number by the {kind} statistic ({source})")
    else:
        facts.append("not adjusted for multiplicity")
    if procedure.variance == "diagonal" and paper.analysis.layout.within.factors:
        facts.append("studentised without the correlations between repeated measures")
    where = f" by {joined(display.names(family.by))}" if family.by else ""
    if family.by and count == 1:
        where = f" {level_phrase(display.layout, int(family.cells[0]), family.by, True)}"
    return phrase(
        "The {} of {}{}{} {} {}.",
        "comparison" if count == 1 else count_text(count, "comparison"),
        "" if found.estimand.slope is None else "slopes between levels of ",
        crossed(display.names(family.factors)),
        where,
        "was" if count == 1 else "were",
        joined(facts),
    )


def add_comparisons(paper: Paper, found: Comparisons, table: FrameTable | None = None) -> None:
    """Few rows become sentences. Of a `table`, or of many, only the significant ones do."""
    analysis, rows = found.estimand.analysis, list(range(len(found.table)))
    paper.require_same_fit(analysis)
    opening: list[Text] = []
    if table is not None or len(rows) > _MOST_SENTENCES:
        mention = paper.mention(tables.posthoc(found) if table is None else table)
        what = crossed(Display(analysis.layout).names(found.family.factors))
        significant = (found.table["p_adjusted"] <= analysis.alpha).tolist()
        opening = [phrase("{} compares the levels of {}.", mention, what)]
        if len(rows) > 1:
            opening.append(_count(significant, "comparisons"))
            rows = [row for row in rows if significant[row] and sum(significant) <= _MOST_SENTENCES]
    if found.family.differences and rows:
        sentences = pair_sentences(found, rows, tested=True)
    else:
        sentences = [_contrast_sentence(found, row) for row in rows]
    others = _others(analysis, found.family.factors + found.family.by)
    paper.add_results(*opening, *map(capitalised, sentences), others if sentences else "")
    paper.add_methods(comparison_methods(paper), _family_methods(paper, found))
    if rows or table is None:
        paper.add_methods(_size_methods(paper, found))


def _size_methods(paper: Paper, found: Comparisons) -> Text:
    name = found.effect_sizes[0]
    if found.estimand.response or found.table[name].isna().all():
        return ""
    if name == "superiority":
        text = "The probability of superiority (*PS*; {}) is the {}."
        return phrase(text, paper.cite(references.VARGHA_2000), MEANINGS[name])
    text = "Standardised differences (*d*) are in units of the unadjusted scores' *SD* ({})."
    return phrase(text, paper.cite(references.BONETT_2008))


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
    paper.require_same_fit(analysis)
    layout, tested = analysis.layout, table.dropna(subset="p")
    effect = crossed(Display(layout).names(found.factors))
    effect = phrase("the effect of {}" if len(found.factors) == 1 else "the {} interaction", effect)
    source = paper.cite(references.HOLM_1979)
    paper.add_methods(
        phrase("The *p* values of simple effects were adjusted by Holm's method ({}).", source)
    )
    _add_test_methods(paper, found.tests, "Simple effects")
    if len(tested) < len(table) or len(table) > _MOST_SENTENCES:
        by = joined(Display(layout).names(found.by))
        mention = paper.mention(tables.simple_effects(found))
        significant = (tested["p_adjusted"] <= analysis.alpha).tolist()
        pointer = phrase("{} shows {} at each level of {}.", mention, effect, by)
        paper.add_results(pointer, _count(significant, "tests"))
        return
    sentences = []
    for position, cell in enumerate(_cells(found)):
        row = table.iloc[position]
        result = verdict(row.iloc[len(found.by) :], analysis.alpha)
        where = level_phrase(layout, cell, found.by, True)
        sentences.append(capitalised(phrase("{}, {} {}.", where, effect, result)))
    paper.add_results(*sentences, _others(analysis, found.factors + found.by))


def _cells(found: Simple) -> list[int]:
    """A cell with each row's levels of `by`."""
    layout = found.tests.analysis.layout
    first = layout.grid.group_by(found.by)[1].tolist()
    cells = {tuple(layout.level(cell, factor) for factor in found.by): cell for cell in first}
    return [cells[row] for row in found.table.iloc[:, : len(found.by)].itertuples(False, None)]


def add_outcomes(paper: Paper, analysis: Analysis, term: str | None, table: pd.DataFrame) -> None:
    paper.require_same_fit(analysis)
    display, schemes = Display(analysis.layout), table.attrs["resampling"].split(", ")
    how = " or ".join(_scheme_words(paper, scheme) for scheme in schemes)
    paper.add_methods(
        phrase(
            "Single outcomes were tested by {}, with *p* values adjusted for the number of "
            "outcomes by step-down resampling ({}).",
            how,
            paper.cite(references.WESTFALL_1993),
        )
    )
    mention = paper.mention(tables.outcomes(analysis, term, table))
    sentences: list[Text] = [phrase("{} shows the tests of each outcome.", mention)]
    labels = table.index.unique("term") if term is None else [term]
    for label in labels if len(analysis.layout.outcomes) > 1 else []:
        p = (table.loc[label] if term is None else table)["p_adjusted"]
        names = display.names(p.index[p <= analysis.alpha])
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
    paper.require_same_fit(tests.analysis)
    [label], row = tests.labels, tests.reported.iloc[0]
    _add_test_methods(paper, tests, "Tests of further hypotheses")
    named = "the further hypothesis" if label == "hypothesis" else f"the hypothesis {label}"
    paper.add_results(phrase("The test of {} {}.", named, verdict(row, tests.analysis.alpha)))


def add_means(
    paper: Paper, estimand: Estimand, factors: Sequence[str], table: pd.DataFrame
) -> None:
    paper.require_same_fit(estimand.analysis)
    by = f" by {joined(Display(estimand.layout).names(factors))}" if factors else ""
    mention = paper.mention(tables.means(estimand, factors, table))
    paper.add_results(phrase("{} shows the {}s{}.", mention, estimand.kind.noun, by))
    paper.add_methods(means_methods(estimand))
