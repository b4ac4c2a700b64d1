"""R's ways to name units inside a formula: `Error(id/t)`, `(1 | id)` and `us(t | id)`."""

import json
from itertools import pairwise
from typing import NamedTuple

from .._wording import shorten
from ..errors import FormulaError
from .model import Term
from .terms import read_terms
from .tokens import Cursor, Token

# The nearest of our covariance structures to each of the R package mmrm.
_STRUCTURES = {"ar1": "ar1", "ar1h": "ar1", "cs": "exchangeable", "csh": "exchangeable"}


class SubjectTerm(FormulaError):
    problem: str
    rest: str  # the formula without such terms
    subjects: list[str]  # the columns that may be the id, the likeliest first
    covariance: str | None  # if the term is a covariance structure


class Units(NamedTuple):
    terms: tuple[Term, ...] = ()  # the columns that together identify each random unit
    strata: bool = False  # written in Error()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term))


def take_units(text: str, right: list[Token]) -> tuple[list[Token], Units]:
    """The right side without its `(1 | ...)` and `Error(...)`, and the units that they name."""
    spans, terms, kinds = _spans(right), list[Term](), set[bool]()
    for first, last in spans:
        term = right[first : last + 1]
        before, after = right[first - 1 : first], right[last + 1 : last + 2]
        written, strata = shorten(text[term[0].start : term[-1].end]), term[0].text == "Error"
        if term[0].kind == "name" and not strata:
            refuse_subject_terms(text, right, several=False, function="ANOVA")
        if any(token.text != "+" for token in (*before, *after)):
            raise FormulaError(f"{written} must stand as a term of its own. Add it with +.")
        if not strata and (
            [token.text for token in term[1:3]] != ["1", "|"] or term[3].text == "|"
        ):
            raise FormulaError(
                f"{written} is a random slope, and ANOVA has random intercepts only. For a factor, "
                "write (1 | id) + (1 | id:factor). For times, name subject= and within=, and pass "
                'missing="mmrm", which lets their variances and correlations differ.'
            )
        model, _ = read_terms(Cursor(text, term[2 if strata else 3 : -1]), ())
        terms += [new for new in model.terms if not any({*new} == {*old} for old in terms)]
        kinds.add(strata)
    if len(kinds) > 1:
        raise FormulaError("Name the units either in Error() or in (1 | ...), and not in both.")
    for first, last in reversed(spans):
        right = right[: max(first - 1, 0)] + right[last + 1 + (first == 0) :]
    return right, Units(tuple(terms), True in kinds)


def refuse_subject_terms(
    text: str, right: list[Token], *, several: bool, function: str = "RM"
) -> None:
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
    where = "these formulas" if covariance else "the formulas of MANOVA and RM"
    problem = f"{kind} is not part of {where}; subjects are named by arguments."
    if covariance and term[0].text not in ("us", "ar1h", "csh"):
        problem += f" The nearest structure here is {covariance!r}, with a variance for each time."
    listed = (
        json.dumps(within, ensure_ascii=False)
        if within
        else "[the factors that vary within subjects]"
    )
    error = SubjectTerm(
        f'{problem} Write {"MANOVA" if several else function}("{shorten(rest, 300)}", data, '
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
