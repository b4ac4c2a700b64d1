"""Hypotheses written in the names of levels. patsy parses them, and sees only placeholders."""

import re

import numpy as np

from .._arrays import Floats
from .._formula.tokens import NUMBER, SIGNED_NUMBER
from .._wording import canonical, quoted, shorten
from ..errors import FormulaError
from .layout import Layout, level_text


def factors_of_text(layout: Layout, text: str) -> tuple[str, ...]:
    """Without `factors=`, text names cells, or the levels of just one factor."""
    candidates = []
    for factor in layout.model.factors:
        levels = [level_text(level) for level in layout.levels[factor]]
        known = {level: level for level in levels}
        pieces = _numbers_as_levels(_pieces(text, known), known)
        if all(kind != "unknown" for kind, _ in pieces) and any(k == "level" for k, _ in pieces):
            candidates.append(factor)
    if len(candidates) == 1:
        return layout.parents(candidates) + tuple(candidates)
    return layout.grid.factors


def _pieces(text: str, known: dict[str, str]) -> list[tuple[str, str]]:
    """Tokens for patsy, with levels replaced by what `known` gives for them."""
    if len(text) > 20_000 or text.count("(") > 200:
        raise FormulaError(
            "The hypothesis is too long; the limit is 20,000 characters and 200 brackets. "
            "Pass a matrix."
        )
    text = canonical(text)
    # A level that looks like a number is a number, unless it is quoted.
    bare = [name for name in known if not SIGNED_NUMBER.fullmatch(name) and name in text]
    levels = "|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)"
    pattern = (
        rf"(?P<level>{levels})(?![\w.:])|(?P<quoted>`[^`]*`|'[^']*'|\"[^\"]*\")"
        rf"|(?P<number>{NUMBER})(?![\w.:])|(?P<symbol>==|[-+*/=(),])|(?P<unknown>[\w.:]+|\S)"
    )
    pieces = []
    for match in re.finditer(pattern, text):
        kind, word = str(match.lastgroup), match[0]
        if kind == "quoted":
            word = word[1:-1]
            kind = "level" if word in known else "unknown"
        pieces.append((kind, known[word] if kind == "level" else word.replace("==", "=")))
    return pieces


def parse_text(text: str, names: list[str], aliases: list[str]) -> tuple[Floats, Floats]:
    import patsy

    placeholders = [f"L{index}x" for index in range(len(names))]
    known = dict(zip(aliases, placeholders)) | dict(zip(names, placeholders))
    pieces = _pieces(text, known)
    levels = f"The levels are {quoted(names, most=40)}"
    for kind, word in pieces:
        if kind == "unknown":
            raise FormulaError(
                f"{shorten(word)!r} is not a level. {levels}; factors= chooses other factors."
            )
    pieces = _numbers_as_levels(pieces, known)
    try:
        with np.errstate(all="ignore"):
            parsed = patsy.DesignInfo(placeholders).linear_constraint(
                " ".join(w for _, w in pieces)
            )
        if np.isfinite(parsed.coefs).all() and np.isfinite(parsed.constants).all():
            return parsed.coefs, parsed.constants
    except (patsy.PatsyError, ValueError, ArithmeticError, RecursionError):
        pass
    raise FormulaError(
        f"{shorten(text)!r} is not a set of linear equations in levels, such as "
        f"'a = (b + c) / 2, b = c'. {levels}; put those that are numbers in backticks."
    )


def _numbers_as_levels(
    pieces: list[tuple[str, str]], known: dict[str, str]
) -> list[tuple[str, str]]:
    """In text such as "6 = 12", made of numeric levels and '=' alone, the numbers are levels."""
    if all(word in known or word in "=," for _, word in pieces):
        return [("level", known[word]) if word in known else (kind, word) for kind, word in pieces]
    return pieces
