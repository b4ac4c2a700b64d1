"""The one phrasing of what was estimated and found, for the screen, tables, text and plots."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._design.display import Display
from .._design.layout import Layout, level_text
from .._design.units import plural
from .._engine.resampling.registry import FLOORED
from .._engine.statistics.quadratic import ATS, MATS, SMATS
from .._formula.model import term_label
from .._inference.analysis import Analysis
from .._inference.estimand import RELATIVE_EFFECT, Estimand
from .._inference.findings import Finding, finding
from .._inference.followups.posthoc import Comparisons
from .._inference.followups.slopes import covariate_values
from .._inference.followups.targets import columns_of
from .._inference.models.analysis import Modelled
from .._inference.tests import Tests
from .._wording import joined, listing
from .render.document import Italic, Number, Text, chained, phrase, pieces
from .render.numbers import apa_p, measured, percent
from .render.style import MINUS, TIMES, symbol

MEANINGS = {
    "eta2_G": "generalised eta squared",
    "omega2_G": "generalised omega squared",
    "eta2_R": "generalised eta squared of the ranks",
    "omega2_R": "generalised omega squared of the ranks",
    "eta2_p": "partial eta squared",
    "omega2_p": "partial omega squared",
    "dz": "difference in standard deviations of the subjects' own differences",
    "superiority": "probability that a score from the first side exceeds one from the second",
    "d": "standardised difference",
}

# By `Tested.adjustment`: what follows "adjusted by", and its source.
ADJUSTMENTS = {
    "max": ("the maximum statistic", "FRIEDRICH_2018"),
    "sum": ("the sum statistic", "FRIEDRICH_2018"),
    "range": ("Tukey's method", "KRAMER_1956"),
    "dunnett": ("Dunnett's method", "DUNNETT_1955"),
    "mvt": ("the multivariate t distribution", "HOTHORN_2008"),
    "holm": ("Holm's method", "HOLM_1979"),
    "bonferroni": ("Bonferroni's method", ""),
    "fdr": ("the false discovery rate", "BENJAMINI_1995"),
    "step-down": ("step-down resampling", "WESTFALL_1993"),
}
_INTERVALS = {
    "holm": "The intervals are Bonferroni's, so one can include no difference where p is "
    "significant.",
    "fdr": "The intervals are not adjusted, so one can exclude no difference where p is not "
    "significant.",
}
_SMALL_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MINOR_WORDS = {"of", "and", "for", "on", "in", "by", "the", "a", "at", "to"}
# Levels that say nothing without the name of their factor.
_BARE_LEVEL = re.compile(r"[-+]?\d[-\d.:]*|\w|yes|no|true|false|low|medium|high", re.IGNORECASE)


def joined_texts(texts: Sequence[Text]) -> Text:
    """With the serial comma of APA style."""
    if len(texts) < 3:
        return chained(texts, " and ")
    return chained([*texts[:-1], phrase("and {}", texts[-1])], ", ")


def count_text(count: int, noun: str = "", words: bool = True) -> str:
    """APA style writes counts below 10 as words."""
    number = _SMALL_COUNTS[count] if words and count < len(_SMALL_COUNTS) else f"{count:,}"
    return f"{number} {noun}{'' if count == 1 else 's'}" if noun else number


def capitalised(sentence: Text) -> Text:
    """For a sentence that starts with a word of ours."""
    first, *rest = pieces(sentence)
    assert isinstance(first, str)
    return (first[0].upper() + first[1:], *rest)


def title_case(words: str) -> str:
    """For our own words only: a user's names keep their case."""
    return re.sub(r"[a-z]+", lambda w: w[0] if w[0] in _MINOR_WORDS else w[0].title(), words)


def kind_of_analysis(analysis: Analysis) -> str:
    words = [
        analysis.estimation.kind.qualifier,
        "repeated-measures" * bool(analysis.layout.within.factors),
        "multivariate" * (len(analysis.layout.outcomes) > 1),
        "analysis of covariance" if analysis.slopes else "analysis of variance",
    ]
    return " ".join(filter(None, words))


