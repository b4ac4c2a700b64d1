"""R's ways to name the subjects inside a formula: `Error(id/t)`, `(1 | id)` and `us(t | id)`."""

import json
from itertools import pairwise

from .._wording import shorten
from ..errors import FormulaError
from .tokens import Token

# The nearest of our covariance structures to each of the R package mmrm.
_STRUCTURES = {"ar1": "ar1", "ar1h": "ar1", "cs": "exchangeable", "csh": "exchangeable"}


class SubjectTerm(FormulaError):
    problem: str
    rest: str  # the formula without such terms
    subjects: list[str]  # the columns that may be the id, the likeliest first
    covariance: str | None  # if the term is a covariance structure


def refuse_subject_terms(text: str, right: list[Token], *, several: bool) -> None:
    spans = _spans(right)
    if not spans:
        return
    rest = text
    for first, last in reversed(spans):
        before, after = rest[: right[first].start].rstrip(), rest[right[last].end :].strip()
        before, after = (
            (before[:-1].rstrip(), after)
            if before.endswith("+")
            else (before, after.removeprefix("+").lstrip())
        )
        rest = f"{before} {after}".rstrip()
    term = right[spans[0][0] : spans[0][1] + 1]
    covariance, options = None, ""
    if term[0].text == "Error":
        subject, *within = _names(term) or ["id"]
        subjects, kind = [subject], "Error()"
    else:
        subjects = []
        for first, last in spans:
            bar = next((i for i in range(first, last) if right[i].text == "|"), last)
            subjects += reversed(_names(right[bar : last + 1]))
        subjects, within, kind = subjects or ["id"], [], "A random effect such as (1 | id)"
        if term[0].kind == "name":
            covariance = _STRUCTURES.get(term[0].text, "unstructured")
            within = [name for name in _names(term) if name not in subjects]
            kind = f"A covariance term such as {shorten(term[0].text)}(time | id)"
            options = f', missing="mmrm", covariance="{covariance}"'
    problem = f"{kind} is not part of these formulas; subjects are named by arguments."
    if covariance and term[0].text not in ("us", "ar1h", "csh"):
        problem += f" The nearest structure here is {covariance!r}, with a variance for each time."
    listed = (
        json.dumps(within, ensure_ascii=False)
        if within
        else "[the factors that vary within subjects]"
    )
    error = SubjectTerm(
        f'{problem} Write {"MANOVA" if several else "RM"}("{shorten(rest, 300)}", data, '
        f'subject="{subjects[0]}", within={listed}{options}).'
    )
    error.problem, error.rest, error.subjects = problem, rest, subjects
    error.covariance = covariance
    raise error


def _spans(right: list[Token]) -> list[tuple[int, int]]:
    """The first and last token of each such term."""
    spans, depth, start, marked = [], 0, 0, False
    for index, token in enumerate(right):
        if (token.kind, token.text) == ("symbol", "("):
            if depth == 0:
                marked = index > 0 and right[index - 1][:2] == ("name", "Error")
                start = index - (index > 0 and right[index - 1].kind == "name")
            depth += 1
        elif (token.kind, token.text) == ("symbol", ")") and depth:
            depth -= 1
            if depth == 0 and marked:
                spans.append((start, index))
        elif (token.kind, token.text) == ("other", "|") and depth:
            marked = True
    return spans


def _names(tokens: list[Token]) -> list[str]:
    return [
        token.text
        for token, following in pairwise(tokens)
        if token.kind in ("name", "backticked") and following.text != "("
    ]
