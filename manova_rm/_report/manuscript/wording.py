"""Words that the text and the tables of a manuscript share."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from ..._design.display import Display
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._inference.followups.targets import Target, columns_of
from ..render.document import Italic, Number, Text, chained, phrase, pieces, plain
from ..render.numbers import apa_p
from ..render.style import MINUS, TIMES, symbol

MEANINGS = {
    "eta2_G": "generalised eta squared",
    "omega2_G": "generalised omega squared",
    "eta2_R": "generalised eta squared of the ranks",
    "omega2_R": "generalised omega squared of the ranks",
    "superiority": "probability that a score from the first side exceeds one from the second",
    "d": "standardised difference",
}
_SMALL_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MINOR_WORDS = {"of", "and", "for", "on", "in", "by", "the", "a", "at"}
# Levels that say nothing without the name of their factor.
_BARE_LEVEL = re.compile(r"[-+]?\d[-\d.:]*|\w|yes|no|true|false|low|medium|high", re.IGNORECASE)


def joined_texts(texts: Sequence[Text]) -> Text:
    """With the serial comma of APA style."""
    if len(texts) < 3:
        return chained(texts, " and ")
    return chained([*texts[:-1], phrase("and {}", texts[-1])], ", ")


def joined(words: Sequence[str]) -> str:
    return plain(joined_texts(words))


def count_text(count: int, noun: str = "") -> str:
    """APA style writes counts below 10 as words."""
    number = _SMALL_COUNTS[count] if count < len(_SMALL_COUNTS) else f"{count:,}"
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
    layout = analysis.layout
    words = ["rank-based"] if analysis.request.ranks else []
    if layout.within.factors:
        words.append("repeated-measures")
    if len(layout.outcomes) > 1:
        words.append("multivariate")
    return " ".join([*words, "analysis of", "covariance" if analysis.slopes else "variance"])


def covariate_names(analysis: Analysis, without: Collection[str] = ()) -> list[str]:
    columns = (c for entry in analysis.slopes for name in entry.names for c in columns_of(name))
    return Display(analysis.layout).names(c for c in dict.fromkeys(columns) if c not in without)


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
        level = display.cell(cell, [factor])
        last = display.level(layout.levels[factor][-1])
        timed = placed and factor in layout.within.factors and last[:1].isdigit()
        named = f"{display.name(factor)} {level}" if _BARE_LEVEL.fullmatch(level) else level
        parts["at" if timed else "for"].append(named)
    if not placed:
        return ", ".join(parts["for"])
    return " ".join(f"{word} {', '.join(names)}" for word, names in parts.items() if names)


def estimate_symbol(target: Target) -> Text:
    signs = {"mean": "M", "geometric mean": "GM", "slope": "b", "relative effect": "RE"}
    return (Italic(signs[target.noun]),)


def quantity(target: Target, outcome: str) -> str:
    """What is estimated, such as "the mean change in pain"."""
    layout, noun = target.analysis.layout, target.noun
    name = "" if outcome == "value" else Display(layout).name(outcome)  # "value" is a stand-in
    if layout.change and target.response:
        name = f"{name or 'the score'} relative to baseline"
    elif layout.change:
        name = f"change in {name}" if name else "change"
    if target.slope is not None:
        return f"the slope of {name or 'the outcome'} on {Display(layout).name(target.slope)}"
    if noun.endswith("mean") or not name:
        return f"the {noun} {name}".rstrip()
    return f"the {noun} on {name}"


def p_text(p: float, alpha: float, adjusted: bool) -> Text:
    return phrase("{} {}", symbol("p_adjusted" if adjusted else "p"), apa_p(p, alpha))


def verdict(row: pd.Series, alpha: float) -> Text:
    """Of a row with `statistic, value, p`, then perhaps an effect size, and `p_adjusted`."""
    p = row.get("p_adjusted", row["p"])
    parts: list[Text] = [
        f"was {'' if p <= alpha else 'not '}statistically significant",
        phrase("{} = {}", symbol(row["statistic"]), Number(row["value"], 2)),
        p_text(p, alpha, "p_adjusted" in row),
    ]
    for name in row.index[row.index.get_loc("p") + 1 :][:1]:
        parts.append(phrase("{} {}", symbol(name), _share(row[name])))
    return chained(parts, ", ")


def _share(share: float) -> Text:
    """Never rounded to nothing or to all."""
    if not 0.005 <= share < 0.995:
        return "< .01" if share < 0.005 else "> .99"
    return phrase("= {}", Number(share, 2, share=True))
