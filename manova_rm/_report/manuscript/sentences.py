"""The Results text of a report: a sentence for each term, which claims only what its test shows."""

from collections.abc import Sequence

import numpy as np

from ..._engine.statistics.quadratic import WTS
from ..._formula.model import Model, SlopeTerm, Term
from ..._inference.effects import anova_frame
from ..._inference.table import Tests
from ..._wording import counted
from ..render.document import Italic, Piece, Prose, Symbol
from ..render.numbers import apa_p, apa_share, statistic

ETA = Symbol("eta2_G", "η", "2", "G")
_TIMES = Symbol(" x ", " × ")
_MINUS = Symbol("-", "−")


def joined(words: Sequence[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def results(tests: Tests, facts: Sequence[str]) -> list[Prose]:
    """`facts` are what the cautions found in the data."""
    analysis, model = tests.analysis, tests.analysis.layout.model
    names = {label: _factor_term(model, term) for label, term in zip(model.labels, model.terms)}
    names |= {term.label: _slope_term(model, term) for term in model.slopes}
    d = len(analysis.layout.outcomes)
    pieces: list[Piece] = [f"Each test concerns the {d:,} outcomes together. "] if d > 1 else []
    for label, row in anova_frame(tests).iterrows():
        pieces += names[str(label)]
        if label in tests.untested:
            pieces.append(
                " could not be tested, because what it compares did not vary between the subjects "
                "of any group. "
            )
        elif np.isnan(row["p"]):
            pieces.append(f" could not be tested: its {row['statistic']} is not defined. ")
        else:
            value = statistic(row["value"], 2)
            pieces += [
                f" was {'' if row['p'] <= analysis.alpha else 'not '}statistically significant, ",
                f"{row['statistic']} = ",
                *([_MINUS, value[1:]] if value.startswith("-") else [value]),
                ", ",
                Italic("p"),
                f" {apa_p(row['p'], analysis.alpha)}, ",
                ETA,
                f" {apa_share(row['eta2_G'])}. ",
            ]
    pieces[-1] = str(pieces[-1]).rstrip()
    notes = [*_singular(tests), *facts]
    return [Prose(tuple(pieces)), *([Prose((" ".join(notes),))] if notes else [])]


def _crossed(names: Sequence[str]) -> list[Piece]:
    pieces: list[Piece] = [piece for name in names for piece in (_TIMES, name)]
    return ["The ", *pieces[1:], " interaction"]


def _factor_term(model: Model, term: Term) -> list[Piece]:
    """A term's name follows its hypothesis: `A:B` is an interaction only beside `A` and `B`."""
    margins = model.margins(term)
    compared = [factor for factor in term if frozenset(term) - {factor} in margins]
    if len(compared) < len(margins):
        beyond = ", beyond the lower-order terms," if any(margins) else ""
        return [f"The effect of the combinations of {joined(term)}{beyond}"]
    inside = [factor for factor in term if factor not in compared]
    within = f" within {joined(inside)}" if inside else ""
    if len(compared) > 1:
        return [*_crossed(compared), within]
    main = "main " if len(model.factors) > 1 and not inside else ""
    return [f"The {main}effect of {compared[0]}{within}"]


def _slope_term(model: Model, term: SlopeTerm) -> list[Piece]:
    names = term.covariates + term.factors
    if len(names) == 1:
        return [f"The association with the covariate {names[0]}"]
    others = {frozenset(other.covariates + other.factors) for other in model.slopes}
    varied = term.factors or term.covariates
    if all(frozenset(names) - {name} in others for name in varied):
        return _crossed(names)
    return [f"The covariate term {term.label}"]


def _singular(tests: Tests) -> list[str]:
    """Of the statistics, only the WTS inverts the covariance matrices."""
    groups = int(tests.analysis.cells.singular.sum())
    if not groups or all(method.statistic is not WTS for method in tests.methods):
        return []
    return [
        f"The covariance matrix was singular in {counted(groups, 'group')}, whereas the Wald-type "
        "statistic assumes that it is not."
    ]
