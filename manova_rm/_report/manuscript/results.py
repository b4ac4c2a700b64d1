"""The Results text on the terms of a fit: each one's test, then its direction and size."""

from collections.abc import Sequence

import pandas as pd

from ..._design.contrasts.families import Family, contrast_family, sides
from ..._engine.statistics.quadratic import WTS
from ..._formula.model import SlopeTerm, Term, term_label
from ..._inference.effects import anova_frame
from ..._inference.estimand import Estimand
from ..._inference.findings import as_its_term, finding
from ..._inference.followups.family import FamilyTest
from ..._inference.followups.means import means_table
from ..._inference.followups.posthoc import Comparisons, compare
from ..._inference.followups.slopes import slope_table
from ..._inference.table import ResampledTests
from ..._inference.tests import Tests
from ..render.document import Number, Text, chained, phrase
from ..render.numbers import decimals_for, percent
from ..render.style import MINUS
from ..wording import (
    averaged,
    capitalised,
    count_text,
    effect_text,
    joined_texts,
    level_phrase,
    near_sign_limit,
    quantity,
    verdict,
)
from . import tables
from .followups import (
    adjustment_words,
    comparison_methods,
    decimals_of,
    estimate_text,
    level_estimates,
    means_methods,
    pair_sentences,
    size_methods,
    with_interval,
)
from .paper import Paper

_MOST_DIFFERENCES = 3  # in sentences; more go into a table
_MOST_MEANS = 6
_MOST_COLUMNS = 5  # of outcomes side by side
_LONGEST_TABLE = 200
_TERMS_IN_ONE_PARAGRAPH = 3

_INVERTED = "Where a term is one difference, its confidence interval (CI) inverts its test."


def add_terms(paper: Paper, facts: Sequence[str]) -> None:
    """`facts` are what the cautions found in the data."""
    tests, analysis, layout = paper.tests, paper.analysis, paper.analysis.layout
    d, model = len(layout.outcomes), layout.model
    estimand = Estimand.reported(analysis)
    factors, slopes = dict(zip(model.labels, model.terms)), {t.label: t for t in model.slopes}
    sentences: list[Text] = (
        [f"Each test concerns the {count_text(d)} outcomes together."] if d > 1 else []
    )
    pointed: list[Text] = []
    if estimand.response:
        text = "Results are back-transformed to geometric means (*GM*) and their ratios."
        paper.add_methods(phrase(text))
    frame = anova_frame(tests)
    asked = {paper.repeated(found): found for found in paper.comparisons}
    for label in sorted([*factors, *slopes], key=lambda label: label not in asked):
        row = frame.loc[label]
        sentences.append(
            capitalised(
                phrase("{} {}.", effect_text(layout, label), _outcome_of_test(tests, label, row))
            )
        )
        if label in asked and asked[label].family.differences:
            size = _main_effect(_as_term(paper, asked[label], label), sized=True)
            paper.add_methods(size_methods(paper, asked[label]))
        elif label in slopes:
            size = _slope_size(paper, slopes[label])
        else:
            size = _size(paper, estimand, factors[label], finding(row, analysis.alpha).significant)
        if size not in pointed:
            sentences.append(size)
            pointed.append(size)
        if len(sentences) > 2 * _TERMS_IN_ONE_PARAGRAPH or label == model.labels[-1]:
            paper.add_results(*sentences)
            sentences = []
    paper.add_results(*sentences)
    paper.add_results(*near_sign_limit(tests, frame["p"].to_dict()), *_singular(tests), *facts)


def _outcome_of_test(tests: Tests, label: str, row: pd.Series) -> Text:
    if label in tests.untested:
        return (
            "could not be tested, because what it compares did not vary between the subjects of "
            "any group"
        )
    if pd.isna(row["p"]):
        return f"could not be tested: its {row['statistic']} is not defined"
    return verdict(row, tests.analysis.alpha)