def covariate_names(estimand: Estimand) -> list[str]:
    """Of the columns that are adjusted for, less those that `at=` sets."""
    slopes = estimand.analysis.slopes
    columns = dict.fromkeys(c for entry in slopes for name in entry.names for c in columns_of(name))
    return Display(estimand.layout).names(c for c in columns if c not in estimand.at)


def crossed(names: Sequence[str]) -> Text:
    """`A × B`."""
    return names[0] if len(names) == 1 else chained(names, TIMES)


def term_parts(layout: Layout, label: str) -> tuple[list[str], list[str]]:
    """The shown names of what a term compares, and of the factors within which it does so.

    Both are empty for a term such as a lone `A:B`, which compares all combinations.
    """
    model, display = layout.model, Display(layout)
    if label in model.labels:
        names = model.find(label)
        margins = model.margins(names)
        compared = [factor for factor in names if frozenset(names) - {factor} in margins]
        if len(compared) < len(margins) or not compared:
            return [], []
    else:
        [term] = (other for other in model.slopes if other.label == label)
        names = term.covariates + term.factors
        others = {frozenset(other.covariates + other.factors) for other in model.slopes}
        compared = [n for n in names if n in term.covariates or frozenset(names) - {n} in others]
    return display.names(compared), display.names(name for name in names if name not in compared)


def term_text(layout: Layout, label: str) -> Text:
    """`A × B`, or `B within A`."""
    compared, inside = term_parts(layout, label)
    if not compared:
        return f"combinations of {joined(Display(layout).term_names(label))}"
    return (
        phrase("{} within {}", crossed(compared), joined(inside)) if inside else crossed(compared)
    )


def effect_text(layout: Layout, label: str) -> Text:
    """A term's name follows its hypothesis: `A:B` is an interaction only beside `A` and `B`."""
    compared, inside = term_parts(layout, label)
    within = f" within {joined(inside)}" if inside else ""
    if len(compared) > 1:
        return phrase("the {} interaction{}", crossed(compared), within)
    if label not in layout.model.labels:
        return f"the association with {compared[0]}{within}"
    if not compared:
        lower = any(layout.model.margins(layout.model.find(label)))
        beyond = ", beyond the lower-order terms," if lower else ""
        return phrase("the effect of the {}{}", term_text(layout, label), beyond)
    main = "main " if len(layout.model.factors) > 1 and not inside else ""
    return f"the {main}effect of {compared[0]}{within}"


def contrast_text(label: str) -> Text:
    """A contrast's label with true signs for minus and times."""
    signs = {" - ": MINUS, " x ": TIMES}
    parts = re.split(r"( - |(?<=\)) x (?=\())", label)
    return tuple(signs.get(part, part) for part in parts) if len(parts) > 1 else label


def level_phrase(layout: Layout, cell: int, factors: Sequence[str], placed: bool = False) -> str:
    """`Placebo, week 6`, or if `placed`, `for Placebo at week 6`."""
    display, parts = Display(layout), dict[str, list[str]]({"for": [], "at": []})
    for factor in factors:
        last = display.level(layout.levels[factor][-1])
        timed = placed and factor in layout.within.factors and last[:1].isdigit()
        parts["at" if timed else "for"].append(
            named_level(layout, factor, layout.level(cell, factor))
        )
    if not placed:
        return ", ".join(parts["for"])
    return " ".join(f"{word} {', '.join(names)}" for word, names in parts.items() if names)


def estimate_symbol(estimand: Estimand) -> Text:
    return (Italic(estimand.kind.symbol),)


def measure(estimand: Estimand, names: str, case: Callable[[str], str] = str) -> str:
    """What the values are, such as "change in pain". `case` is applied to our own words."""
    layout = estimand.layout
    names = "" if names == "value" else names  # a stand-in, as when the columns are pre and post
    if layout.change and estimand.response:
        names = f"{names or case('the score')} {case('relative to baseline')}"
    elif layout.change:
        names = f"{case('change in')} {names}" if names else case("change from baseline")
    if layout.endpoint is not None:
        names = f"{names or case('score')} at {named_level(layout, *layout.endpoint)}"
    return names


def named_level(layout: Layout, factor: str, level: object) -> str:
    """`Placebo`, but `week 6`."""
    text = Display(layout).level(level)
    return f"{Display(layout).name(factor)} {text}" if _BARE_LEVEL.fullmatch(text) else text


