"""The Methods text of a report: what was done to which data, and nothing on how well it works."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._data.account import Account, Entry
from ..._design.display import Display
from ..._design.layout import Layout
from ..._engine.resampling.registry import FLOORED
from ..._inference.analysis import Analysis
from ..._inference.estimand import MEAN, Assumption, Estimand
from ..._inference.followups.means import has_replicates
from ..._inference.followups.slopes import covariate_values
from ..._inference.followups.targets import columns_of
from ..._inference.tests import Tests, Used
from ..._wording import counted, joined
from ..fit import scheme_wording
from ..render.document import Number, Prose, Text, chained, phrase, pieces
from ..render.numbers import decimals_for, without_zero
from ..render.style import symbol
from ..wording import (
    MEANINGS,
    category_orders,
    count_text,
    covariate_names,
    fixed_nesting,
    joined_texts,
    kind_of_analysis,
    level_phrase,
    row_noun,
    sample_size,
    sign_limit,
    term_text,
    variance_floor,
)
from . import references
from .paper import Paper

_MOST_LISTED = 12  # more levels or groups than this are counted, to keep a sentence readable
_TRANSFORMS = {
    "log": "natural logarithm",
    "log2": "base-2 logarithm",
    "log10": "base-10 logarithm",
    "sqrt": "square root",
    "exp": "exponential",
    "abs": "absolute value",
}


def methods(paper: Paper, account: Account, version: str) -> list[Prose]:
    """Paragraphs on the data, on the model and its tests, and on the estimates and follow-ups."""
    tests, analysis = paper.tests, paper.analysis
    data = [
        _design(analysis.layout),
        *_outcomes(analysis.layout, account),
        _sample(analysis),
        *_exclusions(analysis, account),
        _missing_values(analysis),
        *account.notes,
        fixed_nesting(analysis.layout),
    ]
    model = [
        _model(tests),
        paper.with_citations(analysis.estimation.methods or ""),
        _covariates(analysis),
        *(_test(paper, tests, method) for method in tests.methods),
        variance_floor("counted") if any(m.scheme == FLOORED for m in tests.methods) else "",
        _significance(tests),
    ]
    estimates = [
        _effect_size(paper),
        *paper.follow_up_methods,
        f"The analysis used the Python package manova_rm, version {version}.",
    ]
    return [Prose(chained(sentences)) for sentences in (data, model, estimates)]


def _few(names: Sequence[str]) -> str:
    if len(names) <= _MOST_LISTED:
        return joined(names)
    return joined([*names[: _MOST_LISTED // 2], f"{len(names) - _MOST_LISTED // 2:,} others"])


def _design(layout: Layout) -> str:
    layout = Display(layout).renamed()

    def described(factor: str) -> str:
        levels, parents = layout.levels[factor], layout.parents([factor])
        if parents:
            return f"{factor} (nested in {joined(parents)})"
        if len(levels) > _MOST_LISTED:
            return f"{factor} ({len(levels):,} levels)"
        return f"{factor} ({', '.join(map(Display(layout).level, levels))})"

    kinds = [
        f"the {kind * layout.of_subjects}{'factors' if len(grid.factors) > 1 else 'factor'} "
        + joined([described(factor) for factor in grid.factors])
        for kind, grid in (
            ("between-subjects ", layout.between),
            ("within-subjects ", layout.within),
        )
        if grid.factors
    ]
    return f"The design had {' and '.join(kinds)}."


def _outcomes(layout: Layout, account: Account) -> list[str]:
    """In the order of the steps: transform, average, subtract the baseline."""
    display, names, d = Display(layout), [], len(layout.outcomes)
    for outcome in layout.outcomes:
        if (transform := layout.transforms.get(outcome)) is None:
            names.append("the measured value" if outcome == "value" else display.name(outcome))
        elif transform.function == "log1p":
            names.append(f"the natural logarithm of 1 + {display.name(transform.argument)}")
        else:
            what = (
                "the measured value"
                if transform.argument == "value"
                else display.name(transform.argument)
            )
            names.append(f"the {_TRANSFORMS[transform.function]} of {what}")
    sentences = [
        f"{'The outcome was' if d == 1 else f'The {count_text(d)} outcomes were'} {_few(names)}."
    ]
    if layout.outcomes == ("value",) and not layout.transforms:
        sentences = []  # a stand-in, as when the columns are pre and post
    sentences += category_orders(layout)
    if account.aggregate:
        counts = " to ".join(f"{n:,}" for n in sorted(set(account.rows_per_cell)))
        where = " in each condition" if layout.within.factors else ""
        after = ", taken after the transformation" if layout.transforms else ""
        sentences.append(
            f"Each subject's score{where} was the {account.aggregate} of {counts} observations"
            f"{after}."
        )
    if account.baseline is not None:
        factor, level = account.baseline
        at = f"{display.name(factor)} {display.level(level)}"
        later, until = "the later ones as outcomes", ""
        if layout.endpoint is not None:
            end = f"{display.name(factor)} {display.level(layout.endpoint[1])}"
            later, until = f"that at {end} as the outcome", f" to {end}"
        sentences.append(
            f"Scores were analysed as changes from baseline ({at}){until}."
            if account.change
            else f"The score at {at} served as the baseline, and {later}."
        )
    return sentences


def _by_group(layout: Layout, counts: Mapping[int | None, int]) -> Text:
    """Such as ` (Drug, n = 84; Placebo, n = 88)`. None is an unknown group."""
    t = len(layout.within)

    def name(group: int | None) -> str:
        if group is None:
            return "group unknown"
        return level_phrase(layout, group * t, layout.between.factors)

    groups = [phrase("{}, *n* = {}", name(group), f"{n:,}") for group, n in counts.items() if n]
    return phrase(" ({})", chained(groups, "; "))


def _sample(analysis: Analysis) -> Text:
    counts, groups = analysis.counts, phrase("")
    a = len(counts) if has_replicates(analysis) and not analysis.estimation.sampled else 1
    if a > 1 and counts.min() == counts.max():
        groups = phrase(f", {count_text(counts[0])} in each of {count_text(a)} groups")
    elif a > _MOST_LISTED:
        groups = phrase(f" in {a:,} groups of {counts.min():,} to {counts.max():,}")
    elif a > 1:
        groups = pieces(_by_group(analysis.layout, dict(enumerate(counts.tolist()))))
    summary = (
        ", and was computed from summary statistics" if analysis.observed.values is None else ""
    )
    return phrase("The analysis included {}{}{}.", sample_size(analysis), groups, summary)


def _exclusions(analysis: Analysis, account: Account) -> list[Text]:
    layout, lost, sentences = analysis.layout, account.dropped_subjects, list[Text]()
    if lost:
        reasons = Counter(_reason(analysis, account, entry) for entry in lost).most_common()
        why = f" for {reasons[0][0]}"
        if len(reasons) > 1:
            why = ": " + _few([f"{count_text(count)} for {reason}" for reason, count in reasons])
        groups: Text = ""
        if 1 < len(layout.between) <= _MOST_LISTED:
            known = {layout.describe_group(group): group for group in range(len(layout.between))}
            found = Counter(known.get(entry.group or "") for entry in lost)
            groups = _by_group(layout, {group: found[group] for group in (*known.values(), None)})
        start = (
            f"One further {row_noun(layout)}"
            if len(lost) == 1
            else f"A further {count_text(len(lost), row_noun(layout))}"
        )
        verb = "was" if len(lost) == 1 else "were"
        sentences.append(phrase("{}{} {} excluded{}.", start, groups, verb, why))
    if rows := len(account.dropped_rows):
        sentences.append(
            f"Missing values led to the omission of {count_text(rows, 'single observation')}."
        )
    return sentences


def _reason(analysis: Analysis, account: Account, entry: Entry) -> str:
    """`Entry.reason` as words that follow "excluded for"."""
    if entry.reason == "no score after baseline":
        return "having no score after baseline"
    layout = analysis.layout
    covariates = (c for entry in analysis.slopes for name in entry.names for c in columns_of(name))
    units = (column for unit in analysis.estimation.sampled for column in unit.columns)
    predictors = dict.fromkeys([*layout.grid.factors, *units, *covariates, "baseline"])
    lacking = f"{entry.reason.removeprefix('missing ')}, " if "missing " in entry.reason else ""
    if names := [name for name in predictors if f", {name}, " in f", {lacking}"]:
        return f"a missing value of {joined(Display(layout).names(names))}"
    # Where subjects with gaps are kept, outcomes exclude a subject only if all are missing.
    nothing = account.keeps_incomplete or analysis.observed.n[0].size == 1
    return "having no outcome data" if nothing else "incomplete outcome data"


def _missing_values(analysis: Analysis) -> str:
    if not analysis.observed.incomplete:
        return ""
    assert analysis.observed.values is not None
    gaps = np.isnan(analysis.observed.values)
    return (
        f"Of the {gaps.size:,} outcome values, {count_text(gaps.sum())} "
        f"{'was' if gaps.sum() == 1 else 'were'} missing, in "
        f"{count_text(int(gaps.any(axis=(0, 1)).sum()), 'subject')}."
    )


def _model(tests: Tests) -> Text:
    analysis, layout = tests.analysis, tests.analysis.layout
    at_issue = {
        Assumption.EQUAL_VARIANCES: len(layout.between) > 1,
        Assumption.SPHERICITY: len(layout.within) > 2,
    }
    spared = [one.value for one in Assumption if at_issue[one] and one not in tests.assumes]
    free = f", without assuming {' or '.join(spared)}" if spared and tests.resampling else ""
    model, terms = layout.model, [term_text(layout, label) for label in tests.labels]
    if len(model.factors) > 2 and len(model.terms) == 2 ** len(model.factors) - 1:
        others = [term_text(layout, term.label) for term in model.slopes]
        terms = ["the factors", "all their interactions", *others]
    return phrase(
        "{} {}{} tested the effects of {}{}{}.",
        "An" if kind_of_analysis(analysis).startswith("a") else "A",
        kind_of_analysis(analysis),
        " with resampling" if tests.resampling else "",
        joined_texts(terms),
        ", on unweighted cell means" if analysis.estimation.kind is MEAN else "",
        free,
    )


def _covariates(analysis: Analysis) -> Text:
    if not analysis.slopes:
        return ""
    display, parts, central = Display(analysis.layout), [], analysis.estimation.centres_covariates
    spreads = {one.name: one.values.std() for entry in analysis.slopes for one in entry.covariates}
    powers = {one.name for entry in analysis.slopes for one in entry.covariates if one.power}
    for name, value in covariate_values(analysis).items():
        if name in powers:
            parts.append(phrase("the mean of {}", display.name(name)))
        elif isinstance(value, dict):
            mix = "equal weights on the levels" if central else "the sample's proportions"
            parts.append(phrase("{} of {}", mix, display.name(name)))
        else:
            mean = Number(value, decimals_for([spreads[name] / 10]))
            parts.append(phrase("the mean of {} ({})", display.name(name), mean))
    if not central and any(len(entry.names) > 1 for entry in analysis.slopes):
        parts.append(phrase("the means of the covariates' products"))
    return phrase(
        "{}s were adjusted for {}, and are given at {}.",
        analysis.estimation.kind.noun.capitalize(),
        joined(covariate_names(Estimand(analysis))),
        joined_texts(parts),
    )


def credited(paper: Paper, words: str, name: str, known: Mapping[str, Sequence[str]]) -> str:
    """`words` with the sources of a statistic or scheme, after any aside that they end in."""
    prefix = "manova_rm's own form, after " if name in references.OWN_FORMS else ""
    sources = prefix + paper.cite(*known[name])
    return f"{words[:-1]}; {sources})" if words.endswith(")") else f"{words} ({sources})"


def scheme_words(paper: Paper, scheme: str) -> str:
    assert paper.tests.resampling is not None
    wording = scheme_wording(replace(paper.tests.resampling, scheme=scheme))
    return credited(paper, wording, scheme, references.OF_SCHEME)


def _test(paper: Paper, tests: Tests, method: Used) -> Text:
    terms = [term_text(tests.analysis.layout, label) for label in tests.methods[method]]
    start = phrase("For {}, the", joined_texts(terms)) if len(tests.methods) > 1 else "The"
    return phrase("{} test statistic was {}.", start, method_words(paper, method))


def method_words(paper: Paper, method: Used) -> str:
    """A statistic and its resampling scheme, with their sources."""
    statistic, scheme, name = method
    if statistic.name not in name.split():
        name += f" ({statistic.name})"
    how = scheme_words(paper, scheme)
    return (
        f"the {credited(paper, name, statistic.name, references.OF_STATISTIC)}, with its null "
        f"distribution estimated by {how}"
    )


def _significance(tests: Tests) -> Text:
    terms = ", with no adjustment for the number of terms" if len(tests.labels) > 1 else ""
    alpha = without_zero(np.format_float_positional(tests.analysis.alpha))
    level = f"The significance level was {alpha}{terms}."
    if tests.resampling is None:
        return level
    count, seed = tests.resampling.n_resamples, str(tests.resampling.seed)
    limits = [sign_limit(n) for n in sorted(set(tests.sign_limits.values()))]
    least = " ".join([".", *limits]) if limits else f", so none can be below 1/{count + 1:,}."
    text = "Each *p* value rests on {} (seed {}){} {}"
    return phrase(text, counted(count, "resample"), seed, least, level)


def _effect_size(paper: Paper) -> Text:
    pooled = ", pooled over the outcomes" if len(paper.analysis.layout.outcomes) > 1 else ""
    name = paper.analysis.estimation.effect_sizes[0]
    if paper.tests.resampling is None:
        text = "Effect sizes are {} ({}), computed from *F* and its degrees of freedom."
        return phrase(text, MEANINGS[name], symbol(name))
    return phrase(
        "Effect sizes are {} ({}; {}){}.",
        MEANINGS[name],
        symbol(name),
        paper.cite("OLEJNIK_2003"),
        pooled,
    )