def _size(paper: Paper, estimand: Estimand, term: Term, significant: bool) -> Text:
    """Sentences if they are few, and else a pointer to a table.

    Several differences have tests of their own, so they follow only a significant term.
    """
    layout = estimand.layout
    d, cells = len(layout.outcomes), len(layout.grid.group_by(term)[1])
    count = cells * (cells - 1) // 2 * d
    few = count == 1 or (
        count <= _MOST_DIFFERENCES and significant and not paper.compares(term, ())
    )
    if len(term) == 1 and few and (found := _compared(paper, estimand, term)):
        return _main_effect(found)
    if len(term) == 1 and d == 1 and cells <= _MOST_MEANS:
        return _listed(estimand, term)
    two_by_two = len(term) == 2 and cells == 4 and layout.grid.crossed.issuperset(term)
    if two_by_two and d == 1 and (found := _compared(paper, estimand, term)):
        last = term == layout.model.terms[-1]
        return chained([_interaction(found), _pointer(paper, estimand, term) if last else ""])
    return _pointer(paper, estimand, term)


def _compared(paper: Paper, estimand: Estimand, term: Term) -> Comparisons | None:
    """What `posthoc` gives by default. None if a contrast is constant, and so has no interval."""
    analysis, interaction = estimand.analysis, "tukey" if len(term) > 1 else None
    family = contrast_family(
        analysis.layout, term, "tukey", None, None, interaction, estimand.minus
    )
    if not (analysis.estimates(family.matrix).errors > 0).all():
        return None
    found = compare(estimand, family, FamilyTest(), list(range(len(analysis.layout.outcomes))))
    if (label := paper.repeated(found)) is not None:
        return _as_term(paper, found, label)
    if len(found.table) == 1:
        return None  # part of a term that tests more, as without its lower terms
    paper.add_methods(comparison_methods(paper, found))
    if found.adjusted:
        paper.add_methods(
            f"Where a term has several differences, their intervals hold together, by "
            f"{adjustment_words(paper, found.adjustment)}."
        )
    return found


def _as_term(paper: Paper, found: Comparisons, label: str) -> Comparisons:
    found = as_its_term(found, paper.tests, label)
    paper.add_methods(_INVERTED if found.table["lower"].notna().all() else "")
    return found


def _averaged(estimand: Estimand, term: Term) -> str:
    return averaged(estimand, term, "averaged over {}, ")


def _main_effect(found: Comparisons, *, sized: bool = False) -> Text:
    estimand, term = found.estimand, found.family.factors
    if len(found.family.labels) == 1:
        first, *others = pair_sentences(found, range(len(found.table)), sized=sized)
        lead = _averaged(estimand, term)
        return chained([capitalised(phrase("{}{}", lead, first)), *map(capitalised, others)])
    differences = [
        phrase(
            "{} for {}",
            estimate_text(found, row, bracketed=True),
            _pair(estimand, found.family, row),
        )
        for row in range(len(found.table))
    ]
    word = "ratios" if estimand.response else "differences"
    return phrase("{} The {} were {}.", _listed(estimand, term), word, joined_texts(differences))


def _pair(estimand: Estimand, family: Family, row: int) -> Text:
    """Such as `week 6 − week 1`."""
    levels = [level_phrase(estimand.layout, c, family.factors) for c in sides(family)[row]]
    return chained(levels, estimand.minus if estimand.response else MINUS)


def _listed(estimand: Estimand, term: Term) -> Text:
    layout = estimand.layout
    table = estimand.rescaled(means_table(estimand.analysis, term), "mean")
    cells, estimates = layout.grid.group_by(term)[1].tolist(), level_estimates(estimand, table)
    means = [
        phrase("{} {}", estimate, level_phrase(layout, cell, term, True))
        for cell, estimate in zip(cells, estimates)
    ]
    what = quantity(estimand, estimand.outcomes[0])
    return capitalised(phrase("{}{} was {}.", _averaged(estimand, term), what, joined_texts(means)))