def d_meaning(found: Comparisons) -> str:
    """What `d` divides by."""
    analysis, change = found.estimand.analysis, found.estimand.layout.change
    scores = "changes from baseline" if change else "scores"
    if found.estimand.response:
        scores = f"logarithms of the {'ratios' if change else 'scores'}"
    text = f"the {'unadjusted ' * bool(analysis.slopes)}{scores} in the cells compared"
    if isinstance(analysis, Modelled):
        text = f"the {scores} around the model's fixed effects"
    rescaled = not np.allclose(found.family.spans, 1)
    return text + ", with the positive weights scaled to sum to 1" * rescaled


def sign_limit(subjects: int) -> str:
    limit = f"2/{2**subjects:,}"
    return f"With {count_text(subjects)} subjects, random signs allow none below about {limit}."


def near_sign_limit(tests: Tests, p: Mapping[str, float]) -> list[str]:
    """A sentence if a row's p-value is about as small as it can be."""
    noise = 3 / tests.resampling.n_resamples if tests.resampling else 0.0
    sizes = {n for row, n in tests.sign_limits.items() if p.get(row, 1.0) < 4 / 2**n + noise}
    return [f"A p value is near its lower limit. {sign_limit(n)}" for n in sorted(sizes)]


def quantity(estimand: Estimand, outcome: str) -> str:
    """What is estimated, such as "the mean change in pain"."""
    display, kind = Display(estimand.layout), estimand.kind
    name = measure(estimand, display.name(outcome))
    if estimand.slope is not None:
        return f"the slope of {name or 'the outcome'} on {display.name(estimand.slope)}"
    return f"the {kind.noun} {name if kind.in_units or not name else f'on {name}'}".rstrip()


def title_part(estimand: Estimand, word: str = "of", outcomes: Iterable[str] | None = None) -> str:
    """The part of a title that names the outcomes, if they are few."""
    names = Display(estimand.layout).names(estimand.outcomes if outcomes is None else outcomes)
    text = measure(estimand, joined(names) if len(names) <= 3 else "the Outcomes", title_case)
    return f" {word} {text}" if text else ""


def axis_label(estimand: Estimand, outcome: int, lead: str = "", scores: bool = False) -> str:
    """Such as "score", or "residual of change in score". Its case follows the name's."""
    name, kind = Display(estimand.layout).name(estimand.outcomes[outcome]), estimand.kind
    words = [
        lead,
        "" if kind.in_units or scores else f"{kind.noun} of",
        measure(estimand, name) or name,
    ]
    text = " ".join(filter(None, words))
    return text[0].upper() + text[1:] if name[0].isupper() else text


def name_list(layout: Layout, names: Iterable[str]) -> str:
    return listing(Display(layout).names(names))


def averaged(estimand: Estimand, shown: Collection[str], template: str = "averaged over {}") -> str:
    """Empty if all factors are shown."""
    names = Display(estimand.layout).names(estimand.averaged_over(shown))
    return template.format(joined(names)) if names else ""


def chosen_values(estimand: Estimand) -> str:
    """Those of `at=`, such as "age = 60"."""
    return joined(covariate_settings(estimand.analysis, estimand.at)[: len(estimand.at)])


def adjustment(estimand: Estimand, skipped: int = 0) -> list[str]:
    """A sentence on where the covariates stand, if that matters. The first can be `skipped`."""
    settings = covariate_settings(estimand.analysis, estimand.at)[skipped:]
    text = f"Means are adjusted to {listing(settings, most=20, separator='; ')}."
    return [text] if estimand.adjusted and settings else []


def basis(estimand: Estimand, shown: Collection[str]) -> str:
    """For the note of a table: what the estimates are adjusted for, and averaged over."""
    source, names = estimand.analysis.estimation.source, covariate_names(estimand)
    parts = [
        source and f"estimated by {source}",
        estimand.at and f"given at {chosen_values(estimand)}",
        estimand.adjusted and names and f"adjusted for {joined(names)}",
        averaged(estimand, shown),
    ]
    text = joined([str(part) for part in parts if part])
    return f"{estimand.kind.noun.capitalize()}s are {text}." if text else ""


