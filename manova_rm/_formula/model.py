"""The terms of a formula, and the nesting that they imply."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .._wording import canonical, quoted, shorten
from ..errors import FormulaError
from .tokens import spelled, tokenize

Term = tuple[str, ...]


def term_label(term: Iterable[str]) -> str:
    return ":".join(spelled(name) if ":" in name else name for name in term)


@dataclass(frozen=True)
class SlopeTerm:
    """A term that holds covariates, such as `age` or `arm:age`."""

    label: str
    covariates: tuple[str, ...]  # in one order for all terms that have the same ones
    factors: Term


@dataclass(frozen=True)
class Model:
    """`factors`, `terms` and `labels` know nothing of covariates."""

    factors: tuple[str, ...]  # in order of first appearance
    terms: tuple[Term, ...]
    declared: frozenset[str] = frozenset()  # wrapped in C() or factor()
    slopes: tuple[SlopeTerm, ...] = ()
    order: tuple[str, ...] = ()  # with covariates: the labels of all terms, in R's order

    @property
    def rows(self) -> tuple[str, ...]:
        """The labels of a table's rows."""
        return self.order or self.labels

    def find_row(self, label: object) -> str:
        """As `find`, but for any row of the table. Returns its label."""
        if isinstance(label, str) and self.slopes:
            parts = {"".join(part.split()).strip("`") for part in canonical(label).split(":")}
            for slope in self.slopes:
                names = {"".join(name.split()) for name in slope.covariates + slope.factors}
                if label == slope.label or parts == names:
                    return slope.label
        return term_label(self.find(label))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(term_label(term) for term in self.terms)

    @cached_property
    def companions(self) -> dict[str, frozenset[str]]:
        """For each factor, the factors of every term that holds it, itself included."""
        found: dict[str, frozenset[str]] = {}
        for term in self.terms:
            for factor in term:
                found[factor] = found.get(factor, frozenset(term)).intersection(term)
        return found

    def parents(self, factor: str) -> Term:
        """The factors that this one is nested in."""
        return self.ordered(f for f in self.companions[factor] if factor not in self.companions[f])

    def ordered(self, factors: Iterable[str]) -> Term:
        chosen = set(factors)
        return tuple(factor for factor in self.factors if factor in chosen)

    def margins(self, term: Term) -> list[frozenset[str]]:
        """The largest model terms inside `term`; the empty set stands for the grand mean."""
        whole = frozenset(term)
        inside = [frozenset(t) for t in self.terms if len(t) < len(term) and whole.issuperset(t)]
        largest: list[frozenset[str]] = []
        for margin in reversed(inside):
            if not any(margin < other for other in largest):
                largest.append(margin)
        return largest[::-1] or [frozenset()]

    def find(self, label: object) -> Term:
        """The term with this label, its factors in any order, with or without backticks."""
        if isinstance(label, str):
            if label in self.labels:
                return self.terms[self.labels.index(label)]
            named = {token.text for token in tokenize(label) if token.text != ":"}
            parts = {canonical(part) for part in label.split(":")}
            for term in self.terms:
                if set(term) in (named, parts):
                    return term
            if any(label == slope.label for slope in self.slopes):
                raise FormulaError(
                    f"{label!r} is about a covariate, and compares no means. Fit.slopes has the "
                    f"slopes with their intervals. The terms of factors are {quoted(self.labels)}."
                )
        raise FormulaError(
            f"{shorten(repr(label))} is not a term of the model. "
            f"The terms are {quoted(self.rows, most=20)}."
        )


def terms_without(model: Model, *factors: str) -> list[str]:
    plain = [":".join(map(spelled, term)) for term in model.terms if not {*factors} & {*term}]
    slopes = [slope.label for slope in model.slopes if not {*factors} & {*slope.factors}]
    names = [spelled(name) for name in model.factors if name not in factors]
    if len(plain) == 2 ** len(names) - 1 > 1:
        plain = [" * ".join(names)]
    return plain + slopes if plain else []
