"""Hypotheses written in the names of levels. patsy parses them, and sees only placeholders."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._formula.tokens import NUMBER, SIGNED_NUMBER
from ..._wording import canonical, quoted, shorten
from ...errors import FormulaError
from ..layout import Layout, level_text
from .weights import warn_of_near_contrasts

_Equations = tuple[Floats, Floats]


class _Lexeme(NamedTuple):
    kind: str
    word: str
    start: int
    end: int


def factors_of_text(layout: Layout, text: str) -> tuple[str, ...]:
    """Without `factors=`, text names cells, or the levels of just one factor."""
    candidates = []
    for factor in layout.model.factors:
        levels = [level_text(level) for level in layout.levels[factor]]
        known = {level: level for level in levels}
        kinds = {piece.kind for piece in _numbers_as_levels(_pieces(canonical(text), known), known)}
        if "level" in kinds and "unknown" not in kinds:
            candidates.append(factor)
    if len(candidates) == 1:
        return layout.parents(candidates) + tuple(candidates)
    if len(candidates) > 1:
        raise FormulaError(
            f"{shorten(text)!r} could be about any of {quoted(candidates)}, which share those "
            f'levels. Say which, as in factors="{candidates[0]}".'
        )
    return layout.grid.factors


def _pieces(text: str, known: dict[str, str]) -> list[_Lexeme]:
    """Tokens for patsy, with levels replaced by what `known` gives for them."""
    if len(text) > 20_000 or text.count("(") > 200:
        raise FormulaError(
            "The hypothesis is too long; the limit is 20,000 characters and 200 brackets. "
            "Pass a matrix."
        )
    # A level that looks like a number is a number, unless it is quoted.
    bare = [name for name in known if name in text and not SIGNED_NUMBER.fullmatch(name)]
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
        word = known[word] if kind == "level" else word.replace("==", "=")
        pieces.append(_Lexeme(kind, word, *match.span()))
    return pieces


def parse_text(text: str, names: list[str], aliases: list[str]) -> _Equations:
    """The weights of `names` in each equation, and its constant."""
    text, placeholders = canonical(text), [f"L{index}x" for index in range(len(names))]
    known = dict(zip(aliases, placeholders)) | dict(zip(names, placeholders))
    pieces = _pieces(text, known)
    for piece in pieces:
        if piece.kind == "unknown":
            raise FormulaError(
                f"{shorten(piece.word)!r} is not a level. The levels are "
                f"{quoted(names, most=40)}; factors= chooses other factors."
            )
    pieces = _numbers_as_levels(pieces, known)
    equations = _solve(pieces, placeholders)
    if equations is None:
        raise FormulaError(
            f"{shorten(text)!r} is not a set of linear equations in levels, such as "
            f"'a = (b + c) / 2, b = c'. The levels are {quoted(names, most=40)}; put those that "
            "are numbers in backticks."
        )
    _refuse_numbers_that_spell_levels(text, pieces, known, placeholders)
    warn_of_near_contrasts(equations[0])
    return equations


def _solve(pieces: list[_Lexeme], placeholders: list[str]) -> _Equations | None:
    import patsy

    try:
        with np.errstate(all="ignore"):
            text = " ".join(piece.word for piece in pieces)
            parsed = patsy.DesignInfo(placeholders).linear_constraint(text)
    except (patsy.PatsyError, ValueError, ArithmeticError, RecursionError):
        return None
    finite = np.isfinite(parsed.coefs).all() and np.isfinite(parsed.constants).all()
    return (parsed.coefs, parsed.constants) if finite else None


def _numbers_as_levels(pieces: list[_Lexeme], known: dict[str, str]) -> list[_Lexeme]:
    """In text such as "6 = 12", made of numeric levels and '=' alone, the numbers are levels."""
    if all(
        piece.kind != "level" and (piece.word in known or piece.word in "=,") for piece in pieces
    ):
        return [
            p._replace(kind="level", word=known[p.word]) if p.word in known else p for p in pieces
        ]
    return pieces


def _refuse_numbers_that_spell_levels(
    text: str, pieces: list[_Lexeme], known: dict[str, str], placeholders: list[str]
) -> None:
    spellings = {name: name for name in known if SIGNED_NUMBER.fullmatch(name)}
    if any("." in name for name in spellings):  # pandas prints the level 1 of such a column as 1.0
        spellings = {str(float(name)): name for name in spellings} | spellings
    for first, last, word in _numbers(pieces):
        if word not in spellings or _is_value_of_contrast(pieces, first, last, placeholders):
            continue
        level = pieces[last]._replace(kind="level", word=known[spellings[word]])
        if _solve([*pieces[:first], level, *pieces[last + 1 :]], placeholders) is None:
            continue  # a multiplier, which no level can be
        number = word if "." in word or "e" in word.lower() else word + "."
        while number in spellings or number.endswith("."):
            number = number + "0" if "e" not in number.lower() else "0" + number
        before, after = text[: pieces[first].start], text[pieces[last].end :]
        raise FormulaError(
            f"In {shorten(text)!r}, {word} could be the level or the number. Write "
            f'"{before}`{spellings[word]}`{after}" for the level, or "{before}{number}{after}" '
            "for the number."
        )


def _numbers(pieces: list[_Lexeme]) -> Iterator[tuple[int, int, str]]:
    """Each number, also with its sign: its first and last piece, and its text."""
    for index, piece in enumerate(pieces):
        if piece.kind == "number":
            if index and pieces[index - 1].word == "-" and pieces[index - 1].end == piece.start:
                yield index - 1, index, "-" + piece.word
            yield index, index, piece.word


def _is_value_of_contrast(
    pieces: list[_Lexeme], first: int, last: int, placeholders: list[str]
) -> bool:
    """In "a - b = 0" nobody means a level called 0."""
    commas = [i for i, piece in enumerate(pieces) if piece.word == ","]
    start = max((i + 1 for i in commas if i < first), default=0)
    end = min((i for i in commas if i > last), default=len(pieces))
    before, after = (
        [p.word for p in part] for part in (pieces[start:first], pieces[last + 1 : end])
    )
    if before[-1:] == ["-"]:
        before.pop()
    if (before[-1:], after[:1]) not in ((["="], []), ([], ["="])):
        return False
    equations = _solve(pieces[start:end], placeholders)
    return equations is not None and bool(np.allclose(equations[0].sum(axis=1), 0))