def means_title(estimand: Estimand, shown: Sequence[str], error: str) -> str:
    """Of a plot."""
    analysis = estimand.analysis
    kind = "adjusted" if analysis.slopes else "estimated" if analysis.observed.incomplete else ""
    title = f"{kind} {estimand.kind.noun}s".strip().capitalize()
    if error in ("sd", "se"):
        title += f" ± {error.upper()}"
    elif error != "none":
        kind = "within-subject" if error == "within" else "confidence"
        title += f" with {percent(1 - analysis.alpha)} {kind} intervals"
    return title + averaged(estimand, shown, ", averaged over {}")


def plot_notes(estimand: Estimand, skipped: int = 0) -> list[str]:
    """What the estimates rest on."""
    notes = adjustment(estimand, skipped)
    if estimand.analysis.observed.incomplete:
        notes.append("The estimates assume that values are missing at random.")
    if estimand.kind is RELATIVE_EFFECT:
        notes.append(
            "A relative effect is the chance that a score exceeds one from an average cell."
        )
    return notes


def p_text(found: Finding, alpha: float) -> Text:
    return phrase("{} {}", symbol("p_adjusted" if found.adjusted else "p"), apa_p(found.p, alpha))


def significance(found: Finding) -> str:
    return f"was {'' if found.significant else 'not '}statistically significant"


def verdict(row: pd.Series, alpha: float) -> Text:
    """Of a row with a statistic and `p`, then perhaps an effect size, and `p_adjusted`."""
    found = finding(row, alpha)
    parts: list[Text] = [
        significance(found),
        f_text(row)
        if "F" in row
        else phrase("{} = {}", symbol(row["statistic"]), Number(row["value"], 2)),
        p_text(found, alpha),
    ]
    for name in row.index[row.index.get_loc("p") + 1 :].drop("p_adjusted", errors="ignore")[:1]:
        parts.append(phrase("{} {}", symbol(name), _share(row[name])))
    return chained(parts, ", ")


def _share(share: float) -> Text:
    """Never rounded to nothing or to all."""
    if not 0.005 <= share < 0.995:
        return "< .01" if share < 0.005 else "> .99"
    return phrase("= {}", Number(share, 2, share=True))


def covariate_settings(analysis: Analysis, at: Mapping[str, object] | None = None) -> list[str]:
    """Where each covariate stands in an adjusted mean. `at` holds the values that a user chose."""
    values = {one.name: one.values for slopes in analysis.slopes for one in slopes.covariates}
    display, at = Display(analysis.layout), at or {}
    settings, central = [], analysis.estimation.centres_covariates
    for name, value in at.items():
        numeric = not isinstance(covariate_values(analysis).get(name), dict)
        text = level_text(value) if numeric else display.level(value)
        settings.append(f"{display.name(name)} = {text}")
    free = {name for name in values if not set(columns_of(name)) & set(at)}
    powers = {one.name for slopes in analysis.slopes for one in slopes.covariates if one.power}
    for name, value in covariate_values(analysis).items():
        shown = display.name(name)
        if name in free & powers:
            settings.append(f"the mean of {shown}")
        elif name in free and isinstance(value, dict):
            shares = (
                f"{100 * share:.3g}% {display.level(level)}" for level, share in value.items()
            )
            mix = f"{shown} as in the whole sample ({listing(shares)})"
            settings.append(f"the levels of {shown} with equal weights" if central else mix)
        elif name in free and not isinstance(value, dict):
            settings.append(f"{shown} = {measured(value, float(values[name].std()))} (its mean)")
    # The mean of a product is not the product of the means.
    products = (entry.names for entry in analysis.slopes if len(free.intersection(entry.names)) > 1)
    labels = (term_label(display.names(names)) for names in products)
    return [*settings, *(f"the mean of the product {label}" for label in labels if not central)]


def variance_floor(verb: str) -> str:
    return (
        "Where a group's variance rests on few distinct scores, as in a very small group, it "
        f"never {verb} as less than the variance pooled over all groups."
    )


def outcome_statistic(table: pd.DataFrame) -> str:
    """The full name of the statistic in a table of `by_outcome`."""
    usual = ATS if ATS.name in table else MATS
    return (SMATS if FLOORED in table.attrs["resampling"].split(", ") else usual).full_name