def _interaction(found: Comparisons) -> Text:
    """A difference of two differences. The within-subject factor makes the inner ones."""
    estimand, layout = found.estimand, found.estimand.layout
    outer, inner = sorted(found.family.factors, key=layout.grid.factors.index)
    family = contrast_family(layout, inner, "tukey", outer, None, None, estimand.minus)
    values = estimand.analysis.estimates(family.matrix)
    table = pd.DataFrame(
        {"outcome": layout.outcomes[0], "x": values.values[:, 0], "se": values.errors[:, 0]}
    )
    table = estimand.rescaled(table, "x")
    decimals = decimals_of(found, found.table["outcome"].iloc[0])
    each = [
        phrase("{} {}", Number(value, decimals), level_phrase(layout, cell, [outer], True))
        for value, cell in zip(table["x"].tolist()[::-1], family.cells.tolist()[::-1])
    ]
    word = "ratio" if estimand.response else "difference"
    sentence = phrase(
        "{}the {} {} was {}, and the {} these was {}.",
        _averaged(estimand, found.family.factors),
        word,
        _pair(estimand, family, 0),
        joined_texts(each),
        "ratio of" if estimand.response else "difference between",
        estimate_text(found, 0),
    )
    return capitalised(sentence)


def _pointer(paper: Paper, estimand: Estimand, term: Term) -> Text:
    """An interaction shares the table of the highest one that holds it."""
    layout = estimand.layout
    highest = [other for other in layout.model.terms if {*term} <= {*other}][-1]
    factors = term if len(term) == 1 else [f for f in layout.grid.factors if f in highest]
    if len(layout.grid.group_by(factors)[1]) * len(layout.outcomes) > _LONGEST_TABLE:
        return ""
    table = estimand.rescaled(means_table(estimand.analysis, factors), "mean")
    if 1 < len(layout.outcomes) <= _MOST_COLUMNS:
        shown = tables.means_across(estimand, factors, table)
    else:
        shown = tables.means(estimand, factors, table)
        paper.add_methods(means_methods(estimand))
    return phrase("{} shows the {}s.", paper.mention(shown), estimand.kind.noun)


def _slope_size(paper: Paper, term: SlopeTerm) -> Text:
    """Of a numeric covariate. The levels of a categorical one are rarely of interest."""
    analysis = paper.analysis
    numeric = [c.name for s in analysis.slopes for c in s.covariates if c.levels is None]
    table = slope_table(analysis)
    table = table[table["covariate"].isin(numeric)].reset_index(drop=True)
    term_rows = table[table["covariate"] == term_label(term.covariates)]
    if term_rows.empty or len(table) > _LONGEST_TABLE:
        return ""
    if len(term_rows) > 1:
        return phrase("{} shows the slopes.", paper.mention(tables.slopes(analysis, table)))
    row, level = term_rows.iloc[0], percent(1 - analysis.alpha)
    if term.label in paper.tests.untested:
        return ""
    if not term.factors:
        margin = paper.tests.margin(term.label, row["slope"], row["se"])
        row = pd.Series({**row, "lower": row["slope"] - margin, "upper": row["slope"] + margin})
        paper.add_methods("" if pd.isna(margin) else _INVERTED)
    scale = " on the log scale" if Estimand.reported(analysis).response else ""
    slope = with_interval(row, "slope", decimals_for(term_rows["se"]), level)
    return phrase("The slope{} was *b* = {}.", scale, slope)


def _singular(tests: Tests) -> list[str]:
    """Of the statistics, only the WTS inverts the covariance matrices."""
    groups = int(tests.analysis.cells.singular.sum()) if isinstance(tests, ResampledTests) else 0
    if not groups or all(method.statistic is not WTS for method in tests.methods):
        return []
    return [
        f"The covariance matrix was singular in {count_text(groups, 'group')}, whereas the "
        "Wald-type statistic assumes that it is not."
    ]