def adjusted_by(method: str, count: int, noun: str) -> str:
    """What follows "the p-values are"."""
    if method == "none":
        return f"not adjusted for the {count_text(count, noun)}"
    return f"adjusted for {count_text(count, noun)} by {ADJUSTMENTS[method][0]}"


def family_sentences(found: Comparisons) -> list[str]:
    """What is adjusted in a table of comparisons, and what they are tested against."""
    count, alternative, sentences = len(found.table), found.procedure.alternative, []
    if count > 1:
        own = interval_caveat(found)
        what = "The p values" if own else "The intervals and p values"
        sentences += [f"{what} are {adjusted_by(found.adjustment, count, 'comparison')}.", own]
    if alternative != "two-sided" or found.shifted:
        sided = "two-sided" if alternative == "two-sided" else "one-sided"
        sentences.append(f"Tests are {sided}, for an estimate {against(found)}.")
    return [sentence for sentence in sentences if sentence]


def interval_caveat(found: Comparisons) -> str:
    return _INTERVALS.get(found.adjustment, "") if found.adjusted else ""


def against(found: Comparisons) -> str:
    """Such as "greater than -3"."""
    relation = {"two-sided": "other than"}.get(side := found.procedure.alternative, f"{side} than")
    return f"{relation} {found.null:g}"


def filled(found: Comparisons) -> str:
    """What a significant comparison means in a plot."""
    if interval_caveat(found):
        return f"significant, adjusted by {ADJUSTMENTS[found.adjustment][0]}"
    return f"{found.null:g} is excluded"


def letters_meaning(found: Comparisons) -> str:
    alpha, by = found.estimand.analysis.alpha, Display(found.estimand.layout).names(found.family.by)
    where = f"Within each level of {joined(by)}, " if by else ""
    how = f", {adjusted_by(found.adjustment, len(found.table), 'comparison')}" * (
        len(found.table) > 1
    )
    text = f"{where}{found.estimand.kind.noun}s that share a letter do not differ significantly"
    return f"{text[0].upper()}{text[1:]} (alpha = {alpha:g}{how})."


def row_noun(layout: Layout) -> str:
    """The rows of a nested design may be cells or leaves, and those of an experiment plots."""
    return "subject" if layout.of_subjects and not layout.nested else "observation"


def sample_size(analysis: Analysis) -> str:
    """Such as "24 subjects", or "120 observations in 8 mice"."""
    layout, units = analysis.layout, analysis.estimation.sampled
    text = count_text(int(analysis.counts.sum()), row_noun(layout), words=False)
    counts = [f"{len(unit):,} {unit.plural(layout)}" for unit in units]
    return f"{text} in {joined(counts)}" if counts else text


def fixed_nesting(layout: Layout) -> str:
    names = joined([plural(name) for name in Display(layout).names(layout.nested)])
    return f"The tests speak of these very {names}, and do not extend to others." * bool(names)


def f_text(row: pd.Series) -> Text:
    trace = phrase("*V* = {}, ", Number(row["value"], 2)) if "value" in row else ""
    dfs = df_text(row["df1"]), df_text(row["df2"])
    return phrase("{}*F*({}, {}) = {}", trace, *dfs, Number(row["F"], 2))


def df_text(df: float) -> str:
    return f"{df:.{2 if df % 1 else 0}f}"


def replicate_notes(analysis: Analysis) -> list[str]:
    """For a table of observed scores."""
    unit = analysis.estimation.replicates(analysis.layout.grid.factors)
    return (
        [f"The scores are the means of {unit.plural(analysis.layout)}, which n counts."]
        if unit
        else []
    )


def italic_p(sentence: str) -> Text:
    """For one that holds no user's text."""
    return phrase(re.sub(r"\b([pt])(?= )", r"*\1*", sentence))


def category_orders(layout: Layout) -> list[str]:
    display, sharing = Display(layout), dict[tuple[object, ...], list[str]]()
    for outcome, categories in layout.categories.items():
        sharing.setdefault(categories, []).append(display.name(outcome))
    return [
        f"The categories of {joined(names)} were ranked as "
        f"{listing(map(display.level, categories), most=30, separator=' < ')}."
        for categories, names in sharing.items()
    ]
